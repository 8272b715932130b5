"""Identification of the likely mistake behind an implementation's failed runs."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pfscheck.conformance.comparison import PRECISIONS, Precision, compare_updates, matches_records
from pfscheck.conformance.digits import ALL_DIGITS, digits_of, is_single, sample
from pfscheck.conformance.evaluation import EvaluatedRun, evaluate_run, is_division_error
from pfscheck.conformance.mistakes.matching import Diagnosis, diagnose_solver_errors, match_mistakes
from pfscheck.conformance.record import PAPER
from pfscheck.conformance.targets.base import Execution
from pfscheck.core.arrays import Array, row_dots

# A relative tolerance at which every query point matches its returned iterate.
UNLIMITED_TOLERANCE = 1e9
# Failed runs needed to attribute errors to partial float32 arithmetic.
MIN_FAILED_RUN_COUNT = 20
# Rounding errors are unbiased, so each sign occurs in more than this fraction of the runs.
MIN_SIGN_FRACTION = 0.25

FLOAT32_PRECISION = PRECISIONS["float32"]
FLOAT32 = Diagnosis("it computes in float32; if that is meant, declare it with --dtype float32", ("float32",))
SAME_ARRAY = Diagnosis(
    "the returned iterates are the same array, which later rounds overwrite in place (aliasing); store copies",
    ("same-array",),
)
X1_OMITTED = Diagnosis("the answers are one round ahead: the first must be x_1 itself", ("x1-omitted",))
X1_REPEATED = Diagnosis(
    "the answers are one round behind: x_1 comes twice, and each update must be answered with the new point",
    ("x1-repeated",),
)
OTHER_POINTS = Diagnosis(
    "the points at which it takes gradients are right, but the points that it returns are others",
    ("other-points-returned",),
)
# Distinct values needed to infer that the iterates are rounded.
MIN_SAMPLE_SIZE = 50


def _passes_with_iterates(
    runs: Sequence[EvaluatedRun], get_iterates: Callable[[EvaluatedRun], Array | None], precision: Precision
) -> bool:
    """Return whether each of `runs` would pass with the iterates `get_iterates(run)`."""
    return all(
        (x := get_iterates(run)) is not None
        and len(x) >= run.case.problem.T
        and evaluate_run(run.case, Execution(x[: run.case.problem.T + 1]), precision).failure_kind is None
        for run in runs
    )


def _has_correct_query_points(failed_runs: Sequence[EvaluatedRun], precision: Precision) -> bool:
    """Return whether the gradient query points of `failed_runs` form correct runs."""
    has_long_run = any(run.case.problem.T > 2 for run in failed_runs)
    return has_long_run and _passes_with_iterates(failed_runs, lambda run: run.execution.query_points, precision)


def _repeats_later_point(failed_runs: Sequence[EvaluatedRun]) -> bool:
    """Return whether each of `failed_runs` returns one repeated point that is not among its first two query points."""
    # The first or the last iterate may have been copied.
    point_pairs = [
        (run.execution.x[1:-1], run.execution.query_points)
        for run in failed_runs
        if len(run.execution.x) > 3 and run.execution.query_points is not None
    ]
    has_moved = any(
        len(query_points) > 1 and (x[0] != query_points[:2]).any(axis=1).all() for x, query_points in point_pairs
    )
    return has_moved and all((x == x[0]).all() for x, _ in point_pairs)


def _is_one_round_late(run: EvaluatedRun, precision: Precision) -> bool:
    """Return whether `run` returns x_1 twice, and each later iterate one round late."""
    x = run.execution.x
    query_points = run.execution.query_points
    record = run.record
    if len(x) < 2 or not np.array_equal(x[0], x[1]):
        return False
    if query_points is not None:
        return np.array_equal(x[1:], query_points[: len(x) - 1]) and _passes_with_iterates(
            [run], lambda _: query_points, precision
        )
    # A program receives the gradients at its stale responses, and applies them to its internal iterate.
    shifted = replace(record, x=record.x[1:], grad=record.grad[:-1], g=record.g[:-1], s=record.s[:-1])
    return matches_records(PAPER, [shifted], precision)


def _diagnose_iterate_sequence(failed_runs: Sequence[EvaluatedRun], precision: Precision) -> Diagnosis | None:
    """Return a diagnosis if the returned sequence is an aliased or shifted version of x_1, x_2, ..."""
    is_aliased = any(run.execution.has_aliased_iterates for run in failed_runs)
    if _repeats_later_point(failed_runs) or (is_aliased and _has_correct_query_points(failed_runs, precision)):
        return SAME_ARRAY
    if _passes_with_iterates(failed_runs, lambda run: np.vstack([run.case.problem.x1, run.execution.x]), precision):
        return X1_OMITTED
    if all(_is_one_round_late(run, precision) for run in failed_runs) and any(
        len(run.record) > 2 for run in failed_runs
    ):
        return X1_REPEATED
    return None


def _concatenate_iterates(runs: Sequence[EvaluatedRun]) -> Array:
    return np.concatenate([run.record.x[1:].ravel() for run in runs])


def _has_initial_point_within(runs: Sequence[EvaluatedRun], bound_error: Callable[[Array], Array]) -> bool:
    return all(
        (np.abs(run.record.x[0] - run.case.problem.x1) <= 2 * bound_error(run.case.problem.x1)).all() for run in runs
    )


def _diagnose_rounded_output(runs: Sequence[EvaluatedRun], precision: Precision) -> Diagnosis | None:
    iterates = _concatenate_iterates(runs)
    digits = digits_of(iterates)
    if digits is None or digits.significant >= ALL_DIGITS - 1 or len(sample(iterates)) < MIN_SAMPLE_SIZE:
        return None
    # A whole-run function took its gradients at the points before they were rounded.
    records = (
        evaluate_run(run.case, run.execution, replace(precision, relative=UNLIMITED_TOLERANCE)).record for run in runs
    )
    rounded = (replace(record, rounding={"x": [digits] * record.x.shape[1]}) for record in records)
    if matches_records(PAPER, rounded, precision) and _has_initial_point_within(runs, digits.bound_error):
        return Diagnosis("its answers are rounded to too few digits; print all 17, as with %.17g", ("few-digits",))
    return None


def _is_partly_float32(runs: Sequence[EvaluatedRun]) -> bool:
    """Return whether the errors of `runs` are absent for short numbers, and otherwise tiny and unbiased in sign."""
    if not any(run.comparison.step.any() and not run.comparison.error.any() for run in runs):
        return False
    error_ratios = []
    overshoots = []
    for run in runs:
        record = run.record
        wrong = run.comparison.wrong
        if wrong.any():
            expected = PAPER.evaluate_record(record).x_next
            overshoots.append(row_dots(record.x[1:] - expected, expected - record.x[:-1])[wrong].sum() > 0)
            error_ratios.append(
                np.median(run.comparison.error[wrong] / compare_updates(record, FLOAT32_PRECISION).allowed[wrong])
            )
    return (
        len(error_ratios) >= MIN_FAILED_RUN_COUNT
        and MIN_SIGN_FRACTION < float(np.mean(overshoots)) < 1 - MIN_SIGN_FRACTION
        and bool(np.median(error_ratios) * FLOAT32_PRECISION.relative < FLOAT32_PRECISION.unit)
    )


def _diagnose_update_formula(runs: Sequence[EvaluatedRun], precision: Precision) -> Diagnosis | None:
    failed_runs = [run for run in runs if run.failure_kind]
    if not all(run.is_arithmetic for run in failed_runs):
        return None
    # All-NaN iterates match every mistake that divides by zero in round 1, so they identify none.
    only_nan = not any(np.isfinite(run.record.x[1:]).any() for run in runs)
    if only_nan and not any(run.execution_error and is_division_error(run.execution_error) for run in failed_runs):
        return None
    return match_mistakes([run.record for run in runs], precision)


def diagnose_runs(runs: Sequence[EvaluatedRun], precision: Precision) -> Diagnosis | None:
    """Return a mistake that explains every failed run in `runs` and is consistent with the others, or None."""
    failed_runs = [run for run in runs if run.failure_kind]
    is_numeric = not any(run.execution_error for run in failed_runs)
    if is_numeric and (diagnosis := _diagnose_iterate_sequence(failed_runs, precision)):
        return diagnosis
    is_float32 = precision.relative < FLOAT32_PRECISION.relative and is_single(_concatenate_iterates(runs))
    if is_numeric and not is_float32 and (diagnosis := _diagnose_rounded_output(runs, precision)):
        return diagnosis
    if not is_float32 and (diagnosis := _diagnose_update_formula(runs, precision)):
        return diagnosis
    if precision.relative < FLOAT32_PRECISION.relative and (is_float32 or is_numeric):
        float32_runs = [
            evaluate_run(run.case, run.execution, FLOAT32_PRECISION, run.record.constraint is not None) for run in runs
        ]
        if not any(run.failure_kind for run in float32_runs) and (is_float32 or _is_partly_float32(runs)):
            return FLOAT32
        if (
            is_float32
            and any(run.failure_kind for run in float32_runs)
            and (other := diagnose_runs(float32_runs, FLOAT32_PRECISION))
        ):
            return Diagnosis(f"{other.description}; and {FLOAT32.description}", other.mistakes + FLOAT32.mistakes)
    if is_numeric and _has_correct_query_points(failed_runs, precision):
        return OTHER_POINTS
    return diagnose_solver_errors([run.record for run in runs], precision) if is_numeric else None
