"""A case in exact numbers, with the paper's assumptions verified."""

import math
from collections import Counter
from collections.abc import Iterable

from flint import fmpq

from pfscheck.algorithms import Case, Params
from pfscheck.claims.claim import Relation
from pfscheck.claims.exact_values import evaluate_expression
from pfscheck.claims.solving import solve_hypotheses
from pfscheck.core import reals
from pfscheck.core.reals import Real, UndecidedError, from_float, to_float
from pfscheck.problems.assumptions import (
    ASSUMPTIONS,
    BOUNDED_SET,
    BOUNDED_SUBGRADIENTS,
    STEEP_BOUNDARY,
    Assumption,
    Setting,
)
from pfscheck.problems.constraint import get_exact_form
from pfscheck.problems.depth import improve_interior_point
from pfscheck.problems.exact_costs import ExactCost
from pfscheck.problems.problem import ASSUMED_CONSTANTS, Problem

# A stored constant within this relative distance of its exact bound was only rounded, and moves to the valid side.
MAX_BOUND_ADJUSTMENT = 1e-9
# Within this relative distance, a stored constant may denote its exact bound.
ROUNDING_TOLERANCE = 1e-14
# Floats that a constant may move past its bound's nearest float.
MAX_ADJUSTMENT_STEPS = 4
# The relative error of a stored value that a hypothesis fixes. It is larger because xi has the root of any error in
# gamma.
MAX_PIN_ERROR = 1e-6


class InadmissibleError(Exception):
    """The case certainly violates a hypothesis, so it refutes nothing."""


class ExactCase:
    """`case` in exact numbers, with its assumptions verified.

    `pinned` maps each constant that an equation in `given` defines to that equation. With `sharp`, a stored constant
    that equals its best valid value up to rounding denotes that value. `is_rounded` tells whether there is one.
    """

    def __init__(self, case: Case, given: Iterable[Relation], *, sharp: bool = False) -> None:
        problem = case.problem
        params = case.params
        self.algorithm = params.algorithm
        self._solution = solve_hypotheses(given)
        self._sharp = sharp
        self.g = get_exact_form(problem.constraint)
        self.x1 = reals.from_floats(problem.x1)
        distinct = {f: ExactCost(f) for f in dict.fromkeys(problem.costs)}
        self.costs = [distinct[f] for f in problem.costs]
        self.counts = Counter(self.costs)
        self.constants: dict[str, Real] = {"d": fmpq(problem.d), "T": fmpq(problem.T)}
        self.pinned: dict[str, Relation] = {}
        self.stored: dict[str, float] = {}
        self.is_rounded = False

        self._verify_assumptions(problem)
        if case.alpha is not None:
            self._resolve_constant("alpha", case.alpha)
        else:
            self.constants["alpha"] = reals.minimum([-self.g.compute_tangent(self.x1).value, self.constants["epsilon"]])
        for name, number in params.get_values().items():
            if not (self._resolve_constant(name, number) > 0 or (name == "rho" and self.constants[name] >= 0)):
                raise UndecidedError(f"{name} is not verified to be positive")
        _require_nonnegative(self.constants["epsilon"] - self.constants["rho"], "rho <= epsilon")
        self.case = self._rebuild_case(case)

    def _resolve_constant(self, name: str, stored: float) -> Real:
        value = from_float(stored)
        if name in self._solution.pins:
            pin = evaluate_expression(self._solution.pins[name], self.constants.__getitem__)
            if math.isclose(to_float(pin), stored, rel_tol=MAX_PIN_ERROR):
                value = pin
                stored = to_float(pin)
                self.pinned[name] = self._solution.equations[name]
        self.constants[name] = value
        self.stored[name] = stored
        return value

    def _verify_assumption(self, assumption: Assumption, problem: Problem, minimum: Real | None = None) -> Real:
        """Return the constant of `assumption` once it is verified. An upper bound must also be at least `minimum`."""
        name = assumption.constant
        stored = getattr(problem, name)
        bound = assumption.select_exact_bound(
            Setting(self.g, self.counts, self.constants), stored, MAX_BOUND_ADJUSTMENT
        )
        if minimum is not None:
            bound = reals.maximum([bound, minimum])
        sign = 1 if assumption.is_upper_bound else -1
        value = self._resolve_constant(name, stored)
        is_exact = name in self.pinned or value == bound
        if not is_exact and math.isclose(to_float(bound), stored, rel_tol=ROUNDING_TOLERANCE):
            self.is_rounded = True
            if self._sharp:
                self.constants[name] = bound
                return bound
        adjusted = to_float(bound)
        is_adjustable = name not in self.pinned and math.isclose(adjusted, stored, rel_tol=MAX_BOUND_ADJUSTMENT)
        if is_adjustable and not sign * (value - bound) >= 0:
            for _ in range(MAX_ADJUSTMENT_STEPS):
                if not sign * (from_float(adjusted) - bound) >= 0:
                    adjusted = math.nextafter(adjusted, sign * math.inf)
            value = self._resolve_constant(name, adjusted)
        if not (sign * (value - bound) >= 0 and value > 0):
            raise UndecidedError(f"Assumption {assumption.number} cannot be verified with {name} = {stored!r}")
        return value

    def _verify_level(self, problem: Problem) -> None:
        """Verify that g reaches -epsilon. g is continuous and X is bounded, so a lower point shows that."""
        epsilon = self._resolve_constant("epsilon", problem.epsilon)
        if not self.g.compute_tangent(self.g.inside).value < -epsilon:
            self.g = get_exact_form(improve_interior_point(problem.constraint, to_float(epsilon)))
        if not (epsilon > 0 and self.g.compute_tangent(self.g.inside).value < -epsilon):
            raise UndecidedError("Assumption 4 cannot be verified: no point is known to have g < -epsilon")

    def _verify_assumptions(self, problem: Problem) -> None:
        """Verify the constants of g first, since a hypothesis may define any later constant from them."""
        start_norm = reals.norm(self.x1)
        starts_on_sphere = math.isclose(to_float(start_norm), problem.R, rel_tol=MAX_BOUND_ADJUSTMENT)
        R = self._verify_assumption(BOUNDED_SET, problem, start_norm if starts_on_sphere else None)
        _require_nonnegative(R - start_norm, "x_1 lies in the ball of radius R")
        G_g = self._verify_assumption(BOUNDED_SUBGRADIENTS, problem)
        self._verify_level(problem)
        sigma = self._verify_assumption(STEEP_BOUNDARY, problem)
        _require_nonnegative(G_g - sigma, "sigma <= G_g")
        gamma = reals.positive_part(1 - (sigma / G_g) ** 2)
        self.constants |= {"gamma": gamma, "xi": 1 - reals.sqrt(gamma)}
        for assumption in ASSUMPTIONS.values():
            if assumption.constant not in self.constants:
                self._verify_assumption(assumption, problem)

    def _rebuild_case(self, case: Case) -> Case:
        problem = case.problem.replace_unchecked(
            constraint=self.g.g,
            costs=tuple(case.problem.costs),
            **{name: self.stored[name] for name in ASSUMED_CONSTANTS},
        )
        parameters = {name: self.stored[name] for name in case.params.get_values()}
        return Case(problem, Params(**parameters, algorithm=self.algorithm, step=None), self.stored.get("alpha"))


def _require_nonnegative(slack: Real, statement: str) -> None:
    if slack < 0:
        raise InadmissibleError(f"it is false that {statement}")
    if not slack >= 0:
        raise UndecidedError(f"it cannot be verified that {statement}")
