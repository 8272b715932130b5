"""Corollary 3: Theorem 1 with rho = 0 and the standard step size."""

from pfscheck.claims.corollaries import COROLLARY_3_FEASIBILITY, COROLLARY_3_REGRET
from pfscheck.proofs.derivations.corollary_2 import prove_transient_bound
from pfscheck.proofs.derivations.theorem_1 import prove_theorem_1_feasibility, prove_theorem_1_regret
from pfscheck.proofs.language import t
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation
from pfscheck.proofs.tactics.proof import Proof


@register_derivation(COROLLARY_3_REGRET)
def prove_corollary_3_regret(p: Proof) -> ProvedFact:
    """Prove the regret bound by substituting the schedule into Theorem 1 (I)."""
    return p.prove_goal("substitute the schedule", p.record_step("Theorem 1 (I)", prove_theorem_1_regret(p)))


@register_derivation(COROLLARY_3_FEASIBILITY)
def prove_corollary_3_feasibility(p: Proof) -> ProvedFact:
    """Prove the feasibility bound from Theorem 1 (II) and the exponential bound on its transient."""
    bound: Evidence = p.record_step("Theorem 1 (II)", prove_theorem_1_feasibility(p, t))
    bound += p.record_step("its transient", prove_transient_bound(p, t))
    return p.prove_goal("substitute the schedule", bound)
