"""Propositions 1 and 2: only active rounds contribute to P_T, and in those 0 < ||s_t|| <= G_g."""

from collections.abc import Callable
from typing import Any

from pfscheck.claims.propositions import PROPOSITION_1, PROPOSITION_2_A, PROPOSITION_2_B
from pfscheck.proofs.definitions import DEFINITIONS, grad
from pfscheck.proofs.derivations.lemma_1 import S_SQUARED, derive_gradient_step
from pfscheck.proofs.derivations.theorem_1 import prove_theorem_1_regret
from pfscheck.proofs.language import (
    A, P, T, V, G_g, delta, equal, eta, g, n, norm, rho, s, step_size, t, v, violation, x,
)  # fmt: skip
from pfscheck.proofs.support.inequalities import (
    prove_by_powers, prove_inner_product_bound, prove_maximum_value, square_inequality,
)  # fmt: skip
from pfscheck.proofs.support.run import (
    DELTA, DELTA_AT_ZERO, VIOLATION, derive_empty_sums, derive_sum_recurrences, prove_subgradient_bound,
    prove_zero_subgradient_inactive,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation, register_lemma
from pfscheck.proofs.tactics.proof import Proof


@register_lemma(t)
def prove_active_round_correction(p: Proof) -> tuple[ProvedFact, ProvedFact]:
    """An active round's correction"""
    active = p.assume_premise(violation(t) > 0)
    squared_violation = violation(t) ** 2
    with p.prove_by_contradiction("so s_t is not zero", S_SQUARED > 0):
        p.derive_contradiction(
            "the round would be inactive",
            active + prove_zero_subgradient_inactive(p, t, derive_gradient_step(p)),
            p.apply_rule(VIOLATION, t),
        )
    closed_form = p.apply_rule(DELTA, t), prove_maximum_value(p, 0, violation(t), is_large_first=True)
    exact = p.prove_step("the closed form", equal(delta(t), squared_violation / S_SQUARED), *closed_form)
    bound = squared_violation / (S_SQUARED * G_g**2) * prove_subgradient_bound(p, t)
    return exact, p.prove_step("Assumption 3", squared_violation / G_g**2 <= delta(t), bound, exact)


@register_lemma(t)
def prove_inactive_round_correction(p: Proof) -> ProvedFact:
    """An inactive round has no correction"""
    p.assume_premise(violation(t) <= 0)
    with p.assume_case(S_SQUARED > 0):
        p.prove_step(
            "the positive part is 0",
            equal(delta(t), 0),
            p.apply_rule(DELTA, t),
            prove_maximum_value(p, violation(t), 0, is_large_first=False),
        )
    with p.assume_other_case():
        p.record_step("s_t = 0", p.apply_rule(DELTA_AT_ZERO, t))
    return p.recall_fact(equal(delta(t), 0))


@register_lemma(t)
def prove_interior_round_inactive(p: Proof) -> ProvedFact:
    """A step that cannot reach the boundary of X_rho needs no correction"""
    margin = p.assume_premise(g(x(t)) + rho + G_g * step_size(t) * norm(grad(t)) <= 0)
    prove_by_powers(p, None, norm(s(t)), G_g, prove_subgradient_bound(p, t))
    inner_product_bound = step_size(t) * prove_inner_product_bound(p, s(t), -grad(t), G_g, norm(grad(t)))
    p.prove_step("Assumption 3", violation(t) <= 0, margin + inner_product_bound, p.apply_rule(VIOLATION, t))
    return p.prove_step("so", delta(t) <= 0, prove_inactive_round_correction(p, t))


def _prove_active_sum_increment(
    p: Proof, name: str, goal: Any, select_fact: Callable[[ProvedFact, ProvedFact], ProvedFact]
) -> ProvedFact:
    """Derive `goal` about the increment of the sum `name` in round n + 1, by cases on whether the round is active.

    `select_fact` selects one of the two conclusions of `prove_active_round_correction`.
    """
    _, if_active, if_inactive = DEFINITIONS[name]
    with p.assume_case(violation(n + 1) > 0):
        p.prove_step(
            "an active round",
            goal,
            select_fact(*prove_active_round_correction(p, n + 1)),
            p.apply_rule(if_active, n + 1),
        )
    with p.assume_other_case():
        p.prove_step(
            "an inactive round", goal, prove_inactive_round_correction(p, n + 1), p.apply_rule(if_inactive, n + 1)
        )
    return p.recall_fact(goal)


@register_derivation(PROPOSITION_1, 0)
def prove_active_sum_formula(p: Proof) -> ProvedFact:
    """Prove that P_T equals the sum over the active rounds."""
    increment = equal(A(n + 1), A(n) + delta(n + 1))
    rule = p.prove_by_induction(
        "the sums agree",
        equal(P(n), A(n)),
        lambda: derive_empty_sums(p, P, A),
        lambda hypothesis: [
            hypothesis,
            _prove_active_sum_increment(p, "A", increment, lambda exact, _: exact),
            *derive_sum_recurrences(p, n + 1, P),
        ],
    )
    return p.prove_goal("at T", p.apply_rule(rule, T))


@register_derivation(PROPOSITION_1, 1)
def prove_correction_lower_bound(p: Proof) -> ProvedFact:
    """Prove the lower bound on the correction by the squared violations over G_g**2."""
    increment = (V(n + 1) - V(n)) / G_g**2 <= delta(n + 1)
    rule = p.prove_by_induction(
        "sum the bounds",
        V(n) / G_g**2 <= P(n),
        lambda: derive_empty_sums(p, P, V),
        lambda hypothesis: [
            hypothesis + _prove_active_sum_increment(p, "V", increment, lambda _, bound: bound),
            *derive_sum_recurrences(p, n + 1, P),
        ],
    )
    return p.prove_goal("at T", p.apply_rule(rule, T), prove_active_sum_formula(p))


@register_derivation(PROPOSITION_2_A, 0)
def prove_zero_correction(p: Proof) -> ProvedFact:
    """Prove `P_T == 0` if no round is active."""

    def prove_inductive_step(hypothesis: ProvedFact) -> list[Evidence]:
        p.apply_hypothesis(n + 1)
        return [hypothesis, prove_inactive_round_correction(p, n + 1), *derive_sum_recurrences(p, n + 1, P)]

    rule = p.prove_by_induction(
        "each delta is zero", equal(P(n), 0), lambda: derive_empty_sums(p, P), prove_inductive_step
    )
    return p.prove_goal("at T", p.apply_rule(rule, T))


@register_derivation(PROPOSITION_2_A, 1)
def prove_uncorrected_regret(p: Proof) -> ProvedFact:
    """Prove the regret bound of Theorem 1 (I) without the term in P_T."""
    return p.prove_goal("drop P_T", p.record_step("Theorem 1 (I)", prove_theorem_1_regret(p)))


@register_derivation(PROPOSITION_2_B, 0, variables=(v,))
def prove_linear_correction(p: Proof) -> ProvedFact:
    """Prove `P_T >= v**2*T/G_g**2` if every violation is at least v."""

    def prove_inductive_step(hypothesis: ProvedFact) -> list[Evidence]:
        violation_bound = p.apply_hypothesis(n + 1)
        p.prove_step("the round is active", violation(n + 1) > 0, violation_bound)
        _, bound = prove_active_round_correction(p, n + 1)
        return [
            hypothesis + bound + square_inequality(p, violation_bound) / G_g**2,
            *derive_sum_recurrences(p, n + 1, P),
        ]

    rule = p.prove_by_induction(
        "each delta is large", v**2 * n / G_g**2 <= P(n), lambda: derive_empty_sums(p, P), prove_inductive_step
    )
    return p.prove_goal("at T", p.apply_rule(rule, T))


@register_derivation(PROPOSITION_2_B, 1)
def prove_corrected_regret(p: Proof) -> ProvedFact:
    """Prove the regret bound of Theorem 1 (I) with the linear lower bound on P_T substituted."""
    correction = prove_linear_correction(p, v, per_round=p.apply_hypothesis)
    return p.prove_goal(
        "substitute the bound on P_T",
        p.record_step("Theorem 1 (I)", prove_theorem_1_regret(p)) + correction / (2 * eta),
    )
