"""Mutations from one choice sequence to a batch of neighbours. Those that keep the geometry share a batched run."""

import math
import random
from collections.abc import Container, Sequence

from pfscheck.algorithms.rules import PARAMETERS
from pfscheck.core.choices import (
    MAX_DOUBLINGS,
    SCALE_STEPS_PER_DOUBLING,
    ChoiceSequence,
    ChoiceValues,
    get_choice_values,
)
from pfscheck.generators.cases import EPSILON_SHARES, HARD, HORIZONS, RHO_SHARES, SCENARIOS, STARTS
from pfscheck.generators.constraints import MATRIX_FREE_FAMILIES, WEIGHTED_FAMILIES
from pfscheck.generators.costs import PATTERNS
from pfscheck.problems.families.polytope import POLYTOPE_SHAPES
from pfscheck.search.archive import Leader
from pfscheck.search.domain import MAX_DIMENSION, is_geometry_label
from pfscheck.search.statistics import Sample

# Decisions that belong together, by the prefix of their label.
_GEOMETRY_GROUP = ("g", "family", "size", "center", "epsilon", "sigma", "d", "scenario")
_RUN_GROUPS = (("costs",), ("step", *PARAMETERS), ("start", "way"), ("costs", "step", *PARAMETERS))


def set_horizon(values: ChoiceValues, T: int) -> ChoiceValues:
    return values | {"T.exactly": T}


def multiply_scale(values: ChoiceValues, scale_label: str, doublings: float) -> ChoiceValues:
    return values | {scale_label: values.get(scale_label, 0) + round(doublings * SCALE_STEPS_PER_DOUBLING)}


def _draw_extreme_margin(stream: random.Random) -> ChoiceValues:
    """Draw rho = epsilon, with X_rho tiny, or with X_rho nearly the whole ball and gamma near zero."""
    values = {"epsilon.share": EPSILON_SHARES.index(1 / 2), "rho.share": RHO_SHARES.index(1)}
    if stream.random() < 0.6:
        tiny_set = {"epsilon.scale": SCALE_STEPS_PER_DOUBLING - 2 ** stream.randint(0, 8)}
        return values | tiny_set | {"start": STARTS.index(stream.choice(["inside", "edge of X_rho"]))}
    round_set = {"family": WEIGHTED_FAMILIES.index("squared-ball"), "size.exponent": 0}
    return (
        values
        | round_set
        | {"epsilon.scale": -SCALE_STEPS_PER_DOUBLING * stream.randint(4, 16), "start": STARTS.index("sphere")}
    )


def draw_fresh_variants(stream: random.Random, max_horizon: int, count: int) -> list[ChoiceValues]:
    """Draw `count` variants that leave most choices to the generators. Some lie beyond the usual ranges."""
    tiers = [tier for tier, (_, high) in enumerate(HORIZONS) if high <= max_horizon]
    values = {"T.tier": stream.choice(tiers), "scenario": 0}
    random_value = stream.random()
    if is_tiny_set := random_value < 0.12:
        # X is tiny and touches the sphere. Mostly d = 1, where the start is opposite to it with probability 1/2.
        values |= {"center.moved": 2, "center.edge": 1, "size.exponent": stream.randint(10, 12)}
        values |= {"start": STARTS.index("sphere")} | ({"d.tier": 0} if stream.random() < 0.7 else {})
    elif random_value < 0.2:
        values |= {"start": STARTS.index("sphere"), "size.exponent": 0}
    elif random_value < 0.32:
        values |= _draw_extreme_margin(stream)
    elif random_value < 0.5:
        values["scenario"] = stream.choice([*HARD.values()])
        values = set_horizon(values, round(min(max_horizon, 64) ** stream.random() ** 0.3))
    if max_horizon < HORIZONS[-1][1]:
        values["T.settling"] = 0
    if stream.random() < 0.1:
        far = SCALE_STEPS_PER_DOUBLING * MAX_DOUBLINGS
        values |= {
            f"{name}.scale": stream.randrange(-far, far, SCALE_STEPS_PER_DOUBLING)
            for name in ("R", "gradient", "g.factor")
        }
    if stream.random() < 0.03:
        values["d.exactly"] = stream.randint(1, MAX_DIMENSION)
    steps = [{f"{name}.exponent": stream.randint(-20, 20) for name in PARAMETERS} for _ in range(count * is_tiny_set)]
    return [values | step for step in steps or [{}] * count]


def create_scenario_variants(name: str, T: int, margins: Sequence[float] = (0, 1 / 2)) -> list[ChoiceValues]:
    """Return the scenario `name` over a range of step sizes, with rho/epsilon at each of `margins`."""
    values = set_horizon({"scenario": HARD[name], "g.narrowness": max(T.bit_length() // 2 - 1, 2)}, T)
    values |= {label: turn for label, turn in SCENARIOS[HARD[name]].items() if label.endswith(".scale")}
    exponents = range(min(1 - T.bit_length(), -6), 5)
    labels = [label for parameter in PARAMETERS if (label := f"{parameter}.exponent") not in SCENARIOS[HARD[name]]]
    steps = [dict.fromkeys(labels, exponent) for exponent in exponents]
    return [values | step | {"rho.share": RHO_SHARES.index(share)} for share in margins for step in steps]


def create_hinge_variants(stream: random.Random, T: int) -> list[ChoiceValues]:
    """Return stationary runs, and oscillating runs at several step sizes, with hinge costs near their iterates."""
    values = {"scenario": 0, "d.exactly": stream.choice([1, 2]), "T.exactly": T, "size.exponent": stream.randint(0, 2)}
    # X is often at one side of the ball, which leaves most room for a start that is far away.
    values |= {"center.moved": 2, "center.edge": 1} if stream.random() < 0.5 else {}
    patterns = [PATTERNS.index(name) for name in ("silence", "alternating", "alternating", "noise")]
    return [
        values
        | {"costs.pattern": pattern, "costs.hinges": weight, "start": stream.randrange(len(STARTS))}
        | {f"{name}.exponent": stream.randint(-2, 3) for name in PARAMETERS}
        for pattern in patterns
        for weight in (1, 2)
    ]


def create_high_dimensional_variants() -> list[ChoiceValues]:
    """Return the two families whose sigma/G_g falls as 1/sqrt(d), at the largest d, along an axis and a diagonal."""
    values = {
        "scenario": 0,
        "d.exactly": MAX_DIMENSION,
        "T.exactly": 2,
        "size.exponent": 1,
        "start": STARTS.index("sphere"),
    }
    return [
        values | {"family": MATRIX_FREE_FAMILIES.index(family), "way.kind": kind, "costs.phased": 2, "costs.plot": plot}
        for family in ("box", "diamond")
        for kind in (0, 2)
        for plot in (0, 1)
    ]


def _mutate_choices(
    values: ChoiceValues, choice_sequence: ChoiceSequence, labels: Sequence[str], stream: random.Random
) -> ChoiceValues:
    """Return `values` with a few of `labels` perturbed, simplified or resampled."""
    values = dict(values)
    for label in stream.choices(labels, k=stream.choice([1, 1, 1, 2, 2, 3])):
        decision = choice_sequence[label]
        move = stream.random()
        if move < 0.2 or label.endswith((".scale", ".exactly")):
            values[label] = decision.simplest
        elif move < 0.55:
            values[label] += stream.choice([-4, -2, -1, -1, 1, 1, 2, 4])
        else:
            values[label] = stream.randint(decision.low, decision.high)
    return values


def _redraw_group(values: ChoiceValues, group: Sequence[str], donor: ChoiceValues) -> ChoiceValues:
    """Return `values` with the choices of `group` from `donor`. Those that `donor` lacks are resampled."""
    kept = {label: value for label, value in values.items() if label.partition(".")[0] not in group}
    return kept | {label: value for label, value in donor.items() if label.partition(".")[0] in group}


def _draw_stride(leader: Leader, stream: random.Random) -> float:
    """Draw a stride in doublings. Near equality, both fine and coarse strides can improve the gap."""
    finest = math.log2(min(max(leader.gap, 2**-12), 1)) - 2
    return float(2 ** stream.uniform(finest, 1.5)) if stream.random() < 0.6 else stream.choice([0.25, 0.5, 1, 2])


def _scan_line(values: ChoiceValues, scale_labels: dict[str, float], stride: float, count: int) -> list[ChoiceValues]:
    """Return `count` variants in both directions along one line, with strides that double."""
    variants = []
    for index in range(count):
        moved = values
        for scale_label, share in scale_labels.items():
            moved = multiply_scale(moved, scale_label, share * stride * (-1) ** index * 2 ** (index // 2 - count // 4))
        variants.append(moved)
    return variants


def _list_step_scales(leader: Leader) -> list[str]:
    return [scale_label for scale_label in leader.scales if scale_label.partition(".")[0] in PARAMETERS] or [
        "gradient.scale"
    ]


def _vary_run(leader: Leader, donor: ChoiceValues, stream: random.Random, count: int) -> list[ChoiceValues]:
    values = get_choice_values(leader.choice_sequence)
    random_value = stream.random()
    # The step size decides more than anything else how near a run comes to a bound.
    scale_labels = [
        scale_label for scale_label in leader.scales if not is_geometry_label(scale_label)
    ] + 2 * _list_step_scales(leader)
    if random_value < 0.4:
        # Two scales at once follow a ridge, such as a fixed c / sqrt(eps0).
        line = {
            scale_label: stream.choice([1, -1, 2, 0.5])
            for scale_label in stream.sample(scale_labels, stream.choice([1, 1, 2]))
        }
        return _scan_line(values, line, _draw_stride(leader, stream), count)
    labels = [label for label in leader.choice_sequence if not is_geometry_label(label)]
    variants = []
    for _ in range(count):
        if random_value < 0.55:
            moved = values
            for scale_label in stream.sample(scale_labels, 2):
                moved = multiply_scale(moved, scale_label, stream.gauss(0, _draw_stride(leader, stream)))
        elif stream.random() < 0.7:
            moved = _mutate_choices(values, leader.choice_sequence, labels, stream)
        else:
            moved = _redraw_group(values, stream.choice(_RUN_GROUPS), donor if stream.random() < 0.3 else {})
        variants.append(moved)
    return variants


def _vary_geometry(
    leader: Leader, donor: ChoiceValues, stream: random.Random, count: int, max_horizon: int
) -> list[ChoiceValues]:
    values = get_choice_values(leader.choice_sequence)
    random_value = stream.random()
    if random_value < 0.3:
        scale_label = stream.choice(
            [scale_label for scale_label in leader.scales if is_geometry_label(scale_label)]
            + ["g.slope.scale"] * ("g.slope.scale" in leader.scales)
        )
        geometries = _scan_line(values, {scale_label: 1}, _draw_stride(leader, stream), 2)
    elif random_value < 0.55:
        T = leader.T * stream.choice([0.5, 1.5, 2, 2, 4]) + stream.choice([-1, 0, 1, 2])
        geometries = [
            set_horizon(
                values, round(min(max(T if random_value < 0.48 else max_horizon ** stream.random(), 1), max_horizon))
            )
        ]
    elif random_value < 0.85:
        labels = [
            label
            for label in leader.choice_sequence
            if is_geometry_label(label) and label[0] != "T" and label != "scenario"
        ]
        geometries = [
            set_horizon(_mutate_choices(values, leader.choice_sequence, labels, stream), leader.T) for _ in range(2)
        ]
    elif random_value < 0.96:
        geometries = [
            set_horizon(_redraw_group(values, _GEOMETRY_GROUP, donor if stream.random() < 0.4 else {}), leader.T)
        ]
    else:
        geometries = [values | {"d.exactly": round(MAX_DIMENSION ** stream.random() ** 0.5)}]
    line = {stream.choice(_list_step_scales(leader)): 1.0}
    tunings = count // len(geometries) - 1
    return [
        each
        for geometry in geometries
        for each in [geometry, *_scan_line(geometry, line, stream.choice([0.5, 1, 2]), tunings)]
    ]


def vary_step_size(leader: Leader, doublings: float, pinned: Container[str]) -> list[ChoiceValues]:
    """Scan each parameter of the step size in both directions. If all are `pinned`, scan epsilon."""
    scale_labels = [
        scale_label for scale_label in _list_step_scales(leader) if scale_label.partition(".")[0] not in pinned
    ] or ["epsilon.scale"]
    return [
        each
        for scale_label in scale_labels
        for each in _scan_line(get_choice_values(leader.choice_sequence), {scale_label: 1}, doublings, 8)
    ]


def add_plane(sample: Sample) -> list[ChoiceValues]:
    """Return the wedge of `sample` with a shallow facet that becomes active just before the run's largest g."""
    case = sample.case
    values = get_choice_values(sample.choice_sequence) | {"g.shape": POLYTOPE_SHAPES.index("wedge and plane")}
    depth = case.problem.constraint.depth()
    rho = case.params.rho
    max_violation = (case.trajectory.g.max() + rho) / (2 * depth)
    if not 0 < max_violation < 1:
        return []
    values |= (
        {"g.leveled": 1, "g.level.scale": round(SCALE_STEPS_PER_DOUBLING * math.log2(4 * rho / depth))}
        if rho
        else {"g.leveled": 0}
    )
    return [values | {"g.beyond.scale": round(SCALE_STEPS_PER_DOUBLING * math.log2(8 * 0.8 * max_violation))}]


def draw_neighbours(
    leader: Leader, donor: ChoiceSequence, stream: random.Random, count: int, max_horizon: int
) -> list[ChoiceValues]:
    if stream.random() < 0.55:
        return _vary_run(leader, get_choice_values(donor), stream, count)
    return _vary_geometry(leader, get_choice_values(donor), stream, count, max_horizon)


def extrapolate_step(before: ChoiceValues, after: ChoiceValues) -> list[ChoiceValues]:
    """Return variants beyond `after`, on the line from `before`."""
    labels = [label for label in after if label.endswith((".scale", ".exponent", ".narrowness", "d.exactly"))]
    steps = {label: step for label in labels if (step := after[label] - before.get(label, 0))}
    times = (1, 3, 7) if steps else ()
    return [after | {label: after[label] + factor * step for label, step in steps.items()} for factor in times]
