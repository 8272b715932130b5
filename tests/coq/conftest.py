import fcntl
import os
import shutil
import subprocess
from dataclasses import replace

import pytest

from pfscheck.cli import main
from pfscheck.commands.coq import create_catalog_project
from pfscheck.proofs.coq import build

ENVIRONMENT = build.SMALL_HEAP_ENVIRONMENT | dict(os.environ)


@pytest.fixture(scope="session")
def require_coq():
    if not all(map(shutil.which, ["coqc", "coq_makefile", "make"])):
        pytest.skip(f"Coq or make is not installed; {build.INSTALL_ADVICE}")


@pytest.fixture(scope="session")
def built_export(require_coq, tmp_path_factory):
    """The directory of a complete export, built with the manual's commands. The workers of a test run share it."""
    base_directory = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        base_directory = base_directory.parent
    directory = base_directory / "coq"
    with (base_directory / "coq.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (directory / "Makefile").exists():
            assert main(["export", "--out", str(directory)]) == 0
            subprocess.run(["coq_makefile", "-f", "_CoqProject", "-o", "Makefile"], cwd=directory, check=True)
        result = subprocess.run(["make", "-j", "2"], cwd=directory, env=ENVIRONMENT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return directory


@pytest.fixture
def compile_source(built_export, tmp_path):
    """A function that compiles one additional module against the export, and returns the completed process."""

    def run_compiler(source):
        (tmp_path / "Extra.v").write_text(source, encoding="utf-8")
        command = ["coqc", "-Q", built_export, "PFS", "Extra.v"]
        return subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, encoding="utf-8")

    return run_compiler


@pytest.fixture
def cached_library(built_export, monkeypatch):
    """Make each build reuse the export's compiled module where the source and the dependencies are identical."""
    compile_modules = build.compile_modules

    def compile_uncached_modules(coq, directory, modules, *options):
        uncached = {}
        for name, source in modules.items():
            path = built_export / f"{name}.v"
            is_identical = path.exists() and path.read_text(encoding="utf-8") == source
            if is_identical and build.parse_dependencies(source).isdisjoint(uncached):
                shutil.copy(built_export / f"{name}.vo", directory)
            else:
                uncached[name] = source
        compile_modules(coq, directory, uncached, *options)

    monkeypatch.setattr(build, "compile_modules", compile_uncached_modules)


@pytest.fixture
def install_mock(tmp_path, monkeypatch):
    """A function that adds a shell script to a PATH that is otherwise empty."""
    directory = tmp_path / "bin"
    directory.mkdir()
    monkeypatch.setenv("PATH", str(directory))

    def write_script(name, body):
        (directory / name).write_text(f"#!/bin/sh\n{body}\n")
        (directory / name).chmod(0o755)

    return write_script


@pytest.fixture
def exported_project(built_export):
    """The project of all the paper's claims, with the export's sources, whose node numbering the cache requires."""
    project = create_catalog_project()
    modules = {name: (built_export / f"{name}.v").read_text(encoding="utf-8") for name in project.modules}
    return replace(project, modules=modules)
