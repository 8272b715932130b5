"""Non-negative least squares. scipy's `nnls` can return a wrong answer, so it is checked."""

from contextlib import suppress

import numpy as np

from pfscheck.core.arrays import Array, norm

# Relative to the size of the terms in the gradient.
OPTIMALITY_TOLERANCE = 1e-9
MAX_ITERATIONS_PER_COLUMN = 30
FALLBACK_TOLERANCE = 1e-15


def _is_optimal(system: Array, target: Array, weights: Array) -> bool:
    """Return whether no column can lower the residual, and the columns in use are orthogonal to it."""
    slopes = (target - system @ weights) @ system
    sizes = np.abs(system)
    tolerance = OPTIMALITY_TOLERANCE * (norm(target) + sizes @ weights) @ sizes
    return bool((np.where(weights > 0, np.abs(slopes), slopes) <= tolerance).all())


def solve_nonnegative_least_squares(system: Array, target: Array) -> Array:
    """Return weights >= 0 that minimize ‖system · weights - target‖. The caller must not rely on optimality."""
    # scipy is imported on use, to keep the reference implementation light.
    from scipy.optimize import lsq_linear, nnls

    candidates = [np.zeros(system.shape[1])]
    with suppress(RuntimeError):
        candidates.append(np.maximum(nnls(system, target, maxiter=MAX_ITERATIONS_PER_COLUMN * system.shape[1])[0], 0))
        if _is_optimal(system, target, candidates[-1]):
            return candidates[-1]
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        candidates.append(
            np.maximum(lsq_linear(system, target, (0, np.inf), method="bvls", tol=FALLBACK_TOLERANCE).x, 0)
        )
    return min(
        candidates, key=lambda weights: norm(system @ weights - target) if np.isfinite(weights).all() else np.inf
    )
