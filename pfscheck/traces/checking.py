"""The Python API of `pfscheck trace`, and the decision of its verdict."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pfscheck.algorithms import Params
from pfscheck.algorithms.history import CUMULATIVE_QUANTITIES
from pfscheck.conformance.accumulator import has_recoverable_sum
from pfscheck.conformance.comparison import (
    extract_update,
    find_first_mismatch,
)
from pfscheck.conformance.mistakes.matching import Diagnosis
from pfscheck.core.arrays import validate_positive
from pfscheck.core.errors import UsageError
from pfscheck.core.results import validate_choice
from pfscheck.core.text import format_count
from pfscheck.core.verdict import Verdict
from pfscheck.traces.ambiguity import (
    AMBIGUOUS_ROUNDING_MESSAGE,
    MAX_HALF_TOLERANCE_FRACTION,
    MAX_TOLERANCE_FRACTION,
    find_narrower_dtype,
    find_rounding_ambiguity,
    find_row_ambiguity,
    is_tolerance_too_wide,
    suggest_rounded_parameter,
)
from pfscheck.traces.columns import validate_column_names
from pfscheck.traces.comparison import (
    ARITHMETIC_PRECISIONS,
    TraceComparison,
    apply_rounding,
    compare_trace,
    is_specific_diagnosis,
)
from pfscheck.traces.constants import validate_certificate_constants
from pfscheck.traces.coverage import describe_low_coverage, describe_round_conflict, describe_value_conflict
from pfscheck.traces.diagnosis import diagnose_trace, suggest_logging_errors
from pfscheck.traces.drift import Drift, find_drift
from pfscheck.traces.loading import LoadedTrace, load_trace
from pfscheck.traces.result import TraceResult
from pfscheck.traces.runs import Timeline
from pfscheck.traces.totals import Totals

# The mistakes that match a correct run whose first rounds are missing from the file.
LATE_START_MISTAKES = {"sum-starts-elsewhere", "t-off-by-one", "step-size-factor", "eps0-ignored"}


def describe_row_structure(result: TraceResult, timeline: Timeline) -> Iterator[str]:
    """Yield notes on the multiple runs and the skipped rows of `result`, naming the counter of `timeline`."""
    if result.runs > 1:
        yield f"The file holds {result.runs:,} runs. Each is judged by itself, and the figures are over all of them."
    if timeline.superseded_count:
        yield (
            f"The counter goes back to an earlier round, as after a resume from a checkpoint. "
            f"Dropped as superseded: {format_count(timeline.superseded_count, 'row')}."
        )
    if result.left_out:
        history_note = ""
        if has_recoverable_sum(result.params.rule):
            history_note = " After a gap, the accumulator is recovered from the next updates."
        elif result.params.rule.quantity_names & CUMULATIVE_QUANTITIES:
            history_note = " The step size needs every earlier round."
        name = {"given t": "counter", "": "index", "unnamed0": "index"}.get(
            timeline.counter or "", f"counter {timeline.counter}"
        )
        yield (
            f"Left out: {format_count(result.left_out, 'pair')} of rows, since the {name} shows missing rounds, and "
            f"only "
            f"consecutive ones can be judged.{history_note} If it does not count rounds, give --column t=none."
        )


def _build_initial_result(loaded: LoadedTrace, compared: TraceComparison, totals: Totals) -> TraceResult:
    """Return the fields that do not depend on the verdict, which is inconclusive until it is decided."""
    record = compared.record
    update_count = int(np.isfinite(compared.errors.allowed).sum())
    run_count = int(loaded.timeline.run[len(record) - 1])
    pair_count = len(record) - run_count + (not np.isfinite(record.x[-1]).all())
    result = TraceResult(
        command="trace",
        file=loaded.name,
        params=record.params,
        R=record.R,
        verdict=Verdict.INCONCLUSIVE,
        updates=update_count,
        wrong_updates=0,
        summary=totals.compute_summary(compared.digits),
        series=totals.compute_series(),
        runs=run_count,
        left_out=pair_count - update_count,
        superseded=loaded.timeline.superseded_count,
        dtype=compared.dtype,
    )
    notes = list(describe_row_structure(result, loaded.timeline))
    if compared.is_float32:
        notes.append("The points are float32 numbers, so float32 arithmetic is allowed for.")
    if compared.half_dtype:
        notes.append(f"The numbers are {compared.half_dtype}, and its rounding is allowed for.")
    return replace(result, notes=tuple(notes))


def _mark_inconclusive(result: TraceResult, reason: str) -> TraceResult:
    return replace(result, verdict=Verdict.INCONCLUSIVE, notes=(reason, *result.notes))


def _append_notes(result: TraceResult, *notes: str) -> TraceResult:
    return replace(result, notes=(*result.notes, *notes))


def _report_drift(result: TraceResult, loaded: LoadedTrace, drift: Drift) -> TraceResult:
    """Return `result` as deviating in the last round of `drift`."""
    last_row = drift.stop - 1
    first_round, last_round = loaded.timeline.t[[drift.start, last_row]].astype(int).tolist()
    diagnosis = (
        f"the updates are biased: each is within the file's rounding, but the residuals of rounds {first_round} to "
        f"{last_round} sum to {drift.error:.3g}, where rounding allows {drift.allowed:.3g}"
    )
    return replace(
        _append_notes(result, "The parameters are taken as exact. Save more digits to identify the mistake."),
        verdict=Verdict.DEVIATES,
        wrong_updates=1,
        round=last_round,
        run=int(loaded.timeline.run[last_row]),
        row=int(loaded.row_numbers[last_row]),
        diagnosis=diagnosis,
    )


def _decide_without_mismatch(result: TraceResult, loaded: LoadedTrace, compared: TraceComparison) -> TraceResult:
    """Return `result` as conforming, unless the trace is contradictory, too sparse, too coarse or biased."""
    if reason := describe_value_conflict(loaded, compared) or describe_low_coverage(loaded, compared):
        return _mark_inconclusive(result, reason)
    record = compared.record
    errors = compared.errors
    if is_tolerance_too_wide(
        record, errors, MAX_HALF_TOLERANCE_FRACTION if compared.half_dtype else MAX_TOLERANCE_FRACTION
    ):
        cause = f"{compared.half_dtype} is too coarse" if compared.half_dtype else "The file has too few digits"
        return _mark_inconclusive(result, f"{cause} for steps this short: a wrong update could pass. Save more digits.")
    if reason := find_rounding_ambiguity(record, errors, compared.tightest_rounding, compared.precision):
        return _mark_inconclusive(result, reason)
    if drift := find_drift(compared):
        return _report_drift(result, loaded, drift)
    stages = {"the Polyak step": errors.active, "the projection onto the ball": errors.projected}
    notes = [f"No update needed {stage}, so that part is untested." for stage, used in stages.items() if not used.any()]
    return _append_notes(replace(result, verdict=Verdict.CONFORMS), *notes)


def _attach_certificate(result: TraceResult, totals: Totals, G_f: float, sigma: float | None) -> TraceResult:
    """Return the conforming `result` with its regret bounds, or with a note if the theorems do not apply."""
    if result.runs > 1 or result.left_out or result.params.rule.regret_bound is None:
        note = "There is no certificate: it needs one run, with every round, of one of the paper's algorithms."
        return _append_notes(result, note)
    record = totals.record
    arithmetic_error = ARITHMETIC_PRECISIONS[result.dtype or "float64"].get_relative_tolerance(record.x.shape[1])
    validate_certificate_constants(record, totals.is_round, totals.comparison.projected, sigma, arithmetic_error)
    return replace(result, certificate=totals.compute_bounds(G_f, sigma))


def _find_benign_cause(
    loaded: LoadedTrace, compared: TraceComparison, diagnosis: Diagnosis | None, is_finite: bool
) -> str | None:
    """Return the reason why a correct run could have produced the mismatches, or None."""
    dtype = find_narrower_dtype(compared.record, compared.errors, compared.precision)
    if dtype and (dtype == "float32" or not is_specific_diagnosis(diagnosis)):
        return f"The updates are off by no more than {dtype} arithmetic would be. If it was used, give --dtype {dtype}."
    if is_finite and (not diagnosis or not LATE_START_MISTAKES.isdisjoint(diagnosis.mistakes)):
        return find_row_ambiguity(compared.record, compared.errors, loaded.timeline)
    return None


def _decide_mismatch(
    result: TraceResult, loaded: LoadedTrace, compared: TraceComparison, totals: Totals, position: int
) -> TraceResult:
    """Return `result` as deviating at the update with the 1-based `position`, or as inconclusive."""
    record = compared.record
    errors = compared.errors
    precision = compared.precision
    timeline = loaded.timeline
    t = int(record.rounds[position - 1])
    is_finite = bool(np.isfinite(record.x[position]).all())
    certain_position = find_first_mismatch(
        apply_rounding(record, compared.coarsest_rounding, compared.finest, precision), precision
    )
    if certain_position is None:
        return _mark_inconclusive(result, AMBIGUOUS_ROUNDING_MESSAGE.format(t))
    diagnosis, error_pattern = diagnose_trace(record, errors, precision)
    if reason := _find_benign_cause(loaded, compared, diagnosis, is_finite):
        return _mark_inconclusive(result, reason)

    notes = suggest_rounded_parameter(errors, diagnosis)
    if diagnosis and diagnosis.mistakes == ("violation-offset",) and not record.params.rho:
        notes.append("A right run with that rho would look the same. If it had one, give it with --rho.")
    if timeline.is_resume[position - 1]:
        notes.append(f"The run resumes in round {t}: check that the checkpoint restores all of its state.")
    if not diagnosis and is_finite:
        notes.extend(suggest_logging_errors(record, errors, timeline.counter is not None or result.runs > 1))
    if not diagnosis and certain_position > position:
        certain_round = int(record.rounds[certain_position - 1])
        notes.append(f"If the short numbers are rounded, not exact, the first wrong round is {certain_round}.")
    default_description = None if is_finite else "the iterate holds NaN or infinity"
    run = int(timeline.run[position - 1])
    return replace(
        _append_notes(result, *notes),
        verdict=Verdict.DEVIATES,
        wrong_updates=int(errors.wrong.sum()),
        round=t,
        run=run,
        row=int(loaded.row_numbers[position - 1]),
        update=extract_update(record, position, precision),
        diagnosis=diagnosis.description if diagnosis else default_description,
        mistakes=diagnosis.mistakes if diagnosis else (),
        pattern=error_pattern,
        broken_claims=("lemma-1",) if totals.violates_lemma_1(timeline.run[: len(record)] == run) else (),
    )


def _decide_trace(
    loaded: LoadedTrace, compared: TraceComparison, G_f: float | None, sigma: float | None
) -> TraceResult:
    totals = Totals(compared.record, compared.errors, loaded.is_round)
    result = _build_initial_result(loaded, compared, totals)
    if not result.updates and result.left_out:
        return _mark_inconclusive(
            result, "No update can be judged: no two rows are consecutive rounds with a known step size."
        )
    if not result.updates:
        return _mark_inconclusive(result, "The trace has one point in a run, and so no update to check.")
    if position := compared.errors.first_wrong:
        result = _decide_mismatch(result, loaded, compared, totals, position)
    elif not loaded.timeline.conflict:
        result = _decide_without_mismatch(result, loaded, compared)
    if conflict := describe_round_conflict(loaded.timeline):
        result = replace(result, notes=(conflict, *result.notes))
    if G_f and result.verdict == Verdict.CONFORMS:
        return _attach_certificate(result, totals, G_f, sigma)
    if G_f and result.verdict == Verdict.DEVIATES:
        return _append_notes(result, "There is no certificate: the theorems do not cover a run that deviates.")
    return result


@np.errstate(all="ignore")
def check_trace(
    trace: str | os.PathLike[str] | Mapping[str, Any],
    *,
    radius: float,
    rho: float = 0.0,
    eta: float | None = None,
    c: float | None = None,
    eps0: float | None = None,
    algorithm: str | None = None,
    step: str | None = None,
    dtype: str | None = None,
    G_f: float | None = None,
    sigma: float | None = None,
    columns: Mapping[str, str] | None = None,
) -> TraceResult:
    """Check each update of a recorded run, and return a `TraceResult`.

    Args:
        trace: A file, or a mapping with x, grad, g and s.
        radius: The radius R of the ball.
        rho: The shrinkage.
        eta: The fixed step size, which selects OGD-PFS.
        c: The scale of the adaptive step size, which with `eps0` selects AdaOGD-PFS.
        eps0: The initial value of the adaptive sum.
        algorithm: The algorithm's name, if the parameters do not determine it.
        step: A formula for eta_t that replaces the algorithm's.
        dtype: The run's floating-point type. By default it is inferred from the values.
        G_f: The gradient bound. If it is given, a conforming result has the regret certificate.
        sigma: The constant of Assumption 4, which the bound against X needs if rho > 0.
        columns: A mapping from x, grad, g, s, t, run or prefix to the names in the file.

    Raises:
        UsageError: An argument is invalid, or the trace cannot be read or contradicts an assumption.
    """
    params = Params(eta=eta, c=c, eps0=eps0, rho=rho, algorithm=algorithm, step=step)
    R = validate_positive(radius, "the radius")
    column_names = validate_column_names(columns)
    if dtype is not None:
        dtype = validate_choice(str(getattr(dtype, "__name__", dtype)), "dtype", ARITHMETIC_PRECISIONS)
    G_f = None if G_f is None else validate_positive(G_f, "G_f")
    sigma = None if sigma is None else validate_positive(sigma, "sigma")
    if sigma is not None and G_f is None and "sigma" not in params.rule.quantity_names:
        raise UsageError("sigma is used only in the certificate, which also needs G_f")
    record, loaded = load_trace(trace, column_names, params, R, {"G_f": G_f, "sigma": sigma})
    compared = compare_trace(record, loaded.is_round, dtype, G_f)
    # The compared record is a copy with its own cached arrays, so those of the original are released.
    del record
    return _decide_trace(loaded, compared, G_f, sigma)
