"""Reduction of failed runs to one minimal failure with a diagnosis, including stateful and random failures."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pfscheck.algorithms import Case
from pfscheck.algorithms.rules import ADA, OGD
from pfscheck.conformance import corpus
from pfscheck.conformance.comparison import Precision
from pfscheck.conformance.diagnosis import diagnose_runs
from pfscheck.conformance.evaluation import EvaluatedRun, evaluate_in_new_process, evaluate_run, evaluate_target
from pfscheck.conformance.mistakes.matching import Diagnosis, describe_error_pattern
from pfscheck.conformance.shrinking import shrink_run, truncate_after_round
from pfscheck.conformance.targets.base import Execution, Target
from pfscheck.core.errors import UsageError

LEAKED_STATE = Diagnosis(
    "state is left over from the previous run: the case passes in a new process, and fails after another run. "
    "Reset everything when a run starts",
    ("state-left-over",),
)
NOT_REPEATABLE = Diagnosis(
    "the same case gives different answers: state is left over from the previous run, or it uses random numbers",
    ("not-repeatable",),
)
NONDETERMINISTIC = Diagnosis(
    "the same case gives different answers in two new processes: it is not deterministic", ("random",)
)
# Other failed cases that are rerun in a new process to confirm leaked state.
MAX_RERUN_COUNT = 2


@dataclass(frozen=True)
class Failure:
    """A failed run, and the runs that must come before it in the same process."""

    run: EvaluatedRun
    earlier: tuple[Case, ...] = ()
    diagnosis: Diagnosis | None = None
    pattern: str | None = None
    hint: str | None = None


def _has_same_outcome(left: EvaluatedRun, right: EvaluatedRun) -> bool:
    return left.failure_kind == right.failure_kind and np.array_equal(
        left.execution.x, right.execution.x, equal_nan=True
    )


def detect_unrepeatable_failure(
    target: Target, runs: Sequence[EvaluatedRun], first_failed: EvaluatedRun, precision: Precision
) -> Failure | None:
    """Return a failure if `first_failed` gives another result when repeated on a `target` that cannot be restarted."""
    preceding = tuple(run.case for run in runs[: runs.index(first_failed)])
    if not _has_same_outcome(first_failed, evaluate_target(target, first_failed.case, precision)):
        return Failure(first_failed, preceding or (first_failed.case,), NOT_REPEATABLE)
    return None


def find_triggering_history(
    target: Target, runs: Sequence[EvaluatedRun], first_failed: EvaluatedRun, precision: Precision
) -> Failure:
    """Return the failure, with the earlier cases that trigger it, of a `first_failed` that passes in a new process."""
    preceding = tuple(run.case for run in runs[: runs.index(first_failed)])
    case = truncate_after_round(first_failed.case, first_failed.round)
    histories = (
        [(truncate_after_round(preceding[-1], 1),), preceding[-1:], preceding[:1], preceding] if preceding else []
    )
    for earlier in dict.fromkeys(histories):
        rerun = evaluate_in_new_process(target, case, precision, earlier)
        if not rerun.failure_kind:
            continue
        if not _has_same_outcome(rerun, evaluate_in_new_process(target, case, precision, earlier)):
            break
        failed_cases = [run.case for run in runs if run.failure_kind and run is not first_failed]
        others = failed_cases[:: len(failed_cases) // MAX_RERUN_COUNT + 1]
        explains_all = not any(
            evaluate_in_new_process(target, other, precision).failure_kind for other in [case, *others]
        )
        return Failure(rerun, earlier, LEAKED_STATE if explains_all else None)
    # No shorter history reproduces the failure, so all earlier cases are kept.
    rerun = evaluate_in_new_process(target, first_failed.case, precision, preceding)
    return Failure(
        first_failed, preceding, LEAKED_STATE if _has_same_outcome(first_failed, rerun) else NONDETERMINISTIC
    )


# Runs after a failure improve the diagnosis, but each restart may be slow.
MAX_RESTART_COUNT = 6


def evaluate_cases(target: Target, cases: Iterable[Case], precision: Precision) -> list[EvaluatedRun]:
    """Return the evaluated runs of `cases` on `target`, up to a non-arithmetic error or the restart limit."""
    runs: list[EvaluatedRun] = []
    for case in cases:
        run = evaluate_target(target, case, precision)
        runs.append(run)
        if (run.execution_error and not run.is_arithmetic) or target.start_count > MAX_RESTART_COUNT:
            break
    return runs


def finish_target(target: Target, runs: list[EvaluatedRun], precision: Precision) -> list[EvaluatedRun]:
    """Shut down `target` and return `runs`. Protocol output during shutdown makes the last run fail."""
    if error := target.finish():
        last = runs[-1]
        return [*runs[:-1], evaluate_run(last.case, Execution(last.execution.x, error), precision)]
    return runs


def _suggest_other_algorithm(target: Target, case: Case, precision: Precision) -> str | None:
    """Return a hint if `target` passes the first cases as the other algorithm, and else None."""
    other = (ADA if case.params.rule.is_fixed else OGD).name
    try:
        if any(
            evaluate_target(target, case, precision).failure_kind for case in corpus.get_group("small-cases", other)[:2]
        ):
            return None
    except UsageError:
        return None
    return f"It passes the first cases as --algorithm {other}; was that meant?"


def _confirm_failure(
    target: Target,
    runs: Sequence[EvaluatedRun],
    first_failed: EvaluatedRun,
    precision: Precision,
    keeps_dimension: bool,
) -> Failure:
    """Return the smallest version of the failure that reproduces in a new process."""
    if not target.restartable:
        return detect_unrepeatable_failure(target, runs, first_failed, precision) or Failure(
            shrink_run(target, first_failed, precision, keeps_dimension)
        )
    isolated_run = evaluate_in_new_process(target, first_failed.case, precision)
    if not isolated_run.failure_kind:
        return find_triggering_history(target, runs, first_failed, precision)
    shrunk_run = shrink_run(target, isolated_run, precision, keeps_dimension)
    if (
        shrunk_run is not isolated_run
        and (rerun := evaluate_in_new_process(target, shrunk_run.case, precision)).failure_kind
        == isolated_run.failure_kind
    ):
        return Failure(rerun)
    return Failure(isolated_run)


def _confirm_timeout(
    target: Target, preceding: Sequence[EvaluatedRun], first_failed: EvaluatedRun, precision: Precision
) -> Failure:
    """Return the failure of a timed-out run. It is rerun at most once, since each attempt costs the whole timeout."""
    truncated_case = truncate_after_round(first_failed.case, first_failed.round)
    if not preceding or not target.restartable:
        return Failure(replace(first_failed, case=truncated_case))
    isolated_run = evaluate_in_new_process(target, truncated_case, precision)
    return (
        Failure(isolated_run)
        if isolated_run.failure_kind == "hang"
        else Failure(first_failed, tuple(run.case for run in preceding))
    )


def analyze_failure(
    target: Target, runs: Sequence[EvaluatedRun], precision: Precision, keeps_dimension: bool
) -> Failure | None:
    """Return the first failure in `runs`, confirmed on `target`, shrunk and diagnosed, or None if all passed.

    With `keeps_dimension`, shrinking does not reduce the dimension.
    """
    first_failed = next((run for run in runs if run.failure_kind), None)
    if first_failed is None:
        return None
    if first_failed.failure_kind == "hang":
        return _confirm_timeout(target, runs[: runs.index(first_failed)], first_failed, precision)
    failure = _confirm_failure(target, runs, first_failed, precision, keeps_dimension)
    if failure.earlier or failure.diagnosis:
        return failure
    diagnosis: Diagnosis | None = None
    if failure.run.failure_kind == first_failed.failure_kind or not failure.run.execution_error:
        diagnosis = diagnose_runs(runs, precision)
    failed_immediately = (
        diagnosis is None and first_failed is runs[0] and first_failed.failure_kind in ("exception", "exit", "nan")
    )
    return replace(
        failure,
        diagnosis=diagnosis,
        pattern=describe_error_pattern([run.record for run in runs], precision) if failure.run.is_arithmetic else None,
        hint=_suggest_other_algorithm(target, first_failed.case, precision) if failed_immediately else None,
    )
