"""The runs of a population, and the quantities of claims on them.

A value has shape (member,) or, if it depends on the round, (round, member), so that the two broadcast.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from sympy import Symbol

from pfscheck.algorithms.history import GradientHistory
from pfscheck.algorithms.program import FLOAT
from pfscheck.algorithms.rules import compile_formula
from pfscheck.algorithms.update import Updates
from pfscheck.claims import quantities
from pfscheck.claims.claim import Expr
from pfscheck.claims.solving import ASSIGNMENT_ORDER
from pfscheck.core.arrays import Array
from pfscheck.evaluation.intervals import compile_expression
from pfscheck.search.population.decoding import Population

# The assumed error of an iterate, relative to R.
ITERATE_ERROR = 1e-11
# The assumed relative error of a distance, which comes from the Gram matrix of almost parallel facets.
DISTANCE_ERROR = 1e-7


class PopulationRuns:
    """The runs of the algorithm on `population`. `x` and `s` have shape (d, round, member). `x` has T + 1 rounds."""

    def __init__(self, population: Population) -> None:
        self.population = population
        self.constants = population.constants
        grad = population.grad
        d, T, size = grad.shape
        self.history = GradientHistory().add_rounds(np.einsum("jtp,jtp->tp", grad, grad))
        self.eta = np.broadcast_to(compile_formula(population.rule.step)(self.constants | self.history), (T, size))
        self.x = np.empty((d, T + 1, size))
        self.s = np.empty((d, T, size))
        self.g = np.empty((T, size))
        self._simulate_rounds()

    def _simulate_rounds(self) -> None:
        population = self.population
        compute_update = population.rule.program.compile(FLOAT, "x_next")
        A = population.polytopes.A
        rows = A.reshape(len(A), -1)
        members = np.arange(population.size)
        rho = self.constants["rho"]
        R = self.constants["R"]
        x = population.x1
        self.x[:, 0] = x
        for t, eta_t in enumerate(self.eta):
            pieces = np.einsum("jap,jp->ap", A, x)
            pieces -= population.b
            active = pieces.argmax(axis=0) * population.size + members
            g = pieces.take(active)
            s = rows.take(active, axis=1)
            # The program takes a row for each member. Transposed views keep the members adjacent in memory.
            x = compute_update(x.T, population.grad[:, t].T, (g, s.T), eta_t, rho, R)[0].T
            self.g[t] = g
            self.s[:, t] = s
            self.x[:, t + 1] = x

    def compute_delta(self) -> Array:
        """Return delta_t in each round."""
        x, grad, s = (array.reshape(len(array), -1).T for array in (self.x[:, :-1], self.population.grad, self.s))
        rho, R = (np.tile(self.constants[name], len(self.g)) for name in ("rho", "R"))
        updates = Updates(x, grad, self.g.ravel(), s, self.eta.ravel(), rho, R)
        return updates.compute("delta_t", self.population.rule.program).reshape(self.g.shape)

    def compute_distances(self, rounds: slice) -> Array:
        """Return the distances to X_rho of the iterates at the indices `rounds`."""
        population = self.population
        return population.polytopes.compute_distances(population.b - self.constants["rho"], self.x[:, rounds])

    @cached_property
    def distances(self) -> Array:
        """The distances to X_rho of x_1 to x_{T+1}."""
        return self.compute_distances(slice(None))

    def compute_regrets(self, rounds: slice) -> Array:
        """Return the regrets of the prefixes that end at the indices `rounds`."""
        population = self.population
        losses = np.einsum("jtp,jtp->tp", population.grad, self.x[:, :-1]).cumsum(axis=0)[rounds]
        slopes = population.grad.cumsum(axis=1)[:, rounds]
        regrets: Array = losses - population.polytopes.minimize_linear(population.vertices, slopes)
        return regrets


# The quantities that are neither constants nor formulas.
_VALUES: dict[str, Callable[[PopulationRuns], Array]] = {
    "t": lambda runs: runs.history["t"],
    "grad_norm_t": lambda runs: runs.history["grad_norm_t"],
    "G_t": lambda runs: runs.history["G_t"],
    "G_before": lambda runs: runs.history["G_before"],
    "eta_t": lambda runs: runs.eta,
    "g_t": lambda runs: runs.g,
    "delta_t": PopulationRuns.compute_delta,
    "dist_t": lambda runs: runs.distances[:-1],
    "dist_next": lambda runs: runs.distances[1:],
    "dist_1": lambda runs: runs.compute_distances(slice(1))[0],
    "regret_t": lambda runs: runs.compute_regrets(slice(None)),
    "regret": lambda runs: runs.compute_regrets(slice(-1, None))[0],
}
# A quantity that depends on the iterates, moved by the effect of an error in them. The factors differ, so that the
# changes do not cancel in a difference such as dist_next - dist_t.
_PERTURBATIONS: dict[str, Callable[[Array, Array, dict[str, Array]], Array]] = {
    "g_t": lambda value, error, constants: value + error * constants["G_g"],
    "delta_t": lambda value, error, constants: (np.sqrt(value) + 2 * error) ** 2,
    "dist_1": lambda value, error, constants: value + 3 * (error + DISTANCE_ERROR * value),
    "dist_t": lambda value, error, constants: value + 7 * (error + DISTANCE_ERROR * value),
    "dist_next": lambda value, error, constants: value + 17 * (error + DISTANCE_ERROR * value),
    "regret_t": lambda value, error, constants: value + error * constants["G_f"] * constants["T"],
    "regret": lambda value, error, constants: value + 3 * error * constants["G_f"] * constants["T"],
}


def is_supported(symbol: Symbol) -> bool:
    """Return whether `PopulationQuantities` can evaluate the quantity `symbol`."""
    formula = quantities.QUANTITIES[symbol].formula
    if formula is None:
        return symbol.name in _VALUES or symbol.name in ASSIGNMENT_ORDER
    return all(map(is_supported, formula.free_symbols))


class PopulationQuantities:
    """The lookup of `evaluation.intervals.compile_expression` on `runs`.

    If `unperturbed` is given, this lookup returns its values as they would be after an error in the iterates.
    """

    def __init__(self, runs: PopulationRuns, unperturbed: PopulationQuantities | None = None) -> None:
        self.runs = runs
        self._unperturbed = unperturbed
        self._values: dict[str | Expr, Array] = dict(runs.constants)

    def __call__(self, quantity: str | Expr) -> Array:
        """Return the value of `quantity`, a name or an expression."""
        if quantity not in self._values:
            evaluate = self._evaluate_quantity if isinstance(quantity, str) else self._evaluate_expression
            self._values[quantity] = evaluate(quantity)
        return self._values[quantity]

    def repeat_per_round(self, value: Array) -> Array:
        """Return `value`, which already broadcasts against the rounds."""
        return value

    def _evaluate_quantity(self, name: str) -> Array:
        if name not in _VALUES:
            return self(quantities.QUANTITIES[Symbol(name)].formula)
        if self._unperturbed is None:
            return _VALUES[name](self.runs)
        value = self._unperturbed(name)
        constants = self.runs.constants
        return (
            _PERTURBATIONS[name](value, ITERATE_ERROR * constants["R"], constants) if name in _PERTURBATIONS else value
        )

    def _evaluate_expression(self, expression: Expr) -> Array:
        if not isinstance(expression, quantities.OverRounds):
            return np.asarray(compile_expression(expression)(self))
        per_round: Array = np.broadcast_to(compile_expression(expression.args[0])(self), self.runs.g.shape)
        match expression.func:
            case quantities.Total:
                value = per_round.sum(axis=0)
            case quantities.First:
                value = per_round[0]
            case quantities.Last:
                value = per_round[-1]
            case quantities.Running:
                value = per_round.cumsum(axis=0)
            case _:
                value = np.maximum.accumulate(per_round)
        return np.asarray(value)
