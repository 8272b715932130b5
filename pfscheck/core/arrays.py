"""Array types, validation of numerical inputs, and vector operations on batches."""

import math
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pfscheck.core.errors import AssumptionError, UsageError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
# The spacing of floats at 1.
ULP = 2.0**-52
# The range in which a sum of squares has neither overflowed nor lost digits to underflow.
MIN_SAFE_NORM = 1e-140
MAX_SAFE_NORM = 1e140
_MIN_SAFE_SQUARE = 1e-280
_MAX_SAFE_SQUARE = 1e280
# Up to this dimension, math.hypot is faster than a dot product.
MAX_HYPOT_DIMENSION = 24


def count_nonzero(values: Any) -> int:
    """Like `np.count_nonzero`, and several times as fast on a scalar."""
    return int(np.count_nonzero(values)) if values.ndim else bool(values)


def is_finite(values: Array) -> bool:
    """Return whether all `values` are finite. `all()` is several times slower on a short vector."""
    return bool(np.count_nonzero(np.isfinite(values)) == values.size)


def to_readonly_array(values: ArrayLike, name: str, ndim: int = 1) -> Array:
    """Return a read-only float64 copy of `values`, which must be finite and non-empty, with `ndim` axes."""
    try:
        array = np.array(values, dtype=np.float64, ndmin=ndim)
    except (TypeError, ValueError, OverflowError) as error:
        raise AssumptionError(f"{name} must be an array of real numbers ({error})") from None
    if array.ndim != ndim or array.size == 0:
        shape_name = "vector" if ndim == 1 else "matrix"
        raise AssumptionError(f"{name} must be a non-empty {shape_name}, but has shape {array.shape}")
    if not is_finite(array):
        raise AssumptionError(f"{name} holds NaN or infinity; the paper assumes finite real numbers")
    array.flags.writeable = False
    return array


def validate_finite(value: Any, name: str) -> float:
    """Return `value` as a finite float, or raise `AssumptionError` about the parameter `name`."""
    try:
        number = float(value)
    except TypeError, ValueError:
        raise AssumptionError(f"{name} must be a number, not {value!r}") from None
    except OverflowError:
        raise AssumptionError(f"{name} is too large for a floating-point number") from None
    if not math.isfinite(number):
        raise AssumptionError(f"{name} must be a finite number, not {number}")
    return number


def validate_positive(value: Any, name: str) -> float:
    """Return `value` as a positive finite float, or raise `AssumptionError` about the parameter `name`."""
    number = validate_finite(value, name)
    if number <= 0:
        raise AssumptionError(f"{name} must be positive, not {number:g}")
    return number


def validate_type[Expected](value: Any, expected_type: type[Expected], name: str) -> Expected:
    """Return `value` if it is an `expected_type`, or raise `UsageError` about the parameter `name`."""
    if not isinstance(value, expected_type):
        raise UsageError(f"{name} must be a {expected_type.__name__}, not {type(value).__name__}")
    return value


def set_fields(instance: object, **fields: object) -> None:
    """Assign `fields` to `instance`, a frozen dataclass or one with cached properties."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def norm(vector: Array) -> float:
    """Return the Euclidean norm of `vector`, without intermediate overflow or underflow."""
    if len(vector) > MAX_HYPOT_DIMENSION:
        squared = float(np.vdot(vector, vector))
        if _MIN_SAFE_SQUARE < squared < _MAX_SAFE_SQUARE:
            return math.sqrt(squared)
    # hypot neither overflows nor underflows.
    return math.hypot(*vector.tolist())


def row_dots(left: Array, right: Array) -> Array:
    """Return the inner products of `left` and `right` along the last axis."""
    # vecdot goes row by row, which is slow where the rows, and not their coordinates, are adjacent in memory.
    products: Array = np.vecdot(left, right) if left.strides[-1] <= 8 else np.einsum("...j,...j->...", left, right)
    return products


def apply_matrix(matrix: Array, vectors: Array) -> Array:
    """Return `matrix` times each row of `vectors`. One large product would round differently in each batch."""
    products: Array = (vectors[..., None, :] @ matrix.T)[..., 0, :]
    return products


def row_norms(vectors: Array) -> Array:
    """Return the Euclidean norms of `vectors` along the last axis."""
    lengths: Array
    if vectors.shape[-1] <= 2:
        lengths = np.abs(vectors[..., 0]) if vectors.shape[-1] == 1 else np.hypot(vectors[..., 0], vectors[..., 1])
        return lengths
    if vectors.size == vectors.shape[-1]:
        # vdot rounds like vecdot and emits no overflow warning, which saves the cost of np.errstate.
        squared = np.vdot(vectors, vectors)
        if _MIN_SAFE_SQUARE < squared < _MAX_SAFE_SQUARE:
            if vectors.ndim == 1:
                return cast(Array, np.sqrt(squared))
            return np.array(math.sqrt(squared), ndmin=vectors.ndim - 1)
    with np.errstate(over="ignore"):
        lengths = np.sqrt(row_dots(vectors, vectors))
    extreme = (lengths < MIN_SAFE_NORM) | (lengths > MAX_SAFE_NORM)
    if np.count_nonzero(extreme) and np.count_nonzero(vectors[extreme]):
        return np.where(extreme, np.hypot.reduce(vectors, axis=-1), lengths)
    return lengths


def divide_or_zero(numerator: Array, denominator: Array) -> Array:
    """Return `numerator / denominator`, and zero where the denominator is zero."""
    quotient: Array
    if count_nonzero(denominator) == denominator.size:
        quotient = np.asarray(numerator / denominator)
    else:
        out = np.zeros(np.broadcast(numerator, denominator).shape)
        quotient = np.divide(numerator, denominator, out=out, where=denominator != 0)
    return quotient


def normalize_vector(vector: Array) -> Array:
    """Return `vector` scaled to norm one. A zero vector stays zero."""
    length = norm(vector)
    return vector / length if length else vector


def normalize_rows(vectors: Array) -> Array:
    """Return each row of `vectors` scaled to norm one. A zero row stays zero."""
    return divide_or_zero(vectors, row_norms(vectors)[..., None])
