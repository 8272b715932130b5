"""Tests of whether the compared updates of a trace justify a verdict on all of it."""

from dataclasses import replace

import numpy as np

from pfscheck.conformance.record import RunRecord
from pfscheck.core.arrays import Array, Indices, row_norms
from pfscheck.traces.comparison import TraceComparison
from pfscheck.traces.loading import LoadedTrace
from pfscheck.traces.resumes import REEVALUATION_TOLERANCE
from pfscheck.traces.runs import Timeline, hash_points

# A trace conforms only if at least this fraction of the updates between its first and last rounds is compared.
MIN_COVERAGE_FRACTION = 0.5


def describe_round_conflict(timeline: Timeline) -> str | None:
    """Return a description of the first round that `timeline` has with two different states, or None."""
    conflict = timeline.conflict
    if conflict is None:
        return None
    return (
        f"The log contradicts itself: the counter is {conflict.count} in rows {conflict.rows[0]} and "
        f"{conflict.rows[1]}, with two different {conflict.field}. A resume may have failed to restore the state. "
        "If the rows belong to different runs, add a column named run."
    )


def _find_repeated_points(record: RunRecord, loaded: LoadedTrace) -> tuple[Indices, Indices]:
    """Return the pairs of rows of one run that have equal hashes of x and different g, as two arrays."""
    hashes = hash_points(record.x[:-1])
    order = np.argsort(hashes, kind="stable")
    order = order[loaded.is_round[order]]
    is_first = np.append(True, (np.diff(hashes[order]) != 0) | (np.diff(loaded.timeline.run[order]) != 0))
    repeats = np.flatnonzero(~is_first)
    first_indices = np.flatnonzero(is_first)
    first_rows = order[first_indices[np.searchsorted(first_indices, repeats) - 1]]
    rows = order[repeats]
    differs = record.g[first_rows] != record.g[rows]
    return first_rows[differs], rows[differs]


def _bound_g_error(record: RunRecord, rows: Indices, relative_error: float) -> Array:
    """Return a bound on the distance from the logged g to g at the logged x, for each of `rows`."""
    x = record.x[rows]
    g = record.g[rows]
    s = record.s[rows]
    slope = row_norms(s) + row_norms(record.bound_rounding_error("s", s))
    x_error = row_norms(record.bound_rounding_error("x", x)) + relative_error * row_norms(x)
    error: Array = record.bound_rounding_error("g", g[:, None])[:, 0] + relative_error * np.abs(g) + slope * x_error
    return error


def describe_value_conflict(loaded: LoadedTrace, compared: TraceComparison) -> str | None:
    """Return a description of two rows of a run with the same x whose g differ beyond rounding, or None."""
    record = replace(compared.record, rounding=compared.coarsest_rounding)
    relative_error = max(compared.precision.get_relative_tolerance(record.x.shape[1]), REEVALUATION_TOLERANCE)
    all_first_rows, all_rows = _find_repeated_points(record, loaded)
    for block in record.iterate_blocks():
        first_rows = all_first_rows[block]
        rows = all_rows[block]
        if not len(rows):
            break
        # By convexity, the larger of the two slopes bounds the change of g between the unrounded points.
        allowed = 2 * np.maximum(*(_bound_g_error(record, side, relative_error) for side in (first_rows, rows)))
        is_conflict = np.abs(record.g[rows] - record.g[first_rows]) > allowed
        is_conflict &= (record.x[rows] == record.x[first_rows]).all(axis=1)
        if is_conflict.any():
            first_row, row = loaded.row_numbers[[first_rows[is_conflict][0], rows[is_conflict][0]]]
            return (
                f"The log contradicts itself: rows {first_row} and {row} have the same x and different g. Either x is "
                "one array that was overwritten in place (store copies), or g is not a fixed function of x."
            )
    return None


def describe_low_coverage(loaded: LoadedTrace, compared: TraceComparison) -> str | None:
    """Return a description if fewer than `MIN_COVERAGE_FRACTION` of the runs' updates were compared, or None."""
    record = compared.record
    timeline = loaded.timeline
    total_count = int((timeline.t[np.append(np.diff(timeline.run) > 0, True)] - 1).sum())
    is_verified = np.isfinite(compared.errors.allowed)
    if record.recovery_errors is not None:
        # The first update after a gap determines its own step size.
        is_verified &= (record.recovery_errors < 2 * record.R) & (np.diff(record.rounds, prepend=0) <= 1)
    verified_count = int(is_verified.sum())
    if verified_count >= MIN_COVERAGE_FRACTION * total_count:
        return None
    return (
        f"Only {verified_count:,} of the {total_count:,} updates that the counter spans can be verified. They agree "
        f"with the paper's, but a verdict needs {MIN_COVERAGE_FRACTION:.0%}. Log every round."
    )
