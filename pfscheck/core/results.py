"""What the results of all commands share: validation of options, the header, and strict JSON."""

import json
import math
import platform
import shlex
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from numbers import Integral
from typing import Any, Literal, Protocol, get_args

import msgspec

from pfscheck.core.errors import UsageError
from pfscheck.core.verdict import Status

FORMAT = 1
PACKAGES = ("pfscheck", "numpy", "scipy", "sympy", "cvxpy", "clarabel", "hypothesis", "python-flint")

Profile = Literal["quick", "default", "deep"]
PROFILES: tuple[Profile, ...] = get_args(Profile)
DEFAULT_OPTIONS = {"seed": 0, "profile": "default", "algorithm": "ogd", "dtype": "float64", "oracle": "fast"}


class Result(Protocol):
    """The result of any command."""

    @property
    def exit_status(self) -> Status: ...

    def to_json(self) -> dict[str, Any]: ...


def validate_choice[Name: str](name: object, kind: str, names: Iterable[Name], advice: str = "") -> Name:
    """Return `name` if it is one of `names`, or raise `UsageError` about an unknown `kind`, followed by `advice`."""
    for candidate in names:
        if isinstance(name, str) and name == candidate:
            return candidate
    raise UsageError(f"unknown {kind} {name!r}; choose from {', '.join(names)}{advice}")


def validate_profile(name: str) -> Profile:
    """Return `name` if it is a profile, or raise `UsageError`."""
    return validate_choice(name, "profile", PROFILES)


def validate_integer(value: int, name: str, minimum: int, maximum: int | None = None) -> int:
    """Return `value` if it is an integer from `minimum` to `maximum`, or raise `UsageError` about `name`."""
    if isinstance(value, bool) or not isinstance(value, int | Integral) or value < minimum:
        raise UsageError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    if maximum is not None and value > maximum:
        raise UsageError(f"{name} can be at most {maximum:,}, not {value}")
    return int(value)


@cache
def _get_version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def get_versions() -> dict[str, str]:
    """Return the versions of Python and of the packages that a result depends on."""
    return {"python": platform.python_version(), **{package: _get_version(package) for package in PACKAGES}}


def build_header(command: str, seed: int | None) -> dict[str, Any]:
    """Return the fields with which every JSON result begins."""
    return {"format": FORMAT, "command": command, "seed": seed, "versions": get_versions()}


def validate_format(data: Any, source: str) -> None:
    """Raise `UsageError` unless `data`, read from `source`, has a format version that this release can read."""
    version = data.get("format") if isinstance(data, dict) else None
    if isinstance(version, bool) or not isinstance(version, int | float) or version < 1 or version % 1:
        raise UsageError(f'{source} was not written by pfscheck: it has no "format" number')
    if version > FORMAT:
        raise UsageError(f"{source} has format {version}, and this pfscheck reads up to format {FORMAT}; upgrade it")


def to_json_data(value: Any) -> Any:
    """Return `value` in built-in types only, with None for a number that is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.asdict(value)
    if isinstance(value, Mapping):
        return {str(key): to_json_data(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [to_json_data(entry) for entry in value]
    if isinstance(value, str):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def build_document(
    command: str, seed: int | None, *groups: Mapping[str, Any] | msgspec.Struct, **fields: Any
) -> dict[str, Any]:
    """Return a result as JSON data: the header, each of the `groups` of fields, and then `fields`."""
    document: dict[str, Any] = {}
    for group in (build_header(command, seed), *groups, fields):
        document |= to_json_data(group)
    return document


def get_attributes(instance: object, names: str) -> dict[str, Any]:
    """Return the attributes of `instance` whose `names` are separated by spaces."""
    return {name: getattr(instance, name) for name in names.split()}


def format_path_argument(path: str) -> str:
    """Return `path` in a form that no command mistakes for an option."""
    return f"./{path}" if path.startswith("-") else path


def format_command(*arguments: str, **options: object) -> str:
    """Return a shell command line. An option with its default value is omitted, and one that is True is a flag."""
    for name, value in options.items():
        if value not in (None, False, DEFAULT_OPTIONS.get(name)):
            arguments += (f"--{name}",) if value is True else (f"--{name}", str(value))
    return shlex.join(["pfscheck", *arguments])


def format_json(value: Any) -> str:
    """Return `value` as strict JSON text."""
    return json.dumps(to_json_data(value), indent=1, allow_nan=False) + "\n"
