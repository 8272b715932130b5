"""Theorem 1, and the two bounds that the text derives from it.

The regret bound is Lemma 1 in each round, against the projection of the comparator, and a telescoping sum.
"""

from pfscheck.algorithms.rules import OGD
from pfscheck.claims.theorems import ANYTIME_CERTIFICATE, PRIOR_BOUND, THEOREM_1_FEASIBILITY, THEOREM_1_REGRET
from pfscheck.proofs.axioms import CONVEX_COST, MINIMIZER
from pfscheck.proofs.definitions import DEFINITIONS, grad
from pfscheck.proofs.derivations.lemma_1 import prove_lemma_1
from pfscheck.proofs.derivations.lemma_2 import prove_error_bound
from pfscheck.proofs.derivations.lemma_5 import prove_unrolled_recurrence
from pfscheck.proofs.kernel import Term
from pfscheck.proofs.language import (
    G, P, R, T, G_f, G_g, best, delta, eta, f, g, level_point, loss, n, norm, rho, sigma, squared, step_size, t,
    total_cost, x, z,
)  # fmt: skip
from pfscheck.proofs.support.geometry import (
    DISTANCE, project_onto_shrunk_set, prove_diameter_bound, prove_level_point_feasible, prove_projection_in_shrunk_set,
    prove_shrunk_set_in_ball,
)  # fmt: skip
from pfscheck.proofs.support.inequalities import build_maximum_bound_lemma, prove_inner_product_bound
from pfscheck.proofs.support.run import (
    derive_empty_sums, derive_step_size, derive_sum_recurrences, prove_gradient_bound, prove_gradient_sum_bound,
    prove_iterate_in_ball, prove_violation_bound_by_distance,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import ProvedFact, prove_square_sign
from pfscheck.proofs.tactics.lemma import register_derivation, register_lemma
from pfscheck.proofs.tactics.proof import Proof

INITIAL_COST, COST_RECURRENCE = DEFINITIONS["F"]
SHRINKAGE_COST = G_f * rho / sigma


def build_potential(round_index: Term) -> Term:
    """Return the squared distance from the iterate of `round_index` to the projection of z onto X_rho."""
    return squared(x(round_index) - project_onto_shrunk_set(z))


def prove_potential_bound(p: Proof, round_index: Term) -> ProvedFact:
    """Derive in `p` that the potential of `round_index` is at most `4*R**2`."""
    prove_iterate_in_ball(p, round_index)
    prove_projection_in_shrunk_set(p, z)
    prove_shrunk_set_in_ball(p, project_onto_shrunk_set(z))
    bound: ProvedFact = prove_diameter_bound(p, x(round_index), project_onto_shrunk_set(z))
    return bound


def prove_minimizer_feasible(p: Proof, horizon: Term) -> ProvedFact:
    """Derive in `p` that the minimizer of the first `horizon` costs lies in X."""
    prove_level_point_feasible(p)
    return p.apply_rule(MINIMIZER.clauses[0], horizon, level_point)


@register_lemma(t, z)
def prove_round_regret(p: Proof) -> ProvedFact:
    """One round's regret against a point z of X"""
    p.assume_premise(g(z) <= 0)
    distance_bound = (prove_error_bound(p, z) + build_maximum_bound_lemma("<=")(p, g(z) + rho, 0, rho)) / sigma
    p.prove_step(
        "Lemma 2: z is near X_rho",
        norm(project_onto_shrunk_set(z) - z) <= rho / sigma,
        distance_bound,
        p.apply_rule(DISTANCE, z),
    )
    prove_projection_in_shrunk_set(p, z)
    eta_t = step_size(t)
    return p.prove_step(
        "convexity and Lemma 1",
        f(t, x(t)) - f(t, z)
        <= (build_potential(t) - build_potential(t + 1) - delta(t)) / (2 * eta_t)
        + eta_t / 2 * squared(grad(t))
        + rho / sigma * norm(grad(t)),
        p.apply_rule(CONVEX_COST.clauses[0], t, x(t), z)
        + prove_inner_product_bound(p, grad(t), project_onto_shrunk_set(z) - z, norm(grad(t)), rho / sigma)
        + prove_lemma_1(p, t, project_onto_shrunk_set(z)) / (2 * eta_t),
    )


@register_lemma(t, z)
def prove_prefix_regret(p: Proof) -> ProvedFact:
    """The first t rounds' regret against z, with a fixed step size"""
    p.assume_premise(g(z) <= 0)

    def build_bound(round_count: Term) -> Term:
        return 2 * R**2 / eta + eta / 2 * G(round_count) - P(round_count) / (2 * eta) + SHRINKAGE_COST * round_count

    rule = p.prove_by_induction(
        "the sum telescopes",
        loss(n) - total_cost(n, z) + build_potential(n + 1) / (2 * eta) <= build_bound(n),
        lambda: [
            prove_potential_bound(p, 1) / (2 * eta),
            p.apply_rule(INITIAL_COST, z),
            *derive_empty_sums(p, loss, G, P),
        ],
        lambda hypothesis: [
            hypothesis + prove_round_regret(p, n + 1, z) + rho / sigma * prove_gradient_bound(p, n + 1),
            p.apply_rule(COST_RECURRENCE, n + 1, z),
            derive_step_size(p, OGD, n + 1),
            *derive_sum_recurrences(p, n + 1, loss, G, P),
        ],
    )
    last_potential = prove_square_sign(x(t + 1) - project_onto_shrunk_set(z)) / (2 * eta)
    return p.prove_step(
        "drop the last distance", loss(t) - total_cost(t, z) <= build_bound(t), p.apply_rule(rule, t) + last_potential
    )


@register_derivation(THEOREM_1_REGRET)
def prove_theorem_1_regret(p: Proof) -> ProvedFact:
    """Prove Theorem 1 (I) from the prefix regret at t = T and z = x*."""
    prove_minimizer_feasible(p, T)
    return p.prove_goal("at t = T, against x*", prove_prefix_regret(p, T, best(T)))


@register_derivation(THEOREM_1_FEASIBILITY)
def prove_theorem_1_feasibility(p: Proof) -> ProvedFact:
    """Prove Theorem 1 (II) from Lemma 5 and Assumption 3."""
    by_distance = p.record_step("Assumption 3", prove_violation_bound_by_distance(p, t))
    distance = p.record_step("Lemma 5", prove_unrolled_recurrence(p, t - 1))
    return p.prove_goal("together", by_distance + G_g * distance, derive_step_size(p, OGD, 1))


@register_derivation(PRIOR_BOUND)
def prove_prior_bound(p: Proof) -> ProvedFact:
    """Prove the prior work's bound from Theorem 1 (I), with `G_T <= G_f**2*T` and `P_T >= 0`."""
    worst_case_bound = p.record_step("Assumption 2", prove_gradient_sum_bound(p, T))
    return p.prove_goal("Theorem 1, with P_T dropped", prove_theorem_1_regret(p) + eta / 2 * worst_case_bound)


@register_derivation(ANYTIME_CERTIFICATE)
def prove_anytime_certificate(p: Proof) -> ProvedFact:
    """Prove the certificate from the prefix regret against the minimizer of the first t costs."""
    p.record_step("the best point for the first t costs", prove_minimizer_feasible(p, t))
    return p.prove_goal(
        "the terms in G_f^2 cancel", p.record_step("Theorem 1 against it", prove_prefix_regret(p, t, best(t)))
    )
