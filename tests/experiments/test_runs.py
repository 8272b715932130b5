"""The batched runs against the reference implementation, and the check of the theorems on them."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import pfscheck
from pfscheck.algorithms import corollary_1, corollary_3, run
from pfscheck.algorithms.program import PAPER_UPDATE
from pfscheck.core.verdict import Status
from pfscheck.experiments import runs as batches
from pfscheck.experiments import series
from pfscheck.experiments.cache import RunCache
from pfscheck.experiments.runs import ExperimentBatch, Replicate, bracket_optimal_costs, measure_runs
from pfscheck.experiments.settings import INSTANCES, RunSetup, create_adaptive_params
from pfscheck.problems import Linear

T = 173
BALL = RunSetup(INSTANCES["ball"])
SETTINGS = [
    RunSetup(instance, rule) for instance in INSTANCES.values() for rule in (corollary_3, create_adaptive_params)
]
SETTINGS += [replace(BALL, step_factor=4.0, rho=0.3), replace(BALL, schedule=corollary_1)]
RUNS = [Replicate(setting, index % 3) for index, setting in enumerate(SETTINGS)]


def compute_optimal_cost(shape, total):
    """Return the closed-form minimum of `total`·x over the ball of radius 2, or that of radius 5 with x_1 <= 2."""
    length = np.linalg.norm(total)
    if shape == "ball":
        return -2 * length
    return -5 * length if -5 * total[0] <= 2 * length else 2 * total[0] - math.sqrt(21) * np.linalg.norm(total[1:])


def run_reference(runs, index):
    batch = ExperimentBatch(runs, 7, T)
    grads = np.array(list(batch.generate_gradients()))[:, index]
    problem = batch.problems[index].replace_unchecked(costs=tuple(map(Linear, grads)))
    return problem, run(problem, batch.params[index])


@pytest.mark.parametrize("index", range(len(RUNS)))
def test_batched_run_matches_reference(index):
    problem, trajectory = run_reference(RUNS, index)
    measurement = measure_runs(RUNS, 7, T)[index]
    optimal_cost = compute_optimal_cost(RUNS[index].setting.instance.shape, trajectory.grad.sum(axis=0))
    assert measurement.G_f == pytest.approx(np.linalg.norm(trajectory.grad, axis=1).max(), rel=1e-12)
    regret = np.sum(trajectory.grad * trajectory.x[:-1]) - optimal_cost
    assert measurement.regret - 1e-9 <= regret <= measurement.regret + measurement.regret_gap + 1e-9
    assert measurement.regret_gap < 1e-3
    assert measurement.bound == pytest.approx(
        trajectory.certificate(problem.G_f, problem.sigma).regret_bound, rel=1e-10
    )
    assert measurement.polyak_gain == pytest.approx(trajectory.W[-1], rel=1e-10)
    assert measurement.active == np.mean(trajectory.violation > 0)
    assert measurement.worst_g == pytest.approx(trajectory.g.max(), abs=1e-12)


def test_parameters_and_bounds_match_paper():
    fixed, adaptive = measure_runs([Replicate(BALL, 0), Replicate(BALL.to_adaptive(), 0)], 0, 100)
    G_f = fixed.G_f
    c = 5 * math.sqrt(2)
    xi = 1 - math.sqrt(1 - 0.7 / 2.5**2)
    assert fixed.prior == pytest.approx(2 * 5 * G_f * 10)
    assert fixed.bound == pytest.approx(fixed.prior - fixed.gain)
    assert fixed.g_bound == pytest.approx(2.5 / xi)
    assert adaptive.overhead == pytest.approx(c * G_f / 2)
    root = G_f * math.sqrt(100 * adaptive.gradient_ratio + 1)
    assert adaptive.bound == pytest.approx(2 * c * root + adaptive.overhead - adaptive.polyak_gain)
    assert adaptive.g_bound == pytest.approx(c * 2.5 / xi)


def test_costs_have_stated_distribution():
    rows = ("ball", "heavy-tailed", "halfspace")
    grads = np.array(
        list(ExperimentBatch([Replicate(RunSetup(INSTANCES[row]), 0) for row in rows], 0, 20_000).generate_gradients())
    )
    assert grads.mean(axis=0) == pytest.approx(np.outer([1, 1, -1.5], np.eye(10)[0]), abs=0.04)
    assert grads.var(axis=0) == pytest.approx(np.outer([0.25, 1.44, 0.25], np.ones(10)), rel=0.05)


def test_halfspace_comparator_differs_from_nearest_point():
    totals = np.zeros((2, 10))
    totals[:, :2] = [[-30, 4], [3, 4]]
    for endpoint in bracket_optimal_costs("halfspace", totals):
        assert endpoint == pytest.approx([-60 - 4 * math.sqrt(21), -25], rel=1e-6)


def test_run_depends_only_on_seed_and_replication():
    [single_run] = measure_runs([Replicate(BALL, 2)], 7, T)
    cache = RunCache(7, T)
    cache.compute_missing_runs({BALL: 1, BALL.to_adaptive(): 4})
    regrets = [measurement.regret for measurement in cache.get_measurements(BALL, 3)]
    assert regrets[2] == pytest.approx(single_run.regret, rel=1e-12)
    assert len({round(regret, 6) for regret in [*regrets, measure_runs([Replicate(BALL, 2)], 8, T)[0].regret]}) == 4


def test_history_matches_reference():
    problem, trajectory = run_reference([Replicate(RunSetup(INSTANCES["halfspace"]), 0)], 0)
    history = series.compute_histories(7, T)["halfspace"]
    optimal_cost = [compute_optimal_cost("halfspace", total) for total in np.cumsum(trajectory.grad, axis=0)]
    assert history.regret == pytest.approx(
        np.cumsum(np.sum(trajectory.grad * trajectory.x[:-1], axis=1)) - optimal_cost, abs=1e-3
    )
    assert history.P == pytest.approx(trajectory.P)
    assert history.G == pytest.approx(trajectory.G)
    assert history.bound[-1] == pytest.approx(trajectory.certificate(problem.G_f).regret_bound)
    assert history.deltas == pytest.approx(np.sort(trajectory.delta[trajectory.delta > 0]))


@pytest.mark.parametrize(
    ("alter_inputs", "expected_ids"),
    [
        (lambda grad, g, s: (-grad, (g, s)), {"theorem-1.regret", "theorem-2.regret"}),
        (lambda grad, g, s: (grad, (g, 0 * s)), {"theorem-1.feasibility"}),
    ],
    ids=["ascent", "no Polyak step"],
)
def test_incorrect_update_violates_theorem(monkeypatch, alter_inputs, expected_ids):
    def compile_altered(*arguments):
        compute_update = PAPER_UPDATE.compile(*arguments)
        return lambda x, grad, tangent, *rest: compute_update(x, *alter_inputs(grad, *tangent), *rest)

    monkeypatch.setattr(batches, "PAPER_UPDATE", SimpleNamespace(compile=compile_altered))
    result = pfscheck.reproduce(seeds=1, horizon=400, jobs=1)
    violated = [check for check in result.theorems if check.violated]
    assert {check.id for check in violated} == expected_ids
    assert all("replication 0" in check.first_violation for check in violated)
    assert result.exit_status == Status.FAILED


def test_wide_optimum_bracket_is_inconclusive(monkeypatch):
    def widen_bracket(shape, totals):
        low, high = bracket_optimal_costs(shape, totals)
        return low - 1e9, high

    monkeypatch.setattr(batches, "bracket_optimal_costs", widen_bracket)
    result = pfscheck.reproduce(seeds=1, horizon=20, jobs=1)
    assert result.undecided == ["theorem-1.regret", "theorem-2.regret"]
    assert result.exit_status == Status.UNDECIDED
