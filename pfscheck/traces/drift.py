"""Detection of a bias that the rounding of x hides in single updates.

Given grad, g and s, an update without a projection adds a vector that does not depend on x. In a sum of consecutive
residuals the rounding of x therefore cancels, except at the two ends, while a bias accumulates.
"""

from dataclasses import dataclass, replace

import numpy as np

from pfscheck.conformance.accumulator import recover_accumulator
from pfscheck.conformance.comparison import compute_tolerance
from pfscheck.conformance.digits import HALVES, FloatFormat, fits
from pfscheck.conformance.record import PAPER, RunRecord
from pfscheck.core.arrays import Array, row_norms
from pfscheck.traces.comparison import ARITHMETIC_PRECISIONS, TraceComparison

# The run may have used float32, whose errors do not cancel. With more digits in x, they exceed its rounding.
MAX_DIGIT_COUNT = 6
# Blocks of a record that are tested, spread over all of it, which bounds the cost.
MAX_BLOCK_COUNT = 16


@dataclass(frozen=True)
class Drift:
    """The residuals in the rows from `start` to just before `stop` sum to `error`, which exceeds `allowed`."""

    start: int
    stop: int
    error: float
    allowed: float


def _compute_prefix_sums(values: Array) -> Array:
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])


def _find_block_drift(record: RunRecord, block: slice, state_formats: list[FloatFormat]) -> Drift | None:
    """Return the drift in `block` of `record` that ends first, if x may have been kept in any of `state_formats`."""
    x = record.x[block.start : block.stop + 1]
    inputs = record.get_inputs(block, PAPER)
    stages = PAPER.compute_stages(inputs)
    allowed = compute_tolerance(record, block, inputs, PAPER, stages, ARITHMETIC_PRECISIONS["float32"], x[1:])
    x_errors = row_norms(record.bound_rounding_error("x", x))
    for state_format in state_formats:
        allowed = allowed + 2 * row_norms(state_format.spacing(x[1:]))
    is_additive = row_norms(stages.z) + allowed < record.R
    if record.comparable is not None:
        is_additive &= record.comparable[block]
    residual_sums = _compute_prefix_sums(np.where(is_additive[:, None], x[1:] - stages.x_next, 0))
    tolerance_sums = _compute_prefix_sums(np.where(is_additive, allowed - x_errors[:-1] - x_errors[1:], 0))
    excluded_counts = _compute_prefix_sums(np.where(is_additive, 0.0, 1.0))
    drifts = []
    # Each interval length is a power of two, and intervals of one length overlap by half.
    for length in 2 ** np.arange(1, len(allowed).bit_length()):
        stops = np.append(np.arange(length, len(allowed), length // 2), len(allowed))
        starts = stops - length
        errors = row_norms(residual_sums[stops] - residual_sums[starts])
        bounds = tolerance_sums[stops] - tolerance_sums[starts] + x_errors[starts] + x_errors[stops]
        for index in np.flatnonzero((errors > bounds) & (excluded_counts[stops] == excluded_counts[starts]))[:1]:
            start = block.start + int(starts[index])
            drifts.append(Drift(start, start + int(length), float(errors[index]), float(bounds[index])))
    return min(drifts, key=lambda drift: drift.stop, default=None)


def find_drift(compared: TraceComparison) -> Drift | None:
    """Return consecutive updates of `compared` whose summed residual exceeds the coarsest rounding, or None."""
    if compared.half_dtype or compared.digits > MAX_DIGIT_COUNT:
        return None
    record = replace(compared.record, rounding=compared.coarsest_rounding)
    record = recover_accumulator(record, ARITHMETIC_PRECISIONS["float32"])
    state_formats = [half for half in HALVES if fits(record.x, half)]
    blocks = list(record.iterate_blocks())
    drifts = (
        _find_block_drift(record, block, state_formats) for block in blocks[:: len(blocks) // MAX_BLOCK_COUNT + 1]
    )
    return next(filter(None, drifts), None)
