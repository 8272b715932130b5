"""The tolerances for rounding, which are defined here and nowhere else.

A relation may fail by RELATIVE_TOLERANCE times the size of its terms. A quantity that is a small difference of large
numbers, such as g or a distance near the boundary, may also have an error relative to those numbers.
"""

from functools import cached_property
from typing import Any

import numpy as np

from pfscheck.core.arrays import Array, divide_or_zero, row_norms

RELATIVE_TOLERANCE = 1e-9
# 64 units in the last place of a float64: room for one update's inner products at d = 50.
RELATIVE_ROUNDING_ERROR = 2.0**-46


class RoundingErrors:
    """Bounds on the rounding error of each quantity of `observation`, for a relative error `rounding`."""

    def __init__(self, observation: Any, rounding: float) -> None:
        self._observation = observation
        self.rounding = rounding

    @cached_property
    def _max_norms(self) -> Array:
        """The largest norm of an iterate or a point of X, for each run."""

        def compute_max_norms(runs: Any) -> Any:
            iterate_norms = np.maximum.reduceat(row_norms(runs.points), runs.before[runs.firsts])
            return np.maximum(iterate_norms, runs.constraint.radius())

        max_norms: Array = self._observation.collect_from_batches(compute_max_norms)
        return max_norms

    @cached_property
    def g(self) -> Any:
        """The error of g at any point of a run."""
        pairs = zip(self._observation.cases, self._max_norms.tolist(), strict=True)
        return (
            self.rounding * self._max_norms * [case.problem.constraint.lipschitz(max_norm) for case, max_norm in pairs]
        )

    @cached_property
    def distance(self) -> Any:
        """The error of the distance of any point of a run."""
        return self.rounding * self._max_norms + self.g / self._observation("sigma")

    @cached_property
    def _gradient_step(self) -> Any:
        return self.rounding * self._observation("eta_t") * self._observation("grad_norm_t")

    @cached_property
    def violation(self) -> Any:
        """The error of the violation."""
        return self._observation.repeat_per_round(self.g) + self._gradient_step * self._observation("s_norm_t")

    def _bound_polyak_error(self, violation: Array, error: Array) -> Array:
        return divide_or_zero(np.where(violation > -error, error, 0), self._observation("s_norm_t"))

    @cached_property
    def polyak_step(self) -> Array:
        """The error of the length of the Polyak step."""
        return self._bound_polyak_error(self._observation.violation, self.violation)

    @property
    def polyak_step_from_x(self) -> Array:
        """The same for a Polyak step without a gradient step before it."""
        return self._bound_polyak_error(
            self._observation.collect_from_batches(lambda runs: runs.g + runs.rho),
            self._observation.repeat_per_round(self.g),
        )

    @cached_property
    def update(self) -> Any:
        """The error of x_{t+1}, given x_t."""
        return (
            self._observation.repeat_per_round(self.rounding * self._max_norms) + self._gradient_step + self.polyak_step
        )

    @cached_property
    def iterate(self) -> Array:
        """The error of x_t, given x_{t-1}."""
        errors: Array = np.roll(self.update, 1)
        errors[self._observation.firsts] = 0
        return errors

    @property
    def g_t(self) -> Any:
        """The error of g(x_t)."""
        return (
            self._observation.repeat_per_round(self.g)
            + self._observation.repeat_per_round(self._observation("G_g")) * self.iterate
        )

    @cached_property
    def regret(self) -> Any:
        """The error of the regret of each prefix. An error e in one update adds up to 2 R e / eta to the regret."""
        observation = self._observation
        update_errors = 2 * observation.repeat_per_round(self._max_norms) * self.update / observation("eta_t")
        losses = observation.repeat_per_round(self._max_norms * observation("G_f")) + np.abs(
            observation.collect_from_batches(lambda runs: runs.losses)
        )
        return observation.accumulate_over_rounds(np.add, update_errors + self.rounding * losses)
