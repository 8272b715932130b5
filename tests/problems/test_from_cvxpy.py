"""A set written in cvxpy becomes the same set, with valid constants, or is refused with the cause."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

from pfscheck import AssumptionError, Problem, UsageError, oracles
from pfscheck.problems import from_cvxpy
from pfscheck.problems.constraint import summarize_constraint

x = cp.Variable(3)
M = cp.Variable((2, 2))
w = cp.Variable(3, nonneg=True)
A = np.array([[2.0, 1, 0], [0, 1, -1], [1, 0, 3], [1, 1, 1]])
RADIUS_PARAMETER = cp.Parameter(nonneg=True, value=2)
BUILT_IN_SETS = [
    ([cp.norm(x, 1) <= 1, x[0] + x[1] <= 0.5], "Maximum(Polytope, Diamond)"),
    ([cp.norm(x - 1) <= RADIUS_PARAMETER], "Ball"),
    ([3 * cp.norm(1 - 2 * x, "inf") <= 6], "Scaled(Box)"),
    ([x >= -1, x <= 2], "Box"),
    ([cp.abs(A @ x - 1) <= [2, 3, 4, 5]], "Polytope"),
    ([cp.min(x) >= -1, cp.maximum(x[0], 2 * x[1], x[2] - x[0]) <= 2], "Polytope"),
    ([cp.sum(cp.abs(x - 0.5)) <= 2], "Diamond"),
    ([cp.sum(cp.square(x)) <= 4], "SquaredBall"),
    ([cp.sum(x**2.0) <= 4], "SquaredBall"),
    ([cp.norm(x) ** 2 <= 4], "SquaredBall"),
    ([cp.norm(A @ x - 1) <= 4], "Ellipsoid"),
    ([cp.quad_form(x - 0.25, A.T @ A) <= 9, x[0] >= 0], "Maximum(Polytope, Scaled(Ellipsoid))"),
    ([cp.log_sum_exp(cp.hstack([x, -x])) <= 3], "LogSumExp"),
    ([cp.norm(M - np.array([[1, 0], [2, 0]]), "fro") <= 2], "Ball"),
]
GENERAL_SETS = [
    [cp.norm(x - 0.5, 4) <= 2],
    [cp.sum(cp.exp(x)) <= 6, x >= -1],
    [cp.SOC(x[2], x[:2]), x[2] <= 2],
    [cp.sum(cp.huber(A @ x)) + cp.norm(x, "inf") <= 6],
    [cp.sum(cp.power(cp.abs(x), 1.5)) + cp.sum(cp.logistic(x)) + cp.sum(cp.pos(x)) <= 6],
    [cp.sigma_max(M) <= 2],
    [cp.sum(cp.power(w, 3)) + cp.sum(cp.xexp(w)) <= 4],
    [cp.sum(cp.huber(x, 1, t=2)) <= 2],
    [cp.norm(x, 3) <= 1, np.array([[0, 0, 0], [1, 1, 0]]) @ x <= [0, 1], cp.tv(x[:1]) <= 1],
    [cp.norm(x, 3) <= 1, cp.multiply([0, 1, 1], cp.exp(x)) <= [0, 2, 2]],
    [cp.bmat([[1 + x[0], x[1]], [x[1], 1 - x[0]]]) >> 0, cp.abs(x[2]) <= 1],
]


def sample_points(d, R, count=150):
    rng = np.random.default_rng(0)
    directions = rng.standard_normal((count, d)) * (rng.random((count, d)) < 0.8)
    return (
        R * rng.random((count, 1)) ** 0.3 * directions / np.maximum(np.linalg.norm(directions, axis=1), 1e-9)[:, None]
    )


def assert_same_set_and_valid_constants(constraints, g):
    (variable,) = {leaf.id: leaf for constraint in constraints for leaf in constraint.variables()}.values()
    problem = Problem(g, np.ones((1, variable.size)), g.interior_point())
    observed_memberships = set()
    for point in np.vstack(
        [sample_points(problem.d, 1.2 * problem.R), g.interior_point() + sample_points(problem.d, 1, 20)]
    ):
        is_inside = not (variable.is_nonneg() and point.min() < 0)
        if is_inside:
            variable.value = point.reshape(variable.shape, order="F")
            is_inside = all(np.max(constraint.violation()) <= 0 for constraint in constraints)
        observed_memberships.add(is_inside)
        assert is_inside == (g(point) <= 0)
        subgradient_norm = np.linalg.norm(g.subgrad(point))
        is_in_ball = np.linalg.norm(point) <= problem.R
        assert subgradient_norm <= problem.G_g * (1 + 1e-12) if is_in_ball else not is_inside
        assert subgradient_norm >= problem.sigma * (1 - 1e-12) or g(point) < -problem.epsilon
    assert observed_memberships == {True, False}
    expected_minimum = cp.Problem(cp.Minimize(cp.sum(variable)), constraints).solve(solver="CLARABEL")
    optimum = oracles.best_point(problem)
    assert (optimum.low, optimum.high) == pytest.approx((expected_minimum, expected_minimum), abs=1e-5)


@pytest.mark.parametrize(("constraints", "families"), BUILT_IN_SETS)
def test_linear_constraints_and_norm_balls_become_built_in_families(constraints, families):
    g = from_cvxpy(constraints)
    assert summarize_constraint(g) == families
    assert_same_set_and_valid_constants(constraints, g)


@pytest.mark.parametrize("constraints", GENERAL_SETS)
def test_general_set_has_valid_constants_after_pickling(constraints):
    assert_same_set_and_valid_constants(constraints, pickle.loads(pickle.dumps(from_cvxpy(constraints))))


@pytest.mark.parametrize(
    "expression",
    [
        cp.norm(2 * x - 1) - 3,
        cp.sum_squares(A @ x) / 4 - 4,
        cp.maximum(3 * cp.norm(x, 1) - 1, x[0] - 0.25),
        2 * cp.log_sum_exp(cp.hstack([x, -x])) - 7,
        cp.sum_largest(cp.abs(x), 2) - 1,
    ],
)
def test_expression_values_are_preserved(expression):
    g = from_cvxpy(expression)
    for x.value in sample_points(3, 2, 10):
        assert g(x.value) == pytest.approx(expression.value)


def test_attributes_are_constraints_and_variable_value_is_unchanged():
    weights = cp.Variable(3, nonneg=True, value=np.ones(3))
    assert from_cvxpy([cp.sum(weights) <= 1]).radius() == pytest.approx(1)
    assert weights.value.tolist() == [1, 1, 1]
    assert from_cvxpy([cp.sum(cp.Variable(2, bounds=[-3, np.array([4, np.inf])])) <= 0]).radius() == pytest.approx(
        18**0.5
    )


@pytest.mark.parametrize(
    ("description", "pattern"),
    [
        ([x >= 0], "Assumption 1.*unbounded.*Add a bound"),
        ([cp.norm(x[:2]) <= 1], "Assumption 1"),
        ([cp.square(x[0]) <= x[1], cp.abs(x[2]) <= 1], "Assumption 1"),
        (cp.exp(x[0]) - 1, "Assumption 1"),
        ([], "Assumption 1"),
        ([x >= 1, x <= 0], "Assumption 4.*empty"),
        ([cp.norm(x) <= 1, x[0] >= 2], "Assumption 4.*empty"),
        ([x >= 0, cp.sum(x) == 1], "Assumption 4.*no interior.*eliminate"),
        ([x >= 0, cp.sum(x) <= 0.7, cp.sum(x) >= 0.7], "Assumption 4.*no interior"),
        ([cp.norm(x) <= 1, x[0] >= 1], "Assumption 4.*no interior"),
        ([cp.norm(x) <= 1, np.zeros(3) @ x <= -1], "Assumption 4.*empty"),
        ([cp.norm(x, 3) <= 1, np.zeros(3) @ x <= -1e-12], "Assumption 4.*empty"),
        ([cp.sum_squares(x) <= 1, x >= 1, x <= 0], "Assumption 4.*empty"),
        ([cp.norm(x) <= -1], "Assumption 4.*empty"),
        ([cp.sum(cp.Variable(2, bounds=[cp.Parameter(value=2), 1])) <= 9], "Assumption 4.*empty"),
        ([np.zeros(3) @ x <= 1], "Assumption 1.*unbounded"),
        ([cp.sum(w) == 1], "Assumption 4.*is an equality"),
        ([cp.pos(x) <= 0, cp.norm(x, 3) <= 1], "Assumption 4.*never strict"),
        ([cp.lambda_max(M) <= 1, cp.abs(M) <= 2], "Assumption 3.*symmetric"),
        ([cp.quad_form(x, np.diag([1, 1, -1]), assume_PSD=True) <= 1, cp.norm(x) <= 2], "convex.*eigenvalue"),
        ([cp.sum(cp.sqrt(w)) >= 1, w <= 1], "Assumption 3.*finite everywhere"),
        ([cp.exp(cp.exp(cp.exp(x[0]))) <= 100, cp.norm(x) <= 4], "Assumption 3.*overflows"),
        ([cp.norm(x) >= 1, cp.norm(x) <= 2], "convex"),
        ([cp.norm(cp.Variable(2, integer=True)) <= 2], "convex"),
        ([cp.sum(cp.log(x)) >= 0, x <= 3], "Assumption 3.*finite everywhere"),
    ],
)
def test_refusal_names_violated_assumption(description, pattern):
    with pytest.raises(AssumptionError, match=pattern):
        from_cvxpy(description)


@pytest.mark.parametrize("description", ["x", [True], 3, [cp.norm(x) <= cp.Parameter()], [cp.norm(x) <= M[0, 0]]])
def test_invalid_description_raises_usage_error(description):
    with pytest.raises(UsageError):
        from_cvxpy(description)


@pytest.mark.parametrize(
    "constraints",
    [
        pytest.param(
            [cp.sum(cp.maximum(M, cp.max(M, axis=1, keepdims=True) - 1)) <= 3, cp.norm(M, "fro") <= 2],
            id="broadcast maximum",
            marks=pytest.mark.slow,
        ),
        pytest.param([cp.sum_squares(M, axis=0) <= 1], id="sum_squares by axis"),
        pytest.param([cp.cummax(x) - x <= 0.5, cp.norm(x) <= 2], id="cummax"),
        pytest.param([x**1 <= 0.5, cp.norm(x) <= 2], id="first power"),
        pytest.param([cp.square(cp.max(w)) <= 1], id="sign attribute"),
    ],
)
def test_brackets_contain_optimum_of_direct_solve(constraints):
    g = from_cvxpy(constraints)
    assert_same_set_and_valid_constants(constraints, g)
    (variable,) = constraints[0].variables()
    for cost in np.random.default_rng(0).standard_normal((12, variable.size)):
        bracket = oracles.best_point(Problem(g, cost[None], g.interior_point()))
        expected = cp.Problem(cp.Minimize(cost @ cp.vec(variable, order="F")), constraints).solve(solver="CLARABEL")
        assert (bracket.low, bracket.high) == pytest.approx((expected, expected), abs=1e-5)


@pytest.mark.parametrize(
    ("description", "pattern"),
    [
        ([cp.norm(cp.Variable(3, bounds=[-1, cp.Parameter(name="upper")])) <= 2], "upper has no value"),
        ([cp.norm(cp.Variable(3, bounds=[-2 * cp.Parameter(name="lower"), None])) <= 2], "lower has no value"),
        ([cp.sum(cp.huber(x, cp.Parameter(nonneg=True, name="threshold"))) <= 2], "threshold has no value"),
        ([cp.power(cp.norm(x), cp.Parameter(name="exponent")) <= 2], "exponent has no value"),
        ([cp.trace(cp.Variable((2, 2), PSD=True)) <= 1], "attribute PSD"),
        ([cp.norm(x) <= 1, cp.abs(M) <= 1], "one cvxpy Variable, not 2"),
        ([cp.suppfunc(M, [cp.abs(M) <= 1])(M) <= 1], "no subgradient rule for SuppFuncAtom"),
    ],
)
def test_usage_error_names_cause(description, pattern):
    with pytest.raises(UsageError, match=pattern) as error:
        from_cvxpy(description)
    assert not isinstance(error.value, AssumptionError)


def test_parameters_are_frozen():
    threshold = cp.Parameter(nonneg=True, value=1)
    exponent = cp.Parameter(value=2)
    g = from_cvxpy(cp.sum(cp.huber(x, threshold) + cp.power(x, exponent)) - 1)
    threshold.value = 5
    exponent.value = 4
    point = np.array([3.0, 0, 0])
    assert g(point) == g.expression(cp, cp.Constant(point)).value == 13


def test_cvxpy_gradients_are_not_used(monkeypatch):
    monkeypatch.delattr("cvxpy.atoms.atom.Atom.grad")
    g = from_cvxpy(cp.norm(A @ x, 3) + cp.max(x) - 1)
    assert g.subgrad(np.array([1.0, 0, 0])) == pytest.approx(np.array([10, 5, 4]) / 10 ** (2 / 3) + [1, 0, 0])


@pytest.mark.parametrize("p", [1, 3])
def test_atom_with_unexpected_values_is_refused(p, monkeypatch):
    monkeypatch.setattr(cp.abs, "numeric", lambda self, values: 2 * np.abs(values[0]))
    with pytest.raises(UsageError, match="cannot reproduce"):
        from_cvxpy([cp.abs(x) <= 1, cp.norm(x, p) <= 2])


def test_large_offset_does_not_perturb_coefficients():
    g = from_cvxpy([0.1 * x <= 1e8 + 1, 0.1 * x >= 1e8 - 1])
    assert g.subgrad(np.array([2e9, 1e9, 1e9])).tolist() == [0.1, 0, 0]
