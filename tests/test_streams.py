"""Trouble with an output is never mistaken for a verdict, and costs no other output."""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from pfscheck.cli import main
from tests.commandline import PFSCHECK, parse_strict_json
from tests.manual import ROOT

TRACE = ["trace", "--radius", "2", "--rho", "0.05", "--eta", "0.2"]
CLEAN, WRONG = (str(ROOT / "examples" / "traces" / name) for name in ("clean.csv", "wrong-at-17.csv"))
requires_dev_full = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


def run_with_stdout(stdout, arguments):
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    return subprocess.run([*PFSCHECK, *arguments], stdout=stdout, stderr=subprocess.PIPE, text=True, env=buffered)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status"), [(["--help"], 0), ([*TRACE, CLEAN], 0), ([*TRACE, WRONG, "--json", "-"], 1)]
)
def test_broken_pipe_does_not_change_status(arguments, status):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        process = run_with_stdout(pipe, arguments)
    assert process.returncode == status
    assert "Error" not in process.stderr


@pytest.mark.parametrize("error", [ZeroDivisionError, MemoryError, EOFError, SystemExit(1), OSError(32, "pipe")])
def test_crash_gives_status_4(error, monkeypatch, capsys):
    def raise_error(*arguments, **options):
        raise error

    monkeypatch.setattr("pfscheck.traces.checking.check_trace", raise_error)
    assert main([*TRACE, CLEAN]) == 4
    assert "pfscheck itself failed" in capsys.readouterr().err


def test_output_without_content_is_skipped_and_reported(tmp_path, capsys):
    counterexample_path = tmp_path / "found.json"
    proof = tmp_path / "proof.tex"
    assert main([*TRACE, CLEAN, "--save", str(counterexample_path)]) == 0
    assert capsys.readouterr().out.endswith(f"There is no counterexample, so {counterexample_path} was not written.\n")
    assert list(tmp_path.iterdir()) == []
    assert main(["prove", "T <= 2", "-j", "1", "--save", str(counterexample_path), "--latex", str(proof)]) == 1
    assert re.findall("There is no .*", capsys.readouterr().out) == [f"There is no proof, so {proof} was not written."]
    assert list(tmp_path.iterdir()) == [counterexample_path]


def test_control_characters_are_sanitized(tmp_path, capsys):
    path = tmp_path / "\x1b[2J\x9b\u202e.csv"
    assert main([*TRACE, str(path)]) == 2
    shutil.copy(CLEAN, path)
    assert main([*TRACE, str(path)]) == 0
    assert main(["check", "--cmd", r"printf '\033[2J\007 error\n' >&2; exit 1", "--profile", "quick"]) == 1
    shown = "".join(capsys.readouterr())
    assert shown.count("?[2J") >= 4
    assert shown.replace("\n", "").isprintable()


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437", "shift-jis"])
def test_non_utf_8_console_gets_transliteration(encoding, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    assert main([*TRACE, "‖ϑ‖₁ ξ≥"]) == 2
    assert stream.buffer.getvalue().decode(encoding).count("_1 ") == 1
    assert b"\\u2016" not in stream.buffer.getvalue()


@pytest.mark.slow
@requires_dev_full
def test_full_stdout_gives_status_2():
    with open("/dev/full", "w") as full:
        process = run_with_stdout(full, [*TRACE, CLEAN])
    assert (process.returncode, process.stderr.count("\n")) == (2, 1)
    assert "cannot write to standard output" in process.stderr


@requires_dev_full
def test_failed_output_does_not_prevent_others(tmp_path, capsys):
    assert main([*TRACE, WRONG, "--json", "/dev/full", "--save", str(saved := tmp_path / "found.json")]) == 2
    assert parse_strict_json(saved.read_text())["round"] == 17
    assert "deviates" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(("redirection", "expected_status"), [(">&-", 2), ("2>&-", 0), (">&- 2>&-", 2), ("<&-", 0)])
def test_closed_stream_gives_no_traceback(redirection, expected_status, tmp_path):
    command = shlex.join([*PFSCHECK, *TRACE, CLEAN, "--json", str(tmp_path / "result.json")])
    process = subprocess.run(f"{command} {redirection}", shell=True, capture_output=True, text=True)
    assert process.returncode == expected_status
    assert process.stderr.count("\n") == (redirection == ">&-")
    assert parse_strict_json((tmp_path / "result.json").read_text())["verdict"] == "conforms"


@pytest.mark.slow
def test_output_to_redirected_descriptor_keeps_earlier_content(tmp_path):
    log_path = tmp_path / "build.log"
    log_path.write_text("earlier line\n")
    with log_path.open("a") as log:
        assert run_with_stdout(log, [*TRACE, CLEAN, "--json", "/dev/stdout"]).returncode == 0
    assert log_path.read_text().startswith("earlier line\n{")
