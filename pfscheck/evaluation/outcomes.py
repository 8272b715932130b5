"""Evaluate one claim on a batch of runs.

A relation holds if it holds at the worst end of every bracket, is violated if it fails at the best end, and is
otherwise inconclusive. Floating point cannot tell < from <=, so a strict conclusion is evaluated like the weak one.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pfscheck.claims import Claim, Clause
from pfscheck.claims.claim import Expr, Relation, is_per_round
from pfscheck.claims.quantities import QUANTITIES
from pfscheck.claims.solving import substitute_symbols
from pfscheck.claims.terms import split_sides
from pfscheck.core.arrays import Array, Mask
from pfscheck.core.verdict import Verdict
from pfscheck.evaluation.intervals import BRACKET, HIGH, LOW, WIDENED, compile_expression, is_point
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.rounding import RELATIVE_ROUNDING_ERROR, RELATIVE_TOLERANCE

SEVERITY: tuple[Verdict, ...] = (Verdict.INAPPLICABLE, Verdict.HOLDS, Verdict.INCONCLUSIVE, Verdict.VIOLATED)
MAX_GAP_COUNT = 16


class Outcome(NamedTuple):
    """The evaluation of a claim on one case.

    Attributes:
        verdict: Inapplicable, holds, inconclusive or violated.
        nontrivial: Whether a round meets the claim's `nontrivial` conditions.
        tightness: The largest ratio of the small side to the large over the nontrivial rounds.
        clause_index: The clause of the first failure or, if there is none, of the highest tightness.
        round: The round of that failure or tightness.
        gaps: The slack of the first clause relative to each term, to each natural scale, and to the first round's
            slack.
        clause_indices: The clauses whose hypotheses the case meets.
        last_round: The last round that the conditions select.
    """

    verdict: Verdict
    nontrivial: bool = False
    tightness: float | None = None
    clause_index: int = 0
    round: int | None = None
    gaps: Sequence[float] = ()
    clause_indices: tuple[int, ...] = ()
    last_round: int = 0


INAPPLICABLE = Outcome(Verdict.INAPPLICABLE)


class Slack(NamedTuple):
    """Enclosures of the two sides and of large - small, the size of each term, and the sum of those."""

    small: Array
    large: Array
    slack: Array
    sizes: Array
    size: Array


def _find_natural_scales(terms: Sequence[Expr]) -> list[Expr]:
    """Return scales for a comparison with 0: the first of `terms` with each natural scale of a quantity substituted."""
    for term in terms:
        for symbol in sorted(term.free_symbols, key=str):
            if scales := QUANTITIES[symbol].scales:
                return [substitute_symbols(term, {symbol: scale}) for scale in scales]
    return []


class CompiledRelation:
    """A relation whose terms are compiled to interval arithmetic."""

    def __init__(self, relation: Relation) -> None:
        sides = split_sides(relation)
        self.per_round = is_per_round(relation)
        self._sides = [
            [compile_expression(term, self.per_round) for term in side] for side in (sides.small, sides.large)
        ]
        natural_scales = [] if sides.small and sides.large else _find_natural_scales(sides.small + sides.large)
        self.scales = [compile_expression(scale, self.per_round) for scale in natural_scales]
        self.is_one_sum = not sides.small and len(sides.large) > 1
        self.is_equality = relation.rel_op == "=="
        self.is_strict = relation.rel_op in ("<", ">")

    def compute_slack(self, observation: Observation) -> Slack:
        """Return the two sides and their difference on `observation`."""
        entry_count = observation.rounds if self.per_round else len(observation.cases)
        small, large = totals = np.zeros((2, 2, 2, entry_count))
        sizes = np.empty((sum(map(len, self._sides)), entry_count))
        rows = iter(sizes)
        for total, terms in zip(totals, self._sides, strict=True):
            for term in terms:
                value = term(observation)
                total += value
                next(rows)[:] = (
                    np.abs(value) if is_point(value) else np.maximum(-value[LOW, BRACKET], value[HIGH, BRACKET])
                )
        return Slack(small, large, large - small[::-1], sizes, np.add.reduce(sizes))

    def is_satisfied(self, observation: Observation, ends: int = BRACKET) -> Mask:
        """Return where the relation holds as a hypothesis, whose only tolerance is the rounding of its terms."""
        _, _, slack, _, size = self.compute_slack(observation)
        rounding_error = RELATIVE_ROUNDING_ERROR * size
        satisfied: Mask = slack[LOW, ends] > rounding_error if self.is_strict else slack[LOW, ends] >= -rounding_error
        if self.is_equality:
            satisfied &= slack[HIGH, ends] <= rounding_error
        return satisfied & np.isfinite(rounding_error)

    def compare_slack(self, slack_values: Slack) -> tuple[Mask, Mask]:
        """Return the masks of the entries in which the relation holds, and in which it is violated."""
        tolerance = RELATIVE_TOLERANCE * slack_values.size
        holds, violated = _compare_with_zero(slack_values.slack, tolerance)
        if self.is_equality:
            other_holds, other_violated = _compare_with_zero(-slack_values.slack[::-1], tolerance)
            return holds & other_holds, violated | other_violated
        return holds, violated


def _compare_with_zero(slack: Array, tolerance: Array) -> tuple[Mask, Mask]:
    noise = np.abs(slack[:, WIDENED] - slack[:, BRACKET]).max(axis=0)
    noise[~np.isfinite(noise)] = 0
    # An overflow decides nothing.
    is_finite = np.isfinite(tolerance)
    return (slack[LOW, BRACKET] + noise >= -tolerance) & is_finite, (slack[HIGH, WIDENED] < -tolerance) & is_finite


compile_relation = lru_cache(maxsize=1024)(CompiledRelation)


def select_rounds(relations: Sequence[Relation], observation: Observation, ends: int = BRACKET) -> Mask:
    """Return the mask of the rounds of `observation` that meet all `relations`, at the bracket or widened `ends`."""
    satisfied = np.ones(observation.rounds, dtype=bool)
    for relation in relations:
        satisfied &= observation.repeat_per_round(compile_relation(relation).is_satisfied(observation, ends))
    return satisfied


def _compute_gaps(conclusion: CompiledRelation, slack_values: Slack, selected: Mask, observation: Observation) -> Array:
    slack = slack_values.slack[HIGH, WIDENED] + RELATIVE_TOLERANCE * slack_values.size
    units = [*slack_values.sizes[:MAX_GAP_COUNT], *(np.abs(scale(observation)) for scale in conclusion.scales)]
    if conclusion.per_round:
        # A bound that starts at equality, and stays there with tiny steps, must not look like progress.
        start = observation.repeat_per_round(
            slack_values.slack[LOW, WIDENED, observation.firsts]
            - RELATIVE_TOLERANCE * slack_values.size[observation.firsts]
        )
        units.append(np.where(slack < start, start, 0))
    fractions = np.array([slack / unit if is_point(unit) else slack / unit[HIGH, BRACKET] for unit in units], ndmin=2)
    if conclusion.is_strict and units:
        # Where every term vanishes, a strict inequality fails, and only an exact run can say that they do.
        fractions[:, slack_values.size == 0] = 0
    return np.where(selected & np.isfinite(fractions), fractions, np.inf) if units else np.empty((0, len(slack)))


def _find_first_rounds(mask: Mask, observation: Observation) -> Array:
    """Return the first round of each case in which `mask` is true, or infinity."""
    first: Array = observation.reduce_over_rounds(np.minimum, np.where(mask, observation.t, np.inf))
    return first


def _evaluate_clause(claim: Claim, index: int, observation: Observation, applies: Mask) -> list[Outcome]:
    clause = claim.clauses[index]
    conclusion = compile_relation(claim.clauses[index].conclusion)
    for relation in clause.given:
        if applies.any():
            applies = applies & observation.reduce_over_rounds(
                np.logical_and, compile_relation(relation).is_satisfied(observation)
            )
    if not applies.any():
        return [INAPPLICABLE] * len(applies)
    rounds = observation.repeat_per_round(applies) & select_rounds(clause.when, observation)
    selected = rounds
    nontrivial_rounds = rounds & select_rounds(claim.nontrivial, observation, WIDENED)
    applies, nontrivial = (
        observation.reduce_over_rounds(np.logical_or, mask) for mask in (selected, nontrivial_rounds)
    )
    if not conclusion.per_round:
        selected = applies
        nontrivial_rounds = nontrivial

    slack_values = conclusion.compute_slack(observation)
    holds, violated = conclusion.compare_slack(slack_values)
    # Use the ends that give the lowest ratio, so that rounding cannot increase the tightness.
    gauge = compile_expression(claim.gauge, conclusion.per_round)(observation)
    small = slack_values.small[LOW, WIDENED] + gauge
    large = slack_values.large[:, WIDENED] + gauge
    if conclusion.is_one_sum and claim.gauge == 0:
        # As in 0 <= g_t + G_g R: the negative terms are compared with the positive ones.
        max_slack = slack_values.slack[HIGH, WIDENED]
        small = np.maximum(slack_values.size - max_slack, 0)
        large = np.array([slack_values.size + max_slack] * 2)
    has_ratio = nontrivial_rounds & (large[LOW] > 0) & np.isfinite(small) & (not conclusion.is_equality)
    ratios = np.where(has_ratio, small / large[HIGH], -np.inf)
    tightness = observation.reduce_over_rounds(np.maximum, ratios)
    gaps = _compute_gaps(conclusion, slack_values, selected, observation)
    failures = [selected & violated, selected & ~holds]
    is_violated, is_failed = (observation.reduce_over_rounds(np.logical_or, mask) for mask in failures)

    reported_rounds = _find_first_rounds(rounds, observation) if is_per_round(*clause.when) else np.zeros(len(applies))
    if conclusion.per_round:
        slack = np.where(selected, slack_values.slack[HIGH, BRACKET], np.inf)
        is_min_slack = slack == observation.repeat_per_round(observation.reduce_over_rounds(np.minimum, slack))
        for mask in (
            rounds,
            is_min_slack,
            has_ratio & (ratios == observation.repeat_per_round(tightness)),
            *failures[::-1],
        ):
            first_rounds = _find_first_rounds(mask, observation)
            reported_rounds = np.where(np.isfinite(first_rounds), first_rounds, reported_rounds)
    columns = (
        applies * (1 + is_failed + is_violated.astype(int)),
        nontrivial,
        tightness,
        np.where(applies, reported_rounds, 0),
        observation.reduce_over_rounds(np.minimum, gaps).T if index == 0 else np.empty((len(applies), 0)),
        observation.reduce_over_rounds(np.maximum, observation.t * rounds),
    )
    return [
        Outcome(
            SEVERITY[severity],
            is_nontrivial,
            ratio if abs(ratio) < np.inf else None,
            index,
            int(reported_round) or None,
            gap,
            (index,),
            int(last),
        )
        if severity
        else INAPPLICABLE
        for severity, is_nontrivial, ratio, reported_round, gap, last in zip(
            *(column.tolist() for column in columns), strict=True
        )
    ]


def _merge_outcomes(outcomes: Sequence[Outcome]) -> Outcome:
    most_severe = max(outcomes, key=lambda outcome: (SEVERITY.index(outcome.verdict), outcome.tightness or 0))
    return most_severe._replace(
        nontrivial=any(outcome.nontrivial for outcome in outcomes),
        tightness=next((outcome.tightness for outcome in outcomes if outcome.tightness is not None), None),
        gaps=outcomes[0].gaps,
        clause_indices=tuple(index for outcome in outcomes for index in outcome.clause_indices),
    )


@np.errstate(all="ignore")
def evaluate_batch(claim: Claim, observation: Observation) -> list[Outcome]:
    """Return the outcome of `claim` on each case of `observation`."""
    applies = np.array([case.params.algorithm in claim.algorithms for case in observation.cases])
    if claim.constant_gradient:
        applies &= observation.has_constant_gradient()
    by_clause = [_evaluate_clause(claim, index, observation, applies) for index in range(len(claim.clauses))]
    return by_clause[0] if len(by_clause) == 1 else [*map(_merge_outcomes, zip(*by_clause, strict=True))]


def evaluate_case(claim: Claim, observation: Observation) -> Outcome:
    """Return the outcome of `claim` on the one case of `observation`."""
    (outcome,) = evaluate_batch(claim, observation)
    return outcome


def evaluate_with_refinement(claim: Claim, observation: Observation) -> list[Outcome]:
    """Like `evaluate_batch`, but evaluate each inconclusive case again with the narrowest brackets."""
    try:
        outcomes = evaluate_batch(claim, observation)
        if rows := [row for row, outcome in enumerate(outcomes) if outcome.verdict == Verdict.INCONCLUSIVE]:
            for row, outcome in zip(rows, evaluate_batch(claim, observation.refine_brackets(rows)), strict=True):
                outcomes[row] = outcome
    except ArithmeticError, ValueError:
        # At the ends of the range of floating point an oracle may overflow.
        if len(observation.cases) == 1:
            return [Outcome(Verdict.INCONCLUSIVE)]
        return [
            evaluate_with_refinement(claim, Observation(case, by_cvxpy=observation.by_cvxpy))[0]
            for case in observation.cases
        ]
    return outcomes


@np.errstate(all="ignore")
def measure_hypothesis_violation(clause: Clause, observation: Observation) -> Array:
    """Return for each case how far it is from meeting the hypotheses of `clause`, relative to their terms."""
    total = np.zeros(len(observation.cases))
    for relations, operation in ((clause.given, np.maximum), (clause.when, np.minimum)):
        rounds = np.zeros(observation.rounds)
        for relation in map(compile_relation, relations):
            slack_values = relation.compute_slack(observation)
            violation = np.abs(slack_values.slack[LOW, BRACKET]) / slack_values.size
            # Fractions near 1 are hard to rank, so they are mapped to odds.
            rounds += observation.repeat_per_round(
                np.where(
                    relation.is_satisfied(observation), 0, np.nan_to_num(violation / (1 + 1e-12 - violation), nan=1e13)
                )
            )
        total += observation.reduce_over_rounds(operation, rounds)
    return total
