"""`pfscheck replay`: evaluate a stored counterexample of any kind again.

Each kind imports its own dependencies, so that replaying a trace loads no algebra and no solver.
"""

import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from pfscheck.algorithms import step
from pfscheck.core.arrays import norm, validate_finite
from pfscheck.core.errors import UsageError
from pfscheck.core.results import build_document, to_json_data
from pfscheck.core.text import Line
from pfscheck.core.verdict import HasVerdict, Verdict
from pfscheck.language.errors import FormulaError
from pfscheck.storage.case import MAX_ROUND_COUNT, build_cases
from pfscheck.storage.counterexample import (
    StoredClaim,
    StoredImplementation,
    StoredInequality,
    StoredTrace,
    read_counterexample,
)

if TYPE_CHECKING:
    from pfscheck.claims.statement import Statement
    from pfscheck.conformance.result import CheckResult
    from pfscheck.exact import Confirmation
    from pfscheck.traces.result import TraceResult


@dataclass(frozen=True, eq=False)
class ExactReplay(HasVerdict):
    """The replay of a claim or an inequality. `subject` holds the stored fields that identify it."""

    title: str
    kind: str
    subject: Mapping[str, Any]
    confirmation: Confirmation

    @property
    def verdict(self) -> Verdict:
        verdict = self.confirmation.verdict
        return Verdict.SURVIVED if verdict == Verdict.HOLDS else verdict

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` writes."""
        confirmation = self.confirmation
        counterexample = self.verdict == Verdict.REFUTED and build_document(
            "replay", None, self.subject, confirmation.to_json(), kind=self.kind
        )
        outcome = {
            "verdict": self.verdict,
            "reason": confirmation.reason,
            "cases": 1,
            "counterexample": counterexample or None,
        }
        return build_document("replay", None, self.subject, outcome)


def _replay_claim(stored: StoredClaim) -> ExactReplay:
    from pfscheck.claims.findings import FORMER_READINGS
    from pfscheck.commands.audit.catalog import CATALOG
    from pfscheck.exact import confirm_case

    claim = CATALOG[stored.claim].claim if stored.claim in CATALOG else None
    if claim is None:
        raise UsageError(f"the saved counterexample names the unknown claim {stored.claim!r:.80}")
    if not 1 <= stored.part <= len(claim.clauses):
        raise UsageError(f"{claim.id} has no part {stored.part}")
    [case] = build_cases(stored.case)
    if case.params.algorithm not in claim.algorithms:
        raise UsageError(f"{claim.id} is not about {case.params.algorithm}, which the saved case runs")
    subject = {"claim": claim.id, "part": stored.part}
    confirmation = confirm_case(claim.clauses[stored.part - 1], case)
    former = FORMER_READINGS.get(claim.id)
    if (
        confirmation.verdict == Verdict.HOLDS
        and former
        and confirm_case(former.clauses[stored.part - 1], case).verdict == Verdict.REFUTED
    ):
        confirmation = replace(
            confirmation, reason=f"it refutes only a former reading, {former.reading}, which is not the paper's"
        )
    return ExactReplay(claim.id, "claim", subject, confirmation)


def _parse_stored_statement(stored: StoredInequality) -> Statement:
    """Parse the stored text or, if the grammar now rejects it as ambiguous, the reading that was stored with it."""
    from pfscheck.claims.statement import READING_SEPARATOR, parse_statement

    try:
        return parse_statement(stored.inequality, stored.given, stored.algorithm)
    except FormulaError:
        if stored.versions is None:
            raise
    # No reading was stored for plain text, in which ^ meant **.
    given = [stored.given] if isinstance(stored.given, str) else stored.given
    plain_texts = [text.replace("^", "**") for text in (stored.inequality, *given)]
    inequality, *conditions = stored.read_as.split(READING_SEPARATOR) if stored.read_as else plain_texts
    return parse_statement(inequality, conditions, stored.algorithm)


def _replay_inequality(stored: StoredInequality) -> ExactReplay:
    from pfscheck.exact import confirm_case

    statement = _parse_stored_statement(stored)
    T = stored.case.T or 0
    # A file that was written by hand may leave out the rounds after the failure, if nothing depends on them.
    may_be_truncated = stored.versions is None and T <= MAX_ROUND_COUNT and not statement.depends_on_later_rounds
    [case] = build_cases(msgspec.structs.replace(stored.case, T=None) if may_be_truncated else stored.case)
    if case.params.algorithm != statement.algorithm:
        raise UsageError(f"the saved inequality is about {stored.algorithm}, but its case runs {case.params.algorithm}")
    confirmation = confirm_case(statement.clause, case)
    listed_count = case.problem.T
    if stored.case.T not in (None, listed_count):
        if T < listed_count or confirmation.verdict != Verdict.REFUTED:
            raise UsageError(f"the stored case says T = {T}, but its costs last {listed_count} rounds")
        note = f"the file says T = {T}, but lists {listed_count} rounds; the statement fails in these, whatever follows"
        confirmation = replace(confirmation, lines=(Line(note), *confirmation.lines))
    return ExactReplay(str(statement), "inequality", statement.to_json(), confirmation)


@np.errstate(all="ignore")
def _replay_trace(stored: StoredTrace) -> TraceResult:
    from pfscheck.conformance.comparison import Update
    from pfscheck.traces.result import TraceResult

    recorded = stored.update
    params = stored.params.build_params(stored.algorithm)
    if not len(recorded.x) == len(recorded.grad) == len(recorded.s) == len(recorded.got):
        raise UsageError("the counterexample is malformed: its vectors differ in length")
    x, grad, s = np.array([recorded.x, recorded.grad, recorded.s])
    got = np.array([math.nan if entry is None else entry for entry in recorded.got])
    expected = step(x, grad, recorded.g, s, recorded.eta, recorded.rho, recorded.R)
    allowed = validate_finite(recorded.allowed, "allowed")
    result = TraceResult("replay", stored.file, params, recorded.R, Verdict.CONFORMS, updates=1, wrong_updates=0)
    error = norm(got - expected)
    if error <= allowed:
        return result
    update = Update(x, grad, recorded.g, s, recorded.eta, recorded.rho, recorded.R, expected, got, error, allowed)
    return replace(
        result,
        verdict=Verdict.DEVIATES,
        wrong_updates=1,
        round=stored.round,
        run=stored.run,
        row=stored.row,
        update=update,
    )


def _replay_implementation(
    stored: StoredImplementation, name: str | None, cmd: str | None, dtype: str | None, timeout: float
) -> CheckResult:
    from pfscheck.conformance.checking import build_check_result
    from pfscheck.conformance.comparison import PRECISIONS, validate_dtype
    from pfscheck.conformance.evaluation import evaluate_in_new_process
    from pfscheck.conformance.failures import Failure
    from pfscheck.conformance.mistakes.matching import Diagnosis
    from pfscheck.conformance.targets.opening import open_target

    if name is None and cmd is None:
        # A file may come from anyone, so the target that it names is never run implicitly.
        original_target = ("--cmd " if stored.target_kind == "program" else "") + shlex.quote(stored.target)
        raise UsageError(f"name the target to replay this on; it was found with {original_target}")
    kind = validate_dtype(dtype or stored.dtype)
    (case, *earlier) = build_cases(stored.case, *stored.earlier)
    with open_target(name, cmd, timeout) as target:
        run = evaluate_in_new_process(target, case, PRECISIONS[kind], tuple(earlier))
    # One small case cannot identify a mistake, so the stored diagnosis is reused only for identical behaviour.
    observed = (run.failure_kind, run.round, to_json_data(run.record.x[: (run.round or 0) + 1]))
    diagnosis = None
    if observed == (stored.fault, stored.round, stored.iterates) and stored.diagnosis and stored.mistakes:
        # A stored diagnosis ends with the stored cause, which the new result appends again.
        diagnosis = Diagnosis(stored.diagnosis.partition(f"; {stored.cause}")[0], tuple(stored.mistakes))
    failure = Failure(run, tuple(earlier), diagnosis) if run.failure_kind else None
    return build_check_result(target, [run], failure, kind, [run], command="replay", seed=stored.seed)


def replay(
    file: str, target: str | None = None, *, cmd: str | None = None, dtype: str | None = None, timeout: float
) -> ExactReplay | TraceResult | CheckResult:
    """Evaluate the counterexample in `file` again, and return the result.

    Only the kind "implementation" takes a `target` or a `cmd`, with the `dtype` and `timeout` of `check`.
    """
    stored = read_counterexample(file)
    if isinstance(stored, StoredImplementation):
        return replace(_replay_implementation(stored, target, cmd, dtype, timeout), saved_as=file)
    if target is not None or cmd is not None:
        raise UsageError(f"{file} is of the kind {stored.__struct_config__.tag!r}, which is replayed without a target")
    if isinstance(stored, StoredTrace):
        return _replay_trace(stored)
    return _replay_claim(stored) if isinstance(stored, StoredClaim) else _replay_inequality(stored)
