"""A primal-dual interior-point method that solves a batch of small problems over one set.

A log-sum-exp enters through its conjugate: with multipliers w on its pieces, piece i is increased by
-softness · log(w_i / Σ w). Newton's method cycles on a log-sum-exp with small softness, but not on this form.
"""

import itertools

import numpy as np

from pfscheck.core.arrays import Array, row_dots, row_norms
from pfscheck.problems.shapes import Proposal, Smooth, bound_combination_error

# Newton steps. After the last, the half-space is valid but may be loose.
MAX_ITERATION_COUNT = 60
# The error at which a problem has converged, relative to its scale.
CONVERGENCE_TOLERANCE = 1e-10
# The error that rounding leaves, relative to the norm of the iterate.
ROUNDING_TOLERANCE = 1e-14
# Entries of the largest array of one batch, about 3 MB.
MAX_BATCH_ELEMENTS = 400_000
# The weight of the stationarity residual in the error. It matters less to a bracket than the duality gap does.
STATIONARITY_WEIGHT = 1e-2
# The target duality gap is at least this fraction of the error, so that the residuals decrease with the gap.
MIN_GAP_TO_ERROR_RATIO = 0.01
# It is also at least this fraction of the tolerance. A smaller gap only worsens the conditioning.
MIN_GAP_TO_TOLERANCE_RATIO = 0.1
# Added to the diagonal of the Hessian, relative to its largest entry, to keep it nonsingular.
HESSIAN_REGULARISATION = 1e-15
# The largest fraction of the distance to the boundary of the positive orthant that one step covers.
FRACTION_TO_BOUNDARY = 0.98
# The centring parameter, which is the ratio of the target duality gap to the current one, in the first step.
INITIAL_CENTRING = 0.1
# Its value after a full step.
MIN_CENTRING = 0.03
# Its value after a short step.
MAX_CENTRING = 0.5


class _InequalitySystem:
    """The concatenated pieces of `shapes`. They are counted by evaluating them at `sample_points`."""

    def __init__(self, shapes: list[Smooth], sample_points: Array) -> None:
        piece_counts = [shape.evaluate_pieces(sample_points)[0].shape[1] for shape in shapes]
        spans = itertools.pairwise(itertools.accumulate(piece_counts, initial=0))
        self.blocks = [(shape, slice(*span)) for shape, span in zip(shapes, spans, strict=True)]
        self.soft_blocks = [(shape.softness, block) for shape, block in self.blocks if shape.softness]
        self.softness = np.repeat([shape.softness for shape in shapes], piece_counts)

    def evaluate_pieces(self, points: Array, multipliers: Array) -> tuple[Array, Array]:
        """Return the values (n, m) and gradients (n, m, d) of the pieces at `points`."""
        parts = [shape.evaluate_pieces(points) for shape, _ in self.blocks]
        values = np.concatenate([part[0] for part in parts], axis=1)
        for softness, block in self.soft_blocks:
            block_multipliers = multipliers[:, block]
            values[:, block] -= softness * np.log(block_multipliers / block_multipliers.sum(axis=1, keepdims=True))
        return values, parts[0][1] if len(parts) == 1 else np.concatenate([part[1] for part in parts], axis=1)

    def solve_multiplier_block(self, right_sides: Array, w: Array, z: Array) -> Array:
        """Solve the multiplier block of the Newton system, at multipliers `w` and slacks `z`, for (n, m, k) sides."""
        inverse_diagonal = w / (z + self.softness)
        solution: Array = inverse_diagonal[..., None] * right_sides
        # Each log-sum-exp adds a rank-one term, which the Sherman-Morrison formula inverts.
        for softness, block in self.soft_blocks:
            block_diagonal = inverse_diagonal[:, block]
            correction = block_diagonal * (softness / row_dots(block_diagonal, z[:, block]))[:, None]
            solution[:, block] += correction[..., None] * solution[:, block].sum(axis=1, keepdims=True)
        return solution


def solve_problems(shapes: list[Smooth], starts: Array, slopes: Array, scales: Array, *, quadratic: bool) -> Proposal:
    """Maximize ⟨slope, u⟩ over the intersection of `shapes`, for each row of `slopes`.

    Args:
        shapes: The sets.
        starts: The initial point of each problem.
        slopes: The linear term of each objective.
        scales: An estimate of ‖solution - start‖ for each problem.
        quadratic: Whether ‖u - start‖²/2 is subtracted from each objective.

    Returns:
        For each problem, a candidate point and a half-space that contains the intersection.
    """
    system = _InequalitySystem(shapes, starts[:1])
    d = starts.shape[1]
    batch_size = max(MAX_BATCH_ELEMENTS // (d * max(d, len(system.softness))), 1)
    batches = [slice(first, first + batch_size) for first in range(0, len(starts), batch_size)]
    with np.errstate(all="ignore"):
        parts = [_solve_batch(system, starts[rows], slopes[rows], scales[rows, None], quadratic) for rows in batches]
    return Proposal(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _combine_gradients(multipliers: Array, gradients: Array) -> Array:
    combination: Array = (multipliers[:, None] @ gradients)[:, 0]
    return combination


def _solve_batch(system: _InequalitySystem, starts: Array, slopes: Array, scales: Array, quadratic: bool) -> Proposal:
    points = starts.copy()
    piece_count = len(system.softness)
    slacks = np.maximum(-system.evaluate_pieces(points, np.ones((len(points), piece_count)))[0], scales)
    multipliers = scales**2 / slacks / np.sqrt(piece_count)
    centring = np.full(scales.shape, INITIAL_CENTRING)
    active_rows = np.arange(len(points))
    for _ in range(MAX_ITERATION_COUNT):
        u = points[active_rows]
        z = slacks[active_rows]
        w = multipliers[active_rows]
        scale = scales[active_rows]
        values, gradients = system.evaluate_pieces(u, w)
        stationarity = quadratic * (u - starts[active_rows]) - slopes[active_rows] + _combine_gradients(w, gradients)
        gap = row_dots(z, w)[:, None]
        # The slack of an inactive piece need not be accurate, so its residual is weighted by its multiplier.
        primal_residual = np.maximum(values, np.abs(values + z) * w / scale).max(axis=1, keepdims=True)
        error = np.maximum(
            np.maximum(gap / scale, primal_residual), STATIONARITY_WEIGHT * row_norms(stationarity)[:, None]
        )
        tolerance = CONVERGENCE_TOLERANCE * scale + ROUNDING_TOLERANCE * row_norms(u)[:, None]
        is_active = (error > tolerance)[:, 0]
        if not is_active.any():
            break
        min_gap = np.maximum(
            np.minimum(MIN_GAP_TO_ERROR_RATIO * error * scale, gap), MIN_GAP_TO_TOLERANCE_RATIO * tolerance * scale
        )
        barrier_parameter = np.maximum(centring[active_rows] * gap, min_gap) / piece_count
        right_sides = np.concatenate([gradients, (values + barrier_parameter / w)[..., None]], axis=2)
        block_solution = system.solve_multiplier_block(right_sides, w, z)
        normal_equations = gradients.transpose(0, 2, 1) @ block_solution
        hessian = normal_equations[..., :-1]
        for shape, block in system.blocks:
            hessian += shape.compute_hessian(u, w[:, block])
        diagonal = np.einsum("nii->ni", hessian)
        diagonal += quadratic + HESSIAN_REGULARISATION * diagonal.max(axis=1, keepdims=True)
        try:
            du = -np.linalg.solve(hessian, stationarity[..., None] + normal_equations[..., -1:])
        except np.linalg.LinAlgError:
            break
        dw = (block_solution[..., :-1] @ du)[..., 0] + block_solution[..., -1]
        dz = (barrier_parameter - z * dw) / w - z
        step = 1 / np.maximum(np.maximum(-dz / z, -dw / w).max(axis=1, keepdims=True) / FRACTION_TO_BOUNDARY, 1)
        is_active &= np.isfinite(step[:, 0])
        active_rows = active_rows[is_active]
        points[active_rows] = (u + step * du[..., 0])[is_active]
        slacks[active_rows] = (z + step * dz)[is_active]
        multipliers[active_rows] = (w + step * dw)[is_active]
        centring[active_rows] = np.clip((1 - step[is_active]) ** 2, MIN_CENTRING, MAX_CENTRING)
    values, gradients = system.evaluate_pieces(points, multipliers)
    normals = _combine_gradients(multipliers, gradients)
    rounding_error_bound = bound_combination_error(multipliers * row_norms(gradients), points, starts)
    offsets = row_dots(normals, points) - row_dots(multipliers, values) + rounding_error_bound
    return Proposal(points, normals, offsets)
