"""The paper's experiment at full size: its cells and its claims."""

import io
import json
import pickle
from dataclasses import replace

import pytest
from rich.console import Console

from pfscheck import UsageError
from pfscheck.core.results import format_json
from pfscheck.core.verdict import Status
from pfscheck.experiments import cells, claims, printed, settings
from pfscheck.experiments.claims import EXPERIMENT_CLAIMS, evaluate_experiment_claims
from pfscheck.experiments.printed import Printed
from pfscheck.report.terminal.reproduce import render_result

# Long-run means from a separate implementation over 200 seeds, each with the spread of a five-seed mean.
INDEPENDENT_ESTIMATES = {
    "ball.regret": (232, 3),
    "ball.prior": (3477, 60),
    "ball.theorem-1": (2062, 25),
    "ball.theorem-2": (2159, 3),
    "ball.ada-regret": (366, 6),
    "heavy-tailed.active": (0.729, 0.002),
    "heavy-tailed.polyak-share": (1.77, 0.06),
    "halfspace.regret": (748, 15),
    "halfspace.ada-regret": (676, 43),
}
CLAIMS = list(EXPERIMENT_CLAIMS.values())


def evaluate_claims(ids, seed, run_cache=None):
    return list(pickle.loads(pickle.dumps(evaluate_experiment_claims))(ids, seed, run_cache).values())


def render_to_text(result, width=120):
    console = Console(file=io.StringIO(), width=width, markup=False)
    render_result(result, console)
    return console.file.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("name", INDEPENDENT_ESTIMATES)
def test_measurements_match_independent_estimates(full_result, name):
    mean, spread = INDEPENDENT_ESTIMATES[name]
    cell = full_result.cell(name)
    assert cell.comparison.mean == pytest.approx(mean, abs=spread)
    assert cell.measured == pytest.approx(mean, abs=4 * spread)
    assert cell.spread == pytest.approx(spread, rel=0.5)


def test_constant_gradient_matches_analytic_values(full_result):
    # Each step is 0.1 long, so the boundary at 2 is reached after 20 rounds, and delta is 0.01 from then on.
    assert full_result.cell("adversarial.regret").measured == pytest.approx(3.541 * 21)
    assert full_result.cell("adversarial.active").measured == pytest.approx(0.998)
    assert full_result.cell("adversarial.polyak-share").measured == pytest.approx(49.9)
    assert full_result.cell("adversarial.regret").spread == 0


def test_known_disagreements_exit_with_status_0(full_result):
    assert len(full_result.cells) == 38
    assert {cell.id for cell in full_result.cells if cell.verdict != "reproduced"} == cells.KNOWN_DISAGREEMENTS
    assert [claim_result.verdict for _, claim_result in full_result.leads] == [claim.expected for claim in CLAIMS]
    assert len(full_result.theorems) == 4
    assert all(check.runs >= 300 and not check.violated and not check.undecided for check in full_result.theorems)
    assert full_result.exit_status == Status.HELD


def test_changed_cell_verdict_fails_and_is_reported(full_result, monkeypatch):
    monkeypatch.setattr(cells, "KNOWN_DISAGREEMENTS", cells.KNOWN_DISAGREEMENTS ^ {"ball.regret", "halfspace.regret"})
    assert full_result.cell("ball.regret").verdict == "reproduced"
    assert full_result.exit_status == Status.FAILED
    assert "Not the recorded verdict: ball.regret, halfspace.regret." in render_to_text(full_result)


@pytest.mark.parametrize(("verdict", "status"), [("reproduced", Status.FAILED), ("inconclusive", Status.UNDECIDED)])
def test_claim_verdict_affects_exit_status(full_result, verdict, status):
    claim, claim_result = full_result.leads[0]
    assert replace(full_result, leads=((claim, replace(claim_result, verdict=verdict)),)).exit_status == status


def test_alternative_setups_reported_as_fits(full_result):
    for _, claim_result in full_result.leads[:4]:
        [sentence] = [sentence for sentence in claim_result.evidence if "It is a fit only" in sentence]
        assert " fits " in sentence


@pytest.mark.slow
def test_audit_and_reproduce_results_equal(full_result):
    [claim_result] = evaluate_claims(["experiment.rho-sensitivity"], 0)
    assert claim_result == full_result.leads[4][1]
    assert claim_result.runs == 100


def test_claim_verdict_depends_on_printed_figure(run_cache, monkeypatch):
    monkeypatch.setitem(printed.PRINTED, ("ball", "theorem-2"), Printed("2160"))
    [claim_result] = evaluate_claims(["experiment.theorem-2-column"], 0, run_cache)
    assert claim_result.verdict == "reproduced"
    assert "does not fit" in claim_result.evidence[1]


def test_claim_verdict_depends_on_problem(run_cache, monkeypatch):
    monkeypatch.setattr(
        claims, "create_problem_template", lambda shape, horizon: settings.create_problem_template("ball", horizon)
    )
    assert evaluate_claims(["experiment.halfspace-assumption"], 0, run_cache)[0].verdict == "reproduced"


def test_claim_registry_consistent():
    assert [claim.id for claim in CLAIMS if claim.test] == list(EXPERIMENT_CLAIMS)
    assert set(cells.CLAIM_IDS_BY_CELL.values()) <= set(EXPERIMENT_CLAIMS)
    assert max(len(claim.title) for claim in CLAIMS) <= 45
    assert evaluate_claims([], 0) == []
    with pytest.raises(UsageError, match="unknown claim"):
        evaluate_claims(["experiment.none"], 0)


def test_json_has_documented_fields(full_result):
    data = json.loads(format_json(full_result.to_json()))
    cell = next(cell for cell in data["cells"] if cell["id"] == "halfspace.regret")
    assert (cell["paper"], cell["verdict"], cell["lead"]) == (173, "not-reproduced", "experiment.halfspace-regret")
    assert cell["measured"] > 600 > cell["spread"] > 0
    assert [claim["id"] for claim in data["leads"]] == [claim.id for claim in CLAIMS]


@pytest.mark.parametrize("width", [80, 120])
def test_terminal_prints_one_line_per_cell(full_result, width):
    lines = render_to_text(full_result, width).splitlines()
    for cell in full_result.cells:
        [tokens] = [line.split() for line in lines if line.startswith(f"{cell.id} ")]
        assert tokens[1] == cell.printed.text
        assert cell.verdict in tokens
    headings = [line.partition(",")[0] for line in lines]
    assert all(f"  {claim.id}: {claim_result.verdict}" in headings for claim, claim_result in full_result.leads)


def test_shared_cause_reported_once(full_result):
    assert full_result.causes["experiment.theorem-2-column"] == ["halfspace.theorem-2"]
    assert (len(full_result.causes), {cell for cell_ids in full_result.causes.values() for cell in cell_ids}) == (
        3,
        cells.KNOWN_DISAGREEMENTS,
    )
    assert render_to_text(full_result).count("One cause, ") == 3
    assert replace(full_result, leads=()).causes == {}


def test_claims_list_limits_and_are_graded_only_on_failure(full_result):
    text = " ".join(render_to_text(full_result).split())
    for claim_data in full_result.to_json()["leads"]:
        assert f"Limits: {claim_data['limits']}" in text
        assert (claim_data["grade"] is None) == (claim_data["verdict"] == "reproduced")


def test_decreasing_polyak_term_not_reproduced(run_cache, monkeypatch):
    baseline = claims.BALL
    monkeypatch.setattr(claims, "BALL", claims.SHRUNK)
    monkeypatch.setattr(claims, "SHRUNK", baseline)
    assert evaluate_claims(["experiment.rho-sensitivity"], 0, run_cache)[0].verdict == "not-reproduced"
