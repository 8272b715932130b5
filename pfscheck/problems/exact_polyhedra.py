"""The constants of {x : A x <= b}, in rational arithmetic."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from flint import fmpq_mat

from pfscheck.core.arrays import row_norms
from pfscheck.core.reals import (
    ONE,
    ZERO,
    Real,
    UndecidedError,
    Vector,
    dot,
    from_floats,
    is_rational,
    maximum,
    minimum,
    norm,
    to_floats,
)
from pfscheck.problems.exact_forms import ExactConstraint
from pfscheck.problems.polyhedra import MAX_BASIS_COUNT, find_min_norm_weights

UNBOUNDED = "Assumption 1 cannot be verified: the polytope may be unbounded"
# A row with a smaller weight in the floating-point solution is treated as inactive.
MIN_ACTIVE_WEIGHT = 1e-9
# `compute_sharp_sigma` runs only on demand, so it may take seconds. A basis takes about 100 microseconds in d = 6.
MAX_SHARP_BASIS_COUNT = 50_000


def can_enumerate(A: Sequence[Vector]) -> bool:
    """Return whether `A` has few enough bases to enumerate."""
    return math.comb(len(A), len(A[0])) <= MAX_BASIS_COUNT


def compute_vertices(A: Sequence[Vector], b: Vector) -> Iterator[tuple[Vector, tuple[int, ...]]]:
    """Yield each vertex of {A x <= b}, with the indices of the rows that are active at it."""
    rows = fmpq_mat(A)
    offsets = fmpq_mat(len(b), 1, b)
    for basis in itertools.combinations(range(len(A)), len(A[0])):
        try:
            point = fmpq_mat([A[row] for row in basis]).solve(fmpq_mat([[b[row]] for row in basis]))
        except ZeroDivisionError:
            continue
        excess = (rows * point - offsets).entries()
        if max(excess) <= 0:
            yield point.entries(), tuple(row for row, value in enumerate(excess) if value == 0)


def bound_radius(A: Sequence[Vector], b: Vector) -> Real:
    """Return a bound on the norm over {A x <= b}. Raises `UndecidedError` if the set may be unbounded."""
    box = _compute_axis_bounds(A, b)
    if not can_enumerate(A):
        return norm(box or _compute_dual_bounds(A, b))
    if not (box or _is_bounded(A)):
        raise UndecidedError(UNBOUNDED)
    return maximum([ZERO, *(norm(point) for point, _ in compute_vertices(A, b))])


def _is_bounded(A: Sequence[Vector]) -> bool:
    """Return whether {A x <= b} is bounded.

    If `A` has full column rank, a recession direction can be scaled so that its products with the rows sum to -1.
    """
    if fmpq_mat(A).rank() < len(A[0]):
        return False
    total = [sum(column) for column in zip(*A, strict=True)]
    cone_vertices = compute_vertices([*A, [-entry for entry in total]], [*[ZERO] * len(A), ONE])
    return not any(any(point) for point, _ in cone_vertices)


def _compute_axis_bounds(A: Sequence[Vector], b: Vector) -> Vector | None:
    limits: dict[tuple[int, bool], Real] = {}
    for row, offset in zip(A, b, strict=True):
        axes = [axis for axis, entry in enumerate(row) if entry != 0]
        if len(axes) == 1:
            direction = (axes[0], row[axes[0]] > 0)
            limit = offset / abs(row[axes[0]])
            limits[direction] = min(limit, limits.get(direction, limit))
    d = len(A[0])
    return [max(abs(limits[i, True]), abs(limits[i, False])) for i in range(d)] if len(limits) == 2 * d else None


def _compute_dual_bounds(A: Sequence[Vector], b: Vector) -> Vector:
    """Return a bound on each |x_i|. Weights w >= 0 with w A = e_i + error give x_i <= w b + ‖error‖₁ ‖x‖∞."""
    from scipy.optimize import linprog

    rows = np.array([to_floats(row) for row in A])
    d = len(A[0])
    lengths = np.where(rows.any(axis=1), row_norms(rows), 1)
    offsets = to_floats(b) / lengths
    axes = np.vstack([np.eye(d), -np.eye(d)])
    solutions = [linprog(offsets / (np.abs(offsets).max() or 1), A_eq=rows.T / lengths, b_eq=axis).x for axis in axes]
    if any(solution is None for solution in solutions):
        raise UndecidedError(UNBOUNDED)
    weights = fmpq_mat([from_floats(np.maximum(solution, 0) / lengths) for solution in solutions])
    errors = weights * fmpq_mat(A) - fmpq_mat([from_floats(axis) for axis in axes])
    error = max(sum(map(abs, row)) for row in errors.tolist())
    if not error < 1:
        raise UndecidedError(UNBOUNDED)
    support_bounds = (weights * fmpq_mat(len(b), 1, b)).entries()
    coordinate_bounds = [max(abs(support_bounds[i]), abs(support_bounds[d + i])) for i in range(d)]
    return [value + error * max(coordinate_bounds) / (ONE - error) for value in coordinate_bounds]


def _bound_min_norm_in_hull(rows: Sequence[Vector]) -> Real:
    """Return a lower bound on the norm over the convex hull of `rows`.

    Any direction gives a valid bound. The direction with equal products with all active rows gives the minimum.
    """
    floats = np.array([to_floats(row) for row in rows])
    weights = find_min_norm_weights(floats)
    directions = [from_floats(weights @ floats)]
    active_rows = fmpq_mat([rows[i] for i in np.flatnonzero(weights > MIN_ACTIVE_WEIGHT).tolist()])
    with suppress(ZeroDivisionError):
        exact_weights = (active_rows * active_rows.transpose()).solve(fmpq_mat([[ONE]] * active_rows.nrows()))
        directions.append((active_rows.transpose() * exact_weights).entries())
    return maximum(
        [
            ZERO,
            *(min(dot(row, direction) for row in rows) / norm(direction) for direction in directions if any(direction)),
        ]
    )


def bound_min_subgradient_norm(A: Sequence[Vector], b: Vector) -> Real:
    """Return a lower bound on the norm of every subgradient of max(A x - b) on the boundary of a bounded polytope."""
    active_sets = sorted({active for _, active in compute_vertices(A, b)})
    return (
        minimum(_bound_min_norm_in_hull([A[row] for row in active]) for active in active_sets) if active_sets else ZERO
    )


def compute_sharp_sigma(g: ExactConstraint, epsilon: Real) -> Real:
    """Return the least subgradient norm of `g` where g = -`epsilon`, or a lower bound on it, which may be 0.

    It is 0 unless `g` is a maximum of affine pieces with at most `MAX_SHARP_BASIS_COUNT` bases. A polyhedron with a
    vertex has one in every face, and the pieces that are active in a face are all active at its vertices.
    """
    pieces = g.list_affine_pieces()
    if not pieces or not is_rational(epsilon) or math.comb(len(pieces), len(g.inside)) > MAX_SHARP_BASIS_COUNT:
        return ZERO
    return bound_min_subgradient_norm([list(row) for row, _ in pieces], [offset - epsilon for _, offset in pieces])
