"""Assumption 1 and a strictly feasible point z give Assumption 4."""

from pfscheck.claims.lemmas import SLATER
from pfscheck.proofs.axioms import X_IS_BOUNDED
from pfscheck.proofs.definitions import DEFINITIONS, EXTERIOR_POINT
from pfscheck.proofs.language import R, epsilon, g, norm, s_w, squared, w, z
from pfscheck.proofs.support.constants import LEVEL_IS_CROSSED, UNIT_VECTOR
from pfscheck.proofs.support.geometry import TANGENT, prove_infeasible_outside_ball
from pfscheck.proofs.support.inequalities import prove_cauchy_schwarz, prove_inner_product_bound
from pfscheck.proofs.tactics.evidence import ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation
from pfscheck.proofs.tactics.proof import Proof


@register_derivation(SLATER, 0)
def prove_slater_subgradient_bound(p: Proof) -> ProvedFact:
    """Prove the lower bound on the norm of the subgradient s_w at the level point w."""
    p.apply_rule(DEFINITIONS["s_w"][0])
    p.apply_rule(X_IS_BOUNDED, w)
    inner_product_bound = prove_inner_product_bound(p, s_w, w, norm(s_w), R) + prove_cauchy_schwarz(p, s_w, -z)
    decrease_bound = p.apply_rule(TANGENT, w, s_w, z) + p.recall_fact(g(w) >= -epsilon)
    return p.prove_goal(
        "the tangent at w must fall to g(z) within R + ||z||", (decrease_bound + inner_product_bound) / (R + norm(z))
    )


@register_derivation(SLATER, 1)
def prove_sigma_positive(p: Proof) -> ProvedFact:
    """Prove that the lower bound on the subgradient norm is positive."""
    return p.prove_goal("z lies below the level", p.recall_fact(g(z) < -epsilon) / (R + norm(z)))


@register_derivation(SLATER, 2)
def prove_level_attained(p: Proof) -> ProvedFact:
    """Prove that g equals -epsilon on the segment from z to a point outside the ball."""
    p.prove_step("a point outside the ball", squared(EXTERIOR_POINT) > R**2, p.apply_rule(UNIT_VECTOR))
    p.prove_step(
        "g is above the level there", g(EXTERIOR_POINT) > -epsilon, prove_infeasible_outside_ball(p, EXTERIOR_POINT)
    )
    return p.prove_goal(
        "so g crosses it on the way from z", p.apply_rule(LEVEL_IS_CROSSED, z, EXTERIOR_POINT, -epsilon)
    )
