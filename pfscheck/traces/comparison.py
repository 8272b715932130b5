"""Selection of a trace's precision, and comparison of its updates at that precision."""

from dataclasses import dataclass, replace

from pfscheck.conformance.accumulator import recover_accumulator
from pfscheck.conformance.comparison import Precision, UpdateErrors, compare_updates
from pfscheck.conformance.digits import Digits, is_single
from pfscheck.conformance.mistakes.matching import Diagnosis
from pfscheck.conformance.record import Rounding, RunRecord
from pfscheck.core.arrays import Mask, row_norms
from pfscheck.core.errors import AssumptionError
from pfscheck.traces.diagnosis import diagnose_trace
from pfscheck.traces.rounding import INPUTS, sharpened, shown_rounding

# The relative rounding error allowed when ‖grad‖ is compared with G_f.
GRADIENT_BOUND_TOLERANCE = 1e-12
# Tolerances for arithmetic only, since the file's rounding is bounded separately. Half precision sums in float32.
ARITHMETIC_PRECISIONS = {
    "float64": Precision(2.0**-42, 2.0**-53),
    "float32": Precision(2.0**-21, 2.0**-24),
    "float16": Precision(2.0**-10, 2.0**-24, sum_unit=2.0**-11),
    "bfloat16": Precision(2.0**-7, 2.0**-24, sum_unit=2.0**-8),
}
HALF_DTYPES = ("float16", "bfloat16")


def _validate_assumptions(record: RunRecord, G_f: float | None) -> None:
    row = int(record.squared_grad_norms.argmax())
    grad_norm = row_norms(record.grad[row : row + 1])[0]
    error_bound = row_norms(record.bound_rounding_error("grad", record.grad[row : row + 1]))[0]
    if G_f is not None and grad_norm - error_bound > G_f * (1 + GRADIENT_BOUND_TOLERANCE):
        t = int(record.rounds[row])
        raise AssumptionError(f"Assumption 2 fails: round {t} has ‖grad‖ = {grad_norm:.17g}, above G_f = {G_f:g}")
    x1_norm = row_norms(record.x[:1])[0]
    error_bound = row_norms(record.bound_rounding_error("x", record.x[:1]))[0]
    half = record.rounding["x"][0].half
    arithmetic = ARITHMETIC_PRECISIONS[half.name if half else "float32"]
    if x1_norm - error_bound > record.R * (1 + arithmetic.get_relative_tolerance(record.x.shape[1])):
        raise AssumptionError(
            f"x_1 must lie in the ball of radius R = {record.R:g}, but has norm {x1_norm:.17g}; check --radius"
        )


def is_specific_diagnosis(diagnosis: Diagnosis | None) -> bool:
    """Return whether `diagnosis` identifies a mistake other than solver error."""
    return diagnosis is not None and diagnosis.mistakes != ("solver-tolerance",)


@dataclass(frozen=True, eq=False)
class TraceComparison:
    """The updates of a trace, compared at its inferred precision.

    Attributes:
        record: The run, with its most likely rounding.
        errors: The error and tolerance of each update.
        precision: The arithmetic tolerance of `errors`.
        coarsest_rounding: The coarsest rounding that is consistent with the values.
        tightest_rounding: The rounding if values with few digits are exact.
        finest: The rounding to which `sharpened` may refine a field.
        digits: The significant digits of x.
        half_dtype: The half-precision type that was inferred or declared, if any.
        is_float32: Whether float32 was inferred from the points.
        dtype: The type to report.
    """

    record: RunRecord
    errors: UpdateErrors
    precision: Precision
    coarsest_rounding: Rounding
    tightest_rounding: Rounding
    finest: Digits
    digits: int
    half_dtype: str | None
    is_float32: bool
    dtype: str


def apply_rounding(record: RunRecord, rounding: Rounding, finest: Digits, precision: Precision) -> RunRecord:
    """Return `record` with its accumulator recovered under `rounding`, which is then refined down to `finest`."""
    return sharpened(recover_accumulator(replace(record, rounding=rounding), precision), finest, precision)


def compare_trace(record: RunRecord, is_round: Mask, declared_dtype: str | None, G_f: float | None) -> TraceComparison:
    """Infer the precision of `record` from its rows in `is_round` and from `declared_dtype`, and compare its updates.

    Raises `AssumptionError` if x_1 is outside the ball or a gradient exceeds `G_f`.
    """
    inputs = {field: getattr(record, field) if is_round.all() else getattr(record, field)[is_round] for field in INPUTS}
    likely, coarsest_rounding, tightest_rounding, finest = shown_rounding({"x": record.x, **inputs}, declared_dtype)
    half_dtype = next((group[0].half.name for group in likely.values() if group[0].half), None)
    is_float32 = declared_dtype is None and not likely["x"][0].half and is_single(record.x)
    # Half precision is first assumed for storage only, which is the stricter test.
    is_narrow = is_float32 or half_dtype or declared_dtype not in (None, "float64")
    precision = ARITHMETIC_PRECISIONS["float32" if is_narrow else "float64"]
    record = apply_rounding(record, likely, finest, precision)
    _validate_assumptions(record, G_f)
    errors = compare_updates(record, precision)
    if declared_dtype in HALF_DTYPES:
        half_dtype = half_dtype or declared_dtype
        if errors.first_wrong and not is_specific_diagnosis(diagnose_trace(record, errors, precision)[0]):
            precision = ARITHMETIC_PRECISIONS[declared_dtype]
            record = recover_accumulator(record, precision)
            errors = compare_updates(record, precision)
    digits = max(column.significant for column in likely["x"])
    dtype = half_dtype or ("float32" if is_float32 else declared_dtype or "float64")
    return TraceComparison(
        record, errors, precision, coarsest_rounding, tightest_rounding, finest, digits, half_dtype, is_float32, dtype
    )
