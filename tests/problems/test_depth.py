"""The validity of epsilon does not depend on the `inside` point of a constraint."""

import json
import math
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from pfscheck import AssumptionError, Case, Params, Problem, oracles, problems
from pfscheck.commands.replay import replay
from pfscheck.core import reals
from pfscheck.exact.setting import ExactCase
from tests.samples import choose_sample_size

SQUARE = (np.vstack([np.eye(2), -np.eye(2)]), np.ones(4))
SHALLOW_POINT = [0.75, 0.5]
POLYTOPE = problems.Polytope(*SQUARE, inside=SHALLOW_POINT)
LENS = problems.Maximum((problems.Ball([0, 1], 2), problems.Ball([0, -1], 2)), inside=SHALLOW_POINT)
# Each constraint, with the negative of its minimum.
CONSTRAINT_DEPTHS = {
    "polytope": (POLYTOPE, 1),
    "infeasible inside point": (problems.Polytope(*SQUARE, inside=[3, 0]), 1),
    "log-sum-exp": (problems.LogSumExp(*SQUARE, 0.125, inside=SHALLOW_POINT), 1 - math.log(4) / 8),
    "maximum": (LENS, 1),
    "nested maximum": (problems.Maximum((POLYTOPE, problems.Scaled(LENS, 0.5)), inside=SHALLOW_POINT), 0.5),
    "scaled": (problems.Scaled(POLYTOPE, 4), 4),
    "flat bottom": (problems.FlatBottom(problems.Scaled(LENS, 2), 1.5), 1.5),
}
parametrize_constraints = pytest.mark.parametrize(("g", "depth"), CONSTRAINT_DEPTHS.values(), ids=CONSTRAINT_DEPTHS)


def create_problem(g, **constants):
    d = len(g.interior_point())
    return Problem(g, np.ones((2, d)), np.zeros(d), **constants)


@parametrize_constraints
@pytest.mark.parametrize("fraction", [0.75, 1 - 1e-9])
def test_valid_epsilon_is_accepted_and_confirmed_exactly(g, depth, fraction):
    assert g.depth() < fraction * depth
    problem = create_problem(g, epsilon=fraction * depth)
    assert problem.epsilon == fraction * depth
    points = np.random.default_rng(0).standard_normal((8, 2))
    assert problem.constraint.values(points).tolist() == g.values(points).tolist()
    best = oracles.best_point(problem, rho=problem.epsilon)
    assert g(best.point) <= -problem.epsilon
    # A smaller sigma leaves a margin for the rounding error in depth - epsilon.
    for constraint in (problem.constraint, g):
        case = Case(problem.replace_unchecked(constraint=constraint, sigma=problem.sigma / 2), Params(eta=0.5))
        with reals.use_precision(128):
            assert ExactCase(case, []).case.problem.constraint.depth() > problem.epsilon


@parametrize_constraints
def test_invalid_epsilon_is_refused_with_the_minimum_of_g(g, depth):
    with pytest.raises(AssumptionError, match="Assumption 4") as error:
        create_problem(g, epsilon=1.001 * depth)
    assert float(str(error.value).split()[-1]) == pytest.approx(-depth)
    invalid_problem = create_problem(g).replace_unchecked(epsilon=1.001 * depth)
    with reals.use_precision(128), pytest.raises(reals.UndecidedError, match="Assumption 4"):
        ExactCase(Case(invalid_problem, Params(eta=0.5)), [])


def test_epsilon_equal_to_depth_is_refused():
    with pytest.raises(AssumptionError, match="Assumption 4"):
        create_problem(POLYTOPE, epsilon=1)


def test_sigma_is_checked_against_the_minimizer():
    assert LENS.sigma(0.125) < 0.25
    assert create_problem(LENS, epsilon=0.125, sigma=0.25).sigma == 0.25
    with pytest.raises(AssumptionError, match="Assumption 4"):
        create_problem(LENS, epsilon=0.125, sigma=0.9)


def test_sufficient_inside_point_is_retained():
    assert create_problem(POLYTOPE, epsilon=0.125).constraint is POLYTOPE


@pytest.mark.parametrize("seed", range(choose_sample_size(6, 40)))
def test_depth_matches_direct_solve(seed):
    rng = np.random.default_rng(seed)
    d = int(rng.integers(1, 9))
    A = np.vstack([np.eye(d), -np.eye(d), rng.standard_normal((d, d))])
    b = rng.uniform(1, 3, 3 * d)
    center = rng.uniform(-0.5, 0.5, d)

    def create_constraint(scale):
        soft_polytope = problems.LogSumExp(A, scale * b, scale / 4, inside=np.zeros(d))
        components = (
            soft_polytope,
            problems.Diamond(scale * center, scale * d),
            problems.Ball(-scale * center, 2 * scale),
        )
        return problems.Maximum(components, inside=np.zeros(d)) if seed % 2 else soft_polytope

    depth = -cp.Problem(cp.Minimize(create_constraint(1).expression(cp, cp.Variable(d)))).solve(solver="CLARABEL")
    scale = rng.choice([1e-6, 1, 1e6])
    epsilon = (1 - 1e-5) * depth * scale
    assert create_problem(create_constraint(scale), epsilon=epsilon).constraint.depth() > epsilon


def test_replay_accepts_polytope_with_shallow_inside_point(tmp_path):
    stored_path = Path(__file__).parents[1] / "release" / "stored" / "0.2.0" / "inequality-with-step.json"
    stored = json.loads(stored_path.read_text())
    # This is the stored g(x) = |x| - 1, whose epsilon is 0.5.
    stored["case"]["constraint"] = {"family": "polytope", "A": [[1], [-1]], "b": [1, 1], "inside": [0.75]}
    path = tmp_path / "counterexample.json"
    path.write_text(json.dumps(stored))
    assert replay(str(path), timeout=1).verdict == "refuted"
