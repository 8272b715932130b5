"""The prover's entry points: they return a fact for a claim's statement, and one for each definedness condition."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from sympy import Le, Symbol

from pfscheck.algorithms.rules import UpdateRule
from pfscheck.claims import Clause
from pfscheck.claims.claim import Expr
from pfscheck.claims.parser import get_step_expression
from pfscheck.proofs import kernel
from pfscheck.proofs.automatic.algebra import MAX_ROOT_DEGREE
from pfscheck.proofs.automatic.columns import SearchOptions
from pfscheck.proofs.automatic.context import SEARCHES
from pfscheck.proofs.automatic.lazy import LazyFact
from pfscheck.proofs.automatic.polynomials import MAX_TERM_COUNT, ProverLimitError
from pfscheck.proofs.automatic.prover import Prover
from pfscheck.proofs.automatic.formatting import format_as_claim
from pfscheck.proofs.checker import list_requirements
from pfscheck.proofs.definitions import NONINCREASING_STEPS, POSITIVE_STEPS
from pfscheck.proofs.kernel import Assertion, Compare, Fact, ProofError, find_free_symbols
from pfscheck.proofs.language import t
from pfscheck.proofs.meaning import Requirement, build_hypotheses, translate_relation, translate_expression
from pfscheck.proofs.printing import format_statement
from pfscheck.proofs.tactics.evidence import ProvedFact, discharge_hypothesis
from pfscheck.proofs.tactics.lemma import start_proof
from pfscheck.proofs.tactics.proof import Proof

# The total degree of an expanded statement, above which expansion is too slow.
MAX_TOTAL_DEGREE = 200


class ProverEffort(NamedTuple):
    """The `searches` to try in order, and the limit on their total `work`, in units of about a millisecond."""

    searches: tuple[SearchOptions, ...]
    work: int


BRIEF = ProverEffort(SEARCHES[:1], work=2000)
MODERATE = ProverEffort(SEARCHES[:2], work=2500)
THOROUGH = ProverEffort(SEARCHES, work=9000)


class NotProvedError(ProofError):
    """The prover found no proof. The claim may still be true."""


class NotDefinedError(NotProvedError):
    """The prover could not prove that the step size or a side of the claim is defined."""


@dataclass(frozen=True)
class ProverResult:
    """The proved `fact`, its steps in `proof`, and in `defined` the facts that the step size and sides are defined."""

    proof: Proof
    fact: Fact
    defined: tuple[Fact, ...] = ()


@dataclass(frozen=True)
class EarlierClaim:
    """A proved claim that a later one with the same `rule` may cite by `name`."""

    name: str
    clause: Clause
    rule: UpdateRule
    fact: Fact


def _estimate_size(expression: Expr) -> tuple[int, int]:
    """Return bounds on the term count and degree of the expanded `expression`, or raise `ProverLimitError`."""
    counts, degrees = zip(*map(_estimate_size, expression.args), strict=True) if expression.args else ((1,), (1,))
    count = 1
    degree = max(degrees)
    if expression.is_Add:
        count = sum(counts)
    elif expression.is_Mul:
        count = math.prod(counts)
        degree = sum(degrees)
    elif expression.is_Pow and translate_expression(expression.exp).is_Rational:
        exponent = translate_expression(expression.exp)
        factor_count = 0 if expression.base.is_Rational and exponent.is_Integer else abs(exponent.p)
        if exponent.is_Integer and exponent > 0:
            count = math.comb(min(factor_count, MAX_TOTAL_DEGREE) + counts[0] - 1, counts[0] - 1)
        degree = degrees[0] * max(factor_count, 1)
        if exponent.q > MAX_ROOT_DEGREE:
            raise ProverLimitError(f"it takes a root of a degree above {MAX_ROOT_DEGREE}")
    if count > MAX_TERM_COUNT or degree > MAX_TOTAL_DEGREE:
        raise ProverLimitError(
            f"multiplied out, it has more than {MAX_TERM_COUNT} terms or a degree above {MAX_TOTAL_DEGREE}"
        )
    return count, degree


def _defer_earlier_claim(earlier: EarlierClaim, hypotheses: tuple[Assertion, ...]) -> LazyFact:
    """Return `earlier` as a lazy fact, whose premises are its conditions on the run that `hypotheses` lack."""
    earlier_hypotheses = build_hypotheses(earlier.clause)
    round_conditions = [
        assertion
        for assertion in earlier_hypotheses
        if isinstance(assertion, Compare) and t in find_free_symbols(assertion)
    ]
    run_conditions = tuple(assertion for assertion in earlier_hypotheses if assertion not in round_conditions)
    fact = kernel.generalize_fact(earlier.fact, [t], round_conditions) if round_conditions else earlier.fact

    def prove_earlier_claim(p: Proof) -> ProvedFact:
        result = fact
        for assertion in run_conditions:
            result = discharge_hypothesis(result, (p.find_fact(assertion) or p.recall_fact(assertion)).fact)
        p.cited[earlier.name] = None
        return p.store_fact(result)

    return LazyFact(
        earlier.name,
        fact.statement,
        prove_earlier_claim,
        tuple(assertion for assertion in run_conditions if assertion not in hypotheses),
    )


def _create_prover(
    clause: Clause, rule: UpdateRule, earlier: Sequence[EarlierClaim] = (), work: int = THOROUGH.work
) -> Prover:
    for expression in (*clause.relations, get_step_expression(rule)):
        _estimate_size(expression)
    prover = Prover(build_hypotheses(clause), [translate_relation(clause.conclusion)], rule, work)
    prover.lemmas = [_defer_earlier_claim(claim, prover.hypotheses) for claim in earlier if claim.rule == rule]
    return prover


def _discharge_step_hypotheses(prover: Prover, p: Proof, fact: Fact) -> Fact:
    """Return `fact` without the hypotheses of positive and nonincreasing steps, proved from the rule's formula."""
    for clause in (NONINCREASING_STEPS, POSITIVE_STEPS):
        if clause in fact.hypotheses:
            proof = prover.positivity_proof if clause == POSITIVE_STEPS else prover.monotonicity_proof
            if proof is None:
                raise NotProvedError(f"it could not be shown that {format_statement(clause)}")
            fact = discharge_hypothesis(fact, proof.prove_without_steps(p).fact)
    return fact


@cache
def _create_unconditional_prover(rule: UpdateRule) -> tuple[Prover, Proof]:
    return Prover((), (), rule, THOROUGH.work), Proof()


def specialize_to_rule(fact: Fact, clause: Clause, rule: UpdateRule) -> Fact:
    """Return `fact`, a proof of `clause`, with its hypotheses on the step sizes proved from the formula of `rule`."""
    prover, p = _create_unconditional_prover(rule)
    if POSITIVE_STEPS in fact.hypotheses and (rule.describe_step_defects() or prover.positivity_proof is None):
        prover = _create_prover(clause, rule)
        p = start_proof(clause)
    return _discharge_step_hypotheses(prover, p, fact)


def _prove_requirements(prover: Prover, requirements: Iterable[Requirement]) -> list[LazyFact]:
    side_proofs = []
    for alternatives in requirements:
        attempts = ([prover.prove_requirement(assertion) for assertion in alternative] for alternative in alternatives)
        proofs = next(filter(all, attempts), None)
        if proofs is None:
            raise NotDefinedError(
                f"it needs {format_as_claim(alternatives[0][-1]).text} to have a value, and that was not shown"
            )
        side_proofs += [proof for proof in proofs if proof]
    return side_proofs


def has_positive_steps(clause: Clause, rule: UpdateRule) -> bool:
    """Return whether the conditions of `clause` provably make every step size of `rule` defined and positive."""
    clause = replace(clause, conclusion=Le(Symbol("T"), Symbol("T"), evaluate=False), when=())
    try:
        find_proof(clause, rule)
    except ProofError:
        return False
    return True


def find_proof(
    clause: Clause, rule: UpdateRule, earlier: Sequence[EarlierClaim] = (), effort: ProverEffort = THOROUGH
) -> ProverResult:
    """Return a proof of `clause` under `rule` that may cite `earlier` claims, found within `effort`.

    Raise `NotDefinedError` if a definedness condition is not proved, and `NotProvedError` if the clause is not.
    """
    try:
        prover = _create_prover(clause, rule, earlier, effort.work)
        side_proofs = _prove_requirements(prover, list_requirements(clause, rule))
        if (main_proof := prover.prove_goal(translate_relation(clause.conclusion), effort.searches)) is None:
            raise NotProvedError("no combination of the known results gives it")
        # Discharging the hypotheses on the step sizes has a separate budget.
        prover.budget.remaining += THOROUGH.work
        p = start_proof(clause)
        facts = [main_proof.prove_with_steps(p).fact, *(side.prove_without_steps(p).fact for side in side_proofs)]
        fact, *defined = (_discharge_step_hypotheses(prover, p, proved) for proved in facts)
    except ProverLimitError as error:
        raise NotProvedError(str(error)) from None
    return ProverResult(p, fact, tuple(defined))


def find_conflict(clause: Clause, rule: UpdateRule) -> ProverResult:
    """Return a proof that the conditions of `clause` are contradictory under `rule`, or raise `NotProvedError`."""
    try:
        prover = _create_prover(clause, rule)
        if (result := prover.prove_conflict()) is None:
            raise NotProvedError("the conditions were not shown to conflict")
    except ProverLimitError as error:
        raise NotProvedError(str(error)) from None
    p = start_proof(clause)
    return ProverResult(p, _discharge_step_hypotheses(prover, p, result.prove_with_steps(p).fact))
