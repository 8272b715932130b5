"""The sharp sigma of a maximum of affine pieces, against an enumeration of every set of active pieces."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog, nnls

from pfscheck import AssumptionError, Case, Params, Problem, problems
from pfscheck.core import reals
from pfscheck.core.reals import UndecidedError
from pfscheck.exact.setting import ExactCase
from pfscheck.problems.exact_polyhedra import compute_sharp_sigma
from pfscheck.storage.case import case_from_json, case_to_json

EPSILON = 0.125
# The weight of the row that makes the coefficients of a convex combination sum to 1.
SUM_WEIGHT = 1e4


def compute_sigma_by_brute_force(A, b):
    """Return the least norm in the hull of any rows that are active together where max(A x - b) = -EPSILON."""
    norms = []
    # The nearest point of a hull that excludes the origin is a combination of at most d rows.
    for count in range(1, A.shape[1] + 1):
        for rows in map(list, itertools.combinations(range(len(A)), count)):
            weights, _ = nnls(np.vstack([A[rows].T, [SUM_WEIGHT] * count]), np.r_[np.zeros(A.shape[1]), SUM_WEIGHT])
            norms.append((np.linalg.norm(weights @ A[rows] / weights.sum()), rows))
    limits = b - EPSILON
    return next(
        norm
        for norm, rows in sorted(norms)
        if linprog(np.zeros(A.shape[1]), A, limits, A[rows], limits[rows], bounds=(None, None)).success
    )


def compute_sigma(g):
    with reals.use_precision(128):
        return reals.to_float(compute_sharp_sigma(g.to_exact(), reals.from_float(EPSILON)))


def create_problem(g, sigma=None):
    origin = np.zeros(len(g.interior_point()))
    return Problem(g, [origin], origin, epsilon=EPSILON, sigma=sigma)


def draw_intersection(seed):
    """Return a `Maximum` and its pieces. Small integers make degenerate vertices and repeated rows frequent."""
    generator = np.random.default_rng(seed)
    d = 2 + seed % 3
    A = generator.integers(-2, 3, (3, d)) / 2
    b = generator.integers(1, 4, 3) / 2
    center = generator.integers(-1, 2, d) / 4
    factor = generator.choice([0.5, 1, 2])
    if d < 4 and seed % 2:
        bounded = problems.Diamond(center, 2)
        normals = np.array([*itertools.product([1, -1], repeat=d)])
    else:
        bounded = problems.Box(center, 2)
        normals = np.vstack([np.eye(d), -np.eye(d)])
    parts = (problems.Polytope(A, b, inside=np.zeros(d)), problems.Scaled(problems.FlatBottom(bounded, 1), factor))
    g = problems.Maximum(parts, inside=np.zeros(d))
    return g, np.vstack([A, factor * normals]), np.r_[b, factor * (normals @ center + 2)]


@pytest.mark.parametrize("seed", range(18))
def test_sigma_of_intersection_equals_brute_force(seed):
    g, A, b = draw_intersection(seed)
    assert compute_sigma(g) == pytest.approx(compute_sigma_by_brute_force(A, b), rel=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_sigma_of_polytope_with_many_bases_equals_brute_force(seed):
    generator = np.random.default_rng(seed)
    A = np.vstack([generator.normal(size=(6, 4)).round(2), np.eye(4), -np.eye(4)])
    b = generator.uniform(0.5, 2, len(A)).round(2)
    g = problems.Polytope(A, b)
    assert compute_sigma(g) == pytest.approx(compute_sigma_by_brute_force(A, b), rel=1e-6)
    assert g.sigma(EPSILON) < compute_sigma(g)


@pytest.mark.parametrize("seed", range(3))
def test_given_sigma_is_accepted_up_to_the_sharp_value(seed):
    g, A, b = draw_intersection(seed)
    sigma = compute_sigma_by_brute_force(A, b)
    problem = create_problem(g, 0.9999 * sigma)
    stored = case_from_json(case_to_json(Case(problem, Params(eta=1))))
    with reals.use_precision(128):
        assert ExactCase(stored, ()).case.problem.sigma == problem.sigma > create_problem(g).sigma
        with pytest.raises(UndecidedError):
            ExactCase(Case(problem.replace_unchecked(sigma=1.0001 * sigma), Params(eta=1)), ())
    with pytest.raises(AssumptionError):
        create_problem(g, 1.0001 * sigma)


def test_omitted_sigma_is_slaters_bound():
    g = problems.Maximum((problems.Box([0, 0], 1), problems.Box([0, 0], 2)), inside=[0, 0])
    assert create_problem(g).sigma == pytest.approx((1 - EPSILON) / math.sqrt(2))


@pytest.mark.parametrize(
    "part",
    [
        problems.Ball([0, 0], 1),
        problems.SquaredBall([0, 0], 1),
        problems.Scaled(problems.Ball([0, 0], 1), 2),
        problems.LogSumExp(np.vstack([np.eye(2), -np.eye(2)]), np.ones(4), 0.125),
    ],
    ids=lambda part: type(part).__name__,
)
def test_curved_part_gives_no_sharp_sigma(part):
    assert compute_sigma(problems.Maximum((problems.Box([0, 0], 1), part), inside=[0, 0])) == 0
