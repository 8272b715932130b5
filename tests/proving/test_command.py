"""`pfscheck prove`, and the audit of a file of claims."""

import json
import os
import tomllib
from pathlib import Path

import pytest

import pfscheck
from pfscheck.algorithms import Case
from pfscheck.cli import main
from pfscheck.commands.falsify.result import Falsification
from pfscheck.commands.falsify.search import Falsifier
from pfscheck.exact import confirm_case
from pfscheck.problems import Ball
from pfscheck.search.statistics import SearchStatistics
from tests.commandline import parse_strict_json

STATEMENTS_PATH = Path(__file__).with_name("statements.toml")
QUICK_OPTIONS = ["--profile", "quick", "--cases", "10", "-j", "1"]
TUNED_CONDITIONS = ["--given", "rho == 0", "--given", "eta == 2*R/(G_f*sqrt(T))"]


def run_command(capsys, *arguments):
    status = main([*map(str, arguments), *QUICK_OPTIONS, "--json", "-"])
    return status, parse_strict_json(capsys.readouterr().out)


def write_claims_file(tmp_path, *claims):
    tables = (
        "[[claim]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in claim.items()) for claim in claims
    )
    path = tmp_path / "claims.toml"
    path.write_text("".join(tables), encoding="utf-8")
    return path


def test_proof_reports_steps_witness_html_and_latex(tmp_path, capsys):
    page = tmp_path / "proof.html"
    latex = tmp_path / "proof.tex"
    status, data = run_command(capsys, "prove", "Reg_T < 3RG_f√T", *TUNED_CONDITIONS, "--html", page, "--latex", latex)
    assert (status, data["verdict"], data["counterexample"]) == (0, "proved", None)
    assert data["read_as"].startswith("regret < 3*R*G_f*sqrt(T)")
    assert data["witness"]["T"] >= 1
    assert "Theorem 1 (I)" in [step["name"] for step in data["proof"]["steps"]]
    assert r"\begin{proof}" in latex.read_text(encoding="utf-8")
    assert "Reg_T &lt; 3RG_f√T" in page.read_text(encoding="utf-8")


def test_step_size_counterexample_replays(tmp_path, capsys):
    saved = tmp_path / "counterexample.json"
    status, data = run_command(capsys, "prove", "eta_t >= eta", "--step", "eta/t", "--save", saved)
    assert (status, data["verdict"], data["proof"]) == (1, "refuted", None)
    assert main(["replay", str(saved)]) == 1


def test_conflicting_conditions_are_vacuous(capsys):
    status, data = run_command(capsys, "prove", "T >= 1", "--given", "sigma > G_g")
    assert (status, data["verdict"], data["proof"]["shows"]) == (3, "vacuous", "hypotheses-conflict")


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
@pytest.mark.parametrize("step", ["c/sqrt(G_t)", "eta/rho"])
def test_possibly_undefined_step_size_is_inconclusive(step, capsys):
    status, data = run_command(capsys, "prove", "T >= 1", "--step", step)
    assert (status, data["verdict"]) == (3, "inconclusive")
    assert "can be undefined" in data["reason"]


def test_best_constant_found_for_lower_bound():
    best = pfscheck.prove("xi >= C*sigma**2/G_g**2", best="C", profile="quick", jobs=1).to_json()["best"]
    assert best["proved"] == 0.5 < best["refuted"] <= 0.51


@pytest.mark.slow
def test_best_constant_search_continues_after_refutation(monkeypatch):
    """The sum is about 2 sqrt(T) - 1.46, so each value nearer to 2 needs a longer run."""

    def falsify_up_to_256_rounds(falsifier, statement):
        problems = (pfscheck.Problem(Ball([0], 1), [[0]] * 2**power, [0]) for power in range(9))
        confirmations = (
            confirm_case(statement.clause, Case(problem, pfscheck.Params(eta=1, step="eta/sqrt(t)")))
            for problem in problems
        )
        shortest = next((confirmation for confirmation in confirmations if confirmation.verdict == "refuted"), None)
        return Falsification(statement, 0, "quick", SearchStatistics(), shortest)

    monkeypatch.setattr(Falsifier, "__call__", falsify_up_to_256_rounds)
    best = pfscheck.prove("sum(eta_t) <= C*eta*sqrt(T)", step="eta/sqrt(t)", best="C", jobs=1).best
    assert 1.85 < best.refuted < best.proved == 2


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_best_constant_search_direction_unaffected_by_unproved_value():
    best = pfscheck.prove("rho**C <= 1", "rho <= 1", best="C", profile="quick", jobs=1).best
    assert -0.01 < best.refuted < best.proved == 0


@pytest.mark.parametrize(("name", "message"), [("R", "has a meaning"), ("K", "not appear"), ("2x", "needs a name")])
def test_invalid_constant_name_rejected(name, message):
    with pytest.raises(pfscheck.UsageError, match=message):
        pfscheck.prove("xi >= C" if name == "2x" else "xi >= R", best=name, jobs=1)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_claims_file_gives_expected_verdicts(capsys):
    status, data = run_command(capsys, "audit", "--claims", STATEMENTS_PATH)
    expected = {claim["id"]: claim["expect"] for claim in tomllib.loads(STATEMENTS_PATH.read_text("utf-8"))["claim"]}
    assert {claim["id"]: claim["verdict"] for claim in data["claims"]} == expected
    assert status == 0


def test_earlier_claim_cited_only_under_its_conditions(tmp_path, capsys):
    bound = "regret <= 2.5*R*G_f*sqrt(T)"
    path = write_claims_file(
        tmp_path,
        {"id": "long", "says": bound, "given": ["rho == 0", "eta == 4*R/(G_f*sqrt(T))"]},
        {"id": "same", "says": bound, "given": ["rho <= 0", "eta*G_f*sqrt(T) == 4*R"]},
        {"id": "tuned", "says": bound, "given": ["rho == 0", "eta == 2*R/(G_f*sqrt(T))"]},
        {"id": "short", "says": bound, "given": ["rho == 0", "eta == R/(2*G_f*sqrt(T))"]},
    )
    page = tmp_path / "claims.html"
    status, data = run_command(capsys, "audit", "--claims", path, "--html", page)
    assert [claim["verdict"] for claim in data["claims"]] == ["proved", "proved", "proved", "refuted"]
    assert [claim["proof"]["rests_on"] for claim in data["claims"][1:3]] == [["long"], ["theorem-1.regret"]]
    assert status == 1
    assert "regret &lt;= 2.5*R*G_f*sqrt(T)" in page.read_text(encoding="utf-8")


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs a path for a pipe")
def test_claims_file_read_from_pipe(tmp_path, capsys):
    read_descriptor, write_descriptor = os.pipe()
    with open(read_descriptor), open(write_descriptor, "w") as pipe:
        pipe.write('[[claim]]\nid = "short"\nsays = "T <= 1"\nexpect = "refuted"\n')
        pipe.close()
        status, data = run_command(
            capsys, "audit", "--claims", f"/dev/fd/{read_descriptor}", "--save", tmp_path / "found.json"
        )
    assert (status, data["claims"][0]["verdict"]) == (0, "refuted")


def test_audit_json_matches_python_api(tmp_path, capsys):
    path = write_claims_file(tmp_path, {"id": "true", "says": "dist_t <= 2*R"})
    result = pfscheck.audit(claims=path, profile="quick", cases=10, jobs=1)
    assert result.to_json() == run_command(capsys, "audit", "--claims", path)[1]


def test_save_selects_exact_id_over_prefix_match(tmp_path, capsys):
    path = write_claims_file(tmp_path, {"id": "short-2", "says": "T <= 2"}, {"id": "short", "says": "T <= 1"})
    saved = tmp_path / "counterexample.json"
    status, data = run_command(capsys, "audit", "--claims", path, "short", "--save", saved)
    assert (status, [claim["id"] for claim in data["claims"]]) == (1, ["short"])
    assert json.loads(saved.read_text())["inequality"] == "T <= 1"
    assert data["runs"] == data["claims"][0]["cases"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"says": "regrett <= 1"}, "claim 'mine': field says: unknown word"),
        ({"says": "T >= \frac{1}{2}"}, "single quotes"),
        ({"says": 1}, "field says: Expected `str`"),
        ({"given": ["rho"]}, "field given: there is no comparison"),
        ({"step": "regret"}, "field step: unknown word"),
        ({"step": "eta", "algorithm": "ada"}, "only one"),
        ({"algorithm": "sgd"}, "field algorithm: unknown algorithm"),
        ({"expect": "true"}, "field expect"),
        ({"expects": "proved"}, "unknown field `expects`"),
        ({"id": "first"}, "field id: another claim"),
        ({"id": "../up"}, "field id: it is made of"),
    ],
)
def test_invalid_claim_exits_2_with_field_and_cause(tmp_path, capsys, changes, message):
    path = write_claims_file(tmp_path, {"id": "first", "says": "T >= 1"}, {"id": "mine", "says": "T >= 1"} | changes)
    assert main(["audit", "--claims", str(path)]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "[[claim]]"), (b"[[claims]]", "not 'claims'"), (b"\xff", "not a TOML"), (b'a = "\\sqrt"', "single quotes")],
)
def test_invalid_claims_file_exits_2(tmp_path, capsys, content, message):
    path = tmp_path / "claims.toml"
    path.write_bytes(content)
    assert main(["audit", "--claims", str(path)]) == 2
    assert message in capsys.readouterr().err
