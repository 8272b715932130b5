"""`pfscheck audit` and `pfscheck show`, from outside."""

import json
import os
import re
import sys

import pytest

from pfscheck.algorithms import Case, corollary_2
from pfscheck.claims import witnesses
from pfscheck.cli import main
from pfscheck.commands.audit.catalog import CATALOG
from pfscheck.storage.case import case_to_json
from tests.commandline import PFSCHECK, parse_strict_json
from tests.manual import assert_prints, extract_console_sessions
from tests.pages import Page

SHARP = [claim_id for claim_id in CATALOG if claim_id.startswith(("lemma", "theorem"))]


def remove_counts(table):
    """The last bits of a processor's arithmetic can steer the search, and so change the figures in a row."""
    return re.sub(r"(?m)^(  \S+ +\S+)( +[-\d.,]+){3}", r"\1", table)


GRADED = {
    "substantive": "text.adaptive-rate text.linear-correction text.constant-regret text.interior-alpha "
    "experiment.halfspace-regret experiment.heavy-tailed-mean experiment.theorem-2-column",
    "minor": "text.pythagoras-at-optimum text.environment-term text.tuning-diagnostic step.abel-equality "
    "experiment.halfspace-assumption",
    "conceded": "text.strict-improvement text.feasible-without-bound step.adagrad-telescoping",
}


def assert_findings_have_limits(claims, terminal):
    grades = {name: grade for grade, names in GRADED.items() for name in names.split()}
    assert {name: claim["grade"] for name, claim in claims.items() if claim["grade"]} == grades
    assert {name for name, claim in claims.items() if claim["verdict"] not in ("proved", "reproduced")} == set(grades)
    assert re.findall(r"^(\S+) \(.*\): \S+$", terminal, re.M) == list(grades)
    said = " ".join(terminal.split())
    for claim in map(claims.get, grades):
        assert f"Reading tested: {claim['reading']} Finding: {claim['fault']} Limits: {claim['limits']}" in said


def assert_page_is_complete(page, result):
    """`Page` has seen that every formula is typeset and that every link leads somewhere."""
    in_order = ["What holds", "Substantive findings", "Limits.", "Minor findings", "Conceded findings", "Verdicts"]
    in_order += ["Formal results: 28 proved", "What is covered", "Which result rests on which"]
    in_order += ["Contraction of the Polyak step", "dist_polyak^2 <=", "the step is long", "Axioms."]
    in_order += ["Nontrivial cases by tightness", "What is true instead", "right side = -0.25"]
    in_order += ["pfscheck audit text.pythagoras-at-optimum", "Textbook.v", "Seed 0"]
    rest = page.text
    for expected in in_order:
        assert expected in rest
        rest = rest.partition(expected)[2]
    assert {"✓ proved", "✗ refuted", "∅ vacuous"} <= set(re.findall(r"[✓✗∅] [a-z]+?(?:ed|ous)", page.text))
    assert set(CATALOG) <= set(page.ids)
    assert f"cross-checked against cvxpy on {result['oracle']['cross_checked']} runs" in page.text
    assert page.source.count('alt="Growth with the horizon"') == 3
    assert page.source.count('alt="The counterexample"') == 8
    steps = sum(len(claim["proof"]["steps"]) for claim in result["claims"] if claim["proof"])
    assert len(re.findall(r'<li[^>]*>\s*<div class="formula">[^\n]*class="math"', page.source)) == steps
    assert len(page.source) < 2_000_000


@pytest.mark.slow
def test_default_audit_gives_expected_verdicts(tmp_path, tmp_path_factory, monkeypatch, capsys):
    """One test, so that workers that share the tests do not each run the audit."""
    page = tmp_path_factory.mktemp("page") / "audit.html"
    monkeypatch.chdir(tmp_path)
    status = main(["audit", "--json", "-", "--html", str(page)])
    done = capsys.readouterr()
    result = parse_strict_json(done.out)
    claims = {claim["id"]: claim for claim in result["claims"]}
    assert (status, result["format"], result["seed"], result["partial"]) == (0, 1, 0, False)
    assert {"numpy", "sympy", "cvxpy"} <= set(result["versions"])
    assert {name: claim["verdict"] for name, claim in claims.items()} == {s.id: s.expected for s in CATALOG.values()}
    for claim in claims.values():
        assert claim["warnings"] == []
        if claim["verdict"] == "proved":
            assert claim["cases"] >= 200
            assert claim["nontrivial"] >= claim["cases"] / 4
            assert claim["inconclusive"] <= claim["cases"] / 100
            assert isinstance(claim["proof"]["axioms"], list)
        if claim["verdict"] == "refuted":
            assert claim["counterexample"]["exact"] is True
    assert all(0.99 <= claims[name]["tightness"] <= 1 for name in SHARP)
    assert claims["extension.bounded-correction"]["tightness"] > 0.82
    assert_prints(remove_counts(extract_console_sessions("README.md")["pfscheck audit"]), remove_counts(done.err))
    assert "\x1b" not in done.err
    assert list(tmp_path.iterdir()) == []
    assert_findings_have_limits(claims, done.err)
    assert_page_is_complete(Page(page.read_text(encoding="utf-8")), result)


@pytest.mark.slow
def test_result_depends_on_seed_and_not_on_worker_count(capsys):
    def claims(options):
        main(f"audit proposition-2.b corollary-3.r --cases 110 --json - {options}".split())
        return parse_strict_json(capsys.readouterr().out)["claims"]

    assert claims("-j 1") == claims("-j 2") != claims("-j 1 --seed 1")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["audit", "lema-3"], "did you mean lemma-3?"),
        (["show", "Theorem 1"], "did you mean theorem-1?"),
        (["show", "adaptive-rate"], "did you mean text.adaptive-rate?"),
        (["audit", "--profile", "fast"], "--profile"),
        (["audit", "--seed", "x"], "--seed"),
        (["audit", "-j", "0"], "-j"),
        (["audit", "--json", "missing/folder/result.json"], "cannot write"),
        (["audit", "--json", "."], "directory"),
        (["audit", "mine.toml"], "--claims"),
        (["falsify", "regret <= C*R"], "--best C"),
        (["audi"], "audi"),
    ],
)
def test_invalid_request_gives_status_2_and_one_line(arguments, cause, capsys):
    assert main(arguments) == 2
    shown = capsys.readouterr()
    assert (shown.out, shown.err.count("\n")) == ("", 1)
    assert cause in shown.err


def test_show_lists_every_claim(capsys):
    assert main(["show"]) == 0
    listed = capsys.readouterr().out.split()
    assert set(CATALOG) <= set(listed)


def test_show_prints_statement_steps_and_axioms(capsys):
    assert main(["show", "lemma-3"]) == 0
    shown = capsys.readouterr().out
    for expected in ("Lemma 3", "Assumption 4", "dist_polyak^2 <=", "the step is long", "normal-cone", "normal_cone"):
        assert expected in shown


@pytest.mark.parametrize("claim_id", CATALOG)
def test_show_succeeds_for_every_claim(claim_id, capsys):
    assert main(["show", claim_id]) == 0
    subject = CATALOG[claim_id]
    shown = " ".join(capsys.readouterr().out.split())
    assert ("Proof steps" in shown) == (subject.proof_goal is not None)
    if subject.expected not in ("proved", "reproduced"):
        assert f"Reading: {subject.reading} Limits: {subject.assess_verdict().limits} " in shown


def test_finding_report_has_location_reading_and_evidence(capsys):
    assert main(["audit", "text.pythagoras", "-j", "1"]) == 0
    shown = capsys.readouterr().out
    for expected in ("After Definition 1", "Reading tested", "g(x) = |x| - 1", "right side = -0.25", "What stands"):
        assert expected in shown


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_terminal_shows_progress_bar(monkeypatch):
    import pty

    monkeypatch.setenv("TERM", "xterm")
    child, terminal = pty.fork()
    if child == 0:
        os.execv(sys.executable, [*PFSCHECK, "audit", "step", "-j", "1"])
    shown = b""
    try:
        while chunk := os.read(terminal, 4096):
            shown += chunk
    except OSError:  # Linux ends a terminal's output so.
        pass
    os.close(terminal)
    assert os.waitpid(child, 0)[1] == 0
    assert b"Auditing" in shown
    assert b"2 refuted" in shown


def test_finding_counterexample_is_saved_and_replayed(tmp_path, capsys):
    path = tmp_path / "found.json"
    assert main(["audit", "step.adagrad", "-j", "1", "--save", str(path)]) == 0
    assert main(["replay", str(path)]) == 1
    saved = parse_strict_json(path.read_text())
    saved["case"]["costs"][0]["a"] = [0.0]
    path.write_text(json.dumps(saved))
    assert main(["replay", str(path)]) == 0
    path.write_text(json.dumps(saved | {"claim": "lemma-9"}))
    assert main(["replay", str(path)]) == 2
    assert main(["audit", "step", "--save", str(path)]) == 2
    assert "one claim" in capsys.readouterr().err


def test_counterexample_to_former_reading_is_reported(tmp_path, capsys):
    stored = {"format": 1, "kind": "claim", "claim": "text.running-sum", "part": 1}
    path = tmp_path / "old.json"
    problem = witnesses.create_interval_problem([-1] * 256, x1=2, R=2)
    path.write_text(json.dumps(stored | {"case": case_to_json(Case(problem, corollary_2(problem)))}))
    assert main(["replay", str(path)]) == 0
    assert "refutes only a former reading" in " ".join(capsys.readouterr().out.split())
