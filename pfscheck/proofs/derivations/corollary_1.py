"""Corollary 1: the start lies in X_rho, and the schedule makes Theorem 1's residual equal to rho."""

from pfscheck.claims.corollaries import COROLLARY_1_FEASIBILITY, COROLLARY_1_REGRET
from pfscheck.proofs.derivations.theorem_1 import prove_theorem_1_feasibility, prove_theorem_1_regret
from pfscheck.proofs.kernel import root
from pfscheck.proofs.language import G_g, T, alpha, g, rho, t, x
from pfscheck.proofs.support.constants import build_decay, prove_root_T_at_least_one
from pfscheck.proofs.support.geometry import prove_zero_distance
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation
from pfscheck.proofs.tactics.proof import Proof


def prove_zero_transient(p: Proof) -> Evidence:
    """Derive in `p` that x_1 lies in X_rho, and return evidence that the transient term is zero."""
    margin = p.recall_fact(g(x(1)) <= -alpha) + alpha / root(T) * prove_root_T_at_least_one(p)
    p.prove_step("the start is in X_rho", g(x(1)) <= -rho, margin, *p.schedule)
    vanishing: Evidence = (
        G_g * build_decay(t - 1) * p.record_step("so the transient is zero", prove_zero_distance(p, x(1)))
    )
    return vanishing


@register_derivation(COROLLARY_1_FEASIBILITY)
def prove_corollary_1_feasibility(p: Proof) -> ProvedFact:
    """Prove the feasibility bound by substituting the schedule into Theorem 1 (II)."""
    return p.prove_goal(
        "substitute the schedule",
        p.record_step("Theorem 1 (II)", prove_theorem_1_feasibility(p, t)) + prove_zero_transient(p),
    )


@register_derivation(COROLLARY_1_REGRET)
def prove_corollary_1_regret(p: Proof) -> ProvedFact:
    """Prove the regret bound by substituting the schedule into Theorem 1 (I)."""
    return p.prove_goal("substitute the schedule", p.record_step("Theorem 1 (I)", prove_theorem_1_regret(p)))
