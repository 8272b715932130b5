"""An export replaces an unchanged earlier export completely, and never discards a user's file."""

import itertools
import os
import shutil
from pathlib import Path

import pytest

from pfscheck.cli import main
from pfscheck.core.errors import UsageError
from pfscheck.proofs.coq.export import MANIFEST_FILE, write_project
from pfscheck.proofs.coq.project import Project

OLD_PROJECT = Project({"Model": "(* old *)", "Statements": "(* old *)", "Examples": "(* old *)"}, {})
NEW_PROJECT = Project({"Model": "(* new *)", "Statements": "(* new *)"}, {})
MOCK_ROCQ = '[ "$1" = makefile ] && echo rules > Makefile && echo settings > Makefile.conf'


def read_files(directory):
    return {path.name: path.is_file() and path.read_bytes() for path in directory.iterdir()}


def assert_export_refused(directory, expected_names, capsys, arguments=("lemma-1",)):
    before = read_files(directory)
    assert main(["export", *arguments, "--out", str(directory)]) == 2
    message = capsys.readouterr().err
    assert [name for name in expected_names if name not in message] == []
    assert read_files(directory) == before
    return message


def add_build_products(directory):
    for name in ["Model.vo", "Model.vok", "Model.vos", "Examples.glob", ".Examples.aux", ".lia.cache", ".Makefile.d"]:
        (directory / name).write_text("compiled")
    (directory / "Makefile").write_text("rules\n")
    (directory / "Makefile.conf").write_text("settings\n")


@pytest.fixture
def old_export(tmp_path):
    write_project(OLD_PROJECT, tmp_path / "out")
    return tmp_path / "out"


@pytest.fixture
def expected_files(tmp_path):
    write_project(NEW_PROJECT, tmp_path / "expected")
    return read_files(tmp_path / "expected")


def test_edited_and_added_files_refused_and_named(old_export, capsys):
    for name in ["Statements.v", "Examples.v", "_CoqProject", "Mine.v", "Mine.vo", ".notes"]:
        with (old_export / name).open("a") as file:
            file.write("\n")
    (old_export / "drafts").mkdir()
    expected_names = ["Statements.v", "Examples.v", "_CoqProject", "Mine.v", "Mine.vo", ".notes", "drafts"]
    assert "Model.v" not in assert_export_refused(old_export, expected_names, capsys)


@pytest.mark.parametrize("name", ["Model.v", "Model.vo", MANIFEST_FILE])
def test_symbolic_link_refused(name, old_export, tmp_path, capsys):
    (old_export / "Model.vo").touch()
    (old_export / name).rename(tmp_path / "target")
    (old_export / name).symlink_to(tmp_path / "target")
    assert_export_refused(old_export, [name], capsys)
    assert (old_export / name).is_symlink()


def test_export_without_manifest_refused(old_export, capsys):
    """Release 0.2.0 wrote no manifest, so an edit cannot be detected."""
    (old_export / MANIFEST_FILE).unlink()
    (old_export / "Proofs.v").write_text(
        "(* Written by pfscheck from its kernel's record of each proof. None of it needs to be trusted. *)\n"
    )
    assert_export_refused(old_export, [*OLD_PROJECT.files, "Proofs.v"], capsys)


def test_edited_manifest_refused(old_export, capsys):
    with (old_export / MANIFEST_FILE).open("a") as file:
        file.write("# reviewed\n")
    assert_export_refused(old_export, [MANIFEST_FILE], capsys)


def test_path_through_missing_directory_validated(old_export):
    (old_export / "Model.v").write_text("edited")
    with pytest.raises(UsageError, match=r"Model\.v"):
        write_project(NEW_PROJECT, old_export / "missing" / "..")
    assert (old_export / "Model.v").read_text() == "edited"


def test_unedited_export_replaced_without_stale_files(old_export, expected_files, install_mock):
    install_mock("rocq", MOCK_ROCQ)
    add_build_products(old_export)
    (old_export / "Statements.v").unlink()
    write_project(NEW_PROJECT, old_export)
    assert read_files(old_export) == expected_files
    assert expected_files.keys() == {"Model.v", "Statements.v", "_CoqProject", MANIFEST_FILE}


@pytest.mark.parametrize("generator", [MOCK_ROCQ, "exit 1"], ids=["working", "broken"])
def test_edited_makefile_refused(generator, old_export, install_mock, capsys):
    install_mock("rocq", generator)
    add_build_products(old_export)
    (old_export / "Makefile").write_text("rules\nmine:\n")
    assert_export_refused(old_export, ["Makefile"], capsys)


@pytest.mark.slow
def test_export_built_by_make_replaced_without_stale_files(built_export, expected_files, tmp_path):
    directory = Path(shutil.copytree(built_export, tmp_path / "copy"))
    write_project(NEW_PROJECT, directory)
    assert read_files(directory) == expected_files


@pytest.mark.parametrize("name", ["claims.toml", "Statements.v", "Model.glob"])
def test_claims_file_never_overwritten(name, old_export, tmp_path, capsys):
    (old_export / name).write_text('[[claim]]\nid = "a"\nsays = "G_T >= 0"\n')
    (tmp_path / "link.toml").symlink_to(old_export / name)
    for path in (old_export / name, tmp_path / "link.toml"):
        assert_export_refused(old_export, [path.name], capsys, ["--claims", str(path)])


@pytest.mark.parametrize("has_old_export", [False, True], ids=["new", "replacement"])
def test_interrupted_export_repeatable(has_old_export, expected_files, install_mock, tmp_path, monkeypatch):
    """From the nth deletion or rename on, each one fails. As after SIGKILL, temporary files are not cleaned up."""
    install_mock("rocq", MOCK_ROCQ)

    def interrupt_after(operation_count, directory, patch):
        counter = itertools.count()

        def wrap_operation(operation):
            def run_operation(path, *arguments, **options):
                if Path(path).parent == directory and next(counter) >= operation_count:
                    raise KeyboardInterrupt
                return operation(path, *arguments, **options)

            return run_operation

        patch.setattr(os, "unlink", wrap_operation(os.unlink))
        patch.setattr(os, "replace", wrap_operation(os.replace))

    for operation_count in itertools.count():
        directory = tmp_path / str(operation_count)
        if has_old_export:
            write_project(OLD_PROJECT, directory)
            add_build_products(directory)
        with monkeypatch.context() as patch:
            interrupt_after(operation_count, directory, patch)
            try:
                write_project(NEW_PROJECT, directory)
                break
            except KeyboardInterrupt:
                pass
        write_project(NEW_PROJECT, directory)
        assert read_files(directory) == expected_files
    assert operation_count >= len(expected_files)
