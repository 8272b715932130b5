"""The data behind the figures: single runs over time, the bound's terms, and the (eta, rho) grid."""

import itertools
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from pfscheck.algorithms.certificate import compute_certificate
from pfscheck.core.arrays import Array
from pfscheck.experiments.cache import RunCache
from pfscheck.experiments.printed import RANDOM_ROWS, SEEDS
from pfscheck.experiments.runs import ExperimentBatch, Replicate, bracket_optimal_costs
from pfscheck.experiments.settings import INSTANCES, R, RunSetup

# Points per curve.
MAX_CHECKPOINT_COUNT = 400
# Points per distribution.
MAX_QUANTILE_COUNT = 2000
STEP_FACTORS = (0.25, 0.5, 1.0, 2.0, 4.0)
RHOS = (0.0, 0.01, 0.05, 0.1, 0.3)
GRID = [[RunSetup(INSTANCES["ball"], step_factor=factor, rho=rho) for factor in STEP_FACTORS] for rho in RHOS]


@dataclass(frozen=True, eq=False)
class History:
    """The first OGD-PFS run of a row, after each of the rounds `t`. Regret is against the best point up to then.

    `gradient_norms` and `deltas` (the non-zero ones) are evenly spaced quantiles over all rounds.
    """

    G_f: float
    t: Array
    regret: Array
    prior: Array
    bound: Array
    G: Array
    P: Array
    active: Array
    gradient_norms: Array
    deltas: Array


@dataclass(frozen=True)
class BoundTerms:
    """The mean terms of a row's bounds: prior = start + worst_gradient; Theorem 1 = start + gradient - polyak."""

    start: float
    worst_gradient: float
    gradient: float
    polyak: float


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Means over `seeds` runs of the ball problem, with a row for each rho and a column for each step factor."""

    seeds: int
    step_factors: tuple[float, ...]
    rhos: tuple[float, ...]
    total_share: Array
    gradient_gain: Array
    polyak_gain: Array


def _compute_quantiles(values: Array) -> Array:
    return (
        np.sort(values)
        if len(values) <= MAX_QUANTILE_COUNT
        else np.quantile(values, np.linspace(0, 1, MAX_QUANTILE_COUNT))
    )


def compute_histories(seed: int, horizon: int) -> dict[str, History]:
    """Return the `History` of the first run of each random row, for `seed` and `horizon`."""
    batch = ExperimentBatch([Replicate(RunSetup(INSTANCES[row]), 0) for row in RANDOM_ROWS], seed, horizon)
    t = np.unique(np.linspace(1, horizon, MAX_CHECKPOINT_COUNT).round().astype(int))
    rounds = np.concatenate([(block.cost, block.squared, block.delta) for block in batch.simulate_blocks()], axis=1)
    checkpoints = set(t.tolist())
    gradient_sums = np.array(
        [
            total
            for round_number, total in enumerate(itertools.accumulate(batch.generate_gradients()), 1)
            if round_number in checkpoints
        ]
    )

    def build_history(i: int, row: str) -> History:
        cost, squared, delta = rounds[:, :, i]
        total, G, P, active = (np.cumsum(series)[t - 1] for series in (cost, squared, delta, delta > 0))
        G_f = batch.problems[i].G_f
        certificates = [
            compute_certificate(batch.params[i], R=R, t=int(round_number), G=G_t, P=P_t, W=0.0, G_f=G_f, sigma=None)
            for round_number, G_t, P_t in zip(t, G, P, strict=True)
        ]
        return History(
            G_f,
            t.astype(float),
            regret=total - bracket_optimal_costs(INSTANCES[row].shape, gradient_sums[:, i])[1],
            prior=np.array([certificate.prior_bound for certificate in certificates]),
            bound=np.array([certificate.regret_bound for certificate in certificates]),
            G=G,
            P=P,
            active=active / t,
            gradient_norms=_compute_quantiles(np.sqrt(squared)),
            deltas=_compute_quantiles(delta[delta > 0]),
        )

    return {row: build_history(i, row) for i, row in enumerate(RANDOM_ROWS)}


def compute_bound_terms(cache: RunCache, row: str, seeds: int) -> BoundTerms:
    """Return the terms of the bounds of `row`, averaged over `seeds` runs from `cache`."""
    runs = cache.get_measurements(RunSetup(INSTANCES[row]), seeds)
    return BoundTerms(
        start=fmean(run.start_term for run in runs),
        worst_gradient=fmean(run.prior - run.start_term for run in runs),
        gradient=fmean(run.prior - run.start_term - run.gradient_gain for run in runs),
        polyak=fmean(run.polyak_gain for run in runs),
    )


def get_grid_run_counts(seeds: int) -> dict[RunSetup, int]:
    """Return the number of runs of each setting in `GRID`: `seeds`, up to the paper's five."""
    return {setting: min(seeds, SEEDS) for grid_row in GRID for setting in grid_row}


def compute_sensitivity(cache: RunCache, seeds: int) -> Sensitivity:
    """Return the mean gains on `GRID`, over at most `seeds` runs from `cache`."""
    run_counts = get_grid_run_counts(seeds)
    runs = [[cache.get_measurements(setting, run_counts[setting]) for setting in grid_row] for grid_row in GRID]
    gains = [
        [
            [(run.to_percentage(run.gain), run.gradient_gain, run.polyak_gain) for run in point_runs]
            for point_runs in grid_row
        ]
        for grid_row in runs
    ]
    return Sensitivity(len(runs[0][0]), STEP_FACTORS, RHOS, *np.mean(gains, axis=2).transpose(2, 0, 1))
