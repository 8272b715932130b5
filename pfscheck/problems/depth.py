"""Minimization of g, for the families whose `inside` point need not be a minimizer."""

import math
from dataclasses import replace

import numpy as np

from pfscheck.core.arrays import Array, norm
from pfscheck.problems import polyhedra
from pfscheck.problems.constraint import Constraint, is_built_in
from pfscheck.problems.families.maximum import Maximum
from pfscheck.problems.families.polytope import AffinePieces
from pfscheck.problems.families.wrappers import FlatBottom, Scaled
from pfscheck.problems.shapes import Facets

# Each iteration adds a cutting plane or halves the optimality gap.
MAX_ITERATION_COUNT = 2000
# The optimality gap at which to stop, relative to the distance of the best value from -epsilon.
# Slater's sigma is proportional to that distance, so this is also the fraction of sigma that may be lost.
RELATIVE_GAP = 1e-6


def improve_interior_point(g: Constraint, epsilon: float) -> Constraint:
    """Return the same function as `g`, with an interior point that minimizes it approximately.

    Args:
        g: A constraint. It is returned unchanged if it has no `inside` field and wraps no constraint that has one.
        epsilon: The minimum of g is resolved until it can be distinguished from -epsilon.
    """
    if not is_built_in(g) or g.radius() == math.inf:
        return g
    match g:
        case Scaled():
            return replace(g, inner=improve_interior_point(g.inner, epsilon / g.factor))
        case FlatBottom():
            return replace(g, inner=improve_interior_point(g.inner, epsilon))
        case AffinePieces():
            start = min(g.interior_point(), polyhedra.find_deepest_point(g.A, g.b), key=g)
            return replace(g, inside=_minimize_constraint(g, start, epsilon))
        case Maximum():
            return replace(g, inside=_minimize_constraint(g, g.interior_point(), epsilon))
    return g


@np.errstate(all="ignore")
def _minimize_constraint(g: Constraint, start: Array, epsilon: float) -> Array:
    """Return the best point of the level bundle method. The caller evaluates g there, so accuracy is not assumed."""
    best_point = start
    best_value = g(start)
    points = start[None]
    values = np.array([best_value])
    subgradients = g.subgrad(start)[None]
    max_distance = g.radius() + norm(start)
    lower_bound = best_value - norm(subgradients[0]) * max_distance
    for _ in range(MAX_ITERATION_COUNT):
        gap = best_value - lower_bound
        level = best_value - gap / 2
        if not (gap > RELATIVE_GAP * abs(best_value + epsilon) and lower_bound < level < best_value):
            break
        # Project the best point onto the set where every tangent plane is below the level.
        slacks = level - values - np.vecdot(subgradients, best_point - points)
        step = Facets.from_inequalities(subgradients, slacks).project_points(np.zeros((1, len(start)))).points[0]
        point = best_point + step
        if not (norm(point - start) <= max_distance and (subgradients @ step - slacks).max() <= gap / 4):
            # That set is empty, so g does not reach the level.
            lower_bound = level
            continue
        points = np.vstack([points, point])
        values = np.append(values, g(point))
        subgradients = np.vstack([subgradients, g.subgrad(point)])
        if values[-1] < best_value:
            best_point = point
            best_value = float(values[-1])
    return best_point
