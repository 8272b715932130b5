"""The minimum of the total cost, which defines the best fixed point in hindsight."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pfscheck.core.arrays import Array, row_norms
from pfscheck.oracles import conic
from pfscheck.oracles.bracket import Bracket, clamp_lower_bounds
from pfscheck.oracles.cutting_planes import OuterPolytope
from pfscheck.oracles.sublevel import SublevelSet
from pfscheck.problems.costs import (
    Absolute,
    Cost,
    Hinge,
    Linear,
    LinearCosts,
    Logistic,
    Loss,
    PiecewiseLinearLoss,
    Quadratic,
)

# Each iteration of the outer approximation is one conic solve.
MAX_OUTER_ITERATION_COUNT = 40
# A bracket of this width, relative to the range of the total cost, is narrower than the conic solver's would be.
CLOSED_FORM_TOLERANCE = 1e-11
# At this relative width, a bracket from the conic solver is not refined further.
CONIC_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Optimum(Bracket):
    """A bracket for the minimum of the total cost.

    `low` is the minimum of the affine minorant at `tangent_point`, with `kink_slopes` for hinge and absolute terms.
    """

    tangent_point: Array
    kink_slopes: dict[Cost, float]


def _sum_columns(rows: Array) -> Array:
    """Return the sum of each column of `rows`, with a single rounding."""
    return np.array([math.fsum(column) for column in rows.T.tolist()])


def _get_offset_magnitude(term: Cost) -> float:
    return term.weight * abs(term.b) if isinstance(term, Loss) else 0.0


class TotalCost:
    """The sum of `costs`, as one linear term with gradient `slope`, and nonlinear terms with their multiplicities."""

    def __init__(self, costs: Sequence[Cost]) -> None:
        counts: Counter[Cost] = Counter()
        if isinstance(costs, LinearCosts):
            self._linear_slopes = costs.slopes
        else:
            for cost, round_count in Counter(costs).items():
                for term in cost.list_terms():
                    counts[term] += round_count
            linear_slopes = [count * term.a for term, count in counts.items() if type(term) is Linear]
            self._linear_slopes = np.reshape(linear_slopes, (-1, costs[0].d))
        self.slope = _sum_columns(self._linear_slopes)
        self.term_counts = {term: count for term, count in counts.items() if type(term) is not Linear}
        self.nonsmooth_terms = [
            term
            for term in self.term_counts
            if isinstance(term, PiecewiseLinearLoss) and type(term) in (Hinge, Absolute)
        ]

    def __call__(self, x: Array) -> float:
        return float(self.slope @ x) + math.fsum(count * term(x) for term, count in self.term_counts.items())

    def bound_nonlinear_lipschitz(self, radius: float) -> float:
        """Return a Lipschitz constant of the sum of the nonlinear terms on the ball of `radius`."""
        return sum(count * term.lipschitz(radius) for term, count in self.term_counts.items())

    def bound_magnitude(self, radius: float) -> float:
        """Return a bound on the summed absolute values of the terms on the ball of `radius`: the scale of rounding."""
        origin = np.zeros(len(self.slope))
        offsets = sum(
            count * (abs(term(origin)) + _get_offset_magnitude(term)) for term, count in self.term_counts.items()
        )
        return offsets + radius * (float(row_norms(self._linear_slopes).sum()) + self.bound_nonlinear_lipschitz(radius))

    def compute_minorant(self, x: Array, kink_slopes: dict[Cost, float]) -> tuple[Array, float]:
        """Return the slope and offset of an affine minorant: tangent at `x`, except for the terms in `kink_slopes`."""
        slopes = [self.slope]
        offsets = []
        for term, count in self.term_counts.items():
            if isinstance(term, PiecewiseLinearLoss) and term in kink_slopes:
                factor = count * term.weight * kink_slopes[term]
                slopes.append(factor * term.a)
                offsets.append(factor * term.b)
            else:
                gradient = term.grad(x)
                slopes.append(count * gradient)
                offsets.append(count * (term(x) - float(gradient @ x)))
        return _sum_columns(np.array(slopes)), math.fsum(offsets)


class ScaledObjective:
    """`total` in u, where x = origin + length_scale · u, divided by `value_scale` so that its slope is about 1."""

    def __init__(self, total: TotalCost, region: SublevelSet) -> None:
        self.total = total
        self.origin = region.constraint.interior_point()
        self.length_scale = region.length_scale
        nonlinear_lipschitz = total.bound_nonlinear_lipschitz(region.constraint.radius())
        self.value_scale = self.length_scale * (float(np.linalg.norm(total.slope)) + nonlinear_lipschitz) or 1.0
        self._epigraph_constraints: list[Any] = []

    def __call__(self, cp: Any, u: Any) -> tuple[Any, list[Any]]:
        slope = self.total.slope.copy()
        cost = 0
        for term, count in self.total.term_counts.items():
            if type(term) is Quadratic:
                slope += count * term.grad(self.origin)
                cost += count * term.weight * self.length_scale**2 / (2 * self.value_scale) * cp.sum_squares(u)
            elif type(term) is Logistic:
                margin = (self.length_scale * term.a) @ u + (term.a @ self.origin + term.b)
                cost += count * term.weight / self.value_scale * cp.logistic(margin)
            elif term not in self.total.nonsmooth_terms:
                cost += count / self.value_scale * term.expression(cp, self.origin + self.length_scale * u)
        if terms := self.total.nonsmooth_terms:
            factors = np.array([self.total.term_counts[term] * term.weight / self.value_scale for term in terms])
            A = factors[:, None] * [term.a for term in terms]
            margins = (self.length_scale * A) @ u + (A @ self.origin + factors * [term.b for term in terms])
            losses = cp.Variable(len(terms))
            left_slopes = [term.left_slope for term in terms]
            self._epigraph_constraints = [losses >= margins, losses >= cp.multiply(left_slopes, margins)]
            cost += cp.sum(losses)
        return cost + (slope * (self.length_scale / self.value_scale)) @ u, self._epigraph_constraints

    def compute_kink_slopes(self) -> dict[Cost, float]:
        """Return each nonsmooth term's slope from the last dual solution, clipped so that it gives a minorant."""
        if not self._epigraph_constraints or self._epigraph_constraints[0].dual_value is None:
            return {}
        multipliers = np.clip(np.nan_to_num(np.ravel(self._epigraph_constraints[0].dual_value)), 0, 1).tolist()
        return {
            term: multiplier + (1 - multiplier) * term.left_slope
            for term, multiplier in zip(self.total.nonsmooth_terms, multipliers, strict=True)
        }


def minimize_total_cost(region: SublevelSet, costs: Sequence[Cost]) -> Optimum:
    """Return a bracket for the minimum of the sum of `costs` over `region`. It is wide if the solver fails."""
    total = TotalCost(costs)
    origin = region.constraint.interior_point()
    if not total.term_counts:
        linear_minimum = region.minimize_linear_costs(total.slope[None])
        return Optimum(linear_minimum.low[0], linear_minimum.high[0], linear_minimum.point[0], origin, {})
    quadratic_counts = {term: count for term, count in total.term_counts.items() if type(term) is Quadratic}
    if region.use_fast_methods and len(quadratic_counts) == len(total.term_counts):
        curvature = sum(count * term.weight for term, count in quadratic_counts.items())
        unconstrained_minimizer = origin - total.compute_minorant(origin, {})[0] / curvature
        return _certify_candidate(region, total, region.compute_distances(unconstrained_minimizer[None]).point[0], {})
    objective = ScaledObjective(total, region)
    if region.use_fast_methods and region.shapes is not None:
        # If the gradient's direction is nearly constant, the minimizer of the linearization is optimal.
        linear_minimum = region.minimize_linear_costs(total.compute_minorant(origin, {})[0][None])
        optimum = _certify_candidate(region, total, linear_minimum.point[0], {})
        if optimum.high - optimum.low <= CLOSED_FORM_TOLERANCE * objective.value_scale:
            return optimum
    candidate = region.solve_conic(objective)
    candidate = origin if candidate is None else candidate
    optimum = _certify_candidate(region, total, candidate, objective.compute_kink_slopes())
    return optimum if region.shapes is not None else _refine_by_outer_approximation(region, total, objective, optimum)


def minimize_total_cost_by_cvxpy(region: SublevelSet, costs: Sequence[Cost]) -> Optimum:
    """Return a bracket for the minimum of the sum of `costs` over `region`, whose point is cvxpy's minimizer.

    cvxpy is given the expression of g first, and the family's shapes only if that leaves a wide bracket.
    """
    total = TotalCost(costs)
    objective = ScaledObjective(total, region)
    optima = []
    for shapes in (None, region.shapes) if region.shapes else (None,):
        with warnings.catch_warnings(action="default" if shapes is region.shapes else "ignore"):
            candidate = conic.minimize_objective(
                region.constraint, region.level, shapes, region.length_scale, objective
            )
        candidate = objective.origin if candidate is None else candidate
        optima.append(_certify_candidate(region, total, candidate, objective.compute_kink_slopes(), keep_point=True))
        if optima[-1].high - optima[-1].low <= CONIC_TOLERANCE * objective.value_scale:
            break
    return min(optima, key=lambda optimum: float(optimum.high - optimum.low))


def _certify_candidate(
    region: SublevelSet, total: TotalCost, candidate: Array, kink_slopes: dict[Cost, float], keep_point: bool = False
) -> Optimum:
    """Return the bracket from the minorant at `candidate`. Unless `keep_point`, a better point may replace it."""
    point = region.restore_feasibility(candidate[None])[0]
    slope, offset = total.compute_minorant(point, kink_slopes)
    linear_minimum = region.minimize_linear_costs(slope[None])
    best_point = point if keep_point else min(point, linear_minimum.point[0], key=total)
    high = np.asarray(total(best_point))
    magnitude = total.bound_magnitude(region.constraint.radius())
    low = clamp_lower_bounds(offset + linear_minimum.low[0], high, region.constraint, region.level, magnitude)
    return Optimum(low, high, best_point, point, kink_slopes)


def _refine_by_outer_approximation(
    region: SublevelSet, total: TotalCost, objective: ScaledObjective, best: Optimum
) -> Optimum:
    """Narrow `best` with outer polytopes. This serves a user-defined family, whose expression cannot be rescaled."""
    outer = OuterPolytope(region.constraint, region.level)
    outer.add_cuts_around(best.point, region.length_scale)
    for _ in range(MAX_OUTER_ITERATION_COUNT):
        if best.high - best.low <= CONIC_TOLERANCE * objective.value_scale:
            break
        candidate = conic.minimize_objective(
            region.constraint, region.level, [outer.to_facets()], region.length_scale, objective
        )
        if candidate is None:
            break
        current = _certify_candidate(region, total, candidate, objective.compute_kink_slopes())
        best_upper = min(best, current, key=lambda optimum: float(optimum.high))
        best_lower = max(best, current, key=lambda optimum: float(optimum.low))
        best = replace(best_lower, high=best_upper.high, point=best_upper.point)
        outer.add_cuts(np.array([candidate, current.point]))
    return best
