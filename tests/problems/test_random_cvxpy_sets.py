"""On random compositions of atoms, g has cvxpy's values, valid subgradients and constants, and a valid optimum."""

import cvxpy as cp
import numpy as np
import pytest

from pfscheck import Problem, oracles
from pfscheck.modelling.compilation import compile_expression
from pfscheck.modelling.expressions import extend_convexly, freeze_parameters
from pfscheck.oracles.sublevel import SublevelSet
from pfscheck.problems import from_cvxpy
from tests.problems.random_expressions import ExpressionGenerator
from tests.samples import choose_sample_size

SEEDS = range(choose_sample_size(12, 100))
POINT_COUNT = 40
# Relative to the terms of an inequality.
ROUNDING_TOLERANCE = 1e-9
# Clarabel's own error in an optimal value, for costs and sets of unit size.
SOLVER_TOLERANCE = 1e-5
MAX_BRACKET_WIDTH = 1e-3
# The square of a larger number can overflow.
OVERFLOW_THRESHOLD = 1e150


def sample_ball(rng, d, R):
    """Return points of the ball of radius `R`: interior, on the sphere, and on a grid, where kinks are frequent."""
    directions = rng.standard_normal((POINT_COUNT, d))
    sphere = R * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    interior = sphere * rng.random((POINT_COUNT, 1)) ** 2
    return np.vstack([sphere, interior, np.trunc(2 * interior) / 2])


def assign_nearest_value(variable, point):
    """Set `variable` to the projection of `point` onto its attributes, and return that projection."""
    lower, upper = (getattr(bound, "value", bound) for bound in variable.bounds or (-np.inf, np.inf))
    variable.value = variable.project(np.clip(point.reshape(variable.shape, order="F"), lower, upper))
    return np.ravel(variable.value, order="F")


def assert_valid_subgradients(problem, points):
    g = problem.constraint
    values = g.values(points)
    subgradients = np.array([g.subgrad(point) for point in points])
    subgradient_norms = np.linalg.norm(subgradients, axis=1)
    tangent_values = values[:, None] + np.vecdot(subgradients[:, None], points - points[:, None])
    magnitudes = np.abs(values) + (np.abs(values) + subgradient_norms * problem.R)[:, None]
    assert (tangent_values <= values + ROUNDING_TOLERANCE * magnitudes).all()
    assert subgradient_norms.max() <= problem.G_g * (1 + ROUNDING_TOLERANCE)
    assert (subgradient_norms[values >= -problem.epsilon] >= problem.sigma * (1 - ROUNDING_TOLERANCE)).all()


@pytest.mark.parametrize("seed", range(choose_sample_size(100, 2000)))
@np.errstate(over="ignore", invalid="ignore")
def test_each_entry_has_cvxpy_value_and_valid_subgradient(seed):
    """In g, the maximum over the entries would hide an error in an entry that is rarely active."""
    generator = ExpressionGenerator(seed)
    expression = generator.draw_expression()
    expression = expression if expression.is_convex() else -expression
    x = cp.Variable(generator.variable.size)
    node = compile_expression(extend_convexly(freeze_parameters(expression), x), x)
    R = generator.choose(0.5, 2)
    points = sample_ball(generator.rng, x.size, R)
    for point in points[::10]:
        values, _ = node.evaluate(assign_nearest_value(generator.variable, point))
        expected = np.ravel(expression.value, order="F")
        is_finite = np.isfinite(expected).all()
        assert not is_finite or values == pytest.approx(expected, rel=ROUNDING_TOLERANCE, abs=ROUNDING_TOLERANCE)
    values, jacobians = map(np.array, zip(*map(node.evaluate, points), strict=True))
    bounds = node.bound_lipschitz(np.zeros(x.size), R)
    # Nested exponentials can overflow, and then the Lipschitz bound must be as large.
    is_representable = np.abs(jacobians).max(axis=(1, 2)) < OVERFLOW_THRESHOLD
    assert is_representable.all() or bounds.overall >= OVERFLOW_THRESHOLD
    points, values, jacobians = (array[is_representable] for array in (points, values, jacobians))
    subgradient_norms = np.linalg.norm(jacobians, axis=2)
    tangent_values = values[:, None] + (points - points[:, None]) @ jacobians.mT
    magnitudes = 1 + np.abs(values) + (np.abs(values) + subgradient_norms * R)[:, None]
    assert (tangent_values <= values + ROUNDING_TOLERANCE * magnitudes).all()
    assert (subgradient_norms <= bounds.entrywise + ROUNDING_TOLERANCE * (1 + bounds.entrywise)).all()
    spectral_norms = np.linalg.norm(jacobians, 2, axis=(1, 2))
    assert (spectral_norms <= bounds.overall + ROUNDING_TOLERANCE * (1 + bounds.overall)).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_expression_has_cvxpy_values_and_valid_subgradients(seed):
    generator = ExpressionGenerator(seed)
    variable = generator.variable
    expression = cp.max(cp.hstack([cp.vec(operand.expr, order="F") for operand in generator.draw_constraints()]))
    g = from_cvxpy(expression)
    # With nested exponentials, G_g can overflow on the larger ball.
    R = 2 * g.radius() if np.isfinite(g.lipschitz(2 * g.radius())) else g.radius()
    problem = Problem(g, np.ones((1, variable.size)), g.interior_point(), R=R)
    points = sample_ball(generator.rng, problem.d, problem.R)
    assert_valid_subgradients(problem, points)
    for point in points:
        projection = assign_nearest_value(variable, point)
        # The attributes are constraints too, so they enter the maximum.
        expected = max(np.max(operand.value) for operand in [expression, *(bound.expr for bound in variable.domain)])
        assert g(projection) == pytest.approx(expected, rel=ROUNDING_TOLERANCE, abs=ROUNDING_TOLERANCE)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_bracket_contains_optimum_of_direct_solve(seed):
    generator = ExpressionGenerator(seed)
    variable = generator.variable
    constraints = generator.draw_constraints()
    g = from_cvxpy(constraints)
    for cost in generator.rng.standard_normal((2, variable.size)):
        problem = Problem(g, cost[None], g.interior_point())
        bracket = oracles.best_point(problem)
        expected = generator.solve_directly(cost, constraints)
        assert bracket.low - SOLVER_TOLERANCE <= expected <= bracket.high + SOLVER_TOLERANCE
        # best_point adds a rounding error bound that grows with G_g, so the width is checked without it.
        unwidened = SublevelSet(g).minimize_linear_costs(cost[None])
        assert expected - MAX_BRACKET_WIDTH <= unwidened.low[0] <= expected + SOLVER_TOLERANCE
        assert expected - SOLVER_TOLERANCE <= unwidened.high[0] <= expected + MAX_BRACKET_WIDTH
        assert np.linalg.norm(np.ravel(variable.value)) <= problem.R + SOLVER_TOLERANCE
    assert_valid_subgradients(problem, sample_ball(generator.rng, problem.d, problem.R))
