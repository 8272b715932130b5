"""Identification of the mistake behind a deviating trace, which may be in the logging."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pfscheck.algorithms import Params
from pfscheck.conformance.comparison import Precision, UpdateErrors, compare_updates, matches_records
from pfscheck.conformance.mistakes.fits import MIN_WRONG_UPDATE_COUNT
from pfscheck.conformance.mistakes.matching import (
    Diagnosis,
    describe_error_pattern,
    diagnose_lost_accumulator,
    diagnose_solver_errors,
    match_mistakes,
)
from pfscheck.conformance.record import PAPER, RunRecord
from pfscheck.core.arrays import divide_or_zero, row_dots

# g is affine if g - s·x varies by at most this fraction of the range of g.
AFFINE_TOLERANCE = 1e-2
# A median error above this fraction of the step suggests missing rows or a restart.
LARGE_ERROR_FRACTION = 0.1

# Failing and passing segments that are diagnosed, each, which bounds the cost.
MAX_SEGMENT_COUNT = 40
OFFSET_NAMES = {1: "next", -1: "previous"}


def _shift_columns(record: RunRecord, grad_offset: int, oracle_offset: int) -> RunRecord:
    """Return `record` with grad shifted by `grad_offset` rows, g and s by `oracle_offset`, and without its end rows."""
    n = len(record)
    params = record.params
    if params.eps0 is not None:
        eps0 = params.eps0 + float(record.squared_grad_norms[: 1 + grad_offset].sum())
        params = Params(algorithm=params.algorithm, step=None, **(params.get_values() | {"eps0": eps0}))
    grad, oracle = (slice(1 + offset, n - 1 + offset) for offset in (grad_offset, oracle_offset))
    middle = replace(record, t=None if params.eps0 else record.rounds).slice_rows(1, n - 1)
    return replace(middle, params=params, grad=record.grad[grad], g=record.g[oracle], s=record.s[oracle])


def _describe_offsets(grad_offset: int, oracle_offset: int) -> str:
    if grad_offset == oracle_offset:
        shifted_columns = f"the grad, g and s of the {OFFSET_NAMES[grad_offset]} row"
    else:
        offsets = (("grad", grad_offset), ("g and s", oracle_offset))
        shifted_columns = " and ".join(
            f"the {names} of the {OFFSET_NAMES[offset]} row" for names, offset in offsets if offset
        )
    cause = (
        "x was saved after its update" if min(grad_offset, oracle_offset) >= 0 else "the run or its log uses old values"
    )
    return f"the rows are out of step: the updates are right with {shifted_columns}, as when {cause}"


def _diagnose_row_offset(segments: Sequence[RunRecord], precision: Precision) -> Diagnosis | None:
    segments = [segment for segment in segments if len(segment) > 2]
    if sum(compare_updates(segment, precision).wrong[1:-1].sum() for segment in segments) < MIN_WRONG_UPDATE_COUNT:
        return None
    # Constant columns match at any offset, so the fewest shifts are tried first.
    for offset in sorted(itertools.product((0, 1, -1), repeat=2), key=lambda offset: -offset.count(0))[1:]:
        if matches_records(PAPER, (_shift_columns(segment, *offset) for segment in segments), precision):
            return Diagnosis(_describe_offsets(*offset), ("rows-out-of-step",))
    return None


def _is_constant(segments: Sequence[RunRecord], name: str) -> bool:
    """Return whether the field `name` is constant in `segments`, except the end rows, which may be copies."""
    arrays = (getattr(segment, name) for segment in segments)
    interiors = [values[1:-1] for values in arrays if len(values) > 3]
    return bool(interiors) and all((values == values[0]).all() for values in interiors)


def _diagnose_aliasing(segments: Sequence[RunRecord]) -> Diagnosis | None:
    """Return a diagnosis if x or s is aliased.

    A constant s is valid only for an affine g, and x only for a constant g.
    """

    def is_affine(segment: RunRecord) -> bool:
        return bool(
            np.ptp((segment.g - row_dots(segment.s, segment.x[:-1]))[1:-1]) <= AFFINE_TOLERANCE * np.ptp(segment.g)
        )

    constant_fields = ["x"] if _is_constant(segments, "x") else []
    if _is_constant(segments, "s") and (
        constant_fields or not all(is_affine(segment) for segment in segments if len(segment) > 3)
    ):
        constant_fields.append("s")
    if not constant_fields:
        return None
    cause = "one array is stored in every round and then overwritten in place (aliasing); store copies"
    return Diagnosis(
        f"every row has the same {' and the same '.join(constant_fields)}, as when {cause}", ("same-array",)
    )


def _select_segments(record: RunRecord, comparison: UpdateErrors) -> list[RunRecord]:
    """Return segments of consecutive rounds of `record`, both with and without wrong updates."""
    edges = np.flatnonzero(np.diff(np.isfinite(comparison.allowed), prepend=False, append=False)).reshape(-1, 2)
    wrong_before = np.concatenate([[0], np.cumsum(comparison.wrong)])
    failed = wrong_before[edges[:, 1]] > wrong_before[edges[:, 0]]
    selected = (*edges[failed][:MAX_SEGMENT_COUNT], *edges[~failed][:MAX_SEGMENT_COUNT])
    segments = [replace(record.slice_rows(first, end), comparable=None) for first, end in selected]
    if record.omitted_sums is None:
        return segments
    # An accumulator that was recovered from wrong updates is meaningless, so the segments before any gap suffice.
    if any(segment.rounds[0] == 1 for segment in segments[: min(int(failed.sum()), MAX_SEGMENT_COUNT)]):
        return [segment for segment in segments if segment.rounds[0] == 1]
    sums = record.compute_recorded_sums() + record.omitted_sums
    return [
        replace(segment, omitted_sums=np.full(len(segment), sums[first]))
        for segment, (first, _) in zip(segments, selected, strict=True)
    ]


def diagnose_trace(
    record: RunRecord, comparison: UpdateErrors, precision: Precision
) -> tuple[Diagnosis | None, str | None]:
    """Return the diagnosis of `record` and the pattern of the wrong updates in `comparison`. Either may be None."""
    segments = _select_segments(record, comparison)
    diagnosis = _diagnose_aliasing(segments) if _is_constant(segments, "x") else None
    diagnosis = (
        diagnosis
        or match_mistakes(segments, precision)
        # After a loss, the accumulator that later gaps imply is too large.
        or (diagnose_lost_accumulator(segments[:1], precision) if record.omitted_sums is not None else None)
        or _diagnose_row_offset(segments, precision)
        or _diagnose_aliasing(segments)
    )
    is_complete = sum(map(len, segments)) == np.isfinite(comparison.allowed).sum()
    return diagnosis or diagnose_solver_errors(segments, precision), describe_error_pattern(
        segments, precision
    ) if is_complete else None


def suggest_logging_errors(record: RunRecord, comparison: UpdateErrors, has_counter: bool) -> Iterator[str]:
    """Yield notes on logging errors that would make a correct run produce `record`."""
    wrong = np.flatnonzero(comparison.wrong)
    is_compared = np.isfinite(comparison.allowed)
    is_large = np.median(divide_or_zero(comparison.error, comparison.step)[wrong]) > LARGE_ERROR_FRACTION
    is_mostly_wrong = len(wrong) > is_compared.sum() / 2
    period = wrong[0] + 1
    revisits_start = period > 1 and (record.x[period] == record.x[0]).all()
    is_periodic = (
        period > 2
        and len(record) % period == 0
        and np.isin(np.arange(period - 1, len(record) - 1, period), wrong).all()
    )
    if not has_counter and (revisits_start or (is_periodic and is_large)):
        yield (
            f"A new run may start after round {period}, and that may be the cause. If the file holds several runs "
            "(a restart), add a counter column such as t, or a column named run."
        )
    elif not has_counter and is_mostly_wrong and is_large:
        yield (
            "Most updates are far off, and the cause may be that the log is thinned, with rounds missing between its "
            "rows. If so, add a counter column such as t: only consecutive rounds can be judged."
        )
    if is_mostly_wrong and _is_constant([record], "grad"):
        yield "Every row has the same grad. If the costs differ, one array was overwritten in place; store copies."
