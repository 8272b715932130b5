"""x*, x*_rho and dist(x, X_rho) as brackets that are valid independently of any solver.

Floating-point methods propose candidates. For a built-in family, exact arithmetic then computes both bounds from the
problem's data. Any other g is known only by its values, so the bounds are widened by a bound on their rounding error.
"""

import numpy as np
from numpy.typing import ArrayLike

from pfscheck.core import reals
from pfscheck.core.arrays import ULP, norm, to_readonly_array
from pfscheck.core.errors import AssumptionError, UsageError
from pfscheck.core.reals import UndecidedError, from_float, from_floats, round_down, round_up
from pfscheck.oracles.bracket import Bracket, InvertedBracketError, compute_condition_number
from pfscheck.oracles.optimum import TotalCost, minimize_total_cost
from pfscheck.oracles.region import ExactSublevelSet
from pfscheck.oracles.sublevel import SublevelSet
from pfscheck.problems.constraint import get_exact_form
from pfscheck.problems.problem import Problem

__all__ = ["Bracket", "best_point", "distance"]

# The rounding operations around an inner product, in addition to the d of the product itself.
EXTRA_ROUNDING_COUNT = 8
# A family's floating-point radius has at least 12 correct digits, so this multiple of it is an upper bound.
RADIUS_SAFETY_FACTOR = 1 + 2.0**-20


def best_point(problem: Problem, rho: float = 0.0) -> Bracket:
    """Return a bracket for the minimum of the total cost over X_rho.

    Args:
        problem: The constraint and the costs.
        rho: The margin of X_rho = {g <= -rho}, in [0, epsilon].

    Returns:
        A bracket whose `point` is x*, or x*_rho if rho > 0.
    """
    region = _create_sublevel(problem, rho)
    total = TotalCost(problem.costs)
    optimum = minimize_total_cost(region, problem.costs)
    radius = problem.constraint.radius()
    low = float(optimum.low)
    high = total(optimum.point)
    with reals.use_binary_values():
        exact_region = _create_exact_region(region)
        if exact_region:
            slope, offset = total.compute_minorant(optimum.tangent_point, optimum.kink_slopes)
            point = from_floats(optimum.point)
            low = offset - round_up(exact_region.bound_support(from_floats(-slope), point))
            displacement = round_up(reals.norm(reals.subtract_vectors(exact_region.restore_feasibility(point), point)))
            high += displacement * (norm(total.slope) + total.bound_nonlinear_lipschitz(radius + displacement))
    margin = _bound_relative_error(region, exact_region) * total.bound_magnitude(radius)
    return _widen_bracket(Bracket(np.asarray(low), np.asarray(high), optimum.point), margin)


def distance(problem: Problem, x: ArrayLike, rho: float = 0.0) -> Bracket:
    """Return a bracket for dist(x, X_rho).

    Args:
        problem: Supplies the constraint.
        x: A point with d coordinates.
        rho: The margin of X_rho = {g <= -rho}, in [0, epsilon].

    Returns:
        A bracket whose `point` is the projection of `x`.
    """
    point = to_readonly_array(x, "x")
    region = _create_sublevel(problem, rho)
    if len(point) != problem.d:
        raise UsageError(f"x has {len(point)} coordinates, but the problem has d = {problem.d}")
    bracket = region.compute_distances(point[None])
    low = bracket.low[0]
    high = bracket.high[0]
    margin = 0.0
    with reals.use_binary_values():
        exact_region = _create_exact_region(region)
        if exact_region:
            value = exact_region.compute_distance(from_floats(point)).value
            low = np.float64(round_down(value))
            high = np.float64(round_up(value))
        elif high:
            margin = _bound_relative_error(region, None) * (problem.constraint.radius() + high)
    return _widen_bracket(Bracket(low, high, bracket.point[0]), margin, minimum=0)


def _widen_bracket(bracket: Bracket, margin: float, minimum: float = -np.inf) -> Bracket:
    if bracket.low - margin > bracket.high + margin:
        raise InvertedBracketError
    return Bracket(np.maximum(bracket.low - margin, minimum), bracket.high + margin, bracket.point)


def _bound_relative_error(region: SublevelSet, exact_region: ExactSublevelSet | None) -> float:
    """Return a bound on the rounding error of inner products of length d, relative to their terms."""
    g = region.constraint
    amplification = 1 if exact_region else 1 + compute_condition_number(g, region.level)
    return (len(g.interior_point()) + EXTRA_ROUNDING_COUNT) * ULP * amplification


def _create_exact_region(region: SublevelSet) -> ExactSublevelSet | None:
    """Return `region` in exact arithmetic, or None if its constraint has no exact form."""
    try:
        g = get_exact_form(region.constraint)
    except UndecidedError:
        return None
    if not g.compute_tangent(g.inside).value < from_float(region.level):
        raise AssumptionError(
            f"Assumption 4 cannot be verified: in exact arithmetic, g is not below -rho = {region.level:g} "
            "at its interior point"
        )
    return ExactSublevelSet(g, from_float(region.level), from_float(region.constraint.radius() * RADIUS_SAFETY_FACTOR))


def _create_sublevel(problem: Problem, rho: float) -> SublevelSet:
    if not 0 <= rho <= problem.epsilon:
        raise UsageError(f"rho must lie in [0, epsilon] (Assumption 4), but it is {rho:g}")
    return SublevelSet(problem.constraint, rho)
