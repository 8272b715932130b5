"""The cases that meet a set of hypotheses. Claims with the same hypotheses share a domain, and so share its runs."""

import math
import random
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from pfscheck.algorithms import Algorithm, Case
from pfscheck.algorithms.simulation import is_valid_run
from pfscheck.claims import Claim, Clause, quantities
from pfscheck.claims.claim import Expr, Relation
from pfscheck.claims.solving import Limit, has_only_constants, solve_hypotheses, substitute_symbols
from pfscheck.core.choices import ChoiceSequence, ChoiceValues, SeededChoices, get_choice_values
from pfscheck.evaluation.intervals import compile_expression
from pfscheck.evaluation.observation import Observation
from pfscheck.generators.adversaries import simulate_cases
from pfscheck.generators.cases import (
    BATCH_DECISIONS,
    GEOMETRY_LABELS,
    ConstantFormula,
    DrawnCosts,
    Geometry,
    Request,
    UnsatisfiableRequestError,
    draw_case,
    draw_costs,
    draw_geometry,
)
from pfscheck.problems import Constraint

# Sizes that no case has unless the hypotheses ask for them.
MAX_DIMENSION = 500
MAX_HORIZON = 50_000
# The horizon to which a search may follow a few cases whose trend points at a violation.
MAX_EXTENDED_HORIZON = 2**18
MAX_CACHED_GEOMETRY_COUNT = 200
# The relative distance by which a generated constant stays inside a strict limit.
STRICT_LIMIT_MARGIN = 1e-9
_POSITIVE_EPSILON = quantities.epsilon > 0


def compile_constant_formula(expression: Expr) -> ConstantFormula:
    """Return `expression` as a function of the constants by name."""
    evaluate = compile_expression(expression)

    def evaluate_formula(constants: Mapping[str, float]) -> float:
        with np.errstate(all="ignore"):
            return float(evaluate(lambda name: np.float64(constants[name])))

    return evaluate_formula


def _get_nearest_allowed(limit: Limit, bound: float) -> float:
    """Return the number nearest to `bound` that `limit` allows."""
    if not math.isfinite(bound):
        return math.inf if limit.is_upper else -math.inf
    return bound + (-1 if limit.is_upper else 1) * abs(bound) * STRICT_LIMIT_MARGIN if limit.is_strict else bound


def _combine_limits(limits: list[Limit]) -> ConstantFormula:
    formulas = [compile_constant_formula(limit.bound) for limit in limits]
    select_tightest = min if limits[0].is_upper else max
    return lambda constants: select_tightest(
        _get_nearest_allowed(limit, formula(constants)) for limit, formula in zip(limits, formulas, strict=True)
    )


def _requires_size(name: str, request: Request) -> bool:
    """Return whether the hypotheses of `request` set or bound the size `name` by a number."""
    try:
        return (request.pins.get(name) or request.least[name])({}) > 0
    except KeyError:
        return False


def create_request(clause: Clause, algorithm: Algorithm, constraint: Constraint | None = None) -> Request:
    """Return the request for cases of `algorithm` that meet the hypotheses of `clause` by construction."""
    solution = solve_hypotheses(clause.given)
    ranges: dict[bool, dict[str, ConstantFormula]] = {False: {}, True: {}}
    for name, limits in solution.limits.items():
        for is_upper in (False, True):
            # Every number but rho is positive anyway.
            relevant = (limit for limit in limits if limit.is_upper or limit.bound != 0 or name == "rho")
            if selected := [limit for limit in relevant if limit.is_upper == is_upper]:
                ranges[is_upper][name] = _combine_limits(selected)
    request = Request(
        algorithm,
        pins={name: compile_constant_formula(value) for name, value in solution.pins.items()},
        least=ranges[False],
        most=ranges[True],
        strictly_feasible=any(relation.has(quantities.alpha) for relation in clause.relations),
        constraint=constraint,
    )
    return replace(
        request,
        max_d=MAX_DIMENSION if _requires_size("d", request) else request.max_d,
        max_T=MAX_HORIZON if _requires_size("T", request) else request.max_T,
    )


@lru_cache(maxsize=1024)
def is_geometry_label(label: str) -> bool:
    """Return whether the decision `label` belongs to the constraint, its constants or the horizon."""
    return label.partition(".")[0] in GEOMETRY_LABELS


def _get_geometry_key(values: ChoiceValues) -> frozenset[tuple[str, int]]:
    return frozenset(item for item in values.items() if is_geometry_label(item[0]))


class Draw(NamedTuple):
    """A case, the decisions that rebuild it, and the labels of the overrides that can scale its numbers."""

    case: Case
    choice_sequence: ChoiceSequence
    scales: Sequence[str]


class DrawnGeometry(NamedTuple):
    geometry: Geometry
    choices: SeededChoices


SharedCosts = tuple[DrawnCosts, SeededChoices]
KnownGeometries = dict[frozenset[tuple[str, int]], DrawnGeometry]


@dataclass(frozen=True, eq=False)
class Domain:
    """Cases for `algorithm` that target the hypotheses of `clause`, on generated constraints or on the given one.

    The claim is still evaluated on each finished case. In a `vast` domain a local search may raise d and T to their
    limits. With `by_cvxpy`, the x* of each case comes from cvxpy.
    """

    clause: Clause
    algorithm: Algorithm
    constraint: Constraint | None = None
    vast: bool = False
    by_cvxpy: bool = False

    @cached_property
    def name(self) -> str:
        relations = (
            relation for relation in self.clause.given if has_only_constants(relation) and relation != _POSITIVE_EPSILON
        )
        return "; ".join([self.algorithm, *map(str, relations)])

    @cached_property
    def request(self) -> Request:
        request = create_request(self.clause, self.algorithm, self.constraint)
        return replace(request, max_d=MAX_DIMENSION, max_T=MAX_EXTENDED_HORIZON) if self.vast else request

    @cached_property
    def accepts_any_geometry(self) -> bool:
        """Whether the hypotheses constrain neither the geometry nor the costs."""
        constrained = [*self.request.pins, *self.request.least, *self.request.most]
        return not any(is_geometry_label(name) or name == "G_f" for name in constrained)

    def __reduce__(self) -> tuple[Any, ...]:
        return Domain, (self.clause, self.algorithm, self.constraint, self.vast, self.by_cvxpy)

    def describe_unreachable_size(self, max_horizon: int) -> str | None:
        """Describe a T above `max_horizon`, or a d above the limit, that the hypotheses require, if they do."""
        for name, maximum in {"T": max_horizon, "d": MAX_DIMENSION}.items():
            with suppress(KeyError):
                if (self.request.pins.get(name) or self.request.least[name])({}) > maximum:
                    return f"{name} above {maximum:,}, which is beyond the search"
        return None

    def observe_draws(self, draws: Sequence[Draw]) -> Observation:
        """Return the observation of the cases of `draws`."""
        return Observation([drawn.case for drawn in draws], by_cvxpy=self.by_cvxpy)

    def try_draw_geometry(
        self, stream: random.Random | None, values: ChoiceValues, plainness: float = 0
    ) -> DrawnGeometry | None:
        """Return a geometry with the decisions `values` and others from `stream`, or None if it is unsatisfiable."""
        choices = SeededChoices(stream, values, plainness)
        try:
            return DrawnGeometry(draw_geometry(choices, self.request), choices)
        except UnsatisfiableRequestError:
            return None

    def _choices(
        self, base: DrawnGeometry, stream: random.Random | None, values: ChoiceValues, plainness: float
    ) -> SeededChoices:
        given = {label: base.choices.choice_sequence[label].value for label in ("scenario", *BATCH_DECISIONS)} | values
        choices = SeededChoices(stream, given, plainness)
        choices.has_override = base.choices.has_override
        return choices

    def try_draw_costs(
        self, base: DrawnGeometry, stream: random.Random, values: ChoiceValues, plainness: float
    ) -> SharedCosts | None:
        """Return costs on the geometry `base`, or None if they are unsatisfiable."""
        choices = self._choices(base, stream, values, plainness)
        try:
            return draw_costs(choices, self.request, base.geometry), choices
        except UnsatisfiableRequestError:
            return None

    def try_draw_case(
        self,
        base: DrawnGeometry,
        stream: random.Random | None,
        values: ChoiceValues,
        plainness: float = 0,
        costs: SharedCosts | None = None,
    ) -> Draw | None:
        """Return a case on the geometry `base`, with `costs` if given, or None if it is unsatisfiable."""
        choices = self._choices(base, stream, values, plainness)
        try:
            case = draw_case(choices, self.request, base.geometry, costs and costs[0])
        except UnsatisfiableRequestError:
            return None
        stages = [base.choices, *(costs or ())[1:], choices]
        choice_sequence = {label: decision for stage in stages for label, decision in stage.choice_sequence.items()}
        return Draw(case, choice_sequence, [label for stage in stages for label in stage.scale_labels])

    def build(
        self,
        stream: random.Random | None,
        variants: Sequence[ChoiceValues],
        plainness: float = 0,
        cache: KnownGeometries | None = None,
    ) -> list[Draw]:
        """Return a case for each of `variants` that gives one.

        Variants that agree on the geometry share it, and its open decisions are drawn once. `cache` keeps geometries
        between calls.
        """
        groups: dict[frozenset[tuple[str, int]], list[ChoiceValues]] = {}
        for values in variants:
            groups.setdefault(_get_geometry_key(values), []).append(values)
        draws = []
        cache = {} if cache is None else cache
        for key, group in groups.items():
            if base := cache.get(key) or self.try_draw_geometry(stream, group[0], plainness):
                if len(cache) > MAX_CACHED_GEOMETRY_COUNT:
                    cache.clear()
                cache[_get_geometry_key(get_choice_values(base.choices.choice_sequence))] = base
                draws += [drawn for values in group if (drawn := self.try_draw_case(base, stream, values, plainness))]
        return draws


def attach_runs(draws: Sequence[Draw]) -> list[Draw | None]:
    """Simulate `draws`. An entry is None if its run overflows, or a step size is not positive."""
    pairs = zip(draws, simulate_cases([drawn.case for drawn in draws]), strict=True)
    return [drawn._replace(case=case) if is_valid_run(case.trajectory) else None for drawn, case in pairs]


def _substitute_last_round(relation: Relation) -> Relation:
    return substitute_symbols(relation, {quantities.t: quantities.T})


def _require_selected_rounds(clause: Clause) -> Clause:
    """Return `clause` with hypotheses on T under which the rounds that it selects exist."""
    horizons = []
    for relation in clause.when:
        if has_only_constants(last_round_relation := _substitute_last_round(relation)) and not relation.has(
            quantities.T
        ):
            solution = solve_hypotheses([last_round_relation])
            starts = [limit.bound for limit in solution.limits.get("T", ()) if not limit.is_upper]
            horizons += [last_round_relation] if starts else []
            horizons += [sympy.Ge(quantities.T, solution.pins["T"], evaluate=False)] if "T" in solution.pins else []
    return Clause(clause.conclusion, (*clause.given, *horizons))


def create_domains(claim: Claim, constraint: Constraint | None = None, *, vast: bool = False) -> list[Domain]:
    """Return the distinct domains of the clauses and algorithms of `claim`."""
    clauses = [_require_selected_rounds(clause) for clause in claim.clauses]
    domains = (Domain(clause, algorithm, constraint, vast) for clause in clauses for algorithm in claim.algorithms)
    return list({domain.name: domain for domain in domains}.values())


def create_negated_domain(domain: Domain) -> Domain | None:
    """Return the domain whose cases violate a conclusion about the constants alone, if `domain` has such a one."""
    conclusion = _substitute_last_round(domain.clause.conclusion)
    if not has_only_constants(conclusion) or not conclusion.free_symbols or conclusion.rel_op == "==":
        return None
    negation = (sympy.Gt if conclusion.rel_op in ("<=", "<") else sympy.Lt)(*conclusion.args, evaluate=False)
    return replace(domain, clause=Clause(conclusion, (*domain.clause.given, negation)))
