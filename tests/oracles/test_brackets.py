"""Brackets contain the true value at every scale, agree with cvxpy, and remain valid when the solver fails."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from examples.own_family import FourNormBall
from pfscheck import Case, Params, Problem, oracles, problems, strategies
from pfscheck.claims import theorems
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_case
from pfscheck.oracles import conic
from pfscheck.oracles.optimum import minimize_total_cost
from pfscheck.oracles.sublevel import SublevelSet
from properties.harness import SEEDED
from tests.samples import choose_sample_size

SCALES = [1e-6, 1, 1e6]


def assert_tight_bracket(bracket, expected, scale, max_width=1e-6):
    assert bracket.low - 1e-12 * scale <= expected <= bracket.high + 1e-12 * scale
    assert bracket.high - bracket.low <= max_width * scale


@pytest.mark.parametrize("use_fast_methods", [True, False])
@pytest.mark.parametrize("R", SCALES)
@pytest.mark.parametrize(
    ("factory", "point", "distance"),
    [
        (lambda R: problems.Ball([0, 0, 0], R), [1, 2, 2], 2),
        (lambda R: problems.SquaredBall([0, 0, 0], R), [1, 2, 2], 2),
        (lambda R: problems.Box([0, 0], R), [4, 5], 5),
        (lambda R: problems.Diamond([0, 0], R), [1, 1], math.sqrt(0.5)),
        (lambda R: problems.Ellipsoid([0, 0], np.diag([1, 4]) / R**2), [0, 2], 1.5),
        (lambda R: problems.Polytope([[1, 1], [-1, 0], [0, -1]], [R, R, R]), [-4, -5], 5),
        (lambda R: problems.Maximum((problems.Ball([0, 3 * R], 5 * R), problems.Ball([0, -3 * R], 5 * R))), [6, 0], 2),
        (lambda R: problems.Cone([0, 0, 0], [1, 0, 0], 1, 2 * R), [-3, 0, 0], 3),
        (lambda R: problems.Cone([0, 0, 0], [1, 0, 0], 1, 2 * R), [0, 0, 2], math.sqrt(2)),
        (lambda R: problems.Cone([0, 0, 0], [1, 0, 0], 1, 2 * R), [6, 3, 4], 5),
        (lambda R: problems.Cone([0, 0, 0], [1, 0, 0], 1, 2 * R), [6, 1, 1], 4),
        (lambda R: problems.LogSumExp([[1], [-1]], [R, R], R), [2], 2 - math.acosh(math.e / 2)),
    ],
)
def test_distance_matches_closed_form(factory, point, distance, R, use_fast_methods):
    assert_tight_bracket(
        SublevelSet(factory(R), use_fast_methods=use_fast_methods).compute_distances(
            R * np.array([point], dtype=float)
        ),
        distance * R,
        R,
    )


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("R", SCALES)
@pytest.mark.parametrize(
    ("factory", "expected_minimum"),
    [
        (lambda R, G: problems.Linear([3 * G, 4 * G]), -5),
        (lambda R, G: problems.Quadratic([3 * R, 4 * R], G / R), 8),
        (lambda R, G: problems.Absolute([3 * G, 4 * G], G * R), 0),
        (lambda R, G: problems.Hinge([3 * G, 4 * G], 7 * G * R), 2),
        (lambda R, G: problems.Logistic([3 / R, 4 / R], 5, G * R), math.log(2)),
        (lambda R, G: problems.Mixture((problems.Absolute([2 * G, 0]), problems.Linear([G, G]))), -1),
    ],
)
def test_minimum_cost_on_ball_matches_closed_form(factory, expected_minimum, R, scale):
    problem = Problem(problems.Ball([0, 0], R), [factory(R, scale)] * 3, [0, 0])
    optimum = oracles.best_point(problem)
    assert_tight_bracket(optimum, 3 * expected_minimum * R * scale, 3 * R * problem.G_f)
    assert problem.constraint(optimum.point) <= 0


def test_positive_rho_shrinks_feasible_set():
    problem = Problem(problems.Ball([0, 0], 1), [problems.Linear([3, 4])], [0, 0], R=2)
    assert oracles.best_point(problem, rho=0.5).point == pytest.approx([-0.3, -0.4])
    assert_tight_bracket(oracles.distance(problem, [2, 0], rho=0.25), 1.25, 1)


def assert_brackets_agree(fast, slow, scale):
    assert (np.maximum(fast.low, slow.low) <= np.minimum(fast.high, slow.high) + 1e-10 * scale).all()
    assert (fast.high - fast.low <= 1e-5 * scale).all()
    assert (slow.high - slow.low <= 1e-4 * scale).all()


@pytest.mark.parametrize("family", strategies.FAMILIES)
@settings(SEEDED, max_examples=choose_sample_size(6, 15))
@given(data=st.data())
def test_fast_paths_agree_with_cvxpy(family, data):
    case = data.draw(strategies.cases(families=[family], max_T=3, max_d=6))
    problem = case.problem
    fast = SublevelSet(problem.constraint, case.params.rho)
    slow = SublevelSet(problem.constraint, case.params.rho, use_fast_methods=False, relative_width=1e-5)
    points = problem.R * np.random.default_rng(0).standard_normal((2, problem.d))
    assert_brackets_agree(fast.compute_distances(points), slow.compute_distances(points), problem.R)
    assert_brackets_agree(
        minimize_total_cost(fast, problem.costs),
        minimize_total_cost(slow, problem.costs),
        problem.R * problem.G_f * problem.T,
    )


def raise_solver_error(*arguments, **options):
    raise RuntimeError("the solver has failed")


def create_tight_case():
    """Return a case on which Theorem 1 is nearly tight, so that verifying it needs a narrow bracket for x*."""
    problem = Problem(problems.Ball([0], 1), [problems.Absolute([1], 0.875)] * 100, [1])
    return Case(problem, Params(eta=1 / 32))


def test_solver_failure_gives_valid_bracket_and_inconclusive_status(monkeypatch):
    assert evaluate_case(theorems.THEOREM_1_REGRET, Observation(create_tight_case())).verdict == "holds"
    monkeypatch.setattr("cvxpy.Problem.solve", raise_solver_error)
    optimum = oracles.best_point(create_tight_case().problem)
    assert optimum.low < 0 < optimum.high
    assert evaluate_case(theorems.THEOREM_1_REGRET, Observation(create_tight_case())).verdict == "inconclusive"


@pytest.mark.parametrize("wrong_coordinate", [0.5, 1e9, math.nan])
def test_bracket_is_valid_despite_wrong_solver_result(monkeypatch, wrong_coordinate):
    monkeypatch.setattr(
        conic,
        "minimize_objective",
        lambda constraint, *rest: np.full(len(constraint.interior_point()), wrong_coordinate),
    )
    assert_tight_bracket(oracles.best_point(create_tight_case().problem), 0, 100, max_width=2)
    assert_tight_bracket(
        SublevelSet(problems.Box([0, 0], 1), use_fast_methods=False).compute_distances(np.array([[4.0, 5.0]])),
        5,
        1,
        max_width=2,
    )


@pytest.mark.parametrize(
    "shape", [problems.Box(np.zeros(20), 0.3), problems.Diamond(np.zeros(20), 3), problems.Ball(np.full(20, 0.1), 1)]
)
def test_ball_intersection_avoids_interior_point_method(shape, monkeypatch):
    g = problems.Maximum((shape, problems.SquaredBall(np.zeros(20), 1)), inside=np.zeros(20))
    fast = SublevelSet(g, 0.01)
    slow = SublevelSet(g, 0.01, use_fast_methods=False, relative_width=1e-3)
    points = np.random.default_rng(0).standard_normal((4, 20))
    expected_distances = slow.compute_distances(points)
    expected_minima = slow.minimize_linear_costs(points)
    monkeypatch.setattr("pfscheck.oracles.interior_point.solve_problems", raise_solver_error)
    assert_brackets_agree(fast.compute_distances(points), expected_distances, 1)
    assert_brackets_agree(fast.minimize_linear_costs(points), expected_minima, 5)


@pytest.mark.parametrize("d", [2, 6])
@pytest.mark.parametrize("R", SCALES)
def test_user_defined_family_has_tight_brackets(R, d):
    problem = Problem(
        FourNormBall(d, R), [problems.Linear(np.ones(d)), problems.Quadratic(np.zeros(d), 1e-3 / R)], np.zeros(d)
    )
    boundary_coordinate = R * d**-0.25
    assert_tight_bracket(oracles.distance(problem, np.full(d, 2 * R)), (2 * R - boundary_coordinate) * d**0.5, R)
    assert_tight_bracket(
        oracles.best_point(problem),
        d * (1e-3 / R * boundary_coordinate**2 / 2 - boundary_coordinate),
        d * R,
        max_width=1e-5,
    )
