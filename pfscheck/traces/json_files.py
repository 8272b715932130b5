"""JSON: one object a line, or a whole file by rows or by columns."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any, TextIO

import msgspec
import numpy as np

from pfscheck.core.arrays import Array
from pfscheck.core.errors import UsageError
from pfscheck.traces.cells import read_numbers
from pfscheck.traces.columns import (
    COUNTERS,
    FIELDS,
    ColumnNames,
    Layout,
    count_recognized_fields,
    find_layout,
    normalize_name,
)
from pfscheck.traces.recording import (
    Recording,
    convert_arrays,
    convert_table,
    encode_tag,
    flatten_mapping,
    validate_element_count,
)
from pfscheck.traces.text import blocks

COMMENTS = ("#", "//", "```")


def _entries(value: Any, name: str) -> list[float]:
    """The numbers in a value, however it is nested. JavaScript writes a vector of NaN as nulls."""
    if isinstance(value, list):
        if all(part is None for part in value):
            return [math.nan] * len(value)
        return [number for part in value for number in ([part] if type(part) is float else _entries(part, name))]
    if value is None or value == "":
        raise UsageError(f"column {name} is empty")
    if type(value) is float:
        return [value]
    with suppress(ValueError):
        if isinstance(value, str):
            return read_numbers(value, ".")
    raise UsageError(f"column {name} holds {json.dumps(value)[:40]}, which is not a number")


class _Rounds:
    """Objects turned into rows of a table. The first that has x, grad, g and s fixes d and the tags."""

    def __init__(self, given: ColumnNames) -> None:
        self.first: Layout | None = None
        self.d = 0
        self.count = 0
        self.parts = list[Array]()
        self.rows = list[Any]()
        self._familiarity = cache(lambda names: count_recognized_fields(names, given))
        self._layout = cache(lambda names: find_layout(names, given))
        self._decoder: msgspec.json.Decoder[Any] | None = None

    def row(self, entry: Any) -> list[float] | None:
        """None for an object about something else: a title, or other metrics where a counter shows any gap."""
        if not isinstance(entry, dict):
            raise UsageError("each row must be one JSON object with x, grad, g and s")
        flat = dict(flatten_mapping(entry))
        first = self.first
        names = tuple(flat)
        values = list(flat.values())
        known = self._familiarity(tuple(flat))
        if (first is None and known < 2) or (first and not known and not first.tags.keys().isdisjoint(COUNTERS)):
            return None
        named = (
            {normalize_name(name): value for name, value in flat.items()}
            if first and (first.tags or known == 1)
            else {}
        )
        if first and known == 1 and all(first.names[k] in named for k in first.fields[0]):
            fields = [_entries([named[first.names[k]] for k in first.fields[0]], "x")]
            fields += [[math.nan] * size for size in (self.d, 1, self.d)]
        else:
            layout = self._layout(names)
            fields = [_entries([values[k] for k in at], name) for name, at in zip(FIELDS, layout.fields, strict=True)]
            if first is None:
                self.first = first = layout
                self.d = len(fields[0]) or 1
                named = dict(zip(layout.names, values, strict=True))
                self._decoder = _create_decoder(names, layout)
        for name, numbers in zip(FIELDS, fields, strict=True):
            if len(numbers) != (needed := 1 if name == "g" else self.d):
                raise UsageError(f"column {name} has {len(numbers)} numbers, and should have {needed}")
        tags = [encode_tag(named.get(first.names[k])) for k in first.tags.values()]
        return [number for numbers in fields for number in numbers] + tags

    def add(self, entries: Iterator[tuple[int, Any]], decode: bool = False) -> None:
        table = []
        rows = []
        for number, entry in entries:
            try:
                row = self.row(json.loads(entry, parse_int=float) if decode else entry)
            except (json.JSONDecodeError, RecursionError) as error:
                cause = getattr(error, "msg", "too deep")
                raise UsageError(f"row {number}: JSON Lines has one whole object a line ({cause})") from None
            except UsageError as error:
                raise UsageError(f"row {number}: {error}") from None
            if row:
                table.append(row)
                rows.append(number)
        self._keep(table, rows)

    def add_regular(self, text: str, lines_before: int) -> bool:
        """The fast path, for a block in which every line is like the first round."""
        try:
            rounds = list(map(msgspec.structs.astuple, self._decoder.decode_lines(text))) if self._decoder else []
        except msgspec.MsgspecError, RecursionError, UnicodeError:
            return False
        if len(rounds) != text.count("\n") + 1 or {len(row[k]) for row in rounds for k in (0, 1, 3)} != {self.d}:
            return False
        table = [[*x, *grad, g, *s, *map(encode_tag, tags)] for x, grad, g, s, *tags in rounds]
        self._keep(table, lines_before + 1 + np.arange(len(rounds)))
        return True

    def _keep(self, table: list[list[float]], rows: Any) -> None:
        if table:
            self.parts.append(np.array(table))
            self.rows.append(rows)
            self.count += len(table) * (3 * self.d + 1)
            validate_element_count(self.count)

    def recording(self) -> Recording:
        if self.first is None:
            raise UsageError("no row has x, grad, g and s; if they have other names, give --column x=NAME")
        return convert_table(np.concatenate(self.parts), np.concatenate(self.rows), self.first)


def _create_decoder(names: tuple[str, ...], layout: Layout) -> msgspec.json.Decoder[Any] | None:
    kinds = [list[float], list[float], float, list[float], *[Any] * len(layout.tags)]
    keys = {f"field{k}": names[at] for k, at in enumerate([*layout.positions, *layout.tags.values()])}
    try:
        return msgspec.json.Decoder(msgspec.defstruct("Row", zip(keys, kinds, strict=True), rename=keys, gc=False))
    except ValueError:
        return None


def read_json_lines(file: TextIO, given: ColumnNames) -> Recording:
    rounds = _Rounds(given)
    lines_before = 0
    for text in blocks(file):
        if not rounds.add_regular(text, lines_before):
            lines = enumerate((line.strip().strip("\ufeff") for line in text.split("\n")), lines_before + 1)
            rounds.add(((number, line) for number, line in lines if line and not line.startswith(COMMENTS)), True)
        lines_before += text.count("\n") + 1
    return rounds.recording()


def _as_lists(data: Any, depth: int = 0) -> Any:
    """pandas writes a column, or a list of rows, as an object with the keys "0", "1", ..., and a table as "split"."""
    if not isinstance(data, dict) or depth > 4:
        return data
    if isinstance(names := data.get("columns"), list) and isinstance(rows := data.get("data"), list):
        return [dict(zip(map(str, names), row, strict=False)) if isinstance(row, list) else row for row in rows]
    if data and all(key.isascii() and key.isdigit() for key in data):
        return list(data.values())
    return {key: _as_lists(value, depth + 1) for key, value in data.items()}


def read_json_document(document: Any, given: ColumnNames) -> Recording:
    data = _as_lists(document)
    candidates = dict(flatten_mapping(data)) if isinstance(data, dict) else {"": data}
    tables = {
        name: rows
        for name, rows in candidates.items()
        if isinstance(rows, list)
        and any(
            isinstance(row, dict) and count_recognized_fields([*dict(flatten_mapping(row))], given) > 1
            for row in rows[:50]
        )
    }
    if not tables and isinstance(data, dict):
        return convert_arrays(data, given)
    runs = data if isinstance(data, list) and data and all(isinstance(rows, list) for rows in data) else None
    if len(tables) > 1:
        chosen = given.get("prefix", "").rstrip("/")
        if chosen not in tables:
            raise UsageError(f"it has several lists of rounds; choose one, as with --column prefix={min(tables)}")
        tables = {chosen: tables[chosen]}
        given = {key: name for key, name in given.items() if key != "prefix"}
    rows = next(iter(tables.values()), data if isinstance(data, list) else [])
    if runs:
        rows = [row | {"run": k} if isinstance(row, dict) else row for k, run in enumerate(runs) for row in run]
    rounds = _Rounds(given)
    rounds.add(enumerate(rows, 1))
    return rounds.recording()
