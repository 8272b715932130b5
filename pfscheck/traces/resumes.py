"""Classification of the rows at which a counter does not increase: new runs, resumes and contradictions."""

from dataclasses import dataclass

import numpy as np

from pfscheck.core.arrays import Array, Indices, Mask, norm
from pfscheck.traces.recording import Recording

# Two evaluations of g at one point may differ by this fraction of its terms, as float32 sums in another order do.
REEVALUATION_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Conflict:
    """The counter has the value `count` in two `rows` of the file that differ in `field`, which is x or g."""

    count: int
    rows: tuple[int, int]
    field: str


@dataclass(frozen=True, eq=False)
class Rewinds:
    """Masks of the rows that no resume supersedes, that start a run and that resume one, and the first conflict."""

    is_kept: Mask
    is_start: Mask
    is_resume: Mask
    conflict: Conflict | None


def _find_differing_field(recording: Recording, earlier_row: int, row: int) -> str | None:
    """Return "x" or "g" if that field differs between `earlier_row` and `row` of `recording`, and else None."""
    if not np.array_equal(recording.x[earlier_row], recording.x[row]):
        return "x"
    magnitude = abs(recording.g[row]) + norm(recording.s[row]) * norm(recording.x[row])
    return "g" if abs(recording.g[earlier_row] - recording.g[row]) > REEVALUATION_TOLERANCE * magnitude else None


def _find_first_superseded(spans: list[slice], counts: Array, count: float) -> int:
    """Return the first index in `spans` whose entry of `counts` is at least `count`. The last one's must be."""
    first_index = spans[-1].stop - 1
    for span in reversed(spans):
        if counts[span.stop - 1] < count:
            break
        first_index = span.start + int(np.searchsorted(counts[span], count))
    return int(first_index)


def _drop_superseded(spans: list[slice], is_kept: Mask, first_index: int) -> None:
    """Remove the indices from `first_index` on from `spans` and `is_kept`."""
    while spans and spans[-1].stop > first_index:
        span = spans.pop()
        is_kept[max(span.start, first_index) : span.stop] = False
        if span.start < first_index:
            spans.append(slice(span.start, first_index))


def classify_rewinds(recording: Recording, order: Indices, counts: Array, has_new_label: Mask) -> Rewinds:
    """Return the `Rewinds` of the rows `order` of `recording`, whose counter has the values `counts`.

    A run starts where `has_new_label`, and where the counter returns to its first value. A counter that returns to a
    later round resumes the run, unless that round was recorded with another state.
    """
    is_kept = np.ones(len(order), dtype=bool)
    is_start = has_new_label.copy()
    is_resume = np.zeros(len(order), dtype=bool)
    conflict = None
    boundaries = np.flatnonzero(has_new_label | (np.diff(counts, prepend=np.inf) <= 0)).tolist()
    # The kept rows of the current run. The counter increases within each span.
    spans: list[slice] = []
    for start, stop in zip(boundaries, [*boundaries[1:], len(order)], strict=True):
        count = counts[start]
        is_decrease = count < counts[start - 1]
        if has_new_label[start] or (is_decrease and count <= counts[spans[0].start]):
            is_start[start] = True
            spans = [slice(start, stop)]
            continue
        index = _find_first_superseded(spans, counts, count)
        is_recorded = counts[index] == count
        field = _find_differing_field(recording, order[index], order[start]) if is_recorded else None
        if field is None:
            is_start[start] = is_start[index]
            is_resume[start] = True
            _drop_superseded(spans, is_kept, index)
        elif is_decrease:
            is_start[start] = True
            spans = []
        # One file may hold runs that count from 0 and runs that count from 1.
        if field and not (is_decrease and count <= 1):
            rows = int(recording.rows[order[index]]), int(recording.rows[order[start]])
            conflict = conflict or Conflict(int(count), rows, field)
        spans.append(slice(start, stop))
    return Rewinds(is_kept, is_start, is_resume, conflict)
