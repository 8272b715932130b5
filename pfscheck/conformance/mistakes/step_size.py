"""Mistakes in the step size."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pfscheck.algorithms.rules import ADA, ADA_CURRENT, OGD, UpdateRule
from pfscheck.conformance.digits import HALVES, FloatFormat
from pfscheck.conformance.mistakes.base import Mistake, create_variants, get_squared_norms, is_adaptive
from pfscheck.conformance.record import RunRecord
from pfscheck.core.arrays import Array

# Constants that code commonly uses instead of eps0.
EPS0_SUBSTITUTES = (1, 0.1, 1e-3, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-12, 1e-15, 1e-16, 1e-30)


def _create_round_column(count: int) -> Array:
    return np.arange(1.0, count + 1)[:, None]


def _accumulate_squared_steps(record: RunRecord) -> Array:
    c = record.params.get_values()["c"]
    total = record.params.get_values()["eps0"]
    etas = []
    current = "G_t" in record.params.rule.quantity_names
    for square in get_squared_norms(record).ravel().tolist():
        eta = c / math.sqrt(total)
        total += eta * eta * square
        etas.append(c / math.sqrt(total) if current else eta)
    return np.array(etas)


def _round_to_format(value: float, float_format: FloatFormat) -> float:
    """Return `float_format.nearest(value)` for a nonnegative scalar, without the overhead of arrays."""
    if not value < 2.0**float_format.most:
        return math.inf
    spacing = 2.0 ** max(math.frexp(value)[1] - float_format.bits, float_format.least)
    rounded = round(value / spacing) * spacing
    return rounded if rounded < 2.0**float_format.most else math.inf


def _accumulate_in_format(record: RunRecord, float_format: FloatFormat, holds_eps0: bool, rounds_terms: bool) -> Array:
    """Return the adaptive step sizes of `record` for an accumulator of `float_format`, which may start at eps0."""
    values = record.params.get_values()
    terms = float_format.nearest(record.squared_grad_norms) if rounds_terms else record.squared_grad_norms
    sums = [_round_to_format(values["eps0"], float_format) if holds_eps0 else 0.0]
    for term in terms.tolist():
        sums.append(_round_to_format(sums[-1] + term, float_format))
    used_sums = np.array(sums[1:] if "G_t" in record.params.rule.quantity_names else sums[:-1])
    step_sizes: Array = values["c"] / np.sqrt(used_sums if holds_eps0 else values["eps0"] + used_sums)
    return step_sizes


def _create_adaptive_mistakes(
    name: str, id: str, description: str, *variants: object, only_rule: UpdateRule | None = None
) -> list[Mistake]:
    return create_variants(
        id,
        description,
        *({name: variant} for variant in variants),
        applies_to_rule=only_rule.__eq__ if only_rule else is_adaptive,
    )


def _create_divisor_mistakes(id: str, description: str, *divisors: Callable[[Array, float], Array]) -> list[Mistake]:
    return _create_adaptive_mistakes("divisor", id, description, *divisors)


def _sqrt_or_default(sums: Array, default: float) -> Array:
    return np.where(sums > 0, np.sqrt(sums), default)


def _create_substitute_divisors(constant: float) -> list[Callable[[Array, float], Array]]:
    return [
        lambda sums, eps0: np.sqrt(sums + constant),
        lambda sums, eps0: np.sqrt(sums) + constant,
        lambda sums, eps0: np.sqrt(np.maximum(sums, constant)),
    ]


STEP_SIZE_MISTAKES = [
    *create_variants(
        "decaying-step",
        "the step size decays as eta/sqrt(t); Algorithm 1 keeps it fixed",
        {"step_sizes": lambda record: record.params.get_values()["eta"] / np.sqrt(record.rounds)},
        applies_to_rule=OGD.__eq__,
    ),
    *create_variants(
        "rule-ignored",
        "the step size is eta in every round, and does not follow the rule",
        {"step_sizes": lambda record: np.full(len(record), record.params.eta)},
        applies_to_rule=lambda rule: "eta" in rule.quantity_names and rule != OGD,
    ),
    *create_variants(
        "t-off-by-one",
        "t in the step size is off by one: the first round has t = 1",
        {"step_sizes": lambda record: record.compute_step_sizes(record.squared_grad_norms, record.rounds + 1)},
        {
            "step_sizes": lambda record: record.compute_step_sizes(
                record.squared_grad_norms, np.maximum(record.rounds - 1, 1)
            )
        },
        applies_to_rule=lambda rule: "t" in rule.quantity_names,
    ),
    *_create_divisor_mistakes(
        "sum-starts-elsewhere",
        "the sum under the root starts at the square or the root of eps0; it must start at eps0",
        lambda sums, eps0: np.sqrt(eps0**2 + sums),
        lambda sums, eps0: np.sqrt(math.sqrt(eps0) + sums),
    ),
    *_create_divisor_mistakes(
        "eps0-outside-root",
        "eps0 is outside the square root: c / (sqrt(sum) + eps0) for c / sqrt(eps0 + sum)",
        lambda sums, eps0: np.sqrt(sums) + eps0,
        lambda sums, eps0: np.sqrt(sums) + math.sqrt(eps0),
    ),
    *_create_divisor_mistakes(
        "eps0-each-round",
        "eps0 is added to the sum in each round; it must be counted once",
        lambda sums, eps0: np.sqrt(_create_round_column(len(sums)) * eps0 + sums),
        lambda sums, eps0: np.sqrt((_create_round_column(len(sums)) + 1) * eps0 + sums),
    ),
    *_create_divisor_mistakes(
        "eps0-ignored",
        "eps0 is ignored: the sum under the root does not start from it",
        lambda sums, eps0: np.sqrt(sums),
        lambda sums, eps0: _sqrt_or_default(sums, 1),
        lambda sums, eps0: _sqrt_or_default(sums, np.inf),
        *(divisor for constant in EPS0_SUBSTITUTES for divisor in _create_substitute_divisors(constant)),
    ),
    *_create_divisor_mistakes(
        "eps0-not-kept",
        "eps0 is ignored once the sum has grown: it serves as a floor or a first value, and must stay in the sum",
        lambda sums, eps0: np.sqrt(np.maximum(sums, eps0)),
        lambda sums, eps0: _sqrt_or_default(sums, math.sqrt(eps0)),
    ),
    *_create_adaptive_mistakes(
        "current",
        "current-gradient",
        "the current gradient is in the step size's denominator. That is Remark 2's variant: "
        "if it is meant, use --algorithm ada-current",
        True,
        only_rule=ADA,
    ),
    *_create_adaptive_mistakes(
        "current",
        "past-gradients-only",
        "the step size uses only the earlier gradients. That is Algorithm 2: if it is meant, use --algorithm ada",
        False,
        only_rule=ADA_CURRENT,
    ),
    *_create_adaptive_mistakes(
        "step_sizes",
        "step-accumulated",
        "the sum accumulates the squared step, (eta·grad)², in place of ‖grad‖²",
        _accumulate_squared_steps,
    ),
    *_create_adaptive_mistakes(
        "skips_first",
        "first-gradient-skipped",
        "the first gradient is skipped: it never enters the sum under the root",
        True,
    ),
    *_create_adaptive_mistakes(
        "terms",
        "per-coordinate",
        "there is one accumulator per coordinate, as in diagonal AdaGrad; the paper has one scalar sum",
        lambda record: record.grad**2,
    ),
    *_create_adaptive_mistakes(
        "terms",
        "norms-accumulated",
        "the sum accumulates ‖grad‖, not ‖grad‖²",
        lambda record: np.sqrt(get_squared_norms(record)),
    ),
    *_create_divisor_mistakes("no-root", "the step size is c / S, with no square root", lambda sums, eps0: eps0 + sums),
    *_create_adaptive_mistakes(
        "terms",
        "nothing-accumulated",
        "the step size stays at its first value",
        lambda record: np.zeros((len(record), 1)),
    ),
]

# These are expensive to evaluate, so they are not tried in combinations.
HALF_ACCUMULATOR_MISTAKES = [
    mistake
    for half in HALVES
    for mistake in _create_adaptive_mistakes(
        "step_sizes",
        "half-precision-accumulator",
        f"the sum of ‖grad‖² is kept in {half.name}, which drops small terms; keep it in float32 or float64",
        *(
            partial(_accumulate_in_format, float_format=half, holds_eps0=holds_eps0, rounds_terms=rounds_terms)
            for holds_eps0 in (False, True)
            for rounds_terms in (False, True)
        ),
    )
]
