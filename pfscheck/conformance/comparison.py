"""Comparison of each recorded update with a method's update from the same iterate, with a rounding tolerance."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from pfscheck.algorithms.history import CUMULATIVE_QUANTITIES
from pfscheck.conformance.record import PAPER, Method, RunRecord, Stages, UpdateInputs, dot_column, norm_column
from pfscheck.core.arrays import Array, Mask, divide_or_zero, row_norms
from pfscheck.core.results import validate_choice

# A subgradient may have rounded to zero if all are within this factor of their rounding error.
SUBGRADIENT_UNDERFLOW_FACTOR = 100
# Floor on a rounded subgradient's norm, as a fraction of its logged norm, which avoids division by zero.
MIN_NORM_FRACTION = 1e-9
# Keeps a tolerance finite, because infinity marks an update that is not compared.
MAX_TOLERANCE = 1e300

Dtype = Literal["float64", "float32"]
DTYPES: tuple[Dtype, ...] = get_args(Dtype)

# The largest accepted constant that guards a division.
DIVISOR_GUARD = 2e-12
# The largest accepted constant that guards a comparison.
THRESHOLD_GUARD = 1e-9
# At tiny scales a guard would permit any error, so only the guard on s may exceed this fraction of the terms.
MAX_GUARD_FRACTION = 1e-4
# The same limit for the adaptive step in `check`, whose smallest eps0 is as large as an accepted guard.
MAX_CHECK_STEP_GUARD_FRACTION = 0.5
# A zero with a smaller rounding error bound comes from a full-precision file.
NEGLIGIBLE_ROUNDING_ERROR = 1e-200


@dataclass(frozen=True)
class Precision:
    """Rounding tolerances. `relative` applies to the size of an update's terms, and `unit` to one operation."""

    relative: float
    unit: float
    guards: bool = True
    # The unit roundoff of the running sum in the step size, if it is larger than `unit`.
    sum_unit: float = 0.0
    # The largest fraction of the adaptive step size that a guard in its divisor may remove.
    max_step_guard: float = MAX_GUARD_FRACTION

    def get_relative_tolerance(self, d: int) -> float:
        """Return the relative tolerance of an update in dimension `d`."""
        return self.relative + d * self.unit


PRECISIONS: dict[Dtype, Precision] = {
    "float64": Precision(1e-9, 2.0**-53, max_step_guard=MAX_CHECK_STEP_GUARD_FRACTION),
    "float32": Precision(6e-6, 2.0**-24, max_step_guard=MAX_CHECK_STEP_GUARD_FRACTION),
}


def validate_dtype(name: object) -> Dtype:
    """Return `name`, a string or a numpy type, as a `Dtype`. Raise `UsageError` if it is not in `DTYPES`."""
    return validate_choice(
        getattr(name, "__name__", str(name)), "dtype", DTYPES, ". Half precision is for `trace` only"
    )


def _bound_step_size_error(record: RunRecord, block: slice, inputs: UpdateInputs, precision: Precision) -> Array:
    """Return the relative error bound of eta_t. A running sum accumulates one rounding error per round."""
    rule = record.params.rule
    c = record.params.c
    if rule.quantity_names.isdisjoint({*CUMULATIVE_QUANTITIES, "grad_norm_t"}):
        return np.zeros((len(inputs.x), 1))
    # In the adaptive step, eta² / c² is 1 / S_t.
    inverse_sum = (
        (inputs.eta.max(axis=1, keepdims=True) / c) ** 2
        if c and rule.quantity_names & CUMULATIVE_QUANTITIES
        else np.zeros((1, 1))
    )
    max_guard = precision.max_step_guard if precision.guards else 0
    guard = np.minimum(DIVISOR_GUARD * (inverse_sum + np.sqrt(inverse_sum)), max_guard)
    error: Array = record.rounds[block, None] * max(precision.unit, precision.sum_unit) + guard
    if record.rounding:
        sum_error, relative_step_error = (error_bound[block, None] for error_bound in record.step_error_bounds)
        error = error + np.minimum(np.maximum(sum_error * inverse_sum, relative_step_error), 1)
    return error


def _detect_subgradient_underflow(stages: Stages, g_error: Array, s_error: Array, R: float) -> Mask:
    """Return the rows whose logged s = 0 may be rounded: all s are near `s_error`, and the round may be active."""
    s_norm = norm_column(stages.s)
    error_norm = norm_column(s_error)
    may_be_active = np.abs(stages.violation) <= g_error + 2 * R * error_norm
    is_near_error = SUBGRADIENT_UNDERFLOW_FACTOR * error_norm > s_norm.max() + NEGLIGIBLE_ROUNDING_ERROR
    is_underflow: Mask = (s_norm == 0) & may_be_active & is_near_error
    return is_underflow


def _bound_multiplier_error(method: Method, stages: Stages, violation_error: Array) -> Array:
    """Return the largest change of the Polyak multiplier when the violation changes by `violation_error`."""
    upper = method.multiplier(stages.violation + violation_error) * stages.gate
    lower = method.multiplier(stages.violation - violation_error) * stages.gate
    error: Array = np.maximum(np.abs(upper - stages.multiplier), np.abs(lower - stages.multiplier))
    return error


def _bound_divisor_guard_fraction(s_norm: Array) -> Array:
    """Return the fraction by which adding `DIVISOR_GUARD` to the square of `s_norm` can shorten the Polyak step."""
    return np.minimum(divide_or_zero(divide_or_zero(np.full_like(s_norm, DIVISOR_GUARD), s_norm), s_norm), 1)


def _bound_skipped_length(violation: Array, correction: Array, z_norm: Array, next_norm: Array, R: float) -> Array:
    """Return the length of the Polyak step `correction` and of the projection that a guard may skip."""
    skipped_correction = correction * (np.abs(violation) <= THRESHOLD_GUARD)
    skipped_projection = np.abs(z_norm - next_norm) * (z_norm <= R + THRESHOLD_GUARD)
    length: Array = skipped_correction + (skipped_projection + DIVISOR_GUARD * (z_norm != next_norm))
    return length


def _bound_projection_scale(z_norm: Array, next_norm: Array, error: Array) -> Array:
    """Return the factor by which rescaling a point from `z_norm` to `next_norm` can scale its `error`."""
    contraction = np.where(z_norm > 2 * error, np.minimum(divide_or_zero(next_norm, z_norm - error), 1), 1)
    scale: Array = np.maximum(contraction, np.where(next_norm > z_norm, divide_or_zero(next_norm, z_norm), 0))
    return scale


def compute_tolerance(
    record: RunRecord,
    block: slice,
    inputs: UpdateInputs,
    method: Method,
    stages: Stages,
    precision: Precision,
    actual: Array,
) -> Array:
    """Return the largest accepted distance of `actual` from `stages.x_next`, for each row of `block` in `record`.

    Rounding errors of `inputs` at `precision` are propagated through the stages of `method`.
    """
    relative = precision.get_relative_tolerance(inputs.x.shape[1])
    x_norm = norm_column(inputs.x)
    s_norm = norm_column(stages.s)
    direction_norm = norm_column(stages.direction)
    step_error = _bound_step_size_error(record, block, inputs, precision)
    move_error = (relative + step_error) * np.abs(stages.move)
    if record.rounding:
        move_error = move_error + (1 + step_error) * inputs.eta * record.bound_gradient_error(block, method)

    # Equivalent formulas compute y - x, or s·y - s·x, so their rounding error scales with ‖x‖.
    violation_error = relative * (np.abs(stages.g) + inputs.rho + s_norm * (x_norm + norm_column(stages.move)))
    violation_error += dot_column(np.abs(stages.s), move_error)
    direction_error = np.zeros((1, 1))
    x_error = np.zeros((1, 1))
    actual_error = np.zeros((1, 1))
    is_s_underflow: Mask = np.zeros((1, 1), dtype=bool)
    if record.rounding:
        s_error = record.bound_rounding_error("s", stages.s)
        g_error = record.bound_rounding_error("g", stages.g)
        is_s_underflow = _detect_subgradient_underflow(stages, g_error, s_error, inputs.R)
        s_error = s_error * (s_norm > 0)
        violation_error += g_error + (s_error * (np.abs(stages.move) + move_error)).sum(axis=1, keepdims=True)
        # ‖a/‖a‖² - b/‖b‖²‖ = ‖a - b‖ / (‖a‖ ‖b‖)
        direction_error = divide_or_zero(
            norm_column(s_error), np.maximum(s_norm - norm_column(s_error), MIN_NORM_FRACTION * s_norm)
        )
        x_error, actual_error = (
            norm_column(record.bound_rounding_error("x", x))
            for x in (inputs.x, np.where(np.isfinite(actual), actual, 0))
        )
    multiplier_error = _bound_multiplier_error(method, stages, violation_error)
    correction = np.abs(stages.multiplier) * direction_norm
    error = relative * (x_norm + correction) + x_error + norm_column(move_error)
    error += multiplier_error * direction_norm + (correction + multiplier_error * direction_norm) * direction_error

    z_norm = norm_column(stages.z)
    next_norm = norm_column(stages.x_next)
    if precision.guards:
        error += correction * _bound_divisor_guard_fraction(s_norm)
        skipped = _bound_skipped_length(stages.violation, correction, z_norm, next_norm, inputs.R)
        error += np.minimum(skipped, MAX_GUARD_FRACTION * x_norm)
    projection_scale = _bound_projection_scale(z_norm, next_norm, error)
    total: Array = (error * projection_scale + relative * next_norm + actual_error + is_s_underflow * 2 * inputs.R).max(
        axis=1
    )
    return total if record.recovery_errors is None else total + record.recovery_errors[block]


@dataclass(frozen=True)
class UpdateErrors:
    """Comparison results, one entry per update. `step` is the length of the gradient step plus the Polyak step.

    Where a record's next row is not the next round, `allowed` is infinite.
    """

    error: Array
    allowed: Array
    step: Array
    active: Mask
    projected: Mask

    @property
    def wrong(self) -> Mask:
        """The mask of the updates whose error exceeds the tolerance."""
        return ~(self.error <= self.allowed)

    @property
    def first_wrong(self) -> int | None:
        """The 1-based index of the first wrong update, or None."""
        wrong = self.wrong
        return int(wrong.argmax()) + 1 if wrong.any() else None


@np.errstate(all="ignore")
def _compare_block(record: RunRecord, block: slice, precision: Precision, method: Method) -> UpdateErrors:
    inputs = record.get_inputs(block, method)
    actual = record.x[1:][block]
    stages = method.compute_stages(inputs)
    allowed = compute_tolerance(record, block, inputs, method, stages, precision, actual)
    is_actual_nonfinite = ~np.isfinite(actual).all(axis=1)
    is_expected_nonfinite = ~np.isfinite(stages.x_next).all(axis=1)
    error = np.where(
        is_actual_nonfinite | is_expected_nonfinite,
        np.where(is_actual_nonfinite == is_expected_nonfinite, 0, np.inf),
        row_norms(actual - stages.x_next),
    )
    allowed = np.where(
        is_actual_nonfinite | is_expected_nonfinite,
        0,
        np.where(np.isnan(allowed), 0, np.minimum(allowed, MAX_TOLERANCE)),
    )
    step = row_norms(stages.move)
    step += row_norms(stages.multiplier * stages.direction)
    active = stages.violation[:, 0] > 0
    projected = row_norms(stages.z) > record.R
    if record.comparable is not None:
        for values, neutral in ((error, 0), (allowed, np.inf), (step, 0), (active, False), (projected, False)):
            values[~record.comparable[block]] = neutral
    return UpdateErrors(error, allowed, step, active, projected)


def compare_updates(record: RunRecord, precision: Precision, method: Method = PAPER) -> UpdateErrors:
    """Return the errors of the updates in `record` against `method`. Results for `PAPER` are cached."""
    cache: dict[object, UpdateErrors] = record.comparison_cache if method is PAPER else {}
    if precision not in cache:
        cache[precision] = _compare_blocks(record, precision, method)
    return cache[precision]


def _compare_blocks(record: RunRecord, precision: Precision, method: Method) -> UpdateErrors:
    block_errors = [vars(_compare_block(record, block, precision, method)) for block in record.iterate_blocks()]
    if not block_errors:
        return UpdateErrors(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, bool), np.zeros(0, bool))
    return UpdateErrors(**{name: np.concatenate([errors[name] for errors in block_errors]) for name in block_errors[0]})


def find_first_mismatch(record: RunRecord, precision: Precision) -> int | None:
    """Return `compare_updates(record, precision).first_wrong` without processing the later blocks."""
    for block in record.iterate_blocks():
        if t := _compare_block(record, block, precision, PAPER).first_wrong:
            return int(block.start) + t
    return None


def _has_mismatch(method: Method, record: RunRecord, block: slice, precision: Precision) -> bool:
    mismatches = _compare_block(record, block, precision, method).wrong
    for side in method.boundary_variants:
        if mismatches.any():
            mismatches &= _compare_block(record, block, precision, side).wrong
    return bool(mismatches.any())


def matches_records(
    method: Method, records: Iterable[RunRecord], precision: Precision, only_block: slice | None = None
) -> bool:
    """Return whether `method` reproduces every update of `records`, or only those in `only_block` if it is given."""
    blocks = (
        (record, block) for record in records for block in ([only_block] if only_block else record.iterate_blocks())
    )
    return not any(_has_mismatch(method, record, block, precision) for record, block in blocks)


@dataclass(frozen=True)
class Update:
    """The inputs and results of one update. `got` is None if the implementation returned no point."""

    x: Array
    grad: Array
    g: float
    s: Array
    eta: float
    rho: float
    R: float
    expected: Array
    got: Array | None
    error: float | None
    allowed: float


def extract_update(record: RunRecord, t: int, precision: Precision, has_response: bool = True) -> Update:
    """Return the update of `record` in round `t`. Without `has_response`, its `got` and `error` are None."""
    block = slice(t - 1, t)
    inputs = record.get_inputs(block, PAPER)
    actual = record.x[t : t + 1]
    with np.errstate(all="ignore"):
        stages = PAPER.compute_stages(inputs)
        allowed = float(compute_tolerance(record, block, inputs, PAPER, stages, precision, actual)[0])
        error = float(row_norms(actual - stages.x_next)[0])
    return Update(
        x=inputs.x[0].copy(),
        grad=inputs.grad[0].copy(),
        g=float(inputs.g[0, 0]),
        s=inputs.s[0].copy(),
        eta=float(inputs.eta[0, 0]),
        rho=inputs.rho,
        R=inputs.R,
        expected=stages.x_next[0],
        got=actual[0].copy() if has_response else None,
        error=error if has_response else None,
        allowed=allowed,
    )
