"""Conversion of a file or arrays to a `RunRecord` in the order of its rounds."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfscheck.algorithms import Params
from pfscheck.algorithms.history import CUMULATIVE_QUANTITIES
from pfscheck.algorithms.rules import CONSTANTS, classify_invalid_steps
from pfscheck.conformance.accumulator import has_recoverable_sum
from pfscheck.conformance.record import RunRecord
from pfscheck.core.arrays import Indices, Mask
from pfscheck.core.errors import AssumptionError, UsageError
from pfscheck.traces.columns import FIELDS
from pfscheck.traces.reading import read_trace
from pfscheck.traces.recording import Recording, convert_arrays
from pfscheck.traces.runs import Timeline, build_timeline


def _reject_nonfinite_cells(recording: Recording, rows: Any, first_column: int = 0) -> None:
    """Raise `UsageError` for the first non-finite cell of `rows`, starting at `first_column`."""
    if len(rows):
        row = rows[0]
        d = recording.x.shape[1]
        cells = np.concatenate([recording.x[row], recording.grad[row], [recording.g[row]], recording.s[row]])
        names = recording.names or [
            f"{name}{column + 1}" if name != "g" else name
            for name in FIELDS
            for column in range(1 if name == "g" else d)
        ]
        column = first_column + int(np.isfinite(cells[first_column:]).argmin())
        cause = "the cell is empty, or NaN" if np.isnan(cells[column]) else f"{cells[column]} is not a finite number"
        raise UsageError(f"row {recording.rows[row]}, column {names[column]}: {cause}")


def _mask_rows_before_gap(timeline: Timeline) -> Mask:
    """Return the mask of the rows of `timeline` that every earlier round of their run precedes."""
    mask: Mask = np.arange(len(timeline.t)) - np.searchsorted(timeline.run, timeline.run) == timeline.t - 1
    return mask


def _build_record(
    recording: Recording, params: Params, R: float, constants: dict[str, Any]
) -> tuple[RunRecord, Timeline, Mask]:
    """Return the record of `recording` up to its first non-finite point, its timeline, and the complete rows."""
    timeline = build_timeline(recording)
    in_order = len(timeline.order) == len(recording.x) and (np.diff(timeline.order) == 1).all()
    x, grad, g, s = (
        values if in_order else values[timeline.order]
        for values in (recording.x, recording.grad, recording.g, recording.s)
    )
    is_last = np.append(np.diff(timeline.run) > 0, True)
    is_compared = timeline.is_next.copy()
    if params.rule.quantity_names & CUMULATIVE_QUANTITIES and not has_recoverable_sum(params.rule):
        # After a gap the largest gradient norm, and hence the step size, is unknown.
        is_compared &= _mask_rows_before_gap(timeline)
    row_count = len(x)
    last_point = x[-1:]
    if not np.isfinite(x).all():
        # The first non-finite point is a failure even after a gap, and the later rows only propagate it.
        row_count = int(np.isfinite(x).all(axis=1).argmin())
        if row_count == 0 or is_last[row_count - 1]:
            _reject_nonfinite_cells(recording, timeline.order[row_count : row_count + 1])
        last_point = x[row_count : row_count + 1]
        is_compared[row_count - 1] = True
    grad = grad[:row_count]
    g = g[:row_count]
    s = s[:row_count]
    is_round = np.ones(row_count, dtype=bool)
    if not all(np.isfinite(values).all() for values in (grad, g, s)):
        inputs = np.column_stack([grad, g, s])
        is_round = ~(np.isnan(inputs).all(axis=1) & is_last[:row_count] & (timeline.t[:row_count] > 1))
        _reject_nonfinite_cells(
            recording, timeline.order[:row_count][is_round & ~np.isfinite(inputs).all(axis=1)], x.shape[1]
        )
        grad, g, s = map(np.nan_to_num, (grad, g, s))
    last_rounds = (timeline.t - np.append(~is_round, np.zeros(len(x) - row_count)))[is_last]
    horizons = last_rounds[timeline.run[:row_count] - 1]
    step_constants = _select_step_constants(params, constants | {"R": R, "d": x.shape[1], "T": horizons})
    x = np.vstack([x[:row_count], last_point])
    t = timeline.t[:row_count]
    record = RunRecord(params, R, x, grad, g, s, t=t, comparable=is_compared[:row_count], constants=step_constants)
    _validate_step_sizes(record, recording, timeline)
    return record, timeline, is_round


def _select_step_constants(params: Params, constants: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `constants` that the step size of `params` uses. Raise `UsageError` if one is missing."""
    if missing := [name for name in CONSTANTS if name in params.rule.quantity_names and constants.get(name) is None]:
        hint = {"G_f": "give --gf", "sigma": "give --sigma"}.get(missing[0], "write its value in its place")
        raise UsageError(f"the step size needs {missing[0]}, which a trace does not show; {hint}")
    return {name: value for name, value in constants.items() if name in params.rule.quantity_names}


def _validate_step_sizes(record: RunRecord, recording: Recording, timeline: Timeline) -> None:
    """Raise `AssumptionError`, with the row of `recording`, if a compared update has an invalid step size."""
    is_known = np.asarray(record.comparable)
    if has_recoverable_sum(record.params.rule):
        is_known = is_known & _mask_rows_before_gap(timeline)[: len(record)]
    for kind, mask in classify_invalid_steps(record.eta).items():
        rows = timeline.order[: len(record)][mask & is_known]
        if len(rows) and (kind != "zero" or record.params.rule.regret_bound is None):
            raise AssumptionError(f"row {recording.rows[rows[0]]}: the step size is {kind}, and it must be positive")


@dataclass(frozen=True, eq=False)
class LoadedTrace:
    """A trace in the order of its rounds.

    Attributes:
        name: The name in messages.
        timeline: The run and round of each row.
        is_round: False for a row that has only x.
        row_numbers: The number of each row in the file.
    """

    name: str
    timeline: Timeline
    is_round: Mask
    row_numbers: Indices


def load_trace(
    trace: str | os.PathLike[str] | Mapping[str, Any],
    column_names: Mapping[str, str],
    params: Params,
    R: float,
    constants: dict[str, Any],
) -> tuple[RunRecord, LoadedTrace]:
    """Read `trace` with the user's `column_names`, and return its record and its row structure.

    `params`, `R` and `constants` define the step sizes. Raises `UsageError`, with the trace's name, if it is invalid.
    """
    name = "the trace" if isinstance(trace, Mapping) else os.fspath(trace)
    try:
        recording = (
            convert_arrays(trace, column_names) if isinstance(trace, Mapping) else read_trace(trace, column_names)
        )
        record, timeline, is_round = _build_record(recording, params, R, constants)
    except UsageError as error:
        raise type(error)(f"{name}: {error}") from None
    return record, LoadedTrace(name, timeline, is_round, recording.rows[timeline.order])
