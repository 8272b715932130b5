"""Lemma 1: the Polyak step is a projection onto a half-space that contains X_rho."""

from pfscheck.claims.lemmas import LEMMA_1
from pfscheck.proofs.definitions import DEFINITIONS, grad
from pfscheck.proofs.kernel import Term, dot
from pfscheck.proofs.language import delta, e, equal, g, pull, rho, s, squared, step_size, t, u, violation, w, x
from pfscheck.proofs.support.inequalities import prove_maximum_value
from pfscheck.proofs.support.run import (
    DELTA, DELTA_AT_ZERO, VIOLATION, prove_final_projection_nonexpansive, prove_tangent_inequality,
    prove_zero_subgradient_inactive,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation, register_lemma
from pfscheck.proofs.tactics.proof import Proof

PULL, PULL_AT_ZERO = DEFINITIONS["pull"]
S_SQUARED = squared(s(t))


def derive_gradient_step(p: Proof) -> Term:
    """Store the definition of violation_t in `p`, and return the vector `y_t - x_t`."""
    p.apply_rule(VIOLATION, t)
    return -step_size(t) * grad(t)


def _assume_violation(p: Proof) -> ProvedFact:
    return p.assume_premise(equal(e, g(x(t)) + dot(s(t), w) + rho))


@register_lemma(t, w, e)
def prove_multiplier_conditions(p: Proof) -> tuple[ProvedFact, ...]:
    """From x_t + w, with violation e, the step -pull s_t ends in H_t, and on its boundary unless it is zero"""
    is_violation = _assume_violation(p)
    multiplier = pull(s(t), e)
    goals = {
        "the step goes against s_t": multiplier >= 0,
        "it ends in H_t": e <= multiplier * S_SQUARED,
        "and no further in than needed": equal(multiplier**2 * S_SQUARED, multiplier * e),
    }

    def prove_goals(*evidence: ProvedFact) -> None:
        for name, goal in goals.items():
            p.prove_step(name, goal, *evidence)

    with p.assume_case(S_SQUARED > 0):
        with p.assume_case(e > 0):
            prove_goals(p.apply_rule(PULL, s(t), e), prove_maximum_value(p, 0, e, is_large_first=True))
        with p.assume_other_case():
            prove_goals(p.apply_rule(PULL, s(t), e), prove_maximum_value(p, e, 0, is_large_first=False))
    with p.assume_other_case():
        p.prove_step(
            "s_t = 0, so the round is inactive", e <= 0, prove_zero_subgradient_inactive(p, t, w), is_violation
        )
        prove_goals(p.apply_rule(PULL_AT_ZERO, s(t), e))
    return tuple(map(p.recall_fact, goals.values()))


@register_lemma(t)
def prove_delta_equals_squared_step(p: Proof) -> ProvedFact:
    """delta_t is the squared length of the Polyak step"""
    goal = equal(delta(t), pull(s(t), violation(t)) ** 2 * S_SQUARED)
    with p.assume_case(S_SQUARED > 0):
        p.prove_step("by the closed form", goal, p.apply_rule(DELTA, t), p.apply_rule(PULL, s(t), violation(t)))
    with p.assume_other_case():
        p.prove_step(
            "both are zero", goal, p.apply_rule(DELTA_AT_ZERO, t), p.apply_rule(PULL_AT_ZERO, s(t), violation(t))
        )
    return p.recall_fact(goal)


@register_lemma(t, w, e, u)
def prove_pythagorean_inequality(p: Proof) -> ProvedFact:
    """The Polyak step reduces the squared distance to each point of X_rho by its squared length"""
    is_violation = _assume_violation(p)
    inside = p.assume_premise(g(u) <= -rho)
    multiplier = pull(s(t), e)
    *_, complementarity = prove_multiplier_conditions(p, t, w, e)
    return p.prove_step(
        "expand the square; H_t holds u",
        squared(x(t) + w - multiplier * s(t) - u) <= squared(x(t) + w - u) - multiplier**2 * S_SQUARED,
        2 * multiplier * (prove_tangent_inequality(p, t, u) + inside)
        + 2 * complementarity
        + 2 * multiplier * is_violation,
    )


@register_derivation(LEMMA_1, variables=(u,))
def prove_lemma_1(p: Proof) -> ProvedFact:
    """Prove that the update reduces the squared distance from y_t to any u in X_rho by delta_t."""
    distance_bound = prove_pythagorean_inequality(p, t, derive_gradient_step(p), violation(t), u)
    return p.prove_goal(
        "the projection onto the ball only helps",
        distance_bound + prove_final_projection_nonexpansive(p, t, u),
        prove_delta_equals_squared_step(p, t),
    )
