"""Find Coq or Rocq, compile a project with it, and verify the project's statements and axioms."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pfscheck.core.errors import UsageError
from pfscheck.core.workers import Progress
from pfscheck.proofs.coq import checks
from pfscheck.proofs.coq.checks import CoqCheckError
from pfscheck.proofs.coq.project import Project
from pfscheck.proofs.prove import CoqCheck

# The oldest version on which the library has been built.
MIN_VERSION = (8, 16)
# In order of preference. Rocq 9 has one executable with subcommands, and its `coqc` is optional.
COMPILER_COMMANDS = (("coqc",), ("rocq", "compile"))
INSTALL_ADVICE = (
    "install it with `apt-get install --no-install-recommends coq libcoq-stdlib` on Debian, "
    "or `opam install rocq-prover`"
)
# Coq's default is an initial heap of 256 MB, which takes longer to initialise than it saves in garbage collection.
SMALL_HEAP_ENVIRONMENT = {"OCAMLRUNPARAM": "s=4M,o=400,a=2,i=16M"}
# The limit for a command that probes the installation, which normally takes under a second.
PROBE_TIMEOUT_SECONDS = 60
# Short against the second that a module takes to compile.
_POLL_INTERVAL_SECONDS = 0.05
_STANDARD_LIBRARY_PROBE = "From Coq Require Rdefinitions.\n"


@dataclass(frozen=True)
class Coq:
    """A working installation: the `command` that compiles a file, and its `version`."""

    command: tuple[str, ...]
    version: str


def _run_probe(command: Sequence[str], directory: str | None = None) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            cwd=directory,
            env=SMALL_HEAP_ENVIRONMENT | dict(os.environ),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=PROBE_TIMEOUT_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise UsageError(f"{command[0]} could not be run: {error}") from None


def _compile_probe(coq: Coq, source: str) -> subprocess.CompletedProcess[str]:
    with tempfile.TemporaryDirectory(prefix="pfscheck-") as directory:
        Path(directory, "Probe.v").write_text(source, encoding="utf-8")
        return _run_probe([*coq.command, "-q", "Probe.v"], directory)


def _validate_installation(executable: str, subcommand: Sequence[str]) -> Coq:
    match = re.search(r"version ((\d+)\.(\d+)\S*)", _run_probe([executable, "--version"]).stdout)
    if match is None:
        raise UsageError(f"{executable} --version prints no version, so it is not a working Coq; {INSTALL_ADVICE}")
    coq = Coq((executable, *subcommand), match[1])
    if (int(match[2]), int(match[3])) < MIN_VERSION:
        required = ".".join(map(str, MIN_VERSION))
        raise UsageError(f"{executable} is Coq {coq.version}, and the proofs need {required}; {INSTALL_ADVICE}")
    if _compile_probe(coq, _STANDARD_LIBRARY_PROBE).returncode == 0:
        return coq
    empty_file_result = _compile_probe(coq, "")
    if empty_file_result.returncode != 0:
        details = empty_file_result.stderr.strip()[-checks.MAX_QUOTED_LENGTH :]
        raise UsageError(f"{executable} cannot compile an empty file ({details}); {INSTALL_ADVICE}")
    raise UsageError(
        f"{executable}, version {coq.version}, cannot load the standard library; install it with "
        "`apt-get install libcoq-stdlib` on Debian, or `opam install rocq-stdlib`"
    )


def find_coq() -> Coq:
    """Return the first of `COMPILER_COMMANDS` on the PATH that is recent enough and has its standard library.

    Raises `UsageError`, with the package to install, if there is none.
    """
    errors = []
    for name, *subcommand in COMPILER_COMMANDS:
        if executable := shutil.which(name):
            try:
                return _validate_installation(os.path.abspath(executable), subcommand)
            except UsageError as error:
                errors.append(str(error))
    not_found = f"--coq needs Coq or Rocq, and there is no rocq and no coqc on the PATH; {INSTALL_ADVICE}"
    raise UsageError("\n".join(errors) or not_found)


def parse_dependencies(source: str) -> set[str]:
    """Return the modules of the project that `source`, the text of a module, requires."""
    return set(" ".join(re.findall(r"^From PFS Require (?:Import )?([\w ]+)\.", source, re.MULTILINE)).split())


def _start_compiler(coq: Coq, directory: Path, module: str) -> subprocess.Popen[bytes]:
    command = [*coq.command, "-q", "-noglob", "-Q", ".", "PFS", f"{module}.v"]
    environment = SMALL_HEAP_ENVIRONMENT | dict(os.environ)
    with (directory / f"{module}.log").open("wb") as log:
        return subprocess.Popen(
            command, cwd=directory, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=log
        )


def _read_output(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace").strip()


def compile_modules(
    coq: Coq, directory: Path, modules: Mapping[str, str], jobs: int | None = None, progress: Progress | None = None
) -> None:
    """Write `modules`, source text by name, to `directory`, and compile each after its dependencies.

    `directory` may contain other compiled modules. At most `jobs` compilers run at once, by default one per core.
    `progress` receives the number of compiled modules and the total. Raises `CoqCheckError` if a module fails.
    """
    for module, source in modules.items():
        (directory / f"{module}.v").write_text(source, encoding="utf-8")
    max_process_count = jobs or os.cpu_count() or 1
    pending = {module: parse_dependencies(source) for module, source in modules.items()}
    running: dict[str, subprocess.Popen[bytes]] = {}
    try:
        while pending or running:
            unfinished = {*pending, *running}
            ready = [module for module, dependencies in pending.items() if dependencies.isdisjoint(unfinished)]
            if not ready and not running:
                raise CoqCheckError(f"the dependencies of these modules have a cycle: {', '.join(pending)}")
            for module in ready[: max_process_count - len(running)]:
                running[module] = _start_compiler(coq, directory, module)
                del pending[module]
            time.sleep(_POLL_INTERVAL_SECONDS)
            for module in [module for module, process in running.items() if process.poll() is not None]:
                if status := running.pop(module).returncode:
                    details = _read_output(directory / f"{module}.log")[-checks.MAX_QUOTED_LENGTH :]
                    raise CoqCheckError(f"Coq failed on {module}.v with status {status}: {details}")
            if progress:
                progress(len(modules) - len(pending) - len(running), len(modules))
    finally:
        for process in running.values():
            process.kill()
            process.wait()


def check_project(
    coq: Coq, project: Project, jobs: int | None = None, progress: Progress | None = None
) -> dict[str, CoqCheck]:
    """Compile `project` from source in a temporary directory, and return the checked theorem for each claim id.

    Raises `CoqCheckError` if a module fails, if a theorem does not prove its reported statement, or if any
    declaration has a nonstandard assumption. `jobs` and `progress` are those of `compile_modules`.
    """
    modules = project.modules | {checks.STATEMENT_CHECK: checks.render_statement_check(project)}
    # Proofs.v has thousands of declarations, which matter only as dependencies of the theorems.
    listed_modules = [module for module in modules if module != "Proofs"]
    modules[checks.DECLARATION_LIST] = checks.render_declaration_list(listed_modules)
    with tempfile.TemporaryDirectory(prefix="pfscheck-") as directory_name:
        directory = Path(directory_name)
        compile_modules(coq, directory, modules, jobs, progress)
        declarations = {
            module: checks.parse_declarations(module, _read_output(directory / f"{module}.out"))
            for module in listed_modules
        }
        compile_modules(coq, directory, {checks.AXIOM_CHECK: checks.render_axiom_check(declarations)})
        axioms = checks.parse_axioms(_read_output(directory / f"{checks.AXIOM_CHECK}.out"))
    return {
        claim_id: CoqCheck(coq.version, axioms, theorem.name, theorem.statement)
        for claim_id, theorem in project.theorems.items()
    }
