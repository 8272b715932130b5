"""The reference implementation, against the printed algorithms worked out on paper."""

import math
import random
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given

from pfscheck import AssumptionError, Learner, Params, Problem, UsageError, algorithms, problems, run, step, strategies
from pfscheck.algorithms.certificate import compute_certificate
from pfscheck.algorithms.simulation import simulate_batch
from pfscheck.algorithms.update import Updates
from pfscheck.claims.witnesses import create_interval_problem
from pfscheck.core.choices import SeededChoices
from pfscheck.generators.constraints import draw_constraint
from pfscheck.problems import Box, Linear
from pfscheck.storage.case import case_from_json, case_to_json
from properties.harness import SEEDED


@pytest.mark.parametrize(
    ("x", "grad", "g", "s", "rho", "expected"),
    [
        pytest.param([0, 0], [1, 0], -1, [1, 0], 0, [-0.5, 0], id="inactive"),
        pytest.param([1, 0], [-1, -1], 0, [2, 0], 0, [1, 0.5], id="active"),
        pytest.param([1, 0], [-1, -1], 0, [2, 0], 0.5, [0.75, 0.5], id="shrunk"),
        pytest.param([0, 0], [-6, -8], -1, [0, 0], 0.5, [1.2, 1.6], id="s = 0, then the ball"),
        pytest.param([0, 0], [1, 0], 1, [0, 0], 0, [-0.5, 0], id="s = 0 whatever g is"),
        pytest.param([0, 0], [-8, -8], -3, [1, 0], 0, [1.2, 1.6], id="the half-space, then the ball"),
        pytest.param([1, 0], [0, 0], 1e-200, [1e-200, 0], 0, [0, 0], id="a square that would vanish"),
    ],
)
def test_step_returns_expected_point(x, grad, g, s, rho, expected):
    assert step(x, grad, g, s, eta=0.5, rho=rho, R=2) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("params", "step_sizes"),
    [
        (Params(eta=0.125), [0.125, 0.125]),
        (Params(c=0.25, eps0=3), [0.25 / math.sqrt(3), 0.125]),
        (Params(c=0.25, eps0=3, algorithm="ada-current"), [0.125, 0.25 / math.sqrt(5)]),
    ],
)
def test_step_sizes(params, step_sizes):
    trajectory = run(create_interval_problem([-1, -1]), params)
    assert trajectory.eta == pytest.approx(step_sizes)
    assert trajectory.x.ravel() == pytest.approx([0, *np.cumsum(step_sizes)])


@pytest.mark.filterwarnings("error")
def test_overflowing_certificate_is_infinite():
    sums = {"t": 1, "G": 1.0, "P": 0.0, "W": 0.0, "sigma": None}
    vast = compute_certificate(Params(eta=1), R=1, G_f=1e160, **sums)
    assert (vast.regret_bound, vast.prior_bound, vast.improvement) == (2.5, np.inf, np.inf)
    for params in (Params(eta=1e-200), Params(c=1, eps0=1)):
        lost = compute_certificate(params, R=1e160, G_f=1, **sums | {"P": 1e200, "W": np.inf})
        assert lost.regret_bound == np.inf
        assert lost.improvement in (0, None)


def test_running_sums_and_certificate():
    learner = Learner([0.5], R=1, params=Params(eta=1))
    assert learner.update([-1], g=-0.5, s=[1]) == pytest.approx([1])
    assert learner.update([-0.5], g=0, s=[1]) == pytest.approx([1])
    assert (learner.t, learner.G_t, learner.P_t, learner.W_t) == (2, 1.25, 0.5, 0.25)
    certificate = learner.certificate(G_f=1)
    assert (certificate.prior_bound, certificate.improvement, certificate.regret_bound) == (3, 0.625, 2.375)
    with pytest.raises(AssumptionError, match="Assumption 2"):
        learner.certificate(G_f=0.9)


def test_invalid_feedback_leaves_learner_unchanged():
    learner = Learner([0, 0], R=1, params=Params(eta=1, rho=0.1))
    for grad, g in (([1], 0), ([math.nan, 0], 0), ([1, 0], math.inf)):
        with pytest.raises(AssumptionError):
            learner.update(grad, g, [1, 0])
    assert (learner.t, *learner.x) == (0, 0, 0)
    with pytest.raises(UsageError, match="needs sigma"):
        learner.certificate(G_f=1)


@np.errstate(all="raise")
def test_step_has_no_intermediate_overflow_or_underflow():
    assert step([0, 0], [1e160, 0], -1, [-1e160, 0], 1e-200, 0, 1) == pytest.approx([0, 0], abs=1e-50)
    assert step([0], [0], 1, [1e-200], 0.5, 0, 1) == pytest.approx([-1])
    assert step([0, 0], [0, 0], 1e-170, [1, 0], 0.5, 0, 1).tolist() == [-1e-170, 0]
    assert step([0, 0], [1, 1], 0, [1, 0], 0.5, 0, 1).flags.owndata


@SEEDED
@given(strategies.cases(max_T=30))
def test_learner_run_and_batched_update_agree(case):
    problem = case.problem
    params = case.params
    whole = run(problem, params)
    learner = Learner(problem.x1, problem.R, params)
    for cost, expected in zip(problem.costs, whole.x[1:], strict=True):
        x = learner.x
        assert (learner.update(cost.grad(x), problem.constraint(x), problem.constraint.subgrad(x)) == expected).all()
    reach = problem.R + whole.eta.max() * problem.G_f
    assert learner.G_t == pytest.approx(whole.G[-1], rel=1e-13, abs=0)
    assert learner.P_t == pytest.approx(whole.P[-1], abs=1e-12 * reach**2)
    batched = Updates(whole.x[:-1], whole.grad, whole.g, whole.s, whole.eta, params.rho, problem.R).compute("x_next")
    assert batched == pytest.approx(whole.x[1:], abs=1e-12 * reach)


@pytest.mark.parametrize("d", [1, 2, 3, 10, 40])
@pytest.mark.parametrize("family", strategies.FAMILIES)
def test_batched_run_equals_single_run_bitwise(family, d):
    """Otherwise a case that fails in a search could pass when it is shrunk or replayed."""
    g = draw_constraint(SeededChoices(random.Random(d)), d, 2, [family])
    stream = np.random.default_rng(d)
    own = Params(step="c/(M_t + t**0.3)", c=3)
    params = [Params(eta=0.7), Params(c=2, eps0=0.3), Params(c=2, eps0=0.3, algorithm="ada-current"), own]
    cases = [Problem(g, stream.normal(0.5, 1, (12, d)), np.zeros(d), R=2) for _ in params]
    for together, *case in zip(simulate_batch(cases, params), cases, params, strict=True):
        alone = run(*case)
        assert all(np.array_equal(getattr(together, name), getattr(alone, name)) for name in ("x", "g", "s", "eta"))


def test_schedules_return_corollary_parameters():
    # d = 4 makes sigma = 1/2, so xi = 1 - sqrt(3)/2.
    problem = Problem(Box([0] * 4, 1), [Linear([2, 0, 0, 0])] * 16, [0] * 4, R=3)
    xi = 1 - math.sqrt(3) / 2
    assert algorithms.corollary_1(problem, 0.25).get_values() == pytest.approx({"rho": 1 / 16, "eta": xi / 32})
    assert algorithms.corollary_2(problem).get_values() == pytest.approx({"rho": 1 / 8, "eta": xi / 32})
    assert algorithms.corollary_3(problem).get_values() == {"rho": 0, "eta": 0.75}
    expected = {"rho": 1 / 8, "c": 3 * math.sqrt(2), "eps0": 4608 / xi**2}
    assert algorithms.corollary_5(problem).get_values() == pytest.approx(expected)
    with pytest.raises(AssumptionError, match="alpha"):
        algorithms.corollary_1(create_interval_problem([1], x1=1))


@SEEDED
@given(strategies.cases(max_T=30))
def test_stored_case_round_trips(case):
    again = case_from_json(case_to_json(case))
    assert (run(again.problem, again.params).x == run(case.problem, case.params).x).all()


def test_reference_imports_neither_cvxpy_nor_sympy():
    program = (
        "import sys, pfscheck; from pfscheck import Learner, algorithms, problems;"
        "print(sorted({'cvxpy', 'sympy', 'hypothesis', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout == "[]\n"


@pytest.mark.parametrize("turn", [None, 47, 96, 97, 145, 299])
@pytest.mark.parametrize("pattern", [[1], [1, -1], [1, 1, -1], [1, 1, 1, 1, -1]])
def test_cycle_shortcut_equals_full_simulation(pattern, turn):
    slopes = np.outer(np.resize(pattern, 300), [1.0, 0.5])
    if turn:
        slopes[turn] *= -2
    g = problems.Box(np.zeros(2), 1)
    points = [np.zeros(2)]
    for slope in slopes:
        points.append(step(points[-1], slope, g(points[-1]), g.subgrad(points[-1]), 0.25, 0.125, 2))
    made = run(Problem(g, slopes, points[0], R=2), Params(eta=0.25, rho=0.125))
    assert np.array_equal(made.x, points)
    assert made.g.tolist() == [g(point) for point in points[:-1]]
    assert np.array_equal(made.s, [g.subgrad(point) for point in points[:-1]])
    assert set(made.eta) == {0.25}
