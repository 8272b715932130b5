"""The geometry of {x : A x <= b}. scipy is imported on first use, to keep the import of the algorithms fast."""

import itertools
import math
from collections.abc import Callable
from functools import lru_cache, wraps

import numpy as np
from numpy.typing import NDArray

from pfscheck.core.arrays import ULP, Array, norm, row_dots, row_norms
from pfscheck.core.least_squares import solve_nonnegative_least_squares

# Vertex enumeration solves one linear system for each choice of d rows.
MAX_BASIS_COUNT = 600
# A row within this relative tolerance of equality is active. Additional active rows only lower sigma.
ACTIVITY_TOLERANCE = 1e-9
# Above this singular value of a normalized basis, its vertex is accurate to about 12 digits.
MIN_SINGULAR_VALUE = 1e-4


def _cache_by_contents[T](function: Callable[..., T]) -> Callable[..., T]:
    """Return `function` cached by the contents of its array arguments, which a search repeats frequently."""

    @lru_cache(maxsize=128)
    def call_with_contents(*contents: tuple[bytes, tuple[int, ...]]) -> T:
        return function(*(np.frombuffer(data).reshape(shape) for data, shape in contents))

    @wraps(function)
    def call_cached(*arrays: Array) -> T:
        return call_with_contents(*((np.asarray(array, np.float64).tobytes(), array.shape) for array in arrays))

    return call_cached


def can_enumerate(A: Array) -> bool:
    """Return whether `A` has more rows than columns, and few enough bases to enumerate."""
    rows, d = A.shape
    return rows > d and math.comb(rows, d) <= MAX_BASIS_COUNT


@_cache_by_contents
def _enumerate_bases(rows: Array) -> tuple[NDArray[np.intp], float]:
    """Return the index sets of d independent `rows`, and the minimum singular value over these sets."""
    index_sets = np.array(list(itertools.combinations(range(len(rows)), rows.shape[1])))
    min_singular_values = np.linalg.svd(rows[index_sets], compute_uv=False)[:, -1]
    is_independent = min_singular_values > 2 * rows.shape[1] * ULP
    return index_sets[is_independent], float(min_singular_values[is_independent].min(initial=1))


def _compute_row_scales(A: Array) -> Array:
    return np.where(A.any(axis=1), row_norms(A), 1)


@_cache_by_contents
def has_well_conditioned_vertices(A: Array) -> bool:
    """Return whether {A x <= b} is bounded, and its vertices can be computed to about 12 digits."""
    return (
        can_enumerate(A)
        and _enumerate_bases(A / _compute_row_scales(A)[:, None])[1] > MIN_SINGULAR_VALUE
        and is_certified_bounded(A)
    )


def compute_vertices(A: Array, b: Array) -> Array:
    """Return the vertices of {A x <= b}, possibly with duplicates."""
    rows = A / _compute_row_scales(A)[:, None]
    offsets = b / _compute_row_scales(A)
    bases = _enumerate_bases(rows)[0]
    points = np.asarray(np.linalg.solve(rows[bases], offsets[bases][..., None])[..., 0], np.float64)
    excess = points @ A.T - b
    feasible_points: Array = points[(excess <= _compute_activity_margin(A, b, points)).all(axis=1)]
    return feasible_points


def _compute_activity_margin(A: Array, b: Array, points: Array) -> Array:
    return ACTIVITY_TOLERANCE * (row_norms(points)[:, None] * row_norms(A) + np.abs(b))


def is_certified_bounded(A: Array) -> bool:
    """Return True only if {A x <= b} is bounded.

    It has no recession direction if a combination of the rows with weights >= 1 is shorter than their minimum singular
    value.
    """
    rows = A / _compute_row_scales(A)[:, None]
    weights = 1 + solve_nonnegative_least_squares(rows.T, -rows.sum(axis=0))
    residual = norm(weights @ rows) + 4 * len(rows) * ULP * weights.sum()
    return bool(np.linalg.svd(rows, compute_uv=False)[-1] > 2 * residual)


def compute_axis_bounds(A: Array, b: Array) -> Array:
    """Return the bound on each |x_i| from the axis-aligned rows of A x <= b, or infinity if they give none."""
    along_axis = np.count_nonzero(A, axis=1) == 1
    slopes = A[along_axis]
    offsets = b[along_axis][:, None]
    limits = offsets / np.where(slopes == 0, 1, slopes)
    upper = np.where(slopes > 0, limits, np.inf).min(axis=0, initial=np.inf)
    lower = np.where(slopes < 0, limits, -np.inf).max(axis=0, initial=-np.inf)
    bounds: Array = np.maximum(np.abs(upper), np.abs(lower))
    return bounds


@_cache_by_contents
def bound_radius(A: Array, b: Array) -> float | None:
    """Return a bound on the norm over {A x <= b}, or None if that needs exact arithmetic.

    The bound is tight if the vertices can be enumerated.
    """
    if can_enumerate(A):
        return float(row_norms(compute_vertices(A, b)).max(initial=0)) if has_well_conditioned_vertices(A) else None
    bounds = compute_axis_bounds(A, b)
    return norm(bounds) if np.isfinite(bounds).all() else None


def find_deepest_point(A: Array, b: Array) -> Array:
    """Return a minimizer of max(A x - b), or an interior point if that function is unbounded below."""
    from scipy.optimize import linprog

    slope = row_norms(A).max() or 1.0
    depth = np.abs(b).max() or 1.0
    rows, d = A.shape
    result = linprog(
        np.eye(d + 1)[-1], np.c_[A / slope, -np.ones(rows)], b / depth, bounds=[(None, None)] * d + [(-2, None)]
    )
    point: Array = np.zeros(d) if result.x is None else result.x[:d] * depth / slope
    return point


def find_min_norm_weights(rows: Array) -> Array:
    """Return the weights of the minimum-norm point in the convex hull of `rows`."""
    system = np.vstack([rows.T / row_norms(rows).max(), np.ones(len(rows))])
    weights = solve_nonnegative_least_squares(system, np.eye(len(system))[-1])
    normalized_weights: Array = weights / (weights.sum() or 1)
    return normalized_weights


@_cache_by_contents
def _bound_min_norm_in_hull(rows: Array) -> float:
    direction = find_min_norm_weights(rows) @ rows
    # Any direction gives a valid bound, so the solver's result need not be trusted.
    return float(row_dots(rows, direction).min()) / norm(direction) if direction.any() else 0.0


@_cache_by_contents
def bound_min_subgradient_norm(A: Array, b: Array) -> float:
    """Return a lower bound on the norm of every subgradient of max(A x - b) on the boundary of {A x <= b}."""
    points = compute_vertices(A, b)
    # The rows active at any boundary point are all active at some vertex.
    active_sets = {tuple(active) for active in points @ A.T - b >= -_compute_activity_margin(A, b, points)}
    return min((_bound_min_norm_in_hull(A[list(active)]) for active in active_sets), default=0.0)
