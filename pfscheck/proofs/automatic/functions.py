"""Lazy facts about each maximum, exponential, logarithm, power and root that occurs in a proof."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Literal

from sympy import Add, Integer, Rational, integer_nthroot

from pfscheck.proofs.automatic.lazy import LazyFact, at_most, defer_fact
from pfscheck.proofs.automatic.powers import build_positive_power_lemma
from pfscheck.proofs.kernel import Term, expand_term, infer_sort, inv, maximum, root
from pfscheck.proofs.language import G_g, build_root, get_root_degree, dist, equal, exp, g, log, power, to_term
from pfscheck.proofs.support.constants import build_power_comparison_lemma, build_power_sign_lemma
from pfscheck.proofs.support.inequalities import (
    EXP_ABOVE_TANGENT, EXP_OF_ZERO, build_maximum_bound_lemma, prove_by_powers, prove_exp_above_tangent,
    prove_exp_below_inverse, prove_exp_monotone, prove_exp_positive, prove_log_below_root, prove_log_below_tangent,
    prove_log_of_one, prove_maximum_lower_bounds, prove_maximum_value,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import ProvedFact
from pfscheck.proofs.tactics.proof import Proof


def defer_maximum_value(atom: Term, index: int, *, is_proved: bool = False) -> LazyFact:
    """Return the fact that the maximum `atom` equals its argument `index`.

    The order of the arguments is a premise, unless `is_proved` is set.
    """
    large = atom.args[index]
    small = atom.args[1 - index]
    premises = () if is_proved else (at_most(small, large),)
    return defer_fact(
        "the larger of the two",
        equal(atom, large),
        lambda p: prove_maximum_value(p, small, large, is_large_first=not index),
        *premises,
    )


def _defer_maximum_bound(
    atom: Term, bound: Term, op: Literal["<", "<="] = "<=", name: str = "each of the two is"
) -> LazyFact:
    premises = (at_most(argument, bound, op) for argument in atom.args)
    return defer_fact(
        name,
        at_most(atom, bound, op),
        lambda p: build_maximum_bound_lemma(op)(p, *atom.args, to_term(bound)),
        *premises,
    )


def _generate_maximum_facts(atom: Term) -> Iterator[LazyFact]:
    for index, argument in enumerate(atom.args):
        tactic = partial(lambda i, p: prove_maximum_lower_bounds(p, *atom.args)[i], index)
        yield defer_fact("a maximum", at_most(argument, atom), tactic)
    yield from (defer_maximum_value(atom, index) for index in (0, 1))
    if all(argument.could_extract_minus_sign() for argument in atom.args):
        yield from (_defer_maximum_bound(atom, 0, op, "a minimum") for op in ("<", "<="))
    elif 0 not in atom.args:
        yield _defer_maximum_bound(atom, Add(*atom.args), name="neither is negative")
    for value in sorted(atom.atoms(g), key=str):
        yield _defer_maximum_bound(atom, G_g * dist(value.args[0]), name="Assumption 3")


def _generate_exponent_forms(atom: Term) -> Iterator[tuple[int, Term]]:
    """Yield each `(half_count, count)` for which the exponent of `atom` is `count*half_count/2`, `count` an integer."""
    for half_count in (2, 1):
        count = expand_term(atom.args[1] * 2 / half_count)
        if infer_sort(count) == "whole":
            yield half_count, count


def _generate_power_facts(atom: Term, half_count: int, count: Term) -> Iterator[LazyFact]:
    base = atom.args[0]
    premises = (at_most(0, count), at_most(0, base))
    factor = at_most(root(base) ** half_count, 1)
    yield defer_fact(
        "a power", at_most(0, atom), lambda p: build_power_sign_lemma(half_count)(p, count, base), *premises
    )
    yield defer_fact(
        "a power of a positive base",
        at_most(0, atom, "<"),
        lambda p: build_positive_power_lemma(half_count)(p, count, base),
        at_most(0, count),
        at_most(0, base, "<"),
    )
    below_one = at_most(atom, 1)
    yield defer_fact(
        "no factor is above 1",
        below_one,
        lambda p: build_power_comparison_lemma(half_count, 0)(p, count, base, 1),
        *premises,
        factor,
    )


def generate_atom_facts(atom: Term) -> Iterator[LazyFact]:
    """Yield facts about `atom`, which is a maximum, a power, an exponential or a logarithm."""
    e = atom.args[0]
    if atom.func == maximum:
        yield from _generate_maximum_facts(atom)
    elif atom.func == power:
        for half_count, count in list(_generate_exponent_forms(atom))[:1]:
            yield from _generate_power_facts(atom, half_count, count)
    elif atom.func == exp:
        yield defer_fact("exp is positive", at_most(0, atom, "<"), lambda p: prove_exp_positive(p, e))
        yield defer_fact("exp is convex", at_most(1 + e, atom), lambda p: p.apply_rule(EXP_ABOVE_TANGENT, e))
        yield defer_fact(
            "exp is convex",
            at_most(atom * (1 - e), 1),
            lambda p: [prove_exp_above_tangent(p, 0, e), p.apply_rule(EXP_OF_ZERO)],
        )
        yield defer_fact(
            "exp rises",
            at_most(atom, 1),
            lambda p: [prove_exp_monotone(p, e, 0), p.apply_rule(EXP_OF_ZERO)],
            at_most(e, 0),
        )
    else:
        positive = at_most(0, e, "<")
        if e.is_Symbol or e.is_Add:
            yield defer_fact(
                "log is concave", at_most(atom, 2 * root(e) - 2), lambda p: prove_log_below_root(p, e), positive
            )
        yield defer_fact(
            "log is concave",
            at_most(atom, e - 1),
            lambda p: [prove_log_below_tangent(p, e, 1), prove_log_of_one(p)],
            positive,
        )
        yield defer_fact(
            "log is concave",
            at_most(1 - inv(e), atom),
            lambda p: [prove_log_below_tangent(p, 1, e), prove_log_of_one(p)],
            positive,
        )


def _defer_power_comparison(atom: Term, other: Term, half_count: int, others: int, count: Term) -> LazyFact:
    e = atom.args[0]
    h = other.args[0]
    premises = at_most(0, count), at_most(0, e), at_most(0, h), at_most(root(e) ** half_count, root(h) ** others)
    return defer_fact(
        "compare the bases",
        at_most(atom, other),
        lambda p: build_power_comparison_lemma(half_count, others)(p, count, e, h),
        *premises,
    )


def generate_comparison_facts(atom: Term, other: Term) -> Iterator[LazyFact]:
    """Yield facts that relate `atom` and `other`, most of the form `atom <= other`."""
    e = atom.args[0]
    h = other.args[0]
    functions = (atom.func, other.func)
    if functions == (maximum, maximum):
        yield _defer_maximum_bound(atom, other, name="compare the two")
    elif functions == (exp, exp):
        yield defer_fact("exp rises", at_most(atom, other), lambda p: prove_exp_monotone(p, e, h), at_most(e, h))
    elif functions == (log, log):
        premises = at_most(0, e, "<"), at_most(0, h, "<")
        yield defer_fact(
            "log is concave",
            at_most(atom - other, e * inv(h) - 1),
            lambda p: prove_log_below_tangent(p, e, h),
            *premises,
        )
    elif functions == (exp, log):
        premises = at_most(0, h, "<"), at_most(e + other, 0)
        yield defer_fact("exp undoes log", at_most(h * atom, 1), lambda p: prove_exp_below_inverse(p, e, h), *premises)
    elif functions == (power, power):
        for (half_count, count), (others, other_count) in itertools.product(
            _generate_exponent_forms(atom), _generate_exponent_forms(other)
        ):
            if count == other_count:
                yield _defer_power_comparison(atom, other, half_count, others, count)


def defer_root_comparison(small: Term, large: Term) -> LazyFact:
    """Return the fact `small <= large` for two roots of one degree, with the order of the radicands as a premise."""
    a = small.args[-1]
    b = large.args[-1]

    def prove_comparison(p: Proof) -> ProvedFact:
        return prove_by_powers(p, None, small, large, p.recall_fact(at_most(a, b)), degree=get_root_degree(small))

    return defer_fact(
        "a root rises", at_most(small, large), prove_comparison, at_most(0, a), at_most(0, b), at_most(a, b)
    )


def generate_root_of_sum_facts(atom: Term, terms: list[Term]) -> Iterator[LazyFact]:
    """Yield bounds on `atom`, the root of the sum of `terms`: by each term's root, and by the sum of their roots."""
    degree = get_root_degree(atom)
    roots = [build_root(degree, term) for term in terms]
    yield from (defer_root_comparison(term, atom) for term in roots)
    if degree == 2:
        radicand_bound = at_most(atom.args[0], Add(*terms))

        def prove_comparison(p: Proof) -> ProvedFact:
            return prove_by_powers(p, None, atom, Add(*roots), p.recall_fact(radicand_bound))

        premises = radicand_bound, at_most(0, atom.args[0]), *(at_most(0, term) for term in terms)
        yield defer_fact("the root of a sum", at_most(atom, Add(*roots)), prove_comparison, *premises)


def generate_numeric_root_bounds(number: int, degree: int, digits: int) -> Iterator[LazyFact]:
    """Yield lower and upper bounds with `digits` decimal places on the root of `number` of the given `degree`."""
    value = build_root(degree, Integer(number))
    low = Rational(integer_nthroot(number * 10 ** (digits * degree), degree)[0], 10**digits)
    for pair in ((low, value), (value, low + Rational(1, 10**digits))):
        yield defer_fact(
            "by arithmetic",
            at_most(*pair),
            partial(lambda pair, p: prove_by_powers(p, None, *pair, degree=degree), pair),
        )
