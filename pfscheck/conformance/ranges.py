"""The ranges of sizes and magnitudes that the runs of a check covered."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pfscheck.conformance.record import RunRecord
from pfscheck.core.arrays import Array, row_norms

type Ranges = Mapping[str, tuple[float, float]]

# The labels of the quantities whose JSON name is not their symbol.
LABELS = {"grad_norm": "‖grad‖", "s_norm": "‖s‖"}
INTEGER_QUANTITIES = ("d", "T")


def _collect_values(record: RunRecord) -> dict[str, Array | float]:
    """Return the values of each quantity in `record`. ‖s‖ and the multiplier are those of the Polyak steps."""
    is_active = record.violation > 0
    s_norms = row_norms(record.s[is_active])
    return {
        "d": record.x.shape[1],
        "T": len(record),
        "R": record.R,
        "eta": record.eta,
        "eps0": record.params.eps0 or 0,
        "grad_norm": row_norms(record.grad),
        "s_norm": s_norms,
        "multiplier": record.violation[is_active] / s_norms**2,
    }


@np.errstate(all="ignore")
def measure_ranges(records: Sequence[RunRecord]) -> Ranges:
    """Return the smallest and largest positive value of each quantity that occurs in `records`."""
    tables = [_collect_values(record) for record in records if len(record)]
    ranges = {}
    for name in tables[0] if tables else ():
        values = np.hstack([table[name] for table in tables])
        values = values[np.isfinite(values) & (values > 0)]
        if len(values):
            ranges[name] = values.min().item(), values.max().item()
    return ranges


def format_range_lines(ranges: Ranges) -> Iterator[str]:
    """Yield one aligned line for each of `ranges`."""
    for name, bounds in ranges.items():
        ends = dict.fromkeys(format(bound, "," if name in INTEGER_QUANTITIES else ".2g") for bound in bounds)
        yield f"  {LABELS.get(name, name):<12}{' to '.join(ends)}"
