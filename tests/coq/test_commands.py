"""`audit --coq` and `prove --coq`, with the real Coq."""

import json
import random
import re
import subprocess
from dataclasses import replace

import psutil
import pytest
from sympy import S

import pfscheck
from pfscheck.claims import Clause
from pfscheck.claims.claim import is_per_round
from pfscheck.cli import main
from pfscheck.commands.coq import check_audit_in_coq
from pfscheck.commands.prove import verdict
from pfscheck.proofs import kernel
from pfscheck.proofs.coq.build import check_project, find_coq
from pfscheck.proofs.coq.checks import STANDARD_AXIOMS
from pfscheck.proofs.coq.project import ProvedClaim, create_user_project
from pfscheck.proofs.language import in_range, t
from pfscheck.proofs.meaning import build_hypotheses, translate_relation
from pfscheck.proofs.prove import CheckedProof
from pfscheck.proofs.tactics.proof import Proof
from tests import manual
from tests.commandline import parse_strict_json
from tests.proving import random_statements
from tests.proving.statements import parse_line

pytestmark = pytest.mark.slow

QUICK_OPTIONS = ["--profile", "quick", "--cases", "10", "-j", "2", "--coq"]


@pytest.fixture
def run_command(cached_library, tmp_path, capsys):
    """A function that runs a command with --coq, and returns its status, JSON, terminal output and HTML."""

    def run_and_capture(*arguments):
        status = main([*map(str, arguments), *QUICK_OPTIONS, "--json", "-", "--html", str(tmp_path / "page.html")])
        captured = capsys.readouterr()
        assert status != 4, captured.err
        return (
            status,
            parse_strict_json(captured.out),
            captured.err,
            (tmp_path / "page.html").read_text(encoding="utf-8"),
        )

    return run_and_capture


def test_all_theorems_use_only_standard_axioms(exported_project, cached_library):
    checks = check_project(find_coq(), exported_project)
    assert checks.keys() == exported_project.theorems.keys()
    assert {check.axioms for check in checks.values()} == {STANDARD_AXIOMS}


def test_audit_reports_checked_results(run_command):
    status, data, terminal, page = run_command("audit", "lemma-2", "text.linear", "step.abel")
    proofs = {claim["id"]: claim["proof"] for claim in data["claims"]}
    assert (status, proofs["step.abel-equality"]) == (0, None)
    assert proofs["text.linear-correction"]["coq"]["theorem"] == "text_linear_correction"
    checked = proofs["lemma-2"]["coq"]
    assert (checked["version"], checked["axioms"]) == (find_coq().version, list(STANDARD_AXIOMS))
    assert "dist z X_rho <= 1 / sigma * [g z + rho]₊" in checked["statement"]
    assert re.findall(r"^  (\S+) .* checked\b", terminal, re.M) == ["lemma-2", "text.linear-correction"]
    assert page.count("checked by Coq") == 2
    for text in (terminal, page):
        assert f"Coq {checked['version']} has checked 2 of 2 proofs" in text


def test_user_claim_statement_matches_input(run_command):
    conclusion = "sum(eta_t*grad_norm_t) <= eta*G_f*T"
    status, data, terminal, page = run_command(
        "prove", conclusion, "--step", "eta/sqrt(t)", "--given", "rho < epsilon/2"
    )
    checked = data["proof"]["coq"]
    assert (status, data["verdict"], checked["axioms"]) == (0, "proved", list(STANDARD_AXIOMS))
    for line in ("eta_ t = eta / sqrt t", "rho < epsilon / 2", "Σ (t <= T) eta_ t * ‖grad t‖ <= eta * G_f * T"):
        assert line in checked["statement"]
        assert line in terminal
    assert "(forall k, round k -> 0 < eta_ k)" in checked["statement"].rpartition(" ->\n")[2]
    assert "has checked the proof" in page


def test_coq_not_reported_without_check(run_command):
    status, data, terminal, _ = run_command("prove", "dist_next <= dist_t")
    assert (status, data["proof"], "Coq" in terminal) == (1, None, False)
    assert pfscheck.prove("G_T >= 0", profile="quick", jobs=1).to_json()["proof"]["coq"] is None


def test_claims_file_checked_with_arbitrary_ids(run_command, tmp_path):
    claims = [
        {"id": "regret", "says": "G_T <= G_f**2*T"},
        {"id": "1.Admitted.é", "says": "sqrt(G_T) <= G_f*sqrt(T)"},
        {"id": "1-Admitted-è", "says": "T <= 0", "given": ["rho > 2*epsilon"], "expect": "vacuous"},
        {"id": "false", "says": "T <= 1", "expect": "refuted"},
    ]
    tables = ("[[claim]]\n" + "".join(f"{key} = {json.dumps(v)}\n" for key, v in claim.items()) for claim in claims)
    path = tmp_path / "*) Axiom a : False. (*.toml"
    path.write_text("".join(tables), encoding="utf-8")
    status, data, _, _ = run_command("audit", "--claims", path)
    checks = [claim["proof"] and claim["proof"]["coq"] for claim in data["claims"]]
    assert status == 0
    names = ["claim_regret", "claim_1_Admitted__", "claim_1_Admitted___"]
    assert [check and check["theorem"] for check in checks] == [*names, None]
    assert checks[2]["statement"].endswith("2 * epsilon < rho ->\n  False")

    assert main(["export", "regret", "--claims", str(path), "--out", str(tmp_path / "out")]) == 0
    assert checks[0]["statement"] in (tmp_path / "out" / "Statements.v").read_text(encoding="utf-8")


def test_unsound_kernel_proof_gives_no_verdict(cached_library, monkeypatch, capsys):
    """The claim is false only beyond 10^9 rounds, so no search refutes it."""

    def prove_with_unsound_kernel(user_statement, *_, **__):
        with monkeypatch.context() as patch:
            patch.setattr(kernel, "expand_term", lambda term: S.Zero)
            return CheckedProof(
                kernel.conclude_goal(
                    translate_relation(user_statement.clause.conclusion),
                    kernel.add_facts(),
                    kernel.derive_number_sign(S.One),
                ),
                (),
                Proof(),
            )

    monkeypatch.setattr(verdict, "attempt_proof", prove_with_unsound_kernel)
    assert main(["prove", "T <= 10**9", *QUICK_OPTIONS[:-1]]) == 0
    capsys.readouterr()
    assert main(["prove", "T <= 10**9", *QUICK_OPTIONS]) == 4
    captured = capsys.readouterr()
    assert (captured.out, "the identity does not hold" in " ".join(captured.err.split())) == ("", True)


def test_random_formulas_match_kernel_semantics(compile_source):
    """Each claim is its own hypothesis, so Coq must evaluate both to the same statement of the kernel."""
    rng = random.Random(0)
    claims = []
    texts = [f"{' + '.join(random_statements.ATOMS)} + Delta_T <= 0", "min(rho, 2, -xi) == max(T, 0, 1/R)**-1.5"]
    for text in texts + [random_statements.generate_comparison(rng, 3) for _ in range(14)]:
        try:
            claim = parse_line(text).claim
        except pfscheck.UsageError:
            continue
        clause = Clause(claim.clauses[0].conclusion, given=(claim.clauses[0].conclusion,))
        fact = kernel.assume_statement(build_hypotheses(clause)[-1])
        if is_per_round(clause.conclusion):
            fact = kernel.instantiate_rule(fact, [t], [*map(kernel.assume_statement, in_range(t))])
        claims.append(
            ProvedClaim(str(len(claims)), replace(claim, clauses=(clause,)), [[CheckedProof(fact, (), Proof())]])
        )
    assert len(claims) > 12
    assert compile_source(create_user_project(claims).modules["Proofs"]).stderr == ""


def test_interrupted_build_returns_partial_audit_and_stops_compilers(built_export):
    def raise_interrupt(completed_count, total_count):
        raise KeyboardInterrupt

    result = check_audit_in_coq(
        pfscheck.audit("lemma-2", cases=5, profile="quick", jobs=1), find_coq(), 2, raise_interrupt
    )
    assert (result.exit_status, result["lemma-2"].verdict, result["lemma-2"].proof.coq) == (3, "proved", None)
    assert [child for child in psutil.Process().children() if child.name() == "coqc"] == []


def test_documented_command_lists_axioms(built_export):
    (commands,) = manual.extract_code_blocks("docs/trust.md", "sh")
    result = subprocess.run(
        commands.splitlines()[-1], shell=True, cwd=built_export, capture_output=True, encoding="utf-8"
    )
    assert sorted(re.findall(r"^\w+\.(\w+)", result.stdout, re.M)) == sorted(a.split(".")[1] for a in STANDARD_AXIOMS)
