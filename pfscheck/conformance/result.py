"""The result of checking an implementation, as data and as lines of text for a terminal or a failing test."""

import textwrap
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from pfscheck.algorithms import Algorithm, Case
from pfscheck.algorithms.case import describe_case
from pfscheck.algorithms.rules import RULES, get_rule
from pfscheck.conformance.comparison import Dtype, Precision, Update, extract_update
from pfscheck.conformance.evaluation import EvaluatedRun, FailureKind, evaluate_run
from pfscheck.conformance.formatting import format_update_lines
from pfscheck.conformance.guarantees import Guarantee
from pfscheck.conformance.ranges import Ranges, format_range_lines
from pfscheck.conformance.sizes import Sizes
from pfscheck.conformance.targets.base import Execution
from pfscheck.core.arrays import Array
from pfscheck.core.results import (
    Profile,
    build_document,
    build_header,
    format_command,
    format_path_argument,
    get_attributes,
)
from pfscheck.core.text import format_count
from pfscheck.core.verdict import HasVerdict, Verdict
from pfscheck.problems.notation import format_vector
from pfscheck.storage.case import case_to_json
from pfscheck.storage.counterexample import encode_update


@dataclass(frozen=True, eq=False)
class Counterexample:
    """`earlier` are runs that must come first in the same process. `update` is None if the round was never reached."""

    case: Case
    earlier: tuple[Case, ...]
    fault: FailureKind
    round: int | None
    iterates: Array
    update: Update | None
    cause: str | None
    output: str

    @property
    def got(self) -> Array | None:
        """The point that the implementation returned, if any."""
        if self.fault == "start":
            first_point: Array = self.iterates[0]
            return first_point
        return self.update.got if self.update else None

    @property
    def expected(self) -> Array | None:
        """The point that the reference computes, if the round was reached."""
        if self.fault == "start":
            return self.case.problem.x1
        return self.update.expected if self.update else None

    def to_json(self) -> dict[str, Any]:
        """Return the fields of a stored counterexample."""
        return {
            "kind": "implementation",
            "fault": self.fault,
            "round": self.round,
            "got": self.got,
            "expected": self.expected,
            "cause": self.cause,
            "output": self.output,
            "update": self.update and encode_update(self.update),
            "iterates": self.iterates,
            "case": case_to_json(self.case),
            "earlier": [case_to_json(case) for case in self.earlier],
        }


def _extract_failed_update(run: EvaluatedRun, precision: Precision) -> Update | None:
    t = run.round
    x = run.record.x
    if t is None or run.failure_kind == "start" or t > len(x):
        return None
    if run.failure_kind in ("update", "nan") and t < len(x):
        return extract_update(run.record, t, precision)
    # There was no response. Padding with any point yields the round's inputs and expected result.
    padded = evaluate_run(run.case, Execution(x[[*range(t), t - 1]]), precision).record
    return extract_update(padded, t, precision, has_response=False) if len(padded) == t else None


def build_counterexample(run: EvaluatedRun, precision: Precision, earlier: tuple[Case, ...] = ()) -> Counterexample:
    """Return the counterexample of the failed `run`, which requires the `earlier` cases in the same process."""
    assert run.failure_kind is not None
    error = run.execution_error
    cause = error.cause if error else None
    if run.failure_kind == "start":
        cause = "its first point is not x_1"
    iterates = run.record.x[: (run.round or 0) + 1]
    # Standard error is complete only after the process exits, and does not include the traceback.
    output = run.execution.output
    if error and (not output or error.kind not in ("nan", "shape")):
        output = error.output
    update = _extract_failed_update(run, precision)
    return Counterexample(run.case, earlier, run.failure_kind, run.round, iterates, update, cause, output)


@dataclass(frozen=True)
class Guard:
    """The largest `scale` of `quantity` at which an update deviates, with its `error` relative to the step length."""

    quantity: str
    scale: float
    error: float

    def __str__(self) -> str:
        squared = "" if self.quantity == "R" else f" ({self.quantity}² = {self.scale**2:.0e})"
        return (
            f"A guard starts to matter at {self.quantity} = {self.scale:.0e}{squared}: there an update departs from "
            f"the paper's by {self.error:.1g} of its length. Rescale problems that small, or compare with exactly 0."
        )


@dataclass(frozen=True, eq=False)
class CheckResult(HasVerdict):
    """The result of `check`.

    `diagnosis` is the cause of an execution error, a mistake that explains all runs, or None.

    `mistakes` has the ids of the mistakes named, and `pattern` says what the wrong updates have in common.
    `saved_as` is the file from which the counterexample can be replayed, if there is one. `sizes` is what the user
    requested, and `ranges` has the extreme positive values of each quantity in a check that found no failure.
    """

    command: Literal["check", "replay"]
    target: str
    target_kind: Literal["python", "function", "program"]
    algorithm: Algorithm
    dtype: Dtype
    seed: int | None
    profile: Profile | None
    verdict: Verdict
    cases: int
    failed_cases: int
    updates: int
    counterexample: Counterexample | None = None
    diagnosis: str | None = None
    mistakes: tuple[str, ...] = ()
    pattern: str | None = None
    guarantees: tuple[Guarantee, ...] = ()
    guards: tuple[Guard, ...] = ()
    notes: tuple[str, ...] = ()
    timeout: float | None = None
    saved_as: str | None = None
    sizes: Sizes = field(default_factory=Sizes)
    ranges: Ranges = field(default_factory=dict)

    @property
    def round(self) -> int | None:
        """The first wrong update of the counterexample, counted from 1."""
        return self.counterexample.round if self.counterexample else None

    @property
    def broken_claims(self) -> tuple[str, ...]:
        """The ids of the guarantees that a run violates."""
        return tuple(guarantee.id for guarantee in self.guarantees if guarantee.broken)

    @property
    def replay(self) -> str | None:
        """The command that reproduces the failure, if there is one."""
        if self.counterexample is None:
            return None
        target = ["--cmd", self.target] if self.target_kind == "program" else [format_path_argument(self.target)]
        target += ["--timeout", f"{self.timeout:g}"] if self.counterexample.fault == "hang" else []
        file = format_path_argument(self.saved_as or "counterexample.json")
        replay_command = format_command("replay", file, *target)
        if self.saved_as:
            return replay_command
        rule = {"algorithm": self.algorithm} if self.algorithm in RULES else {"step": get_rule(self.algorithm).step}
        check_command = format_command(
            "check",
            *target,
            *self.sizes.format_options(),
            **rule,
            **get_attributes(self, "dtype seed profile"),
            save=file,
        )
        return f"{check_command}; {replay_command}"

    def to_json(self) -> dict[str, Any]:
        """Return the JSON document of the result."""
        metadata = build_header(self.command, self.seed) | get_attributes(self, "target target_kind algorithm dtype")
        findings = get_attributes(self, "diagnosis mistakes broken_claims replay")
        return build_document(
            self.command,
            self.seed,
            metadata
            | get_attributes(self, "profile verdict cases failed_cases updates round pattern notes")
            | findings,
            guarantees=[asdict(guarantee) for guarantee in self.guarantees],
            ranges=dict(self.ranges),
            guards=[asdict(guard) for guard in self.guards],
            counterexample=self.counterexample and metadata | findings | self.counterexample.to_json(),
        )

    def __str__(self) -> str:
        return "\n".join(format_check_lines(self))


def _format_counterexample_lines(example: Counterexample) -> Iterator[str]:
    yield ""
    history_suffix = (
        f", after {format_count(len(example.earlier), 'earlier run')} in the same process" if example.earlier else ""
    )
    yield f"The case{history_suffix}:"
    yield from (f"  {line}" for line in describe_case(example.case))
    yield ""
    if example.fault == "start":
        yield "Before round 1, the first point:"
        yield f"  got       {format_vector(example.iterates[0])}"
        yield f"  expected  {format_vector(example.case.problem.x1)}"
    elif example.update and example.round:
        yield from format_update_lines(example.update, example.round)
    else:
        yield f"It failed in round {example.round}." if example.round else "It failed after its last answer."
    if example.output:
        yield ""
        yield "Its own output:"
        yield textwrap.indent(example.output, "  ")


def _format_guarantee_lines(result: CheckResult) -> Iterator[str]:
    if violations := [guarantee for guarantee in result.guarantees if guarantee.broken]:
        yield "Guarantees of the paper that its runs break, taken with the paper's step sizes:"
        width = max(len(guarantee.id) for guarantee in violations)
        for violated in violations:
            counts = f"{violated.broken} of {format_count(violated.runs, 'run')}"
            yield f"  {violated.id:<{width}}  {violated.title} ({counts})"
    elif result.guarantees:
        runs = format_count(max(guarantee.runs for guarantee in result.guarantees), "run")
        guarantees = format_count(len(result.guarantees), "guarantee")
        yield f"None of {guarantees} of the paper is broken on {runs} of its own."


def format_check_lines(result: CheckResult) -> Iterator[str]:
    """Yield the report lines of `result`. The first contains the verdict."""
    subject = f"{result.target} as {get_rule(result.algorithm).title} in {result.dtype}"
    if (example := result.counterexample) is None:
        yield f"{result.verdict}: {subject}"
        agree = "agrees" if result.updates == 1 else "agree"
        updates = format_count(result.updates, "update")
        yield f"{updates} in {format_count(result.cases, 'case')} {agree} with the paper's."
    else:
        yield f"deviates: {subject}, in {result.failed_cases} of {format_count(result.cases, 'case')}"
        if result.diagnosis:
            yield f"{'Likely mistake' if result.mistakes else 'Cause'}: {result.diagnosis}."
        else:
            yield "No known mistake explains every deviation."
        if result.pattern:
            yield f"{result.pattern}."
        yield from _format_counterexample_lines(example)
        yield ""
    yield from _format_guarantee_lines(result)
    if result.ranges:
        yield "Tested ranges, apart from zeros:"
        yield from format_range_lines(result.ranges)
    yield from result.notes
    if result.replay and result.target_kind != "function":
        yield f"Replay it with: {result.replay}"
