"""The public strategies reach the corners, and shrink to what fits on paper."""

import itertools
import random
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument, NoSuchExample

from pfscheck import Case, Problem, run, strategies
from pfscheck.algorithms import ALGORITHMS
from pfscheck.algorithms.case import describe_case
from pfscheck.core.choices import SeededChoices
from pfscheck.generators.cases import Request, build_case
from properties.harness import SEEDED
from tests.samples import choose_sample_size


def get_trajectory(case):
    return run(case.problem, case.params)


def get_start(case):
    return case.problem.constraint(case.problem.x1), np.linalg.norm(case.problem.x1) / case.problem.R


def has_iterate_on_kink(case):
    g = case.problem.constraint
    x = case.problem.x1
    nudge = 1e-9 * case.problem.R * np.arange(1, len(x) + 1)
    return g(x) > 0 and np.linalg.norm(g.subgrad(x + nudge) - g.subgrad(x - nudge)) > 0.1 * case.problem.G_g


CORNERS = {
    "d = 1": lambda case: case.problem.d == 1,
    "d over 40": lambda case: case.problem.d > 40,
    "T = 1": lambda case: case.problem.T == 1,
    "T over 2,000": lambda case: case.problem.T > 2000,
    "a start inside": lambda case: get_start(case)[0] < 0,
    "a start outside": lambda case: get_start(case)[0] > 0,
    "a start on the sphere": lambda case: get_start(case)[1] == 1,
    "a kink": has_iterate_on_kink,
    "s = 0": lambda case: case.problem.T < 9 and not get_trajectory(case).s[-1].any(),
    "zero gradients": lambda case: case.problem.T < 9 and not get_trajectory(case).grad.any(),
    "sigma/G_g below 1/100": lambda case: case.problem.sigma < case.problem.G_g / 100,
    "rho = 0": lambda case: case.params.rho == 0,
    "rho = epsilon": lambda case: case.params.rho == case.problem.epsilon,
    "a tiny R": lambda case: case.problem.R < 1e-5,
    "huge gradients": lambda case: case.problem.G_f > 1e5,
}


@pytest.mark.slow
def test_cases_cover_every_edge_case():
    missing = dict(CORNERS)

    def is_coverage_complete(case):
        for corner in [corner for corner, is_reached in missing.items() if is_reached(case)]:
            del missing[corner]
        return not missing

    with suppress(NoSuchExample):
        find(
            strategies.cases(),
            is_coverage_complete,
            settings=settings(SEEDED, max_examples=3000, phases=[Phase.generate]),
        )
    assert [*missing] == []


def test_adversary_run_equals_reference_run():
    reactive = 0
    seeds = range(choose_sample_size(20, 60))
    for algorithm, seed in itertools.product(ALGORITHMS, seeds):
        case = build_case(SeededChoices(random.Random(seed), {"costs.phased": 2}), Request(algorithm, max_T=60))
        reactive += "trajectory" in vars(case)
        for name in ("x", "grad", "g", "s"):
            assert np.array_equal(getattr(case.trajectory, name), getattr(get_trajectory(case), name))
    assert reactive == 3 * len(seeds)


def test_case_shrinks_to_short_description():
    found = find(
        strategies.cases(), lambda case: get_trajectory(case).P[-1] > 0, settings=settings(SEEDED, max_examples=500)
    )
    assert found.problem.d == 1
    assert found.problem.T <= 2
    assert len(describe_case(found)) == 4
    assert len(repr(found)) < 160


@SEEDED
@given(st.data(), st.sampled_from(["ogd", "ada", "ada-current"]))
def test_component_strategies_combine_into_valid_case(data, algorithm):
    g = data.draw(strategies.constraints(d=3, R=2))
    problem = Problem(g, data.draw(strategies.cost_sequences(d=3, R=2, max_T=9)), [0, 2, 0], R=2)
    case = Case(problem, data.draw(strategies.parameters(problem, algorithm=algorithm)))
    assert case.params.algorithm == algorithm
    assert get_trajectory(case).x.shape == (problem.T + 1, 3)


@pytest.mark.parametrize(
    "build",
    [
        lambda: strategies.cases(families=["sphere"]),
        lambda: strategies.cases(algorithm="sgd"),
        lambda: strategies.cases(max_T=0),
        lambda: strategies.constraints(R=-1),
        lambda: strategies.cost_sequences(d=2, kinds=[]),
    ],
)
def test_invalid_argument_is_rejected_eagerly(build):
    with pytest.raises(InvalidArgument):
        build()
