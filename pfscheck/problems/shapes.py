"""Convex sets in floating point for the oracles, which several families share."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pfscheck.core.arrays import ULP, Array, Mask, apply_matrix, divide_or_zero, norm, row_dots, row_norms
from pfscheck.core.least_squares import solve_nonnegative_least_squares
from pfscheck.problems import polyhedra

Rows = NDArray[np.intp]
# The number of unsolved queries on which one face is tried.
MAX_REUSE_BATCH_SIZE = 1024
# In queries. The limit of the exponential backoff after a face solves at most one other query.
MAX_REUSE_BACKOFF = 16
# Newton's method for the projection onto an ellipsoid.
MAX_NEWTON_ITERATIONS = 60
NEWTON_TOLERANCE = 1e-15
# Relative to the maximum excess. Clipping the slack of distant facets keeps the least-squares system well scaled.
MIN_RELATIVE_EXCESS = -1e8
# The relative residuals at which the most violated facet, or a reused face, solves a query.
SINGLE_FACET_TOLERANCE = 1e-14
FACE_REUSE_TOLERANCE = 1e-12
# Relative to the largest offset. The projection of a point at this distance lies on the face that maximizes it.
DISTANT_POINT_SCALE = 1e5


class Proposal(NamedTuple):
    """For each query, a candidate point and a half-space {u : ⟨normal, u⟩ <= offset} that contains the set.

    The half-space comes from the support function or from a nonnegative combination of tangent planes, so it is valid
    for any candidate.
    """

    points: Array
    normals: Array
    offsets: Array


def bound_combination_error(weights: Array, *point_batches: Array) -> Array:
    """Return the rounding error bound at `point_batches` of a combination of unit normals with `weights`.

    On a thin set the normals nearly cancel, so this error can dominate.
    """
    error_bound: Array = 4 * ULP * np.add.reduce(weights, axis=1) * sum(map(row_norms, point_batches))
    return error_bound


class Shape:
    """A closed convex set. A method returns None if the set has no closed form for it."""

    def project_points(self, points: Array) -> Proposal | None:
        """Return the projection of each row of `points`."""
        return None

    def maximize_linear(self, directions: Array) -> Proposal | None:
        """Return a maximizer of ⟨direction, u⟩ for each row of `directions`."""
        return None

    def to_smooth(self) -> Smooth | None:
        """Return the set as smooth inequalities, for the interior-point method."""
        return None

    def to_conic_constraint(self, cp: Any, u: Any, origin: Array, unit: float) -> Any:
        """Return a well-scaled constraint of the cvxpy module `cp` that `origin` + `unit` · `u` is in the set."""
        raise NotImplementedError


class Smooth(Shape):
    """{u : h(u) <= 0} for smooth convex pieces h, scaled to approximate distances.

    If `softness` is positive, the log-sum-exp of the pieces replaces their maximum.
    """

    softness = 0.0

    def to_smooth(self) -> Smooth:
        return self

    def evaluate_pieces(self, points: Array) -> tuple[Array, Array]:
        """Return the values (n, m) and gradients (n, m, d) of the m pieces at the n rows of `points`."""
        raise NotImplementedError

    def compute_hessian(self, points: Array, weights: Array) -> Array | float:
        """Return the sum of the pieces' Hessians at `points`, with `weights` of shape (n, m)."""
        return 0.0


@dataclass(frozen=True, eq=False)
class Ellipse(Smooth):
    """The ellipsoid {center + axes · (lengths * v) : ‖v‖ <= 1}, or a Euclidean ball if `axes` is None."""

    center: Array
    lengths: Array
    axes: Array | None = None

    def _to_axis_coordinates(self, vectors: Array) -> Array:
        return vectors if self.axes is None else apply_matrix(self.axes.T, vectors)

    def _from_axis_coordinates(self, vectors: Array) -> Array:
        return vectors if self.axes is None else apply_matrix(self.axes, vectors)

    def maximize_linear(self, directions: Array) -> Proposal:
        stretched = self._to_axis_coordinates(directions) * self.lengths
        support_values = row_norms(stretched)
        points = self.center + self._from_axis_coordinates(
            divide_or_zero(stretched, support_values[:, None]) * self.lengths
        )
        return Proposal(points, directions, row_dots(directions, self.center) + support_values)

    def project_points(self, points: Array) -> Proposal:
        offsets = self._to_axis_coordinates(points - self.center)
        if self.axes is None:
            return self.maximize_linear(offsets)
        unit = self.lengths.max()
        squares = (self.lengths / unit) ** 2
        weighted = offsets * self.lengths / unit**2
        multiplier = np.zeros((len(points), 1))
        # Newton's method on 1/‖v‖ = 1, which is concave in the multiplier, so it converges from below.
        for _ in range(MAX_NEWTON_ITERATIONS):
            v = weighted / (squares + multiplier)
            v_norms = row_norms(v)
            if v_norms.max() <= 1 + NEWTON_TOLERANCE:
                break
            step = divide_or_zero(np.maximum(v_norms - 1, 0) * v_norms**2, row_dots(v, v / (squares + multiplier)))
            multiplier += step[:, None]
        return self.maximize_linear(self._from_axis_coordinates(offsets / (squares + multiplier)))

    @cached_property
    def _hessian(self) -> Array:
        axes = np.eye(len(self.center)) if self.axes is None else self.axes
        hessian: Array = (axes / self.lengths**2) @ axes.T * self.lengths.min()
        return hessian

    def evaluate_pieces(self, points: Array) -> tuple[Array, Array]:
        gradients = (points - self.center) @ self._hessian
        return (row_dots(gradients, points - self.center)[:, None] - self.lengths.min()) / 2, gradients[:, None]

    def compute_hessian(self, points: Array, weights: Array) -> Array:
        return weights[:, :, None] * self._hessian

    def to_conic_constraint(self, cp: Any, u: Any, origin: Array, unit: float) -> Any:
        whiten = (self._to_axis_coordinates(np.eye(len(origin))) / self.lengths).T
        return cp.norm2((unit * whiten) @ u + whiten @ (origin - self.center)) <= 1


def _solve_with_face_reuse(
    rows: Rows, solve_row: Callable[[int], None], reuse_face: Callable[[int, Rows], Mask]
) -> None:
    """Solve the queries `rows` with `solve_row`, and apply each solution to the unsolved ones with `reuse_face`.

    Consecutive iterates often share a face. After an unsuccessful reuse, the attempts back off exponentially.
    """
    rows_until_reuse = 0
    backoff = 0
    while len(rows):
        row = int(rows[0])
        rows = rows[1:]
        solve_row(row)
        rows_until_reuse -= 1
        if rows_until_reuse < 0 and len(rows) > 2:
            with suppress(np.linalg.LinAlgError):
                is_solved = reuse_face(row, rows[:MAX_REUSE_BATCH_SIZE])
                rows = np.concatenate([rows[:MAX_REUSE_BATCH_SIZE][~is_solved], rows[MAX_REUSE_BATCH_SIZE:]])
                backoff = 0 if np.count_nonzero(is_solved) > 1 else min(2 * backoff + 1, MAX_REUSE_BACKOFF)
                rows_until_reuse = backoff


@dataclass(frozen=True, eq=False)
class Facets(Smooth):
    """{u : A u <= b}, with rows of unit norm."""

    A: Array
    b: Array

    @staticmethod
    def from_inequalities(A: Array, b: Array) -> Facets:
        """Return {u : A u <= b} with each row scaled to unit norm, and zero rows removed."""
        lengths = row_norms(A)
        return Facets(A[lengths > 0] / lengths[lengths > 0, None], b[lengths > 0] / lengths[lengths > 0])

    def _solve_least_distance(self, excess: Array) -> Array:
        """Return the multipliers of Lawson and Hanson's least-distance problem for one point's `excess` = A x - b."""
        max_excess = excess.max()
        if not max_excess > 0:
            return np.zeros(len(excess))
        system = np.vstack([self.A.T, np.maximum(excess / max_excess, MIN_RELATIVE_EXCESS)])
        target = np.eye(1, len(system), len(system) - 1)[0]
        solution = solve_nonnegative_least_squares(system, target)
        weights: Array = solution * (max_excess / (norm(system @ solution - target) ** 2 or np.inf))
        return weights

    def compute_multipliers(self, points: Array) -> Array:
        """Return nonnegative weights such that the projections of `points` are points - weights · A."""
        excess = points @ self.A.T - self.b
        max_excess = np.maximum(excess.max(axis=1), 0)
        gram = self.A @ self.A.T
        weights: Array = max_excess[:, None] * (np.arange(len(self.b)) == excess.argmax(axis=1)[:, None])
        unsolved_rows = np.flatnonzero(
            ((excess - weights @ gram).max(axis=1) > SINGLE_FACET_TOLERANCE * max_excess) & (max_excess > 0)
        )

        def solve_row(row: int) -> None:
            weights[row] = self._solve_least_distance(excess[row])

        def reuse_face(row: int, others: Rows) -> Mask:
            active_rows = np.flatnonzero(weights[row])
            candidate_weights = np.linalg.solve(gram[active_rows][:, active_rows], excess[others][:, active_rows].T).T
            residual_excess = (excess[others] - candidate_weights @ gram[active_rows]).max(axis=1)
            is_solved: Mask = (candidate_weights >= 0).all(axis=1) & (
                residual_excess <= FACE_REUSE_TOLERANCE * max_excess[others]
            )
            weights[others[is_solved]] = 0
            weights[others[is_solved][:, None], active_rows] = candidate_weights[is_solved]
            return is_solved

        _solve_with_face_reuse(unsolved_rows, solve_row, reuse_face)
        return weights

    def project_points(self, points: Array) -> Proposal:
        weights = self.compute_multipliers(points)
        normals = weights @ self.A
        return Proposal(
            points - normals, normals, weights @ self.b + bound_combination_error(weights, points, points - normals)
        )

    @cached_property
    def _vertices(self) -> Array | None:
        return polyhedra.compute_vertices(self.A, self.b) if polyhedra.has_well_conditioned_vertices(self.A) else None

    def _maximize_by_projection(self, directions: Array) -> Proposal:
        """Return a maximizer for each row of `directions`, by projecting a distant point in that direction."""
        distant_points = DISTANT_POINT_SCALE * np.abs(self.b).max() * directions
        weights = np.zeros((len(directions), len(self.b)))
        points = np.zeros_like(directions)
        faces = dict[int, tuple[Rows, Any]]()

        def solve_row(row: int) -> None:
            multipliers = self._solve_least_distance(self.A @ distant_points[row] - self.b)
            active_rows = np.flatnonzero(multipliers)
            faces[row] = active_rows, np.linalg.pinv(self.A[active_rows])
            point = distant_points[row] - multipliers @ self.A
            points[row] = point - faces[row][1] @ (self.A[active_rows] @ point - self.b[active_rows])
            weights[row, active_rows] = np.maximum(directions[row] @ faces[row][1], 0)

        def reuse_face(row: int, others: Rows) -> Mask:
            active_rows, inverse = faces[row]
            candidate_weights = np.maximum(directions[others] @ inverse, 0)
            is_solved = row_norms(candidate_weights @ self.A[active_rows] - directions[others]) <= FACE_REUSE_TOLERANCE
            points[others[is_solved]] = points[row]
            weights[others[is_solved][:, None], active_rows] = candidate_weights[is_solved]
            return is_solved

        _solve_with_face_reuse(np.arange(len(directions)), solve_row, reuse_face)
        return Proposal(points, weights @ self.A, weights @ self.b + bound_combination_error(weights, points))

    def maximize_linear(self, directions: Array) -> Proposal | None:
        if self._vertices is None or not len(self._vertices):
            return self._maximize_by_projection(directions)
        objective_values = directions @ self._vertices.T
        return Proposal(self._vertices[objective_values.argmax(axis=1)], directions, objective_values.max(axis=1))

    def evaluate_pieces(self, points: Array) -> tuple[Array, Array]:
        return apply_matrix(self.A, points) - self.b, np.broadcast_to(self.A, (len(points), *self.A.shape))

    def to_conic_constraint(self, cp: Any, u: Any, origin: Array, unit: float) -> Any:
        return self.A @ u <= (self.b - self.A @ origin) / unit
