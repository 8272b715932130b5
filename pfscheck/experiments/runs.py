"""Batched runs of the reference update, and the regret, bounds and theorem checks of each run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pfscheck.algorithms import Params
from pfscheck.algorithms.certificate import compute_certificate
from pfscheck.algorithms.history import GradientHistory
from pfscheck.algorithms.program import FLOAT, PAPER_UPDATE
from pfscheck.algorithms.rules import PARAMETERS, compile_formula
from pfscheck.core.arrays import Array, norm, row_dots
from pfscheck.core.verdict import Verdict
from pfscheck.evaluation.rounding import RELATIVE_TOLERANCE
from pfscheck.experiments.settings import (
    DIMENSION,
    E_1,
    EDGE,
    R,
    RunSetup,
    create_comparator_set,
    create_problem_template,
)
from pfscheck.oracles.sublevel import SublevelSet
from pfscheck.problems import Problem

# Elements. With a buffer shorter than a row, numpy broadcasts without copying.
UFUNC_BUFFER_SIZE = 512

# Rounds held in memory at once, so that memory does not grow with the horizon.
BLOCK_ROUNDS = 50
# The pass that finds G_f stores less per round, so its blocks are longer.
TUNING_BLOCK_ROUNDS = 500


class Replicate(NamedTuple):
    """Runs with the same `replication` share their noise, so that settings can be compared in pairs."""

    setting: RunSetup
    replication: int


class RoundBlock(NamedTuple):
    """Consecutive rounds. The first axis is the round, and the second the run."""

    squared: Array
    cost: Array
    g: Array
    eta: Array
    delta: Array


class ExperimentBatch:
    """Runs that advance together.

    `problems[i]` and `params[i]` belong to run i, whose G_f is its largest gradient norm.

    `summed[i]` is the sum of all its gradients.
    """

    def __init__(self, runs: Sequence[Replicate], seed: int, horizon: int) -> None:
        self.runs = runs
        self.seed = seed
        self.horizon = horizon
        self._replications, self._streams = np.unique([run.replication for run in runs], return_inverse=True)
        self._mean = np.array([run.setting.instance.mean for run in runs])
        self._noise = np.array([run.setting.instance.noise for run in runs])
        # The paper tunes with the largest gradient of the whole run, which requires a separate pass.
        max_squared_norms = np.zeros(len(runs))
        summed = np.zeros((len(self._replications), DIMENSION))
        for draws in self._generate_normals(TUNING_BLOCK_ROUNDS):
            max_squared_norms = np.maximum(max_squared_norms, self._compute_squared_norms(draws).max(axis=0))
            summed += np.ones(draws.shape[1]) @ draws
        self.gradient_sums = self._noise[:, None] * summed[self._streams] + np.outer(horizon * self._mean, E_1)
        self.problems = [
            create_problem_template(run.setting.instance.shape, horizon).replace_unchecked(G_f=math.sqrt(square))
            for run, square in zip(runs, max_squared_norms, strict=True)
        ]
        self.params = [run.setting.create_params(problem) for run, problem in zip(runs, self.problems, strict=True)]

    def _generate_normals(self, rounds: int = BLOCK_ROUNDS) -> Iterator[Array]:
        """Yield standard normal draws of shape (replication, round, coordinate), independent across replications."""
        children = (np.random.SeedSequence(self.seed, spawn_key=(int(item),)) for item in self._replications)
        generators = [np.random.default_rng(child) for child in children]
        for start in range(0, self.horizon, rounds):
            draws = np.empty((len(generators), min(rounds, self.horizon - start), DIMENSION))
            for generator, block in zip(generators, draws, strict=True):
                generator.standard_normal(out=block)
            yield draws

    def _compute_squared_norms(self, draws: Array) -> Array:
        parallel, orthogonal = (
            component.T.take(self._streams, 1)
            for component in (draws[..., 0], row_dots(draws[..., 1:], draws[..., 1:]))
        )
        squared: Array = (self._mean + self._noise * parallel) ** 2 + self._noise**2 * orthogonal
        return squared

    def _convert_to_gradients(self, draws: Array) -> Iterator[Array]:
        # With the runs adjacent in memory, numpy's inner loops are long. One round at a time stays in the cache.
        for normals in np.ascontiguousarray(draws.transpose(1, 2, 0)):
            grad = normals.take(self._streams, axis=1, mode="clip")
            grad *= self._noise
            grad[0] += self._mean
            yield grad.T

    def generate_gradients(self) -> Iterator[Array]:
        """Yield each round's cost vectors, one row per run."""
        return (grad for draws in self._generate_normals() for grad in self._convert_to_gradients(draws))

    def simulate_blocks(self) -> Iterator[RoundBlock]:
        """Run the batch, and yield its rounds in blocks of `BLOCK_ROUNDS`."""
        rho = np.array([params.rho for params in self.params])
        rules = {params.rule for params in self.params}
        members = {rule: np.array([params.rule == rule for params in self.params]) for rule in rules}
        parameter_values = {
            name: np.array([item.get_values().get(name, 1) for item in self.params]) for name in PARAMETERS
        }
        # Both constraints are curvature · ‖x‖² + slope · x_1 - offset.
        ball = np.array([run.setting.instance.shape == "ball" for run in self.runs])
        curvature, slope, offset = np.where(ball, [[EDGE**-2], [0.0], [1.0]], [[0.0], [1.0], [EDGE]])
        hessian_scale = 2 * curvature[:, None]
        x = np.zeros((len(self.runs), DIMENSION), order="F")
        history = GradientHistory()
        compute_update = PAPER_UPDATE.compile(FLOAT, "x_next", "delta_t")
        for draws in self._generate_normals():
            squared = self._compute_squared_norms(draws)
            quantities = history.add_rounds(squared) | parameter_values
            eta, cost, g, delta = np.empty((4, *squared.shape))
            for rule, mask in members.items():
                np.copyto(eta, compile_formula(rule.step)(quantities), where=mask)
            for t, grad in enumerate(self._convert_to_gradients(draws)):
                cost[t] = row_dots(grad, x)
                g[t] = curvature * row_dots(x, x) + slope * x[:, 0] - offset
                s = hessian_scale * x
                s[:, 0] += slope
                x, delta[t] = compute_update(x, grad, (g[t], s), eta[t], rho, R)
            yield RoundBlock(squared, cost, g, eta, delta)


@dataclass(frozen=True)
class Measurement:
    """One run. The true regret lies in [regret, regret + regret_gap], the bracket that the oracle certifies.

    `bound` is Theorem 1's for a fixed step and Theorem 2's for AdaOGD-PFS. `prior`, `start_term` (2R²/eta) and
    `gradient_gain` belong to a fixed step, and `overhead` to Theorem 2; each is zero for the other algorithm.
    `regret_at_edge` is the regret against 2 e_1, and `orthogonal_norm` the length of the summed gradient across e_1.
    """

    theorem: str
    G_f: float
    regret: float
    regret_gap: float
    regret_at_edge: float
    orthogonal_norm: float
    bound: float
    prior: float
    start_term: float
    overhead: float
    gradient_gain: float
    polyak_gain: float
    gradient_ratio: float
    active: float
    infeasible: float
    worst_g: float
    g_bound: float

    def to_percentage(self, gain: float) -> float:
        """Return `gain` as a percentage of the prior bound."""
        return 100 * gain / self.prior

    @property
    def gain(self) -> float:
        return self.gradient_gain + self.polyak_gain

    def check_theorem(self) -> dict[str, Verdict]:
        """Return the verdict of each clause of the run's theorem, by id. Feasibility is checked on the largest g."""
        return {
            f"{self.theorem}.regret": _decide_upper_bound(self.regret, self.regret + self.regret_gap, self.bound),
            f"{self.theorem}.feasibility": _decide_upper_bound(self.worst_g, self.worst_g, self.g_bound),
        }


def _decide_upper_bound(low: float, high: float, bound: float) -> Verdict:
    limit = bound + RELATIVE_TOLERANCE * (abs(low) + abs(bound))
    if high <= limit:
        return Verdict.HOLDS
    return Verdict.VIOLATED if low > limit else Verdict.INCONCLUSIVE


def bracket_optimal_costs(shape: str, summed_gradients: Array) -> tuple[Array, Array]:
    """Return certified lower and upper bounds on the total cost of x* under `shape`, for each row of
    `summed_gradients`.
    """
    bracket = SublevelSet(create_comparator_set(shape)).minimize_linear_costs(summed_gradients)
    return bracket.low, bracket.high


@np.errstate()
def measure_runs(runs: Sequence[Replicate], seed: int, horizon: int) -> list[Measurement]:
    """Return the measurement of each of `runs`, simulated for `horizon` rounds with `seed`."""
    # `np.errstate` restores the buffer size on return.
    np.setbufsize(UFUNC_BUFFER_SIZE)
    batch = ExperimentBatch(runs, seed, horizon)
    count = len(runs)
    summed = batch.gradient_sums
    max_g = np.full(count, -np.inf)
    totals = np.zeros((6, count))
    for rounds in batch.simulate_blocks():
        max_g = np.maximum(max_g, rounds.g.max(axis=0))
        delta = rounds.delta
        terms = (rounds.cost, rounds.squared, delta, delta / (2 * rounds.eta), delta > 0, rounds.g > RELATIVE_TOLERANCE)
        totals += [term.sum(axis=0) for term in terms]
    cost, G, P, W, active, infeasible = totals

    low, high = np.zeros((2, count))
    shapes = np.array([run.setting.instance.shape for run in runs])
    for shape in np.unique(shapes):
        low[shapes == shape], high[shapes == shape] = bracket_optimal_costs(shape, summed[shapes == shape])

    def build_measurement(i: int, problem: Problem, params: Params) -> Measurement:
        G_f = problem.G_f
        eta = params.eta
        certificate = compute_certificate(params, R=R, t=horizon, G=G[i], P=P[i], W=W[i], G_f=G_f, sigma=problem.sigma)
        first_step = params.compute_initial_step_size()
        return Measurement(
            theorem="theorem-2" if eta is None else "theorem-1",
            G_f=G_f,
            regret=float(cost[i] - high[i]),
            regret_gap=float(high[i] - low[i]),
            regret_at_edge=float(cost[i] - EDGE * summed[i, 0]),
            orthogonal_norm=norm(summed[i, 1:]),
            bound=float(certificate.regret_bound),
            prior=certificate.prior_bound or 0.0,
            start_term=0.0 if eta is None else 2 * R**2 / eta,
            overhead=first_step * G_f**2 / 2 if eta is None else 0.0,
            # G_T cannot exceed G_f² T, so a negative difference is rounding.
            gradient_gain=0.0 if eta is None else max(eta / 2 * float(G_f**2 * horizon - G[i]), 0.0),
            polyak_gain=float(W[i]),
            gradient_ratio=float(G[i] / (G_f**2 * horizon)),
            active=float(active[i] / horizon),
            infeasible=float(infeasible[i] / horizon),
            worst_g=float(max_g[i]),
            # x_1 lies in X_rho, so both theorems' transient term is zero.
            g_bound=first_step * problem.G_g * G_f / problem.xi - params.rho,
        )

    return [build_measurement(i, *pair) for i, pair in enumerate(zip(batch.problems, batch.params, strict=True))]
