"""The horizons and rounds in which a claim can be estimated, and the features that it needs there."""

import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pfscheck.algorithms.program import PAPER_UPDATE
from pfscheck.algorithms.rules import UpdateRule, get_rule
from pfscheck.claims import Claim, Clause, quantities
from pfscheck.claims.claim import Expr, Relation, collect_quantities, depends_on_whole_run, is_per_round
from pfscheck.claims.parser import get_step_expression
from pfscheck.claims.solving import ASSIGNMENT_ORDER
from pfscheck.claims.terms import Sides, split_sides
from pfscheck.search.estimation.expressions import Evaluator, Feature, UnsupportedExpressionError

# The last round that a program models. A solve costs about the sixth power of the number of rounds.
MAX_ROUND_COUNT = 8
MAX_GRAM_SIZE = 24
# Tried in turn if the conditions exclude every short horizon. The later rounds are not modelled.
MAX_PADDED_HORIZON = 1024

_DISCRETE_QUANTITIES = {quantities.T, quantities.t, quantities.d}
_REGRETS = (quantities.regret, quantities.regret_t)
_COMPARISONS = {"<": operator.lt, "<=": operator.le, "==": operator.eq, ">=": operator.ge, ">": operator.gt}
_PLACEHOLDER_CONSTANTS = {name: np.float64(1) for name in ASSIGNMENT_ORDER if name != "T"}

type FeatureKey = tuple[Feature, int]


class Condition(NamedTuple):
    """`relation`, whose terms are `sides`, in round `t`."""

    relation: Relation
    sides: Sides
    t: int

    @property
    def is_equality(self) -> bool:
        return bool(self.relation.rel_op == "==")

    @property
    def forces_zero(self) -> bool:
        """Whether the relation holds only if each of its terms is 0."""
        terms = self.sides.small + self.sides.large
        is_one_sided = not self.sides.large or (self.is_equality and not self.sides.small)
        return is_one_sided and all(map(quantities.is_nonnegative, terms))


@dataclass(frozen=True)
class Target:
    """A violation of `clause` in round `t` of a run of `rule` with `T` rounds."""

    clause: Clause
    rule: UpdateRule
    T: int
    t: int

    @cached_property
    def step(self) -> Expr:
        return get_step_expression(self.rule)

    @cached_property
    def conclusion(self) -> Condition:
        return Condition(self.clause.conclusion, split_sides(self.clause.conclusion), self.t)

    @cached_property
    def quantity_names(self) -> frozenset[str]:
        """The names in the clause and in the step size."""
        return frozenset(symbol.name for symbol in collect_quantities([*self.clause.relations, self.step]))

    def _generate_hypotheses(self) -> Iterator[tuple[Relation, int]]:
        for relation in self.clause.when:
            yield relation, self.t
        for relation in self.clause.given:
            for t in range(1, self.T + 1 if is_per_round(relation) else 2):
                yield relation, t

    @cached_property
    def conditions(self) -> list[Condition]:
        """The hypotheses, except those on T, t and d alone."""
        return [
            Condition(relation, split_sides(relation), t)
            for relation, t in self._generate_hypotheses()
            if not relation.free_symbols <= _DISCRETE_QUANTITIES
        ]

    def meets_discrete_conditions(self, d: int | None = None) -> bool:
        """Return whether the hypotheses on T, t and `d` alone hold. If `d` is None, those with d are skipped."""
        known = _DISCRETE_QUANTITIES - ({quantities.d} if d is None else set())
        evaluator = Evaluator({"d": np.float64(d or 1)}, lambda feature, t: np.nan, self.T, self.step)
        return all(
            _COMPARISONS[relation.rel_op](*(evaluator.evaluate_expression(side, t) for side in relation.args))
            for relation, t in self._generate_hypotheses()
            if relation.free_symbols <= known
        )

    def _collect_features(self, conditions: Iterable[Condition]) -> frozenset[FeatureKey]:
        keys: set[FeatureKey] = set()

        def record_feature(feature: Feature, t: int) -> np.float64:
            if t > MAX_ROUND_COUNT + (feature == Feature.DISTANCE):
                raise UnsupportedExpressionError(f"round {t} exceeds MAX_ROUND_COUNT={MAX_ROUND_COUNT}")
            keys.add((feature, t))
            return np.float64(1)

        evaluator = Evaluator(_PLACEHOLDER_CONSTANTS, record_feature, self.T, self.step)
        for condition in conditions:
            for side in condition.relation.args:
                evaluator.evaluate_expression(side, condition.t)
        return frozenset(keys)

    @cached_property
    def features(self) -> frozenset[FeatureKey]:
        """The features that the clause reads. Raises `UnsupportedExpressionError`."""
        return self._collect_features([self.conclusion, *self.conditions])

    @cached_property
    def zero_features(self) -> frozenset[FeatureKey]:
        """The features in the hypotheses that force their terms to 0."""
        return self._collect_features(condition for condition in self.conditions if condition.forces_zero)

    def list_rounds(self, feature: Feature) -> list[int]:
        """Return the rounds in which the clause reads `feature`, in increasing order."""
        return sorted(t for other, t in self.features if other == feature)

    @cached_property
    def point_count(self) -> int:
        """The number of iterates that the features depend on."""
        return max((t for _, t in self.features), default=1)

    @cached_property
    def update_count(self) -> int:
        """The number of rounds whose gradient and Polyak step are modelled."""
        features_of_updates = (Feature.SQUARED_GRADIENT_NORM, Feature.CORRECTION, Feature.REGRET)
        return max([self.point_count - 1, *(t for feature, t in self.features if feature in features_of_updates)])

    @cached_property
    def gram_size(self) -> int:
        """The number of basis vectors if every distance that may be positive is positive."""
        extra_count = sum(key[0] in (Feature.DISTANCE, Feature.REGRET) for key in self.features - self.zero_features)
        return 1 + self.point_count + self.update_count + extra_count

    @cached_property
    def needs_optimal_comparator(self) -> bool:
        """Whether an underestimate of the regret could produce a spurious violation."""
        conclusion = self.conclusion
        other_terms = [
            term for term in conclusion.sides.small if conclusion.is_equality or term.as_coeff_Mul()[1] not in _REGRETS
        ]
        expressions = (*other_terms, *conclusion.sides.large, *self.clause.given, *self.clause.when)
        return any(expression.has(*_REGRETS) for expression in expressions)

    @cached_property
    def dimension(self) -> int | None:
        """The least d that holds the basis and meets the hypotheses, or None if there is none."""
        return next(filter(self.meets_discrete_conditions, range(self.gram_size, MAX_GRAM_SIZE + 1)), None)


def _is_supported(target: Target) -> bool:
    try:
        return target.dimension is not None
    except UnsupportedExpressionError:
        return False


def _list_targets_of_horizon(clause: Clause, rule: UpdateRule, T: int) -> list[Target]:
    """Return the targets with horizon `T` that meet the hypotheses on T and t."""
    rounds = range(1, min(T, MAX_ROUND_COUNT) + 1) if is_per_round(clause.conclusion, *clause.when) else [T]
    targets = [Target(clause, rule, T, t) for t in rounds]
    return [target for target in targets if target.meets_discrete_conditions()]


@np.errstate(all="ignore")
def list_targets(claim: Claim) -> list[Target]:
    """Return the supported targets of `claim`, which has one clause and one algorithm."""
    (clause,) = claim.clauses
    (algorithm,) = claim.algorithms
    rule = get_rule(algorithm)
    if rule.program != PAPER_UPDATE or claim.constant_gradient:
        return []
    targets = [target for T in range(1, MAX_ROUND_COUNT + 1) for target in _list_targets_of_horizon(clause, rule, T)]
    if not targets:
        horizon_clause = Clause(clause.conclusion, tuple(r for r in clause.given if r.free_symbols == {quantities.T}))
        horizons = range(MAX_ROUND_COUNT + 1, MAX_PADDED_HORIZON + 1)
        T = next((T for T in horizons if Target(horizon_clause, rule, T, 1).meets_discrete_conditions()), None)
        targets = [] if T is None else _list_targets_of_horizon(clause, rule, T)
    elif not any(map(depends_on_whole_run, clause.relations)) and "T" not in targets[0].quantity_names:
        targets = [target for target in targets if target.t == target.T]
    return list(filter(_is_supported, targets))
