"""CSV and its relatives. Regular blocks take a fast path, and the rest are read cell by cell."""

import csv
import io
import itertools
import math
import re
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TextIO

import msgspec
import numpy as np

from pfscheck.core.arrays import Array
from pfscheck.core.errors import UsageError
from pfscheck.traces.cells import ABSENT, decimal_mark, read_numbers
from pfscheck.traces.columns import (
    COUNTERS,
    FIELDS,
    ColumnNames,
    Layout,
    count_recognized_fields,
    find_layout,
    normalize_name,
)
from pfscheck.traces.recording import Recording, convert_table, encode_tag, validate_element_count
from pfscheck.traces.text import MAX_LINE_LENGTH, blocks, read_line

DELIMITERS = (",", ";", "\t", "|", " ")
MAX_TITLE_LINES = 200
SAMPLED_ROWS = 200
MAX_SUMMARY_LINES = 30
NUMBERS = msgspec.json.Decoder(list[float])
ROW_END = -987654321.5
SUMMARY = re.compile(r"(grand )?total|sum|mean|average|avg|median|min(imum)?|max(imum)?|std|stdev|sd|count", re.I)
# A printed vector or tensor, which a plain print() leaves unquoted though it holds separators.
PRINTED = re.compile(r"(?:\b[\w.]+)?\((?:[^()]|\([^()]*\))*+\)|\[(?:[^\[\]]|\[[^\[\]]*\])*+\]")
# A cell that starts with a number, however it is wrapped: [np.float64(0.5), ...
NUMBER_FIRST = re.compile(
    r"(?:parameter containing:|<tf\.[^>]*?numpy=)?[\W_]*+(?:[a-z][\w.]*+[(\[]\W*+)*(?:\d|nan|inf)"
)


@dataclass
class Dialect:
    """`width` is the number of cells in a row. `d` is known after the first row, and `headers` has the lines on
    which the header comes again."""

    delimiter: str
    mark: str
    layout: Layout
    width: int
    d: int = 0
    headers: list[int] = field(default_factory=list)


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, with the number of its line within the text."""
    if '"' not in text and ("[" in text or "(" in text):
        text = PRINTED.sub(lambda found: f'"{found[0]}"' if re.search(r"[\s,;|]", found[0]) else found[0], text)
    lines = io.StringIO(text)
    spaced = (" ".join(line.split()) + "\n" for line in lines) if delimiter == " " else lines
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
    reader = csv.reader(spaced, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise UsageError(f"it is not a table: {error}") from None


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Without blank rows and comments. #1 or #N/A at the start of a full row is a cell."""
    for line, cells in _split(text, delimiter):
        if any(cell.strip() for cell in cells):
            alone = not any(cells[1:]) or delimiter == " "
            if not cells[0].startswith(("#", "```") if alone else ("# ", "##")):
                yield line, cells


def _find_header(file: TextIO, given: ColumnNames) -> tuple[int, str, list[str], Layout]:
    """The first line that names all the columns. Failing that, the error is about the line that comes nearest."""
    nearest = 1
    error = "no row has the column names x1..xd, grad1..gradd, g, s1..sd; for others, give --column x=NAME"
    for number in range(1, MAX_TITLE_LINES + 1):
        line = read_line(file).strip("\n\ufeff")
        line = line.lstrip("#% ") if line.startswith(("# ", "% ")) else line
        for delimiter in DELIMITERS if "\0" not in line else ():
            names = next(_split(line, delimiter), (0, []))[1]
            if (score := count_recognized_fields(names, given)) < 2:
                continue
            try:
                return number, delimiter, names, find_layout(names, given)
            except UsageError as fault:
                # A title may mention the names in a sentence, so a line that splits only at spaces counts for less.
                if (rank := 2 * score - (delimiter == " ")) >= nearest:
                    nearest = rank
                    error = f"row {number} (the header): {fault}"
    raise UsageError(error)


def _dialect(text: str, delimiter: str, header: list[str], layout: Layout) -> Dialect:
    rows = [cells for _, cells in itertools.islice(_rows(text, delimiter), SAMPLED_ROWS)]
    width = len(header)
    # R writes each row's name first, and no heading for it.
    labels = [cells[0] for cells in rows]
    counting = all(label.isdigit() for label in labels) and all(
        int(b) == int(a) + 1 for a, b in itertools.pairwise(labels)
    )
    if len(rows) > 1 and counting and all(len(cells) == width + 1 and cells[-1].strip() for cells in rows):
        fields = tuple(tuple(position + 1 for position in positions) for positions in layout.fields)
        tags = {name: position + 1 for name, position in layout.tags.items()}
        layout = replace(layout, fields=fields, tags=tags, names=["", *layout.names])
        width = width + 1
    if not any("," in cell for cells in rows for cell in cells):
        return Dialect(delimiter, ".", layout, width)
    marks = Counter(decimal_mark(cells[k]) for cells in rows for k in layout.positions[:40] if k < len(cells))
    undecided = marks[","] == marks["."] and delimiter != ","
    return Dialect(delimiter, "," if marks[","] > marks["."] or undecided else ".", layout, width)


def _read_as_json(lines: list[str], dialect: Dialect, used: list[int]) -> Array | None:
    """JSON's parser is the fastest, but takes only plain numbers, so the unused columns at each end are cut off."""
    delimiter = dialect.delimiter
    first = min(used)
    last = max(used)
    if first:
        lines = [line.split(delimiter, first)[-1] for line in lines]
    if after := dialect.width - 1 - last:
        lines = [line.rsplit(delimiter, after)[0] for line in lines]
    elif lines[0].endswith(delimiter):
        lines = [line.rstrip(delimiter) for line in lines]
    if delimiter != "," and any("," in line for line in lines):
        return None
    # One flat list, with a mark after each row, spares the garbage collector a list for every row.
    body = f",{ROW_END},".join(lines if delimiter == "," else (line.replace(delimiter, ",") for line in lines))
    try:
        numbers = NUMBERS.decode(f"[{body},{ROW_END}]")
    except msgspec.MsgspecError, UnicodeError:
        return None
    if len(numbers) != len(lines) * (last + 2 - first):
        return None
    # Packing is twice as fast as numpy's own conversion of a list.
    cells = np.frombuffer(struct.Struct(f"{len(numbers)}d").pack(*numbers)).reshape(len(lines), -1)
    if (cells[:, :-1] == ROW_END).any() or (cells[:, -1] != ROW_END).any():
        return None
    return cells.take([position - first for position in used], axis=1)


def _read_with_numpy(lines: list[str], dialect: Dialect, used: list[int], kind: type = float) -> Any:
    separator = None if dialect.delimiter == " " else dialect.delimiter
    try:
        return np.loadtxt(lines, kind, delimiter=separator, usecols=used, comments=None, quotechar='"', ndmin=2)
    except ValueError:
        return None


def _read_regular(text: str, every: list[str], dialect: Dialect) -> tuple[Array, Any] | None:
    """The block's numbers and the line of each row, if every row is full and every number finite and plain."""
    delimiter = dialect.delimiter
    layout = dialect.layout
    widths = {len(layout.fields[k]) for k in (0, 1, 3)} | {dialect.d} - {0}
    if len(widths) > 1 or dialect.mark == delimiter:
        return None
    # With the marks swapped, a point in a number is refused here and judged cell by cell.
    every = [line.replace(".", "'").replace(",", ".") for line in every] if dialect.mark == "," else every
    numbers = [number for number, line in enumerate(every) if line.lstrip(delimiter + " ")]
    lines = every if len(numbers) == len(every) else [every[number] for number in numbers]
    if not lines or ("#" in text and any(line[0] == "#" for line in lines)):
        return None
    tags = list(layout.tags.values())
    if (table := _read_as_json(lines, dialect, layout.positions + tags)) is None:
        if {len(line.split()) if delimiter == " " else line.count(delimiter) + 1 for line in lines} != {dialect.width}:
            return None
        table = _read_as_json(lines, dialect, layout.positions) if tags else None
        table = _read_with_numpy(lines, dialect, layout.positions) if table is None else table
        if table is None or not np.isfinite(table).all():
            return None
        if tags:
            if (labels := _read_with_numpy(lines, dialect, tags, object)) is None:
                return None
            known = {label: encode_tag(label) for label in set(labels.flat)}
            table = np.hstack([table, np.array([known[label] for label in labels.flat]).reshape(labels.shape)])
    dialect.d = len(layout.fields[0])
    return table, np.array(numbers) + 1


def _is_units(cells: Sequence[str]) -> bool:
    """Units and descriptions hold no number, unless it is 1 or stands in a word."""
    words = [cell.strip().lower() for cell in cells]
    has_number = any(NUMBER_FIRST.match(word) for word in words if word[:2] not in ("1", "1/"))
    return not has_number and any(word not in (*ABSENT, "1") for word in words)


def _numbers_in(cells: Sequence[str], dialect: Dialect) -> list[float]:
    """NaN for grad, g and s if the row has x alone."""
    layout = dialect.layout
    fields = list[list[float]]()
    inputs = layout.positions[len(layout.fields[0]) :]
    # A row that is merely cut short does not count, since its last number may be cut too.
    alone = len(cells) > max(layout.positions) and all(cells[k].strip().lower() in ABSENT for k in inputs)
    for name, positions in zip(FIELDS[: 1 if alone else None], layout.fields, strict=False):
        fields.append(numbers := [])
        for position in positions:
            try:
                found = read_numbers(cells[position] if position < len(cells) else "", dialect.mark)
                dialect.d = dialect.d or (len(positions) if len(positions) > 1 else len(found))
                if len(found) != (needed := dialect.d if len(positions) == 1 and name != "g" else 1):
                    raise ValueError(f"the cell has {len(found)} numbers, and should have {needed}")
            except ValueError as error:
                raise UsageError(f", column {layout.names[position]}: {error}") from None
            numbers += found
    row = [number for numbers in fields for number in numbers] + [math.nan] * (2 * dialect.d + 1) * alone
    if len(row) != 3 * dialect.d + 1:
        raise UsageError(": x, grad and s must have the same dimension")
    return row + [encode_tag(cells[k] if k < len(cells) else None) for k in layout.tags.values()]


def _read_cells(text: str, dialect: Dialect, lines_before: int) -> tuple[Array, Any]:
    layout = dialect.layout
    rows = []
    lines = []
    positions = layout.positions
    counted = any(name in (*COUNTERS[:-4], "given t") for name in layout.tags)
    for line, cells in _rows(text, dialect.delimiter):
        where = f"row {lines_before + line}"
        used = [cells[k] for k in positions if k < len(cells)]
        if any(cell.strip() for cell in cells[dialect.width :]):
            raise UsageError(f"{where} has {len(cells)} cells, but the header has {dialect.width}")
        if (
            used
            and used[0].strip().endswith(layout.names[positions[0]])
            and normalize_name(used[-1]) == layout.names[positions[-1]]
        ):
            dialect.headers.append(lines_before + line)
        # A logger also writes rows for other metrics. The counter will show whether a round is missing.
        elif not (counted and not "".join(used).strip()) and (dialect.d or not _is_units(used)):
            try:
                rows.append(_numbers_in(cells, dialect))
            except UsageError as error:
                raise UsageError(f"{where}{error}") from None
            lines.append(line)
    return np.array(rows), np.array(lines, dtype=int)


def _marking_the_end(texts: Iterator[str]) -> Iterator[tuple[str, bool]]:
    """Each block, and whether it is the last. The last two are joined, since the summaries may lie across them."""
    held = list(itertools.islice(texts, 2))
    for text in texts:
        yield held.pop(0), False
        held.append(text)
    yield "\n".join(held), True


def _without_summaries(text: str, dialect: Dialect) -> str:
    """Without last rows that are labelled as a mean, a total or the like, in a first column that holds no data."""
    rest = text
    labels = set()
    for _ in range(MAX_SUMMARY_LINES * (0 not in dialect.layout.positions)):
        before, _, line = rest.rstrip("\n").rpartition("\n")
        cells = next(_rows(line, dialect.delimiter), (0, []))[1]
        if cells and not SUMMARY.fullmatch(cells[0].strip(" :.")):
            return rest
        # A label that recurs belongs to a column of text.
        if cells and cells[0] in labels:
            break
        labels.update(cells[:1])
        rest = before
    return text


def read_table(file: TextIO, given: ColumnNames) -> Recording:
    lines_before, delimiter, header, layout = _find_header(file, given)
    dialect = None
    parts = []
    rows = []
    count = 0
    for block, is_last in _marking_the_end(blocks(file, quoted=True)):
        dialect = dialect or _dialect(block, delimiter, header, layout)
        text = _without_summaries(block, dialect) if is_last else block
        every = text.split("\n")
        numbers, lines = _read_regular(text, every, dialect) or _read_cells(text, dialect, lines_before)
        if len(lines):
            parts.append(numbers)
            rows.append(lines_before + lines)
            validate_element_count(count := count + len(lines) * (3 * dialect.d + 1))
        lines_before += len(every)
    if dialect is None or not count:
        raise UsageError("it has a header but no rows")
    found = convert_table(np.concatenate(parts), np.concatenate(rows), dialect.layout)
    # Files that were joined have a header each.
    parts_of_file = {"file": np.searchsorted(dialect.headers, found.rows).astype(float)} if dialect.headers else {}
    return replace(found, tags={**found.tags, **parts_of_file})
