"""Corrupt files, crashes and console encodings never produce a false verdict."""

import io
import json
import os
import random
import sys

import numpy as np
import pytest

from pfscheck.cli import main
from pfscheck.core.text import UNSAFE_CHARACTERS
from pfscheck.traces import reading, recording
from tests.conformance.commands import ROOT, TRACES, get_usage_error, run_cli
from tests.samples import choose_sample_size
from tests.traces.recordings import OPTIONS, build_table, format_rows, record_run, write_file
from tests.traces.test_logs import FORMAT_WRITERS
from tests.traces.test_trace_files import encode_jsonl, encode_mat, encode_npz

# For a longer search, set this in the environment.
ITERATION_COUNT = int(os.environ.get("PFSCHECK_FUZZ_TRIES", choose_sample_size(6, 12)))
RUN = record_run(T=6, d=2)
WRITERS = FORMAT_WRITERS | {
    "CSV": lambda run: format_rows(
        [["t", *row] if not t else [str(t), *row] for t, row in enumerate(build_table(run))]
    ),
    "JSON Lines": lambda run: encode_jsonl(
        {name: values[t].tolist() for name, values in run.items()} for t in range(6)
    ),
    "NPZ": lambda run: encode_npz(**run),
}
WRITERS = {form: write for form, write in WRITERS.items() if form not in ("prefixed", "units", "Parquet")}
NATIVE_READER_FORMATS = ("HDF5", "MAT 7.3", "Parquet of lists")
BYTE_FRAGMENTS = [
    b"1e999",
    b"9" * 400,
    b"-",
    b"nan",
    b"null",
    b'"',
    b"[",
    b"]",
    b"{}",
    b",",
    b"\n",
    b"\0",
    b"\x1b[2J",
    b"\xff",
]
EDGE_VALUES = [None, True, -1, 0, 0.5, 10**400, 1e308, 1e-320, 2**63, "", "\x1b[2J", "1", [], [[]], {}, [1e308], ["a"]]
STORED = ROOT / "tests" / "release" / "stored" / "0.1.0"


def corrupt_content(content, generator):
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    offset = generator.randrange(len(data))
    length = generator.choice([0, 1, 5, 30, len(data)])
    if generator.random() < 0.4:
        data[offset] ^= 1 << generator.randrange(8)
    else:
        data[offset : offset + length] = generator.choice([b"", data[offset : offset + length] * 2, *BYTE_FRAGMENTS])
    return bytes(data)


def assert_verdict_or_usage_error(result):
    assert result.status != 4, result.text
    assert (result.data is None) == (result.status == 2), result.text
    assert not UNSAFE_CHARACTERS.search(result.text)


@pytest.mark.parametrize("form", WRITERS)
def test_corrupt_trace_does_not_crash(form, tmp_path):
    generator = random.Random(form)
    content = WRITERS[form](RUN)
    for _ in range(ITERATION_COUNT // 6 if form in NATIVE_READER_FORMATS else ITERATION_COUNT):
        assert_verdict_or_usage_error(
            run_cli("trace", write_file(tmp_path, corrupt_content(content, generator)), *OPTIONS)
        )


@pytest.mark.slow
def test_corrupt_mat_file_does_not_crash(tmp_path):
    generator = random.Random(0)
    for content in [encode_mat(RUN), encode_mat({"run": RUN})] * (ITERATION_COUNT // 6):
        assert_verdict_or_usage_error(
            run_cli("trace", write_file(tmp_path, corrupt_content(content, generator)), *OPTIONS)
        )


def test_reader_process_exit_reported_as_usage_error(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "READERS", ((b"", "MAT", lambda path, column_names: os._exit(9), True),))
    assert "not a sound MAT file" in get_usage_error("trace", write_file(tmp_path, encode_mat(RUN)), *OPTIONS)


def test_oversized_mat_struct_rejected(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "MAX_ELEMENT_COUNT", 1000)
    monkeypatch.setattr(reading, "run_isolated", lambda call, seconds: call())
    content = encode_mat({"run": RUN | {"other": np.zeros(2000)}}, do_compression=True)
    assert "the limit" in get_usage_error("trace", write_file(tmp_path, content), *OPTIONS)


def iterate_entries(data):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data[:2]):
        yield data, key
        if isinstance(value, dict | list):
            yield from iterate_entries(value)


@pytest.mark.parametrize("kind", ["claim", "inequality", "implementation", "trace"])
def test_corrupt_counterexample_does_not_crash(kind, tmp_path, monkeypatch):
    from pfscheck import step
    from pfscheck.conformance.targets import opening

    # A process for each file would take far longer than the reading does.
    local_target = opening.open_target(step)
    monkeypatch.setattr(opening, "open_target", lambda *arguments: local_target)
    generator = random.Random(kind)
    content = (STORED / f"{kind}.json").read_text()
    for _ in range(3 * ITERATION_COUNT):
        data = json.loads(content)
        container, key = generator.choice(list(iterate_entries(data)))
        container[key] = generator.choice(EDGE_VALUES)
        if generator.random() < 0.2:
            del container[key]
        path = write_file(
            tmp_path, corrupt_content(content, generator) if generator.random() < 0.2 else json.dumps(data)
        )
        target = ["file.py:step"] if kind == "implementation" else []
        assert_verdict_or_usage_error(run_cli("replay", path, *target))


def test_inconsistent_or_oversized_case_rejected(tmp_path):
    stored = json.loads((STORED / "claim.json").read_text())
    case = stored["case"]
    oversized = {"x1": [0] * 11, "costs": [case["costs"][0] | {"rounds": 10**6}], "T": None, "d": None}
    changes = {
        "says T =": {"T": case["T"] + 1},
        "says d =": {"d": 77},
        "out of range": {"R": 10**400},
        "T·d": oversized,
    }
    for message, change in changes.items():
        assert message in get_usage_error("replay", write_file(tmp_path, json.dumps(stored | {"case": case | change})))
    assert run_cli("replay", write_file(tmp_path, json.dumps(stored | {"format": 1.0}))).status == 1


@pytest.mark.parametrize("error", [ZeroDivisionError, MemoryError, EOFError, SystemExit(1)], ids=repr)
def test_crash_exits_with_status_4(error, monkeypatch):
    def raise_error(*arguments):
        raise error

    monkeypatch.setattr("pfscheck.traces.loading.read_trace", raise_error)
    result = run_cli("trace", TRACES / "clean.csv", *OPTIONS)
    assert (result.status, result.data, "there is no verdict" in result.text) == (4, None, True)


def test_control_characters_in_file_and_name_sanitized(tmp_path):
    for content in (
        format_rows(build_table(RUN)),
        "\x1b]0;title\x07," + format_rows(build_table(RUN)).replace("g,", "\x9b2J,"),
    ):
        assert_verdict_or_usage_error(run_cli("trace", write_file(tmp_path, content, "run\x1b[2J.csv"), *OPTIONS))


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_symbols_transliterated_on_non_utf8_console(encoding, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stderr", console)
    assert main(["trace", str(TRACES / "clean.csv"), *map(str, OPTIONS), "--gf", "1"]) == 2
    assert b"has ||grad|| = " in console.buffer.getvalue()
