"""Corollary 5. The paper omits the overhead term of Theorem 2; here the term -c sqrt(eps0) cancels it."""

from pfscheck.claims.corollaries import COROLLARY_5_FEASIBILITY, COROLLARY_5_REGRET
from pfscheck.proofs.derivations.corollary_1 import prove_zero_transient
from pfscheck.proofs.derivations.theorem_2 import (
    prove_adaptive_regret_at_horizon, prove_root_factorization, prove_theorem_2_feasibility,
)  # fmt: skip
from pfscheck.proofs.kernel import root
from pfscheck.proofs.language import R, T, G_f, G_g, alpha, c, eps0, epsilon, t, xi
from pfscheck.proofs.support.constants import prove_epsilon_upper_bound, prove_xi_at_most_one
from pfscheck.proofs.support.inequalities import prove_by_powers, square_inequality
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation
from pfscheck.proofs.tactics.proof import Proof


def prove_initial_step_bound(p: Proof) -> ProvedFact:
    """Derive in `p` the bound on the first step size `c/sqrt(eps0)` that the schedule implies."""
    return prove_by_powers(
        p, "eps0 makes the first step short", c / root(eps0), xi * alpha / (G_f * G_g * root(T)), *p.schedule
    )


@register_derivation(COROLLARY_5_FEASIBILITY)
def prove_corollary_5_feasibility(p: Proof) -> ProvedFact:
    """Prove the feasibility bound from Theorem 2 (II), whose residual is at most rho."""
    bound: Evidence = p.record_step("Theorem 2 (II)", prove_theorem_2_feasibility(p, t))
    bound += G_f * G_g / xi * prove_initial_step_bound(p)
    return p.prove_goal("the residual is rho", bound + prove_zero_transient(p))


@register_derivation(COROLLARY_5_REGRET)
def prove_corollary_5_regret(p: Proof) -> ProvedFact:
    """Prove the regret bound from Theorem 2 with the term `-c*sqrt(eps0)` retained."""
    chain = alpha * prove_xi_at_most_one(p) + p.recall_fact(alpha <= epsilon) + prove_epsilon_upper_bound(p)
    margin = p.prove_step("alpha <= epsilon <= G_g R", xi * alpha <= G_g * R, chain)
    slack = 2 * G_f**2 * (square_inequality(p, margin) + G_g**2 * R**2 * p.recall_fact(T >= 1)) / (xi * alpha) ** 2
    eps0_bound = p.prove_step("so eps0 is large", 2 * G_f**2 <= eps0, slack, *p.schedule)
    overhead_bound = p.prove_step(
        "and pays for the overhead", c * G_f**2 / (2 * root(eps0)) <= c * root(eps0), c / root(eps0) * eps0_bound
    )
    regret_bound = p.record_step("Theorem 2 with -c sqrt(eps0) kept", prove_adaptive_regret_at_horizon(p))
    return p.prove_goal("substitute the schedule", regret_bound + overhead_bound, prove_root_factorization(p))
