"""Text formatting shared by the reports of `check`, `trace` and `replay`."""

from collections.abc import Iterator

from pfscheck.conformance.comparison import Update
from pfscheck.problems.notation import format_number, format_vector


def format_update_lines(update: Update, t: int) -> Iterator[str]:
    """Yield report lines with the inputs, the actual result and the expected result of `update` in round `t`."""
    yield f"Round {t}, which turns x_{t} into x_{t + 1}:"
    yield f"  x         {format_vector(update.x)}"
    yield f"  grad      {format_vector(update.grad)}"
    yield f"  s         {format_vector(update.s)}"
    yield "  " + ", ".join(f"{name} = {format_number(getattr(update, name))}" for name in ("g", "eta", "rho", "R"))
    yield f"  got       {'no point' if update.got is None else format_vector(update.got)}"
    yield f"  expected  {format_vector(update.expected)}"
    if update.error is not None and update.error < float("inf"):
        yield f"  off by {update.error:.3g}, where rounding allows {update.allowed:.2g}"
