"""Hypotheses on the constants, solved for the constant that is chosen last, so that cases meet them by construction."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from sympy import Add, Mul, Pow, S, Symbol, exp, log

from pfscheck.claims import quantities
from pfscheck.claims.claim import Expr, Relation
from pfscheck.claims.quantities import is_nonnegative

# The order in which a generator assigns a case's constants.
ASSIGNMENT_ORDER = ("d", "R", "G_g", "epsilon", "sigma", "gamma", "xi", "T", "G_f", "alpha", "rho", "eta", "c", "eps0")
_GAMMA = 1 - (quantities.sigma / quantities.G_g) ** 2
_THROUGH_SIGMA = {quantities.gamma: _GAMMA, quantities.xi: 1 - _GAMMA**S.Half}


@dataclass(frozen=True)
class Limit:
    """An upper or a lower `bound` on a constant."""

    bound: Expr
    is_upper: bool
    is_strict: bool


@dataclass(frozen=True)
class Solution:
    """Formulas in earlier constants, which guide a generator. Every hypothesis is checked again on the finished case.

    `equations` holds the hypothesis, as it was given, from which each pin comes.
    """

    pins: dict[str, Expr] = field(default_factory=dict)
    limits: dict[str, list[Limit]] = field(default_factory=dict)
    equations: dict[str, Relation] = field(default_factory=dict)


def has_only_constants(relation: Relation) -> bool:
    """Return whether `relation` has only constants and parameters."""
    return all(symbol.name in ASSIGNMENT_ORDER for symbol in relation.free_symbols) and not relation.has(
        quantities.OverRounds
    )


def substitute_symbols(expression: Expr, values: dict[Symbol, Expr]) -> Expr:
    """Return `expression` with `values` substituted, without evaluating it."""
    if not expression.args:
        return values.get(expression, expression)
    return expression.func(*(substitute_symbols(argument, values) for argument in expression.args), evaluate=False)


def _divide_by(numerator: Expr, *factors: Expr) -> Expr:
    return Mul(numerator, *(Pow(factor, -1, evaluate=False) for factor in factors), evaluate=False)


def _get_sign(expression: Expr) -> int:
    """Return 1 if `expression` is never negative, -1 if it is a negative number, and 0 if its sign is unknown."""
    if is_nonnegative(expression):
        return 1
    return -1 if expression.is_Rational else 0


def _isolate_symbol(symbol: Symbol, side: Expr, other: Expr) -> tuple[Expr, int] | None:
    """Solve `side` == `other` for `symbol`. Also return 1, -1 or 0 as `side` increases with it, decreases, or
    unknown.
    """
    direction = 1
    while side != symbol:
        (inner,) = (argument for argument in side.args if argument.has(symbol))
        rest = [argument for argument in side.args if argument is not inner]
        if side.is_Add:
            other = Add(other, *(Mul(-1, term, evaluate=False) for term in rest), evaluate=False)
        elif side.is_Mul:
            other = _divide_by(other, *rest)
            for factor in rest:
                direction *= _get_sign(factor)
        elif side.is_Pow and inner is side.base:
            other = Pow(
                other,
                1 / side.exp if side.exp.is_Rational and side.exp else _divide_by(S.One, side.exp),
                evaluate=False,
            )
            direction *= _get_sign(side.exp)
        elif isinstance(side, exp | log):
            other = (log if isinstance(side, exp) else exp)(other, evaluate=False)
        else:
            return None
        side = inner
    return other, direction


def _find_last_assigned(relation: Relation) -> Symbol | None:
    return max(relation.free_symbols, key=lambda symbol: ASSIGNMENT_ORDER.index(symbol.name), default=None)


def _count_occurrences(expression: Expr, symbol: Symbol) -> int:
    return (
        sum(_count_occurrences(argument, symbol) for argument in expression.args)
        if expression.args
        else expression == symbol
    )


def _solve_for_symbol(symbol: Symbol, relation: Relation) -> tuple[Expr, int] | None:
    """Return the boundary of `relation`, and 1 if `symbol` must be below it, -1 if above, or 0 if that is unknown."""
    if _count_occurrences(relation, symbol) != 1:
        return None
    small, large = relation.args[::-1] if relation.rel_op in (">=", ">") else relation.args
    solved = _isolate_symbol(symbol, small, large) if small.has(symbol) else _isolate_symbol(symbol, large, small)
    return None if solved is None else (solved[0], solved[1] if small.has(symbol) else -solved[1])


def solve_limits(symbol: Symbol, hypotheses: Iterable[Relation]) -> list[Limit]:
    """Return the limits on the quantity `symbol` from those `hypotheses` whose other quantities are all constants."""
    limits = []
    for relation in hypotheses:
        has_only_symbol = has_only_constants(substitute_symbols(relation, {symbol: quantities.R}))
        if has_only_symbol and (solved := _solve_for_symbol(symbol, relation)):
            bound, direction = solved
            directions = (1, -1) if relation.rel_op == "==" else (direction,)
            is_strict = relation.rel_op in ("<", ">")
            limits += [Limit(bound, is_upper=each > 0, is_strict=is_strict) for each in directions if each]
    return limits


def solve_hypotheses(hypotheses: Iterable[Relation]) -> Solution:
    """Solve each of the `hypotheses` on the constants for the constant in it that is assigned last."""
    solution = Solution()
    pending = {relation: relation for relation in filter(has_only_constants, hypotheses)}
    for symbol in map(Symbol, reversed(ASSIGNMENT_ORDER)):
        if symbol in _THROUGH_SIGMA:
            pending = {
                given: substitute_symbols(form, {symbol: _THROUGH_SIGMA[symbol]}) for given, form in pending.items()
            }
        for given, form in pending.items():
            if (
                form.rel_op == "=="
                and _find_last_assigned(form) == symbol
                and (solved := _solve_for_symbol(symbol, form))
            ):
                solution.pins[symbol.name] = solved[0]
                solution.equations[symbol.name] = given
                pending = {
                    key: substitute_symbols(other, {symbol: solved[0]})
                    for key, other in pending.items()
                    if key != given
                }
                break
        for form in pending.values():
            if _find_last_assigned(form) == symbol and (solved := _solve_for_symbol(symbol, form)) and solved[1]:
                limit = Limit(solved[0], is_upper=solved[1] > 0, is_strict=form.rel_op in ("<", ">"))
                solution.limits.setdefault(symbol.name, []).append(limit)
        pending = {given: form for given, form in pending.items() if _find_last_assigned(form) != symbol}
    return solution
