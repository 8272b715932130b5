"""Points on a level set of g, for the generators' initial points and for testing Slater's argument."""

from typing import NamedTuple

import numpy as np

from pfscheck.core.arrays import Array, row_dots, row_norms
from pfscheck.problems.constraint import Constraint, compute_tangents

MAX_NEWTON_ITERATIONS = 100
# Newton's method stops when every relative step is below its tolerance.
NEWTON_TOLERANCE = 1e-15
ROUGH_NEWTON_TOLERANCE = 1e-6
# The start x_1 is the origin of the rays only if g(x_1) is below -epsilon by this factor.
MIN_DEPTH_FACTOR = 1.001


class LevelPoint(NamedTuple):
    """A `point` with g = -epsilon, and the interior point from which a ray reaches it."""

    inside: Array
    point: Array


def compute_steps_to_level(
    g: Constraint, inside: Array, directions: Array, level: float, steps: Array, *, rough: bool = False
) -> Array:
    """Return the step along each ray at which `g` equals `level`, by Newton's method.

    By convexity, the iteration only decreases the steps.

    Args:
        g: The constraint.
        inside: The origin of the rays, where g is below `level`.
        directions: The direction of one ray in each row.
        level: The value of g to reach.
        steps: The initial steps. A step that ends below `level` is returned unchanged.
        rough: Whether to use `ROUGH_NEWTON_TOLERANCE`.
    """
    for _ in range(MAX_NEWTON_ITERATIONS):
        values, s = compute_tangents(g, inside + steps[:, None] * directions)
        decrements = np.maximum(values - level, 0) / np.where(values > level, row_dots(s, directions), 1)
        steps = steps - decrements
        if not np.count_nonzero(decrements > (ROUGH_NEWTON_TOLERANCE if rough else NEWTON_TOLERANCE) * steps):
            break
    return steps


def find_level_crossings(g: Constraint, inside: Array, directions: Array, level: float) -> Array:
    """Return a point with `g` >= `level`, and equal up to rounding, on each ray from `inside` along `directions`."""
    max_steps = 3 * g.radius() / row_norms(directions)
    steps = compute_steps_to_level(g, inside, directions, level, max_steps)
    increments = np.maximum(steps * 2.0**-52, max_steps * 2.0**-60)
    while True:
        points = inside + steps[:, None] * directions
        is_below_level = g.values(points) < level
        if not is_below_level.any():
            return points
        steps = steps + increments * is_below_level
        increments = 2 * increments


def find_level_point(g: Constraint, epsilon: float, x1: Array) -> LevelPoint:
    """Return the point with `g` = -`epsilon` that has the shortest subgradient, among those on four fixed rays.

    The rays start at `x1` if it is below that level, and otherwise at the interior point of `g`.
    """
    inside = x1 if g(x1) < -epsilon * MIN_DEPTH_FACTOR else g.interior_point()
    directions = np.array([np.ones(len(x1)), np.eye(1, len(x1))[0], -inside, x1 - inside])
    points = find_level_crossings(g, inside, directions[directions.any(axis=1)], -epsilon)
    return LevelPoint(inside, points[row_norms(compute_tangents(g, points)[1]).argmin()])
