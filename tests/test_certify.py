"""`certify` on problems whose answers are known."""

import json

import cvxpy as cp
import numpy as np
import pytest

import pfscheck
from examples import portfolio
from examples.own_family import FourNormBall
from pfscheck import Params, Problem, algorithms, certify, problems

COSTS = np.random.default_rng(0).standard_normal((400, 3)) + 0.5


def create_box_problem():
    return Problem(problems.Box(np.zeros(3), 1), COSTS, np.zeros(3))


def test_regret_and_bounds_match_paper():
    problem = create_box_problem()
    result = certify(problem, Params(eta=0.05))
    run = pfscheck.run(problem, Params(eta=0.05))
    regret = np.sum(COSTS * run.x[:-1]) + np.abs(COSTS.sum(axis=0)).sum()
    assert result.regret.low <= regret <= result.regret.high < result.regret.low + 1e-9
    assert result.regret_bound == pytest.approx(2 * 3 / 0.05 + 0.05 / 2 * np.sum(COSTS**2) - run.P[-1] / 0.1)
    assert (result.worst_g, result.exit_status) == (np.abs(run.x[:-1]).max() - 1, 0)
    (theorem,) = (bound for bound in result.bounds if bound.id == "theorem-1.regret")
    assert theorem.slack == pytest.approx(result.regret_bound - regret)
    data = json.loads(json.dumps(result.to_json(), allow_nan=False))
    assert data["regret"] == {"low": result.regret.low, "high": result.regret.high}
    assert data["constants"]["sigma"] == {"value": pytest.approx(3**-0.5), "origin": "derived"}


@pytest.mark.parametrize("number", [1, 2, 3, 5])
def test_corollary_applies_only_with_its_parameters(number):
    result = certify(create_box_problem(), getattr(algorithms, f"corollary_{number}")(create_box_problem()))
    assert {bound.id.split(".")[0] for bound in result.bounds if "corollary" in bound.id} == {f"corollary-{number}"}
    assert all(bound.verdict == "holds" and bound.slack >= -1e-12 for bound in result.bounds)


def test_custom_step_size_has_bound_unless_increasing():
    falling, rising = (certify(create_box_problem(), Params(step=step, eta=0.1)) for step in ("eta/sqrt(t)", "eta*t/T"))
    assert falling.regret.high < falling.regret_bound
    assert rising.regret_bound is None
    assert "rises" in rising.warnings[0]


def test_useless_bound_gives_warning():
    tuned, safe = (
        certify(portfolio.problem, each(portfolio.problem)) for each in (algorithms.corollary_3, algorithms.corollary_1)
    )
    assert not any("regret bound" in warning or "frozen" in warning for warning in tuned.warnings)
    assert safe.worst_g < 0 < tuned.worst_g
    assert safe.regret_bound > safe.trivial_bound > safe.regret.high
    assert "useless" in safe.warnings[0]
    assert "frozen" in safe.warnings[1]


def test_general_set_with_nonlinear_costs_matches_cvxpy():
    x = cp.Variable(3)
    reports = []
    g = problems.from_cvxpy(cp.norm(x, 3) - 1)
    costs = [problems.Hinge(row, 2) for row in COSTS[:50]]
    result = certify(Problem(g, costs, np.zeros(3)), Params(c=1, eps0=1), progress=lambda *pair: reports.append(pair))
    least = cp.Problem(cp.Minimize(cp.sum(cp.pos(COSTS[:50] @ x + 2))), [cp.norm(x, 3) <= 1]).solve(solver="CLARABEL")
    regret = sum(cost(point) for cost, point in zip(costs, result.trajectory.x, strict=False)) - least
    assert (result.regret.low, result.regret.high) == pytest.approx((regret, regret), abs=1e-3)
    assert reports[0][0] == 0
    assert reports[-1][0] == reports[-1][1]


def test_solver_failure_and_given_constants_give_warnings(monkeypatch):
    monkeypatch.setattr("cvxpy.Problem.solve", lambda *_, **__: 1 / 0)
    result = certify(
        Problem(FourNormBall(3, 1.0), [problems.Absolute(COSTS[0], 0.25)] * 9, np.zeros(3)), Params(eta=0.1)
    )
    assert "R, G_g, sigma as your own class gives them" in " ".join(result.warnings)
    assert "ZeroDivisionError" in result.warnings[-1]


def test_page_has_plots_and_escapes_user_text():
    hostile = type("<script>alert(1)</script>", (problems.Ball,), {})
    page = certify(Problem(hostile([0], 1), [[1.0]], [0]), Params(eta=0.1)).to_html()
    assert page.count("data:image/svg+xml") == 2
    assert "<script" not in page
    assert "&lt;script&gt;" in page


def test_large_problem_has_short_repr():
    g = problems.Polytope(np.vstack([np.eye(300), -np.eye(300)]), np.ones(600), inside=np.zeros(300))
    text = repr(Problem(g, np.ones((5000, 300)), np.zeros(300)))
    assert len(text) < 400
    assert "d=300, T=5000, constraint=Polytope" in text


@pytest.mark.parametrize(
    "costs",
    [
        np.ones(3),
        np.ones((2, 3, 1)),
        np.ones((0, 3)),
        np.ones((2, 4)),
        [[1, 2, np.nan]],
        "abc",
        1j * COSTS,
        [[1, 2, 3], [1]],
    ],
)
def test_invalid_cost_array_is_rejected(costs):
    with pytest.raises(pfscheck.AssumptionError):
        Problem(problems.Box(np.zeros(3), 1), costs, np.zeros(3))


def test_repr_names_quantity_and_round_of_each_bound():
    lines = [
        line
        for line in str(certify(create_box_problem(), Params(eta=0.05))).splitlines()
        if "extension.any-step" in line
    ]
    assert ["with regret = " in line for line in lines] == [True, False]
    assert ["with g_t = " in line and " in round " in line for line in lines] == [False, True]
