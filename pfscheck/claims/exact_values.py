"""Expressions and relations, evaluated as they are written."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import sympy
from flint import arb, ctx, fmpq

from pfscheck.claims.claim import Expr, Relation
from pfscheck.claims.terms import split_sides
from pfscheck.claims.quantities import OverRounds, is_nonnegative
from pfscheck.core import reals
from pfscheck.core.reals import ONE, ZERO, Real, UndecidedError

# The value of a quantity, by its name, or of an aggregate over the rounds.
Lookup = Callable[[Any], Real]


class UndefinedError(UndecidedError):
    """A formula has no value here or, unless `is_certain`, balls cannot show that it has one."""

    def __init__(self, reason: str, is_certain: object = False) -> None:
        super().__init__(reason)
        self.is_certain = bool(is_certain)


def _raise_to_integer(base: Real, exponent: int) -> Real:
    if exponent < 0 and not (base > 0 or base < 0):
        raise UndefinedError("it divides by zero", base == 0)
    if reals.is_rational(base) and base.height_bits() * abs(exponent) <= 4 * ctx.prec:
        return base**exponent
    if base > 0 or base < 0:
        return (arb(base) if reals.is_rational(base) else base) ** exponent
    if exponent == 0 or base == 0:
        return ZERO if exponent else ONE
    bound = base.abs_upper() ** exponent
    return reals.compute_hull([-bound if exponent % 2 else ZERO, bound])


def _raise_to_power(base: Real, exponent: Real, base_never_negative: bool) -> Real:
    if reals.is_rational(exponent) and exponent.q == 1:
        return _raise_to_integer(base, int(exponent.p))
    if not (base_never_negative or base >= 0):
        raise UndefinedError("it takes a root of a negative number", base < 0)
    if reals.is_rational(exponent) and exponent.q == 2:
        return _raise_to_integer(reals.sqrt(base), int(exponent.p))
    if base > 0:
        return reals.exp(exponent * reals.log(base))
    if not exponent > 0:
        raise UndefinedError("it divides by zero", base == 0 and exponent < 0)
    return ZERO if base == 0 else reals.compute_hull([ZERO, base.abs_upper() ** arb(exponent)])


def evaluate_expression(expression: Expr, lookup: Lookup) -> Real:
    """Return the exact value of `expression`, with its quantities from `lookup`. Raises `UndefinedError`."""
    if expression.is_Symbol:
        return lookup(expression.name)
    if isinstance(expression, OverRounds):
        return lookup(expression)
    if expression.is_Rational:
        return fmpq(expression.p, expression.q)
    operands = [evaluate_expression(argument, lookup) for argument in expression.args]
    match expression.func:
        case sympy.Add:
            return sum(operands, ZERO)
        case sympy.Mul:
            return ZERO if any(map(reals.is_zero, operands)) else reduce(lambda left, right: left * right, operands)
        case sympy.Pow:
            return _raise_to_power(operands[0], operands[1], is_nonnegative(expression.base))
        case sympy.Max | sympy.Min:
            return (reals.maximum if expression.func is sympy.Max else reals.minimum)(operands)
        case sympy.Abs:
            return abs(operands[0])
        case sympy.exp:
            return reals.exp(operands[0])
        case sympy.log:
            if not operands[0] > 0:
                raise UndefinedError("it takes the logarithm of a number that is not positive", operands[0] <= 0)
            return reals.log(operands[0])
    if expression is sympy.E:
        return reals.exp(ONE)
    raise UndecidedError(f"{expression.func.__name__} has no exact form")


class Comparison:
    """The two sides of `relation` in one round. `truth` is None if the balls do not decide it."""

    def __init__(self, relation: Relation, lookup: Lookup) -> None:
        self.left, self.right = (evaluate_expression(side, lookup) for side in relation.args)
        self.slack = self.left - self.right if relation.rel_op in (">=", ">") else self.right - self.left
        self.truth = _decide_sign(relation.rel_op, self.slack)
        if self.truth is None:
            # A term that stands on both sides has the same value on both, however wide its ball is.
            terms = split_sides(relation)
            large, small = (
                sum((evaluate_expression(term, lookup) for term in side), ZERO) for side in (terms.large, terms.small)
            )
            self.slack = large - small
            self.truth = _decide_sign(relation.rel_op, self.slack)

    @property
    def uncertainty(self) -> Real:
        """The width of the slack: relative for sides above 1, and absolute below."""
        return (reals.get_radius(self.slack) / (1 + arb(self.left).abs_lower() + arb(self.right).abs_lower())).upper()


def _decide_sign(operator: str, slack: Real) -> bool | None:
    """Return whether a relation with `operator` and `slack` is true, or None if the ball does not decide it."""
    if operator == "==":
        is_true = slack == 0
        is_false = slack > 0 or slack < 0
    elif operator in ("<", ">"):
        is_true = slack > 0
        is_false = slack <= 0
    else:
        is_true = slack >= 0
        is_false = slack < 0
    return bool(is_true) if is_true or is_false else None
