"""Definition 1: the closed form of delta_t is the squared distance from y_t to H_t."""

from pfscheck.claims.lemmas import DEFINITION_1
from pfscheck.proofs.definitions import HALF_SPACE_LEVEL, build_polyak_point, y
from pfscheck.proofs.derivations.lemma_1 import (
    derive_gradient_step, prove_delta_equals_squared_step, prove_multiplier_conditions,
)  # fmt: skip
from pfscheck.proofs.kernel import dot
from pfscheck.proofs.language import project_half, pull, s, t, violation
from pfscheck.proofs.support.geometry import HALF_SPACE_ANGLE, HALF_SPACE_MEMBERSHIP
from pfscheck.proofs.support.run import VIOLATION
from pfscheck.proofs.tactics.evidence import ProvedFact, prove_square_sign
from pfscheck.proofs.tactics.lemma import register_derivation
from pfscheck.proofs.tactics.proof import Proof


@register_derivation(DEFINITION_1)
def prove_definition_1(p: Proof) -> ProvedFact:
    """Prove that the Polyak point and the projection onto H_t are equally far from y_t."""
    polyak_point = build_polyak_point(t)
    projection = project_half(s(t), HALF_SPACE_LEVEL, y(t))
    _, in_half_space, complementarity = prove_multiplier_conditions(p, t, derive_gradient_step(p), violation(t))
    is_violation = p.apply_rule(VIOLATION, t)
    is_delta = prove_delta_equals_squared_step(p, t)
    p.prove_step(
        "the Polyak step ends in H_t", dot(s(t), polyak_point) <= HALF_SPACE_LEVEL, in_half_space, is_violation
    )
    inside, obtuse = (
        p.apply_rule(clause, s(t), HALF_SPACE_LEVEL, y(t), polyak_point)
        for clause in (HALF_SPACE_MEMBERSHIP, HALF_SPACE_ANGLE)
    )
    squared_distance = prove_square_sign(polyak_point - projection)
    return p.prove_equality(
        "each of the two points is as near to y_t as the other",
        p.goal,
        [squared_distance + 2 * pull(s(t), violation(t)) * inside + 2 * complementarity, is_delta, is_violation],
        [squared_distance + 2 * obtuse, is_delta],
    )
