"""The parameters that the paper's corollaries choose."""

import math

from pfscheck.algorithms.params import Params
from pfscheck.core.errors import AssumptionError
from pfscheck.problems.problem import Problem


def corollary_1(problem: Problem, alpha: float | None = None) -> Params:
    """Return parameters that keep every iterate feasible if g(x_1) <= -`alpha`, by default the largest allowed."""
    rho = _validate_margin(problem, alpha) / math.sqrt(problem.T)
    return Params(eta=problem.xi * rho / (problem.G_f * problem.G_g), rho=rho)


def corollary_2(problem: Problem) -> Params:
    """Return parameters that make the iterates of `problem` feasible after a burn-in, from any start."""
    rho = problem.epsilon / math.sqrt(problem.T)
    return Params(eta=problem.xi * rho / (2 * problem.G_f * problem.G_g), rho=rho)


def corollary_3(problem: Problem) -> Params:
    """Return the parameters for `problem` without shrinkage."""
    return Params(eta=2 * problem.R / (problem.G_f * math.sqrt(problem.T)))


def corollary_5(problem: Problem, alpha: float | None = None) -> Params:
    """Return parameters of AdaOGD-PFS that keep every iterate feasible if g(x_1) <= -`alpha`."""
    rho = _validate_margin(problem, alpha) / math.sqrt(problem.T)
    eps0 = 2 * (problem.G_g * problem.G_f * problem.R / (problem.xi * rho)) ** 2
    return Params(c=problem.R * math.sqrt(2), eps0=eps0, rho=rho)


def _validate_margin(problem: Problem, alpha: float | None) -> float:
    g_1 = problem.constraint(problem.x1)
    max_alpha = min(-g_1, problem.epsilon)
    alpha = max_alpha if alpha is None else alpha
    if not 0 < alpha <= max_alpha:
        raise AssumptionError(
            f"the corollary needs g(x_1) <= -alpha with alpha in (0, epsilon], "
            f"but g(x_1) = {g_1:g}, alpha = {alpha:g} and epsilon = {problem.epsilon:g}"
        )
    return alpha
