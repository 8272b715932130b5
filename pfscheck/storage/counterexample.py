"""The four kinds of stored counterexample. They have only the fields that `replay` reads, so no verdict."""

import os
from typing import Annotated, Any

import msgspec

from pfscheck.core.errors import UsageError
from pfscheck.core.files import read_json
from pfscheck.core.results import validate_format
from pfscheck.storage.case import StoredCase, StoredParams, convert_stored_data

Positive = Annotated[float, msgspec.Meta(gt=0)]
Vector = Annotated[list[float], msgspec.Meta(min_length=1)]


class _StoredCounterexample(msgspec.Struct, frozen=True, tag_field="kind"):
    """Other fields are ignored, since a later release may add some."""


class StoredClaim(_StoredCounterexample, frozen=True, tag="claim"):
    """A case that refutes clause number `part`, from 1, of the built-in `claim`."""

    claim: str
    part: int
    case: StoredCase


class StoredInequality(_StoredCounterexample, frozen=True, tag="inequality"):
    """A case that refutes a user's inequality. `read_as` is how the release that wrote the file read it."""

    inequality: str
    given: list[str] | str
    algorithm: str
    case: StoredCase
    versions: Any = None
    read_as: str | None = None


class StoredImplementation(_StoredCounterexample, frozen=True, tag="implementation"):
    """`earlier` are runs that must precede `case` in the same process. The later fields record what was observed."""

    case: StoredCase
    dtype: Any = "float64"
    earlier: list[StoredCase] = []
    target: str = "file.py:name"
    target_kind: str = "python"
    seed: int | None = None
    fault: str | None = None
    round: int | None = None
    iterates: Any = None
    cause: str | None = None
    diagnosis: str | None = None
    mistakes: list[str] = []


class StoredUpdate(msgspec.Struct, frozen=True):
    """The inputs of one update, its recorded result `got`, and the `allowed` error."""

    x: Vector
    grad: Vector
    g: float
    s: Vector
    eta: Positive
    rho: float
    R: Positive
    got: list[float | None]
    allowed: float


class StoredTrace(_StoredCounterexample, frozen=True, tag="trace"):
    """The first wrong update of a log."""

    update: StoredUpdate
    round: int
    algorithm: str
    params: StoredParams
    file: str = "the trace"
    run: int | None = None
    row: int | None = None


Stored = StoredClaim | StoredInequality | StoredImplementation | StoredTrace
KINDS = {kind.__struct_config__.tag: kind for kind in Stored.__args__}


def encode_update(update: object) -> dict[str, Any]:
    """Return the stored fields of a compared `update`: those of `StoredUpdate`, and two that are only for display."""
    return {name: getattr(update, name) for name in (*StoredUpdate.__struct_fields__, "expected", "error")}


def read_counterexample(path: str | os.PathLike[str]) -> Stored:
    """Return the counterexample in the file at `path`, which `--save` or `--json` wrote."""
    data = read_json(path)
    validate_format(data, os.fspath(path))
    saved = data if "kind" in data else data.get("counterexample")
    if not isinstance(saved, dict) and data.get("command") == "audit":
        raise UsageError(f"{path} is a whole audit; keep one counterexample with `pfscheck audit ID --save FILE`")
    if not isinstance(saved, dict):
        raise UsageError(f"{path} holds no counterexample")
    kind = saved.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        raise UsageError(f"{path} holds a counterexample of the unknown kind {kind!r:.60}")
    stored: Stored = convert_stored_data(saved, KINDS[kind], "the counterexample")
    return stored
