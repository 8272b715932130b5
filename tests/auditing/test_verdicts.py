"""Verdicts follow the evidence of the run, in both directions."""

from dataclasses import replace

import pytest
from sympy import Rational

import pfscheck
from pfscheck.algorithms.program import FLOAT, Program
from pfscheck.claims import witnesses
from pfscheck.claims.claim import make_clauses
from pfscheck.claims.quantities import G_f, R, T, dist_t, eta, g_t, rho, sigma
from pfscheck.commands.audit import catalog, verdicts
from pfscheck.commands.audit.catalog import CATALOG
from pfscheck.commands.audit.coverage import COVERAGE
from pfscheck.commands.audit.summary import group_findings, summarize_upheld_claims
from pfscheck.proofs.kernel import ProofError


def run_audit(monkeypatch, subject, **options):
    monkeypatch.setitem(catalog.CATALOG, subject.id, subject)
    return pfscheck.audit(subject.id, **{"profile": "quick", "jobs": 1} | options)


def replace_conclusion(claim_id, *relations, **hypotheses):
    subject = CATALOG[claim_id]
    return replace(
        subject, claim=replace(subject.claim, clauses=make_clauses(*relations, **hypotheses), algorithms=("ogd",))
    )


def test_catalog_has_52_subjects():
    groups = [subject.group for subject in CATALOG.values()]
    assert [groups.count(group) for group in catalog.GROUPS] == [28, 13, 5, 6, 0]


def test_coverage_has_every_id_and_reason_for_omissions():
    assert {name for passage in COVERAGE for name in passage.ids} == set(CATALOG)
    assert [passage for passage in COVERAGE if not passage.ids and not passage.left_out] == []


def test_false_lemma_is_refuted_and_fails_audit(monkeypatch):
    result = run_audit(monkeypatch, replace_conclusion("lemma-2", dist_t <= Rational(9, 10) * abs(g_t + rho) / sigma))
    (entry,) = result.to_json()["claims"]
    assert (entry["verdict"], entry["expected"], entry["proof"], result.exit_status) == ("refuted", "proved", None, 1)
    assert entry["counterexample"]["exact"] is True
    assert entry["counterexample"]["case"]["T"] == 1
    assert summarize_upheld_claims(result) == []


def test_true_claim_without_proof_is_tested(monkeypatch):
    result = run_audit(monkeypatch, replace_conclusion("lemma-2", dist_t <= 2 * R))
    assert (result["lemma-2"].verdict, result.exit_status) == ("tested", 1)
    assert "the kernel rejects" in result["lemma-2"].warnings[0]


@pytest.mark.parametrize(
    ("subject", "options", "reason"),
    [
        (replace_conclusion("lemma-2", dist_t <= 2 * R), {"cases": 50}, "only 50 cases"),
        (replace_conclusion("lemma-2", dist_t <= 2 * R, when=[dist_t <= 0]), {}, "were nontrivial"),
        (replace_conclusion("lemma-2", dist_t**-1 >= 0), {}, "were inconclusive"),
        (replace_conclusion("lemma-2", dist_t <= 2 * R, given=[eta * G_f * T < 0]), {"cases": 5}, "only 0 cases"),
    ],
    ids=["few", "trivial", "undecided", "none"],
)
def test_too_few_nontrivial_cases_give_inconclusive(monkeypatch, subject, options, reason):
    result = run_audit(monkeypatch, subject, **options)
    assert (result["lemma-2"].verdict, result.exit_status) == ("inconclusive", 3)
    assert reason in result["lemma-2"].warnings[-1]


def test_wrong_reference_implementation_fails_audit_despite_proof(monkeypatch):
    compile_program = Program.compile

    def compile_without_shrinkage(program, meaning, *expressions):
        evaluate = compile_program(program, meaning, *expressions)
        if (meaning, expressions) != (FLOAT, ("x_next",)):
            return evaluate
        return lambda x, grad, tangent, eta, rho, R: evaluate(x, grad, tangent, eta, 0, R)

    monkeypatch.setattr(Program, "compile", compile_without_shrinkage)
    result = pfscheck.audit("lemma-5", cases=100, profile="quick", jobs=1)
    assert (result["lemma-5"].verdict, result.exit_status) == ("inconclusive", 1)
    assert result["lemma-5"].proof is not None


def test_wrong_constant_fails_audit(monkeypatch):
    monkeypatch.setattr("pfscheck.problems.Box.sigma", lambda self, epsilon: 1.0)
    result = pfscheck.audit("lemma-2", cases=100, profile="quick", jobs=1)
    assert result.exit_status == 1
    assert result["lemma-2"].tally.violated


def test_expected_verdict_does_not_affect_computed_verdict(monkeypatch):
    result = run_audit(monkeypatch, replace(CATALOG["step.abel-equality"], expected="proved"))
    assert (result.claims[0].verdict, result.exit_status) == ("refuted", 1)


def test_invalid_witness_gives_no_refutation(monkeypatch):
    subject = CATALOG["text.pythagoras-at-optimum"]
    result = run_audit(
        monkeypatch, replace(subject, finding=replace(subject.finding, witness=witnesses.create_alternating_fixed_case))
    )
    assert (result.claims[0].verdict, result.claims[0].counterexample, result.exit_status) == ("inconclusive", None, 3)
    (entry,) = result.to_json()["claims"]
    assert (entry["grade"], entry["fault"], group_findings(result)) == (None, None, {})


@pytest.mark.parametrize("claim_id", ["text.adaptive-rate", "text.interior-alpha", "text.linear-correction"])
def test_growth_finding_requires_proof(monkeypatch, claim_id):
    def raise_proof_error(*arguments, **options):
        raise ProofError("no")

    monkeypatch.setattr(verdicts, "prove_claim", raise_proof_error)
    assert pfscheck.audit(claim_id, jobs=1)[claim_id].verdict == "inconclusive"


def test_constant_gradient_regret_matches_closed_form():
    regrets = verdicts.examine_finding(CATALOG["text.constant-regret"].finding).regrets
    assert dict(regrets) == pytest.approx({25: 2, 100: 3, 2500: 11, 10_000: 21})


def test_claim_result_is_independent_of_selection():
    alone, together = (pfscheck.audit(ids, cases=30, jobs=1)["lemma-5"] for ids in ("lemma-5", ["lemma-5", "prior"]))
    assert alone.to_json(0) == together.to_json(0)


@pytest.mark.parametrize("options", [{"seed": -1}, {"cases": 0}, {"profile": "fast"}, {"jobs": 0}, {"ids": "lemma-9"}])
def test_invalid_request_is_rejected(options):
    with pytest.raises(pfscheck.UsageError):
        pfscheck.audit(**options)
