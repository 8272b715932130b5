"""The value of each quantity on an exact run, computed on first use."""

from collections import Counter
from functools import cached_property, partial
from typing import Any

from sympy import Symbol

from pfscheck.algorithms.rules import OGD, UpdateRule
from pfscheck.claims import quantities
from pfscheck.claims.claim import Expr
from pfscheck.claims.exact_values import Lookup, evaluate_expression
from pfscheck.core.reals import ZERO, Real, UndecidedError, Vector, limit_height, maximum, sum_values
from pfscheck.exact.run import ExactRun
from pfscheck.exact.setting import ExactCase
from pfscheck.oracles.region import ExactSolution, ExactSublevelSet


class ExactQuantities:
    """The quantities of the run of `setting`, or of another run on its problem with `rule` and `parameters`."""

    def __init__(self, setting: ExactCase, rule: UpdateRule | None = None, **parameters: Real) -> None:
        self.setting = setting
        self.constants = setting.constants | parameters
        self.run = ExactRun(setting, rule or setting.case.params.rule, self.constants)
        self._cache: dict[str, Real] = dict(self.constants)
        self._distances: dict[int, ExactSolution] = {}
        self._accumulations: dict[tuple[bool, Expr], list[Real]] = {}

    def rerun_with_ogd(self, eta: Real, rho: Real) -> ExactQuantities:
        """Return the quantities of OGD-PFS with `eta` and `rho` on the same problem."""
        return ExactQuantities(self.setting, OGD, eta=eta, rho=rho)

    def get_lookup(self, t: int) -> Lookup:
        """Return the function from a quantity to its value in round `t`."""
        return partial(self._evaluate_quantity, t)

    def _evaluate_quantity(self, t: int, quantity: Any) -> Real:
        if not isinstance(quantity, str):
            return (
                self._evaluate_aggregate(quantity, t)
                if isinstance(quantity, quantities.OverRounds)
                else evaluate_expression(quantity, self.get_lookup(t))
            )
        if quantity in self._cache:
            return self._cache[quantity]
        definition = quantities.QUANTITIES[Symbol(quantity)]
        if definition.exact is None and definition.formula is None:
            raise UndecidedError(
                f"the quantity {quantity} has no exact form for the algorithm {self.setting.algorithm}"
            )
        value = definition.exact(self, t) if definition.exact else self._evaluate_quantity(t, definition.formula)
        if definition.scope != "round":
            self._cache[quantity] = value
        return value

    def _evaluate_aggregate(self, expression: Expr, t: int) -> Real:
        (operand,) = expression.args
        T = len(self.setting.costs)
        if isinstance(expression, quantities.First | quantities.Last):
            return self._evaluate_quantity(1 if isinstance(expression, quantities.First) else T, operand)
        is_peak = isinstance(expression, quantities.Peak)
        t = T if isinstance(expression, quantities.Total) else t
        accumulation = self._accumulations.setdefault((is_peak, operand), [])
        while len(accumulation) < t:
            pair = [*accumulation[-1:], self._evaluate_quantity(len(accumulation) + 1, operand)]
            accumulation.append(maximum(pair) if is_peak else limit_height(sum(pair, ZERO)))
        return accumulation[t - 1]

    @cached_property
    def _feasible(self) -> ExactSublevelSet:
        return ExactSublevelSet(self.setting.g, ZERO)

    @cached_property
    def _shrunk(self) -> ExactSublevelSet:
        return ExactSublevelSet(self.setting.g, -self.constants["rho"])

    def compute_distance(self, t: int) -> ExactSolution:
        """Return the distance of x_t to X_rho, with the projection."""
        if t not in self._distances:
            self._distances[t] = self._shrunk.compute_distance(
                self.run.get_round(t - 1).x_next if t > 1 else self.setting.x1
            )
        return self._distances[t]

    @cached_property
    def optimum(self) -> ExactSolution:
        """The minimum of the total cost over X."""
        return self._feasible.minimize_total_cost(self.setting.counts, self.setting.case.problem.costs)

    @cached_property
    def x_star(self) -> Vector:
        """The minimizer of the total cost. Raises `UndecidedError` unless it is known to be unique."""
        if (point := self._feasible.find_unique_minimizer(self.setting.counts)) is None:
            raise UndecidedError("x* is not known to be the only minimiser")
        return point

    def compute_regret(self, run: ExactRun) -> Real:
        """Return the regret of `run`, a run on this problem."""
        return sum_values(update.loss for update in run.get_all_rounds()) - self.optimum.value

    def compute_prefix_regret(self, t: int) -> Real:
        """Return the regret of the first `t` rounds."""
        self.run.get_round(t)
        best = self._feasible.minimize_total_cost(Counter(self.setting.costs[:t]), self.setting.case.problem.costs[:t])
        return sum_values(update.loss for update in self.run.rounds[:t]) - best.value
