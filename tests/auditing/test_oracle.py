"""Where the audit's x* comes from."""

import json

import pytest

import pfscheck
from pfscheck.algorithms import Case, Params
from pfscheck.cli import main
from pfscheck.evaluation.observation import Observation
from pfscheck.oracles import conic
from pfscheck.problems.shapes import Ellipse

REQUEST = ["audit", "corollary-3.regret", "--profile", "quick", "--cases", "40", "-j", "1"]


@pytest.mark.parametrize("oracle", ["fast", "cvxpy"])
def test_audit_reports_cross_check_count(oracle, monkeypatch, capsys, tmp_path):
    solved = []
    minimize_objective = conic.minimize_objective
    monkeypatch.setattr(
        conic, "minimize_objective", lambda *arguments: solved.append(1) or minimize_objective(*arguments)
    )
    assert main([*REQUEST, "--oracle", oracle, "--json", str(tmp_path / "audit.json")]) == 0
    data = json.loads((tmp_path / "audit.json").read_text())
    assert data["oracle"] == {"name": oracle, "cross_checked": 4, "disagreed": 0}
    assert "against cvxpy on 4 runs" in " ".join(capsys.readouterr().out.split())
    assert (len(solved) >= data["runs"]) == (oracle == "cvxpy")


def test_refined_observation_uses_cvxpy(monkeypatch):
    solved = []
    minimize_objective = conic.minimize_objective
    monkeypatch.setattr(
        conic, "minimize_objective", lambda *arguments: solved.append(1) or minimize_objective(*arguments)
    )
    problem = pfscheck.problems.Problem(pfscheck.problems.Ball([0], 1.37), [pfscheck.problems.Linear([1])], [0])
    assert Observation(Case(problem, Params(eta=1)), by_cvxpy=True).refine_brackets([0])("regret").size
    assert solved


def test_cross_check_detects_wrong_closed_form(monkeypatch):
    monkeypatch.setattr(
        pfscheck.problems.Ball, "build_shapes", lambda g, level: [Ellipse(g.center, 0 * g.center + g.r / 2)]
    )
    result = pfscheck.audit(
        "corollary-3.regret", profile="quick", cases=40, jobs=1, constraint=pfscheck.problems.Ball([0], 1)
    )
    assert result.oracle.disagreed
    assert result.exit_status == 4


def test_unknown_oracle_is_rejected():
    with pytest.raises(pfscheck.UsageError, match="fast, cvxpy"):
        pfscheck.audit(oracle="scs")
