"""Grouping of a recording's rows into runs of consecutive rounds, by its counter and run columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfscheck.core.arrays import Array, Indices, Mask
from pfscheck.core.errors import UsageError
from pfscheck.traces.columns import COUNTERS
from pfscheck.traces.recording import Recording
from pfscheck.traces.resumes import Conflict, classify_rewinds

# Replaces a missing run label. It equals no integer and no hash of a text label.
MISSING_LABEL = -0.25
# A counter increases in at least this fraction of the rows.
MIN_INCREASE_FRACTION = 0.5
# A counter decreases, other than by a reset, in at most this fraction of the rows.
MAX_DECREASE_FRACTION = 0.1
# A counter repeats its value in less than this fraction of the rows.
MAX_REPEAT_FRACTION = 0.4
# Runs are interleaved if the label changes in more than this fraction of the rows.
INTERLEAVED_FRACTION = 0.5


@dataclass(frozen=True, eq=False)
class Timeline:
    """The rows of a recording, run by run and round by round. Each array has one entry a row.

    `order` indexes the recording. `t` is 1 at the first row of a run, and skips where the counter does. `is_next`
    says whether the next row is the next round. `late` marks runs whose counter starts beyond 1 for no visible
    reason. `counter` is the name of the counter, and `repeating` that of one that could not be used. `is_resume`
    marks the rows at which a run resumes, and `superseded_count` counts the rows that resumes removed from `order`.
    `conflict` is the first round that is recorded with two different states.
    """

    order: Any
    run: Any
    t: Array
    is_next: Mask
    late: Mask
    is_resume: Mask
    counter: str | None
    repeating: str | None
    superseded_count: int
    conflict: Conflict | None


def hash_points(x: Array) -> Array:
    """Return a number for each row of `x` that is equal for equal rows, and almost never for others."""
    hashes: Array = np.einsum("ij,j->i", x, np.sin(np.arange(1, x.shape[1] + 1)))
    return hashes


def _forward_fill(values: Array) -> Array:
    """Return `values` with each NaN replaced by the preceding label."""
    known = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
    return np.nan_to_num(values[known], nan=MISSING_LABEL)


def _find_changes(values: Any) -> Mask:
    """Return the mask of the entries of `values` that differ from their predecessor, including the first."""
    return np.concatenate([[True], values[1:] != values[:-1]])


def _compute_run_labels(tags: Mapping[str, Array], row_count: int) -> Any:
    """Return, for each row, the first row with the same run `tags`. A tag that is unique in most rows is ignored."""
    labels = np.zeros(row_count, dtype=int)
    for name, values in tags.items():
        if "run" not in name.split()[:2]:
            continue
        values = _forward_fill(values)
        if _find_changes(values)[1:].any():
            distinct_labels, codes = np.unique(values, return_inverse=True)
            if name.startswith("given") or 2 * len(distinct_labels) <= row_count:
                _, first_rows, joint = np.unique(
                    labels * len(distinct_labels) + codes, return_index=True, return_inverse=True
                )
                labels = first_rows[joint]
    return labels


def _to_counter_values(values: Array, has_only_x: Mask) -> Array | None:
    """Return `values` if they are nonconstant integers, and else None. A row with only x may lack its value."""
    values = np.where(np.isnan(values) & has_only_x, np.roll(values, 1) + 1, values)
    return values if (values % 1 == 0).all() and values.min() < values.max() else None


def _is_counter(values: Array, same_run: Mask, x: Array, order: Indices) -> bool:
    """Return whether `values` mostly increase in `order`, unlike a solver's iteration count.

    They may also be reset, or return to an earlier row's value together with its `x`.
    """
    ordered_values = values[order]
    steps = np.diff(ordered_values)[same_run]
    if not len(steps):
        return True
    if np.mean(steps > 0) < MIN_INCREASE_FRACTION:
        return False
    is_decrease = (steps < 0) & (ordered_values[1:][same_run] > values.min())
    if is_decrease.mean() > MAX_DECREASE_FRACTION:
        _, first_indices = np.unique(ordered_values + 1j * hash_points(x)[order], return_index=True)
        is_decrease &= np.isin(np.arange(1, len(order)), first_indices)[same_run]
    return bool(is_decrease.mean() <= MAX_DECREASE_FRACTION)


def _find_counter(recording: Recording, labels: Any) -> tuple[str | None, Any, Any, str | None]:
    """Return the counter's name, its values, the row order, and the name of a candidate that repeats its values."""
    tags = recording.tags
    has_only_x = np.isnan(recording.g)
    order = np.argsort(labels, kind="stable")
    repeating = None
    same_run = ~_find_changes(labels[order])[1:]
    for name in (name for name in ("given t", *COUNTERS) if name in tags):
        if (values := _to_counter_values(tags[name], has_only_x)) is None:
            if name == "given t":
                raise UsageError("the column that --column t names must count the rounds in whole numbers")
            continue
        steps = np.diff(values[order])[same_run]
        is_counter = _is_counter(values, same_run, recording.x, order)
        if (steps < 0).any() and name not in COUNTERS[-4:]:
            # Rows may be in reverse order, or sorted by another column.
            by_count = np.lexsort((values, labels))
            if len(values) > 2 and (np.diff(values[by_count])[same_run] > 0).all() and not is_counter:
                return name, values, by_count, None
        if name == "given t" or (is_counter and np.mean(steps == 0) < MAX_REPEAT_FRACTION):
            return name, values, order, None
        if (steps >= 0).all() and name != "epoch":
            repeating = repeating or name
    return None, None, order, repeating


def _drop_duplicates(recording: Recording, order: Indices, counts: Array, labels: Any) -> Indices:
    """Return `order` without the rows that repeat the count, label, x, grad and g of their predecessor."""
    indices = np.flatnonzero(~_find_changes(counts[order]) & ~_find_changes(labels[order]))
    for values in (recording.x, recording.grad, recording.g[:, None]):
        indices = indices[(values[order[indices]] == values[order[indices - 1]]).all(axis=1)]
    return np.delete(order, indices)


def _join_epochs(counts: Array, epochs: Array, has_new_label: Mask) -> Array:
    """Return `counts` with an offset for each of `epochs`, so that a counter that resets with the epoch continues."""
    epoch_steps = np.diff(epochs, prepend=epochs[0])
    is_reset = (np.diff(counts, prepend=counts[0]) < 0) & (epoch_steps == 1) & (counts == counts.min())
    offset_changes = np.zeros(len(counts))
    offset_by_epoch: dict[float, float] = {}
    offset = 0.0
    for index in np.flatnonzero(is_reset | (epoch_steps < 0) | has_new_label):
        if has_new_label[index]:
            offset_by_epoch.clear()
        elif is_reset[index]:
            offset_by_epoch[epochs[index]] = offset + counts[index - 1] + 1 - counts[index]
        offset_changes[index] = offset_by_epoch.get(epochs[index], 0.0) - offset
        offset += offset_changes[index]
    return counts + np.cumsum(offset_changes)


def build_timeline(recording: Recording) -> Timeline:
    """Return the `Timeline` of `recording`. Raise `UsageError` if the user's counter is not an integer."""
    tags = recording.tags
    row_count = len(recording.x)
    labels = _compute_run_labels(tags, row_count)
    name, counts, order, repeating = _find_counter(recording, labels)
    if name is None:
        # Without a counter, a recurring label starts another run, unless the runs are interleaved.
        order = order if _find_changes(labels).mean() > INTERLEAVED_FRACTION else np.arange(row_count)
        starts = _find_changes(labels[order]) | _find_changes(tags.get("file", labels)[order])
        counts = np.arange(row_count, dtype=float)
        is_resume = np.zeros(row_count, dtype=bool)
        superseded_count = 0
        conflict = None
    else:
        order = _drop_duplicates(recording, order, counts, labels)
        counts = counts[order]
        has_new_label = _find_changes(labels[order])
        if name != "epoch" and "epoch" in tags:
            counts = _join_epochs(counts, tags["epoch"][order], has_new_label)
        rewinds = classify_rewinds(recording, order, counts, has_new_label)
        order = order[rewinds.is_kept]
        counts = counts[rewinds.is_kept]
        starts = rewinds.is_start[rewinds.is_kept]
        is_resume = rewinds.is_resume[rewinds.is_kept]
        superseded_count = len(rewinds.is_kept) - len(order)
        conflict = rewinds.conflict
    run = np.cumsum(starts)
    first = np.flatnonzero(starts)[run - 1]
    steps = np.diff(counts)
    is_unique = np.append(np.diff(counts) != 0, True) & (_find_changes(counts) | starts)
    is_next = np.append(
        ~starts[1:] & (steps == 1) & (is_unique | np.append(starts[1:], True))[1:] & is_unique[:-1], False
    )
    late = ((counts > 1) & (counts != np.roll(counts, 1) + 1))[first] & (name is not None)
    t = counts - counts[first] + 1
    return Timeline(order, run, t, is_next, late, is_resume, name, repeating, superseded_count, conflict)
