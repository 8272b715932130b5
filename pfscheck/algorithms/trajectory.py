"""The one container of a floating-point run, with the quantities that the paper derives from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pfscheck.algorithms.certificate import (
    CONSTANT_TOLERANCE,
    Certificate,
    compute_certificate,
    validate_gradient_bound,
    validate_sigma,
)
from pfscheck.algorithms.history import GradientHistory
from pfscheck.algorithms.params import Params
from pfscheck.algorithms.update import VIOLATION, Updates
from pfscheck.core.arrays import Array, row_dots, row_norms


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Row t - 1 of each array belongs to round t. `x` has T + 1 rows, and iterating yields them.

    `constants` holds the problem's constants that the step size uses.
    """

    params: Params
    R: float
    x: Array
    grad: Array
    g: Array
    s: Array
    constants: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    def __iter__(self) -> Iterator[Array]:
        return iter(self.x)

    @property
    def T(self) -> int:
        """The number of rounds."""
        return len(self.g)

    @cached_property
    def squared_grad_norms(self) -> Array:
        return row_dots(self.grad, self.grad)

    @cached_property
    def eta(self) -> Array:
        """The step sizes. Raises `AssumptionError` if one is not positive."""
        history = GradientHistory().add_rounds(self.squared_grad_norms)
        return np.full(self.T, self.params.compute_step_sizes({**self.constants, **history}))

    def _compute_values(self, expression: str) -> Array:
        updates = Updates(self.x[: self.T], self.grad, self.g, self.s, self.eta, self.params.rho, self.R)
        return updates.compute(expression, self.params.rule.program)

    @cached_property
    def y(self) -> Array:
        """The points after the gradient steps."""
        return self._compute_values("y")

    @cached_property
    def violation(self) -> Array:
        """g_t + ⟨s_t, y_t - x_t⟩ + rho. A round is active where it is positive."""
        return self._compute_values(VIOLATION)

    @cached_property
    def delta(self) -> Array:
        """The Polyak corrections of Definition 1."""
        return self._compute_values("delta_t")

    @cached_property
    def G(self) -> Array:
        """The running sum of the squared gradient norms."""
        return np.cumsum(self.squared_grad_norms)

    @cached_property
    def P(self) -> Array:
        """The running sum of delta_t."""
        return np.cumsum(self.delta)

    @cached_property
    def W(self) -> Array:
        """The running sum of delta_t/(2 eta_t)."""
        return np.cumsum(self.delta / (2 * self.eta))

    def certificate(self, G_f: float, sigma: float | None = None) -> Certificate:
        """Return the regret bound after the last round. `sigma` is needed only if rho > 0.

        Raises:
            AssumptionError: A gradient or subgradient of the run rules out `G_f` or `sigma`.
        """
        validate_gradient_bound(G_f, row_norms(self.grad).max(), CONSTANT_TOLERANCE)
        if sigma is not None and self.params.rho > 0:
            subgradient_norms = np.where(self.g >= -self.params.rho, row_norms(self.s), np.inf)
            validate_sigma(sigma, subgradient_norms.min(), int(subgradient_norms.argmin()) + 1)
        sums = {"G": float(self.G[-1]), "P": float(self.P[-1]), "W": float(self.W[-1])}
        return compute_certificate(self.params, R=self.R, t=self.T, G_f=G_f, sigma=sigma, **sums)
