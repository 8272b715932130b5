"""Real numbers: a rational while that is possible, and otherwise a ball that holds the true value.

A comparison of balls is true only if it is certain, so `not a < b` does not mean `a >= b`.
"""

import math
import operator
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq

from pfscheck.core.arrays import Array

Real = Any
Vector = Sequence[Real]

ZERO = fmpq(0)
ONE = fmpq(1)
# A stored float with at most this many significant bits denotes its binary value.
SHORT_BITS = 32
BINARY_VALUE_PRECISION = 256
_PRECISION_LOCK = threading.RLock()
_IS_LITERAL = ContextVar("is_literal", default=False)


class UndecidedError(Exception):
    """Exact arithmetic cannot decide a comparison or continue a computation."""


@contextmanager
def use_precision(bits: int) -> Iterator[None]:
    """Compute balls with `bits` of precision inside the block."""
    # flint keeps one precision for the whole process, and a Dask worker runs shards in threads.
    with _PRECISION_LOCK:
        previous_bits = ctx.prec
        ctx.prec = bits
        try:
            yield
        finally:
            ctx.prec = previous_bits


@contextmanager
def use_binary_values() -> Iterator[None]:
    """Make `from_float` return binary values inside the block, as the data of a problem in memory requires."""
    token = _IS_LITERAL.set(True)
    try:
        with use_precision(BINARY_VALUE_PRECISION):
            yield
    finally:
        _IS_LITERAL.reset(token)


@lru_cache(maxsize=4096)
def _decode_stored_float(number: float) -> Real:
    is_short = math.ldexp(math.frexp(number)[0], SHORT_BITS).is_integer()
    return fmpq(*Fraction(number if is_short else repr(number)).as_integer_ratio())


def from_float(number: float) -> Real:
    """Return what a stored `number` denotes: itself if it has at most 32 binary digits, else its shortest decimal."""
    return fmpq(*float(number).as_integer_ratio()) if _IS_LITERAL.get() else _decode_stored_float(float(number))


def from_floats(numbers: Array) -> Vector:
    """Apply `from_float` to each of `numbers`."""
    return [from_float(number) for number in numbers.tolist()]


def is_rational(value: Real) -> bool:
    """Return whether `value` is a rational, and not a ball."""
    return isinstance(value, fmpq)


def to_float(value: Real) -> float:
    """Return the float nearest to `value`, or to its midpoint."""
    try:
        return int(value.p) / int(value.q) if is_rational(value) else float(value.mid())
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def round_up(value: Real) -> float:
    """Return the least float that is at least every number in `value`."""
    upper_bound = get_upper_bound(value)
    number = to_float(upper_bound)
    if math.isnan(number):
        return math.inf
    is_upper_bound = not math.isfinite(number) or fmpq(*number.as_integer_ratio()) >= upper_bound
    return number if is_upper_bound else math.nextafter(number, math.inf)


def round_down(value: Real) -> float:
    """Return the greatest float that is at most every number in `value`."""
    return 0 - round_up(-value)


def to_floats(vector: Vector) -> Array:
    """Apply `to_float` to each entry of `vector`."""
    return np.array([to_float(value) for value in vector])


def limit_height(value: Real) -> Real:
    """Return `value`, as a ball if it is a rational beyond the precision, whose digits could double each round."""
    if is_rational(value):
        return arb(value) if value.height_bits() > ctx.prec else value
    return ZERO if value.is_zero() else value


def get_radius(value: Real) -> Real:
    """Return the radius of `value`, which is zero for a rational."""
    return arb(0) if is_rational(value) else value.rad()


def compute_hull(values: Iterable[Real]) -> Real:
    """Return a ball that contains all `values`, or the value itself if all are equal."""
    return reduce(lambda left, right: left if left == right else arb(left).union(arb(right)), values)


def _select_larger(left: Real, right: Real) -> Real:
    if left >= right:
        return left
    return right if right >= left else arb(left).max(arb(right))


def maximum(values: Iterable[Real]) -> Real:
    """Return the largest of `values`, or a ball that contains it."""
    return reduce(_select_larger, values)


def minimum(values: Iterable[Real]) -> Real:
    """Return the smallest of `values`, or a ball that contains it."""
    return -maximum(-value for value in values)


def positive_part(value: Real) -> Real:
    """Return max(`value`, 0)."""
    if value > 0:
        return value
    return ZERO if value <= 0 else arb(0).union(value.upper()).nonnegative_part()


def get_upper_bound(value: Real) -> Real:
    """Return the upper end of `value`."""
    return value if is_rational(value) else value.upper()


def get_lower_bound(value: Real) -> Real:
    """Return the lower end of `value`."""
    return value if is_rational(value) else value.lower()


class Root(arb):  # type: ignore[misc]
    """A ball around ±sqrt(q) that remembers the rational ±q, so that sigma = 1/sqrt(d) can be compared exactly."""

    signed_square: Real

    def _combine_with(self, other: Real, exact: Callable[[Real, Real], Real], on_balls: Callable[..., Real]) -> Real:
        if isinstance(other, Root):
            return exact(self.signed_square, other.signed_square)
        if isinstance(other, fmpq | int):
            return exact(self.signed_square, fmpq(other) * abs(other))
        return on_balls(self, other)

    def __mul__(self, other: Real) -> Real:
        return self._combine_with(other, lambda a, b: _compute_signed_root(a * b), arb.__mul__)

    __rmul__ = __mul__

    def __truediv__(self, other: Real) -> Real:
        return self._combine_with(other, lambda a, b: _compute_signed_root(a / b), arb.__truediv__)

    def __rtruediv__(self, other: Real) -> Real:
        return _compute_signed_root(1 / self.signed_square) * other

    def __pow__(self, exponent: Real) -> Real:
        if isinstance(exponent, int) and self.signed_square.height_bits() * abs(exponent) <= 4 * ctx.prec:
            return _compute_signed_root(self.signed_square**exponent)
        return arb(self) ** exponent

    def __neg__(self) -> Real:
        return _compute_signed_root(-self.signed_square)

    def __abs__(self) -> Real:
        return _compute_signed_root(abs(self.signed_square))

    def __add__(self, other: Real) -> Real:
        if isinstance(other, Root):
            quotient = other / self
            if is_rational(quotient):
                return self * (1 + quotient)
        return self if is_zero(other) else arb(self) + other

    __radd__ = __add__

    def __sub__(self, other: Real) -> Real:
        return self + -other

    def __le__(self, other: Real) -> Any:
        return self._combine_with(other, operator.le, arb.__le__)

    def __ge__(self, other: Real) -> Any:
        return self._combine_with(other, operator.ge, arb.__ge__)


def _compute_signed_root(square: Real) -> Real:
    size = abs(square)
    sign = 1 if square >= 0 else -1
    if size.p.is_square() and size.q.is_square():
        return sign * size.sqrt()
    if size.height_bits() > 4 * ctx.prec:
        return sign * arb(size).sqrt()
    root = Root(sign * arb(size).sqrt())
    root.signed_square = square
    return root


def sqrt(value: Real) -> Real:
    """Return the square root of `value`, which the caller knows to be nonnegative."""
    if is_rational(value):
        return _compute_signed_root(value)
    return value.sqrt() if value > 0 else arb(0).union(value.abs_upper().sqrt()).nonnegative_part()


def exp(value: Real) -> Real:
    """Return e**`value`."""
    return ONE if value == 0 else arb(value).exp()


def log(value: Real) -> Real:
    """Return the natural logarithm of `value`."""
    return ZERO if value == 1 else arb(value).log()


def sum_values(values: Iterable[Real]) -> Real:
    """Return the sum of `values`, with its height limited."""
    return reduce(lambda left, right: limit_height(left + right), values, ZERO)


def accumulate_values(values: Iterable[Real]) -> Iterator[Real]:
    """Yield the running sums of `values`, with their heights limited."""
    running_sum = ZERO
    for value in values:
        running_sum = limit_height(running_sum + value)
        yield running_sum


def dot(left: Vector, right: Vector) -> Real:
    """Return the inner product of `left` and `right`."""
    # A product with zero is skipped, so that a ball does not spoil a rational sum.
    return sum((a * b for a, b in zip(left, right, strict=True) if not (a == 0 or b == 0)), ZERO)


def norm(vector: Vector) -> Real:
    """Return the Euclidean norm of `vector`."""
    entries = [entry for entry in vector if not is_zero(entry)]
    return abs(entries[0]) if len(entries) == 1 else sqrt(dot(entries, entries))


def is_zero(value: Real) -> bool:
    """Return whether `value` is certainly zero."""
    return bool(value == 0)


def scale_vector(factor: Real, vector: Vector) -> Vector:
    """Return `factor` times `vector`. A zero entry stays rational."""
    return [ZERO if entry == 0 or factor == 0 else factor * entry for entry in vector]


def add_vectors(left: Vector, right: Vector) -> Vector:
    """Return `left` + `right`."""
    return [a + b for a, b in zip(left, right, strict=True)]


def subtract_vectors(left: Vector, right: Vector) -> Vector:
    """Return `left` - `right`."""
    return [a - b for a, b in zip(left, right, strict=True)]


def combine_vectors(weights: Iterable[Real], vectors: Sequence[Vector]) -> Vector:
    """Return the linear combination of `vectors` with `weights`."""
    return reduce(add_vectors, (scale_vector(weight, vector) for weight, vector in zip(weights, vectors, strict=True)))


def compute_kink_slope(value: Real, left: int, at_kink: int) -> Real:
    """Return the slope at `value` of a function whose slope is `left` below zero, `at_kink` at zero and 1 above.

    If the sign of `value` is unknown, the result is a ball that contains all three.
    """
    if value == 0:
        return fmpq(at_kink)
    if value > 0:
        return ONE
    return fmpq(left) if value < 0 else compute_hull([fmpq(left), ONE])
