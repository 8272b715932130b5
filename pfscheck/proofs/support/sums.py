"""Lemmas about running sums and running maxima."""

from functools import cache
from typing import Any

from sympy import S

from pfscheck.proofs.axioms import CONVEX_COST, MINIMIZER, X_IS_BOUNDED
from pfscheck.proofs.definitions import ASSUMPTIONS, DEFINITIONS, SUMMANDS, grad, register_sum
from pfscheck.proofs.kernel import Compare, Term, inv, root
from pfscheck.proofs.language import (
    B, G, R, T, W, G_f, best, for_all, grad_f, in_range, k, level_point, log, loss, m, n, norm, max_gradient_norm,
    step_size, t, total_cost, x,
)  # fmt: skip
from pfscheck.proofs.support.geometry import prove_diameter_bound, prove_level_point_feasible
from pfscheck.proofs.support.inequalities import (
    build_maximum_bound_lemma, prove_by_powers, prove_inner_product_bound, prove_log_below_tangent, prove_log_of_one,
    prove_maximum_lower_bounds, prove_maximum_value, square_inequality,
)  # fmt: skip
from pfscheck.proofs.support.run import (
    derive_empty_sums, derive_step_size_order, derive_sum_recurrences, prove_gradient_bound, prove_iterate_in_ball,
    prove_running_sum_nonnegative,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact, prove_square_sign
from pfscheck.proofs.tactics.lemma import Lemma, register_lemma
from pfscheck.proofs.tactics.proof import Proof

GRADIENT_NORM_SUM = register_sum(norm(grad(t)))
HARMONIC_SUM = register_sum(inv(t))
INITIAL_MAX_GRADIENT, MAX_GRADIENT_RECURRENCE = DEFINITIONS["M"]


def build_nonnegative_summand_rule(total: Any) -> Any:
    """Return the assertion that the summand of the running sum `total` is nonnegative in every round."""
    return for_all([k], *in_range(k), Compare(S.Zero, "<=", SUMMANDS[total].xreplace({t: k})))


@cache
def build_nonnegative_sum_lemma(total: Any) -> Lemma:
    """Return the lemma `total(t) >= 0`, whose premise is that every summand is nonnegative."""

    @register_lemma(t)
    def prove_sum_nonnegative(p: Proof) -> ProvedFact:
        """A sum of nonnegative terms is nonnegative"""
        p.assume_premise(build_nonnegative_summand_rule(total))
        rule = p.prove_by_induction(
            "so",
            total(n) >= 0,
            lambda: derive_empty_sums(p, total),
            lambda hypothesis: [hypothesis + p.apply_hypothesis(n + 1), *derive_sum_recurrences(p, n + 1, total)],
        )
        return p.apply_rule(rule, t)

    return prove_sum_nonnegative


def _prove_from_round(p: Proof, claim: Any, prove_inductive_step: Any) -> ProvedFact:
    """Derive `claim` at n = m by induction from n = t. `prove_inductive_step` returns the evidence at n + 1."""
    p.assume_premise(t <= m)
    p.assume_premise(m <= T)

    def prove_next_round(hypothesis: ProvedFact) -> list[Evidence]:
        p.prove_step(None, n >= 1, p.recall_fact(n >= t) + p.recall_fact(t >= 1))
        evidence: list[Evidence] = prove_inductive_step(hypothesis)
        return evidence

    rule = p.prove_by_induction("so", claim, list, prove_next_round, first=t)
    return p.apply_rule(rule, m)


@cache
def build_monotone_sum_lemma(total: Any) -> Lemma:
    """Return the lemma `total(t) <= total(m)` for t <= m. Sign inference must prove the summand nonnegative."""

    @register_lemma(t, m)
    def prove_sum_nondecreasing(p: Proof) -> ProvedFact:
        """The running sum is nondecreasing"""
        return _prove_from_round(
            p, total(t) <= total(n), lambda hypothesis: [hypothesis, *derive_sum_recurrences(p, n + 1, total)]
        )

    return prove_sum_nondecreasing


@register_lemma(t, m)
def prove_step_sizes_nonincreasing(p: Proof) -> ProvedFact:
    """A later step size is no larger"""
    return _prove_from_round(
        p, step_size(n) <= step_size(t), lambda hypothesis: [hypothesis + derive_step_size_order(p, n)]
    )


@register_lemma(t)
def prove_max_gradient_lower_bounds(p: Proof) -> tuple[ProvedFact, ProvedFact]:
    """M_t is at least M_{t-1} and the round's gradient norm"""
    definition = p.apply_rule(MAX_GRADIENT_RECURRENCE, t)
    sides = (max_gradient_norm(t - 1), norm(grad(t)))
    earlier, latest = prove_maximum_lower_bounds(p, *sides)
    return (
        p.prove_step("by definition", sides[0] <= max_gradient_norm(t), earlier, definition),
        p.prove_step("by definition", sides[1] <= max_gradient_norm(t), latest, definition),
    )


@register_lemma(t, sign_symbol=max_gradient_norm)
def prove_max_gradient_nonnegative(p: Proof) -> ProvedFact:
    """M_t is not negative"""
    return p.prove_step("it bounds a norm", max_gradient_norm(t) >= 0, prove_max_gradient_lower_bounds(p, t)[1])


@register_lemma(t, m)
def prove_max_gradient_nondecreasing(p: Proof) -> ProvedFact:
    """M_t is nondecreasing"""
    return _prove_from_round(
        p,
        max_gradient_norm(t) <= max_gradient_norm(n),
        lambda hypothesis: [hypothesis + prove_max_gradient_lower_bounds(p, n + 1)[0]],
    )


@register_lemma(t)
def prove_max_gradient_upper_bound(p: Proof) -> ProvedFact:
    """M_t is at most G_f"""

    def prove_inductive_step(_: ProvedFact) -> list[Evidence]:
        prove_gradient_bound(p, n + 1)
        return [
            build_maximum_bound_lemma("<=")(p, max_gradient_norm(n), norm(grad(n + 1)), G_f),
            p.apply_rule(MAX_GRADIENT_RECURRENCE, n + 1),
        ]

    rule = p.prove_by_induction(
        "so", max_gradient_norm(n) <= G_f, lambda: [p.apply_rule(INITIAL_MAX_GRADIENT)], prove_inductive_step
    )
    return p.apply_rule(rule, t)


@register_lemma(t)
def prove_max_gradient_below_sum(p: Proof) -> ProvedFact:
    """M_t^2 is one of the terms of G_t"""

    def prove_inductive_step(hypothesis: ProvedFact) -> list[Evidence]:
        earlier = max_gradient_norm(n)
        latest = norm(grad(n + 1))
        goal = max_gradient_norm(n + 1) ** 2 <= G(n + 1)
        rules = (p.apply_rule(MAX_GRADIENT_RECURRENCE, n + 1), *derive_sum_recurrences(p, n + 1, G))
        with p.assume_case(earlier <= latest):
            p.prove_step("the latest", goal, *rules, prove_maximum_value(p, earlier, latest, is_large_first=False))
        with p.assume_other_case():
            p.prove_step(
                "an earlier one", goal, hypothesis, *rules, prove_maximum_value(p, latest, earlier, is_large_first=True)
            )
        return [p.recall_fact(goal)]

    claim = max_gradient_norm(n) ** 2 <= G(n)
    rule = p.prove_by_induction(
        "so", claim, lambda: [p.apply_rule(INITIAL_MAX_GRADIENT), *derive_empty_sums(p, G)], prove_inductive_step
    )
    return p.apply_rule(rule, t)


@register_lemma(t)
def prove_gradient_sum_below_max(p: Proof) -> ProvedFact:
    """G_t is at most t M_t^2"""

    def prove_last_summand_bound(round_index: Term) -> list[Evidence]:
        return [
            square_inequality(p, prove_max_gradient_lower_bounds(p, round_index)[1]),
            *derive_sum_recurrences(p, round_index, G),
        ]

    rule = p.prove_by_induction(
        "so",
        G(n) <= n * max_gradient_norm(n) ** 2,
        lambda: [*prove_last_summand_bound(1), *derive_empty_sums(p, G)],
        lambda hypothesis: [
            hypothesis + n * square_inequality(p, prove_max_gradient_lower_bounds(p, n + 1)[0]),
            *prove_last_summand_bound(n + 1),
        ],
        first=1,
    )
    return p.apply_rule(rule, t)


@register_lemma(t)
def prove_norm_sum_bound(p: Proof) -> ProvedFact:
    """The gradient norms sum to at most G_f t"""
    rule = p.prove_by_induction(
        "Assumption 2 in each round",
        GRADIENT_NORM_SUM(n) <= G_f * n,
        lambda: derive_empty_sums(p, GRADIENT_NORM_SUM),
        lambda hypothesis: [
            hypothesis + prove_gradient_bound(p, n + 1),
            *derive_sum_recurrences(p, n + 1, GRADIENT_NORM_SUM),
        ],
    )
    return p.apply_rule(rule, t)


@cache
def build_sum_cauchy_schwarz_lemma(total: Any, square_total: Any) -> Lemma:
    """Return the lemma `total(t) <= sqrt(t*square_total(t))`, where `square_total` sums the squared summands."""

    @register_lemma(t)
    def prove_sum_cauchy_schwarz(p: Proof) -> ProvedFact:
        """Cauchy-Schwarz for a sum over the rounds"""

        def derive_recurrences(round_index: Term) -> list[ProvedFact]:
            return derive_sum_recurrences(p, round_index, total, square_total)

        deviation = prove_square_sign(total(n) - n * SUMMANDS[total].xreplace({t: n + 1}))
        rule = p.prove_by_induction(
            "so",
            total(n) ** 2 <= n * square_total(n),
            lambda: [*derive_recurrences(1), *derive_empty_sums(p, total, square_total)],
            lambda hypothesis: [(hypothesis * (n + 1) + deviation) / n, *derive_recurrences(n + 1)],
            first=1,
        )
        squares = p.apply_rule(rule, t)
        p.prove_step(None, t * square_total(t) >= 0, squares + prove_square_sign(total(t)))
        return prove_by_powers(p, "take roots", total(t), root(t * square_total(t)), squares)

    return prove_sum_cauchy_schwarz


@register_lemma(t)
def prove_harmonic_sum_bound(p: Proof) -> ProvedFact:
    """The harmonic sum is at most 1 + log(t)"""
    rule = p.prove_by_induction(
        "so",
        HARMONIC_SUM(n) <= 1 + log(n),
        lambda: [*derive_sum_recurrences(p, 1, HARMONIC_SUM), *derive_empty_sums(p, HARMONIC_SUM), prove_log_of_one(p)],
        lambda hypothesis: [
            hypothesis + prove_log_below_tangent(p, n, n + 1),
            *derive_sum_recurrences(p, n + 1, HARMONIC_SUM),
        ],
        first=1,
    )
    return p.apply_rule(rule, t)


@register_lemma(t)
def prove_regret_bounds_by_diameter(p: Proof) -> tuple[ProvedFact, ProvedFact]:
    """A round's regret is bounded by the ball's diameter times a gradient norm"""
    prove_level_point_feasible(p)
    p.apply_rule(MINIMIZER.clauses[0], t, level_point)
    p.apply_rule(X_IS_BOUNDED, best(t))

    def build_regret(round_count: Term) -> Term:
        return loss(round_count) - total_cost(round_count, best(t))

    def prove_round_bound(point: Term, other_point: Term, slope_bound: Term) -> list[Evidence]:
        prove_iterate_in_ball(p, n + 1)
        prove_by_powers(p, None, norm(point - other_point), 2 * R, prove_diameter_bound(p, point, other_point))
        p.apply_rule(ASSUMPTIONS[2][1], n + 1, point)
        tangent = p.apply_rule(CONVEX_COST.clauses[0], n + 1, point, other_point)
        totals = [
            p.apply_rule(DEFINITIONS["F"][1], n + 1, best(t)),
            *derive_sum_recurrences(p, n + 1, loss, GRADIENT_NORM_SUM),
        ]
        return [
            tangent + prove_inner_product_bound(p, grad_f(n + 1, point), point - other_point, slope_bound, 2 * R),
            *totals,
        ]

    def prove_base_case() -> list[Evidence]:
        return [p.apply_rule(DEFINITIONS["F"][0], best(t)), *derive_empty_sums(p, loss, GRADIENT_NORM_SUM)]

    above = p.prove_by_induction(
        "above",
        build_regret(n) <= 2 * R * GRADIENT_NORM_SUM(n),
        prove_base_case,
        lambda hypothesis: [hypothesis, *prove_round_bound(x(n + 1), best(t), norm(grad(n + 1)))],
    )
    below = p.prove_by_induction(
        "below",
        -2 * R * G_f * n <= build_regret(n),
        prove_base_case,
        lambda hypothesis: [hypothesis, *prove_round_bound(best(t), x(n + 1), G_f)],
    )
    return p.apply_rule(above, t), p.apply_rule(below, t)


@register_lemma(k, sign_symbol=W)
def prove_weighted_corrections_nonnegative(p: Proof) -> ProvedFact:
    """W_k is not negative"""
    return prove_running_sum_nonnegative(p, W)


@register_lemma(k, sign_symbol=B)
def prove_weighted_gradients_nonnegative(p: Proof) -> ProvedFact:
    """B_k is not negative"""
    return prove_running_sum_nonnegative(p, B)


@register_lemma(k, sign_symbol=GRADIENT_NORM_SUM)
def prove_norm_sum_nonnegative(p: Proof) -> ProvedFact:
    """The sum of the gradient norms is not negative"""
    return prove_running_sum_nonnegative(p, GRADIENT_NORM_SUM)
