"""Lemmas about roots, maxima, norms, exp and log."""

from functools import cache
from math import prod
from typing import Literal

from sympy import Add

from pfscheck.proofs import kernel
from pfscheck.proofs.axioms import EXPONENTIAL, LOGARITHM
from pfscheck.proofs.kernel import Compare, Term, dot, maximum, radical, root
from pfscheck.proofs.language import a, b, build_root, e, equal, exp, h, level, log, norm, squared, to_term
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact, prove_square_sign
from pfscheck.proofs.tactics.lemma import Lemma, register_lemma
from pfscheck.proofs.tactics.proof import SIGN_LEMMAS, Proof

EXP_OF_ZERO, EXP_OF_SUM, EXP_ABOVE_TANGENT = EXPONENTIAL.clauses
(EXP_OF_LOG,) = LOGARITHM.clauses


def square_inequality(p: Proof, inequality: ProvedFact) -> ProvedFact:
    """Return `inequality` with both sides squared. Its small side must be nonnegative in the proof `p`."""
    small, op, large = inequality.fact.statement
    nonnegative = p.recall_fact(Compare(to_term(0), "<=", small))
    return p.prove_step(None, Compare(small**2, op, large**2), inequality * (inequality + 2 * nonnegative))


def _build_difference_quotient(first: Term, second: Term, degree: int) -> Term:
    return Add(*(first**i * second ** (degree - 1 - i) for i in range(degree)))


@cache
def build_root_monotonicity_lemma(degree: int) -> Lemma:
    """Return the lemma that `e**degree <= h**degree` and `h >= 0` imply `e <= h`."""

    @register_lemma(e, h)
    def prove_root_monotone(p: Proof) -> ProvedFact:
        """A larger power has a larger root"""
        powers = p.assume_premise(e**degree <= h**degree)
        nonnegative = p.assume_premise(h >= 0)
        with p.prove_by_contradiction("so", e <= h):
            excess = p.recall_fact(e > h)
            p.prove_step(None, e > 0, excess + nonnegative)
            p.derive_contradiction(
                "the powers would be the other way round", powers + excess * _build_difference_quotient(e, h, degree)
            )
        return p.recall_fact(e <= h)

    return prove_root_monotone


def prove_by_powers(
    p: Proof, name: str | None, small: Term, large: Term, *evidence: Evidence, degree: int = 2
) -> ProvedFact:
    """Derive `small <= large` as the step `name` of `p`, where `large` is nonnegative.

    `evidence` must prove `small**degree <= large**degree`.
    """
    p.prove_step(None, Compare(to_term(small) ** degree, "<=", to_term(large) ** degree), *evidence)
    return p.record_step(name, build_root_monotonicity_lemma(degree)(p, small, large))


@cache
def build_positive_root_lemma(degree: int) -> Lemma:
    """Return the lemma that the root of the given `degree` of a positive number is positive."""

    @register_lemma(e)
    def prove_root_positive(p: Proof) -> ProvedFact:
        """The root of a positive number is positive"""
        positive = p.assume_premise(e > 0)
        value = build_root(degree, e)
        nonnegative, power_equation = map(ProvedFact, kernel.derive_root(positive.fact, degree))
        with p.prove_by_contradiction("so", value > 0):
            p.derive_contradiction(
                "its power would be zero",
                positive + prod([nonnegative] * (degree - 1)) * p.recall_fact(value <= 0) - power_equation,
            )
        return p.recall_fact(value > 0)

    return prove_root_positive


SIGN_LEMMAS[root] = build_positive_root_lemma(2)
SIGN_LEMMAS[radical] = lambda p, degree, radicand: build_positive_root_lemma(int(degree))(p, radicand)


def prove_maximum_value(p: Proof, small: Term, large: Term, *, is_large_first: bool) -> ProvedFact:
    """Derive `maximum(small, large) == large` in `p`, with the operands swapped if `is_large_first`."""
    return p.store_fact(
        kernel.derive_maximum(p.recall_fact(Compare(to_term(small), "<=", to_term(large))).fact)[is_large_first]
    )


@register_lemma(a, b)
def prove_null_inner_product(p: Proof) -> ProvedFact:
    """A vector of length zero has no positive inner product"""
    null = p.assume_premise(squared(a) <= 0)
    with p.prove_by_contradiction("so", dot(a, b) <= 0):
        scale = (squared(b) + 1) / (2 * dot(a, b))
        p.derive_contradiction("a square would be negative", prove_square_sign(scale * a - b) + scale**2 * null)
    return p.recall_fact(dot(a, b) <= 0)


@register_lemma(a, b)
def prove_cauchy_schwarz(p: Proof) -> ProvedFact:
    """Cauchy-Schwarz"""
    goal = dot(a, b) <= norm(a) * norm(b)
    with p.assume_case(squared(a) <= 0):
        p.prove_step("a is null", goal, prove_null_inner_product(p, a, b))
    with p.assume_other_case():
        with p.assume_case(squared(b) <= 0):
            p.prove_step("b is null", goal, prove_null_inner_product(p, b, a))
        with p.assume_other_case():
            p.prove_step(
                "expand a square", goal, prove_square_sign(norm(b) * a - norm(a) * b) / (2 * norm(a) * norm(b))
            )
    return p.recall_fact(goal)


@register_lemma(a, b, e, h)
def prove_inner_product_bound(p: Proof) -> ProvedFact:
    """An inner product is at most the product of bounds on the norms"""
    first = p.assume_premise(norm(a) <= e)
    second = p.assume_premise(norm(b) <= h)
    p.prove_step(None, h >= 0, second)
    return p.prove_step(
        "Cauchy-Schwarz", dot(a, b) <= e * h, prove_cauchy_schwarz(p, a, b) + h * first + norm(a) * second
    )


@register_lemma(a, b)
def prove_triangle_inequality(p: Proof) -> ProvedFact:
    """The triangle inequality"""
    return prove_by_powers(p, "Cauchy-Schwarz", norm(a + b), norm(a) + norm(b), 2 * prove_cauchy_schwarz(p, a, b))


@register_lemma(e, sign_symbol=exp)
def prove_exp_nonnegative(p: Proof) -> ProvedFact:
    """exp is a square"""
    return p.prove_step(
        "halve the argument", exp(e) >= 0, prove_square_sign(exp(e / 2)), p.apply_rule(EXP_OF_SUM, e / 2, e / 2)
    )


@register_lemma(e, h)
def prove_exp_monotone(p: Proof) -> ProvedFact:
    """exp is increasing"""
    order = p.assume_premise(e <= h)
    growth = p.apply_rule(EXP_ABOVE_TANGENT, h - e) + order
    return p.prove_step("split the argument", exp(e) <= exp(h), exp(e) * growth, p.apply_rule(EXP_OF_SUM, e, h - e))


@register_lemma(e, h)
def prove_maximum_lower_bounds(p: Proof) -> tuple[ProvedFact, ProvedFact]:
    """A maximum is at least each of its operands"""
    goals = e <= maximum(e, h), h <= maximum(e, h)
    with p.assume_case(e <= h):
        for goal in goals:
            p.prove_step("it is h", goal, prove_maximum_value(p, e, h, is_large_first=False))
    with p.assume_other_case():
        for goal in goals:
            p.prove_step("it is e", goal, prove_maximum_value(p, h, e, is_large_first=True))
    return p.recall_fact(goals[0]), p.recall_fact(goals[1])


@cache
def build_maximum_bound_lemma(op: Literal["<", "<="]) -> Lemma:
    """Return the lemma that `e op level` and `h op level` imply `maximum(e, h) op level`."""

    @register_lemma(e, h, level)
    def prove_maximum_upper_bound(p: Proof) -> ProvedFact:
        """An upper bound on both operands is an upper bound on their maximum"""
        first = p.assume_premise(Compare(e, op, level))
        second = p.assume_premise(Compare(h, op, level))
        goal = Compare(maximum(e, h), op, level)
        return p.split_cases(
            Compare(e, "<=", h),
            lambda: p.prove_step("it is h", goal, second, prove_maximum_value(p, e, h, is_large_first=False)),
            lambda: p.prove_step("it is e", goal, first, prove_maximum_value(p, h, e, is_large_first=True)),
        )

    return prove_maximum_upper_bound


@register_lemma(e)
def prove_exp_inverse(p: Proof) -> ProvedFact:
    """exp(-e) is the inverse of exp(e)"""
    return p.prove_step(
        "add the arguments", equal(exp(e) * exp(-e), 1), p.apply_rule(EXP_OF_ZERO) - p.apply_rule(EXP_OF_SUM, e, -e)
    )


@register_lemma(e)
def prove_exp_positive(p: Proof) -> ProvedFact:
    """exp is positive"""
    with p.prove_by_contradiction("so", exp(e) > 0):
        p.derive_contradiction("it has an inverse", exp(-e) * p.recall_fact(exp(e) <= 0) - prove_exp_inverse(p, e))
    return p.recall_fact(exp(e) > 0)


@register_lemma(e, h)
def prove_exp_above_tangent(p: Proof) -> ProvedFact:
    """exp lies above its tangents"""
    tangent = exp(h) * p.apply_rule(EXP_ABOVE_TANGENT, e - h)
    return p.prove_step(
        "split the argument", exp(h) * (1 + e - h) <= exp(e), tangent, p.apply_rule(EXP_OF_SUM, h, e - h)
    )


@register_lemma(e, h)
def prove_log_below_tangent(p: Proof) -> ProvedFact:
    """log lies below its tangents"""
    p.assume_premise(e > 0)
    p.assume_premise(h > 0)
    exp_of_logs = [p.apply_rule(EXP_OF_LOG, value) for value in (e, h)]
    return p.prove_step(
        "exp undoes log", log(e) - log(h) <= e / h - 1, prove_exp_above_tangent(p, log(e), log(h)) / h, *exp_of_logs
    )


@register_lemma()
def prove_log_of_one(p: Proof) -> ProvedFact:
    """log(1) is 0"""
    values = p.apply_rule(EXP_OF_LOG, 1), p.apply_rule(EXP_OF_ZERO)
    below = prove_exp_above_tangent(p, log(1), 0)
    above = prove_exp_above_tangent(p, 0, log(1))
    return p.prove_equality("by the tangents", equal(log(1), 0), [below, *values], [above, *values])


@register_lemma(e, h)
def prove_exp_below_inverse(p: Proof) -> ProvedFact:
    """Below -log(h), exp is at most 1/h"""
    p.assume_premise(h > 0)
    order = p.assume_premise(e + log(h) <= 0)
    p.prove_step(None, e <= -log(h), order)
    bound = exp(log(h)) * prove_exp_monotone(p, e, -log(h)) + prove_exp_inverse(p, log(h))
    return p.prove_step("exp undoes log", h * exp(e) <= 1, bound, p.apply_rule(EXP_OF_LOG, h))


@register_lemma(e)
def prove_log_below_root(p: Proof) -> ProvedFact:
    """log(e) is at most 2 (sqrt(e) - 1)"""
    p.assume_premise(e > 0)
    half = log(e) / 2
    below = prove_by_powers(
        p, "halve the argument", exp(half), root(e), -p.apply_rule(EXP_OF_SUM, half, half), p.apply_rule(EXP_OF_LOG, e)
    )
    return p.prove_step(
        "the tangent at 0", log(e) <= 2 * root(e) - 2, 2 * (below + p.apply_rule(EXP_ABOVE_TANGENT, half))
    )
