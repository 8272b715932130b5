"""Corollary 4: the improvement Delta_T, the signs of its two terms, and the condition for it to be zero."""

from pfscheck.claims.corollaries import COROLLARY_4
from pfscheck.proofs.definitions import grad
from pfscheck.proofs.language import G, T, G_f, equal, eta, n, norm, squared, t
from pfscheck.proofs.support.inequalities import square_inequality
from pfscheck.proofs.support.run import (
    derive_empty_sums, derive_sum_recurrences, prove_gradient_bound, prove_gradient_sum_bound,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation
from pfscheck.proofs.tactics.proof import Proof


@register_derivation(COROLLARY_4, 0)
def prove_improvement_formula(p: Proof) -> ProvedFact:
    """Prove that Delta_T is the difference of the two regret bounds."""
    return p.prove_goal("subtract")


@register_derivation(COROLLARY_4, 1)
def prove_gradient_term_nonnegative(p: Proof) -> ProvedFact:
    """Prove that the gradient term of Delta_T is nonnegative."""
    return p.prove_goal("Assumption 2 in each round", eta / 2 * prove_gradient_sum_bound(p, T))


@register_derivation(COROLLARY_4, 2)
def prove_polyak_term_nonnegative(p: Proof) -> ProvedFact:
    """Prove that the Polyak term of Delta_T is nonnegative."""
    return p.prove_goal("P_T is a sum of squares")


@register_derivation(COROLLARY_4, 3)
def prove_zero_improvement(p: Proof) -> ProvedFact:
    """Prove `Delta_T == 0` if every gradient norm is G_f and P_T is zero."""
    rule = p.prove_by_induction(
        "every gradient is at its bound",
        equal(G(n), G_f**2 * n),
        lambda: derive_empty_sums(p, G),
        lambda hypothesis: [
            hypothesis,
            (G_f + norm(grad(n + 1))) * p.apply_hypothesis(n + 1),
            *derive_sum_recurrences(p, n + 1, G),
        ],
    )
    return p.prove_goal("so both parts are zero", p.apply_rule(rule, T))


@register_derivation(COROLLARY_4, 4)
def prove_improvement_from_gradient(p: Proof) -> ProvedFact:
    """Prove `Delta_T > 0` if some gradient norm is below G_f."""

    def prove_inductive_step(hypothesis: ProvedFact) -> list[Evidence]:
        p.prove_step(None, n >= 1, p.recall_fact(n >= t) + p.recall_fact(t >= 1))
        return [hypothesis + square_inequality(p, prove_gradient_bound(p, n + 1)), *derive_sum_recurrences(p, n + 1, G)]

    rule = p.prove_by_induction(
        "round t's shortfall is never made up",
        G(n) <= G_f**2 * (n - 1) + squared(grad(t)),
        lambda: [prove_gradient_sum_bound(p, t - 1), *derive_sum_recurrences(p, t, G)],
        prove_inductive_step,
        first=t,
    )
    return p.prove_goal(
        "so the first part is positive",
        eta / 2 * (p.apply_rule(rule, T) + square_inequality(p, p.recall_fact(norm(grad(t)) < G_f))),
    )


@register_derivation(COROLLARY_4, 5)
def prove_improvement_from_correction(p: Proof) -> ProvedFact:
    """Prove `Delta_T > 0` if P_T is positive."""
    return p.prove_goal("the second part is positive", eta / 2 * prove_gradient_sum_bound(p, T))
