"""The JSON result of each command, after its header. docs/formats.md describes the fields.

A later release may add a field, and never renames or removes one.
"""

from collections.abc import Sequence
from typing import Any

import msgspec

type JsonObject = dict[str, Any]


class FalsifyDocument(msgspec.Struct, frozen=True, kw_only=True):
    """The result of `falsify`, after the fields of the statement."""

    verdict: str
    reason: str | None
    proved: bool
    profile: str
    partial: bool
    cases: int
    rounds: int
    inconclusive: int
    tightness: float | None
    histogram: Sequence[JsonObject]
    closest: JsonObject | None
    coverage: JsonObject
    undefined: JsonObject | None
    counterexample: JsonObject | None


class ProveDocument(msgspec.Struct, frozen=True, kw_only=True):
    """The result of `prove`, after the fields of the statement."""

    verdict: str
    reason: str | None
    profile: str
    partial: bool
    proof: JsonObject | None
    witness: JsonObject | None
    best: JsonObject | None
    counterexample: JsonObject | None


class AuditEntryDocument(msgspec.Struct, frozen=True, kw_only=True):
    """One entry of the `claims` of `audit`, after its `id` and, for a user's claim, the fields of the statement."""

    title: str
    place: str
    verdict: str
    expected: str
    grade: str | None
    fault: str | None
    limits: str | None
    cases: int
    nontrivial: int
    inconclusive: int
    violated: int
    rounds: int
    tightness: float | None
    histogram: Sequence[JsonObject]
    proof: JsonObject | None
    counterexample: JsonObject | None
    reading: str | None
    gap: str | None
    stands: str | None
    evidence: Sequence[str]
    warnings: Sequence[str]
    doubtful_cases: Sequence[Sequence[str]]


class BoundDocument(msgspec.Struct, frozen=True, kw_only=True):
    """One entry of the `bounds` of `certify`."""

    id: str
    place: str
    statement: str
    verdict: str
    value: float
    bound: float
    slack: float
    round: int | None


class CertifyDocument(msgspec.Struct, frozen=True, kw_only=True):
    """The result of `certify`."""

    verdict: str
    constraint: str
    d: int
    T: int
    params: JsonObject
    constants: JsonObject
    regret: JsonObject
    best_point: Sequence[float]
    regret_bound: float | None
    trivial_bound: float
    worst_g: float
    worst_round: int
    bounds: Sequence[BoundDocument]
    warnings: Sequence[str]


class ReproduceDocument(msgspec.Struct, frozen=True, kw_only=True):
    """The result of `reproduce`."""

    seeds: int
    horizon: int
    comparable: bool
    causes: dict[str, list[str]]
    changed: Sequence[str]
    dimension: int
    rule: str
    assumed: Sequence[str]
    cells: Sequence[JsonObject]
    theorems: Sequence[JsonObject]
    leads: Sequence[JsonObject]
