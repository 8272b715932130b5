"""A problem that violates an assumption is refused, and the message names the assumption."""

import math

import pytest

from pfscheck import AssumptionError, Case, Learner, Params, Problem, UsageError, audit, problems, run, step


def create_problem(**changes):
    return Problem(
        **{"constraint": problems.Box([0, 0], 1), "costs": [problems.Linear([3, 4])], "x1": [0, 0]} | changes
    )


def test_omitted_constants_get_optimal_values():
    problem = create_problem()
    assert (problem.R, problem.G_f, problem.G_g, problem.epsilon) == pytest.approx((math.sqrt(2), 5, 1, 0.5))
    assert (problem.sigma, problem.gamma, problem.xi) == pytest.approx((0.5**0.5, 0.5, 1 - 0.5**0.5))


def test_gamma_is_exactly_zero_for_a_norm_ball():
    problem = create_problem(constraint=problems.Scaled(problems.Ball([0, 0], 1), 0.1))
    assert (problem.gamma, problem.xi) == (0, 1)


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (lambda: create_problem(constraint=problems.Polytope([[1, 0]], [2]), R=5), "Assumption 1.*unbounded"),
        (lambda: create_problem(constraint=problems.Ellipsoid([0, 0], [[1, 0], [0, 0]])), "Assumption 1"),
        (lambda: create_problem(R=1), "Assumption 1"),
        (lambda: create_problem(G_f=4), "Assumption 2"),
        (lambda: create_problem(G_g=0.9), "Assumption 3"),
        (lambda: create_problem(sigma=1), "Assumption 4"),
        (lambda: create_problem(epsilon=1), "Assumption 4"),
        (
            lambda: create_problem(
                constraint=problems.Polytope([[1], [-1]], [-1, -1]), costs=[problems.Linear([1])], x1=[0]
            ),
            "Assumption 4",
        ),
        (lambda: create_problem(x1=[2, 2]), "x_1 must lie in the ball"),
        (lambda: create_problem(x1=[math.nan, 0]), "NaN"),
        (lambda: create_problem(costs=[problems.Linear([math.inf, 0])]), "NaN or infinity"),
        (lambda: create_problem(R=math.nan), "Assumption 1"),
        (lambda: create_problem(costs=[]), "T >= 1"),
        (lambda: create_problem(x1=[0]), "d = 1"),
        (lambda: Case(create_problem(), Params(eta=1, rho=0.6)), r"rho must lie in \[0, epsilon\]"),
        (lambda: run(create_problem(), Params(eta=1, rho=0.6)), r"rho must lie in \[0, epsilon\]"),
        (lambda: Params(eta=1, rho=-1), "rho must lie"),
        (lambda: step([0], [1], math.nan, [1], 1, 0, 2), "g must be a finite number"),
        (lambda: step([0, 0], [1], 0, [1, 0], 1, 0, 2), "must have shape"),
        (lambda: step([0], [1], 0, [1], -1, 0, 2), "eta must not be negative"),
        (lambda: step([0], [1], 0, [1], 1, 0, -2), "R must be positive"),
        (lambda: Params(eta=0), "eta must be positive"),
        (lambda: Params(c=1, eps0=math.nan), "eps0 must be a finite number"),
    ],
)
def test_error_names_violated_assumption(factory, message):
    with pytest.raises(AssumptionError, match=message):
        factory()


@pytest.mark.parametrize("parameters", [{}, {"eta": 1, "c": 1}, {"c": 1}, {"eta": 1, "algorithm": "ada"}])
def test_parameters_must_fit_one_algorithm(parameters):
    with pytest.raises(UsageError, match="takes"):
        Params(**parameters)


class BallWithListInteriorPoint(problems.Ball):
    def interior_point(self):
        return [0, 0]


class BallWithListSubgradient(problems.Ball):
    def subgrad(self, x):
        return [1, 0]


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (lambda: run(create_problem(), 0.1), "params must be a Params, not float"),
        (lambda: Case(problems.Box([0], 1), Params(eta=1)), "problem must be a Problem, not Box"),
        (lambda: Learner([0], 1, {"eta": 1}), "params must be a Params, not dict"),
        (lambda: create_problem(costs=problems.Linear([1, 2])), "a sequence of costs"),
        (lambda: create_problem(constraint=abs), "constraint must be a Constraint"),
        (
            lambda: create_problem(constraint=BallWithListSubgradient([0, 0], 1)),
            r"subgrad\(\) must return a numpy vector",
        ),
        (lambda: audit("lemma-3", constraint=BallWithListInteriorPoint([0, 0], 1)), r"interior_point\(\) must return"),
    ],
)
def test_error_names_argument_of_wrong_type(factory, message):
    with pytest.raises(UsageError, match=message):
        factory()
