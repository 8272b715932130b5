"""Tests of whether rounding or the row structure makes the verdict on a trace uncertain."""

from dataclasses import replace

import numpy as np

from pfscheck.algorithms.history import CUMULATIVE_QUANTITIES
from pfscheck.conformance.accumulator import recover_accumulator
from pfscheck.conformance.comparison import (
    Precision,
    UpdateErrors,
    compare_updates,
    matches_records,
)
from pfscheck.conformance.digits import FLOAT32, HALVES, fits
from pfscheck.conformance.mistakes.fits import MIN_WRONG_UPDATE_COUNT
from pfscheck.conformance.mistakes.matching import Diagnosis
from pfscheck.conformance.record import PAPER, Rounding, RunRecord
from pfscheck.traces.comparison import (
    ARITHMETIC_PRECISIONS,
)
from pfscheck.traces.rounding import MIN_WITNESS_COUNT
from pfscheck.traces.runs import Timeline

# A check is inconclusive if its tolerance exceeds this fraction of a typical step. It is lenient, because the user
# chooses how many digits to save.
MAX_TOLERANCE_FRACTION = 0.25
# The same limit for half precision, which the user does not choose for the check.
MAX_HALF_TOLERANCE_FRACTION = 0.03
# A parameter rounded to three or more digits causes errors below this fraction of a step.
ROUNDED_PARAMETER_FRACTION = 0.01
# Without a diagnosis, a rounded parameter is suggested only if at least one update in this many is wrong.
WRONG_UPDATE_DIVISOR = 10
ROUNDED_PARAMETER_MISTAKES = {"step-size-factor", "rho-factor", "radius-factor", "violation-offset"}
AMBIGUOUS_ROUNDING_MESSAGE = "Round {} is wrong if the short numbers are exact, and right if they are rounded."
GUARD_MESSAGE = "Round {} is right only if a guard, such as 1e-12 added to ‖s‖², matters at this scale. Rescale it."
LARGE_ERROR_MESSAGE = "Round {} is far off, but the file's rounding could cause that. Save more digits."


def find_narrower_dtype(record: RunRecord, errors: UpdateErrors, precision: Precision) -> str | None:
    """Return a type that can represent `record` and whose arithmetic explains `errors`, if it is coarser than
    `precision`.
    """
    # Low-precision arithmetic does not produce one large error among correct updates.
    is_widespread = errors.wrong.sum() >= MIN_WRONG_UPDATE_COUNT or (errors.error <= 2 * errors.allowed).all()
    for float_format in (FLOAT32, *reversed(HALVES)):
        # With float64 points, eta times a float32 gradient is still a float32 product.
        stored = {
            name
            for name, columns in record.rounding.items()
            for digits in columns
            if (digits.single if float_format == FLOAT32 else digits.half == float_format)
        }
        is_representable = bool(stored) or (fits(record.x, float_format) and (float_format == FLOAT32 or is_widespread))
        narrower = ARITHMETIC_PRECISIONS[float_format.name]
        if (
            is_representable
            and narrower.relative > precision.relative
            and matches_records(PAPER, [recover_accumulator(record, narrower)], narrower)
        ):
            return float_format.name
    return None


def is_tolerance_too_wide(record: RunRecord, errors: UpdateErrors, max_fraction: float) -> bool:
    """Return whether `record` is inexact and its median tolerance in `errors` exceeds `max_fraction` of a step."""
    moving = errors.step > 0
    if (
        not moving.any()
        or np.median(errors.allowed[moving] / np.minimum(errors.step[moving], 2 * record.R)) <= max_fraction
    ):
        return False
    exact = replace(ARITHMETIC_PRECISIONS["float64"], guards=False)
    return not matches_records(PAPER, [recover_accumulator(replace(record, rounding={}), exact)], exact)


def find_rounding_ambiguity(
    record: RunRecord, errors: UpdateErrors, tightest_rounding: Rounding, precision: Precision
) -> str | None:
    """Return the reason if a significant entry of `errors` passes only through uncertain or very coarse rounding.

    `tightest_rounding` is the rounding of `record` if its values with few digits are exact.
    """
    typical = np.median(errors.step[errors.step > 0]) if errors.step.any() else np.inf
    if not (is_visible := errors.error > ROUNDED_PARAMETER_FRACTION * typical).any():
        return None
    is_inexact = compare_updates(recover_accumulator(replace(record, rounding={}), precision), precision).wrong
    # If all values have few digits, exact updates are the only evidence that none was rounded.
    moves = (record.x[1:] != record.x[:-1]).any(axis=1) & np.isfinite(errors.allowed)
    seems_exact = (moves & ~is_inexact).sum() >= max(MIN_WITNESS_COUNT, moves.sum() / 2)
    rows_by_reason = {
        AMBIGUOUS_ROUNDING_MESSAGE: is_inexact
        if seems_exact
        else compare_updates(replace(record, rounding=tightest_rounding), precision).wrong,
        GUARD_MESSAGE: compare_updates(record, replace(precision, guards=False)).wrong,
        LARGE_ERROR_MESSAGE: errors.error > MAX_TOLERANCE_FRACTION * np.maximum(errors.step, typical),
    }
    for reason, rows in rows_by_reason.items():
        visible_rows = rows & is_visible
        if visible_rows.any():
            return reason.format(int(record.rounds[visible_rows.argmax()]))
    return None


def find_row_ambiguity(record: RunRecord, errors: UpdateErrors, timeline: Timeline) -> str | None:
    """Return the reason if most updates are wrong and `timeline` suggests interleaved runs or missing first rounds."""
    late = timeline.late[: len(record)]
    is_compared = np.isfinite(errors.allowed)
    if timeline.repeating and errors.wrong.sum() > is_compared.sum() / 2:
        return (
            f"The counter {timeline.repeating} stays the same from row to row, so several runs may take turns in the "
            f"file. "
            "Name the column that tells them apart with --column run=NAME, or ignore the counter with --column t=none."
        )
    needs_start = record.params.rule.quantity_names & {*CUMULATIVE_QUANTITIES, "t"}
    if needs_start and not errors.wrong[~late].any() and errors.wrong.sum() > is_compared[late].sum() / 2:
        return (
            "The counter does not start at 0 or 1, and the step size depends on the rounds before the first row. "
            "If the run does start there, give --column t=none."
        )
    return None


def suggest_rounded_parameter(errors: UpdateErrors, diagnosis: Diagnosis | None) -> list[str]:
    """Return a note if `errors` and `diagnosis` suggest a rounded parameter, such as a rounded eta = 1/sqrt(T)."""
    wrong = errors.wrong
    if diagnosis and not {*ROUNDED_PARAMETER_MISTAKES, "solver-tolerance"}.issuperset(diagnosis.mistakes):
        return []
    if wrong.sum() < max(
        MIN_WRONG_UPDATE_COUNT, 0 if diagnosis else np.isfinite(errors.allowed).sum() / WRONG_UPDATE_DIVISOR
    ):
        return []
    if not errors.error[wrong].max() <= ROUNDED_PARAMETER_FRACTION * errors.step.max():
        return []
    return ["The errors are small, and the parameters are taken as exact. If you rounded one, give all its digits."]
