"""Corollary 2, with the two feasibility proofs that the paper leaves out."""

from pfscheck.claims.corollaries import COROLLARY_2_CUMULATIVE, COROLLARY_2_FEASIBILITY, COROLLARY_2_REGRET
from pfscheck.proofs.axioms import LOGARITHM
from pfscheck.proofs.derivations.theorem_1 import prove_theorem_1_feasibility, prove_theorem_1_regret
from pfscheck.proofs.kernel import Term, root
from pfscheck.proofs.language import (
    R, T, G_g, dist, epsilon, equal, eta, exp, g, g_sum, log, n, rho, sigma, t, to_term, x, xi,
)  # fmt: skip
from pfscheck.proofs.support.constants import (
    XI, build_decay, prove_decay_bound_by_sigma, prove_decay_recurrence, prove_initial_decay,
)  # fmt: skip
from pfscheck.proofs.support.inequalities import EXP_OF_SUM, EXP_OF_ZERO, prove_exp_monotone
from pfscheck.proofs.support.run import (
    derive_empty_sums, derive_sum_recurrences, prove_distance_within_diameter, prove_gradient_sum_bound,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation, register_lemma
from pfscheck.proofs.tactics.proof import Proof

RATE = sigma**2 / (2 * G_g**2)


@register_lemma(t)
def prove_transient_bound(p: Proof) -> ProvedFact:
    """The transient of Theorem 1 (II) decays exponentially"""
    exponential = prove_decay_bound_by_sigma(p, t - 1)
    bounds = G_g * (build_decay(t - 1) * prove_distance_within_diameter(p, 0) + 2 * R * exponential)
    return p.prove_step(
        "dist_1 <= 2R", G_g * build_decay(t - 1) * dist(x(1)) <= 2 * R * G_g * exp(-RATE * (t - 1)), bounds
    )


def _prove_half_margin_bound(p: Proof, round_index: Term) -> ProvedFact:
    bound = g(x(round_index)) <= G_g * build_decay(round_index - 1) * dist(x(1)) - rho / 2
    return p.prove_step(
        "Theorem 1 (II) leaves half of rho", bound, prove_theorem_1_feasibility(p, round_index), *p.schedule
    )


@register_derivation(COROLLARY_2_FEASIBILITY)
def prove_corollary_2_feasibility(p: Proof) -> ProvedFact:
    """Prove `g_t <= 0` after the burn-in, when the transient is at most rho/2."""
    ratio = to_term(4 * G_g * R * root(T) / epsilon)
    burn_in = log(ratio)
    p.prove_step("after the burn-in", -RATE * (t - 1) <= -burn_in, RATE * p.recall_fact(t >= 1 + burn_in / RATE))
    cancellation = p.apply_rule(EXP_OF_SUM, burn_in, -burn_in) * -1 + p.apply_rule(EXP_OF_ZERO) * 1
    exp_value = p.prove_step(
        "exp undoes log",
        equal(exp(-burn_in), 1 / ratio),
        cancellation / ratio,
        p.apply_rule(LOGARITHM.clauses[0], ratio),
    )
    transient_bound = prove_transient_bound(p, t) + 2 * R * G_g * prove_exp_monotone(p, -RATE * (t - 1), -burn_in)
    return p.prove_goal(
        "the transient is at most the other half", _prove_half_margin_bound(p, t) + transient_bound, exp_value
    )


@register_derivation(COROLLARY_2_REGRET)
def prove_corollary_2_regret(p: Proof) -> ProvedFact:
    """Prove the regret bound from Theorem 1 (I) and `G_T <= G_f**2*T`."""
    bound: Evidence = p.record_step("Theorem 1 (I)", prove_theorem_1_regret(p))
    bound += eta / 2 * p.record_step("Assumption 2", prove_gradient_sum_bound(p, T))
    return p.prove_goal("substitute the schedule", bound)


@register_derivation(COROLLARY_2_CUMULATIVE)
def prove_corollary_2_cumulative(p: Proof) -> ProvedFact:
    """Prove the bound on the sum of g_t by summing the geometric transient."""
    rule = p.prove_by_induction(
        "sum the geometric series",
        g_sum(n) <= G_g * dist(x(1)) * (1 - build_decay(n)) / xi - n * rho / 2,
        lambda: [prove_initial_decay(p), *derive_empty_sums(p, g_sum)],
        lambda hypothesis: [
            hypothesis + _prove_half_margin_bound(p, n + 1),
            prove_decay_recurrence(p, n),
            p.apply_rule(XI),
            *derive_sum_recurrences(p, n + 1, g_sum),
        ],
    )
    horizon_bound = epsilon / 2 * p.recall_fact(root(T) >= 4 * R * G_g / (epsilon * xi))
    return p.prove_goal(
        "T rho/2 outweighs it", p.apply_rule(rule, T) + G_g / xi * prove_distance_within_diameter(p, 0) + horizon_bound
    )
