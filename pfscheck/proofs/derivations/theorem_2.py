"""Theorem 2, Remark 2's variant, and the best scale.

The regret bound is Abel summation for the distances, and the AdaGrad sum with its overhead.
"""

from pfscheck.algorithms.rules import ADA, ADA_CURRENT
from pfscheck.claims.theorems import CURRENT_GRADIENT, OPTIMAL_SCALE, THEOREM_2_FEASIBILITY, THEOREM_2_REGRET
from pfscheck.proofs.definitions import S, grad
from pfscheck.proofs.derivations.lemma_5 import prove_unrolled_recurrence
from pfscheck.proofs.derivations.theorem_1 import (
    COST_RECURRENCE, INITIAL_COST, SHRINKAGE_COST, build_potential, prove_minimizer_feasible, prove_potential_bound,
    prove_round_regret,
)  # fmt: skip
from pfscheck.proofs.kernel import Term, root
from pfscheck.proofs.language import (
    B, G, M, R, T, W, G_f, G_g, best, c, eps0, equal, for_all, g, in_range, k, loss, n, norm, rho, sigma, step_size, t,
    total_cost, x, z,
)  # fmt: skip
from pfscheck.proofs.support.geometry import project_onto_shrunk_set
from pfscheck.proofs.support.inequalities import prove_by_powers, square_inequality
from pfscheck.proofs.support.run import (
    derive_empty_sums, derive_step_size, derive_step_size_order, derive_sum_recurrences, prove_gradient_bound,
    prove_initial_adaptive_step, prove_initial_root_S, prove_root_S_nondecreasing, prove_violation_bound_by_distance,
)  # fmt: skip
from pfscheck.proofs.support.sums import GRADIENT_NORM_SUM, prove_norm_sum_bound
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact, prove_square_sign
from pfscheck.proofs.tactics.lemma import register_derivation, register_lemma
from pfscheck.proofs.tactics.proof import Proof


@register_lemma(t, z)
def prove_abel_summation(p: Proof) -> ProvedFact:
    """The first t rounds' regret against z, for nonincreasing step sizes"""
    p.assume_premise(g(z) <= 0)

    def build_bound(round_count: Term) -> Term:
        return (
            2 * R**2 / step_size(round_count)
            + B(round_count) / 2
            - W(round_count)
            + rho / sigma * GRADIENT_NORM_SUM(round_count)
        )

    def derive_recurrences(round_index: Term) -> list[ProvedFact]:
        return [
            p.apply_rule(COST_RECURRENCE, round_index, z),
            *derive_sum_recurrences(p, round_index, GRADIENT_NORM_SUM, loss, B, W),
        ]

    def prove_base_case() -> list[Evidence]:
        start = prove_potential_bound(p, 1) / (2 * step_size(1))
        initial_values = [p.apply_rule(INITIAL_COST, z), *derive_empty_sums(p, GRADIENT_NORM_SUM)]
        return [
            prove_round_regret(p, 1, z) + start,
            *derive_recurrences(1),
            *initial_values,
            *derive_empty_sums(p, loss, B, W),
        ]

    def prove_inductive_step(hypothesis: ProvedFact) -> list[Evidence]:
        reweighting = (
            derive_step_size_order(p, n) * prove_potential_bound(p, n + 1) / (2 * step_size(n) * step_size(n + 1))
        )
        return [hypothesis + prove_round_regret(p, n + 1, z) + reweighting, *derive_recurrences(n + 1)]

    claim = loss(n) - total_cost(n, z) + build_potential(n + 1) / (2 * step_size(n)) <= build_bound(n)
    rule = p.prove_by_induction("Abel summation", claim, prove_base_case, prove_inductive_step, first=1)
    last_potential = prove_square_sign(x(t + 1) - project_onto_shrunk_set(z)) / (2 * step_size(t))
    return p.prove_step(
        "drop the last distance", loss(t) - total_cost(t, z) <= build_bound(t), p.apply_rule(rule, t) + last_potential
    )


def prove_regret_against_minimizer(p: Proof, horizon: Term) -> Evidence:
    """Return evidence for the Abel-summation bound against the minimizer of the first `horizon` costs."""
    prove_minimizer_feasible(p, horizon)
    bound: Evidence = prove_abel_summation(p, horizon, best(horizon)) + rho / sigma * prove_norm_sum_bound(p, horizon)
    return bound


@register_lemma(t, M)
def prove_adagrad_sum(p: Proof) -> ProvedFact:
    """The AdaGrad sum, for any bound M on the observed gradients"""
    p.assume_premise(for_all([k], *in_range(k), norm(grad(k)) <= M))

    def prove_inductive_step(hypothesis: ProvedFact) -> list[Evidence]:
        old = root(S(n + 1))
        new = root(S(n + 2))
        overhead = square_inequality(p, p.apply_hypothesis(n + 1)) * prove_root_S_nondecreasing(p, n + 1) / (old * new)
        return [
            hypothesis + c * overhead + c * prove_square_sign(new - old) / new,
            derive_step_size(p, ADA, n + 1),
            *derive_sum_recurrences(p, n + 1, B, G),
        ]

    rule = p.prove_by_induction(
        "the AdaGrad sum, with past gradients in the denominator",
        B(n) + c * M**2 / root(S(n + 1)) <= 2 * c * (root(S(n + 1)) - root(eps0)) + c * M**2 / root(eps0),
        lambda: [prove_initial_root_S(p), *derive_empty_sums(p, B)],
        prove_inductive_step,
    )
    return p.prove_step(
        "drop a term", B(t) <= 2 * c * (root(S(t + 1)) - root(eps0)) + c * M**2 / root(eps0), p.apply_rule(rule, t)
    )


@register_lemma(t, M)
def prove_adaptive_regret(p: Proof) -> ProvedFact:
    """The regret of AdaOGD-PFS, for any bound M on the observed gradients"""
    p.assume_premise(for_all([k], *in_range(k), norm(grad(k)) <= M))
    return p.prove_step(
        "together, with S_t <= S_{t+1}",
        loss(t) - total_cost(t, best(t))
        <= (2 * R**2 / c + c) * root(S(t + 1))
        - c * root(eps0)
        + c * M**2 / (2 * root(eps0))
        - W(t)
        + SHRINKAGE_COST * t,
        prove_regret_against_minimizer(p, t)
        + prove_adagrad_sum(p, t, M, per_round=p.apply_hypothesis) / 2
        + 2 * R**2 / c * prove_root_S_nondecreasing(p, t),
        derive_step_size(p, ADA, t),
    )


def prove_adaptive_regret_at_horizon(p: Proof) -> ProvedFact:
    """Derive in `p` the adaptive regret bound at t = T, with M = G_f from Assumption 2."""
    bound: ProvedFact = prove_adaptive_regret(
        p, T, G_f, per_round=lambda round_index: prove_gradient_bound(p, round_index)
    )
    return bound


@register_derivation(THEOREM_2_REGRET)
def prove_theorem_2_regret(p: Proof) -> ProvedFact:
    """Prove Theorem 2 (I) by dropping `-c*sqrt(eps0)` from the adaptive regret bound."""
    return p.prove_goal("with M = G_f, and -c sqrt(eps0) dropped", prove_adaptive_regret_at_horizon(p))


@register_derivation(THEOREM_2_FEASIBILITY)
def prove_theorem_2_feasibility(p: Proof) -> ProvedFact:
    """Prove Theorem 2 (II) from Lemma 5 with the first step size."""
    distance = p.record_step("Lemma 5 with eta_1", prove_unrolled_recurrence(p, t - 1))
    first = p.record_step("the first step size", prove_initial_adaptive_step(p))
    return p.prove_goal("Assumption 3", prove_violation_bound_by_distance(p, t) + G_g * distance, first)


@register_derivation(CURRENT_GRADIENT)
def prove_current_gradient_regret(p: Proof) -> ProvedFact:
    """Prove the regret bound of Remark 2, where the step size includes the current gradient."""
    old = root(S(n + 1))
    new = root(S(n + 2))
    rule = p.prove_by_induction(
        "the AdaGrad sum",
        B(n) <= 2 * c * old,
        lambda: derive_empty_sums(p, B),
        lambda hypothesis: [
            hypothesis + c * prove_square_sign(new - old) / new,
            derive_step_size(p, ADA_CURRENT, n + 1),
            *derive_sum_recurrences(p, n + 1, B, G),
        ],
    )
    return p.prove_goal(
        "with Abel summation",
        prove_regret_against_minimizer(p, T) + p.apply_rule(rule, T) / 2,
        derive_step_size(p, ADA_CURRENT, T),
    )


@register_lemma()
def prove_root_factorization(p: Proof) -> ProvedFact:
    """The root of 2 S_{T+1}"""
    combined_root = root(2 * S(T + 1))
    product = root(2) * root(S(T + 1))
    prove_by_powers(p, None, combined_root, product)
    prove_by_powers(p, None, product, combined_root)
    return p.prove_equality("the squares agree", equal(combined_root, product), [], [])


@register_derivation(OPTIMAL_SCALE, 0)
def prove_scale_lower_bound(p: Proof) -> ProvedFact:
    """Prove that no scale c gives a smaller leading term than `R*sqrt(2)`."""
    return p.prove_goal(
        "the excess is a square", root(S(T + 1)) / c * prove_square_sign(c - R * root(2)), prove_root_factorization(p)
    )


@register_derivation(OPTIMAL_SCALE, 1)
def prove_optimal_scale_attained(p: Proof) -> ProvedFact:
    """Prove that `c == R*sqrt(2)` attains the minimum of the leading term."""
    return p.prove_goal("substitute c", prove_root_factorization(p))
