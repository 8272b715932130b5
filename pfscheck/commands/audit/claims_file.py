"""The audit of a user's file of claims. Each proof may cite the claims that are proved above it."""

import os
import re
import tomllib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import msgspec

from pfscheck.algorithms.rules import get_rule
from pfscheck.claims.statement import parse_statement
from pfscheck.commands.audit.catalog import Subject, select_subjects
from pfscheck.commands.audit.result import Audit, Entry
from pfscheck.commands.audit.verdicts import INTERRUPTED_MESSAGE, ProofAttempt, create_claim_entry
from pfscheck.commands.falsify.proving import attempt_proof
from pfscheck.commands.falsify.search import Falsifier
from pfscheck.commands.prove.result import ProofResult
from pfscheck.commands.prove.verdict import decide_claim
from pfscheck.core.errors import UsageError
from pfscheck.core.verdict import Verdict
from pfscheck.proofs.automatic.run import THOROUGH, EarlierClaim
from pfscheck.proofs.prove import CheckedProof
from pfscheck.search.statistics import SearchStatistics
from pfscheck.search.survey import run_search

MAX_FILE_BYTES = 1_000_000
MAX_CLAIM_COUNT = 500
LATEX_QUOTING_HINT = "; put LaTeX in single quotes"


class ClaimTable(msgspec.Struct, forbid_unknown_fields=True):
    """One [[claim]] table of the file."""

    id: str
    says: str
    given: list[str] | str = []
    algorithm: str | None = None
    step: str | None = None
    expect: Literal["proved", "tested", "refuted", "vacuous"] | None = None


def _read_tables(path: str) -> list[object]:
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise UsageError(f"it has more than {MAX_FILE_BYTES:,} bytes")
        data = tomllib.loads(content.decode("utf-8-sig"))
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        is_at_backslash = isinstance(error, tomllib.TOMLDecodeError) and "\\" in error.doc.split("\n")[error.lineno - 1]
        hint = LATEX_QUOTING_HINT if is_at_backslash else ""
        raise UsageError(f"{path} is not a TOML file of claims: {error}{hint}") from None
    tables = data.pop("claim", None)
    if data or not isinstance(tables, list) or not 0 < len(tables) <= MAX_CLAIM_COUNT:
        outcome = f", and not {next(iter(data))!r:.40}" if data else ""
        raise UsageError(f"{path} must hold from 1 to {MAX_CLAIM_COUNT} tables that each begin with [[claim]]{outcome}")
    return tables


def _convert_table(table: object) -> ClaimTable:
    """Validate the type of each field separately, so that an error can name it."""
    values = table if isinstance(table, dict) else {}
    for field in msgspec.structs.fields(ClaimTable):
        try:
            if field.name in values:
                msgspec.convert(values[field.name], field.type)
        except msgspec.ValidationError as error:
            hint = "; it is proved, tested, refuted or vacuous" if field.name == "expect" else ""
            raise UsageError(f"field {field.name}: {error}{hint}") from None
    try:
        return msgspec.convert(table, ClaimTable)
    except msgspec.ValidationError as error:
        raise UsageError(str(error)) from None


def _create_subject(table: object, path: str, earlier_ids: Sequence[str]) -> Subject:
    claim = _convert_table(table)
    if not re.fullmatch(r"\w[\w.-]{0,79}", claim.id) or claim.id in earlier_ids:
        cause = "another claim has it too" if claim.id in earlier_ids else "it is made of letters, digits, _, - and ."
        raise UsageError(f"field id: {cause}")
    if claim.algorithm is not None and claim.step is not None:
        raise UsageError("field step: it replaces algorithm, so give only one of the two")
    algorithm = "ogd" if claim.algorithm is None else claim.algorithm
    validators: dict[str, Callable[[], object]] = {
        "algorithm": lambda: get_rule(algorithm),
        "step": lambda: parse_statement("T >= 1", (), algorithm, claim.step),
        "says": lambda: parse_statement(claim.says, (), algorithm, claim.step),
        "given": lambda: parse_statement(claim.says, claim.given, algorithm, claim.step),
    }
    for field, validate in validators.items():
        try:
            validate()
        except UsageError as error:
            # In double quotes, TOML reads the start of \frac, \rho or \times as a control character.
            is_escaped = re.search(r"\\(?:x0[8c]|r(?!\\n)|t[efi]|n(?:orm|abla))", repr(getattr(claim, field)))
            raise UsageError(f"field {field}: {error}{LATEX_QUOTING_HINT if is_escaped else ''}") from None
    statement = parse_statement(claim.says, claim.given, algorithm, claim.step)
    named_claim = replace(statement.claim, id=claim.id)
    return Subject(
        claim.id,
        "own",
        statement.text,
        Path(path).name,
        Verdict(claim.expect or Verdict.PROVED),
        "",
        claim=named_claim,
        statement=statement,
        has_default_expectation=claim.expect is None,
    )


def _read_subjects(path: str) -> list[Subject]:
    subjects: list[Subject] = []
    for number, table in enumerate(_read_tables(path), 1):
        try:
            subjects.append(_create_subject(table, path, [subject.id for subject in subjects]))
        except UsageError as error:
            name = f"{table['id']!r:.90}" if isinstance(table, dict) and "id" in table else number
            raise UsageError(f"{path}, claim {name}: {error}") from None
    return subjects


@dataclass(frozen=True)
class Selection:
    """The `requested` claims. For a `file`, `file_subjects` has all its claims, since a pipe can be read only once."""

    requested: list[Subject]
    file: str | None = None
    file_subjects: Sequence[Subject] = ()


def select_claims(prefixes: Sequence[str], file: str | os.PathLike[str] | None) -> Selection:
    """Return the claims of `file`, or of the paper, whose id starts with one of `prefixes`, or all of them."""
    if file is None:
        return Selection(select_subjects(prefixes))
    if not isinstance(file, str | os.PathLike):
        raise UsageError(f"the claims must be the path of a file, not {type(file).__name__}")
    path = os.fspath(file)
    subjects = _read_subjects(path)
    for prefix in prefixes:
        if not any(subject.id.startswith(prefix) for subject in subjects):
            raise UsageError(f"no claim's id in {path} starts with {prefix!r}")
    return Selection(
        [other for other in subjects if not prefixes or other.id.startswith(tuple(prefixes))], path, subjects
    )


def _create_entry(subject: Subject, result: ProofResult | None, statistics: SearchStatistics | None) -> Entry:
    """Return the entry for `result`, which is None after an interruption. `statistics` cross-checks a proof."""
    assert subject.claim is not None
    if result is None:
        return Entry(subject, Verdict.INCONCLUSIVE, warnings=(INTERRUPTED_MESSAGE,))
    if statistics is not None and statistics.violated:
        return replace(
            create_claim_entry(subject, subject.claim, statistics, ProofAttempt(result.proof)),
            verdict=Verdict.INCONCLUSIVE,
            checked_proof=result.checked_proof,
        )
    statistics = statistics or (
        result.search.statistics if result.search else SearchStatistics(cases=int(result.verdict == Verdict.REFUTED))
    )
    entry = Entry(
        subject, result.verdict, statistics, result.proof, result.counterexample, checked_proof=result.checked_proof
    )
    if result.verdict == Verdict.VACUOUS:
        return replace(entry, evidence=("The kernel derives a contradiction from the conditions.",))
    if result.counterexample:
        return replace(entry, evidence=(f"An exact counterexample with T = {result.counterexample.case.problem.T}.",))
    is_tested = (
        result.verdict == Verdict.INCONCLUSIVE
        and result.search is not None
        and result.search.verdict == Verdict.SURVIVED
    )
    return replace(
        entry, verdict=Verdict.TESTED if is_tested else result.verdict, warnings=tuple(filter(None, [result.reason]))
    )


def audit_file(selection: Selection, falsifier: Falsifier) -> Audit:
    """Decide the requested claims of `selection` in order, and cross-check each proof on generated cases."""
    results: dict[str, ProofResult] = {}
    earlier_claims: list[EarlierClaim] = []
    cross_checks: dict[str, SearchStatistics] = {}
    requested = selection.requested
    subjects = selection.file_subjects
    is_partial = True
    ids = [subject.id for subject in requested]
    with suppress(KeyboardInterrupt):
        for index, subject in enumerate(subjects[: [other.id for other in subjects].index(ids[-1]) + 1]):
            assert subject.statement is not None
            if falsifier.progress:
                falsifier.progress(index, len(subjects) + 1)
            if subject.id in ids:
                result = decide_claim(subject.statement, replace(falsifier, progress=None), earlier_claims)
                results[subject.id] = result
                if result.partial:
                    raise KeyboardInterrupt
                outcome: object = result.checked_proof if result.verdict == Verdict.PROVED else None
            else:
                outcome = (
                    attempt_proof(subject.statement, THOROUGH, earlier_claims)
                    if subject.expected != Verdict.REFUTED
                    else None
                )
            if isinstance(outcome, CheckedProof):
                earlier_claims.append(
                    EarlierClaim(subject.id, subject.statement.clause, subject.statement.rule, outcome.fact)
                )
        proved = [other.claim for other in requested if other.claim and results[other.id].verdict == Verdict.PROVED]
        search = run_search(
            proved, falsifier.workers, seed=falsifier.seed, profile=falsifier.profile, cases=falsifier.cases
        )
        cross_checks = search.statistics
        is_partial = search.is_partial
    entries = tuple(
        _create_entry(subject, results.get(subject.id), cross_checks.get(subject.id)) for subject in requested
    )
    runs = sum(entry.tally.cases for entry in entries)
    return Audit(entries, falsifier.seed, falsifier.profile, falsifier.cases, runs, is_partial, selection.file)
