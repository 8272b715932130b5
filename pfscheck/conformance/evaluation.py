"""Evaluation of one run of an implementation, up to its first failure."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pfscheck.algorithms import Case
from pfscheck.algorithms.rules import CONSTANTS
from pfscheck.conformance.comparison import Precision, UpdateErrors, compare_updates
from pfscheck.conformance.record import RunRecord
from pfscheck.conformance.targets.base import ErrorKind, Execution, ExecutionFailure, Target
from pfscheck.core.arrays import Array, norm, row_norms
from pfscheck.problems.constraint import compute_tangents
from pfscheck.problems.costs import get_slopes

# Trailing characters of the output that are searched for a division error.
OUTPUT_TAIL_LENGTH = 400
# The absolute tolerance of x_1, in units of R.
INITIAL_POINT_TOLERANCE = 1e-12

FailureKind = Literal["start", "update"] | ErrorKind

# A run is truncated once ‖x‖ exceeds R by this factor, because it is about to overflow.
DIVERGENCE_FACTOR = 1e8
DIVISION_ERROR_PATTERN = re.compile(r"ZeroDivision|FloatingPoint|divi(de|sion)", re.I)


@dataclass(frozen=True, eq=False)
class EvaluatedRun:
    """A run and its comparison. `fault` and `round` give its first failure, and are None if it passed."""

    case: Case
    execution: Execution
    record: RunRecord
    comparison: UpdateErrors
    failure_kind: FailureKind | None
    round: int | None

    @property
    def execution_error(self) -> ExecutionFailure | None:
        """The execution error, or None if there was none or a wrong point preceded it."""
        return None if self.failure_kind in ("start", "update") else self.execution.execution_error

    @property
    def is_arithmetic(self) -> bool:
        """Whether the failure appears in `record`, as a wrong point or as NaN."""
        return self.failure_kind == "update" or (
            self.failure_kind != "start" and self.comparison.first_wrong == self.round
        )


def is_division_error(error: ExecutionFailure) -> bool:
    """Return whether the cause or output of the implementation's `error` reports a division error."""
    return bool(DIVISION_ERROR_PATTERN.search(f"{error.cause} {error.output[-OUTPUT_TAIL_LENGTH:]}"))


def _get_iterates(execution: Execution) -> Array:
    """Return the iterates of `execution`, with NaN appended after a division error, as other languages would return."""
    error = execution.execution_error
    if error is None or error.kind not in ("exception", "exit"):
        return execution.x
    x = (
        execution.query_points
        if execution.query_points is not None and len(execution.query_points) > len(execution.x)
        else execution.x
    )
    if is_division_error(error) and len(x) == error.round:
        return np.vstack([x, np.full(x.shape[1], np.nan)])
    return x


@np.errstate(all="ignore")
def _build_record(case: Case, execution: Execution, x: Array, precision: Precision, can_query: bool) -> RunRecord:
    problem = case.problem
    diverged_indices = np.flatnonzero(~(row_norms(x) <= DIVERGENCE_FACTOR * problem.R))
    if len(diverged_indices):
        x = x[: diverged_indices[0] + 1]
    points = x[:-1].copy()
    if execution.query_points is not None and (n := min(len(points), len(execution.query_points))):
        # At a kink, a point that was rounded before it was returned has another subgradient.
        is_same_point = row_norms(execution.query_points[:n] - points[:n]) <= precision.relative * row_norms(points[:n])
        points[:n][is_same_point] = execution.query_points[:n][is_same_point]
    if (grad := get_slopes(problem.costs[: len(points)])) is None:
        grad = np.array([cost.grad(point) for cost, point in zip(problem.costs, points, strict=False)])
    g, s = compute_tangents(problem.constraint, points) if len(points) else (np.zeros(0), points)
    constants = {name: getattr(problem, name) for name in CONSTANTS if name in case.params.rule.quantity_names}
    feedback = grad.reshape(points.shape), g, s.reshape(points.shape)
    return RunRecord(
        case.params, problem.R, x, *feedback, problem.constraint if can_query else None, constants=constants
    )


def evaluate_run(case: Case, execution: Execution, precision: Precision, can_query: bool = False) -> EvaluatedRun:
    """Compare `execution` with the reference on `case`. `can_query` is whether the target can query g at any point."""
    x = _get_iterates(execution)
    x1 = case.problem.x1
    record = _build_record(case, execution, x if len(x) else x1[None], precision, can_query)
    comparison = compare_updates(record, precision)
    t = comparison.first_wrong
    error = execution.execution_error
    failure_kind: FailureKind | None = None if t is None else "update"
    if (
        len(execution.x)
        and norm(execution.x[0] - x1)
        > precision.get_relative_tolerance(len(x1)) * norm(x1) + INITIAL_POINT_TOLERANCE * case.problem.R
    ):
        failure_kind = "start"
        t = 1
    if error and (t is None or (error.round or 0) <= t or error.kind in ("protocol", "hang")):
        failure_kind = error.kind
        t = error.round
    return EvaluatedRun(case, execution, record, comparison, failure_kind, t)


def evaluate_target(target: Target, case: Case, precision: Precision) -> EvaluatedRun:
    """Run `case` on `target` and return the evaluated run."""
    return evaluate_run(case, target.run_case(case), precision, target.can_query)


def evaluate_in_new_process(
    target: Target, case: Case, precision: Precision, earlier: tuple[Case, ...] = ()
) -> EvaluatedRun:
    """Return the evaluated run of `case` in a new process that first runs `earlier` and is then shut down."""
    target.stop()
    for other in earlier:
        target.run_case(other)
    execution = target.run_case(case)
    # An extra output line misaligns the responses, so it takes precedence over wrong updates.
    if (shutdown_error := target.finish()) and not execution.execution_error:
        execution = Execution(execution.x, shutdown_error)
    return evaluate_run(case, replace(execution, output=target.output), precision, target.can_query)
