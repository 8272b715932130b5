"""Numbers with few binary digits, which floating point holds exactly and exact arithmetic handles quickly."""

import math

import numpy as np

from pfscheck.core.arrays import Array


def floor_power_of_two(value: float) -> float:
    """Return the largest power of two that is at most `value`."""
    return math.ldexp(0.5, math.frexp(value)[1])


def truncate_vector(vector: Array, bits: int = 12) -> Array:
    """Return `vector` rounded towards zero to `bits` binary digits of its largest entry, so its norm cannot grow."""
    if not (largest := max(map(abs, vector.tolist()))):
        return vector
    grid = math.ldexp(floor_power_of_two(largest), -bits)
    rounded: Array = np.trunc(vector / grid) * grid + 0.0
    return rounded


def truncate_scalar(value: float, bits: int) -> float:
    """Return `value` rounded towards zero to `bits` binary digits after the leading one."""
    grid = math.ldexp(floor_power_of_two(abs(value)), -bits)
    return math.trunc(value / grid) * grid
