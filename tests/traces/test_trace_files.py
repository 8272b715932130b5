"""File format variants parse to the same arrays, and errors in corrupt files give their location."""

import io
import json
import pickle

import numpy as np
import pytest
from scipy.io import savemat

from pfscheck.traces import recording
from pfscheck.traces import text as text_files
from pfscheck.traces.reading import read_trace
from tests.conformance.commands import get_usage_error
from tests.traces.recordings import OPTIONS, build_table, create_column_names, format_rows, record_run, write_file

RUN = record_run(T=14, d=11)
HEADER, *ROWS = TABLE = build_table(RUN)
COMMAS = [[cell.replace(".", ",") for cell in row] for row in TABLE]
LINES = [{name: values[t].tolist() for name, values in RUN.items()} for t in range(14)]


def encode_npz(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def encode_mat(arrays, **options):
    file = io.BytesIO()
    savemat(file, arrays, **options)
    return file.getvalue()


def encode_jsonl(lines):
    return "".join(json.dumps(line) + "\n" for line in lines)


def replace_cell(row, column, cell):
    rows = [list(cells) for cells in TABLE]
    rows[row - 1][HEADER.index(column)] = cell
    return format_rows(rows)


EQUIVALENT_FILES = {
    "clean": format_rows(TABLE),
    **{
        encoding: ("Größe – Lauf 1\n" + format_rows(TABLE)).encode(encoding)
        for encoding in ("cp1252", "mac-roman", "utf-16-be")
    },
    **{f"mark {encoding}": format_rows(TABLE).encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-32")},
    "shift-jis": ("実験ポ\n" + format_rows(TABLE)).encode("shift-jis"),
    "CRLF": format_rows(TABLE, end="\r\n"),
    "CR": format_rows(TABLE, end="\r"),
    "decimal commas": "sep=;\n" + format_rows(COMMAS, ";"),
    "tabs and decimal commas": format_rows(COMMAS, "\t"),
    "quoted decimal commas": format_rows([[f'"{cell}"' for cell in row] for row in COMMAS]),
    "spaces after commas": format_rows(TABLE, ", "),
    "savetxt": "# " + format_rows(TABLE, "  "),
    "savetxt with commas": "# " + format_rows(TABLE),
    "upper case": format_rows(TABLE).upper(),
    **{style: format_rows([create_column_names(11, style), *ROWS]) for style in ("{}_{}", "{}.{}", "{}({})", "{} {}")},
    "from zero": format_rows([create_column_names(11, "{}[{}]", 0), *ROWS]),
    "pandas repeats": format_rows([[name.removesuffix(".0") for name in create_column_names(11, "{}.{}", 0)], *ROWS]),
    "alphabetical": format_rows(zip(*sorted(zip(*TABLE, strict=True)), strict=True)),
    "index": format_rows([["", *HEADER], *([str(t), *row] for t, row in enumerate(ROWS))]),
    "R index": format_rows([["X", *HEADER], *([str(t), *row] for t, row in enumerate(ROWS))]),
    "R row names": format_rows([HEADER, *([f'"{t}"', *row] for t, row in enumerate(ROWS, 1))]),
    "running sums": format_rows([[*HEADER, "G", "S"], *([*row, "7", "8"] for row in ROWS)]),
    "text column": format_rows([["note", *HEADER], *(['"a, b\nc"', *row] for row in ROWS)]),
    "index of hashes": format_rows([["id", *HEADER], *([f"#{t}", *row] for t, row in enumerate(ROWS))]),
    "title": 'My run of x, g and s\n{"eta": 0.2}\n\n' + format_rows(TABLE),
    "blank rows": format_rows([HEADER, [], *ROWS[:5], [""] * 34, ["# halfway"], *ROWS[5:], [" "]]),
    "summary rows": format_rows(
        [["t", *HEADER], *([str(t), *row] for t, row in enumerate(ROWS)), [], ["Mean", *ROWS[0]], ["Total:", "7"]]
    ),
    "a column of labels": format_rows([["rule", *HEADER], *(["max", *row] for row in ROWS)]),
    "trailing separators": format_rows(TABLE, end=",\n"),
    "fenced": f"```csv\n{format_rows(TABLE)}```\n",
    "minus signs": format_rows(TABLE).replace("-", "−"),
    "npz": encode_npz(**RUN, note=np.array([{}])),
    "npz (T, d, 1)": encode_npz(**{name.upper(): values[..., None] for name, values in RUN.items()}),
    "mat": encode_mat(RUN),
    "mat by columns": encode_mat({name: values.T for name, values in RUN.items()}, do_compression=True),
    "mat struct": encode_mat({"run": RUN}),
    "jsonl": encode_jsonl(LINES),
    "jsonl fenced": f"```json\n{encode_jsonl(LINES)}```\n",
    "jsonl untidy": ("\n" + encode_jsonl([{"eta": 0.2}, *({"t": 1, "G": 5, **line} for line in LINES)]) + "\n").encode(
        "utf-16"
    ),
    "jsonl columns": encode_jsonl(
        {name.upper(): np.array(value)[..., None].tolist() for name, value in line.items()} for line in LINES
    ),
    "jsonl flat": encode_jsonl(dict(zip(HEADER, map(float, row), strict=True)) for row in ROWS),
}

CORRUPT_FILES = {
    "row 6, column grad10: the cell is empty": replace_cell(6, "grad10", ""),
    "row 3, column g: 'n/a' is not a number": replace_cell(3, "g", "n/a"),
    "row 4, column s2: the cell is empty, or NaN": replace_cell(4, "s2", "NaN"),
    "row 5, column x1: '1,234' is ambiguous": replace_cell(5, "x1", '"1,234"'),
    "row 2, column x1: the cell has 2 numbers, and should have 1": replace_cell(2, "x1", '"[0.5, 1.5]"'),
    "row 3, column x2: '[]' is not a number": replace_cell(3, "x2", "[]"),
    "row 3, column grad1: the cell is empty": format_rows([HEADER, ROWS[0], ROWS[1][:11] + [""] * 23, ROWS[2]]),
    "row 15, column grad1: the cell is empty": format_rows([*TABLE[:-1], TABLE[-1][:11]]),
    "row 2 has 35 cells": format_rows([HEADER, [*ROWS[0], "1"], ROWS[1][1:], *ROWS[2:]]),
    "row 5 has 35 cells": replace_cell(5, "x1", "0,5"),
    "row 15, column s11: the cell is empty": format_rows([*TABLE[:-1], TABLE[-1][:-1]]),
    "row 1 (the header): column s11 is missing": format_rows(row[:-1] for row in TABLE),
    "column x1 is missing": format_rows(row[1:] for row in TABLE),
    "column grad0 is missing": format_rows([create_column_names(11, first=0), *ROWS]).replace("grad0", "other"),
    "column g is missing": replace_cell(1, "g", "value"),
    "are both x2": format_rows([[*HEADER, "x_2"], *([*row, "0"] for row in ROWS)]),
    "no row has the column names": format_rows(ROWS),
    "no rows": format_rows([HEADER]),
    "it is empty": "",
    "never loaded": pickle.dumps(RUN),
    "pickled": encode_npz(**RUN | {"g": RUN["g"].astype(object)}),
    "s is missing": encode_npz(x=RUN["x"], grad=RUN["grad"], g=RUN["g"]),
    "grad has shape (13, 11)": encode_npz(**RUN | {"grad": RUN["grad"][1:]}),
    "same dimension": encode_mat(RUN | {"s": RUN["s"][:, 1:]}),
    "real numbers": encode_mat(RUN | {"x": RUN["x"] * 1j}),
    "not a sound NPZ": encode_npz(**RUN)[:900],
    "not a sound MAT": encode_mat(RUN)[:-9],
    "row 3: column x has 10 numbers": encode_jsonl([*LINES[:2], LINES[2] | {"x": [0] * 10}]),
    "row 2: column x is empty": encode_jsonl([LINES[0], LINES[1] | {"x": [None] + [0] * 10}]),
    "row 2, column g: the cell is empty": encode_jsonl([LINES[0], LINES[1] | {"g": None}]),
    "row 2, column grad: the cell is empty": encode_jsonl([LINES[0], {"x": LINES[1]["x"]}, LINES[2]]),
    "row 14: JSON Lines has one whole object": encode_jsonl(LINES)[:-20],
}


@pytest.fixture(params=[2**21, 1500], ids=["whole", "in blocks"])
def block_size(request, monkeypatch):
    monkeypatch.setattr(text_files, "BLOCK_CHARACTERS", request.param)


@pytest.mark.slow
@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize("form", EQUIVALENT_FILES)
def test_format_variants_parse_to_same_arrays(form, tmp_path):
    actual = read_trace(write_file(tmp_path, EQUIVALENT_FILES[form], "run.dat"), {})
    for name, values in RUN.items():
        np.testing.assert_array_equal(getattr(actual, name), values)


@pytest.mark.slow
@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize("message", CORRUPT_FILES)
def test_parse_error_reports_location(message, tmp_path):
    assert message in get_usage_error("trace", write_file(tmp_path, CORRUPT_FILES[message]), *OPTIONS)


@pytest.mark.slow
def test_one_dimensional_columns_accepted_without_index(tmp_path):
    run = record_run(T=5, d=1)
    flat = {name: values.ravel() for name, values in run.items()}
    lines = [{name: values[t] for name, values in flat.items()} for t in range(5)]
    for content in (
        format_rows([["x", "grad", "g", "s"], *build_table(run)[1:]]),
        encode_npz(**flat),
        encode_mat(flat),
        encode_jsonl(lines),
    ):
        np.testing.assert_array_equal(read_trace(write_file(tmp_path, content), {}).s, run["s"])


def test_final_iterate_accepted(tmp_path):
    shorter = {name: values[:-1] for name, values in RUN.items()}
    tables = (format_rows([*TABLE[:-1], TABLE[-1][:11] + [missing] * 23]) for missing in ("", "NA", "NaN"))
    for content in (
        encode_npz(**shorter | {"x": RUN["x"]}),
        encode_jsonl([*LINES[:-1], {"x": LINES[-1]["x"]}]),
        *tables,
    ):
        actual = read_trace(write_file(tmp_path, content), {})
        assert (len(actual.x), np.isfinite(actual.g).sum()) == (14, 13)


@pytest.mark.parametrize("form", ["clean", "npz", "mat", "jsonl"])
def test_size_limit_enforced(form, tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "MAX_ELEMENT_COUNT", 14 * 34 - 1)
    # A reader in a fresh process would not see the lower limit.
    monkeypatch.setattr("pfscheck.traces.reading.run_isolated", lambda read, seconds: read())
    assert "the limit" in get_usage_error("trace", write_file(tmp_path, EQUIVALENT_FILES[form]), *OPTIONS)


def test_missing_file_and_directory_rejected(tmp_path):
    assert "No such file" in get_usage_error("trace", tmp_path / "absent.csv", *OPTIONS)
    assert "cannot be read" in get_usage_error("trace", tmp_path, *OPTIONS)
