"""Cost sequences: fixed patterns, and phases."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pfscheck import problems
from pfscheck.core.arrays import Array, norm, normalize_vector
from pfscheck.core.choices import Choices, draw_direction, draw_generator
from pfscheck.core.dyadic import floor_power_of_two, truncate_scalar, truncate_vector
from pfscheck.generators.adversaries import MOVES, REACTIONS, Phases
from pfscheck.problems import Cost, Linear
from pfscheck.problems.costs import LinearCosts, compute_max_gradient_norm

PATTERNS = ("constant", "constant", "alternating", "blocks", "spike", "cycle", "ramp", "noise", "silence", "doubling")
MAX_DOUBLING_COUNT = 24
KINDS = ("linear", "quadratic", "absolute", "hinge", "logistic", "mixture")
WEIGHTED_KINDS = ("linear",) * 11 + KINDS[1:]
# The moves of the phases; with none, they are drawn. Regret is worst if the iterate hovers at one side, then crosses.
_CROSSINGS = (("hover", "pull"), ("near edge", "pull"))
PHASE_SEQUENCES = (
    ("push",),
    ("pull",),
    ("rest",),
    ("outward",),
    *((move,) for move in REACTIONS),
    *_CROSSINGS,
    *[()] * 5,
)


def _draw_cost(choices: Choices, label: str, kind: str, slope: Array, R: float) -> Cost:
    """Draw a cost of the given `kind` whose gradient is about `slope`."""
    if kind == "linear" or not slope.any():
        return Linear(slope)
    if kind == "mixture":
        kinds = [choices.draw_option(f"{label}.{part}", KINDS[:-1]) for part in ("first", "second")]
        return problems.Mixture(
            (
                _draw_cost(choices, f"{label}.1", kinds[0], slope / 2, R),
                _draw_cost(choices, f"{label}.2", kinds[1], slope[::-1], R),
            )
        )
    size = floor_power_of_two(norm(slope))
    shift = choices.draw_option(f"{label}.shift", [0, 1 / 2, -1 / 2, 1, 1 / 8, 4])
    if kind == "quadratic":
        return problems.Quadratic(-shift * R * slope / size + 0.0, size / floor_power_of_two(R))
    if kind == "logistic":
        sharpness = choices.draw_option(f"{label}.sharpness", [1, 4, 32]) / floor_power_of_two(R)
        return problems.Logistic(slope / size * sharpness, shift, size / sharpness)
    return (problems.Hinge if kind == "hinge" else problems.Absolute)(slope, shift * size * R)


def draw_fixed_costs(
    choices: Choices, T: int, R: float, size: float, along: Array, kinds: Sequence[str] = WEIGHTED_KINDS
) -> Sequence[Cost]:
    """Draw `T` costs that do not depend on the run, with gradients of norm about `size`, often parallel to `along`."""
    d = len(along)
    kind = choices.draw_option("costs.kind", kinds)

    def draw_slope(label: str) -> Array:
        sign = choices.draw_option(f"{label}.alignment", [1, -1, 0])
        return size * (sign * along if sign else draw_direction(choices, label, d)) + 0.0

    def draw_cost(label: str, vector: Array) -> Cost:
        return _draw_cost(choices, label, kind, vector, R)

    zero_cost = Linear(np.zeros(d))
    pattern = choices.draw_option("costs.pattern", PATTERNS)
    if pattern == "silence":
        return [zero_cost] * T
    first = draw_slope("costs.first")
    other = choices.apply_scale("costs.second", 1)
    if pattern == "alternating":
        period = choices.draw_option("costs.period", [1, 2, 5, 32])
        pair = [draw_cost("costs.a", first), draw_cost("costs.b", 0 - other * first)]
        return [pair[t // period % 2] for t in range(T)]
    if pattern == "spike":
        background = draw_cost("costs.b", other * first * choices.draw_option("costs.quiet", [0, 1 / 64, -1 / 8]) + 0.0)
        spike_index = (T - 1) * choices.draw_option("costs.when", [4, 2, 0, 3]) // 4
        return [background] * spike_index + [draw_cost("costs.a", first)] + [background] * (T - 1 - spike_index)
    if pattern in ("blocks", "cycle"):
        distinct_costs = [draw_cost("costs.a", first)]
        for index in range(1, choices.draw_integer("costs.count", 2, 4)):
            weight = other * choices.draw_option(f"costs.{index}.weight", [1, 1 / 2, 0, 1 / 8])
            distinct_costs.append(draw_cost(f"costs.{index}", weight * draw_slope(f"costs.{index}.slope") + 0.0))
        return [
            distinct_costs[t * len(distinct_costs) // T if pattern == "blocks" else t % len(distinct_costs)]
            for t in range(T)
        ]
    if pattern == "ramp":
        distinct_costs = [draw_cost("costs.a", first / 2**level) for level in range(min(T, 6))]
        distinct_costs = distinct_costs[:: choices.draw_option("costs.slope", [-1, 1])]
        return [distinct_costs[t * len(distinct_costs) // T] for t in range(T)]
    if pattern == "doubling":
        distinct_costs = [draw_cost("costs.a", first / 2**level) for level in range(min(T, MAX_DOUBLING_COUNT))]
        return [zero_cost] * (T - len(distinct_costs)) + distinct_costs[::-1]
    if pattern == "noise":
        stream = draw_generator(choices, "costs")
        drift = choices.draw_option("costs.drift", [0, 1, 1 / 4])
        slopes = drift * first + size * np.round(8 * stream.standard_normal((T if kind == "linear" else 5, d))) / 8
        if kind == "linear":
            return LinearCosts(slopes + 0.0)
        distinct_costs = [draw_cost("costs.a", vector + 0.0) for vector in slopes]
        return [distinct_costs[index] for index in stream.integers(0, 5, T)]
    return [draw_cost("costs.a", first)] * T


@lru_cache(maxsize=8)
def _create_phases(phases: tuple[tuple[str, int, float], ...], direction: bytes) -> Phases:
    """Return the costs for `phases`, cached because the mutations of a case mostly keep them."""
    return Phases(phases, np.frombuffer(direction))


def draw_phased_costs(choices: Choices, T: int, size: float, direction: Array, crossing: float) -> Phases:
    """Draw phases with gradients of norm up to `size`. The last step size crosses X in `crossing` rounds."""
    moves = choices.draw_option("costs.plot", PHASE_SEQUENCES) or [
        choices.draw_option(f"costs.{index}.move", MOVES)
        for index in range(choices.draw_option("costs.phases", [1, 2, 2, 3, 4]))
    ]
    # A search that looks ahead appends rounds, one at a time.
    phases: list[tuple[str, int, float]] = []
    while len(phases) < T and (move := choices.get_override(f"costs.then.{len(phases)}", 0, len(MOVES))):
        phases.append((MOVES[move - 1], 1, size))
    remaining_rounds = T - len(phases)
    for index in range(len(moves) - 1, 0, -1):
        share = choices.draw_option(f"costs.{index}.share", [0, 1 / 2, 0, 1 / 8, 7 / 8])
        rounds = max(round(min(choices.apply_scale(f"costs.{index}.rounds", share * T or crossing), T)), 1)
        weight = choices.apply_scale(
            f"costs.{index}.weight", choices.draw_option(f"costs.{index}.weight", [1, 1, 1, 1 / 2, 1 / 8])
        )
        rounds = min(rounds, remaining_rounds)
        phases.insert(0, (moves[index], rounds, size * min(weight, 1)))
        remaining_rounds -= rounds
    return _create_phases(
        ((moves[0], remaining_rounds, size * min(choices.apply_scale("costs.0.weight", 1), 1)), *phases),
        direction.tobytes(),
    )


def add_hinges(costs: Sequence[Cost], points: Array, center: Array, R: float, weight: float) -> list[Cost]:
    """Return each of `costs` plus a hinge that starts just beyond its iterate and rises towards `center`.

    The run stays the same and every comparator costs more, which lowers the regret.
    """
    grid = floor_power_of_two(R) / 64
    hinged_costs = []
    for cost, x in zip(costs, points, strict=False):
        a = truncate_vector(normalize_vector(center - x), 4)
        hinge = problems.Hinge(a, -grid * math.ceil(a @ x / grid + 1 / 4), weight)
        is_zero_cost = isinstance(cost, Linear) and not cost.a.any()
        with_hinge = hinge if is_zero_cost else problems.Mixture((cost, hinge))
        hinged_costs.append(with_hinge if a.any() else cost)
    return hinged_costs


def scale_cost(cost: Cost, factor: float) -> Cost:
    """Return `factor` times `cost`."""
    if isinstance(cost, Linear):
        return Linear(factor * cost.a)
    if isinstance(cost, problems.Mixture):
        return problems.Mixture(tuple(scale_cost(part, factor) for part in cost.parts))
    fields = vars(cost)
    return type(cost)(**{**fields, "weight": factor * fields["weight"]})


def scale_to_gradient_bound(costs: Sequence[Cost], R: float, G_f: float) -> Sequence[Cost]:
    """Return `costs` scaled so that the largest gradient norm is `G_f`, or as near below as short numbers allow."""
    if (max_gradient_norm := compute_max_gradient_norm(costs, R)) in (0, G_f):
        return costs
    factor = G_f / max_gradient_norm
    if math.frexp(max_gradient_norm)[0] != 0.5:
        factor = truncate_scalar(factor * (1 - 1e-12), 20)
    scaled = {cost: scale_cost(cost, factor) for cost in dict.fromkeys(costs)}
    return [scaled[cost] for cost in costs]
