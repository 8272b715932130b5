"""The arrays of a recorded run, independent of the file format, and their conversion from common shapes."""

import math
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pfscheck.core.arrays import Array
from pfscheck.core.errors import UsageError
from pfscheck.traces.cells import ABSENT
from pfscheck.traces.columns import FIELDS, ColumnNames, Layout, find_layout

# Numbers in one trace, which bounds memory use.
MAX_ELEMENT_COUNT = 64_000_000
# The size of a trace file, after decompression.
MAX_FILE_BYTES = 2 * 2**30
# Levels of nested mappings that are searched for columns.
MAX_NESTING_DEPTH = 4


@dataclass(frozen=True, eq=False)
class Recording:
    """A recorded run with one row per point. In a row that has only x, `grad`, `g` and `s` are NaN.

    `rows` has each row's number in the file, `tags` the columns of `Layout.tags` as numbers, and `names` those of
    the 3d + 1 columns, for messages.
    """

    x: Array
    grad: Array
    g: Array
    s: Array
    rows: Any
    tags: Mapping[str, Array] = field(default_factory=dict)
    names: tuple[str, ...] = ()


def validate_element_count(element_count: int) -> None:
    """Raise `UsageError` if `element_count` exceeds `MAX_ELEMENT_COUNT`."""
    if element_count > MAX_ELEMENT_COUNT:
        raise UsageError(f"it holds more than {MAX_ELEMENT_COUNT:,} numbers, the limit for a trace; check it in parts")


def encode_tag(value: Any) -> float:
    """Return `value` as a number, a non-integer hash if it is a label, or NaN if it is missing."""
    if value is None or (text := str(value).strip().strip("\"'")).lower() in ABSENT:
        return math.nan
    try:
        return float(text)
    except ValueError:
        return zlib.crc32(text.encode(errors="replace")) + 0.5


def convert_table(table: Array, rows: Any, layout: Layout) -> Recording:
    """Return the `Recording` of `table`, whose columns are x, grad, g, s and the tags of `layout`, with row numbers
    `rows`.
    """
    d = (table.shape[1] - len(layout.tags)) // 3
    names = [
        layout.names[positions[k % len(positions)]]
        for positions, n in zip(layout.fields, (d, d, 1, d), strict=True)
        for k in range(n)
    ]
    x, grad, g, s, tags = np.split(table, [d, 2 * d, 2 * d + 1, 3 * d + 1], axis=1)
    return Recording(x, grad, g[:, 0], s, rows, dict(zip(layout.tags, tags.T, strict=True)), tuple(names))


def flatten_mapping(data: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the leaves of the nested mapping `data`, with `prefix` and their keys joined by slashes."""
    for name, value in data.items():
        if isinstance(value, Mapping) and prefix.count("/") < MAX_NESTING_DEPTH:
            yield from flatten_mapping(value, f"{prefix}{name}/")
        else:
            yield f"{prefix}{name}", value


def _to_numeric_array(values: Any, name: str) -> Array:
    if hasattr(values, "detach") or (isinstance(values, list) and values and hasattr(values[0], "detach")):
        from pfscheck.conformance.targets.base import to_float_array

        values = to_float_array(values)
    try:
        array = np.asarray(values)
        if array.dtype == object and array.size:
            # A column of lists, in which a missing value is None.
            array = np.array([math.nan if entry is None else entry for entry in array.ravel()]).reshape(
                *array.shape, -1
            )
    except ValueError:
        raise UsageError(f"the rows of {name} differ in length") from None
    if array.dtype.kind not in "fiu" and array.dtype.name != "bfloat16":
        raise UsageError(f"{name} must hold real numbers, but has the type {array.dtype}")
    return array.astype(np.float64, copy=False)


def _to_row_per_round(array: Array, name: str, counts: tuple[int, ...]) -> Array:
    """Return `array` with one row per round. It may have one column per round, as in MATLAB, or one matrix."""
    sizes = [size for size in array.shape if size != 1]
    matrix = array.reshape([*sizes, 1, 1][:2]) if len(sizes) <= 2 else array.reshape(sizes[0], -1)
    for oriented in (matrix, matrix.T) if len(sizes) <= 2 else (matrix,):
        if len(oriented) in counts:
            return oriented
    raise UsageError(f"{name} has shape {array.shape}, but g has {counts[0]} rounds, so it should be ({counts[0]}, d)")


def _normalize_run(x: Array, grad: Array, g: Array, s: Array) -> list[Array]:
    T = g.size
    grad = _to_row_per_round(grad, "grad", (T,))
    s = _to_row_per_round(s, "s", (T,))
    d = grad.shape[1]
    x = _to_row_per_round(x, "x", (T, T + 1))
    if x.shape[1] != d and x.shape in ((d, T), (d, T + 1)):
        x = x.T
        # Where T = d, only the extra point of x shows that the rounds are columns.
        grad, s = (grad.T, s.T) if d == T else (grad, s)
    if not x.shape[1] == d == s.shape[1]:
        raise UsageError(f"x, grad and s must have the same dimension, but have {x.shape[1]}, {d} and {s.shape[1]}")
    inputs = [grad, g.reshape(T), s]
    return [x, *(np.insert(values, T, np.nan, axis=0) if len(x) > T else values for values in inputs)]


def _to_tag_column(values: Any, row_count: int) -> Array | None:
    """Return `values` as a tag column, or None if its length does not match `row_count`, as for a file-wide seed."""
    try:
        array = np.ravel(values)
    except ValueError:
        return None
    if len(array) not in (row_count, row_count - 1) or len(array) < 2:
        return None
    numbers = array.astype(np.float64) if array.dtype.kind in "fiu" else np.array([*map(encode_tag, array.tolist())])
    return np.append(numbers, np.full(row_count - len(array), np.nan))


def convert_arrays(stored: Mapping[str, Any], column_names: ColumnNames) -> Recording:
    """Return the `Recording` of `stored`, which has one array per field or per coordinate.

    `column_names` is the user's mapping. If g has shape (runs, T), the first axis is the run.
    """
    arrays = dict(flatten_mapping(stored))
    layout = find_layout(list(arrays), column_names)
    values = list(arrays.values())
    columns = [[_to_numeric_array(values[k], layout.names[k]) for k in positions] for positions in layout.fields]
    validate_element_count(sum(array.size for field_arrays in columns for array in field_arrays))
    for name, field_arrays in zip(FIELDS, columns, strict=True):
        if len({array.shape for array in field_arrays}) > 1:
            raise UsageError(f"the columns of {name} differ in length")
    x, grad, g, s = (
        field_arrays[0] if len(field_arrays) == 1 else np.stack(field_arrays, axis=-1) for field_arrays in columns
    )
    has_multiple_runs = g.size not in (*g.shape, 1)
    if not (g.size and x.size) or (
        has_multiple_runs and not (x.ndim > 1 and x.shape[:1] == grad.shape[:1] == s.shape[:1] == g.shape[:1])
    ):
        raise UsageError(
            f"g must have one number a round, and x one point, but their shapes are {g.shape} and {x.shape}"
        )
    if has_multiple_runs:
        x, grad, g, s = map(np.concatenate, zip(*map(_normalize_run, x, grad, g, s, strict=True), strict=True))
        run_count = len(columns[2][0])
        tags = {"given run": np.repeat(np.arange(run_count, dtype=np.float64), len(x) // run_count)}
    else:
        (x, grad, g, s) = _normalize_run(x, grad, g, s)
        tags = {}
    tags |= {name: tag for name, k in layout.tags.items() if (tag := _to_tag_column(values[k], len(x))) is not None}
    return Recording(x, grad, g, s, np.arange(1, len(x) + 1), tags)
