"""The value of each quantity on a batch of runs, computed on first use and shared among claims.

A value has one entry for each case, or one for each round of each case, concatenated.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from sympy import Symbol

from pfscheck.algorithms import Case, Params, Trajectory
from pfscheck.algorithms.simulation import get_constant
from pfscheck.algorithms.update import POLYAK_STEP_LENGTH, VIOLATION
from pfscheck.claims import quantities
from pfscheck.claims.claim import Expr
from pfscheck.core.arrays import Array, Mask, row_norms
from pfscheck.evaluation.intervals import BRACKET, Value, as_enclosure, compile_expression, make_enclosure
from pfscheck.evaluation.rounding import RELATIVE_ROUNDING_ERROR, RoundingErrors
from pfscheck.evaluation.runs import RunBatch
from pfscheck.generators.adversaries import simulate_cases
from pfscheck.oracles.sublevel import DEFAULT_RELATIVE_WIDTH, MIN_RELATIVE_WIDTH
from pfscheck.problems import Constraint, SquaredBall
from pfscheck.problems.costs import get_slopes
from pfscheck.problems.level import LevelPoint, find_level_point


class Observation:
    """Cases and their runs: the reference's, or the `trajectory` of another program with the given `rounding`.

    Adjacent cases with the same constraint and rho share their oracles. With `by_cvxpy`, every x* is from cvxpy.
    """

    enclose_bracket = staticmethod(make_enclosure)

    def __init__(
        self,
        cases: Case | Sequence[Case],
        trajectory: Trajectory | None = None,
        rounding: float = RELATIVE_ROUNDING_ERROR,
        *,
        by_cvxpy: bool = False,
        relative_width: float = DEFAULT_RELATIVE_WIDTH,
    ) -> None:
        self.cases = [cases] if isinstance(cases, Case) else cases
        self.by_cvxpy = by_cvxpy
        self.relative_width = relative_width
        self.trajectories = [case.trajectory for case in self.cases] if trajectory is None else [trajectory]
        self.horizons = np.array([run.T for run in self.trajectories])
        self.lasts = np.cumsum(self.horizons) - 1
        self.firsts = self.lasts + 1 - self.horizons
        self.rounds = int(self.lasts[-1]) + 1
        self.rounding_errors = RoundingErrors(self, rounding)
        self._values: dict[str | Expr, Value] = {}

    def __call__(self, quantity: str | Expr) -> Value:
        """Return `quantity`, a name or an expression, as a point or an enclosure."""
        if quantity not in self._values:
            self._values[quantity] = (
                self._evaluate_quantity(quantity) if isinstance(quantity, str) else self._evaluate_expression(quantity)
            )
        return self._values[quantity]

    @np.errstate(all="ignore")
    def get_brackets(self, expression: Expr) -> Array:
        """Return the low and the high end of `expression`, in each case or in each round."""
        return as_enclosure(np.atleast_1d(self(expression)))[:, BRACKET]

    def get_bracket(self, expression: Expr, t: int | None) -> Array:
        """Return both ends of `expression` on the one case, in round `t` if it is per-round."""
        ends = self.get_brackets(expression)
        return ends[:, min(t or 1, ends.shape[1]) - 1]

    def _evaluate_quantity(self, name: str) -> Value:
        quantity = quantities.QUANTITIES[Symbol(name)]
        if quantity.value is None:
            return np.array([get_constant(case.problem, case.params, name) for case in self.cases])
        return quantity.value(self) if quantity.formula is None else self(quantity.formula)

    def _evaluate_expression(self, expression: Expr) -> Value:
        if not isinstance(expression, quantities.OverRounds):
            return compile_expression(expression)(self)
        per_round = compile_expression(expression.args[0], per_round=True)(self)
        per_round = np.broadcast_to(per_round, (*np.shape(per_round)[:-1], self.rounds))
        match expression.func:
            case quantities.Total:
                return self.reduce_over_rounds(np.add, per_round)
            case quantities.First | quantities.Last:
                return per_round[..., self.firsts if expression.func is quantities.First else self.lasts]
        return self.accumulate_over_rounds(np.add if expression.func is quantities.Running else np.maximum, per_round)

    @cached_property
    def batches(self) -> list[RunBatch]:
        pairs = zip(self.cases, self.trajectories, strict=True)
        groups = itertools.groupby(pairs, key=lambda pair: (id(pair[0].problem.constraint), pair[0].params.rho))
        return [
            RunBatch(*zip(*group, strict=True), by_cvxpy=self.by_cvxpy, relative_width=self.relative_width)
            for _, group in groups
        ]

    def collect_from_batches(self, value: Callable[[RunBatch], Array]) -> Array:
        """Return the concatenation of `value` on each of `batches`."""
        return np.concatenate([value(runs) for runs in self.batches], axis=-1)

    def collect_from_cases(self, value: Callable[[Case, Trajectory], float]) -> Array:
        """Return `value` on each case and its trajectory."""
        return np.array([*map(value, self.cases, self.trajectories, strict=True)], np.float64)

    def repeat_per_round(self, value: Value) -> Value:
        """Return `value`, with an entry for each round if it has one for each case."""
        is_per_case = np.ndim(value) and value.shape[-1] == len(self.cases) < self.rounds
        return np.repeat(value, self.horizons, axis=-1) if is_per_case else value

    def reduce_over_rounds(self, operation: np.ufunc, value: Value) -> Value:
        """Return `value` reduced by `operation` over the rounds of each case."""
        return operation.reduceat(value, self.firsts, axis=-1) if value.shape[-1] > len(self.cases) else value

    def accumulate_over_rounds(self, operation: np.ufunc, value: Value) -> Value:
        """Return the running reduction of `value` by `operation` within each case."""
        return np.concatenate(
            [operation.accumulate(run_values, -1) for run_values in np.split(value, self.firsts[1:], -1)], -1
        )

    def accumulate_discounted(self, moves: Array, discounts: Array) -> Array:
        """Return for each round the sum of the earlier `moves`, each multiplied by its case's discount per round."""
        sums: list[float] = []
        for run_values, discount in zip(np.split(moves, self.firsts[1:]), discounts.tolist(), strict=True):
            total = 0.0
            for move in run_values.tolist():
                sums.append(total)
                total = discount * total + move
        return np.array(sums)

    def enclose_value(self, value: Value, rounding_error: Value) -> Array:
        """Return the enclosure of `value` with the given `rounding_error`."""
        return make_enclosure(value, value, rounding_error)

    def enclose_length(self, value: Value, rounding_error: Value) -> Array:
        """Like `enclose_value`, for a nonnegative `value`."""
        return make_enclosure(value, value, rounding_error, floor=0)

    def enclose_distances(self, brackets: Callable[[RunBatch], Array], rounding_error: Array) -> Array:
        """Return the enclosure of the distance `brackets` of points that have the given `rounding_error`."""
        low, high = self.collect_from_batches(brackets)
        return make_enclosure(low, high, self.repeat_per_round(self.rounding_errors.distance) + rounding_error, floor=0)

    def enclose_offset_norms(self, offsets: Callable[[RunBatch], Array]) -> Array:
        """Return the enclosure of the norms of `offsets`, which are differences of points of a run."""
        rounding_error = self.rounding_errors.update + self.repeat_per_round(self.rounding_errors.distance)
        return self.enclose_length(self.collect_from_batches(lambda runs: row_norms(offsets(runs))), rounding_error)

    @cached_property
    def t(self) -> Array:
        t: Array = np.arange(1.0, self.rounds + 1) - np.repeat(self.firsts, self.horizons)
        return t

    @cached_property
    def violation(self) -> Array:
        return self.collect_from_batches(lambda runs: runs.updates.compute(VIOLATION))

    @cached_property
    def polyak_step_length(self) -> Array:
        return self.collect_from_batches(lambda runs: runs.updates.compute(POLYAK_STEP_LENGTH))

    @cached_property
    def levels(self) -> list[LevelPoint]:
        return [find_level_point(case.problem.constraint, case.problem.epsilon, case.problem.x1) for case in self.cases]

    def collect_from_level_points(self, value: Callable[[Constraint, LevelPoint], float]) -> Array:
        """Return `value` on each constraint and a point at its level -epsilon."""
        return np.array(
            [*map(value, (case.problem.constraint for case in self.cases), self.levels, strict=True)], np.float64
        )

    def has_constant_gradient(self) -> Mask:
        """Return which cases belong to the paper's constant-gradient family."""

        def is_member(case: Case, run: Trajectory) -> bool:
            g = case.problem.constraint
            is_constant = (run.grad == run.grad[0]).all()
            is_on_ball = type(g) is SquaredBall and not g.center.any() and not case.problem.x1.any()
            return bool(is_on_ball and is_constant and get_slopes(case.problem.costs) is not None)

        return self.collect_from_cases(is_member) > 0

    def refine_brackets(self, rows: Sequence[int]) -> Observation:
        """Return an observation of the cases at `rows`, with the narrowest brackets that the oracles can give."""
        trajectory = self.trajectories[0] if len(self.cases) == 1 else None
        cases = [self.cases[row] for row in rows]
        return Observation(
            cases, trajectory, self.rounding_errors.rounding, by_cvxpy=self.by_cvxpy, relative_width=MIN_RELATIVE_WIDTH
        )

    def rerun_with_params(self, params: Callable[[Case], Params]) -> Observation:
        """Return an observation of the same problems, each run with `params(case)`."""
        cases = simulate_cases([Case(case.problem, params(case)) for case in self.cases])
        return Observation(cases, by_cvxpy=self.by_cvxpy, relative_width=self.relative_width)
