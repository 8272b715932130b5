"""Mistakes within one update."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pfscheck.conformance.mistakes.base import Mistake, create_variants
from pfscheck.conformance.record import UpdateInputs, dot_column, norm_column, project_onto_ball
from pfscheck.core.arrays import Array, divide_or_zero, is_finite
from pfscheck.problems.constraint import compute_tangents

# Shift of a query point, in units of R, that reaches both sides of a kink.
QUERY_PERTURBATION = 1e-13
# Shift of a gate's threshold that covers the rounding of g.
GATE_PERTURBATION = 1e-12
# Shift of the unit radius that covers the rounding of a norm.
RADIUS_PERTURBATION = 1e-6


def _create_stage_mistakes(name: str, id: str, description: str, *variants: Callable[..., Any]) -> list[Mistake]:
    return create_variants(id, description, *({name: variant} for variant in variants))


def _query_constraint(inputs: UpdateInputs, y: Array) -> tuple[Array, Array]:
    assert inputs.constraint is not None
    g, s = compute_tangents(inputs.constraint, y if is_finite(y) else np.nan_to_num(y))
    return g[:, None], s


def _compute_zero_slope(inputs: UpdateInputs, s: Array, move: Array) -> Array:
    return np.zeros_like(inputs.g)


def _normalize_subgradient(inputs: UpdateInputs, y: Array) -> tuple[Array, Array]:
    return inputs.g, divide_or_zero(inputs.s, norm_column(inputs.s))


def _create_query_mistakes(id: str, subject: str, g_at_y: bool, s_at_y: bool) -> list[Mistake]:
    def create_oracle(perturbation: float) -> Callable[[UpdateInputs, Array], tuple[Array, Array]]:
        def query_constraint(inputs: UpdateInputs, y: Array) -> tuple[Array, Array]:
            g, s = _query_constraint(inputs, y + perturbation * inputs.R * np.sin(np.arange(1, y.shape[1] + 1)))
            return g if g_at_y else inputs.g, s if s_at_y else inputs.s

        return query_constraint

    description = f"{subject} queried at y_t, after the gradient step; the paper queries the constraint at x_t"
    variants: list[dict[str, Any]] = [
        {"oracle": create_oracle(0)},
        *([{"oracle": create_oracle(0), "slope": _compute_zero_slope}] if g_at_y else []),
    ]
    return create_variants(
        id,
        description,
        *variants,
        requires_queries=True,
        sides=({"oracle": create_oracle(QUERY_PERTURBATION)}, {"oracle": create_oracle(-QUERY_PERTURBATION)}),
    )


def _create_gate_mistakes(condition: str, level: Callable[[UpdateInputs, Array], Array]) -> list[Mistake]:
    """Return mistakes that take the Polyak step only if `level` is positive, independently of where g and s are
    queried.
    """

    def create_gate(slack: float) -> dict[str, Any]:
        return {"gate": lambda inputs, y, g: level(inputs, y) > slack}

    description = f"the Polyak step is taken only when {condition}; it is due whenever g + s·(y - x) + rho > 0"
    return create_variants(
        "only-when-infeasible",
        description,
        create_gate(0),
        requires_queries=True,
        sides=(create_gate(GATE_PERTURBATION), create_gate(-GATE_PERTURBATION)),
    )


def _create_threshold_projection(limit: float) -> dict[str, Any]:
    return {"project": lambda z, R: np.where(norm_column(z) > limit, R * divide_or_zero(z, norm_column(z)), z)}


QUERIES = [
    *_create_query_mistakes("queried-at-y", "g and s are", g_at_y=True, s_at_y=True),
    *_create_query_mistakes("g-at-y", "g is", g_at_y=True, s_at_y=False),
    *_create_query_mistakes("s-at-y", "s is", g_at_y=False, s_at_y=True),
    *_create_gate_mistakes("g(x_t) > 0", lambda inputs, y: inputs.g),
    *_create_gate_mistakes("g(x_t) + rho > 0", lambda inputs, y: inputs.g + inputs.rho),
    *_create_gate_mistakes("g(y_t) > 0", lambda inputs, y: _query_constraint(inputs, y)[0]),
    *_create_gate_mistakes("g(y_t) + rho > 0", lambda inputs, y: _query_constraint(inputs, y)[0] + inputs.rho),
]

GRADIENT_STEP = [
    *create_variants(
        "gradients-not-cleared",
        "the gradients are never cleared: each step uses the sum of all so far, as when zero_grad() is missing",
        *(
            {"gradients": lambda record: np.cumsum(record.grad, axis=0), "steps_use_gradients": flag}
            for flag in (False, True)
        ),
    ),
    *_create_stage_mistakes(
        "move",
        "gradient-sign",
        "the gradient has the wrong sign: the step ascends, to x + eta·grad",
        lambda inputs: inputs.eta * inputs.grad,
    ),
    *_create_stage_mistakes(
        "move",
        "gradient-normalised",
        "the gradient is scaled to unit length before the step",
        lambda inputs: -inputs.eta * divide_or_zero(inputs.grad, norm_column(inputs.grad)),
    ),
    *_create_stage_mistakes(
        "combine",
        "stays-at-zero-gradient",
        "the update is skipped when the gradient is zero; the Polyak step is still due",
        lambda inputs, y, correction: np.where(norm_column(inputs.grad) > 0, y - correction, inputs.x),
    ),
    *_create_stage_mistakes(
        "move", "step-size-unused", "the gradient is not multiplied by the step size", lambda inputs: -inputs.grad
    ),
]

POLYAK_STEP = [
    *_create_stage_mistakes(
        "direction",
        "zero-subgradient",
        "0/0 when s = 0: a division by zero where the Polyak step must be skipped",
        lambda s: s / dot_column(s, s),
    ),
    *_create_stage_mistakes(
        "multiplier",
        "no-positive-part",
        "the positive part [·]_+ is missing: the Polyak step is also taken when the violation is negative",
        lambda violation: violation,
    ),
    *_create_stage_mistakes(
        "margin", "rho-dropped", "rho is dropped: it is missing from g + s·(y - x) + rho", lambda rho: 0.0
    ),
    *_create_stage_mistakes(
        "margin", "rho-sign", "rho has the wrong sign: it is subtracted, and must be added", lambda rho: -rho
    ),
    *_create_stage_mistakes(
        "direction",
        "norm-not-squared",
        "the Polyak step divides by the norm ‖s‖, not by the squared norm ‖s‖²",
        lambda s: divide_or_zero(s, norm_column(s)),
    ),
    *_create_stage_mistakes("direction", "no-denominator", "the Polyak step is not divided by ‖s‖²", lambda s: s),
    *_create_stage_mistakes(
        "oracle",
        "s-normalised",
        "s is normalised to unit length, but g is not rescaled with it",
        _normalize_subgradient,
    ),
    *_create_stage_mistakes(
        "oracle",
        "rho-not-rescaled",
        "g and s are both divided by ‖s‖, but rho is not",
        lambda inputs, y: (
            np.where(norm_column(inputs.s) > 0, divide_or_zero(inputs.g, norm_column(inputs.s)), inputs.g),
            _normalize_subgradient(inputs, y)[1],
        ),
    ),
    *_create_stage_mistakes(
        "oracle", "g-clipped", "g is replaced by max(g, 0)", lambda inputs, y: (np.maximum(inputs.g, 0), inputs.s)
    ),
    *_create_stage_mistakes(
        "slope",
        "no-linear-term",
        "the term s·(y - x) is missing from the violation, or is 0 because the gradient step overwrites x",
        _compute_zero_slope,
    ),
    *_create_stage_mistakes(
        "slope", "linear-term-sign", "the violation has s·(x - y) for s·(y - x)", lambda r, s, m: -dot_column(s, m)
    ),
    *_create_stage_mistakes(
        "slope", "linear-term-at-y", "the violation has s·y for s·(y - x)", lambda r, s, m: dot_column(s, r.x + m)
    ),
    *_create_stage_mistakes(
        "gate",
        "only-when-infeasible",
        "the Polyak step is taken only when g > 0; it is due whenever g + s·(y - x) + rho > 0",
        lambda inputs, y, g: g > 0,
        lambda inputs, y, g: g >= 0,
    ),
    *_create_stage_mistakes(
        "gate",
        "only-when-infeasible",
        "the Polyak step is taken only when g + rho > 0; it is due whenever g + s·(y - x) + rho > 0",
        lambda inputs, y, g: g + inputs.rho > 0,
    ),
    *_create_stage_mistakes("multiplier", "absolute-violation", "the violation's absolute value is used", np.abs),
    *_create_stage_mistakes(
        "combine", "no-polyak-step", "the Polyak step is never taken", lambda inputs, y, correction: y
    ),
    *_create_stage_mistakes(
        "combine",
        "polyak-sign",
        "the Polyak step is added, not subtracted",
        lambda inputs, y, correction: y + correction,
    ),
    *_create_stage_mistakes(
        "combine",
        "polyak-from-x",
        "the Polyak step starts from x_t, so the gradient step is lost",
        lambda inputs, y, correction: inputs.x - correction,
        lambda inputs, y, correction: np.where(norm_column(correction) > 0, inputs.x - correction, y),
    ),
    *_create_stage_mistakes(
        "combine",
        "stays-at-zero-subgradient",
        "the iterate stays put when s = 0; the gradient step is still due",
        lambda inputs, y, correction: np.where(norm_column(inputs.s) > 0, y - correction, inputs.x),
    ),
]

PROJECTION = [
    *_create_stage_mistakes(
        "project", "no-projection", "the projection onto the ball of radius R is missing", lambda z, R: z
    ),
    *_create_stage_mistakes(
        "project",
        "always-to-sphere",
        "the projection always rescales to the sphere of radius R, even a point inside the ball",
        lambda z, R: R * divide_or_zero(z, norm_column(z)),
        lambda z, R: R * z / norm_column(z),
    ),
    *create_variants(
        "norm-compared-with-1",
        "the ball projection compares the norm with 1, not with the radius R",
        _create_threshold_projection(1),
        sides=(
            _create_threshold_projection(1 - RADIUS_PERTURBATION),
            _create_threshold_projection(1 + RADIUS_PERTURBATION),
        ),
    ),
    *_create_stage_mistakes(
        "project",
        "norm-compared-with-1",
        "the ball projection compares the norm with 1, not with the radius R, and so uses the unit ball",
        lambda z, R: project_onto_ball(z, 1.0),
    ),
    *_create_stage_mistakes(
        "project",
        "rescaled-to-1",
        "the ball projection rescales to norm 1, not to the radius R",
        lambda z, R: np.where(norm_column(z) > R, divide_or_zero(z, norm_column(z)), z),
    ),
    *_create_stage_mistakes(
        "project", "box-projection", "each coordinate is clipped to [-R, R]", lambda z, R: np.clip(z, -R, R)
    ),
    *_create_stage_mistakes(
        "project",
        "projection-at-origin",
        "the ball projection divides by the norm when the point is the origin",
        lambda z, R: np.where(norm_column(z) > 0, project_onto_ball(z, R), np.nan),
    ),
]

UPDATE_MISTAKES = (*QUERIES, *GRADIENT_STEP, *POLYAK_STEP, *PROJECTION)
