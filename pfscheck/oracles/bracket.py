"""Lower and upper bounds on a minimum, which are verified independently of the solver that proposed them."""

from dataclasses import dataclass

import numpy as np

from pfscheck.core.arrays import ULP, Array, divide_or_zero
from pfscheck.core.errors import AssumptionError
from pfscheck.problems.constraint import Constraint, is_built_in

# Rounding may put a lower bound above the upper bound by this much, relative to the scale of the result.
INVERSION_TOLERANCE = 1e-9
# An ill-conditioned set is allowed this many further ULP for each unit of its condition number.
INVERSION_ULPS = 64
# The extra fraction of the segment to the interior point that compensates for rounding: 2 ULP at first.
INITIAL_STEP_MARGIN = 2.0**-51
# That fraction is multiplied by this after each failure, so it reaches 1 in 17 iterations.
STEP_MARGIN_GROWTH = 8


class InvertedBracketError(AssumptionError, ArithmeticError):
    """The lower bound of a bracket exceeds its upper bound by more than rounding explains."""

    def __str__(self) -> str:
        return (
            "a lower bound exceeds a value that is attained. With a user-defined family, g or a cost is not "
            "convex, or a subgradient or the radius is wrong; with a built-in one, please report this as a bug"
        )


@dataclass(frozen=True, eq=False)
class Bracket:
    """low <= the true minimum <= high. `point` is feasible and attains `high`, both up to rounding.

    For a batch of queries, each field has an additional leading axis.
    """

    low: Array
    high: Array
    point: Array


def restore_feasibility(constraint: Constraint, level: float, points: Array) -> Array:
    """Return each row of `points`, moved towards the interior point until `constraint` evaluates to at most `level`."""
    interior_point = constraint.interior_point()
    points = np.where(np.isfinite(points).all(axis=1, keepdims=True), points, interior_point)
    violations = constraint.values(points) - level
    infeasible_rows = np.flatnonzero(~(violations <= 0))
    if not len(infeasible_rows):
        return points
    interior_value = -constraint.depth() if is_built_in(constraint) else constraint(interior_point)
    # By convexity, this fraction of the segment suffices in exact arithmetic.
    fractions = divide_or_zero(violations[infeasible_rows], violations[infeasible_rows] + level - interior_value)
    margin = INITIAL_STEP_MARGIN
    while len(infeasible_rows) and margin < 1:
        starts = points[infeasible_rows]
        candidates = starts + np.minimum(fractions + margin, 1)[:, None] * (interior_point - starts)
        is_feasible = constraint.values(candidates) <= level
        points[infeasible_rows[is_feasible]] = candidates[is_feasible]
        infeasible_rows = infeasible_rows[~is_feasible]
        fractions = fractions[~is_feasible]
        margin *= STEP_MARGIN_GROWTH
    points[infeasible_rows] = interior_point
    return points


def compute_condition_number(constraint: Constraint, level: float) -> float:
    """Return the factor by which a relative error in `constraint` can grow into a displacement of {g <= level}."""
    radius = constraint.radius()
    return constraint.lipschitz(radius) * radius / (constraint.depth() + level)


def clamp_lower_bounds(low: Array, high: Array, constraint: Constraint, level: float, scales: Array | float) -> Array:
    """Return min(low, high). Raise CrossedEnds if `low` exceeds `high` by more than rounding at `scales` explains."""
    excess = low - high - INVERSION_TOLERANCE * scales
    if np.any(excess > 0):
        rounding_error_bound = INVERSION_ULPS * ULP * compute_condition_number(constraint, level) * scales
        if np.any(excess > rounding_error_bound):
            raise InvertedBracketError
    return np.minimum(low, high)
