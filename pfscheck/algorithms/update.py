"""A program's values in floating point, for one update or for many independent ones."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pfscheck.algorithms.program import FLOAT, PAPER_UPDATE, Program
from pfscheck.core.arrays import Array, to_readonly_array, validate_finite, validate_positive
from pfscheck.core.errors import AssumptionError

# Expressions in the names of the paper's update.
VIOLATION = "violation(y, x)"
POLYAK_STEP_LENGTH = "norm(p)"


class Updates(NamedTuple):
    """The inputs of one update, or of independent updates with a row each. `rho` and `R` may be shared."""

    x: Array
    grad: Array
    g: Any
    s: Array
    eta: Any
    rho: Any
    R: Any

    def compute(self, expression: str, program: Program = PAPER_UPDATE) -> Array:
        """Return the value of `expression`, such as "x_next" or "delta_t", under `program`."""
        evaluate = program.compile(FLOAT, expression)
        value: Array = evaluate(self.x, self.grad, (self.g, self.s), self.eta, self.rho, self.R)[0]
        return value


def validate_feedback(x: Array, grad: ArrayLike, g: float, s: ArrayLike) -> tuple[Array, np.float64, Array]:
    """Return `grad`, `g` and `s` as finite float64 values that match the shape of `x`."""
    grad = to_readonly_array(grad, "grad")
    s = to_readonly_array(s, "s")
    if not grad.shape == s.shape == x.shape:
        raise AssumptionError(f"grad and s must have shape {x.shape}, not {grad.shape} and {s.shape}")
    return grad, np.float64(validate_finite(g, "g")), s


def step(x: ArrayLike, grad: ArrayLike, g: float, s: ArrayLike, eta: float, rho: float, R: float) -> Array:
    """Compute one update: the gradient step, the Polyak step unless s = 0, and the projection onto the ball.

    Args:
        x: The current iterate.
        grad: The cost's gradient at `x`.
        g: The constraint's value at `x`.
        s: A subgradient of the constraint at `x`.
        eta: The step size.
        rho: The shrinkage.
        R: The radius of the ball.

    Returns:
        The next iterate.
    """
    x = to_readonly_array(x, "x")
    if validate_finite(eta, "eta") < 0:
        raise AssumptionError(f"eta must not be negative, but it is {eta:g}")
    feedback = validate_feedback(x, grad, g, s)
    return Updates(x, *feedback, float(eta), validate_finite(rho, "rho"), validate_positive(R, "R")).compute("x_next")
