"""Lemmas about the feasible set X, the shrunk set X_rho and the ball."""

from pfscheck.proofs.axioms import FERMAT, PROJECTION, SUBGRADIENT, SUBGRADIENT_EXISTS, X_IS_BOUNDED
from pfscheck.proofs.definitions import ASSUMPTIONS, DEFINITIONS
from pfscheck.proofs.kernel import Term
from pfscheck.proofs.language import (
    R, G_g, a, b, clip, dist, epsilon, g, h, level_point, lower, norm, project, rho, some_subgradient, squared,
    subdifferential, u, z,
)  # fmt: skip
from pfscheck.proofs.support.inequalities import (
    prove_by_powers, prove_inner_product_bound, prove_null_inner_product, square_inequality,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import ProvedFact, prove_square_sign
from pfscheck.proofs.tactics.lemma import register_lemma
from pfscheck.proofs.tactics.proof import Proof

(TANGENT,) = SUBGRADIENT.clauses
(HAS_SUBGRADIENT,) = SUBGRADIENT_EXISTS.clauses
(DISTANCE,) = DEFINITIONS["distance"]
CLIP_MEMBERSHIP, CLIP_ANGLE, PROJECTION_MEMBERSHIP, PROJECTION_ANGLE, HALF_SPACE_MEMBERSHIP, HALF_SPACE_ANGLE = (
    PROJECTION.clauses
)
SUBGRADIENT_UPPER_BOUND = ASSUMPTIONS[3][1]
(LEVEL_IS_REACHED, SUBGRADIENT_LOWER_BOUND) = ASSUMPTIONS[4][2:]
SLATER_POINT = lower(level_point)


def project_onto_shrunk_set(point: Term) -> Term:
    """Return the term for the projection of `point` onto X_rho."""
    return project(-rho, point)


def prove_level_point_feasible(p: Proof) -> ProvedFact:
    """Derive in `p` that the point of Assumption 4 with `g == -epsilon` lies in X."""
    return p.prove_step(None, g(level_point) <= 0, p.apply_rule(LEVEL_IS_REACHED))


@register_lemma()
def prove_slater_point(p: Proof) -> ProvedFact:
    """g is below -epsilon at some point"""
    at_level = p.apply_rule(LEVEL_IS_REACHED)
    with p.prove_by_contradiction("so", subdifferential(level_point, 0) <= 0):
        p.derive_contradiction(
            "Assumption 4", square_inequality(p, p.apply_rule(SUBGRADIENT_LOWER_BOUND, level_point, 0))
        )
    return p.prove_step("Fermat", g(SLATER_POINT) < -epsilon, p.apply_rule(FERMAT.clauses[0], level_point), at_level)


@register_lemma(z)
def prove_projection_in_shrunk_set(p: Proof) -> ProvedFact:
    """The projection onto X_rho lies in it"""
    p.prove_step(
        "X_rho is not empty", g(level_point) <= -rho, p.recall_fact(rho <= epsilon), p.apply_rule(LEVEL_IS_REACHED)
    )
    return p.apply_rule(PROJECTION_MEMBERSHIP, -rho, z, level_point)


@register_lemma(u)
def prove_shrunk_set_in_ball(p: Proof) -> ProvedFact:
    """X_rho lies in the ball"""
    p.prove_step(None, g(u) <= 0, p.assume_premise(g(u) <= -rho))
    return p.apply_rule(X_IS_BOUNDED, u)


@register_lemma(z, sign_symbol=dist)
def prove_distance_nonnegative(p: Proof) -> ProvedFact:
    """A distance is a norm"""
    return p.prove_step("by definition", dist(z) >= 0, p.apply_rule(DISTANCE, z))


@register_lemma(z, u)
def prove_distance_upper_bound(p: Proof) -> ProvedFact:
    """No point of X_rho is nearer than the projection"""
    p.assume_premise(g(u) <= -rho)
    obtuse = p.apply_rule(PROJECTION_ANGLE, -rho, z, u)
    return prove_by_powers(
        p,
        "obtuse angle",
        dist(z),
        norm(z - u),
        2 * obtuse + prove_square_sign(u - project_onto_shrunk_set(z)),
        p.apply_rule(DISTANCE, z),
    )


@register_lemma(z)
def prove_zero_distance(p: Proof) -> ProvedFact:
    """A point of X_rho is at distance zero"""
    p.assume_premise(g(z) <= -rho)
    return prove_by_powers(
        p, "compare with itself", dist(z), 0, square_inequality(p, prove_distance_upper_bound(p, z, z))
    )


@register_lemma(z, u)
def prove_clip_nonexpansive(p: Proof) -> ProvedFact:
    """Projection onto the ball does not increase the distance to a point of the ball"""
    p.assume_premise(norm(u) <= R)
    obtuse = p.apply_rule(CLIP_ANGLE, z, u)
    return p.prove_step(
        "obtuse angle", squared(clip(z) - u) <= squared(z - u), 2 * obtuse + prove_square_sign(z - clip(z))
    )


@register_lemma(a, b)
def prove_diameter_bound(p: Proof) -> ProvedFact:
    """Points of the ball are at most 2R apart"""
    first = square_inequality(p, p.assume_premise(norm(a) <= R))
    second = square_inequality(p, p.assume_premise(norm(b) <= R))
    return p.prove_step(
        "parallelogram law", squared(a - b) <= 4 * R**2, 2 * first + 2 * second + prove_square_sign(a + b)
    )


@register_lemma(z, u)
def prove_points_distinct(p: Proof) -> ProvedFact:
    """Points with different values of g are distinct"""
    value_order = p.assume_premise(g(u) < g(z))
    p.apply_rule(HAS_SUBGRADIENT, z)
    with p.prove_by_contradiction("so", squared(z - u) > 0):
        tangent = p.apply_rule(TANGENT, z, some_subgradient(z), u)
        p.derive_contradiction(
            "the tangent at z would pass above g(u)",
            value_order + tangent + prove_null_inner_product(p, z - u, some_subgradient(z)),
        )
    return p.recall_fact(squared(z - u) > 0)


@register_lemma(z, u, h)
def prove_lipschitz_bound(p: Proof) -> ProvedFact:
    """From a point of the ball, g decreases at a rate of at most G_g"""
    p.assume_premise(norm(z) <= R)
    p.assume_premise(norm(z - u) <= h)
    p.apply_rule(HAS_SUBGRADIENT, z)
    p.apply_rule(SUBGRADIENT_UPPER_BOUND, z, some_subgradient(z))
    decrease_bound = p.apply_rule(TANGENT, z, some_subgradient(z), u) + prove_inner_product_bound(
        p, some_subgradient(z), z - u, G_g, h
    )
    return p.prove_step("the tangent at z", g(z) <= g(u) + G_g * h, decrease_bound)


@register_lemma(z)
def prove_infeasible_outside_ball(p: Proof) -> ProvedFact:
    """g is positive outside the ball"""
    is_exterior = p.assume_premise(squared(z) > R**2)
    with p.prove_by_contradiction("so", g(z) > 0):
        p.derive_contradiction("Assumption 1", is_exterior + square_inequality(p, p.apply_rule(X_IS_BOUNDED, z)))
    return p.recall_fact(g(z) > 0)
