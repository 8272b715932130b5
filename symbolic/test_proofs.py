"""Each proof is accepted, and none is accepted for a false statement or without a hypothesis that it needs."""

from dataclasses import replace

import pytest
from sympy import Rational

from pfscheck.claims import EXTENSIONS, FORMAL, lemmas, theorems
from pfscheck.claims.claim import make_equation
from pfscheck.claims.findings import FINDINGS, LINEAR_CORRECTION, UPHELD
from pfscheck.claims.terms import generate_tightened
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_batch
from pfscheck.proofs.kernel import ProofError
from pfscheck.proofs.meaning import build_hypotheses
from pfscheck.proofs.prove import check_claim, prove_claim
from properties.harness import generate_seeded_cases, replace_conclusion

FINDINGS_BY_REBUTTAL = {finding.rebuttal.id: finding for finding in FINDINGS if finding.rebuttal}
CLAIMS = [*FORMAL, *EXTENSIONS, *UPHELD, *(finding.rebuttal for finding in FINDINGS_BY_REBUTTAL.values())]
# A positive rho only decreases the left side of this bound, so the proof is valid without the hypothesis.
REDUNDANT_HYPOTHESES = {("corollary-3.feasibility", "Eq(rho, 0)")}
OBSERVATION_CACHE = {}
parametrize_claims = pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.id)


def observe_cases(claim):
    if claim.id in FINDINGS_BY_REBUTTAL:
        return Observation([member() for member in FINDINGS_BY_REBUTTAL[claim.id].members[:2]])
    # Claims with the same hypotheses get the same cases, so they share the runs.
    hypotheses = (claim.algorithms, tuple(dict.fromkeys((clause.given, clause.when) for clause in claim.clauses)))
    if hypotheses not in OBSERVATION_CACHE:
        OBSERVATION_CACHE[hypotheses] = Observation(list(generate_seeded_cases(claim, 80, max_T=20)))
    return OBSERVATION_CACHE[hypotheses]


def test_formal_result_count():
    assert len({claim.id for claim in FORMAL}) == 28


@parametrize_claims
def test_proof_accepted(claim):
    proof = prove_claim(claim)
    assert set(proof.assumptions) <= set(claim.assumptions)
    assert all(section.lines for section in proof.sections)


def list_strengthenings(relation):
    small, large = relation.args[::-1] if relation.rel_op in (">", ">=") else relation.args
    if relation.rel_op == "==":
        return [make_equation(small + 1, large)]
    return [*(tightened for _, tightened in generate_tightened(relation, Rational(9, 10))), small + 1 <= large]


@parametrize_claims
def test_hypotheses_satisfiable_and_false_strengthening_rejected(claim):
    observation = observe_cases(claim)
    for index, clause in enumerate(claim.clauses):
        single_clause_claim = replace(claim, clauses=(clause,))
        assert any(outcome.verdict == "holds" for outcome in evaluate_batch(single_clause_claim, observation)), (
            f"no case meets part {index + 1}"
        )
        false_relations = [
            relation
            for relation in list_strengthenings(clause.conclusion)
            if relation.is_Relational
            and any(
                outcome.verdict == "violated"
                for outcome in evaluate_batch(replace_conclusion(single_clause_claim, relation), observation)
            )
        ]
        assert false_relations, f"no strengthening of part {index + 1} was violated"
        for relation in false_relations:
            with pytest.raises(ProofError):
                check_claim(replace_conclusion(claim, relation, index))


@parametrize_claims
def test_proof_rejected_without_used_assumption(claim):
    used = prove_claim(claim).assumptions
    assert used or claim is theorems.OPTIMAL_SCALE
    for number in used:
        with pytest.raises(ProofError, match="does not declare"):
            check_claim(replace(claim, assumptions=tuple(set(claim.assumptions) - {number})))


@pytest.mark.parametrize(
    "claim",
    [claim for claim in CLAIMS if any(clause.given or clause.when for clause in claim.clauses)],
    ids=lambda claim: claim.id,
)
def test_proof_rejected_without_used_hypothesis(claim):
    removed_count = 0
    for index, (clause, checked) in enumerate(zip(claim.clauses, check_claim(claim), strict=True)):
        used = checked[0].fact.hypotheses
        for relation in (*clause.given, *clause.when):
            given, when = (
                tuple(other for other in group if other != relation) for group in (clause.given, clause.when)
            )
            weaker = replace(clause, given=given, when=when)
            is_used = used & (set(build_hypotheses(clause)) - set(build_hypotheses(weaker)))
            if is_used and (claim.id, str(relation)) not in REDUNDANT_HYPOTHESES:
                removed_count += 1
                with pytest.raises(ProofError):
                    check_claim(replace(claim, clauses=(*claim.clauses[:index], weaker, *claim.clauses[index + 1 :])))
    # Lemma 3 holds for s = 0 too, if the step is then taken to be zero.
    assert removed_count or claim is lemmas.LEMMA_3


@pytest.mark.parametrize(
    ("claim", "algorithm"),
    [(lemmas.LEMMA_5, "ada"), (theorems.THEOREM_1_REGRET, "ada"), (theorems.CURRENT_GRADIENT, "ada")],
    ids=["lemma-5", "theorem-1", "current-gradient"],
)
def test_proof_rejected_for_other_algorithm(claim, algorithm):
    with pytest.raises(ProofError):
        check_claim(replace(claim, algorithms=(algorithm,)))


def test_family_proof_rejected_for_general_claim():
    with pytest.raises(ProofError, match="does not declare"):
        check_claim(replace(FINDINGS_BY_REBUTTAL["text.constant-regret.rebuttal"].rebuttal, constant_gradient=False))


def test_contradiction_accepted_only_as_vacuous():
    assert prove_claim(LINEAR_CORRECTION, vacuous=True).rests_on == ("extension.bounded-correction", "proposition-1")
    with pytest.raises(ProofError, match="is not the claim"):
        check_claim(LINEAR_CORRECTION)
    with pytest.raises(ProofError, match="is not the claim"):
        check_claim(lemmas.LEMMA_1, vacuous=True)


def test_rejection_reports_step_and_residual():
    relation = lemmas.LEMMA_5.clauses[0].conclusion
    with pytest.raises(ProofError, match=r'step "with a fixed step size".*the residual is -1$'):
        check_claim(replace_conclusion(lemmas.LEMMA_5, relation.lhs + 1 <= relation.rhs))


def test_dependencies_match_paper():
    assert prove_claim(lemmas.LEMMA_3).rests_on == ("lemma-1", "lemma-2")
    assert prove_claim(theorems.THEOREM_1_FEASIBILITY).rests_on == ("lemma-5",)
    assert prove_claim(lemmas.LEMMA_2).assumptions == (4,)
    assert prove_claim(lemmas.SLATER).assumptions == (1,)
