"""Certificates for any family, computed from tangent planes of g only."""

import numpy as np

from pfscheck.core.arrays import Array, norm, row_dots
from pfscheck.oracles.bracket import restore_feasibility
from pfscheck.problems.constraint import Constraint
from pfscheck.problems.shapes import Facets, Proposal

# Each iteration adds one cutting plane. After the last, the bracket is valid but may be wide.
MAX_ITERATION_COUNT = 150
# The distance of the first cutting planes from the initial point, relative to the length scale.
INITIAL_CUT_SPACING = 1e-6
# The weight of the last displacement in the stopping test of a linear maximization.
DISPLACEMENT_WEIGHT = 1e-3
# The rounding error of a projection, relative to the norm of the projected point.
PROJECTION_ROUNDING_ERROR = 1e-15


class OuterPolytope:
    """An intersection of tangent half-spaces of `constraint`, which contains {g <= level} by convexity."""

    def __init__(self, constraint: Constraint, level: float) -> None:
        self.constraint = constraint
        self.level = level
        d = len(constraint.interior_point())
        self._A = np.vstack([np.eye(d), -np.eye(d)])
        self._b = np.full(2 * d, constraint.radius())

    def add_cuts(self, points: Array) -> None:
        """Add the tangent half-space at each row of `points`, unless it is not finite."""
        subgradients = np.array([self.constraint.subgrad(point) for point in points])
        offsets = row_dots(subgradients, points) - self.constraint.values(points) + self.level
        is_finite = np.isfinite(offsets)
        self._A = np.vstack([self._A, subgradients[is_finite]])
        self._b = np.r_[self._b, offsets[is_finite]]

    def add_cuts_around(self, point: Array, step: float) -> None:
        """Add cuts at `point` and at distance `step` along each axis, to capture the pieces that meet at a kink."""
        axes = np.eye(len(point))
        self.add_cuts(point + step * np.vstack([np.zeros_like(point), axes, -axes]))

    def to_facets(self) -> Facets:
        """Return the polytope with normalized rows."""
        return Facets.from_inequalities(self._A, self._b)


def project_point(
    constraint: Constraint,
    level: float,
    initial_point: Array | None,
    length_scale: float,
    tolerance: float,
    *,
    point: Array,
    ascent_step: Array | None = None,
) -> Proposal:
    """Project `point` onto {g <= level} by the cutting-plane method.

    Args:
        constraint: The function g.
        level: The level of the set.
        initial_point: The conic solver's solution, if there is one.
        length_scale: The approximate size of the set.
        tolerance: The relative error at which to stop.
        point: The point to project.
        ascent_step: If given, each iteration projects the last iterate plus this vector instead.
            The iterates then converge to the maximizer of ⟨ascent_step, u⟩.

    Returns:
        A candidate point, and a half-space that contains the set.
    """
    outer = OuterPolytope(constraint, level)
    iterate = point if initial_point is None else initial_point
    outer.add_cuts_around(iterate, INITIAL_CUT_SPACING * length_scale)
    for _ in range(MAX_ITERATION_COUNT):
        target = point if ascent_step is None else iterate + ascent_step
        proposal = outer.to_facets().project_points(target[None])
        displacement = norm(proposal.points[0] - iterate)
        iterate = proposal.points[0]
        feasible_points = restore_feasibility(constraint, level, proposal.points)
        scale = norm(target - iterate) if ascent_step is None else length_scale
        error = max(
            norm(feasible_points[0] - iterate), 0 if ascent_step is None else DISPLACEMENT_WEIGHT * displacement
        )
        if error <= tolerance * scale + PROJECTION_ROUNDING_ERROR * norm(target):
            break
        outer.add_cuts(proposal.points)
    if initial_point is None:
        return proposal
    # If the method has not converged, the conic solver's point can be the better candidate.
    candidates = np.vstack([feasible_points, restore_feasibility(constraint, level, initial_point[None])])
    return proposal._replace(points=min(candidates, key=lambda candidate: norm(candidate - target))[None])
