"""The test cases of `check`: fixed groups, seeded cases, and the deep profile's extreme scales."""

import itertools
import math
import random
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from pfscheck import problems
from pfscheck.algorithms import Algorithm, Case, Params, corollary_1, corollary_2, corollary_3, corollary_5
from pfscheck.algorithms.history import CUMULATIVE_QUANTITIES
from pfscheck.algorithms.rules import ADA, OGD, RULES, get_rule
from pfscheck.conformance.comparison import Dtype
from pfscheck.core.arrays import Array, norm, row_norms
from pfscheck.core.choices import SeededChoices
from pfscheck.core.errors import AssumptionError, UsageError
from pfscheck.core.results import Profile
from pfscheck.generators.cases import Request, build_case
from pfscheck.problems import Ball, Box, Constraint, Cost, Diamond, Linear, Problem, Scaled, SquaredBall

# The norm of the gradients' drift, as a fraction of their scale.
DRIFT_FRACTION = 0.7
# Rounds between changes of the drift.
DRIFT_PERIOD = 16
# Draws allowed for each generated case, since those that are not ordinary are discarded.
MAX_DRAWS_PER_CASE = 20
# Limits the scales of generated cases, since extreme scales are tested separately.
MAX_SCALE_EXPONENT = 10

# One more than each common block size, multiples of those sizes, and values that no block size divides.
LARGE_DIMENSIONS = (64, 65, 100, 129, 257, 513, 768, 1023, 1024, 1025, 2049, 4099)
# Rounds of the longest fixed case.
MAX_FIXED_HORIZON = 10_500
# A long run repeats this many costs, which is faster to generate and to send. It is a prime, unlike common periods.
LONG_RUN_PERIOD = 509
# The most vector entries that are drawn for the costs of a long run.
MAX_DRAWN_ELEMENTS = 1_000_000
# The scales of training code. Each row has R, ‖grad‖, ‖s‖, the first step's length over R, and eps0 over ‖grad‖².
TRAINING_SCALES = (
    (1, 1e-8, 1, 1, 1e4),
    (1, 1e-6, 1, 0.5, 1),
    (1, 1e-5, 1, 0.5, 1),
    (1, 1e-4, 1, 0.5, 1),
    (1, 1e5, 1, 1, 1),
    (1, 1e8, 1, 1, 1),
    (1, 1, 1, 1, 1e-12),
    (1, 1, 1, 1e3, 1e-8),
    (1, 1, 1, 1, 1e8),
    (1, 1, 1, 1e-6, 1),
    (1, 1, 1, 1e6, 1),
    (1, 1, 1e5, 1, 1),
    (1e-3, 1, 1, 1, 1),
    (1e-3, 1e3, 1e8, 1, 1),
    (1e4, 1, 1, 1, 1),
    (1e6, 1e-2, 2e-3, 1, 1),
    (1e6, 1e4, 2e-3, 1e4, 1),
    (1e8, 1e6, 1e4, 1, 1),
)

SCHEDULES = (corollary_1, corollary_2, corollary_3, corollary_5)


def make_case(
    algorithm: Algorithm,
    g: Constraint,
    costs: Sequence[Cost],
    x1: ArrayLike,
    *,
    R: float,
    eta: float,
    margin: float = 0.0,
    eps0: float = 4.0,
) -> Case:
    """Return the case with constraint `g`, `costs`, initial point `x1` and radius `R`.

    rho is `margin` times epsilon. For the adaptive algorithms, `eta` is c / sqrt(`eps0`).
    """
    problem = Problem(g, costs, x1, R=R)
    return Case(problem, _create_params(algorithm, eta, eps0, margin * problem.epsilon))


def _create_params(algorithm: Algorithm, eta: float, eps0: float, rho: float) -> Params:
    parameter_names = get_rule(algorithm).parameters
    values = {"eta": eta, "c": eta * math.sqrt(eps0) if "eps0" in parameter_names else eta, "eps0": eps0}
    return Params(algorithm=algorithm, step=None, rho=rho, **{name: values[name] for name in parameter_names})


def create_linear_costs(*slopes: ArrayLike) -> list[Cost]:
    """Return one linear cost for each of `slopes`."""
    return [Linear(np.atleast_1d(np.asarray(slope, dtype=np.float64))) for slope in slopes]


class StableGenerator:
    """A generator based only on `random.random`, whose sequence is stable across Python versions."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed).random

    def draw_vector(self, d: int, size: float = 1.0) -> Array:
        """Return a random vector of dimension `d` and norm `size`."""
        entries: Array = np.array([2 * self._random() - 1 for _ in range(d)])
        return entries * (size / norm(entries))

    def draw_costs(self, T: int, d: int, size: float = 1.0) -> list[Cost]:
        """Return `T` linear costs of dimension `d` and scale `size`.

        They are noise around a piecewise constant drift, so that the constraint is often, but not always, active.
        """
        drifts = [self.draw_vector(d, DRIFT_FRACTION * size) for _ in range(T // DRIFT_PERIOD + 1)]
        return [Linear(drifts[t // DRIFT_PERIOD] + self.draw_vector(d, size * self._random())) for t in range(T)]


def _generate_small_cases(algorithm: Algorithm) -> Iterator[Case]:
    line = np.zeros(1)
    plane = np.zeros(2)
    yield make_case(algorithm, Ball(line, 2), create_linear_costs(1, 0.5, -1), [1.5], R=4, eta=0.25)
    yield make_case(algorithm, Ball(line, 1), create_linear_costs(-2, -2, 1, -2), [0.75], R=2, eta=0.25, margin=0.5)
    yield make_case(
        algorithm, Scaled(Ball(line, 1), 4), create_linear_costs(-2, 1, -4), [1.5], R=2, eta=0.5, margin=0.5
    )
    yield make_case(
        algorithm, Box(plane, 1, "first"), create_linear_costs((-1, -8), (2, 1), (3, 4)), [1, 0], R=2, eta=0.5
    )
    yield make_case(
        algorithm, Box(plane, 0.25, "first"), create_linear_costs((0, 1), (1, -2), (0, 1)), [0.25, 0], R=0.5, eta=0.5
    )
    yield make_case(
        algorithm, SquaredBall(plane, 1), create_linear_costs((0, -1), (1, 2), (-3, 4)), [2, 0], R=3, eta=0.5, margin=1
    )
    quadratics = [problems.Quadratic(np.array(center)) for center in ([3.0, 0], [0, -2.0], [1, 1.0])]
    yield make_case(algorithm, Diamond(plane, 1), quadratics * 2, [0.5, 0.25], R=2, eta=0.5, margin=0.25)


def _generate_zero_cases(algorithm: Algorithm) -> Iterator[Case]:
    line = np.zeros(1)
    plane = np.zeros(2)
    yield make_case(algorithm, SquaredBall(plane, 1), create_linear_costs((1, 0), (0, 1), (1, 1)), plane, R=2, eta=0.25)
    yield make_case(
        algorithm, SquaredBall(plane, 1), create_linear_costs(*[(0, 0)] * 8), [1.5, 1], R=2, eta=0.25, margin=0.5
    )
    yield make_case(algorithm, Ball(line, 1), create_linear_costs(1, 0, 0, -1, 0, 2), [0.5], R=2, eta=0.5)
    yield make_case(
        algorithm, Ball(plane, 1), create_linear_costs((0, 0), (0, 0), (6, 8), (1, 0)), plane, R=2, eta=1, margin=1
    )
    off_center = Ball(np.array([1.0, 0]), 0.5)
    yield make_case(algorithm, off_center, create_linear_costs((-6, 8), (0, 0), (1, 0)), [1, 0], R=2, eta=1, margin=0.5)
    yield make_case(algorithm, off_center, create_linear_costs((0, 1), (0, 0), (1, 0)), plane, R=2, eta=0.25)
    flat = problems.FlatBottom(Ball(np.zeros(3), 2), 0.75)
    yield make_case(algorithm, flat, StableGenerator(1).draw_costs(60, 3), [0.5, -0.25, 0], R=3, eta=0.4, margin=1)
    # The run enters the flat region and leaves it on either side, which detects a stale s from an earlier round.
    for side in (1, -1):
        flat = problems.FlatBottom(Ball(line, 2), 1)
        yield make_case(algorithm, flat, create_linear_costs(1, 8 * side, 1), [1.25], R=6, eta=1)


def _generate_boundary_cases(algorithm: Algorithm) -> Iterator[Case]:
    """Yield cases on a boundary or at decreasing distances from it, which detect a wide tolerance."""
    plane = np.zeros(2)
    yield make_case(
        algorithm, Ball(plane, 2), create_linear_costs((0, 0), (-1, 0), (0, 1), (1, 0)), [2, 0], R=2, eta=0.5
    )
    small_costs = create_linear_costs(*[(-(10.0**-k), 0) for k in range(7, 0, -1)])
    yield make_case(algorithm, Ball(plane, 1), small_costs, [1, 0], R=2, eta=1)
    small_costs = create_linear_costs(*[(0, 10.0 ** (-k / 2)) for k in range(7, 0, -1)])
    yield make_case(algorithm, Ball(plane, 2), small_costs, [2, 0], R=2, eta=1)
    # One step moves from the interior to far outside the feasible set.
    for factor in (4, 1024):
        crossing_costs = create_linear_costs((-8, 0), (6, 1), (0, 8))
        yield make_case(algorithm, Scaled(Ball(plane, 2), factor), crossing_costs, [0.25, 0], R=6, eta=1)
    corner_costs = create_linear_costs((-1, -1, -1), (-1, -1, -1), (1, -1, 0), (-1, -1, -1), (0, 0, 2))
    for g in (Box(np.zeros(3), 1, "mean"), Box(np.zeros(3), 1, "last"), Diamond(np.zeros(3), 1, "first")):
        yield make_case(algorithm, g, corner_costs * 3, [1, 1, 1], R=2, eta=0.25, margin=0.25)


def _create_constraint(family_index: int, generator: StableGenerator, d: int, r: float) -> Constraint:
    """Return a constraint of one of six families, whose feasible set is within `r` of the origin."""
    center = generator.draw_vector(d, r / 4)
    axes = np.vstack([np.eye(d), -np.eye(d), generator.draw_vector(d, 3)])
    return (
        lambda: SquaredBall(center, 0.7 * r),
        lambda: Scaled(Ball(center, 0.7 * r), 2.5),
        lambda: Box(center, 0.7 * r / math.sqrt(d), "first"),
        lambda: Diamond(center, 0.7 * r),
        lambda: problems.Ellipsoid(center, np.diag(2.1 + np.arange(d) % 5) / r**2),
        lambda: problems.Polytope(axes, np.full(2 * d + 1, 0.9 * r / math.sqrt(d)), inside=np.zeros(d)),
    )[family_index % 6]()


def _generate_dimension_cases(algorithm: Algorithm) -> Iterator[Case]:
    for d in range(1, 51):
        generator = StableGenerator(100 + d)
        R = (0.3, 1.0, 2.5, 7.0)[d % 4]
        g = _create_constraint(d if d < 13 else d % 5, generator, d, R)
        eta = R * (0.15, 0.6, 1.7)[d % 3]
        margin = (0.3, 0, 1, 0.6, 0.1)[d % 5]
        yield make_case(
            algorithm,
            g,
            generator.draw_costs(20, d),
            generator.draw_vector(d, 0.9 * R),
            R=R,
            eta=eta,
            margin=margin,
            eps0=2.3,
        )


def _generate_nonlinear_cases(algorithm: Algorithm) -> Iterator[Case]:
    for kind in range(6):
        generator = StableGenerator(200 + kind)
        d = 2 + kind
        costs: list[Cost] = [
            problems.Quadratic(generator.draw_vector(d, 4), 0.3),
            problems.Hinge(generator.draw_vector(d), 0.2),
            problems.Absolute(generator.draw_vector(d), -0.1, 0.7),
            problems.Logistic(generator.draw_vector(d, 2), 0.3),
        ]
        g = _create_constraint(kind, generator, d, 2)
        yield make_case(algorithm, g, costs * 10, generator.draw_vector(d, 2.5), R=3, eta=0.9, margin=0.4, eps0=0.6)


def _generate_scale_cases(algorithm: Algorithm) -> Iterator[Case]:
    sizes = (1e-3, 1.0, 1e3)
    for index, (size, eta) in enumerate((size, eta) for size in sizes for eta in sizes):
        generator = StableGenerator(300 + index)
        # One radius matches the step length, and the other has unit scale.
        for R in (min(max(2 * size * eta, 0.01), 2e3), 1.5):
            g = Scaled(Ball(generator.draw_vector(3, R / 5), R * 0.6), 1.7)
            costs = generator.draw_costs(20, 3, size)
            x1 = generator.draw_vector(3, 0.85 * R)
            eps0 = size**2 * (1, 30, 0.05)[index % 3] if size >= 1 else size**2 * (1, 30, 4)[index % 3]
            yield make_case(algorithm, g, costs, x1, R=R, eta=eta, margin=0.5, eps0=eps0)
    for index, factor in enumerate((2e-3, 0.03, 40, 1e3)):
        generator = StableGenerator(320 + index)
        g = Scaled(Ball(np.zeros(4), 1.5), factor)
        yield make_case(
            algorithm, g, generator.draw_costs(20, 4), generator.draw_vector(4, 1.9), R=2, eta=1.1, margin=0.5
        )
    generator = StableGenerator(330)
    spikes = [Linear(generator.draw_vector(2, size)) for size in (1e-3, 1e-3, 1, 1e3, 1e-3, 0, 30, 1e3, 1)]
    yield make_case(algorithm, SquaredBall(np.zeros(2), 2), spikes, [1.9, 0.3], R=2.5, eta=0.05, margin=0.2, eps0=1e-4)


def _generate_large_dimension_cases(algorithm: Algorithm) -> Iterator[Case]:
    for d in LARGE_DIMENSIONS:
        generator = StableGenerator(600 + d)
        # The set nearly touches the sphere, so that a long step needs the Polyak step and the projection.
        g = SquaredBall(generator.draw_vector(d, 0.1), 1.8)
        costs = create_linear_costs(*(generator.draw_vector(d, size) for size in (0.1, 2, 1, 3)))
        yield make_case(algorithm, g, costs, generator.draw_vector(d, 1.9), R=2, eta=1.1, margin=0.3)


def _generate_training_scale_cases(algorithm: Algorithm) -> Iterator[Case]:
    # The tolerance covers a guard in the divisor of the paper's step sizes only.
    gradient_names = get_rule(algorithm).quantity_names & {*CUMULATIVE_QUANTITIES, "grad_norm_t", "G_f"}
    min_size = MIN_ORDINARY_SCALE if algorithm not in RULES and gradient_names else 0
    for index, (R, size, slope, step_ratio, eps0_ratio) in enumerate(TRAINING_SCALES):
        generator = StableGenerator(700 + index)
        g = Scaled(Ball(generator.draw_vector(5, R / 10), 0.8 * R), slope)
        costs = generator.draw_costs(10, 5, size)
        x1 = generator.draw_vector(5, 0.95 * R)
        if size >= min_size:
            eta = step_ratio * R / size
            yield make_case(algorithm, g, costs, x1, R=R, eta=eta, margin=0.2, eps0=eps0_ratio * size**2)


def create_long_case(algorithm: Algorithm, T: int, d: int) -> Case:
    """Return a case of `T` rounds in dimension `d` that needs every stage of `algorithm` up to its last rounds."""
    generator = StableGenerator(400)
    costs = generator.draw_costs(min(T, LONG_RUN_PERIOD, MAX_DRAWN_ELEMENTS // d), d)
    # Adaptive step sizes decay, so they start large enough to reach the sphere in the last rounds.
    eta = 0.8 if get_rule(algorithm).is_fixed else 0.4 * math.sqrt(T)
    g = SquaredBall(np.zeros(d), 1.9)
    repeated_costs = list(itertools.islice(itertools.cycle(costs), T))
    return make_case(algorithm, g, repeated_costs, generator.draw_vector(d), R=2, eta=eta, margin=0.1)


def _generate_long_cases(algorithm: Algorithm) -> Iterator[Case]:
    yield create_long_case(algorithm, MAX_FIXED_HORIZON, 3)
    eta = 0.05 if get_rule(algorithm).is_fixed else 1.25
    g = SquaredBall(np.zeros(10), 1)
    yield make_case(algorithm, g, StableGenerator(401).draw_costs(300, 10, 3), np.zeros(10), R=5, eta=eta)


def _generate_guarantee_cases(algorithm: Algorithm) -> Iterator[Case]:
    """Yield cases with the corollaries' schedules, and cases on which the theorems' bounds are nearly tight."""
    line = np.zeros(1)
    outward = Problem(Ball(line, 1), create_linear_costs(-1) * 100, [0.5], R=2)
    distant_start = Problem(Ball(line, 1), create_linear_costs(-1) * 300, [2], R=2)
    for problem, schedule in zip((outward, distant_start, distant_start, outward), SCHEDULES, strict=True):
        if (params := schedule(problem)).rule == get_rule(algorithm):
            yield Case(problem, params)
    yield make_case(algorithm, Ball(line, 1), create_linear_costs(1) * 100, [1], R=1, eta=0.2)
    yield make_case(algorithm, Ball(line, 1), create_linear_costs(-1) * 40, [1], R=2, eta=0.125, margin=1)
    yield make_case(algorithm, Ball(line, 1), create_linear_costs(1, -1) * 20, [0.25], R=1, eta=0.5, eps0=1 / 16)


GROUPS = {
    "small-cases": _generate_small_cases,
    "zeros": _generate_zero_cases,
    "edges-and-kinks": _generate_boundary_cases,
    "dimensions": _generate_dimension_cases,
    "curved-costs": _generate_nonlinear_cases,
    "scales": _generate_scale_cases,
    "guarantees": _generate_guarantee_cases,
    "large-dimensions": _generate_large_dimension_cases,
    "training-scales": _generate_training_scale_cases,
    "long-runs": _generate_long_cases,
}


@cache
def get_group(name: str, algorithm: Algorithm) -> tuple[Case, ...]:
    """Return the cases of the group `name` for `algorithm`."""
    return tuple(filter(is_applicable, GROUPS[name](algorithm)))


def is_applicable(case: Case) -> bool:
    """Return whether the fixed `case` can be used with its step size. A user's rule may be undefined on it."""
    return case.params.algorithm in RULES or is_ordinary(case)


def get_fixed_cases(algorithm: Algorithm) -> list[Case]:
    """Return the cases of all groups for `algorithm`. Raise `UsageError` if its step size is valid on none."""
    cases = [case for name in GROUPS for case in get_group(name, algorithm)]
    rule = get_rule(algorithm)
    if not cases:
        raise UsageError(
            f"no case can be run, since {rule.title} {'; '.join(rule.describe_step_defects()) or 'is too large'}"
        )
    return cases


# The number of generated cases, by profile.
CASE_COUNTS: dict[Profile, int] = {"quick": 20, "default": 120, "deep": 1500}
# The largest T of a generated case, by profile.
MAX_HORIZONS: dict[Profile, int] = {"quick": 64, "default": 256, "deep": 3000}
# Below this scale, a guard against division by zero may affect an update.
MIN_ORDINARY_SCALE = 1e-3


def is_ordinary(case: Case) -> bool:
    """Return whether `case` has a valid run, with R, sqrt(eps0) and each active ‖s‖ at least `MIN_ORDINARY_SCALE`."""
    if case.problem.R < MIN_ORDINARY_SCALE or (case.params.eps0 or 1) < MIN_ORDINARY_SCALE**2:
        return False
    return has_ordinary_subgradients(case)


def has_ordinary_subgradients(case: Case) -> bool:
    """Return whether `case` has a valid run in which each active ‖s‖ is at least `MIN_ORDINARY_SCALE`."""
    try:
        reference = case.trajectory
    except AssumptionError:
        return False
    return bool((row_norms(reference.s[reference.violation > 0]) >= MIN_ORDINARY_SCALE).all())


def generate_cases(algorithm: Algorithm, seed: int, profile: Profile) -> Iterator[Case]:
    """Return the ordinary random cases for `algorithm`, `seed` and `profile`."""
    rule = get_rule(algorithm)
    fallback_rule = ADA if "eps0" in rule.quantity_names else OGD
    generator_rule = rule if rule.name in RULES else fallback_rule
    request = Request(generator_rule.name, max_T=MAX_HORIZONS[profile], max_exponent=MAX_SCALE_EXPONENT)

    def generate_case(index: int) -> Case:
        case = build_case(SeededChoices(random.Random(f"check {seed} {index}")), request)
        if generator_rule == rule:
            return case
        return Case(
            case.problem,
            _create_params(algorithm, case.params.compute_initial_step_size(), case.params.eps0 or 1, case.params.rho),
        )

    cases = map(generate_case, range(MAX_DRAWS_PER_CASE * CASE_COUNTS[profile]))
    return itertools.islice(filter(is_ordinary, cases), CASE_COUNTS[profile])


QUANTITIES = ("‖s‖", "‖grad‖", "R")
# Rounds of the longest case in the deep profile.
MAX_DEEP_HORIZON = 20_000
# Powers of ten to probe, by dtype. Squares and their quotients must stay within the type's range.
DECADE_COUNTS: dict[Dtype, int] = {"float64": 20, "float32": 9}


def create_scaled_case(algorithm: Algorithm, quantity: str, scale: float) -> Case:
    """Return a case for `algorithm` in which `quantity`, one of `QUANTITIES`, has magnitude `scale`."""
    slope, size, R = (scale if name == quantity else 1.0 for name in QUANTITIES)
    generator = StableGenerator(500)
    g = Scaled(Ball(np.zeros(3), 0.8 * R), slope)
    costs = generator.draw_costs(24, 3, size)
    x1 = generator.draw_vector(3, 0.9 * R)
    return make_case(algorithm, g, costs, x1, R=R, eta=1.3 * R / size, margin=0.2, eps0=3 * size**2)


def generate_large_cases(algorithm: Algorithm, dtype: Dtype) -> Iterator[Case]:
    """Yield cases with large scales, dimension or horizon, on which no guard against division by zero has an effect."""
    for quantity in QUANTITIES:
        yield from (
            create_scaled_case(algorithm, quantity, 10.0**power) for power in range(1, DECADE_COUNTS[dtype] + 1)
        )
    generator = StableGenerator(501)
    for d, T in ((300, 50), (2, MAX_DEEP_HORIZON)):
        g = SquaredBall(np.zeros(d), 1.9)
        yield make_case(algorithm, g, generator.draw_costs(T, d), generator.draw_vector(d), R=2, eta=1.5, margin=0.1)
