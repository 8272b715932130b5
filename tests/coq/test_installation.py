"""Detection of Coq and Rocq, with mock executables."""

import os
import shlex
import shutil

import pytest

from pfscheck.cli import main
from pfscheck.proofs.coq.build import find_coq

ROCQ_VERSION = '[ "$1" = --version ] && echo "The Rocq Prover, version 9.2" && exit'
ROCQ = f'{ROCQ_VERSION}\n[ "$1" = compile ]'
# Compiles only an empty file.
ROCQ_WITHOUT_STANDARD_LIBRARY = f'{ROCQ_VERSION}\nfor file; do :; done\n[ ! -s "$file" ]'


@pytest.mark.parametrize("arguments", [["audit"], ["prove", "G_T >= 0"]], ids=["audit", "prove"])
@pytest.mark.parametrize(
    ("name", "script", "expected_cause"),
    [
        ("unrelated", "", "no coqc on the PATH"),
        ("coqc", "echo version 8.12.2", "is Coq 8.12.2"),
        ("coqc", "echo hello", "not a working Coq"),
        ("rocq", f"{ROCQ_VERSION}\nexit 1", "cannot compile an empty file"),
        ("rocq", ROCQ_WITHOUT_STANDARD_LIBRARY, "rocq-stdlib"),
        ("coqc", ROCQ_WITHOUT_STANDARD_LIBRARY, "rocq-stdlib"),
    ],
    ids=["missing", "old", "no-version", "broken", "rocq-without-stdlib", "coqc-without-stdlib"],
)
def test_unusable_installation_gives_status_2(arguments, name, script, expected_cause, install_mock, capsys):
    install_mock(name, script)
    assert main([*arguments, "--coq"]) == 2
    message = capsys.readouterr().err
    assert expected_cause in message
    assert "libcoq-stdlib" in message


def test_rocq_used_when_coqc_is_too_old(install_mock):
    install_mock("coqc", "echo version 8.12.2")
    install_mock("rocq", ROCQ)
    coq = find_coq()
    assert (coq.command, coq.version) == ((shutil.which("rocq"), "compile"), "9.2")


@pytest.mark.slow
def test_proof_checked_with_rocq_only(cached_library, request, capsys):
    """The mock `rocq compile` delegates to the real compiler."""
    compiler = f"PATH={shlex.quote(os.environ['PATH'])} exec coqc"
    request.getfixturevalue("install_mock")("rocq", f'{ROCQ} || exit 1\nshift\n{compiler} "$@"')
    assert main(["prove", "G_T >= 0", "--profile", "quick", "--cases", "5", "-j", "1", "--coq"]) == 0
    assert "Coq 9.2 has checked" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("executables", "expected_generators"),
    [
        (["coq_makefile", "rocq"], ["coq_makefile"]),
        (["rocq"], ["rocq makefile"]),
        ([], ["coq_makefile", "rocq makefile"]),
    ],
)
def test_export_prints_commands_of_installed_tool(
    executables, expected_generators, install_mock, tmp_path, monkeypatch, capsys
):
    for name in executables:
        install_mock(name, "")
    monkeypatch.chdir(tmp_path)
    assert main(["export", "lemma-1", "--out=-a b"]) == 0
    commands = [line.partition(": ")[2] for line in capsys.readouterr().out.splitlines()[1:]]
    assert commands == [f"cd './-a b' && {name} -f _CoqProject -o Makefile && make" for name in expected_generators]
