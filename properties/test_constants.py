"""Each family's R, G_g and sigma, and each cost's G_f, against values of g and f alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pfscheck import strategies
from pfscheck.core.arrays import row_norms
from pfscheck.oracles.sublevel import SublevelSet
from pfscheck.problems import Box, Cone, Constraint, Diamond, Ellipsoid, Polytope, SquaredBall
from pfscheck.problems.constraint import compute_tangents
from properties.harness import SEEDED

SLACK = 1 + 1e-6


def draw_directions(d, seed):
    ways = np.vstack([np.eye(d), np.ones(d), np.random.default_rng(seed).standard_normal((12, d))])
    ways = np.vstack([ways, -ways])
    return ways / row_norms(ways)[:, None]


def check_radius(g, radius, seed=0):
    farthest = SublevelSet(g).minimize_linear_costs(draw_directions(len(g.interior_point()), seed)).point
    assert row_norms(farthest).max() <= radius * SLACK


def check_lipschitz(function, bound, d, R, seed=0):
    points = np.vstack([R * share * draw_directions(d, seed) for share in (1, 0.3, 0)])
    if isinstance(function, Constraint):
        values, slopes = compute_tangents(function, points)
    else:
        values = np.array([function(x) for x in points])
        slopes = np.array([function.grad(x) for x in points])
    assert row_norms(slopes).max() <= bound * SLACK
    # Each slope is a true subgradient: its tangent stays below at all the other points.
    tangents = values[:, None] + slopes @ points.T - (slopes * points).sum(axis=1)[:, None]
    assert (tangents <= values + 1e-9 * (bound * R + np.abs(values).max())).all()


def check_sigma(g, sigma, epsilon, seed=0):
    """Just outside the level set, g rises at the rate of some subgradient there, mixtures at corners included."""
    level_set = SublevelSet(g, epsilon)
    far = g.interior_point() + 4 * g.radius() * draw_directions(len(g.interior_point()), seed)
    feet = level_set.compute_distances(far).point
    near = feet + 1e-3 * (g.depth() - epsilon) / sigma * (far - feet) / row_norms(far - feet)[:, None]
    assert (
        sigma * level_set.compute_distances(near).low <= (g.values(near) + epsilon) * SLACK + 1e-9 * g.depth()
    ).all()


@pytest.mark.parametrize("family", strategies.FAMILIES)
@SEEDED
@given(data=st.data(), seed=st.integers(0, 999))
def test_constraint_constants_are_valid(family, data, seed):
    problem = data.draw(strategies.cases(families=[family], max_T=1, max_d=8)).problem
    g = problem.constraint
    check_radius(g, problem.R, seed)
    check_lipschitz(g, problem.G_g, problem.d, problem.R, seed)
    check_sigma(g, problem.sigma, problem.epsilon, seed)


@pytest.mark.parametrize("kind", strategies.COST_KINDS)
@SEEDED
@given(data=st.data(), seed=st.integers(0, 999))
def test_cost_gradient_bound_is_valid(kind, data, seed):
    problem = data.draw(strategies.cases(cost_kinds=[kind], families=["ball"], max_T=3, max_d=8)).problem
    for cost in problem.costs:
        check_lipschitz(cost, problem.G_f, problem.d, problem.R, seed)


EXACT = [
    Box([0, 0, 0], 1),
    Cone([1, 0], [-1, 0], 0.25, 1),
    Diamond([0, 0], 1),
    SquaredBall([0, 0], 2),
    Ellipsoid([0, 0], [[1, 0], [0, 4]]),
    Polytope([[0.25, 1], [0.25, -1], [-1, 0]], [1, 1, 1]),
]


@pytest.mark.parametrize("g", EXACT, ids=lambda g: type(g).__name__)
def test_constant_wrong_by_2_percent_is_detected(g):
    R = g.radius()
    epsilon = g.depth() / 2
    with pytest.raises(AssertionError):
        check_radius(g, 0.98 * R)
    with pytest.raises(AssertionError):
        check_lipschitz(g, 0.98 * g.lipschitz(R), len(g.interior_point()), R)
    with pytest.raises(AssertionError):
        check_sigma(g, 1.02 * g.sigma(epsilon), epsilon)
