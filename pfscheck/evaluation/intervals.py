"""Expressions compiled to interval arithmetic over all rounds of all cases at once.

A value is a point (a number, or one number a case or a round) or an enclosure: an array indexed by
[low or high end, bracket or bracket widened by rounding, case or round]. NaN marks what is undefined.
"""

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy

from pfscheck.claims.claim import Expr, is_per_round
from pfscheck.claims.quantities import OverRounds, is_nonnegative
from pfscheck.core.arrays import Array

Value = Any
# An observation, or any function from the name of a constant to its value.
Lookup = Any
Compiled = Callable[[Lookup], Value]

LOW = 0
HIGH = 1
BRACKET = 0
WIDENED = 1


def make_enclosure(low: Value, high: Value, rounding_error: Value, *, floor: float = -np.inf) -> Array:
    """Return the bracket from `low` to `high`, and the same widened by `rounding_error` but not below `floor`."""
    ends = np.empty((2, 2, max(np.size(low), np.size(rounding_error))))
    ends[LOW, BRACKET] = low
    ends[HIGH, BRACKET] = high
    ends[LOW, WIDENED] = np.maximum(low - rounding_error, floor)
    ends[HIGH, WIDENED] = high + rounding_error
    return ends


def is_point(value: Value) -> bool:
    """Return whether `value` is a point, and not an enclosure."""
    return bool(value.ndim < 3)


def as_enclosure(value: Value) -> Array:
    """Return `value` as an enclosure, of zero width if it is a point."""
    return np.broadcast_to(value, (2, 2, value.size)) if is_point(value) else value


def _compute_hull(candidates: Array) -> Array:
    return np.array([candidates.min(axis=0), candidates.max(axis=0)])


def _multiply_values(left: Value, right: Value) -> Value:
    if is_point(left) or is_point(right):
        products = left * right
        if is_point(products):
            return products
        return np.array([np.minimum(*products), np.maximum(*products)])
    return _compute_hull(np.concatenate([left * right, left * right[::-1]]))


def _compute_absolute(value: Value) -> Value:
    if is_point(value):
        return np.abs(value)
    return np.array([np.maximum(np.maximum(value[LOW], -value[HIGH]), 0), np.abs(value).max(axis=0)])


def _invert_value(value: Value) -> Value:
    if is_point(value):
        return np.where(value == 0, np.nan, 1 / value)
    return np.where((value[LOW] > 0) | (value[HIGH] < 0), 1 / value[::-1], np.nan)


def _raise_to_integer(base: Value, exponent: int) -> Value:
    magnitude = (base if exponent % 2 else _compute_absolute(base)) ** float(abs(exponent))
    return magnitude if exponent >= 0 else _invert_value(magnitude)


def _raise_to_power(base: Value, exponent: Value) -> Value:
    if is_point(base) and is_point(exponent):
        return np.where((base == 0) & (exponent < 0), np.nan, base**exponent)
    base = as_enclosure(base)
    exponent = as_enclosure(exponent)
    # Rounding alone must not make a root undefined.
    base = np.where(base[LOW, BRACKET] >= 0, np.maximum(base, 0), base)
    corners = _compute_hull(np.concatenate([base**exponent, base ** exponent[::-1]]))
    is_defined = (base[LOW] > 0) | ((base[LOW] == 0) & (exponent[LOW] >= 0))
    is_constant_sign = (base[HIGH] < 0) & (exponent[LOW] == exponent[HIGH])
    return np.where(is_defined | is_constant_sign, corners, np.nan)


def _compute_log(value: Value) -> Value:
    return np.log(np.where(value > 0, value, np.nan))


def _convert_rational(value: Expr) -> np.float64:
    try:
        return np.float64(float(value.p / value.q))
    except OverflowError:
        return np.float64(np.nan)


def _fold_operands(operation: Callable[[Value, Value], Value], operands: list[Compiled]) -> Compiled:
    return lambda lookup: reduce(operation, [operand(lookup) for operand in operands])


@lru_cache(maxsize=4096)
def compile_expression(expression: Expr, per_round: bool = False) -> Compiled:
    """Return `expression` as a function of a lookup, to be called under `np.errstate(all="ignore")`.

    With `per_round`, a value that is constant over a run is repeated for each round.
    """
    if per_round and not is_per_round(expression) and not expression.is_Rational:
        per_case = compile_expression(expression)
        return lambda lookup: lookup.repeat_per_round(per_case(lookup))
    if expression.is_Symbol or isinstance(expression, OverRounds):
        quantity = expression.name if expression.is_Symbol else expression
        return lambda lookup: lookup(quantity)
    if expression.is_Rational:
        number = _convert_rational(expression)
        return lambda lookup: number
    operands = [compile_expression(argument, is_per_round(expression)) for argument in expression.args]
    if expression.is_Mul:
        return _fold_operands(np.multiply if is_nonnegative(expression) else _multiply_values, operands)
    if expression.is_Pow and expression.exp.is_Integer and abs(expression.exp) < 2**53:
        exponent = int(expression.exp)
        return lambda lookup: _raise_to_integer(operands[0](lookup), exponent)
    if expression.is_Pow and expression.exp.is_Rational and expression.exp > 0 and is_nonnegative(expression.base):
        return _fold_operands(np.power, operands)
    if expression.func in _BINARY:
        return _fold_operands(_BINARY[expression.func], operands)
    function = _UNARY[expression.func]
    return lambda lookup: function(operands[0](lookup))


_BINARY: dict[Any, Callable[[Value, Value], Value]] = {
    sympy.Add: np.add,
    sympy.Pow: _raise_to_power,
    sympy.Max: np.maximum,
    sympy.Min: np.minimum,
}
_UNARY: dict[Any, Callable[[Value], Value]] = {sympy.exp: np.exp, sympy.log: _compute_log, sympy.Abs: _compute_absolute}
