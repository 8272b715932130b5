"""Lemma 3: a Polyak step from x_t shrinks the squared distance to X_rho by gamma."""

from pfscheck.claims.lemmas import LEMMA_3
from pfscheck.proofs.derivations.lemma_1 import S_SQUARED, prove_multiplier_conditions, prove_pythagorean_inequality
from pfscheck.proofs.derivations.lemma_2 import prove_error_bound
from pfscheck.proofs.language import G_g, clip, dist, g, gamma, pull, rho, s, sigma, squared, t, x
from pfscheck.proofs.support.constants import GAMMA
from pfscheck.proofs.support.geometry import (
    DISTANCE, project_onto_shrunk_set, prove_clip_nonexpansive, prove_distance_upper_bound,
    prove_projection_in_shrunk_set, prove_shrunk_set_in_ball,
)  # fmt: skip
from pfscheck.proofs.support.inequalities import build_maximum_bound_lemma, square_inequality
from pfscheck.proofs.support.run import prove_subgradient_bound
from pfscheck.proofs.tactics.evidence import ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation, register_lemma
from pfscheck.proofs.tactics.proof import Proof

ITERATE_VIOLATION = g(x(t)) + rho
MULTIPLIER = pull(s(t), ITERATE_VIOLATION)
POLYAK_POINT = x(t) - MULTIPLIER * s(t)
PROJECTED_ITERATE = project_onto_shrunk_set(x(t))


@register_lemma(t)
def prove_contraction(p: Proof) -> ProvedFact:
    """The Polyak step from x_t contracts the distance to the projection of x_t"""
    prove_multiplier_conditions(p, t, 0, ITERATE_VIOLATION)
    prove_projection_in_shrunk_set(p, x(t))
    violation_bound = prove_error_bound(p, x(t))
    violation_bound += build_maximum_bound_lemma("<=")(p, ITERATE_VIOLATION, 0, MULTIPLIER * S_SQUARED)
    length_bound = p.prove_step(
        "Lemma 2: the step is long", sigma * dist(x(t)) <= MULTIPLIER * S_SQUARED, violation_bound
    )
    return p.prove_step(
        "it gains its squared length, and Assumption 3",
        squared(POLYAK_POINT - PROJECTED_ITERATE) <= gamma * dist(x(t)) ** 2,
        prove_pythagorean_inequality(p, t, 0, ITERATE_VIOLATION, PROJECTED_ITERATE)
        + (square_inequality(p, length_bound) + MULTIPLIER**2 * S_SQUARED * prove_subgradient_bound(p, t)) / G_g**2,
        p.apply_rule(GAMMA),
        p.apply_rule(DISTANCE, x(t)),
    )


@register_derivation(LEMMA_3)
def prove_lemma_3(p: Proof) -> ProvedFact:
    """Prove the contraction of the squared distance, including the projection onto the ball."""
    prove_projection_in_shrunk_set(p, x(t))
    prove_shrunk_set_in_ball(p, PROJECTED_ITERATE)
    distance_bound = square_inequality(p, prove_distance_upper_bound(p, clip(POLYAK_POINT), PROJECTED_ITERATE))
    distance_bound += prove_clip_nonexpansive(p, POLYAK_POINT, PROJECTED_ITERATE)
    return p.prove_goal("the projection onto the ball only helps", distance_bound + prove_contraction(p, t))
