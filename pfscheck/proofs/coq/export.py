"""Write a project to a directory, replacing an earlier export only if the user has not changed it.

A manifest records the SHA-256 digest of each exported file, in the format of `sha256sum`.
"""

import hashlib
import os
import re
from pathlib import Path

from pfscheck.core.errors import UsageError
from pfscheck.core.files import create_directory, validate_writable, write_atomically
from pfscheck.proofs.coq.makefile import MAKEFILES, generate_makefiles, list_build_products
from pfscheck.proofs.coq.project import PROJECT_FILE, Project

MANIFEST_FILE = ".pfscheck-export.sha256"
_MANIFEST_LINE = re.compile(r"([0-9a-f]{64})  (\S+)")
# `write_atomically` leaves such a file if the process is killed.
_TEMPORARY_FILE = re.compile(r"\.pfscheck-[0-9a-f]{12}\.tmp")

type PathLike = str | os.PathLike[str]


def _is_regular_file(path: Path) -> bool:
    return path.is_file(follow_symlinks=False)


def _compute_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_manifest(directory: Path) -> dict[str, str]:
    """Return the digests by file name. The result is empty if the manifest is missing or malformed."""
    path = directory / MANIFEST_FILE
    if not _is_regular_file(path):
        return {}
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    matches = [match for line in lines if (match := _MANIFEST_LINE.fullmatch(line))]
    return {match[2]: match[1] for match in matches} if len(matches) == len(lines) else {}


def _find_generated_files(directory: Path, names: set[str], digests: dict[str, str]) -> set[str]:
    """Return those of `names` that an export or its build wrote to `directory`, and that are unchanged since."""
    regular_files = {name for name in names if _is_regular_file(directory / name)}
    generated = set(filter(_TEMPORARY_FILE.fullmatch, regular_files))
    if not digests:
        return generated
    generated |= regular_files & {MANIFEST_FILE, *list_build_products(digests)}
    generated |= {name for name in regular_files & digests.keys() if _compute_digest(directory / name) == digests[name]}
    makefiles = regular_files.intersection(MAKEFILES)
    if makefiles and PROJECT_FILE in generated:
        expected = generate_makefiles((directory / PROJECT_FILE).read_bytes())
        generated |= {name for name in makefiles if (name, (directory / name).read_bytes()) in expected}
    return generated


def _describe_conflicts(conflicts: set[str], digests: dict[str, str]) -> str:
    if not digests:
        return f"holds other files, which no export manifest records: {', '.join(sorted(conflicts))}"
    groups = {
        "edited": conflicts & digests.keys(),
        "added": conflicts.difference(digests, MAKEFILES),
        "not reproduced by an installed Coq": conflicts.intersection(MAKEFILES),
    }
    details = "; ".join(f"{label}: {', '.join(sorted(names))}" for label, names in groups.items() if names)
    return f"has changed since it was exported ({details})"


def validate_output_directory(output_directory: PathLike, claims_file: PathLike | None = None) -> list[Path]:
    """Return the files that an export to `output_directory` replaces, in a safe order of deletion. Write nothing.

    Raises `UsageError` unless the directory is missing, empty or an unchanged export, or if it contains
    `claims_file`, the input of the export.
    """
    if not os.fspath(output_directory):
        raise UsageError("--out needs the name of a directory")
    directory = Path(output_directory).resolve()
    try:
        try:
            names = set(os.listdir(directory))
        except FileNotFoundError:
            return []
        if claims_file is not None and os.path.exists(claims_file):
            claims_path = Path(claims_file).resolve()
            if claims_path.parent.samefile(directory):
                raise UsageError(f"--out {output_directory} contains --claims {claims_file}; give another directory")
        digests = _read_manifest(directory)
        conflicts = names - _find_generated_files(directory, names, digests)
    except OSError as error:
        raise UsageError(f"cannot write to {output_directory}: {error.strerror}") from None
    if conflicts:
        raise UsageError(
            f"--out {output_directory} {_describe_conflicts(conflicts, digests)}. "
            "Nothing was written. Move or delete these files, or give a new or empty directory."
        )
    # The makefiles are verified against _CoqProject, and that against the manifest, so those two are deleted last.
    ordered_names = sorted(names, key=lambda name: (name == MANIFEST_FILE, name in digests, name))
    return [directory / name for name in ordered_names]


def write_project(project: Project, output_directory: PathLike, claims_file: PathLike | None = None) -> None:
    """Replace the contents of `output_directory` with the files of `project` and their manifest.

    The directory passes `validate_output_directory` after every step, so an interrupted export can be repeated.
    Raises `UsageError` if that validation, with `claims_file`, fails, or if a file cannot be written.
    """
    stale_files = validate_output_directory(output_directory, claims_file)
    contents = {name: text.encode() for name, text in project.files.items()}
    create_directory(output_directory)
    for name in contents:
        validate_writable(Path(output_directory, name))
    for path in stale_files:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise UsageError(f"cannot delete {path}: {error.strerror}") from None
    manifest = "".join(f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in contents.items())
    write_atomically(Path(output_directory, MANIFEST_FILE), manifest)
    for name, content in contents.items():
        write_atomically(Path(output_directory, name), content)
