"""False claims that need a narrow wedge, a long crossing or an exact constant, and what a verdict then shows."""

import json
import random
from decimal import Decimal
from pathlib import Path

import pytest

import pfscheck
from pfscheck.claims.statement import parse_statement
from pfscheck.commands.replay import replay
from pfscheck.search.domain import create_domains
from pfscheck.search.refutation import ExactClimb
from pfscheck.search.scenarios import SCENARIO_GROUPS, follow_scenarios

STORED = Path(__file__).parent / "counterexamples"
MISSED = ["wedge-distance", "wedge-safety", "hover-then-cross", "one-round"]


def load_counterexample(name):
    return json.loads((STORED / f"{name}.json").read_text())


def replay_counterexample(data, tmp_path):
    (path := tmp_path / "case.json").write_text(json.dumps(data))
    return replay(str(path), timeout=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", MISSED)
def test_search_finds_small_counterexample(name, tmp_path):
    claim = load_counterexample(name)
    result = pfscheck.falsify(claim["inequality"], claim["given"], algorithm=claim["algorithm"], seed=7, jobs=1)
    example = result.to_json()["counterexample"]
    assert replay_counterexample(example, tmp_path).verdict == "refuted"
    assert example["round"] in (None, example["case"]["T"])
    assert example["case"]["T"] <= 2 * claim["case"]["T"]
    numbers = [*example["case"]["x1"], example["case"]["R"], example["case"]["epsilon"]]
    assert max(len(Decimal(repr(number)).normalize().as_tuple().digits) for number in numbers) <= 4


@pytest.mark.parametrize(
    ("text", "given", "algorithm", "least_T"),
    [
        ("dist_t <= dist_1 + 15*eta*G_f*G_g/sigma", [], "ogd", 1000),
        ("regret <= 2.6*R*sqrt(G_T + eps0)", ["rho == 0", "c == R*sqrt(2)"], "ada-current", 1000),
        ("g_t <= 0", ["dist_1 == 0", "rho > 0", "eta == rho*sigma/(2*G_f*G_g^2)"], "ogd", 500),
    ],
)
def test_scenarios_find_long_run_counterexample(text, given, algorithm, least_T):
    claim = parse_statement(text, given, algorithm, None).claim
    climb = ExactClimb(claim, create_domains(claim, vast=True)[0], random.Random(0))
    follow_scenarios(climb, {"hover, then cross": 32, "past the tip": 32}, max_extended_horizon=10_000, work=3000)
    assert climb.evidence.refutation[1].case.problem.T >= least_T


@pytest.mark.parametrize(
    ("text", "given", "algorithm"),
    [
        ("g_t <= 0", ["dist_1 == 0", "c <= rho/(2*G_g)"], "ada-current"),
        ("g_t <= 2*R*G_g*exp(-sigma*(t-1)/G_g) + eta*G_f*G_g/xi", ["rho == 0"], "ogd"),
        ("regret <= 2.2*R*sqrt(G_T + eps0)", ["rho == 0", "c == R*sqrt(2)", "eps0 == G_f**2"], "ada"),
    ],
)
def test_scenarios_cover_gradient_growth_slow_approach_and_long_step(text, given, algorithm):
    claim = parse_statement(text, given, algorithm, None).claim
    climb = ExactClimb(claim, create_domains(claim, vast=True)[0], random.Random(0))
    follow_scenarios(climb, SCENARIO_GROUPS[0] | SCENARIO_GROUPS[1], max_extended_horizon=2048, work=1000)
    assert climb.evidence.refutation


@pytest.mark.parametrize("name", [*MISSED, "exact-sigma"])
def test_stored_counterexample_is_confirmed(name, tmp_path):
    assert replay_counterexample(load_counterexample(name), tmp_path).verdict == "refuted"


def test_invalid_sigma_is_rejected(tmp_path):
    data = load_counterexample("exact-sigma")
    data["case"]["sigma"] *= 1 + 1e-12
    with pytest.raises(pfscheck.AssumptionError, match="Assumption 4"):
        replay_counterexample(data, tmp_path)


@pytest.mark.parametrize(
    ("name", "T", "more"),
    [
        ("wedge-distance", 59, {}),
        ("wedge-distance", 10**9, {}),
        ("wedge-distance", 61, {"versions": {}}),
        ("wedge-distance", 61, {"inequality": "dist_t <= 2*R"}),
        ("wedge-distance", 61, {"given": ["T <= 60"]}),
        ("hover-then-cross", 30, {}),
    ],
)
def test_truncated_costs_accepted_only_after_independent_failure(name, T, more, tmp_path):
    data = load_counterexample(name) | more
    data["case"]["T"] = T
    with pytest.raises(pfscheck.UsageError, match="says T = "):
        replay_counterexample(data, tmp_path)


def test_out_of_range_number_is_rejected(tmp_path):
    with pytest.raises(pfscheck.UsageError, match="number out of range"):
        replay_counterexample(load_counterexample("huge-radius"), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("dist_t <= 20*max(g_t + rho, 0)/G_g", "gamma <= 1 - 1/d"),
        ("dist_t <= dist_1 + eta*G_f*G_g/sigma", "sigma == G_g/32"),
    ],
)
def test_rounding_sensitive_condition_is_met_exactly(text, given):
    assert pfscheck.falsify(text, given, jobs=1).verdict == "refuted"


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_condition_selecting_one_round_gives_inconclusive():
    result = pfscheck.falsify("regret <= 2*R*G_f", "eta_t == eta/sqrt(t)", jobs=1, profile="quick")
    assert result.verdict == "inconclusive"
    assert "one round" in result.inconclusive_reason
    assert "--step" in result.inconclusive_reason


def test_margin_scales_with_horizon_under_pinned_step_size():
    given = ["g_1 <= -alpha", "rho == alpha/sqrt(T)", "eta == xi*alpha/(G_f*G_g*sqrt(T))"]
    claim = parse_statement("regret <= 1.9*R**2/eta + eta*G_T/2 + G_f*rho*T/sigma", given, "ogd", None).claim
    climb = ExactClimb(claim, create_domains(claim, vast=True)[0], random.Random(0))
    follow_scenarios(climb, {"cross": 32}, max_extended_horizon=8192, work=3000)
    assert climb.evidence.refutation


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("regret >= 0", ["G_T == 0", "T >= 3", "d == 2", "rho > 0"]),
        ("regret >= -R*G_f", ["G_T == 0"]),
        ("regret >= -10*R*M_T*T", ["g_t <= 0"]),
    ],
)
def test_search_tries_hinge_costs(text, given, tmp_path):
    result = pfscheck.falsify(text, given, profile="quick", jobs=1)
    assert replay_counterexample(result.to_json()["counterexample"], tmp_path).verdict == "refuted"
