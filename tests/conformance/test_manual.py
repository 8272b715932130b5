"""The examples in docs/testing-your-implementation.md produce the documented output."""

import json
import shlex
import shutil
import subprocess
import sys

import pytest

from pfscheck.cli import main
from pfscheck.conformance.mistakes.fits import PARAMETRIC_MISTAKES
from pfscheck.conformance.mistakes.matching import MISTAKES
from tests.conformance import zoo
from tests.conformance.test_programs import PROGRAM
from tests.manual import ROOT, assert_prints, extract_code_blocks, read_page

PATH = "docs/testing-your-implementation.md"
PAGE = read_page(PATH)
SESSIONS = extract_code_blocks(PATH, "console")


@pytest.fixture
def examples_directory(tmp_path, monkeypatch):
    assert len(SESSIONS) >= 4
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path / "examples" / "implementations")
    return tmp_path


@pytest.mark.slow
@pytest.mark.usefixtures("examples_directory", "few_cases")
@pytest.mark.parametrize("block", SESSIONS, ids=lambda block: block.splitlines()[0][11:50])
def test_commands_print_documented_output(block, capsys):
    if "octave" in block and not shutil.which("octave"):
        pytest.skip("Octave is not installed")
    assert block.startswith("$ pfscheck ")
    for session in block.split("$ pfscheck ")[1:]:
        command, _, expected_output = session.strip().partition("\n")
        main(shlex.split(command))
        assert_prints(expected_output, capsys.readouterr().out)


@pytest.mark.usefixtures("few_cases")
def test_python_examples_run(examples_directory, monkeypatch):
    import runpy

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = runpy.run_path(str(zoo.write_source(examples_directory, "\n".join(extract_code_blocks(PATH, "python")))))
    assert names["result"].verdict == names["recorded"].verdict == "conforms"
    for check in names["test_conforms"].pytestmark[0].args[1][:2]:
        names["test_conforms"](*check)
    monkeypatch.setattr("pfscheck.conformance.properties.CASE_COUNT", 10)
    names["test_keeps_the_guarantees"](*names["test_keeps_the_guarantees"].pytestmark[0].args[1][0])
    assert names["pfscheck"].check(names["step"]).verdict == "conforms"


def test_protocol_example_matches_program_output(tmp_path):
    requests, responses = (
        [line[3:] for line in PAGE.splitlines() if line.startswith(arrow)] for arrow in ("-> ", "<- ")
    )
    process = subprocess.run(
        [sys.executable, zoo.write_source(tmp_path, PROGRAM)], input="\n".join(requests), capture_output=True, text=True
    )
    assert list(map(json.loads, process.stdout.splitlines())) == list(map(json.loads, responses)) != []


def test_all_mistake_ids_documented():
    assert [
        name for mistake in (*MISTAKES, *PARAMETRIC_MISTAKES) for name in mistake.id.split() if f"`{name}`" not in PAGE
    ] == []
