"""No output overwrites an input, and a printed command runs."""

import shlex
import shutil
import sys

import pytest

from pfscheck.cli import main
from tests.commandline import run_for_json
from tests.manual import ROOT


@pytest.fixture
def implementations(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "implementations", tmp_path, dirs_exist_ok=True)
    shutil.copy(tmp_path / "one_step.py", tmp_path / "my step.py")
    shutil.copy(ROOT / "tests" / "release" / "stored" / "0.2.0" / "implementation.json", tmp_path)
    (tmp_path / "settings.json").write_text('{"format": 1, "eta": 0.1}')
    (tmp_path / "link.json").symlink_to("one_step.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("command", [["check"], ["replay", "implementation.json"]], ids=lambda words: words[0])
@pytest.mark.parametrize(
    ("target", "output"),
    [
        (["one_step.py:step"], "one_step.py"),
        (["one_step:step"], "one_step.py"),
        (["one_step:step"], "link.json"),
        (["~/one_step.py:step"], "one_step.py"),
        (["one_step.py::step"], "one_step.py"),
        (["decaying_step.py:run"], "one_step.py"),
        (["one_step.py:step"], "settings.json"),
        (["--cmd", f"{sys.executable} 'my step.py'"], "my step.py"),
        (["--cmd", f"{sys.executable} -m one_step"], "one_step.py"),
    ],
)
def test_output_never_overwrites_part_of_the_implementation(command, target, output, implementations):
    expected = (implementations / output).read_bytes()
    assert main([*command, *target, "--json", output]) == 2
    assert (implementations / output).read_bytes() == expected


@pytest.mark.slow
@pytest.mark.usefixtures("few_cases")
def test_output_overwrites_empty_file_and_earlier_result(implementations):
    (implementations / "result.json").touch()
    outputs = ["--json", "result.json", "--html", "result.html", "--save", "implementation.json"]
    for _ in range(2):
        assert main(["check", "mistaken.py:step", "--profile", "quick", *outputs]) == 1


@pytest.mark.usefixtures("implementations")
def test_replay_never_overwrites_its_counterexample():
    assert main(["replay", "implementation.json", "mistaken.py:step", "--json", "./implementation.json"]) == 2


@pytest.mark.parametrize("name", ["x" * 300, "é" * 150, "loop"], ids=["ascii", "multibyte", "symlink-cycle"])
def test_unusable_output_name_is_refused_before_the_work(name, tmp_path, capsys):
    (tmp_path / "loop").symlink_to("loop")
    assert main(["falsify", "T <= 2", "--json", str(tmp_path / name)]) == 2
    assert capsys.readouterr().out == ""


@pytest.mark.slow
@pytest.mark.usefixtures("implementations", "few_cases")
@pytest.mark.parametrize("command", [["check", "mistaken.py:step"], ["falsify", "T <= 2"]], ids=lambda words: words[0])
def test_printed_replay_command_runs_for_name_with_leading_dash(command, capsys):
    assert main([*command, "--profile", "quick", "--save=-found.json"]) == 1
    printed_arguments = capsys.readouterr().out.rpartition("with: pfscheck ")[2]
    assert run_for_json(shlex.split(printed_arguments))[0] == 1
