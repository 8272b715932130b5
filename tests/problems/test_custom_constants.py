"""The constants that a user-defined class declares are tested."""

from dataclasses import dataclass

import numpy as np
import pytest

import pfscheck
from examples.own_family import FourNormBall
from pfscheck import AssumptionError, Params, Problem, problems


@dataclass(frozen=True)
class UserDefinedConstraint(problems.Constraint):
    """A user-defined wrapper of a built-in family, with some constants scaled."""

    g: problems.Constraint
    R: float = 1
    G_g: float = 1
    sigma_factor: float = 1
    subgradient_factor: float = 1

    def __call__(self, x):
        return self.g(x)

    def subgrad(self, x):
        return self.subgradient_factor * self.g.subgrad(x)

    def interior_point(self):
        return self.g.interior_point()

    def radius(self):
        return self.R * self.g.radius()

    def lipschitz(self, R):
        return self.G_g * self.g.lipschitz(R)

    def sigma(self, epsilon):
        return self.sigma_factor * self.g.sigma(epsilon)

    def expression(self, cp, x):
        return self.g.expression(cp, x)


ROTATED_MATRIX = np.eye(5) + 9 * np.outer(*2 * [[1, -2, 0.5, 3, 1]]) - 0.1 * np.outer(*2 * [[1, 1, 2, 0, 0]])
# The constants of these constraints are optimal.
TIGHT_CONSTRAINTS = {
    "ellipsoid": problems.Ellipsoid(np.zeros(5), ROTATED_MATRIX),
    "box": problems.Box(np.zeros(4), 1, "first"),
    "diamond": problems.Diamond(np.zeros(3), 1, "first"),
    "wedge": problems.Polytope([[0.25, 1], [0.25, -1], [-1, 0]], [0.25, 0.25, 0.5]),
}


def create_problem(g, **constants):
    return Problem(g, [problems.Linear(np.ones_like(g.interior_point()))], g.interior_point(), **constants)


@pytest.mark.parametrize("name", TIGHT_CONSTRAINTS)
@pytest.mark.parametrize(
    ("factors", "assumption"),
    [({"R": 0.9}, "Assumption 1"), ({"G_g": 0.9}, "Assumption 3"), ({"sigma_factor": 1.2}, "Assumption 4")],
)
def test_invalid_constant_is_refused_with_counterexample(name, factors, assumption):
    with pytest.raises(AssumptionError, match=rf"{assumption} .* fails at x = \[") as error:
        create_problem(UserDefinedConstraint(TIGHT_CONSTRAINTS[name], **factors))
    if "R" in factors:
        assert (
            TIGHT_CONSTRAINTS[name](error.value.point)
            <= 0
            < np.linalg.norm(error.value.point) - 0.9 * TIGHT_CONSTRAINTS[name].radius()
        )


@pytest.mark.parametrize(
    "g", [*TIGHT_CONSTRAINTS.values(), problems.Ball([1e3, 0], 1e-3), problems.FlatBottom(problems.Ball([0], 1), 0.5)]
)
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_valid_constants_are_accepted(g, scale):
    problem = create_problem(UserDefinedConstraint(problems.Scaled(g, scale)))
    assert pfscheck.run(problem, Params(eta=0.1)).T == 1
    assert problem.origins == {"R": "given", "G_f": "derived", "G_g": "given", "sigma": "given", "epsilon": "derived"}


def test_given_constant_of_built_in_family_is_checked():
    assert [*create_problem(problems.Ball([0], 1), R=2).origins.values()] == ["checked", *4 * ["derived"]]


def test_invalid_subgradient_is_refused():
    with pytest.raises(AssumptionError, match=r"subgradient|gradient is wrong"):
        create_problem(UserDefinedConstraint(problems.Ball([0, 0], 1), subgradient_factor=-1))


def test_invalid_constant_is_refused_in_wrapper_and_audit():
    disc = UserDefinedConstraint(problems.Ball([0, 0], 1), R=0.5)
    with pytest.raises(AssumptionError, match="Assumption 1"):
        create_problem(problems.Scaled(disc, 2))
    with pytest.raises(AssumptionError, match="Assumption 1"):
        pfscheck.audit("lemma-2", constraint=disc, jobs=1)


class CostWithInvalidLipschitz(problems.Linear):
    def lipschitz(self, R):
        return 1.0


def test_cost_lipschitz_constant_is_checked_in_problem_and_run():
    with pytest.raises(AssumptionError, match="Assumption 2"):
        Problem(problems.Ball([0], 1), [CostWithInvalidLipschitz([2])], [0])
    costs = [CostWithInvalidLipschitz([2 if t == 37 else 1]) for t in range(100)]
    problem = Problem(problems.Ball([0], 1), costs, [0])
    with pytest.raises(AssumptionError, match=r"Assumption 2 .* norm 2 > G_f = 1"):
        pfscheck.run(problem, Params(eta=0.1))


def test_constraint_lipschitz_constant_is_checked_in_run():
    problem = Problem.create_untested(
        UserDefinedConstraint(problems.SquaredBall([0], 1), G_g=0.9), np.ones((3, 1)), [2], R=2
    )
    with pytest.raises(AssumptionError, match=r"Assumption 3 .* fails at x = \[2\.\]"):
        pfscheck.run(problem, Params(eta=0.1))


@pytest.mark.parametrize("d", [1, 2, 30])
def test_example_family_is_accepted(d):
    assert create_problem(FourNormBall(d, 2.0)).sigma == pytest.approx(d**-0.25)
