"""Distances to {g <= level} and minima over it, as intervals in ball arithmetic that contain the true value.

Without a closed form, the upper bound comes from a point that is verified to be feasible, and the lower bound from a
non-negative combination of half-spaces that contain the set. The floating-point oracles propose the point, and
non-negative least squares proposes the combination.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pfscheck.core import reals
from pfscheck.core.arrays import row_dots, row_norms
from pfscheck.core.least_squares import solve_nonnegative_least_squares
from pfscheck.core.reals import (
    ZERO,
    Real,
    Vector,
    dot,
    from_floats,
    norm,
    scale_vector,
    subtract_vectors,
    to_float,
    to_floats,
)
from pfscheck.oracles.bracket import InvertedBracketError
from pfscheck.oracles.optimum import minimize_total_cost
from pfscheck.oracles.sublevel import SublevelSet
from pfscheck.problems.costs import Cost, Linear
from pfscheck.problems.exact_costs import ExactCost
from pfscheck.problems.exact_forms import ExactConstraint, HalfSpace

# The weight of a half-space's slack at the point, relative to the length scale, in the least-squares system.
SLACK_PENALTY = 1e3
# The limit of that penalty, relative to the norm of the normal. It bounds the condition number of the system.
MAX_SLACK_PENALTY = 1e9
# The digits after the leading one to which a projection is rounded, to recover a vertex with short coordinates.
PROJECTION_DIGIT_COUNT = 11


class ExactSolution(NamedTuple):
    """`point` is feasible, and attains the upper bound of `value` or, for a closed form, the value itself."""

    value: Real
    point: Vector


def _create_interval(low: Real, high: Real) -> Real:
    if low > high:
        raise InvertedBracketError
    return reals.compute_hull([low, high])


class ExactSublevelSet:
    """The set {g <= level} in exact arithmetic.

    Args:
        g: The constraint.
        level: A number with g(g.inside) < level <= 0.
        radius: A bound on the norm of every point of the set. By default it is computed from `g`.
    """

    def __init__(self, g: ExactConstraint, level: Real, radius: Real | None = None) -> None:
        self.g = g
        self.level = level
        self.shapes = g.get_sublevel_shapes(level)
        self._radius = radius

    @cached_property
    def _float_oracle(self) -> SublevelSet:
        return SublevelSet(self.g.g, -to_float(self.level))

    def restore_feasibility(self, point: Vector) -> Vector:
        """Return `point`, moved towards the interior point by a fraction that makes it feasible by convexity."""
        violation = reals.get_upper_bound(reals.positive_part(self.g.compute_tangent(point).value - self.level))
        fraction = violation / (violation + self.level - self.g.compute_tangent(self.g.inside).value)
        return (
            point
            if violation == 0
            else reals.add_vectors(point, scale_vector(fraction, subtract_vectors(self.g.inside, point)))
        )

    def _find_supporting_half_space(self, point: Vector, direction: Vector, length_scale: float) -> HalfSpace:
        """Return a half-space that contains the set, is nearly active at `point`, and has a normal near `direction`."""
        half_spaces = [half_space for shape in self.shapes for half_space in shape.list_half_spaces(point, direction)]
        exact_normals = [normal for normal, _ in half_spaces]
        exact_offsets = [offset for _, offset in half_spaces]
        normals = np.array([to_floats(normal) for normal in exact_normals])
        slacks = np.abs(to_floats(exact_offsets) - row_dots(normals, to_floats(point)))
        normal_norms = np.where(normals.any(axis=1), row_norms(normals), np.inf)
        target = to_floats(direction)
        target_norm = float(row_norms(target[None])[0]) or 1.0
        # The last row penalises slack, so that an inactive half-space gets no weight.
        penalties = np.minimum(SLACK_PENALTY * slacks / length_scale, MAX_SLACK_PENALTY * normal_norms)
        system = np.vstack([normals.T, penalties]) / normal_norms
        solution = solve_nonnegative_least_squares(system, np.r_[target / target_norm, 0])
        weights = from_floats(solution * target_norm / normal_norms)
        return reals.combine_vectors(weights, exact_normals), dot(weights, exact_offsets)

    def compute_distance(self, x: Vector) -> ExactSolution:
        """Return the distance of `x` from the set, and its approximate projection."""
        if self.g.compute_tangent(x).value <= self.level:
            return ExactSolution(ZERO, x)
        closed_form = self.shapes[0].project_point(x) if len(self.shapes) == 1 else None
        if closed_form:
            return ExactSolution(*closed_form)
        (float_projection,) = self._float_oracle.compute_distances(to_floats(x)[None]).point
        projection = from_floats(float_projection)
        decimal_places = PROJECTION_DIGIT_COUNT - int(np.log10(np.abs(float_projection).max() or 1))
        rounded_projection = from_floats(
            np.array([round(entry, decimal_places) for entry in float_projection.tolist()])
        )
        candidates = map(self.restore_feasibility, [rounded_projection, projection, x])
        point = min(candidates, key=lambda candidate: to_float(norm(subtract_vectors(x, candidate))))
        high = norm(subtract_vectors(x, point))
        lower_bounds = [ZERO]
        if length_scale := to_float(high):
            direction = from_floats(to_floats(subtract_vectors(x, projection)))
            normal, offset = self._find_supporting_half_space(projection, direction, length_scale)
            if norm(normal) > 0:
                lower_bounds.append((dot(normal, x) - offset) / norm(normal))
        return ExactSolution(_create_interval(reals.maximum(lower_bounds), high), point)

    def bound_support(self, direction: Vector, candidate: Vector | None = None) -> Real:
        """Return an upper bound on ⟨direction, u⟩ over the set. `candidate` is an approximate maximizer."""
        supports = (shape.compute_support(direction) for shape in self.shapes)
        bounds = [support for support in supports if support is not None]
        if len(bounds) == len(self.shapes) == 1:
            return bounds[0]
        float_direction = to_floats(direction)
        radius = self.g.radius() if self._radius is None else self._radius
        maximizer = from_floats(self._float_oracle.minimize_linear_costs(-float_direction[None]).point[0])
        for point in [maximizer] if candidate is None else [maximizer, candidate]:
            normal, offset = self._find_supporting_half_space(point, from_floats(float_direction), to_float(radius))
            bounds.append(offset + radius * norm(subtract_vectors(direction, normal)))
        return reals.minimum(bounds)

    def find_unique_minimizer(self, costs: Mapping[ExactCost, int]) -> Vector | None:
        """Return the minimizer of the sum of `costs`, with multiplicities, if a closed form shows it to be unique."""
        slope = _sum_linear_slopes(costs)
        return self.shapes[0].find_maximizer(scale_vector(-1, slope)) if slope and len(self.shapes) == 1 else None

    def minimize_total_cost(self, costs: Mapping[ExactCost, int], float_costs: Sequence[Cost]) -> ExactSolution:
        """Return the minimum of the sum of `costs`, with multiplicities. `float_costs` lists them round by round."""
        slope = _sum_linear_slopes(costs)
        support = self.shapes[0].compute_support(scale_vector(-1, slope)) if slope and len(self.shapes) == 1 else None
        if slope and all(map(reals.is_zero, slope)):
            return ExactSolution(ZERO, self.g.inside)
        if support is not None and (unique_minimizer := self.find_unique_minimizer(costs)):
            return ExactSolution(-support, unique_minimizer)
        proposal = minimize_total_cost(self._float_oracle, float_costs)
        candidate = from_floats(proposal.point)
        point = self.restore_feasibility(candidate)
        if support is not None:
            return ExactSolution(-support, point)
        high = reals.sum_values(count * cost.evaluate_at(point)[0] for cost, count in costs.items())
        counts = [count for cost, count in costs.items() for _ in cost.terms]
        minorants = [term.compute_minorant(candidate, proposal.kink_slopes) for cost in costs for term in cost.terms]
        descent_direction = scale_vector(-1, reals.combine_vectors(counts, [gradient for gradient, _ in minorants]))
        low = dot(counts, [offset for _, offset in minorants]) - self.bound_support(descent_direction, candidate)
        return ExactSolution(_create_interval(low, high), point)


def _sum_linear_slopes(costs: Mapping[ExactCost, int]) -> Vector | None:
    """Return the gradient of the total cost, or None unless every term is linear."""
    terms = [(count, term) for cost, count in costs.items() for term in cost.terms]
    if any(term.cost_type is not Linear for _, term in terms):
        return None
    return reals.combine_vectors([count for count, _ in terms], [term.vector for _, term in terms])
