"""Statements from the paper's prose: rebuttals of three, and proofs of two."""

from pfscheck.algorithms.rules import ADA
from pfscheck.claims.findings import (
    FEASIBLE_UNINFORMED_REBUTTAL, INTERIOR_ALPHA_REBUTTAL, LATER_WEIGHTS, LINEAR_CORRECTION, RUNNING_SUM,
)  # fmt: skip
from pfscheck.proofs.definitions import DEFINITIONS, S, build_polyak_point, grad
from pfscheck.proofs.derivations.corollary_2 import prove_corollary_2_cumulative
from pfscheck.proofs.derivations.extensions import prove_constant_correction_bound
from pfscheck.proofs.derivations.propositions import prove_active_sum_formula, prove_correction_lower_bound
from pfscheck.proofs.kernel import root
from pfscheck.proofs.language import (
    G, R, T, V, G_f, G_g, alpha, c, clip, eps0, epsilon, equal, gamma, n, norm, r, s, sigma, slope, squared,
    previous_step_size, step_size, t, v, x, xi,
)  # fmt: skip
from pfscheck.proofs.support.constants import (
    prove_epsilon_upper_bound, prove_sigma_upper_bound, prove_xi_at_most_one, prove_xi_quotient_form,
)  # fmt: skip
from pfscheck.proofs.support.family import (
    CONSTRAINT, START, derive_oracle_rewrites, prove_equal_inner_products, prove_squared_slope,
)  # fmt: skip
from pfscheck.proofs.support.geometry import prove_clip_nonexpansive
from pfscheck.proofs.support.inequalities import prove_by_powers, square_inequality
from pfscheck.proofs.support.run import (
    UPDATE, derive_step_size, derive_step_size_order, prove_gradient_sum_bound, prove_initial_adaptive_step,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation
from pfscheck.proofs.tactics.proof import Proof


@register_derivation(LINEAR_CORRECTION)
def prove_linear_correction_vacuous(p: Proof) -> ProvedFact:
    """Prove that the hypotheses of the linear correction contradict the bound on P_T."""
    correction_bounds: Evidence = p.record_step("Proposition 1", prove_correction_lower_bound(p))
    correction_bounds += p.record_step("the correction is bounded", prove_constant_correction_bound(p))
    hypotheses = p.recall_fact(V(T) >= v**2 * T) + p.recall_fact(v**2 * T > G_g**2 * R**2 * (12 + 8 / xi))
    return p.derive_contradiction(
        "the hypotheses contradict each other", G_g**2 * correction_bounds + hypotheses, prove_active_sum_formula(p)
    )


@register_derivation(INTERIOR_ALPHA_REBUTTAL)
def prove_bound_decreasing_in_alpha(p: Proof) -> ProvedFact:
    """Prove that the regret bound is smaller at epsilon than at any smaller alpha."""
    below = p.recall_fact(alpha < epsilon)
    unit = 1 / (G_g * xi)
    product = p.prove_step(
        "epsilon <= G_g R",
        alpha * epsilon < (G_g * R) ** 2,
        epsilon * below + square_inequality(p, prove_epsilon_upper_bound(p)),
    )
    first = p.prove_step(
        "the first term falls fast",
        2 * unit < 2 * G_g * R**2 / (xi * alpha * epsilon),
        2 * unit / (alpha * epsilon) * product,
    )
    second = p.prove_step(
        "the second rises slowly",
        xi * G(T) / (2 * G_g * G_f**2 * T) <= unit,
        xi / (2 * G_g * G_f**2 * T) * prove_gradient_sum_bound(p, T)
        + unit / 2 * square_inequality(p, prove_xi_at_most_one(p)),
    )
    xi_bound = p.prove_step(
        None,
        xi <= sigma / G_g,
        sigma / (G_g**2 * (1 + root(gamma))) * prove_sigma_upper_bound(p),
        prove_xi_quotient_form(p),
    )
    third = p.prove_step("so does the third, as xi <= sigma/G_g", 1 / sigma <= unit, xi_bound / (sigma * xi))
    return p.prove_goal("on the way from alpha to epsilon", below * (first + second + third))


@register_derivation(FEASIBLE_UNINFORMED_REBUTTAL)
def prove_second_iterate_infeasible(p: Proof) -> ProvedFact:
    """Prove that x_2 lies outside X on the constant-gradient family of the rebuttal."""
    length = prove_squared_slope(p, R * root(eps0) / c)
    boundary_point = -c / root(eps0) * slope
    polyak_point = build_polyak_point(1)
    prove_by_powers(p, "the first step ends at the edge of the ball", norm(boundary_point), R, length)
    rules = [*derive_oracle_rewrites(p, 1), *(p.apply_rule(START, other) for other in (x(1), slope, s(1), grad(1)))]
    update_equation = p.apply_rule(UPDATE, 1, x(2) + clip(polyak_point) - 2 * boundary_point)
    distance_bound = prove_clip_nonexpansive(p, polyak_point, boundary_point) + 1 * update_equation
    p.prove_step(
        "s_1 is 0, so nothing pulls it back",
        squared(x(2) - boundary_point) <= 0,
        distance_bound,
        prove_initial_adaptive_step(p),
        *rules,
    )
    on_boundary = p.prove_step(
        "so",
        equal(squared(x(2)), R**2),
        1 * prove_equal_inner_products(p, x(2), boundary_point, x(2) + boundary_point),
        length,
    )
    return p.prove_goal(
        "which is outside X",
        square_inequality(p, p.recall_fact(r < R)) / r**2,
        p.apply_rule(CONSTRAINT, x(2)),
        on_boundary,
    )


@register_derivation(RUNNING_SUM)
def prove_cumulative_feasibility(p: Proof) -> ProvedFact:
    """Prove the statement about the running sum of g_t from Corollary 2."""
    return p.prove_goal("Corollary 2", prove_corollary_2_cumulative(p))


@register_derivation(LATER_WEIGHTS, 0)
def prove_weights_nondecreasing(p: Proof) -> ProvedFact:
    """Prove that each adaptive step size is at most the previous one."""
    first, later = DEFINITIONS["eta_before"]
    rule = p.prove_by_induction(
        "S_t never falls",
        step_size(n) <= previous_step_size(n),
        lambda: [p.apply_rule(first)],
        lambda _: [derive_step_size_order(p, n), p.apply_rule(later, n)],
        first=1,
    )
    return p.prove_goal("in round t", p.apply_rule(rule, t))


# The adaptive step size equals that of Corollary 3 exactly when these two terms are equal.
_TUNED = G_f * root(T)
_ADAPTIVE = root(2) * root(S(t))
_SCALE = R * root(2) / (_TUNED * root(S(t)))


@register_derivation(LATER_WEIGHTS, 1)
def prove_weight_above_tuned(p: Proof) -> ProvedFact:
    """Prove that the adaptive weight is at least that of Corollary 3 if `2*S_t >= G_f**2*T`."""
    roots = prove_by_powers(p, "take roots", _TUNED, _ADAPTIVE, p.recall_fact(2 * S(t) >= G_f**2 * T))
    return p.prove_goal("compare the steps", _SCALE * roots, derive_step_size(p, ADA, t))


@register_derivation(LATER_WEIGHTS, 2)
def prove_weight_below_tuned(p: Proof) -> ProvedFact:
    """Prove that the adaptive weight is below that of Corollary 3 if `2*S_t < G_f**2*T`."""
    roots = p.prove_step("take roots", _ADAPTIVE < _TUNED, p.recall_fact(2 * S(t) < G_f**2 * T) / (_ADAPTIVE + _TUNED))
    return p.prove_goal("compare the steps", _SCALE * roots, derive_step_size(p, ADA, t))
