"""The problems and parameters of the paper's Section 7.1, and the assumptions for what it leaves unspecified."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from pfscheck.algorithms import Params, corollary_3
from pfscheck.problems import Ball, Constraint, Linear, Maximum, Polytope, Problem, SquaredBall

DIMENSION = 10
R = 5.0
# The radius of the ball constraint, and the offset of the half-space.
EDGE = 2.0
# The largest rho that any run uses; a smaller epsilon gives a larger sigma, and so sharper bounds to check.
EPSILON = 0.3

E_1 = np.eye(DIMENSION)[0]
ORIGIN = np.zeros(DIMENSION)


@dataclass(frozen=True)
class Instance:
    """Linear costs with gradients mean · e_1 + noise · N(0, I), under one of the two constraints."""

    shape: Literal["ball", "halfspace"]
    mean: float
    noise: float


INSTANCES = {
    "ball": Instance("ball", 1.0, 0.5),
    "heavy-tailed": Instance("ball", 1.0, 1.2),
    "halfspace": Instance("halfspace", -1.5, 0.5),
    "adversarial": Instance("ball", 3.541, 0.0),
}

ASSUMED = (
    "Every run starts at x₁ = 0.",
    "The half-space is unbounded, so regret is taken against its part inside the ball of radius R.",
    f"The half-space's costs are not given: their mean is {INSTANCES['halfspace'].mean:g}e₁, which fits the row's "
    "bounds, and their noise is the ball's.",
    f"The adversarial G_f is {INSTANCES['adversarial'].mean:g}, read off the printed prior bound, so that cell agrees "
    "by construction.",
    "A ratio or share is formed in each run and then averaged; a share is a percentage of the prior bound.",
    f"The constants of Assumption 4 are those of epsilon = {EPSILON:g}. No cell depends on them.",
)


def create_adaptive_params(problem: Problem) -> Params:
    """Return the paper's AdaOGD-PFS parameters for `problem`."""
    return Params(c=R * math.sqrt(2), eps0=problem.G_f**2)


@dataclass(frozen=True)
class RunSetup:
    """An instance and a parameter schedule. `step_factor` multiplies eta, and `rho` is added to rho."""

    instance: Instance
    schedule: Callable[[Problem], Params] = corollary_3
    step_factor: float = 1.0
    rho: float = 0.0

    def create_params(self, problem: Problem) -> Params:
        """Return the parameters of this setup for `problem`."""
        base_params = self.schedule(problem)
        return Params(
            eta=base_params.eta and base_params.eta * self.step_factor,
            c=base_params.c,
            eps0=base_params.eps0,
            rho=base_params.rho + self.rho,
        )

    def to_adaptive(self) -> RunSetup:
        """Return this setup with the AdaOGD-PFS schedule."""
        return replace(self, schedule=create_adaptive_params)


def _create_halfspace() -> Constraint:
    return Polytope(E_1[None], np.array([EDGE]), inside=ORIGIN)


def create_comparator_set(shape: str) -> Constraint:
    """Return the constraint over which x* is taken for `shape`."""
    if shape == "ball":
        return SquaredBall(ORIGIN, EDGE)
    return Maximum((_create_halfspace(), Ball(ORIGIN, R)), inside=ORIGIN)


@lru_cache(maxsize=2)
def create_problem_template(shape: str, horizon: int) -> Problem:
    """Return the problem with the constraint `shape` and `horizon` placeholder costs. Each run replaces its G_f."""
    ball = Problem(SquaredBall(ORIGIN, EDGE), [Linear(E_1)] * horizon, ORIGIN, R=R, epsilon=EPSILON)
    # `Problem` rejects the half-space, which violates Assumption 1, but the paper uses it.
    return ball if shape == "ball" else ball.replace_unchecked(constraint=_create_halfspace(), G_g=1.0, sigma=1.0)
