"""A relation as a list of terms, each on the side where it is added."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod

from sympy import Add, Mul, S

from pfscheck.claims.claim import Expr, Relation

MAX_TERM_COUNT = 24


@dataclass(frozen=True)
class Sides:
    """The relation says that sum(small) is at most, below, or equal to sum(large)."""

    small: tuple[Expr, ...]
    large: tuple[Expr, ...]


def _expand_monomials(expression: Expr) -> list[tuple[Expr, tuple[Expr, ...]]]:
    """Return the coefficient and the factors of each term of `expression`. Nothing cancels: x/x stays undefined at
    0.
    """
    if expression.is_Rational:
        return [(expression, ())]
    if expression.is_Add:
        return [monomial for term in expression.args for monomial in _expand_monomials(term)]
    if not expression.is_Mul:
        return [(S.One, (expression,))]
    choices = [_expand_monomials(factor) for factor in expression.args]
    if prod(map(len, choices)) > MAX_TERM_COUNT:
        choices = [
            [(S.One, (f,))] if len(options) > 1 else options
            for f, options in zip(expression.args, choices, strict=True)
        ]
    return [
        (prod(number for number, _ in combination), tuple(factor for _, factors in combination for factor in factors))
        for combination in product(*choices)
    ]


def _collect_like_terms(large: Expr, small: Expr) -> Iterator[tuple[Expr, tuple[Expr, ...]]]:
    totals: dict[tuple[Expr, ...], Expr] = {}
    for sign, side in ((1, large), (-1, small)):
        for number, factors in _expand_monomials(side):
            key = tuple(sorted(factors, key=_get_sort_key))
            totals[key] = totals.get(key, S.Zero) + sign * number
    return ((number, factors) for factors, number in totals.items() if number != 0)


def _get_sort_key(expression: Expr) -> str:
    """Return a sort key for `expression` that, unlike sympy's, evaluates nothing."""
    return (
        f"{type(expression).__name__}({','.join(map(_get_sort_key, expression.args))})"
        if expression.args
        else str(expression)
    )


def split_sides(relation: Relation) -> Sides:
    """Return the terms of `relation`, each on the side where its coefficient is positive."""
    small, large = relation.args[::-1] if relation.rel_op in (">=", ">") else relation.args
    terms = [
        (number > 0, Mul(*([] if abs(number) == 1 and factors else [abs(number)]), *factors, evaluate=False))
        for number, factors in _collect_like_terms(large, small)
    ]
    return Sides(tuple(term for added, term in terms if not added), tuple(term for added, term in terms if added))


def generate_tightened(relation: Relation, fraction: Expr) -> Iterator[tuple[Expr, Relation]]:
    """Yield each term of the inequality `relation`, with the inequality tightened by `fraction` of that term."""
    sides = split_sides(relation)
    small = Add(*(term.doit() for term in sides.small))
    large = Add(*(term.doit() for term in sides.large))
    for term in sides.small:
        yield term.doit(), small + fraction * term.doit() <= large
    for term in sides.large:
        yield term.doit(), small <= large - fraction * term.doit()
