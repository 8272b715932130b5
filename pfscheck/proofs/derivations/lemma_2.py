"""Lemma 2: the distance to X_rho is at most the violation over sigma."""

from pfscheck.claims.lemmas import LEMMA_2
from pfscheck.proofs.axioms import NORMAL_CONE
from pfscheck.proofs.kernel import dot, maximum
from pfscheck.proofs.language import (
    a, dist, epsilon, equal, g, is_subgradient, kappa, level, project, rho, sigma, squared, t, theta, x, z,
)  # fmt: skip
from pfscheck.proofs.support.constants import CROSSING_FRACTION_IS_POSITIVE, LEVEL_IS_CROSSED
from pfscheck.proofs.support.geometry import (
    DISTANCE, PROJECTION_ANGLE, PROJECTION_MEMBERSHIP, SLATER_POINT, SUBGRADIENT_LOWER_BOUND, TANGENT,
    project_onto_shrunk_set, prove_points_distinct, prove_slater_point, prove_zero_distance,
)  # fmt: skip
from pfscheck.proofs.support.inequalities import prove_by_powers, prove_maximum_value, square_inequality
from pfscheck.proofs.tactics.evidence import ProvedFact, prove_square_sign
from pfscheck.proofs.tactics.lemma import register_derivation, register_lemma
from pfscheck.proofs.tactics.proof import Proof


@register_lemma(level, z)
def prove_normal_at_projection(p: Proof) -> tuple[ProvedFact, ProvedFact, ProvedFact, ProvedFact]:
    """The projection onto a sublevel set from outside lies on the level set, and its normal is a subgradient"""
    reachable = p.assume_premise(level >= -epsilon)
    outside = p.assume_premise(g(z) > level)
    projection = project(level, z)
    p.prove_step("Slater's condition", g(SLATER_POINT) < level, prove_slater_point(p) + reachable)
    with p.prove_by_contradiction("so the projection is on the level", g(projection) >= level):
        fraction = theta(projection, z, level)
        p.apply_rule(CROSSING_FRACTION_IS_POSITIVE, projection, z, level)
        p.apply_rule(LEVEL_IS_CROSSED, projection, z, level)
        p.prove_step(None, g(projection) < g(z), outside + p.recall_fact(g(projection) < level))
        obtuse = p.apply_rule(PROJECTION_ANGLE, level, z, projection + fraction * (z - projection))
        p.derive_contradiction(
            "g would cross the level at a nearer point", obtuse + fraction * prove_points_distinct(p, z, projection)
        )
    positive, normal = (p.apply_rule(clause, level, z, SLATER_POINT) for clause in NORMAL_CONE.clauses)
    return (
        p.recall_fact(g(projection) >= level),
        p.apply_rule(PROJECTION_MEMBERSHIP, level, z, SLATER_POINT),
        positive,
        p.record_step("normal cone", normal),
    )


@register_lemma(z, a)
def prove_subgradient_lower_bound(p: Proof) -> ProvedFact:
    """Subgradients are at least sigma wherever g is at least -epsilon"""
    p.assume_premise(is_subgradient(a, at=z))
    p.assume_premise(g(z) >= -epsilon)
    goal = sigma**2 <= squared(a)
    with p.assume_case(g(z) > -epsilon):
        projection = project(-epsilon, z)
        scale = kappa(-epsilon, z)
        normal = scale * (z - projection)
        prove_normal_at_projection(p, -epsilon, z)
        p.prove_equality("project onto the level set", equal(g(projection), -epsilon), [], [])
        subgradient_bound = square_inequality(p, p.apply_rule(SUBGRADIENT_LOWER_BOUND, projection, normal))
        tangents = p.apply_rule(TANGENT, z, a, projection) + p.apply_rule(TANGENT, projection, normal, z)
        monotone = p.prove_step("subgradients are monotone", squared(normal) <= dot(a, normal), scale * tangents)
        p.prove_step("so they grow outwards", goal, subgradient_bound + 2 * monotone + prove_square_sign(a - normal))
    with p.assume_other_case():
        p.prove_equality("z is on the level set", equal(g(z), -epsilon), [], [])
        p.prove_step("Assumption 4", goal, square_inequality(p, p.apply_rule(SUBGRADIENT_LOWER_BOUND, z, a)))
    return p.recall_fact(goal)


@register_lemma(z)
def prove_error_bound(p: Proof) -> ProvedFact:
    """The error bound at any point z"""
    goal = sigma * dist(z) <= maximum(g(z) + rho, 0)
    excess = g(z) + rho
    with p.assume_case(excess > 0):
        projection = project_onto_shrunk_set(z)
        scale = kappa(-rho, z)
        distance = p.apply_rule(DISTANCE, z)
        on_level, *_ = prove_normal_at_projection(p, -rho, z)
        p.prove_step(None, g(projection) >= -epsilon, on_level + p.recall_fact(rho <= epsilon))
        subgradient_bound = prove_subgradient_lower_bound(p, projection, scale * (z - projection))
        normal_bound = prove_by_powers(
            p, "the normal is at least sigma long", sigma, scale * dist(z), subgradient_bound, distance
        )
        tangent = p.apply_rule(TANGENT, projection, scale * (z - projection), z) + on_level
        p.prove_step(
            "follow its tangent to z",
            goal,
            tangent + dist(z) * normal_bound,
            distance,
            prove_maximum_value(p, 0, excess, is_large_first=True),
        )
    with p.assume_other_case():
        p.prove_step(
            "z is in X_rho",
            goal,
            sigma * prove_zero_distance(p, z),
            prove_maximum_value(p, excess, 0, is_large_first=False),
        )
    return p.recall_fact(goal)


@register_derivation(LEMMA_2)
def prove_lemma_2(p: Proof) -> ProvedFact:
    """Prove the error bound at x_t."""
    return p.prove_goal("at x_t", prove_error_bound(p, x(t)) / sigma)
