"""Values, subgradients and constants that have closed forms."""

import math

import numpy as np
import pytest

from pfscheck import problems

TRIANGLE = {"A": [[1, 1], [-1, 0], [0, -1]], "b": [1, 1, 1]}


@pytest.mark.parametrize(
    ("g", "x", "value", "subgradient"),
    [
        (problems.Ball([0, 0], 1), [3, 4], 4, [0.6, 0.8]),
        (problems.Ball([1, 0], 1), [1, 0], -1, [0, 0]),
        (problems.Ball([1, 0], 1, "last"), [1, 0], -1, [-1, 0]),
        (problems.SquaredBall([0, 0], 2), [2, 2], 1, [1, 1]),
        (problems.Ellipsoid([0, 0], [[1, 0], [0, 4]]), [1, 1], 4, [2, 8]),
        (problems.Box([0, 0], 1, "first"), [2, -2], 1, [1, 0]),
        (problems.Box([0, 0], 1, "last"), [2, -2], 1, [0, -1]),
        (problems.Box([0, 0], 1, "mean"), [2, -2], 1, [0.5, -0.5]),
        (problems.Diamond([0, 0], 1, "first"), [-2, 0], 1, [-1, 1]),
        (problems.Diamond([0, 0], 1, "mean"), [-2, 0], 1, [-1, 0]),
        (problems.Polytope(**TRIANGLE, tie="mean"), [-2, -2], 1, [-0.5, -0.5]),
        (problems.LogSumExp([[1], [-1]], [1, 1], 0.5), [0], math.log(2) / 2 - 1, [0]),
        (problems.Cone([0, 0, 0], [2, 0, 0], 0.5, 4), [2, 3, 4], 4, [-0.5, 0.6, 0.8]),
        (problems.Cone([0, 0], [1, 1], 0.5, 1), [-1, -1], 0.5**0.5, [-(0.125**0.5)] * 2),
        (problems.Cone([0, 0], [1, 0], 0.5, 2, "mean"), [4, 4], 2, [0.25, 0.5]),
        (problems.Scaled(problems.Ball([0], 1), 3), [2], 3, [3]),
        (problems.FlatBottom(problems.Ball([0], 1), 0.5), [0.25], -0.5, [0]),
        (problems.Maximum((problems.Ball([0], 1), problems.Ball([1], 1))), [-1], 1, [-1]),
    ],
)
def test_constraint_value_and_subgradient(g, x, value, subgradient):
    x = np.array(x, dtype=float)
    assert g(x) == pytest.approx(value)
    assert g.values(x[None]) == pytest.approx([value])
    assert g.subgrad(x) == pytest.approx(subgradient)


@pytest.mark.parametrize(
    ("g", "radius", "G_g", "sigma"),
    [
        (problems.Ball([3, 4], 1), 6, 1, 1),
        (problems.SquaredBall([0, 0], 2), 2, 5, 0.5),
        (problems.Ellipsoid([0, 0], [[1, 0], [0, 4]]), 1, 80, 1),
        (problems.Box([0, 0, 0, 0], 1), 2, 1, 0.5),
        (problems.Diamond([0, 0, 0, 0], 1), 1, 2, 1),
        # At the sharpest vertex, the rows (1, 1) and (-1, 0) have the convex combination (-1, 2)/5.
        (problems.Polytope(**TRIANGLE), math.sqrt(5), math.sqrt(2), 1 / math.sqrt(5)),
        (problems.Cone([0, 0], [1, 0], 0.25, 8), math.sqrt(68), math.sqrt(17) / 4, 0.25),
        # On the rim, (-1, 1) and (1, 0) have the convex combination (1, 2)/5.
        (problems.Cone([0, 0], [1, 0], 1, 2), math.sqrt(8), math.sqrt(2), 1 / math.sqrt(5)),
        (problems.Scaled(problems.Ball([0], 1), 3), 1, 3, 3),
    ],
)
def test_constraint_constants_match_closed_form(g, radius, G_g, sigma):
    assert (g.radius(), g.lipschitz(10), g.sigma(0.75)) == pytest.approx((radius, G_g, sigma))


@pytest.mark.parametrize(
    ("f", "value", "gradient", "G_f"),
    [
        (problems.Linear([3, 4]), 3, [3, 4], 5),
        (problems.Quadratic([0, 1], 2), 2, [2, -2], 6),
        (problems.Hinge([3, 4], -4), 0, [0, 0], 5),
        (problems.Absolute([3, 4], -4, 2), 2, [-6, -8], 10),
        (problems.Logistic([3, 4], -3), math.log(2), [1.5, 2], 5),
        (problems.Logistic([3, 4], 5000), 5003, [3, 4], 5),
        (problems.Mixture((problems.Linear([3, 4]), problems.Quadratic([0, 1], 2))), 5, [5, 2], 11),
    ],
)
def test_cost_value_gradient_and_lipschitz_constant(f, value, gradient, G_f):
    x = np.array([1.0, 0.0])
    assert (f(x), *f.grad(x), f.lipschitz(2)) == pytest.approx((value, *gradient, G_f))
