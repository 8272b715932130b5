"""The constants of a population, chosen within the limits that the hypotheses imply, and rounded on request."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pfscheck.claims.claim import Expr
from pfscheck.claims.solving import Limit, Solution
from pfscheck.core.arrays import Array
from pfscheck.evaluation.intervals import compile_expression

# A range that a limit displaces keeps at least this ratio between its ends.
MIN_RANGE_RATIO = 100.0
# The relative distance that a constant keeps from a strict limit.
STRICT_MARGIN = 1e-6
# Significant digits that a value keeps before directed rounding, so that 0.9999999999999999 counts as 1.
RELIABLE_DIGITS = 14

type Rounding = Callable[[Array], Array]


def round_significant(values: Array, digits: int | None, rounding: Rounding = np.rint) -> Array:
    """Return `values` rounded by `rounding` to `digits` significant digits, or unchanged if `digits` is None."""
    if digits is None:
        return values
    exponents = digits - 1 - np.floor(np.log10(np.where(values == 0, 1, np.abs(values))))
    # Only a nonnegative power of ten is exact, so that the result is the float nearest to the decimal.
    multipliers = 10.0 ** np.maximum(exponents, 0)
    divisors = 10.0 ** np.maximum(-exponents, 0)
    mantissas = np.round(values * multipliers / divisors, RELIABLE_DIGITS - digits)
    rounded: Array = rounding(mantissas) * divisors / multipliers + 0.0
    return rounded


class Constants(dict[str, Array]):
    """The constants of `size` members by name. They follow `solution`, and have `digits` digits unless pinned."""

    def __init__(self, solution: Solution, size: int, digits: int | None) -> None:
        super().__init__()
        self._solution = solution
        self._size = size
        self._digits = digits

    def _evaluate_formula(self, formula: Expr) -> Array:
        return np.full(self._size, compile_expression(formula)(self.__getitem__))

    def evaluate_limits(self, limits: Iterable[Limit], floor: float, unit: Any = 0.0) -> tuple[Array, Array]:
        """Return the greatest of `floor` and the lower `limits`, and the least of the upper ones.

        An undefined limit is ignored. The margin of a strict one is relative to its size plus `unit`.
        """
        lower = np.full(self._size, floor)
        upper = np.full(self._size, np.inf)
        for limit in limits:
            bound = self._evaluate_formula(limit.bound)
            margin = STRICT_MARGIN * (np.abs(bound) + unit) if limit.is_strict else 0
            if limit.is_upper:
                upper = np.fmin(upper, bound - margin)
            else:
                lower = np.fmax(lower, bound + margin)
        return lower, upper

    def assign(self, name: str, position: Array, low: Any, high: Any, *, is_capped: bool = False) -> Array:
        """Choose the constant `name`, and return it.

        Args:
            name: A constant. Those before it in `claims.solving.ASSIGNMENT_ORDER` must have been assigned.
            position: Its position in the range, from 0 to 1 on a logarithmic scale. A negative position selects the
                lower limit, which is 0 unless a hypothesis gives one.
            low: The low end of its range if there is no hypothesis.
            high: The high end of that range.
            is_capped: Whether a value above `high` is invalid. A hypothesis can still force one.
        """
        if name in self._solution.pins:
            self[name] = self._evaluate_formula(self._solution.pins[name])
            return self[name]
        lower, upper = self.evaluate_limits(self._solution.limits.get(name, ()), floor=0.0)
        if name in self._solution.limits:
            high = np.minimum(upper, high if is_capped else np.maximum(high, lower * MIN_RANGE_RATIO))
            low = np.maximum(lower, np.minimum(low, high / MIN_RANGE_RATIO))
        value = np.where((position < 0) | (high <= 0), lower, high * (low / high) ** (1 - position))
        value = np.minimum(
            round_significant(value, self._digits),
            round_significant(np.minimum(upper, high) if is_capped else high, self._digits, np.floor),
        )
        self[name] = np.maximum(value, round_significant(lower, self._digits, np.ceil))
        return self[name]
