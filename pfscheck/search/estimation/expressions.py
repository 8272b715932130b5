"""A claim's expressions as functions of the constants and of a few features of the run."""

import operator
from collections.abc import Callable, Mapping
from enum import StrEnum
from functools import reduce
from typing import Any

import numpy as np
import sympy

from pfscheck.claims import quantities
from pfscheck.claims.claim import Expr


class Feature(StrEnum):
    """A per-round number that the semidefinite program determines. Every supported quantity is a function of these."""

    CONSTRAINT_VALUE = "g"
    SQUARED_GRADIENT_NORM = "squared gradient norm"
    CORRECTION = "delta"
    DISTANCE = "distance"
    REGRET = "regret"


type FeatureLookup = Callable[[Feature, int], Any]

_OPERATIONS: dict[Any, Callable[..., Any]] = {
    sympy.Add: lambda *values: reduce(operator.add, values),
    sympy.Mul: lambda *values: reduce(operator.mul, values),
    sympy.Max: lambda *values: reduce(np.maximum, values),
    sympy.Min: lambda *values: reduce(np.minimum, values),
    sympy.Pow: np.power,
    sympy.Abs: np.abs,
    sympy.exp: np.exp,
    sympy.log: np.log,
}


class UnsupportedExpressionError(Exception):
    """An expression is not a function of the constants and the features."""


class Evaluator:
    """The values of expressions on one run, or on a batch of runs if the inputs are arrays.

    Args:
        constants: The constants and parameters by name.
        get_feature: Returns a feature's value in a round.
        T: The number of rounds.
        step: The expression of eta_t.
    """

    def __init__(self, constants: Mapping[str, Any], get_feature: FeatureLookup, T: int, step: Expr) -> None:
        self._constants = constants
        self._get_feature = get_feature
        self._T = T
        self._step = step
        self._cache: dict[tuple[Expr, int], Any] = {}

    def evaluate_expression(self, expression: Expr, t: int) -> Any:
        """Return `expression` in round `t`. Raises `UnsupportedExpressionError`."""
        if (expression, t) not in self._cache:
            self._cache[expression, t] = self._compute_value(expression, t)
        return self._cache[expression, t]

    def _compute_value(self, expression: Expr, t: int) -> Any:
        if expression.is_Symbol:
            return self._evaluate_quantity(expression, t)
        if not expression.args:
            return np.float64(expression)
        if isinstance(expression, quantities.OverRounds):
            return self._evaluate_aggregate(expression, t)
        if expression.func not in _OPERATIONS:
            raise UnsupportedExpressionError(f"the function {expression.func.__name__} is not supported")
        return _OPERATIONS[expression.func](*(self.evaluate_expression(operand, t) for operand in expression.args))

    def _evaluate_aggregate(self, aggregate: Expr, t: int) -> Any:
        (operand,) = aggregate.args
        if isinstance(aggregate, quantities.First | quantities.Last):
            return self.evaluate_expression(operand, 1 if isinstance(aggregate, quantities.First) else self._T)
        last_round = self._T if isinstance(aggregate, quantities.Total) else t
        values = [self.evaluate_expression(operand, k) for k in range(1, last_round + 1)]
        return reduce(np.maximum if isinstance(aggregate, quantities.Peak) else operator.add, values)

    def _sum_squared_gradient_norms(self, last_round: int) -> Any:
        return sum((self._get_feature(Feature.SQUARED_GRADIENT_NORM, t) for t in range(1, last_round + 1)), 0.0)

    def _evaluate_quantity(self, symbol: Expr, t: int) -> Any:
        match symbol.name:
            case name if name in self._constants:
                return self._constants[name]
            case "t":
                return np.float64(t)
            case "T":
                return np.float64(self._T)
            case "gamma":
                return np.maximum(1 - (self._constants["sigma"] / self._constants["G_g"]) ** 2, 0)
            case "xi":
                return 1 - np.sqrt(self.evaluate_expression(quantities.gamma, t))
            case "eta_t":
                return self.evaluate_expression(self._step, t)
            case "g_t":
                return self._get_feature(Feature.CONSTRAINT_VALUE, t)
            case "grad_norm_t":
                return np.sqrt(self._get_feature(Feature.SQUARED_GRADIENT_NORM, t))
            case "G_t":
                return self._sum_squared_gradient_norms(t)
            case "G_before":
                return self._sum_squared_gradient_norms(t - 1)
            case "delta_t":
                return self._get_feature(Feature.CORRECTION, t)
            case "dist_1":
                return self._get_feature(Feature.DISTANCE, 1)
            case "dist_t":
                return self._get_feature(Feature.DISTANCE, t)
            case "dist_next":
                return self._get_feature(Feature.DISTANCE, t + 1)
            case "regret_t":
                return self._get_feature(Feature.REGRET, t)
            case "regret":
                return self._get_feature(Feature.REGRET, self._T)
        formula = quantities.QUANTITIES[symbol].formula
        if formula is None:
            raise UnsupportedExpressionError(f"the quantity {symbol.name} is not supported")
        return self.evaluate_expression(formula, t)
