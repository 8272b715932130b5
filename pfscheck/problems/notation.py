"""Numbers, vectors and affine functions as plain text."""

from collections.abc import Iterable

from pfscheck.core.arrays import Array


def format_number(value: float) -> str:
    """Return the shortest decimal that parses back to `value`."""
    return repr(float(value) + 0.0).removesuffix(".0")


def format_vector(values: Iterable[float]) -> str:
    """Return `values` as a tuple of decimals, without parentheses if there is only one."""
    entries = [format_number(value) for value in values]
    return entries[0] if len(entries) == 1 else f"({', '.join(entries)})"


def format_offset(center: Array) -> str:
    """Return the text of x - `center`."""
    return f"x - {format_vector(center)}".replace("- -", "+ ") if center.any() else "x"


def format_affine(a: Array, b: float) -> str:
    """Return the text of ⟨a, x⟩ + b."""
    return f"<{format_vector(a)}, x>" + (f" {'+' if b > 0 else '-'} {format_number(abs(b))}" if b else "")
