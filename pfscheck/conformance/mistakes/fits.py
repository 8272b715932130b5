"""Mistakes with one numeric parameter, which is estimated from the wrong updates."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfscheck.algorithms.history import CUMULATIVE_QUANTITIES
from pfscheck.conformance.comparison import UpdateErrors
from pfscheck.conformance.mistakes.base import Mistake, build_method, is_adaptive
from pfscheck.conformance.record import (
    PAPER,
    RunRecord,
    UpdateInputs,
    dot_column,
    norm_column,
    project_onto_ball,
)
from pfscheck.core.arrays import Array, divide_or_zero, row_dots, row_norms

# Gauss-Newton iterations per fit.
MAX_ITERATION_COUNT = 20
# The relative step of the finite difference.
DIFFERENCE_STEP = 1e-6
# The magnitude assumed for a parameter whose current estimate is zero.
DEFAULT_SCALE = 1e-4
# The relative change at which a fit has converged.
CONVERGENCE_TOLERANCE = 1e-13
# A fit has stalled if an iteration leaves this fraction of the squared residual.
STALL_RATIO = 0.99
# A residual above this many tolerances is an outlier.
OUTLIER_RESIDUAL = 100
# A fit with this fraction of outliers is rejected.
MAX_OUTLIER_FRACTION = 0.1
# Rows per record in the preliminary fit.
SCREENING_ROW_COUNT = 20

# Records used in one fit, which bounds its cost.
MAX_RECORD_COUNT = 12
# Rows per record used in one fit.
MAX_ROW_COUNT = 2000
# Mistakes with state are not fitted if the first wrong update is after this row.
LATE_ROW_INDEX = 10_000
# One free parameter can match any single update, so a fit must explain this many.
MIN_WRONG_UPDATE_COUNT = 3

StageFactory = Callable[[float], dict[str, Any]]


@dataclass(frozen=True)
class ParametricMistake:
    """A family of mistakes. `stages(correct_value)` is the paper's method.

    The fit starts at `correct_value`, unless the parameter is a limit on the quantity that `size` computes, or
    `initial_values` lists candidates.
    """

    id: str
    description: str
    stages: StageFactory
    correct_value: float = 0.0
    size: Callable[[UpdateInputs], Array] | None = None
    initial_values: tuple[float, ...] = ()

    def instantiate(self, value: float) -> Mistake:
        """Return the mistake whose parameter is `value`."""
        return Mistake(self.id, self.description.format(f"{value:.9g}"), self.stages(value))

    def applies_to(self, record: RunRecord) -> bool:
        """Return whether this family is possible under the rule of `record`."""
        stages = self.stages(1)
        rule = record.params.rule
        return (
            is_adaptive(rule)
            if "divisor" in stages
            else bool(rule.quantity_names & CUMULATIVE_QUANTITIES) or "steps_use_gradients" not in stages
        )


def _create_families(
    id: str, description: str, stage: str, *variants: Callable[..., Any], **options: Any
) -> list[ParametricMistake]:
    """Return the families for `variants`, each of which takes the parameter and then the arguments of `stage`."""

    def create_factory(variant: Callable[..., Any], **flags: bool) -> StageFactory:
        return lambda k: {stage: lambda *arguments: variant(k, *arguments), **flags}

    # The modified gradients are tried both inside and outside the adaptive sum.
    flag_sets = [{}, {"steps_use_gradients": True}] if stage == "gradients" else [{}]
    return [
        ParametricMistake(id, description, create_factory(variant, **flags), **options)
        for variant in variants
        for flags in flag_sets
    ]


def _compute_velocity(k: float, grad: Array) -> Array:
    """Return v_t = `k` v_{t-1} + grad_t, computed by recursive doubling."""
    v = grad.copy()
    shift = 1
    while shift < len(v) and k:
        v[shift:] += k * v[:-shift]
        k = k * k
        shift = 2 * shift
    return v


def _compute_dampened_velocity(k: float, record: RunRecord) -> Array:
    return _compute_velocity(k, np.vstack([record.grad[:1], (1 - k) * record.grad[1:]]))


def _compute_heavy_ball_gradient(k: float, record: RunRecord) -> Array:
    return record.grad - k * np.diff(record.x[:-1], axis=0, prepend=record.x[:1]) / record.eta[:, None]


def _compute_step_momentum(k: float, record: RunRecord) -> Array:
    eta = record.eta[:, None]
    return _compute_velocity(k, eta * record.grad) / eta


def _divide_by_padded_norm(k: float, s: Array, times: int) -> Array:
    return divide_or_zero(s, (norm_column(s) + k) ** times * norm_column(s) ** (2 - times))


def _compute_multiplier(rows: UpdateInputs) -> Array:
    return divide_or_zero(PAPER.compute_stages(rows).violation, dot_column(rows.s, rows.s))


def _clamp_multiplier(k: float, rows: UpdateInputs, y: Array, correction: Array) -> Array:
    scale = np.minimum(divide_or_zero(k * norm_column(rows.s), norm_column(correction)), 1)
    return y - scale * correction


# The floors that code commonly puts under eps0.
EPS0_FLOORS = tuple(10.0**power for power in range(-11, 1))
PADDED = "{} is added to %s; test for zero instead"
DECAY = "weight decay: {} times x is %s"

PARAMETRIC_MISTAKES = (
    *_create_families("step-size-factor", "the step size is {} times the right one", "move",
          lambda k, rows: -k * rows.eta * rows.grad, correct_value=1),
    *_create_families("polyak-factor", "the Polyak step is {} times as long as it should be", "combine",
          lambda k, rows, y, correction: y - k * correction, correct_value=1),
    *_create_families("rho-factor", "rho is {} times the given value", "margin",
          lambda k, rho: k * rho, correct_value=1),
    *_create_families("violation-offset", "{} is added to the violation", "margin", lambda k, rho: rho + k),
    *_create_families("radius-factor", "the ball's radius is {} times R", "project",
          lambda k, z, R: project_onto_ball(z, k * R), correct_value=1),
    *_create_families("result-factor", "each new iterate is {} times the right one", "project",
          lambda k, z, R: k * project_onto_ball(z, R), correct_value=1),
    *_create_families("padded-denominator", PADDED % "‖s‖², by which the Polyak step divides", "direction",
          lambda k, s: divide_or_zero(s, (dot_column(s, s) + k) * (norm_column(s) > 0))),
    *_create_families("padded-denominator", PADDED % "‖s‖, by whose square the Polyak step divides", "direction",
          lambda k, s: _divide_by_padded_norm(k, s, 2), lambda k, s: _divide_by_padded_norm(k, s, 1)),
    *_create_families("padded-denominator", "‖s‖² is raised to at least {} before the division; test for s = 0 instead",
          "direction", lambda k, s: divide_or_zero(s, np.maximum(dot_column(s, s), k)),
          size=lambda rows: -dot_column(rows.s, rows.s)),
    *_create_families("padded-projection", PADDED % "the norm by which the ball projection divides", "project",
          lambda k, z, R: z * (R / np.maximum(norm_column(z) + k, R)),
          lambda k, z, R: z * np.where(norm_column(z) > R, R / (norm_column(z) + k), 1),
          lambda k, z, R: z * (R / (np.maximum(norm_column(z), R) + k))),
    *_create_families("padded-projection", PADDED % "the squared norm in the ball projection", "project",
          lambda k, z, R: z * (R / np.sqrt(np.maximum(dot_column(z, z) + k, R * R)))),
    *_create_families("padded-step-size", PADDED % "the root by which the step size divides", "divisor",
          lambda k, sums, eps0: np.sqrt(eps0 + sums) + k),
    *_create_families("sum-starts-elsewhere", "the sum under the root starts at eps0 + {}, or that much pads it",
          "divisor", lambda k, sums, eps0: np.sqrt(eps0 + k + sums)),
    *_create_families("sum-starts-elsewhere", "the sum under the root starts at {} times eps0", "divisor",
          lambda k, sums, eps0: np.sqrt(k * eps0 + sums), correct_value=1),
    *_create_families("sum-starts-elsewhere", "the sum under the root starts at {}, and eps0 is ignored", "divisor",
          lambda k, sums, eps0: np.sqrt(k + sums), correct_value=math.nan),
    *_create_families("eps0-floor", "eps0 is raised to at least {}; use it as it is given", "divisor",
          lambda k, sums, eps0: np.sqrt(max(eps0, k) + sums), initial_values=EPS0_FLOORS),
    *_create_families("eps0-floor", "eps0 plus the sum under the root is raised to at least {}", "divisor",
          lambda k, sums, eps0: np.sqrt(np.maximum(eps0 + sums, k)), initial_values=EPS0_FLOORS),
    *_create_families("weight-decay", DECAY % "added to the gradient", "gradients",
          lambda k, record: record.grad + k * record.x[:-1]),
    *_create_families("weight-decay", DECAY % "taken off in each gradient step, whatever the step size", "move",
          lambda k, rows: -rows.eta * rows.grad - k * rows.x),
    *_create_families("weight-decay", DECAY % "taken off at the rate eta, outside the violation", "combine",
          lambda k, rows, y, correction: y - correction - k * rows.eta * rows.x,
          lambda k, rows, y, correction: y - correction - k * rows.eta * y,
          lambda k, rows, y, correction: (y - correction) * (1 - k * rows.eta)),
    *_create_families("momentum", "momentum of {}: earlier gradients are carried into each step", "gradients",
          lambda k, record: _compute_velocity(k, record.grad), _compute_step_momentum),
    *_create_families("momentum", "momentum of {}: each step uses a moving average of the gradients", "gradients",
          lambda k, record: (1 - k) * _compute_velocity(k, record.grad), _compute_dampened_velocity),
    *_create_families("momentum", "Nesterov momentum of {}", "gradients",
          lambda k, record: record.grad + k * _compute_velocity(k, record.grad)),
    *_create_families("momentum", "momentum of {}: that share of the last move is added to each step", "gradients",
          _compute_heavy_ball_gradient),
    # Library SGD often combines weight decay with a standard momentum value.
    *(family for m in (0.9, 0.95, 0.99) for family in _create_families(
        "weight-decay momentum", DECAY % f"added to the gradient; and momentum of {m}", "gradients",
        lambda k, record, m=m: _compute_velocity(m, record.grad + k * record.x[:-1]))),
    *_create_families("gradient-clipped", "the gradient is clipped to the norm {}", "gradients",
          lambda k, record: project_onto_ball(record.grad, k),
          lambda k, record: record.grad * np.minimum(k / (norm_column(record.grad) + 1e-6), 1),
          size=lambda rows: norm_column(rows.grad)),
    *_create_families("gradient-clipped", "each entry of the gradient is clipped to ±{}", "gradients",
          lambda k, record: np.clip(record.grad, -k, k), size=lambda rows: np.abs(rows.grad)),
    *_create_families("step-clipped", "the gradient step is clipped to the length {}", "move",
          lambda k, rows: project_onto_ball(-rows.eta * rows.grad, k),
          size=lambda rows: rows.eta * norm_column(rows.grad)),
    *_create_families("multiplier-clamped", "the Polyak multiplier, violation / ‖s‖², is clamped to {}", "combine",
          _clamp_multiplier, size=_compute_multiplier),
    *_create_families("step-clipped", "the Polyak step is clipped to the length {}", "combine",
          lambda k, rows, y, correction: y - project_onto_ball(correction, k),
          size=lambda rows: _compute_multiplier(rows) * norm_column(rows.s)),
)  # fmt: skip

[WIDE_GUARD] = _create_families(
    "wide-guard",
    "the Polyak step is skipped while ‖s‖ is as large as {}: the guard for s = 0 is too wide",
    "direction",
    lambda k, s: divide_or_zero(s, dot_column(s, s) * (norm_column(s) > k)),
)

Excerpt = tuple[RunRecord, slice, Array]


def _choose_initial_values(family: ParametricMistake, samples: Sequence[Excerpt]) -> Sequence[float]:
    if family.initial_values:
        return family.initial_values
    if family.size is None:
        extra_values = (0.5, 0.9, 0.99) if family.id == "momentum" else ()
        return (1e-6, 1e-3, 0.1, 1, 30) if math.isnan(family.correct_value) else (family.correct_value, *extra_values)
    # The residual is constant until a clipping limit is exceeded. A negative size denotes a lower limit.
    first_inputs = (record.get_inputs(slice(block.start, block.start + 1), PAPER) for record, block, _ in samples)
    min_size = min(float(family.size(rows).max()) for rows in first_inputs)
    return [0.99 * min_size if min_size > 0 else -1.01 * min_size]


@np.errstate(all="ignore")
def _estimate_parameter(family: ParametricMistake, samples: Sequence[Excerpt], guesses: Sequence[float]) -> float:
    """Return the Gauss-Newton estimate for `family`, with each update weighted by its inverse tolerance, or NaN."""

    def compute_residuals(value: float) -> Array:
        method = build_method(family.instantiate(value))
        errors = (
            (method.evaluate_record(record, rows).x_next - record.x[1:][rows]) * weight
            for record, rows, weight in samples
        )
        return np.concatenate([error.ravel() for error in errors])

    value, residual = min(
        ((guess, compute_residuals(guess)) for guess in guesses), key=lambda pair: float(row_dots(pair[1], pair[1]))
    )
    for _ in range(MAX_ITERATION_COUNT):
        increment = DIFFERENCE_STEP * (abs(value) or DEFAULT_SCALE)
        loss = float(row_dots(residual, residual))
        slope = (compute_residuals(value + increment) - residual) / increment
        change = float(row_dots(slope, residual) / row_dots(slope, slope))
        if not np.isfinite(change):
            break
        # Backtracking line search, since a step may overshoot a kink.
        for step_fraction in (1, 1 / 2, 1 / 8, 1 / 64):
            next_residual = compute_residuals(value - step_fraction * change)
            next_loss = float(row_dots(next_residual, next_residual))
            if next_loss < loss:
                break
        else:
            break
        value = value - step_fraction * change
        residual = next_residual
        # A family that does not match the data stalls at a large residual.
        if abs(change) <= CONVERGENCE_TOLERANCE * abs(value) or (
            next_loss > STALL_RATIO * loss and next_loss > len(residual)
        ):
            break
    # NaN rejects the fit, so that none of its rounded values is tried.
    return value if np.mean(np.abs(residual) > OUTLIER_RESIDUAL) < MAX_OUTLIER_FRACTION else math.nan


def fit_parametric_mistakes(
    records: Sequence[RunRecord], comparisons: Sequence[UpdateErrors]
) -> Iterator[list[Mistake]]:
    """Yield, for each family, its best fit to `records` rounded to an increasing number of digits."""
    samples = []
    wrong_count = 0
    max_wrong_s_norm = 0.0
    max_correct_s_norm = 0.0
    for record, comparison in zip(records, comparisons, strict=True):
        max_correct_s_norm = float(
            row_norms(record.s)[comparison.active & ~comparison.wrong].max(initial=max_correct_s_norm)
        )
        if (t := comparison.first_wrong) is not None:
            max_wrong_s_norm = max(max_wrong_s_norm, float(row_norms(record.s)[comparison.wrong].max()))
            block = slice(t - 1, min(t - 1 + MAX_ROW_COUNT, len(record)))
            weight = divide_or_zero(comparison.wrong[block].astype(np.float64), comparison.allowed[block])
            samples.append((record.slice_rows(0, block.stop), block, weight[:, None]))
            wrong_count += int(comparison.wrong.sum())
    if wrong_count < MIN_WRONG_UPDATE_COUNT:
        return
    # A threshold on ‖s‖ is plausible only if the Polyak steps above it are correct.
    if max_wrong_s_norm < max_correct_s_norm:
        yield [WIDE_GUARD.instantiate(max_wrong_s_norm * (1 + 1e-9))]
    samples = samples[:MAX_RECORD_COUNT]
    screening_samples = [
        (
            record.slice_rows(0, row_slice.start + SCREENING_ROW_COUNT),
            slice(row_slice.start, min(row_slice.stop, row_slice.start + SCREENING_ROW_COUNT)),
            weight[:SCREENING_ROW_COUNT],
        )
        for record, row_slice, weight in sorted(
            samples, key=lambda sample: -np.count_nonzero(sample[2][:SCREENING_ROW_COUNT])
        )[:2]
    ]
    # A mistake with state appears in early rounds, and is expensive to evaluate up to a late round.
    is_late = samples[0][1].start > LATE_ROW_INDEX
    for family in PARAMETRIC_MISTAKES:
        if family.applies_to(records[0]) and not (is_late and family.id.endswith(("momentum", "elsewhere"))):
            # A cheap fit on a few rows rejects most families.
            value = _estimate_parameter(family, screening_samples, _choose_initial_values(family, samples))
            value = _estimate_parameter(family, samples, [value]) if math.isfinite(value) else value
            roundings = dict.fromkeys(float(f"{value:.{digits}g}") for digits in range(1, 16) if math.isfinite(value))
            yield [family.instantiate(rounded) for rounded in roundings if rounded != family.correct_value]
