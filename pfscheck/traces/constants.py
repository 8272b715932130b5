"""Rejection of constants that contradict a log, since a certificate from them could be false.

Each logged round gives a cut: by convexity, g(z) >= g_t + <s_t, z - x_t> for every z. So X_rho lies in a known
polyhedron, and the distance to that polyhedron is a lower bound on the distance to X_rho.
"""

from dataclasses import dataclass

import numpy as np

from pfscheck.algorithms.certificate import CONSTANT_TOLERANCE, validate_sigma
from pfscheck.conformance.record import RunRecord
from pfscheck.core.arrays import Array, Indices, Mask, divide_or_zero, norm, row_dots, row_norms
from pfscheck.core.errors import AssumptionError

# Sample sizes, which keep the cost independent of the length of the log.
MAX_CUT_COUNT = 256
MAX_PROBE_COUNT = 24
MAX_CUT_ELEMENTS = 2_000_000


@dataclass(frozen=True, eq=False)
class Cuts:
    """For each row and every z in the ball, g(z) >= offset + <normal, z>, whatever the rounding of the log."""

    rounds: Array
    offsets: Array
    normals: Array

    def bound_distance(self, point: Array, level: float) -> float:
        """Return a lower bound on the distance from `point` to the part of the ball where g <= `level`."""
        from scipy.optimize import nnls

        lengths = row_norms(self.normals)
        excess = self.offsets + self.normals @ point - level
        if (excess[lengths == 0] > 0).any():
            return np.inf
        distances = divide_or_zero(excess, lengths)
        if not distances.max() > 0:
            return 0.0
        directions = divide_or_zero(self.normals, lengths[:, None])
        # The dual of the projection is a nonnegative least-squares problem. Any weights give a valid bound.
        matrix = np.vstack([directions.T, distances / distances.max()])
        try:
            weights, _ = nnls(matrix, np.append(np.zeros(len(point)), 1))
        except RuntimeError, ValueError:
            return float(distances.max())
        length = norm(weights @ directions) + CONSTANT_TOLERANCE * weights.sum()
        return float(max(distances.max(), weights @ distances / length))


def _sample_evenly(indices: Indices, count: int) -> Indices:
    return indices[np.unique(np.linspace(0, len(indices) - 1, min(count, len(indices))).astype(int))]


def _get_error_bounds(record: RunRecord, name: str, rows: Indices) -> Array:
    values = getattr(record, name)[rows]
    return row_norms(record.bound_rounding_error(name, values.reshape(len(rows), -1)))


def _validate_subgradient_norms(record: RunRecord, is_round: Mask, sigma: float) -> None:
    rho = record.params.rho
    rows = np.flatnonzero(is_round & (record.g >= -rho) & (row_norms(record.s) < sigma))
    if not len(rows):
        return
    # A rounded g may belong just below the level -rho, where the subgradients are proportionally shorter.
    uncertain_depth = np.maximum(_get_error_bounds(record, "g", rows) - (record.g[rows] + rho), 0)
    upper_bounds = (row_norms(record.s[rows]) + _get_error_bounds(record, "s", rows)) * (1 + uncertain_depth / rho)
    row = rows[upper_bounds.argmin()]
    validate_sigma(sigma, float(upper_bounds.min()), int(record.rounds[row]), reported_norm=norm(record.s[row]))


def _validate_radius(record: RunRecord, is_round: Mask, projected: Mask, tolerance: float) -> None:
    """Raise `AssumptionError` if a point on the sphere has g < 0, and hence feasible neighbors outside the ball."""
    rows = np.flatnonzero(np.append(False, projected[:-1]) & is_round & (record.g < 0))
    if not len(rows):
        return
    x_errors = _get_error_bounds(record, "x", rows) + tolerance * record.R
    gaps = np.maximum(record.R - row_norms(record.x[rows]), 0) + x_errors
    is_interior = record.g[rows] + _get_error_bounds(record, "g", rows) + 2 * row_norms(record.s[rows]) * gaps < 0
    if is_interior.any():
        row = rows[is_interior.argmax()]
        raise AssumptionError(
            f"Assumption 1 fails: round {record.rounds[row]:.0f} lies on the sphere of radius R = {record.R:g} and has "
            f"g = {record.g[row]:.6g} < 0, so the feasible set extends beyond the ball"
        )


def validate_certificate_constants(
    record: RunRecord, is_round: Mask, projected: Mask, sigma: float | None, arithmetic_error: float
) -> None:
    """Raise `AssumptionError` if no convex g with the given R, rho and sigma can have produced the log.

    Args:
        record: One complete run, whose updates conform.
        is_round: False for a row that has only x.
        projected: Whether each update needed the projection onto the ball.
        sigma: The constant of Assumption 4, if it was given.
        arithmetic_error: The relative error of the arithmetic that computed g and s.
    """
    R = record.R
    rho = record.params.rho
    tolerance = max(arithmetic_error, CONSTANT_TOLERANCE)
    _validate_radius(record, is_round, projected, tolerance)
    if sigma is not None and rho > 0:
        _validate_subgradient_norms(record, is_round, sigma)

    # Half of the sample has the largest values of g, and the other half is spread over the run.
    rounds = np.flatnonzero(is_round)
    half_count = max(min(MAX_CUT_COUNT, MAX_CUT_ELEMENTS // record.x.shape[1]) // 2, 1)
    rows = np.union1d(rounds[np.argsort(record.g[rounds])[-half_count:]], _sample_evenly(rounds, half_count))
    x = record.x[rows]
    g = record.g[rows]
    s = record.s[rows]
    x_errors = _get_error_bounds(record, "x", rows)
    g_errors = _get_error_bounds(record, "g", rows) + tolerance * (np.abs(g) + 2 * R * row_norms(s))
    cut_errors = g_errors + 2 * R * _get_error_bounds(record, "s", rows) + row_norms(s) * x_errors
    cuts = Cuts(record.rounds[rows], g - row_dots(s, x) - cut_errors, s)

    excess = cuts.offsets[:, None] + s @ x.T - np.outer(row_norms(s), x_errors) - (g + g_errors)
    if excess.max() > 0:
        first, second = cuts.rounds[list(np.unravel_index(excess.argmax(), excess.shape))]
        raise AssumptionError(
            f"g is not convex, or s is not its subgradient: g in round {second:.0f} lies below the tangent of round "
            f"{first:.0f}"
        )
    if cuts.bound_distance(np.zeros(x.shape[1]), -rho) > R * (1 + tolerance):
        raise AssumptionError(
            f"Assumption 4 fails: by the logged g and s, no point within R = {R:g} has g <= -rho for rho = {rho:g}"
        )
    if sigma is not None and rho != 0:
        _validate_sigma_by_distance(cuts, x, g, x_errors, g_errors, rho, sigma, tolerance)


def _validate_sigma_by_distance(
    cuts: Cuts, x: Array, g: Array, x_errors: Array, g_errors: Array, rho: float, sigma: float, tolerance: float
) -> None:
    """Raise `AssumptionError` if `cuts` show that a row of `x` is farther from X_rho than (`g` + `rho`) / `sigma`."""
    for index in _sample_evenly(np.flatnonzero(g > -rho), MAX_PROBE_COUNT):
        distance = cuts.bound_distance(x[index], -rho) - x_errors[index]
        height = g[index] + g_errors[index] + rho
        if sigma * distance > height * (1 + tolerance):
            raise AssumptionError(
                f"Assumption 4 fails for sigma = {sigma:g}: round {cuts.rounds[index]:.0f} has g + rho = "
                f"{g[index] + rho:.6g} at a distance of at least {distance:.6g} from X_rho, so sigma is at most "
                f"{height / distance:.6g}"
            )
