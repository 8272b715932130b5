"""Small cases on which the paper's false statements fail. They are inputs: each audit evaluates them again."""

import math

import numpy as np

from pfscheck.algorithms import Case, Params, corollary_1, corollary_3, corollary_5
from pfscheck.problems import Ball, Linear, Problem, Quadratic, SquaredBall

ORIGIN = np.zeros(1)


def create_interval_problem(gradients: list[float], *, x1: float = 0, R: float = 1) -> Problem:
    """g(x) = |x| - 1 with epsilon = 1/2, and linear costs."""
    costs = {slope: Linear(np.array([slope])) for slope in gradients}
    return Problem(Ball(ORIGIN, 1), [costs[slope] for slope in gradients], [x1], R=R, G_f=1, epsilon=0.5)


def create_small_gradient_case(T: int, last: float | None = None) -> Case:
    """Gradients of size 1/sqrt(T), so that G_T = 1, under the schedule of Corollary 5. The last one may differ."""
    costs = [Linear(np.ones(1) / math.sqrt(T))] * T
    costs[-1] = costs[-1] if last is None else Linear(np.full(1, last))
    problem = Problem(SquaredBall(ORIGIN, 1), costs, [0], G_f=1, epsilon=0.75)
    return Case(problem, corollary_5(problem), alpha=0.75)


def create_constant_gradient_case(m: int) -> Case:
    """The paper's ball (radius 2, R = 5), over the horizon at which m steps reach its boundary."""
    problem = Problem(SquaredBall(ORIGIN, 2), [Linear(np.ones(1))] * (5 * m) ** 2, [0], R=5)
    return Case(problem, corollary_3(problem))


def create_half_margin_case() -> Case:
    problem = create_interval_problem([1, 1, 1, 1])
    return Case(problem, corollary_1(problem, 0.25), alpha=0.25)


def create_alternating_adaptive_case() -> Case:
    return Case(create_interval_problem([1, -1] * 50), Params(c=math.sqrt(2), eps0=4))


def create_alternating_fixed_case() -> Case:
    return Case(create_interval_problem([1, -1] * 50), Params(eta=0.25))


def create_optimal_step_case() -> Case:
    return Case(create_interval_problem([-1], x1=0.5), Params(eta=0.5, rho=0.5))


def create_large_gradient_case() -> Case:
    """The first step goes from the centre of X to the edge of the ball."""
    problem = Problem(SquaredBall(ORIGIN, 1), [Linear(np.ones(1))] * 4, [0], R=1.25, epsilon=0.75)
    return Case(problem, Params(c=1.25 * math.sqrt(2), eps0=2, rho=0.375), alpha=0.75)


def create_quadratic_cost_case() -> Case:
    return Case(Problem(Ball(ORIGIN, 1), [Quadratic(ORIGIN)] * 2, [1], epsilon=0.5), Params(eta=0.5))


def create_single_adaptive_round_case() -> Case:
    return Case(create_interval_problem([1]), Params(c=1, eps0=1))
