"""Trajectories with the same constraint and rho, concatenated so that each oracle is called once for all rounds."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pfscheck.algorithms import Case, Trajectory
from pfscheck.algorithms.update import Updates
from pfscheck.core.arrays import Array, row_dots, row_norms
from pfscheck.oracles.bracket import Bracket
from pfscheck.oracles.optimum import minimize_total_cost, minimize_total_cost_by_cvxpy
from pfscheck.oracles.sublevel import SublevelSet
from pfscheck.problems.constraint import is_built_in
from pfscheck.problems.costs import get_slopes

# The batches on one constraint share the caches of its oracles.
_get_cached_sublevel_set: Any = lru_cache(maxsize=256)(SublevelSet)


def _stack_ends(bracket: Bracket) -> Array:
    return np.array([bracket.low, bracket.high])


class RunBatch:
    """Each array has a row for every round of every run. A bracket has its low and its high end along a first axis."""

    def __init__(
        self, cases: Sequence[Case], runs: Sequence[Trajectory], *, by_cvxpy: bool, relative_width: float
    ) -> None:
        self.cases = cases
        self.constraint = cases[0].problem.constraint
        self.rho = cases[0].params.rho
        self._by_cvxpy = by_cvxpy
        self._relative_width = relative_width
        self.horizons = np.array([run.T for run in runs])
        self.points, self.grad, self.g, self.s, self.eta = (
            np.concatenate([getattr(run, name) for run in runs]) for name in ("x", "grad", "g", "s", "eta")
        )
        self.firsts = np.cumsum(self.horizons) - self.horizons
        self._spans = [slice(first, first + run.T) for first, run in zip(self.firsts.tolist(), runs, strict=True)]
        # The index of x_t in `points`, which has T + 1 rows for each run.
        self.before = np.arange(len(self.g)) + self.repeat_per_round(np.arange(len(runs)))
        self.x = self.points[self.before]
        self.x_next = self.points[self.before + 1]

    def repeat_per_round(self, per_run: Any) -> Any:
        """Return `per_run` with the entry of each run repeated for each of its rounds."""
        return np.repeat(per_run, self.horizons, axis=0)

    def _accumulate_per_run(self, per_round: Array) -> Array:
        return np.concatenate([np.cumsum(per_round[span], axis=0) for span in self._spans])

    @cached_property
    def updates(self) -> Updates:
        R = self.repeat_per_round(np.array([case.problem.R for case in self.cases]))
        return Updates(self.x, self.grad, self.g, self.s, self.eta, self.rho, R)

    @cached_property
    def y(self) -> Array:
        return self.updates.compute("y")

    def _create_sublevel_set(self, rho: float) -> SublevelSet:
        create_set = _get_cached_sublevel_set if is_built_in(self.constraint) else SublevelSet
        return create_set(self.constraint, rho, relative_width=self._relative_width)

    @cached_property
    def feasible(self) -> SublevelSet:
        return self._create_sublevel_set(0.0)

    @cached_property
    def shrunk(self) -> SublevelSet:
        return self._create_sublevel_set(self.rho)

    @cached_property
    def distances(self) -> Array:
        return _stack_ends(self.shrunk.compute_distances(self.points))

    @cached_property
    def first_distances(self) -> Array:
        is_inside = (self.g[self.firsts] <= -self.rho).all()
        return (
            np.zeros((2, len(self.cases)))
            if is_inside
            else _stack_ends(self.shrunk.compute_distances(self.x[self.firsts]))
        )

    def compute_distances_after_polyak(self) -> Array:
        """Return the brackets of the distance to X_rho after a Polyak step from x_t itself."""
        return _stack_ends(self.shrunk.compute_distances(self.updates._replace(eta=0 * self.eta).compute("x_next")))

    def compute_half_space_distances(self) -> Array:
        """Return dist(y_t, H_t), from the least-norm solution of ⟨s, move⟩ = -excess and not from the program."""
        offsets = row_dots(self.s, self.x) - self.g - self.rho
        excess = np.maximum(row_dots(self.s, self.y) - offsets, 0)
        scales = np.abs(self.s).max(axis=1)
        rows = self.s / np.where(scales, scales, 1)[:, None]
        return row_norms(rows * (excess / np.where(scales, scales * row_dots(rows, rows), np.inf))[:, None])

    @cached_property
    def comparators(self) -> Array:
        """The worst u for Lemma 1 in each round. The slack is linear in u, so it solves a linear problem."""
        return self.shrunk.minimize_linear_costs(self.x_next - self.y).point

    @cached_property
    def _nonlinear_indices(self) -> list[int]:
        return [index for index, case in enumerate(self.cases) if get_slopes(case.problem.costs) is None]

    @cached_property
    def losses(self) -> Array:
        losses = row_dots(self.grad, self.x)
        for index in self._nonlinear_indices:
            span = self._spans[index]
            costs = self.cases[index].problem.costs
            losses[span] = [cost(x) for cost, x in zip(costs, self.x[span], strict=True)]
        return losses

    @cached_property
    def optima(self) -> Bracket:
        """The least total cost of each run."""
        slopes = np.add.reduceat(self.grad, self.firsts)
        slopes[self._nonlinear_indices] = 0
        linear = self.feasible.solve_cached(SublevelSet.minimize_linear_costs, slopes)
        bracket = Bracket(linear.low.copy(), linear.high.copy(), linear.point.copy())
        solve = minimize_total_cost_by_cvxpy if self._by_cvxpy else minimize_total_cost
        for index in range(len(self.cases)) if self._by_cvxpy else self._nonlinear_indices:
            optimum = self.feasible.solve_cached(solve, self.cases[index].problem.costs)
            bracket.low[index] = optimum.low
            bracket.high[index] = optimum.high
            bracket.point[index] = optimum.point
        return bracket

    @cached_property
    def regrets(self) -> Array:
        regrets: Array = np.add.reduceat(self.losses, self.firsts) - _stack_ends(self.optima)[::-1]
        return regrets

    @cached_property
    def prefix_regrets(self) -> Array:
        """Brackets of regret_t: from the regret against one feasible point to that on the costs' tangents."""
        tangents = self.feasible.minimize_linear_costs(self._accumulate_per_run(self.grad))
        regrets: Array = self._accumulate_per_run(row_dots(self.grad, self.x)) - _stack_ends(tangents)[::-1]
        for index in self._nonlinear_indices:
            span = self._spans[index]
            costs = self.cases[index].problem.costs
            at_optimum = {cost: cost(self.optima.point[index]) for cost in dict.fromkeys(costs)}
            regrets_against_optimum = np.cumsum(self.losses[span] - [at_optimum[cost] for cost in costs])
            regrets[0, span] = np.minimum(regrets_against_optimum, regrets[1, span])
        return regrets
