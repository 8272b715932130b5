"""Distances to, and linear minima over, a sublevel set of g."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pfscheck.core.arrays import ULP, Array, divide_or_zero, norm, row_dots, row_norms
from pfscheck.core.errors import AssumptionError
from pfscheck.oracles import conic, cutting_planes, interior_point
from pfscheck.oracles.ball_intersection import BallIntersection
from pfscheck.oracles.bracket import Bracket, clamp_lower_bounds, compute_condition_number, restore_feasibility
from pfscheck.problems.constraint import Constraint, find_sublevel_shapes
from pfscheck.problems.shapes import Proposal, Smooth

# A bracket of this relative width is not passed to a slower method. It affects the running time, never a verdict.
DEFAULT_RELATIVE_WIDTH = 1e-7
# The relative width for a claim that the default leaves undecided. It is well below the allowance for rounding.
MIN_RELATIVE_WIDTH = 1e-11
# The tolerance of the cutting-plane method, as a fraction of the requested relative width.
CUTTING_PLANE_TOLERANCE_RATIO = 1e-4
# The smallest relative tolerance that the cutting-plane method reaches in floating point.
MIN_CUTTING_PLANE_TOLERANCE = 1e-11
# Up to this dimension, cutting planes converge on a user-defined set in less time than cvxpy needs to build a problem.
MAX_CUTTING_PLANE_DIMENSION = 4
# The length of the ascent step in a linear maximization by cutting planes, relative to the length scale.
ASCENT_STEP_LENGTH = 1e3
# At the default width, a larger batch of projections onto a smooth set is not passed to the conic solver.
MAX_CONIC_BATCH_SIZE = 4
# In queries. The cache is cleared when it is full.
MAX_CACHE_SIZE = 32
# The rounding error of a distance to a well-conditioned set, relative to the radius.
DISTANCE_ROUNDING_ERROR = 2e-13
# The further rounding error, in ULP of the radius for each unit of the condition number.
DISTANCE_ROUNDING_ULPS = 32

type Method = Callable[[Array], Proposal | None]


class SublevelSet:
    """The set {g <= -rho}.

    A query is passed to closed forms, an interior-point method, and cutting planes that start from cvxpy's solution,
    in that order, until its bracket is narrow enough.

    Args:
        constraint: The function g.
        rho: The margin, which must be below `constraint.depth()`.
        use_fast_methods: If false, every query is passed to cvxpy.
        narrow: The relative bracket width at which to stop.
    """

    def __init__(
        self,
        constraint: Constraint,
        rho: float = 0.0,
        *,
        use_fast_methods: bool = True,
        relative_width: float = DEFAULT_RELATIVE_WIDTH,
    ) -> None:
        if not rho < constraint.depth():
            raise AssumptionError(
                f"X_rho needs g < -rho at the interior point (Assumption 4), but rho = {rho:g} "
                f"and g = {-constraint.depth():g} there"
            )
        if constraint.radius() == np.inf:
            raise AssumptionError("Assumption 1 (bounded action set) fails: X is unbounded")
        self.constraint = constraint
        self.level = -rho
        self.use_fast_methods = use_fast_methods
        self.shapes = find_sublevel_shapes(constraint, self.level)
        self._relative_width = relative_width
        self._cutting_plane_tolerance = max(CUTTING_PLANE_TOLERANCE_RATIO * relative_width, MIN_CUTTING_PLANE_TOLERANCE)
        self._cache: dict[object, tuple[Any, Any]] = {}

    @cached_property
    def length_scale(self) -> float:
        """The approximate distance from the interior point to the boundary."""
        return conic.estimate_length_scale(self.constraint, self.level)

    @cached_property
    def _distance_error_bound(self) -> float:
        """The absolute rounding error of a distance."""
        condition_number = compute_condition_number(self.constraint, self.level)
        return (DISTANCE_ROUNDING_ERROR + DISTANCE_ROUNDING_ULPS * ULP * condition_number) * self.constraint.radius()

    @cached_property
    def _smooth_shapes(self) -> list[Smooth] | None:
        shapes = [shape.to_smooth() for shape in self.shapes or ()]
        return [shape for shape in shapes if shape] if shapes and all(shapes) else None

    def solve_cached[Query, Result](self, solve: Callable[[SublevelSet, Query], Result], query: Query) -> Result:
        """Return solve(self, query), cached by the contents of an array and by the identity of any other `query`."""
        key = (solve, query.tobytes() if isinstance(query, np.ndarray) else id(query))
        if key not in self._cache:
            if len(self._cache) >= MAX_CACHE_SIZE:
                self._cache.clear()
            # Storing the query prevents the reuse of its id.
            self._cache[key] = query, solve(self, query)
        result: Result = self._cache[key][1]
        return result

    def restore_feasibility(self, points: Array) -> Array:
        """Return each row of `points`, moved towards the interior point until it is in the set."""
        return restore_feasibility(self.constraint, self.level, points)

    def compute_distances(self, points: Array) -> Bracket:
        """Return a bracket for the distance of each row of `points` from the set."""
        is_feasible = self.constraint.values(points) <= self.level
        projections = np.where(is_feasible[:, None], points, self.constraint.interior_point())
        bracket = Bracket(np.zeros(len(points)), row_norms(points - projections), projections)
        rows = np.flatnonzero(~is_feasible)
        methods = self._iterate_methods(
            "project_points", self._project_by_interior_point, self._project_by_cutting_planes
        )
        for index, method in enumerate(methods):
            proposal = method(points[rows]) if len(rows) else None
            if proposal is not None:
                low = divide_or_zero(
                    row_dots(proposal.normals, points[rows]) - proposal.offsets, row_norms(proposal.normals)
                )
                candidates = self.restore_feasibility(proposal.points)
                _tighten_bracket(bracket, rows, low, row_norms(points[rows] - candidates), candidates)
            rows = self._find_unresolved_distances(bracket)
            if len(rows) and index == 0:
                candidates = self.restore_feasibility(points[rows])
                _tighten_bracket(bracket, rows, bracket.low[rows], row_norms(points[rows] - candidates), candidates)
                rows = self._find_unresolved_distances(bracket)
            if not len(rows):
                break
        scales = self.constraint.radius() + bracket.high
        return replace(bracket, low=clamp_lower_bounds(bracket.low, bracket.high, self.constraint, self.level, scales))

    def _find_unresolved_distances(self, bracket: Bracket) -> NDArray[np.intp]:
        """Return the rows of `bracket` that are wider than the requested width plus the rounding error."""
        widths = bracket.high - bracket.low
        return np.flatnonzero(widths > self._relative_width * bracket.high + self._distance_error_bound)

    def minimize_linear_costs(self, slopes: Array) -> Bracket:
        """Return a bracket for the minimum of ⟨slope, u⟩ over the set, for each row of `slopes`."""
        slope_norms = row_norms(slopes)
        radius = self.constraint.radius()
        starts = np.tile(self.constraint.interior_point(), (len(slopes), 1))
        bracket = Bracket(-radius * slope_norms, row_dots(slopes, starts), starts)
        methods = self._iterate_methods(
            "maximize_linear", self._maximize_by_interior_point, self._maximize_by_cutting_planes
        )
        for method in methods:
            rows = np.flatnonzero(bracket.high - bracket.low > self._relative_width * radius * slope_norms)
            if not len(rows):
                break
            directions = -slopes[rows] / slope_norms[rows, None]
            proposal = method(directions)
            if proposal is not None:
                weights = np.maximum(
                    divide_or_zero(row_dots(proposal.normals, directions), row_norms(proposal.normals) ** 2), 0
                )
                # Assumption 1 bounds the contribution of the component that is orthogonal to the normal.
                support = weights * proposal.offsets + radius * row_norms(
                    directions - weights[:, None] * proposal.normals
                )
                candidates = self.restore_feasibility(proposal.points)
                _tighten_bracket(
                    bracket, rows, -support * slope_norms[rows], row_dots(slopes[rows], candidates), candidates
                )
        scales = radius * slope_norms
        return replace(bracket, low=clamp_lower_bounds(bracket.low, bracket.high, self.constraint, self.level, scales))

    def _iterate_methods(
        self, closed_form_name: str, interior_point_method: Method, cutting_plane_method: Callable[..., Proposal | None]
    ) -> Iterator[Method]:
        """Yield the applicable methods, fastest first."""
        if self.use_fast_methods:
            # A half-space that contains one shape contains the intersection, and often only one shape is active.
            yield from (getattr(shape, closed_form_name) for shape in self.shapes or ())
            if intersection := BallIntersection.from_shapes(self.shapes or []):
                yield getattr(intersection, closed_form_name)
            yield partial(_solve_unique_rows, interior_point_method)
            if self.shapes is None and len(self.constraint.interior_point()) <= MAX_CUTTING_PLANE_DIMENSION:
                yield partial(_solve_unique_rows, partial(cutting_plane_method, warm_start=False))
        yield partial(_solve_unique_rows, partial(cutting_plane_method, warm_start=True))

    def _project_by_interior_point(self, points: Array) -> Proposal | None:
        if self._smooth_shapes is None:
            return None
        scales = row_norms(points - self.restore_feasibility(points))
        return interior_point.solve_problems(self._smooth_shapes, points, np.zeros_like(points), scales, quadratic=True)

    def _maximize_by_interior_point(self, directions: Array) -> Proposal | None:
        if self._smooth_shapes is None:
            return None
        starts = np.tile(self.constraint.interior_point(), (len(directions), 1))
        slopes = directions * self.length_scale
        scales = np.full(len(directions), self.length_scale)
        return interior_point.solve_problems(self._smooth_shapes, starts, slopes, scales, quadratic=False)

    def solve_conic(self, objective: conic.Objective) -> Array | None:
        """Return cvxpy's unverified minimizer of `objective` over the set, or None if the solver fails."""
        return conic.minimize_objective(self.constraint, self.level, self.shapes, self.length_scale, objective)

    def _run_cutting_planes(
        self, initial_point: Array | None, point: Array, ascent_step: Array | None = None
    ) -> Proposal:
        return cutting_planes.project_point(
            self.constraint,
            self.level,
            initial_point,
            self.length_scale,
            self._cutting_plane_tolerance,
            point=point,
            ascent_step=ascent_step,
        )

    def _project_by_cutting_planes(self, points: Array, *, warm_start: bool) -> Proposal | None:
        has_default_accuracy = self.use_fast_methods and self._relative_width >= DEFAULT_RELATIVE_WIDTH
        if has_default_accuracy and self._smooth_shapes and len(points) > MAX_CONIC_BATCH_SIZE:
            # These brackets rarely leave a claim undecided. If one does, the caller requests a smaller width.
            return None

        def project_point(point: Array) -> Proposal:
            target = (point - self.constraint.interior_point()) / self.length_scale
            scale = max(norm(target), 1)
            initial_point = None
            if warm_start:
                initial_point = self.solve_conic(lambda cp, u: ((cp.sum_squares(u) / 2 - target @ u) / scale, []))
            return self._run_cutting_planes(initial_point, point)

        return _solve_each_row(project_point, points)

    def _maximize_by_cutting_planes(self, directions: Array, *, warm_start: bool) -> Proposal:
        def maximize_direction(direction: Array) -> Proposal:
            initial_point = self.solve_conic(lambda cp, u: (-direction @ u, [])) if warm_start else None
            ascent_step = ASCENT_STEP_LENGTH * self.length_scale * direction
            return self._run_cutting_planes(initial_point, self.constraint.interior_point(), ascent_step)

        return _solve_each_row(maximize_direction, directions)


def _solve_unique_rows(method: Method, rows: Array) -> Proposal | None:
    """Apply `method` to each distinct row once. A run that has converged repeats one query in every round."""
    unique_indices: dict[bytes, int] = {}
    inverse = [unique_indices.setdefault(row.tobytes(), len(unique_indices)) for row in rows]
    proposal = method(np.frombuffer(b"".join(unique_indices)).reshape(len(unique_indices), -1))
    return proposal and Proposal(*(field[inverse] for field in proposal))


def _solve_each_row(solve: Callable[[Array], Proposal], rows: Array) -> Proposal:
    return Proposal(*map(np.concatenate, zip(*map(solve, rows), strict=True)))


def _tighten_bracket(bracket: Bracket, rows: NDArray[np.intp], low: Array, high: Array, points: Array) -> None:
    """Update `rows` of `bracket` in place where `low` or `high` is tighter. A bound that is not finite is ignored."""
    is_improved = high < bracket.high[rows]
    bracket.high[rows[is_improved]] = high[is_improved]
    bracket.point[rows[is_improved]] = points[is_improved]
    bracket.low[rows] = np.maximum(bracket.low[rows], np.where(np.isfinite(low), low, -np.inf))
