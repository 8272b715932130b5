"""How many digits some numbers hold, and so how far they may be from the numbers that a program had."""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

import numpy as np

from pfscheck.core.arrays import Array, Mask

SAMPLE = 1000
ALL_DIGITS = 17
ALL_DECIMALS = 300
# Fewer digits than this may well be a short exact number, such as 0.25.
SURELY_ROUNDED = 4
# Spreadsheets save small values as 1.23E-05 or 1.23457E-05, however many digits the others keep.
SCIENTIFIC_DIGITS = (3, 6)
SCIENTIFIC_BELOW = (1e-2, 1e-3, 1e-4, 1e-5)
# PyTorch and numpy print each vector with so many places, either after the point or in the form 1.2345e-01.
ARRAY_PLACES = (4, 8)
# Numbers lie next to short decimals by design if the odds of their doing so by chance are below this.
COINCIDENCE = 1e-3


@dataclass(frozen=True)
class FloatFormat:
    """A type narrower than float64: its significant bits, and the exponents of its least step and of its overflow."""

    name: str
    bits: int
    least: int
    most: int

    def spacing(self, values: Array) -> Array:
        return np.ldexp(1.0, np.maximum(np.where(values == 0, self.least, np.frexp(values)[1] - self.bits), self.least))

    def nearest(self, values: Array) -> Array:
        rounded: Array = np.rint(values / self.spacing(values)) * self.spacing(values)
        return np.where(np.abs(rounded) < 2.0**self.most, rounded, np.inf)


FLOAT32 = FloatFormat("float32", 24, -149, 128)
HALVES = (FloatFormat("bfloat16", 8, -133, 128), FloatFormat("float16", 11, -24, 16))


@dataclass(frozen=True)
class Digits:
    """Each value is rounded to `significant` digits or to `decimals` places, whichever is coarser.

    `scientific` is a size below which values keep fewer digits, and how many they keep. `single` and `half`
    say in which type the values were stored before they were printed. A value that ends by the place `short_at`,
    as it is or in the form 1.2345e+01, may have been rounded there.
    """

    significant: int = ALL_DIGITS
    decimals: int = ALL_DECIMALS
    single: bool = False
    scientific: tuple[float, int] | None = None
    half: FloatFormat | None = None
    short_at: int | None = None

    def bound_error(self, values: Array) -> Array:
        """The largest error that this rounding leaves in each value."""
        size = np.abs(values)
        if self.significant >= ALL_DIGITS - 1:
            half_unit = size * 10.0 ** (1 - self.significant) / 2
        else:
            with np.errstate(divide="ignore"):
                half_unit = 10.0 ** (np.floor(np.log10(size)) + 1 - self.significant) / 2
        if self.short_at:
            half_unit = np.maximum(half_unit, ends_by(values, self.short_at) * 10.0**-self.short_at / 2)
        if self.short_at and self.significant > (kept := self.short_at + 1):
            half_unit = np.maximum(half_unit, has_at_most(values, kept) * Digits(kept).bound_error(values))
        if self.scientific:
            limit, kept = self.scientific
            half_unit = np.where(size < limit, Digits(kept).bound_error(values), half_unit)
        error_bound: Array = np.maximum(half_unit, 10.0**-self.decimals / 2) + (size * 2.0**-24 if self.single else 0)
        return error_bound + self.half.spacing(values) / 2 if self.half else error_bound


def ends_by(values: Array, places: int) -> Mask:
    short: Mask = (values != 0) & (np.abs(values - values.round(places)) <= 1e-15 * np.abs(values))
    return short


def has_at_most(values: Array, digits: int) -> Mask:
    """Which values have no more significant digits than this."""
    units = values / (2 * Digits(digits).bound_error(values))
    short: Mask = np.abs(units - np.rint(units)) <= 1e-3
    return short


def sample(values: Array) -> Array:
    """Distinct finite values other than zero, from all along the array."""
    rows = np.linspace(0, len(values) - 1, min(len(values), SAMPLE)).astype(int)
    chosen: Array = np.unique(values[rows])
    chosen = chosen[np.isfinite(chosen) & (chosen != 0)]
    thinned: Array = chosen[:: len(chosen) // SAMPLE + 1]
    return thinned


# Several tests look at the same sample in turn.
@lru_cache(maxsize=4 * SAMPLE)
def _written(value: float) -> tuple[int, int]:
    """The significant digits and the decimal places of the shortest decimal that gives the value."""
    _, digits, exponent = Decimal(repr(value)).normalize().as_tuple()
    return len(digits), -int(exponent)


def _scientific(values: Array, most: int, places: int) -> tuple[float, int] | None:
    """The size below which all values are shorter than the column's rounding would leave them, and their digits."""
    small = np.abs(values)
    for limit in SCIENTIFIC_BELOW:
        if not len(small := small[(small > 0) & (small < limit)]):
            break
        longest = max(_written(value)[0] for value in small[:: len(small) // 30 + 1].tolist())
        room = min(most, places + 1 + int(np.floor(np.log10(small.max()))))
        # A value of one digit, such as a start at 0.001, is more likely exact.
        if kept := next((digits for digits in SCIENTIFIC_DIGITS if 1 < longest <= digits < room), None):
            return limit, kept
    return None


def digits_of(values: Array) -> Digits | None:
    """The rounding that the values show, or None if all are zero."""
    chosen = sample(values)
    if not len(chosen):
        return None
    shown = _shown(values, chosen)
    return _hidden(chosen, shown) or shown


def has_noise(values: Array) -> bool:
    """Whether some float64 has all its digits, as after arithmetic, even if it lies next to a short decimal."""
    return not is_single(values) and any(_written(value)[0] >= ALL_DIGITS - 1 for value in sample(values).tolist())


def _hidden(chosen: Array, shown: Digits) -> Digits | None:
    """Short decimals under binary noise: 0.1234 is 0.12340000271797180 as a float32, and 3 * 0.1 is not 0.3."""
    if shown.single:
        plain = np.array([float(str(value)) for value in chosen.astype(np.float32)])
        noise = 2.0**-23
    elif shown.significant >= ALL_DIGITS - 1:
        plain = np.array([float(f"{value:.15g}") for value in chosen.tolist()])
        noise = 1e-14
    else:
        return None
    found = replace(_shown(plain, plain), single=False, scientific=None)
    if np.mean([_written(value)[1] > found.decimals for value in plain.tolist()]) > 0.02:
        found = replace(found, decimals=ALL_DECIMALS)
    chances = np.minimum(noise * np.abs(plain) / (2 * found.bound_error(plain)), 1)
    return replace(found, single=shown.single) if chances.prod() < COINCIDENCE else None


def _shown(values: Array, chosen: Array) -> Digits:
    significant, decimals = np.array([_written(value) for value in chosen.tolist()]).T
    # A few long values among rounded ones, such as a start or an edited cell, say nothing about the rest.
    usual = int(np.quantile(significant, 0.75, method="higher"))
    kept = significant <= usual + 2 if usual >= SURELY_ROUNDED else np.ones(len(chosen), dtype=bool)
    chosen = chosen[kept]
    significant = significant[kept]
    decimals = decimals[kept]
    # Spreadsheets and array libraries give the smallest values more places than the others, so those do not count.
    small = min(np.quantile(np.abs(chosen), 0.5, method="lower"), max(SCIENTIFIC_BELOW))
    places = int(decimals[(np.abs(chosen) >= small) | (significant > max(ARRAY_PLACES) + 1)].max())
    most = int(significant.max())
    places = min(max(places, 0), ALL_DECIMALS) if most < ALL_DIGITS - 1 else ALL_DECIMALS
    return Digits(most, places, is_single(chosen), _scientific(values, most, places))


def _misfit(chosen: Array, kind: FloatFormat) -> tuple[Array, Array]:
    """How far each value is from the nearest of the type, and the unit of its last digit."""
    units = 10.0 ** -np.array([_written(value)[1] for value in chosen.tolist()], dtype=float)
    return np.abs(kind.nearest(chosen) - chosen), units


def fits(values: Array, kind: FloatFormat) -> bool:
    """Whether each value could be of the type, as it is or printed with the digits that it has."""
    misfit, units = _misfit(chosen := sample(values), kind)
    # A half may have been widened to float32 before it was printed.
    slack = np.abs(chosen) * (2.0**-52 if kind == FLOAT32 else 2.0**-24)
    return bool((misfit <= units / 2 + slack).all())


def is_half(values: Array, kind: FloatFormat) -> bool:
    """Whether the values are of the type beyond coincidence. Short fractions leave its last bits unused."""
    if not (len(chosen := sample(values)) and fits(chosen[:20], kind) and fits(chosen, kind)):
        return False
    spacing = kind.spacing(chosen)
    full = np.rint(chosen / spacing) % 4 != 0
    chances = np.minimum(_misfit(chosen, kind)[1] / spacing, 1)[full]
    return bool(full.sum() >= max(4, 0.4 * len(chosen)) and chances.prod() < COINCIDENCE)


def is_single(values: Array) -> bool:
    """Whether the values are float32 numbers beyond coincidence. Short decimals and short fractions prove nothing."""
    chosen = sample(values)
    fine = chosen[np.ldexp(np.frexp(chosen)[0], 18) % 1 != 0]
    lengths = np.array([_written(value)[0] for value in fine.tolist()])
    # A value of 8 digits is a float32 by chance about once in three; one of 12 digits, hardly ever.
    return bool((lengths >= 12).any() or (lengths >= 8).sum() >= 4) and fits(chosen, FLOAT32)
