"""The build of an exported project with make: its commands and the files that it creates."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pfscheck.proofs.coq.build import PROBE_TIMEOUT_SECONDS
from pfscheck.proofs.coq.project import PROJECT_FILE

# In order of preference. Rocq 9 has one executable with subcommands, and its `coq_makefile` is optional.
GENERATOR_COMMANDS = (("coq_makefile",), ("rocq", "makefile"))
GENERATOR_ARGUMENTS = ("-f", PROJECT_FILE, "-o", "Makefile")
MAKEFILES = ("Makefile", "Makefile.conf")
_MODULE_PRODUCTS = ("{}.vo", "{}.vos", "{}.vok", "{}.glob", ".{}.aux")
# make's list of dependencies, and the caches of the arithmetic tactics.
_PROJECT_PRODUCTS = (".Makefile.d", ".lia.cache", ".nia.cache", ".nra.cache")


def find_generators() -> list[tuple[str, ...]]:
    """Return those of `GENERATOR_COMMANDS` that are on the PATH."""
    return [command for command in GENERATOR_COMMANDS if shutil.which(command[0])]


def list_build_products(file_names: Iterable[str]) -> set[str]:
    """Return the names of the files that make creates for a project that consists of `file_names`."""
    modules = [name.removesuffix(".v") for name in file_names if name.endswith(".v")]
    return {*_PROJECT_PRODUCTS, *(pattern.format(module) for module in modules for pattern in _MODULE_PRODUCTS)}


def generate_makefiles(project_file: bytes) -> set[tuple[str, bytes]]:
    """Return the name and content of each of `MAKEFILES`, as each installed generator writes it for `project_file`.

    `project_file` is the content of _CoqProject. A generator that fails contributes nothing.
    """
    makefiles = set()
    for command in find_generators():
        with (
            tempfile.TemporaryDirectory(prefix="pfscheck-") as directory,
            suppress(OSError, subprocess.SubprocessError),
        ):
            Path(directory, PROJECT_FILE).write_bytes(project_file)
            subprocess.run(
                [*command, *GENERATOR_ARGUMENTS],
                cwd=directory,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                check=True,
                timeout=PROBE_TIMEOUT_SECONDS,
            )
            makefiles |= {(name, Path(directory, name).read_bytes()) for name in MAKEFILES}
    return makefiles
