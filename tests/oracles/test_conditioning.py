"""Brackets and constants against exact rational values, on rotated sets with condition numbers up to 1e14."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from pfscheck import AssumptionError, Problem, oracles, problems
from pfscheck.oracles.bracket import InvertedBracketError
from pfscheck.oracles.sublevel import SublevelSet
from pfscheck.problems.shapes import Ellipse

# (a, b, c) with a² + b² = c², so that the rotated axes have rational lengths.
PYTHAGOREAN_TRIPLES = [(3, 4, 5), (5, 12, 13), (15, -8, 17)]
CONDITION_NUMBERS = [10**power for power in (2, 6, 9, 12, 14)]


def assert_bracket_contains(bracket, expected, max_width=None):
    assert Fraction(float(bracket.low)) <= expected <= Fraction(float(bracket.high))
    assert max_width is None or bracket.high - bracket.low <= max_width


def create_elongated_ellipsoid(triple, condition_number):
    """Return an ellipsoid with major axis (b, -a)/c, whose matrix entries are integers below 2**53."""
    a, b, c = triple
    return problems.Ellipsoid([0, 0], np.eye(2) + condition_number // c**2 * np.outer([a, b], [a, b]))


@pytest.mark.parametrize("condition_number", CONDITION_NUMBERS)
@pytest.mark.parametrize("triple", PYTHAGOREAN_TRIPLES)
@pytest.mark.parametrize(
    "wrap", [lambda g: g, lambda g: problems.Scaled(g, 3), lambda g: problems.Maximum((g, problems.Box([0, 0], 2)))]
)
def test_elongated_ellipsoid_has_valid_brackets(triple, condition_number, wrap):
    a, b, c = triple
    problem = Problem(wrap(create_elongated_ellipsoid(triple, condition_number)), [problems.Linear([b, -a])], [0, 0])
    assert_bracket_contains(oracles.best_point(problem), -c, 1e-5)
    assert_bracket_contains(oracles.distance(problem, [b, -a]), c - 1, 1e-5)
    assert 1 - 1e-13 <= problem.R <= 1 + 1e-6


@pytest.mark.parametrize("condition_number", CONDITION_NUMBERS[1:])
@pytest.mark.parametrize("d", [3, 6])
def test_full_precision_ellipsoid_has_valid_bracket_and_radius(d, condition_number):
    rng = np.random.default_rng(d)
    axes = np.linalg.qr(rng.standard_normal((d, d)))[0]
    g = problems.Ellipsoid(np.zeros(d), axes * np.geomspace(1, condition_number, d) @ axes.T)
    slope = rng.standard_normal(d)
    Q, a = (fmpq_mat([[fmpq(*x.as_integer_ratio()) for x in row] for row in M]) for M in (g.Q, slope[:, None]))
    squared_minimum = (a.transpose() * Q.solve(a))[0, 0]
    optimum = oracles.best_point(Problem(g, [problems.Linear(slope)], np.zeros(d)))
    R = fmpq(*g.radius().as_integer_ratio())
    low, high = (fmpq(*float(bound).as_integer_ratio()) for bound in (optimum.low, optimum.high))
    assert high**2 <= squared_minimum <= low**2
    assert optimum.high - optimum.low < 1e-6
    # No eigenvalue of Q lies below 1/R².
    shifted = fmpq_mat([[(i == j) / R**2 - Q[i, j] for j in range(d)] for i in range(d)])
    assert min(shifted.charpoly().coeffs()) >= 0


def create_thin_wedge(triple, condition_number):
    """Return the rows and offsets of a wedge with apex (b, -a) and width about 1/condition_number."""
    a, b, c = triple
    axial = np.array([b, -a])
    transverse = np.array([a, b])
    return np.array([axial + condition_number * transverse, axial - condition_number * transverse, -axial]), [
        c**2,
        c**2,
        0,
    ]


@pytest.mark.parametrize("condition_number", CONDITION_NUMBERS)
@pytest.mark.parametrize("triple", PYTHAGOREAN_TRIPLES)
def test_thin_wedge_has_valid_brackets_and_constants(triple, condition_number):
    a, b, c = triple
    g = problems.Polytope(*create_thin_wedge(triple, condition_number), inside=[b / 2, -a / 2])
    problem = Problem(g, [problems.Linear([-b, a])], [0, 0])
    assert_bracket_contains(oracles.best_point(problem), -(c**2))
    assert_bracket_contains(oracles.distance(problem, [2 * b, -2 * a]), c)
    assert problem.R == pytest.approx(c, rel=1e-12)
    # The mean of the two faces' normals is a subgradient at the apex.
    assert problem.sigma <= c * (1 + 1e-12)


@pytest.mark.parametrize("condition_number", CONDITION_NUMBERS)
def test_thin_cone_and_log_sum_exp_have_valid_brackets(condition_number):
    cone = Problem(problems.Cone([3, 4], [-3, -4], 1 / condition_number, 5), [problems.Linear([-3, -4])], [0, 0])
    assert_bracket_contains(oracles.best_point(cone), -25)
    assert_bracket_contains(oracles.distance(cone, [6, 8]), 5)
    # On the axis, the two faces are equal, and the third is negligible.
    smooth_wedge = Problem(
        problems.LogSumExp(*create_thin_wedge(PYTHAGOREAN_TRIPLES[0], condition_number), 1 / 4, inside=[2, -1.5]),
        [[-4, 3]],
        [0, 0],
    )
    assert_bracket_contains(oracles.best_point(smooth_wedge), Fraction(-25 + math.log(2) / 4))


@pytest.mark.parametrize("offset", [1e3, 1e8, 1e14])
@pytest.mark.parametrize(
    ("family", "support"), [(problems.Ball, 5), (problems.SquaredBall, 5), (problems.Box, 7), (problems.Diamond, 4)]
)
def test_small_set_far_from_origin_has_valid_brackets(family, support, offset):
    center = np.array([offset + 0.1, -offset / 3])
    problem = Problem(family(center, 1), [[3, 4]], center)
    assert_bracket_contains(oracles.best_point(problem), 3 * Fraction(center[0]) + 4 * Fraction(center[1]) - support)
    point = center + np.array([7, 0])
    assert_bracket_contains(oracles.distance(problem, point), Fraction(point[0]) - Fraction(center[0]) - 1)


def test_numerically_singular_matrix_is_refused():
    with pytest.raises(AssumptionError, match="positive definite"):
        problems.Ellipsoid([0, 0], 1e15 * np.outer([3, 4], [3, 4]))


def test_inverted_bounds_raise_error(monkeypatch):
    monkeypatch.setattr(problems.Ball, "build_shapes", lambda g, level: [Ellipse(g.center, np.full(2, g.r / 2))])
    region = SublevelSet(problems.Maximum((problems.Ball([0, 0], 1),), inside=[0.75, 0]))
    with pytest.raises(InvertedBracketError):
        region.minimize_linear_costs(np.array([[-1.0, 0]]))


UNBOUNDED_MATRICES = [
    [[-1, -2, -2], [2, -1, -1], [-1, 1, 1], [-2, -1, -1], [1, 0, 1]],
    [[1, 0], [-1, 1e-14], [0, 1]],
    [[1, 0], [-1, 0], [0, 1]],
]


@pytest.mark.parametrize("A", UNBOUNDED_MATRICES)
def test_unbounded_polytope_is_refused_despite_wrong_nnls_result(A, monkeypatch):
    monkeypatch.setattr("scipy.optimize.nnls", lambda matrix, target, **_: (np.zeros(matrix.shape[1]), 0.0))
    with pytest.raises(AssumptionError, match="unbounded"):
        Problem(problems.Polytope(A, np.ones(len(A))), np.ones((1, len(A[0]))), np.zeros(len(A[0])))


def test_bounded_polytope_is_accepted_despite_wrong_nnls_result(monkeypatch):
    monkeypatch.setattr("scipy.optimize.nnls", lambda matrix, target, **_: (np.zeros(matrix.shape[1]), 9.0))
    assert problems.Polytope([[-1, 0], [0, -1], [1, 1], [7, 1]], [0, 0, 1, 70]).radius() == 1


def test_wrong_nnls_result_does_not_widen_bracket(monkeypatch):
    monkeypatch.setattr("scipy.optimize.nnls", lambda matrix, target, **_: (np.ones(matrix.shape[1]), 0.0))
    problem = Problem(problems.Polytope([[1, 1], [-1, 0], [0, -1]], [1, 1, 1]), [[0, 1]], [0, 0])
    assert_bracket_contains(oracles.distance(problem, [5, -5]), 5, 1e-9)
