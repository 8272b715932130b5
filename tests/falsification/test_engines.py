"""The optimizing searches, through the commands that run them."""

import pytest

import pfscheck
from pfscheck.algorithms import Case
from pfscheck.cli import main
from pfscheck.problems import Ball
from pfscheck.search import engines

TWO_SLOPES = ("g_t <= 0", ["g_1 <= -0.9*rho", "eta <= xi*rho/(G_f*G_g)"])
MANY_FACETS = ("g_t + rho <= eta*G_f*G_g", ["dist_1 == 0", "sigma >= 0.99*G_g"])
FOUR_DIMENSIONS = ("g_t + rho <= 2.3*eta*G_f*G_g", ["T == 4", "sigma == G_g/2", "dist_1 == 0"])


@pytest.mark.slow
@pytest.mark.parametrize(("text", "given"), [TWO_SLOPES, MANY_FACETS, FOUR_DIMENSIONS])
def test_counterexample_is_saved_and_replays(text, given, tmp_path, capsys):
    path = str(tmp_path / "found.json")
    conditions = [f"--given={condition}" for condition in given]
    assert main(["falsify", text, *conditions, "--save", path, "-j", "1"]) == 1
    capsys.readouterr()
    assert main(["replay", path]) == 1
    assert "refuted" in capsys.readouterr().out


@pytest.mark.slow
def test_prove_runs_engines():
    assert pfscheck.prove(*TWO_SLOPES, jobs=1).verdict == "refuted"


def test_unconfirmed_proposal_refutes_nothing(brief_search, monkeypatch):
    proposed_cases = []

    def propose_feasible_case(claim, seed, effort):
        problem = pfscheck.Problem(Ball([0], 1), [[0]], [0])
        proposed_cases.append(Case(problem, pfscheck.Params(eta=1)))
        yield proposed_cases[-1]

    monkeypatch.setattr(engines, "ENGINES", (propose_feasible_case,))
    result = pfscheck.falsify("abs(d*d - 271*d - 1) >= 2", profile="quick", jobs=1)
    assert proposed_cases
    assert result.verdict != "refuted"


def test_interrupted_engine_gives_partial_result(brief_search, monkeypatch):
    def raise_interrupt(claim, seed, effort):
        raise KeyboardInterrupt

    monkeypatch.setattr(engines, "ENGINES", (raise_interrupt,))
    result = pfscheck.falsify("abs(d*d - 271*d - 1) >= 2", profile="quick", jobs=1)
    assert result.partial
    assert result.verdict == "inconclusive"
