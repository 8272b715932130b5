"""The algorithms, one round at a time, for use in a caller's own loop."""

import math

from numpy.typing import ArrayLike

from pfscheck.algorithms.certificate import Certificate, compute_certificate, validate_gradient_bound, validate_sigma
from pfscheck.algorithms.history import GradientHistory
from pfscheck.algorithms.params import Params
from pfscheck.algorithms.program import FLOAT
from pfscheck.algorithms.update import validate_feedback
from pfscheck.core.arrays import Array, norm, to_readonly_array, validate_positive, validate_type
from pfscheck.core.errors import UsageError
from pfscheck.problems.problem import validate_start


class Learner:
    """Play `x`, then call `update` with what was observed there.

    Args:
        x1: The first iterate.
        R: The radius of a ball about the origin that contains the feasible set and `x1`.
        params: The algorithm and its parameters.

    Attributes:
        P_t: The sum of delta_t over the updates so far.
        W_t: The sum of delta_t/(2 eta_t).
    """

    def __init__(self, x1: ArrayLike, R: float, params: Params) -> None:
        self._x = to_readonly_array(x1, "x_1")
        self.R = validate_positive(R, "R")
        validate_start(self._x, self.R)
        self.params = validate_type(params, Params, "params")
        self.P_t = 0.0
        self.W_t = 0.0
        self._history = GradientHistory(params.rule.quantity_names)
        self._max_gradient_norm = 0.0
        # The least norm of a subgradient where g >= -rho, and its round.
        self._min_subgradient = (math.inf, 0)

    @property
    def x(self) -> Array:
        """The point to play next."""
        return self._x.copy()

    @property
    def t(self) -> int:
        """The number of updates so far."""
        return self._history.t

    @property
    def G_t(self) -> float:
        """The sum of the squared gradient norms so far."""
        return float(self._history.G_t)

    def update(self, grad: ArrayLike, g: float, s: ArrayLike) -> Array:
        """Take the cost's gradient, the constraint's value and its subgradient at `x`, and return the next point."""
        grad, g, s = validate_feedback(self._x, grad, g, s)
        history = self._history
        previous_state = vars(history).copy()
        quantities = history.add_round(grad.dot(grad)) | {"R": self.R, "d": len(self._x)}
        try:
            eta = float(self.params.compute_step_sizes(quantities))
        except UsageError:
            vars(history).update(previous_state)
            raise
        compute_update = self.params.rule.program.compile(FLOAT, "x_next", "delta_t")
        self._x, delta = compute_update(self._x, grad, (g, s), eta, self.params.rho, self.R)
        self.P_t += float(delta)
        self.W_t += float(delta) / (2 * eta)
        self._max_gradient_norm = max(self._max_gradient_norm, norm(grad))
        if g >= -self.params.rho:
            self._min_subgradient = min(self._min_subgradient, (norm(s), self.t))
        return self.x

    def certificate(self, G_f: float, sigma: float | None = None) -> Certificate:
        """Return a bound on the regret of the rounds so far. `sigma` is needed only if rho > 0.

        Raises:
            AssumptionError: An observed gradient or subgradient rules out `G_f` or `sigma`.
        """
        validate_gradient_bound(G_f, self._max_gradient_norm)
        if sigma is not None and self.params.rho > 0:
            validate_sigma(sigma, *self._min_subgradient)
        return compute_certificate(
            self.params, R=self.R, t=self.t, G=self.G_t, P=self.P_t, W=self.W_t, G_f=G_f, sigma=sigma
        )
