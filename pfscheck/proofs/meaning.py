"""The kernel term for each quantity of a claim. symbolic/test_definitions.py compares it with the numerical value."""

from collections.abc import Iterator
from functools import cache
from types import SimpleNamespace
from typing import Any

from sympy import S, Symbol, log

from pfscheck.algorithms.rules import UpdateRule
from pfscheck.claims import Clause
from pfscheck.claims.claim import Expr, Relation, is_per_round
from pfscheck.claims.parser import get_step_expression
from pfscheck.claims.quantities import QUANTITIES, First, Last, Running, Total
from pfscheck.proofs import definitions, language
from pfscheck.proofs.definitions import register_sum
from pfscheck.proofs.kernel import Assertion, Compare, Term, substitute_symbols
from pfscheck.proofs.language import T, for_all, in_range, k, step_size, t, to_assertion, to_term

_ROUND_OPERATORS = {
    Total: lambda summand: register_sum(summand)(T),
    Running: lambda summand: register_sum(summand)(t),
    First: lambda term: term.xreplace({t: S.One}),
    Last: lambda term: term.xreplace({t: T}),
}


def _build_quantity_terms() -> dict[Any, Term]:
    """Return the term of each quantity. One that compares two runs has none, so no proof can refer to it."""
    namespace = SimpleNamespace(**vars(language) | vars(definitions))
    terms = dict[Any, Term]()
    for symbol, quantity in QUANTITIES.items():
        if quantity.term is not None:
            terms[symbol] = quantity.term(namespace)
        elif quantity.formula is not None:
            terms[symbol] = to_term(quantity.formula, terms | _ROUND_OPERATORS)
        elif quantity.scope in ("problem", "parameters"):
            terms[symbol] = getattr(language, symbol.name)
    return terms


QUANTITY_TERMS = _build_quantity_terms()
_TRANSLATIONS = QUANTITY_TERMS | _ROUND_OPERATORS

# Alternative conditions under which one operation is defined. Each alternative is a conjunction of assertions.
Requirement = tuple[tuple[Assertion, ...], ...]


def translate_expression(expression: Expr) -> Term:
    """Return the kernel term for `expression`, which is written in the quantities of a claim."""
    return to_term(expression, _TRANSLATIONS)


def translate_relation(relation: Relation) -> Compare:
    """Return the kernel comparison for `relation`, which is written in the quantities of a claim."""
    comparison: Compare = to_assertion(relation, _TRANSLATIONS)
    return comparison


def _quantify_over_rounds(assertion: Assertion) -> Assertion:
    return (
        for_all([k], *in_range(k), substitute_symbols(assertion, {t: k}))
        if isinstance(assertion, Compare)
        else assertion
    )


def build_hypotheses(clause: Clause) -> tuple[Assertion, ...]:
    """Return the assertions that a proof of `clause` may assume: the range of t, `given` and `when`."""
    round_bounds = in_range(t) if is_per_round(clause.conclusion, *clause.when) else ()
    given = (
        _quantify_over_rounds(translate_relation(relation)) if is_per_round(relation) else translate_relation(relation)
        for relation in clause.given
    )
    return (*round_bounds, *given, *map(translate_relation, clause.when))


@cache
def build_step_equation(rule: UpdateRule) -> Compare:
    """Return the equation between the step size of round t and the formula of `rule`."""
    return Compare(step_size(t), "==", to_term(get_step_expression(rule), QUANTITY_TERMS))


@cache
def build_step_definition(rule: UpdateRule) -> tuple[Assertion, ...]:
    """Return the assertions that the parameters of `rule` are positive and that each step size equals its formula."""
    positive = (Compare(S.Zero, "<", Symbol(name)) for name in rule.parameters)
    return (*positive, for_all([t], *in_range(t), build_step_equation(rule)))


def generate_requirements(expression: Expr, *, in_every_round: bool = False) -> Iterator[Requirement]:
    """Yield the conditions for `expression` to be defined as written, innermost operation first.

    If `in_every_round`, each condition is quantified over the rounds, as are those inside a sum.
    """
    for argument in expression.args:
        yield from generate_requirements(argument, in_every_round=in_every_round or expression.func is Total)
    if not (expression.is_Pow or expression.func is log):
        return
    base, *exponents = map(translate_expression, expression.args)
    alternatives = [[Compare(S.Zero, "<", base)]]
    for exponent in exponents:
        if exponent.is_Integer and exponent >= 0:
            return
        if exponent.is_Integer:
            alternatives.append([Compare(base, "<", S.Zero)])
        else:
            alternatives.insert(0, [Compare(S.Zero, "<=", exponent), Compare(S.Zero, "<=", base)])
    if in_every_round:
        yield tuple(tuple(map(_quantify_over_rounds, alternative)) for alternative in alternatives)
    else:
        yield tuple(map(tuple, alternatives))
