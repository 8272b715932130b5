"""The quantities in which claims are stated, one entry each.

A quantity is a plain symbol. One declared positive would let sympy cancel or drop terms, which is a hidden hypothesis.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from flint import fmpq
from sympy import Abs, Add, Function, Max, Min, Mul, Symbol, exp, sqrt

from pfscheck.algorithms import ALGORITHMS, Algorithm
from pfscheck.algorithms.rules import RULES
from pfscheck.core import reals
from pfscheck.core.arrays import row_dots, row_norms

Scope = Literal["problem", "parameters", "run", "round"]
FIXED = tuple(name for name, rule in RULES.items() if "eta" in rule.parameters)
ADAPTIVE = tuple(name for name, rule in RULES.items() if "c" in rule.parameters)


class OverRounds(Function):  # type: ignore[misc]
    """An aggregate of a per-round expression over the rounds."""

    nargs = 1


class Total(OverRounds):
    """The sum over all rounds."""


class First(OverRounds):
    """The value in round 1."""


class Last(OverRounds):
    """The value in round T."""


class Running(OverRounds):
    """The sum over rounds 1 to t."""


class Peak(OverRounds):
    """The largest value in rounds 1 to t."""


@dataclass(frozen=True)
class Quantity:
    """The definition of a quantity.

    Attributes:
        scope: What it depends on.
        latex: Its symbol.
        meaning: Its definition for a reader.
        value: A formula in other quantities, or a function of an `evaluation.observation.Observation`. A constant or a
            parameter has none, and is read from the case.
        exact: A function of an `exact.values.ExactQuantities` and the round. A formula needs none.
        term: Its meaning in proofs, from a namespace with the symbols of `proofs.language` and `proofs.definitions`. A
            formula needs none, unless it has a `Peak`.
        algorithms: The algorithms for which it is defined.
        signed: Whether it can be negative. For a formula, that follows from its form.
        public: Whether a user's claim may use it.
        scales: Typical sizes, by which its distance from 0 is measured.
    """

    scope: Scope
    latex: str
    meaning: str
    value: Any = None
    exact: Callable[[Any, int], Any] | None = None
    term: Callable[[Any], Any] | None = None
    algorithms: tuple[Algorithm, ...] = ALGORITHMS
    signed: bool = False
    public: bool = True
    scales: tuple[Any, ...] = ()

    @property
    def formula(self) -> Any:
        """`value` if that is a formula, and otherwise None."""
        return self.value if hasattr(self.value, "free_symbols") else None


QUANTITIES: dict[Symbol, Quantity] = {}


def is_nonnegative(expression: Any) -> bool:
    """Return True only if the form of `expression` shows that it is never negative."""
    if expression.is_Symbol:
        return not (expression in QUANTITIES and QUANTITIES[expression].signed)
    if expression.is_Rational:
        return bool(expression >= 0)
    if expression.is_Pow:
        return is_nonnegative(expression.base) or bool(expression.exp.is_Integer and expression.exp % 2 == 0)
    if isinstance(expression, Max):
        return any(map(is_nonnegative, expression.args))
    if isinstance(expression, Add | Mul | Min | OverRounds):
        return all(map(is_nonnegative, expression.args))
    return isinstance(expression, exp | Abs)


def _define_quantity(name: str, scope: Scope, latex: str, meaning: str, value: Any = None, **options: Any) -> Symbol:
    quantity = Quantity(scope, latex, meaning, value, **options)
    if quantity.formula is not None:
        quantity = replace(quantity, signed=not is_nonnegative(quantity.formula))
    # With no term, a proof would take the quantity for a number that is the same in every round.
    if (
        quantity.public
        and scope in ("run", "round")
        and not quantity.term
        and (quantity.formula is None or value.has(Peak))
    ):
        raise TypeError(f"the quantity {name} needs a term")
    QUANTITIES[Symbol(name)] = quantity
    return Symbol(name)


def define_internal_quantity(name: str, scope: Scope, latex: str, meaning: str, value: Any, **options: Any) -> Symbol:
    """Define a quantity that only the built-in claims use."""
    return _define_quantity(name, scope, latex, meaning, value, public=False, **options)


R = _define_quantity("R", "problem", "R", "radius of a ball that holds X")
G_f = _define_quantity("G_f", "problem", "G_f", "bound on the cost gradients over the ball")
G_g = _define_quantity("G_g", "problem", "G_g", "bound on the subgradients of g over the ball")
sigma = _define_quantity("sigma", "problem", r"\sigma", "lower bound on the subgradients where g = -epsilon")
epsilon = _define_quantity("epsilon", "problem", r"\epsilon", "the level of Assumption 4")
gamma = _define_quantity("gamma", "problem", r"\gamma", "1 - sigma^2/G_g^2")
xi = _define_quantity("xi", "problem", r"\xi", "1 - sqrt(gamma)")
T = _define_quantity("T", "problem", "T", "number of rounds")
d = _define_quantity("d", "problem", "d", "dimension")

rho = _define_quantity("rho", "parameters", r"\rho", "shrinkage: X_rho = {g <= -rho}")
eta = _define_quantity("eta", "parameters", r"\eta", "the fixed step size", algorithms=FIXED)
c = _define_quantity("c", "parameters", "c", "scale of the adaptive step size", algorithms=ADAPTIVE)
eps0 = _define_quantity(
    "eps0", "parameters", r"\epsilon_0", "regulariser of the adaptive step size", algorithms=ADAPTIVE
)
alpha = _define_quantity(
    "alpha",
    "parameters",
    r"\alpha",
    "any margin that the start is known to have",
    lambda observation: observation.collect_from_cases(
        lambda case, run: case.alpha or min(-run.g[0], case.problem.epsilon)
    ),
)

t = _define_quantity(
    "t",
    "round",
    "t",
    "the round, from 1",
    lambda observation: observation.t,
    exact=lambda values, t: fmpq(t),
    term=lambda p: p.t,
)
eta_t = _define_quantity(
    "eta_t",
    "round",
    r"\eta_t",
    "the round's step size",
    lambda observation: observation.collect_from_batches(lambda runs: runs.eta),
    exact=lambda values, t: values.run.get_round(t).eta,
    term=lambda p: p.step_size(p.t),
)
G_SCALES = (rho, G_g * eta_t * G_f)
g_t = _define_quantity(
    "g_t",
    "round",
    "g(x_t)",
    "g(x_t)",
    lambda observation: observation.enclose_value(
        observation.collect_from_batches(lambda runs: runs.g), observation.rounding_errors.g_t
    ),
    exact=lambda values, t: values.run.get_round(t).g,
    signed=True,
    scales=G_SCALES,
    term=lambda p: p.g(p.x(p.t)),
)
grad_norm_t = _define_quantity(
    "grad_norm_t",
    "round",
    r"\|\nabla f_t(x_t)\|",
    "norm of the round's cost gradient",
    lambda observation: observation.collect_from_batches(lambda runs: row_norms(runs.grad)),
    exact=lambda values, t: reals.norm(values.run.get_round(t).grad),
    term=lambda p: p.norm(p.grad(p.t)),
)
s_norm_t = define_internal_quantity(
    "s_norm_t",
    "round",
    r"\|s_t\|",
    "norm of the round's subgradient of g",
    lambda observation: observation.collect_from_batches(lambda runs: row_norms(runs.s)),
    exact=lambda values, t: reals.norm(values.run.get_round(t).s),
    term=lambda p: p.norm(p.s(p.t)),
)
violation_t = define_internal_quantity(
    "violation_t",
    "round",
    "v_t",
    "g_t + <s_t, y_t - x_t> + rho",
    lambda observation: observation.enclose_value(observation.violation, observation.rounding_errors.violation),
    exact=lambda values, t: values.run.get_round(t).violation,
    signed=True,
    scales=G_SCALES,
    term=lambda p: p.violation(p.t),
)
delta_t = _define_quantity(
    "delta_t",
    "round",
    r"\delta_t",
    "the Polyak correction: the squared length of the round's Polyak step",
    lambda observation: (
        observation.enclose_length(observation.polyak_step_length, observation.rounding_errors.polyak_step) ** 2
    ),
    exact=lambda values, t: values.run.get_round(t).delta,
    term=lambda p: p.delta(p.t),
)
dist_t = _define_quantity(
    "dist_t",
    "round",
    r"\mathrm{dist}(x_t, X_\rho)",
    "distance of x_t to X_rho",
    lambda observation: observation.enclose_distances(
        lambda runs: runs.distances[:, runs.before], observation.rounding_errors.iterate
    ),
    exact=lambda values, t: values.compute_distance(t).value,
    term=lambda p: p.dist(p.x(p.t)),
)
dist_next = _define_quantity(
    "dist_next",
    "round",
    r"\mathrm{dist}(x_{t+1}, X_\rho)",
    "distance of x_{t+1} to X_rho",
    lambda observation: observation.enclose_distances(
        lambda runs: runs.distances[:, runs.before + 1], observation.rounding_errors.update
    ),
    exact=lambda values, t: values.compute_distance(t + 1).value,
    term=lambda p: p.dist(p.x(p.t + 1)),
)
G_t = _define_quantity(
    "G_t",
    "round",
    r"\mathcal{G}_t",
    "sum of the first t squared gradient norms",
    lambda observation: observation.accumulate_over_rounds(
        np.add, observation.collect_from_batches(lambda runs: row_dots(runs.grad, runs.grad))
    ),
    exact=lambda values, t: values.run.get_round(t).G,
    term=lambda p: p.G(p.t),
)
G_before = _define_quantity(
    "G_before",
    "round",
    r"\mathcal{G}_{t-1}",
    "sum of the squared gradient norms of the earlier rounds",
    lambda observation: np.where(observation.t == 1, 0, np.roll(observation("G_t"), 1)),
    exact=lambda values, t: values.run.get_round(t - 1).G if t > 1 else fmpq(0),
    term=lambda p: p.G(p.t - 1),
)
P_t = _define_quantity("P_t", "round", r"\mathcal{P}_t", "sum of the first t values of delta", Running(delta_t))
M_t = _define_quantity(
    "M_t",
    "round",
    "M_t",
    "the largest of the first t gradient norms",
    Peak(grad_norm_t),
    term=lambda p: p.max_gradient_norm(p.t),
)
regret_t = _define_quantity(
    "regret_t",
    "round",
    r"\mathrm{Reg}_t",
    "regret of the first t rounds",
    lambda observation: observation.enclose_bracket(
        *observation.collect_from_batches(lambda runs: runs.prefix_regrets), observation.rounding_errors.regret
    ),
    exact=lambda values, t: values.compute_prefix_regret(t),
    signed=True,
    scales=(R * G_f * sqrt(t),),
    term=lambda p: p.loss(p.t) - p.total_cost(p.t, p.best(p.t)),
)

regret = _define_quantity(
    "regret",
    "run",
    r"\mathrm{Reg}_T",
    "total cost, less that of the best point of X",
    lambda observation: observation.enclose_bracket(
        *observation.collect_from_batches(lambda runs: runs.regrets),
        observation.rounding_errors.regret[observation.lasts],
    ),
    exact=lambda values, t: values.compute_regret(values.run),
    signed=True,
    scales=(R * G_f * sqrt(T),),
    term=lambda p: p.loss(p.T) - p.total_cost(p.T, p.best(p.T)),
)
G_T = _define_quantity("G_T", "run", r"\mathcal{G}_T", "sum of the squared gradient norms", Last(G_t))
P_T = _define_quantity("P_T", "run", r"\mathcal{P}_T", "sum of delta_t", Total(delta_t))
W_T = _define_quantity("W_T", "run", "W_T", "sum of delta_t/(2 eta_t)", Total(delta_t / (2 * eta_t)))
dist_1 = _define_quantity(
    "dist_1",
    "run",
    r"\mathrm{dist}(x_1, X_\rho)",
    "distance of x_1 to X_rho",
    lambda observation: observation.enclose_bracket(
        *observation.collect_from_batches(lambda runs: runs.first_distances),
        observation.rounding_errors.distance,
        floor=0,
    ),
    exact=lambda values, t: values.compute_distance(1).value,
    term=lambda p: p.dist(p.x(1)),
)
g_1 = _define_quantity("g_1", "run", "g(x_1)", "g(x_1)", First(g_t), scales=(epsilon,))
eta_1 = _define_quantity("eta_1", "run", r"\eta_1", "the first step size", First(eta_t))
eta_T = _define_quantity("eta_T", "run", r"\eta_T", "the last step size", Last(eta_t))
M_T = _define_quantity("M_T", "run", "M_T", "the largest gradient norm", Last(M_t))
Delta_T = _define_quantity(
    "Delta_T",
    "run",
    r"\Delta_T",
    "the improvement of Corollary 4",
    eta / 2 * (G_f**2 * T - G_T) + P_T / (2 * eta),
    algorithms=FIXED,
)
