"""Lemma 4: compare the update with the Polyak step from x_t itself."""

from pfscheck.claims.lemmas import LEMMA_4
from pfscheck.proofs.definitions import build_polyak_point, grad
from pfscheck.proofs.derivations.lemma_1 import derive_gradient_step, prove_multiplier_conditions
from pfscheck.proofs.derivations.lemma_3 import (
    ITERATE_VIOLATION, MULTIPLIER, POLYAK_POINT, PROJECTED_ITERATE, prove_contraction,
)  # fmt: skip
from pfscheck.proofs.kernel import root
from pfscheck.proofs.language import dist, gamma, norm, pull, s, step_size, t, violation, x
from pfscheck.proofs.support.geometry import prove_distance_upper_bound, prove_projection_in_shrunk_set
from pfscheck.proofs.support.inequalities import prove_by_powers, prove_triangle_inequality
from pfscheck.proofs.support.run import VIOLATION, prove_final_projection_nonexpansive
from pfscheck.proofs.tactics.evidence import ProvedFact, prove_square_sign
from pfscheck.proofs.tactics.lemma import register_derivation
from pfscheck.proofs.tactics.proof import Proof


@register_derivation(LEMMA_4)
def prove_lemma_4(p: Proof) -> ProvedFact:
    """Prove the one-round recurrence for the distance to X_rho, by the triangle inequality."""
    polyak_point = build_polyak_point(t)
    multiplier = pull(s(t), violation(t))
    _, in_half_space, complementarity = prove_multiplier_conditions(p, t, derive_gradient_step(p), violation(t))
    _, iterate_in_half_space, iterate_complementarity = prove_multiplier_conditions(p, t, 0, ITERATE_VIOLATION)
    nonexpansive = prove_by_powers(
        p,
        "projecting onto H_t does not spread x_t and y_t",
        norm(polyak_point - POLYAK_POINT),
        step_size(t) * norm(grad(t)),
        prove_square_sign((multiplier - MULTIPLIER) * s(t))
        + 2
        * (multiplier * iterate_in_half_space + MULTIPLIER * in_half_space + complementarity + iterate_complementarity),
        p.apply_rule(VIOLATION, t),
    )
    contracted = prove_by_powers(
        p, "Lemma 3", norm(POLYAK_POINT - PROJECTED_ITERATE), root(gamma) * dist(x(t)), prove_contraction(p, t)
    )
    prove_projection_in_shrunk_set(p, x(t))
    clipped = prove_by_powers(
        p,
        "the ball",
        norm(x(t + 1) - PROJECTED_ITERATE),
        norm(polyak_point - PROJECTED_ITERATE),
        prove_final_projection_nonexpansive(p, t, PROJECTED_ITERATE),
    )
    triangle_bound = (
        prove_distance_upper_bound(p, x(t + 1), PROJECTED_ITERATE)
        + clipped
        + prove_triangle_inequality(p, polyak_point - POLYAK_POINT, POLYAK_POINT - PROJECTED_ITERATE)
    )
    return p.prove_goal("the triangle inequality", triangle_bound + nonexpansive + contracted)
