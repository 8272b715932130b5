"""Result files, which are validated before the work starts and written atomically."""

import json
import os
import re
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from pfscheck.core.errors import UsageError

MAX_JSON_BYTES = 256 * 2**20
# How every JSON and HTML result begins.
RESULT_PREFIX = re.compile(rb'\s*\{.*"versions":\s*\{[^}]*"pfscheck"|<!doctype html>.*<title>pfscheck: ', re.DOTALL)
RESULT_PREFIX_BYTES = 4096


def _create_temporary_path(path: Path) -> Path:
    return path.with_name(f".pfscheck-{secrets.token_hex(6)}.tmp")


def _is_stream(path: Path) -> bool:
    """Return whether `path` is a device, a pipe or an open descriptor, which is appended to and never replaced."""
    is_descriptor = re.fullmatch(r"/dev/std(out|err)|/(dev|proc/self)/fd/\d+", os.path.abspath(path)) is not None
    return is_descriptor or (path.exists() and not path.is_file() and not path.is_dir())


def validate_writable(path: str | os.PathLike[str]) -> None:
    """Raise `UsageError` if `write_atomically` cannot write to `path`."""
    target = Path(path)
    try:
        # Unlike `exists`, `stat` reports a name that is too long and a cycle of symbolic links.
        with suppress(FileNotFoundError):
            target.stat()
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise UsageError(f"cannot write {path}: it names a directory, not a file")
        if target.exists() and not os.access(target, os.W_OK):
            raise UsageError(f"cannot write {path}: it is read-only")
        if not _is_stream(target):
            probe = _create_temporary_path(target.resolve())
            probe.touch(exist_ok=False)
            probe.unlink()
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None


def holds_foreign_data(path: str | os.PathLike[str]) -> bool:
    """Return whether writing to `path` would replace anything but an earlier JSON or HTML result of pfscheck."""
    if _is_stream(Path(path)) or not Path(path).is_file():
        return False
    try:
        with open(path, "rb") as file:
            prefix = file.read(RESULT_PREFIX_BYTES)
    except OSError:
        return True
    return bool(prefix.strip()) and RESULT_PREFIX.match(prefix) is None


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file at `path` by `content`, or append to it if it is a stream. Raises `UsageError` on failure."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    temporary_path = None
    try:
        if _is_stream(Path(path)):
            with open(path, "ab") as stream:
                stream.write(data)
            return
        target = Path(path).resolve()
        temporary_path = _create_temporary_path(target)
        with temporary_path.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary_path)
        temporary_path.replace(target)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if temporary_path is not None and temporary_path.exists():
            temporary_path.unlink()


def read_json(path: str | os.PathLike[str]) -> Any:
    """Return the JSON data in the file at `path`. Raises `UsageError` if it is unreadable, invalid or too large."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_JSON_BYTES + 1)
        if len(data) <= MAX_JSON_BYTES:
            return json.loads(data)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not JSON: {error}") from None
    raise UsageError(f"{path} is larger than {MAX_JSON_BYTES // 2**20} MiB, the limit for a JSON file")


def create_directory(directory: str | os.PathLike[str]) -> None:
    """Create `directory` and its parents unless they exist. Raises `UsageError` on failure."""
    try:
        Path(directory).mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise UsageError(f"cannot write to {directory}: it is a file, and --out needs a directory") from None
    except OSError as error:
        raise UsageError(f"cannot write to {directory}: {error.strerror}") from None
