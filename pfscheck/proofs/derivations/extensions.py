"""The results that go beyond the paper."""

from pfscheck.algorithms.rules import OGD, get_rule
from pfscheck.claims.extensions import (
    ADAPTIVE_REGRET, ANY_STEP, BOUNDED_CORRECTION, FEASIBILITY, UNKNOWN_GRADIENT_BOUND,
)  # fmt: skip
from pfscheck.proofs.definitions import DEFINITIONS, NONINCREASING_STEPS, grad
from pfscheck.proofs.derivations.lemma_1 import prove_lemma_1
from pfscheck.proofs.derivations.lemma_3 import PROJECTED_ITERATE
from pfscheck.proofs.derivations.lemma_4 import prove_lemma_4
from pfscheck.proofs.derivations.lemma_5 import prove_distance_bound_by_step_length, prove_step_length_bound
from pfscheck.proofs.derivations.theorem_1 import prove_minimizer_feasible
from pfscheck.proofs.derivations.theorem_2 import prove_abel_summation, prove_adaptive_regret
from pfscheck.proofs.kernel import Term, maximum, root
from pfscheck.proofs.language import (
    B, G, M, P, T, G_f, G_g, best, c, delta, dist, drift, eta, gamma, k, n, norm, rho, sigma, max_gradient_norm,
    step_size, t, x, xi,
)  # fmt: skip
from pfscheck.proofs.support.constants import XI, build_decay, prove_decay_recurrence, prove_initial_decay
from pfscheck.proofs.support.geometry import DISTANCE, prove_distance_upper_bound, prove_projection_in_shrunk_set
from pfscheck.proofs.support.inequalities import prove_cauchy_schwarz, prove_maximum_lower_bounds, square_inequality
from pfscheck.proofs.support.run import (
    derive_empty_sums, derive_step_size, derive_sum_recurrences, prove_distance_within_diameter,
    prove_gradient_sum_bound, prove_violation_bound_by_distance,
)  # fmt: skip
from pfscheck.proofs.support.sums import (
    GRADIENT_NORM_SUM, prove_max_gradient_lower_bounds, prove_max_gradient_nondecreasing,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact, discharge_hypothesis, prove_square_sign
from pfscheck.proofs.tactics.lemma import register_derivation, register_lemma
from pfscheck.proofs.tactics.proof import Proof

INITIAL_DRIFT, DRIFT_RECURRENCE = DEFINITIONS["drift"]


@register_derivation(FEASIBILITY, 0)
def prove_drift_feasibility(p: Proof) -> ProvedFact:
    """Prove the feasibility bound in terms of the observed gradients, by unrolling Lemma 4."""
    rule = p.prove_by_induction(
        "unroll Lemma 4",
        dist(x(n + 1)) <= build_decay(n) * dist(x(1)) + drift(n + 1),
        lambda: [prove_initial_decay(p), p.apply_rule(INITIAL_DRIFT)],
        lambda hypothesis: [
            prove_lemma_4(p, n + 1) + root(gamma) * hypothesis,
            prove_decay_recurrence(p, n),
            p.apply_rule(DRIFT_RECURRENCE, n + 1),
        ],
    )
    return p.prove_goal("Assumption 3", prove_violation_bound_by_distance(p, t) + G_g * p.apply_rule(rule, t - 1))


@register_derivation(FEASIBILITY, 1)
def prove_drift_bound(p: Proof) -> ProvedFact:
    """Prove `drift_t <= eta_1*G_f/xi`, so that the bound with the drift implies the paper's."""
    rule = p.prove_by_induction(
        "a geometric series",
        drift(n + 1) <= step_size(1) * G_f / xi,
        lambda: [p.apply_rule(INITIAL_DRIFT)],
        lambda hypothesis: [
            root(gamma) * hypothesis + prove_step_length_bound(p, n + 1),
            p.apply_rule(DRIFT_RECURRENCE, n + 1),
            p.apply_rule(XI),
        ],
    )
    return p.prove_goal("in round t", p.apply_rule(rule, t - 1))


GRADIENT_SUM_WEIGHT = (1 + 2 / xi) * eta**2


@register_lemma(t)
def prove_round_correction_bounds(p: Proof) -> tuple[ProvedFact, ProvedFact]:
    """One round's correction"""
    distance = dist(x(t))
    next_distance = dist(x(t + 1))
    step_length = step_size(t) * norm(grad(t))
    prove_projection_in_shrunk_set(p, x(t))
    slack = prove_lemma_1(p, t, PROJECTED_ITERATE)
    slack += square_inequality(p, prove_distance_upper_bound(p, x(t + 1), PROJECTED_ITERATE))
    round_bound = p.prove_step(
        "Lemma 1 at the projection of x_t",
        delta(t) + next_distance**2 <= (distance + step_length) ** 2,
        slack + 2 * step_size(t) * prove_cauchy_schwarz(p, PROJECTED_ITERATE - x(t), grad(t)),
        p.apply_rule(DISTANCE, x(t)),
    )
    contracted = p.prove_step(
        "Lemma 4", next_distance <= (1 - xi) * distance + step_length, prove_lemma_4(p, t), p.apply_rule(XI)
    )
    p.prove_step(None, 2 - xi >= 0, p.apply_rule(XI))
    return round_bound, p.prove_step(
        "add the first to the square of the second",
        delta(t) + 2 * next_distance**2 <= 2 * distance**2 + (1 + 2 / xi) * step_length**2,
        round_bound
        + square_inequality(p, contracted)
        + p.recall_fact(xi <= 2) * prove_square_sign(xi * distance - step_length) / xi,
    )


@register_derivation(BOUNDED_CORRECTION, 0)
def prove_correction_sum_bound(p: Proof) -> ProvedFact:
    """Prove the bound on P_T for any fixed step size, by telescoping the squared distances."""
    rule = p.prove_by_induction(
        "the distances telescope",
        P(n) + 2 * dist(x(n + 1)) ** 2 <= 2 * dist(x(1)) ** 2 + GRADIENT_SUM_WEIGHT * G(n),
        lambda: derive_empty_sums(p, P, G),
        lambda hypothesis: [
            hypothesis + prove_round_correction_bounds(p, n + 1)[1],
            derive_step_size(p, OGD, n + 1),
            *derive_sum_recurrences(p, n + 1, P, G),
        ],
    )
    return p.prove_goal("drop the last distance", p.apply_rule(rule, T))


@register_derivation(BOUNDED_CORRECTION, 1)
def prove_constant_correction_bound(p: Proof) -> ProvedFact:
    """Prove that P_T is bounded independently of T under the schedule of Corollary 3."""
    worst_case_bound = 2 * square_inequality(p, prove_distance_within_diameter(p, 0))
    worst_case_bound += GRADIENT_SUM_WEIGHT * prove_gradient_sum_bound(p, T)
    return p.prove_goal("dist_1 <= 2R and G_T <= G_f^2 T", prove_correction_sum_bound(p) + worst_case_bound)


@register_derivation(ADAPTIVE_REGRET)
def prove_sharp_adaptive_regret(p: Proof) -> ProvedFact:
    """Prove the regret bound of Theorem 2 with no term dropped, for any gradient bound M."""
    return p.prove_goal(
        "Theorem 2's proof, with nothing dropped", prove_adaptive_regret(p, T, M, per_round=p.apply_hypothesis)
    )


@register_derivation(ANY_STEP, 0)
def prove_any_step_regret(p: Proof) -> ProvedFact:
    """Prove the regret bound for any nonincreasing step sizes."""

    def prove_step_order() -> ProvedFact:
        p.prove_step(None, k <= T, p.recall_fact(k + 1 <= T))
        return p.prove_step(
            None,
            NONINCREASING_STEPS.conclusion,
            p.apply_hypothesis(k + 1),
            p.apply_rule(DEFINITIONS["eta_before"][1], k),
        )

    nonincreasing = p.prove_for_all(NONINCREASING_STEPS, prove_step_order)
    prove_minimizer_feasible(p, T)
    bound = ProvedFact(discharge_hypothesis(prove_abel_summation(p, T, best(T)).fact, nonincreasing.fact))
    return p.prove_goal("Abel summation, with the costs linearised before the comparator is moved", bound)


@register_derivation(ANY_STEP, 1)
def prove_any_step_feasibility(p: Proof) -> ProvedFact:
    """Prove the feasibility bound for any positive step sizes."""
    return p.prove_goal("its proof needs only positive steps", prove_drift_feasibility(p, t))


_SAFE_RULE = get_rule(UNKNOWN_GRADIENT_BOUND.algorithms[0])
_SAFE_STEP_LENGTH = xi * rho / G_g


def _build_gradient_estimate(round_index: Term) -> Term:
    return maximum(max_gradient_norm(round_index), c)


@register_lemma(t)
def prove_safe_step_length(p: Proof) -> ProvedFact:
    """No gradient step is longer than xi rho/G_g"""
    at_least_max_gradient, at_least_c = prove_maximum_lower_bounds(p, max_gradient_norm(t), c)
    p.prove_step(None, _build_gradient_estimate(t) > 0, at_least_c)
    length_bound = (
        _SAFE_STEP_LENGTH
        / _build_gradient_estimate(t)
        * (at_least_max_gradient + prove_max_gradient_lower_bounds(p, t)[1])
    )
    return p.prove_step(
        "M_t covers it",
        step_size(t) * norm(grad(t)) <= _SAFE_STEP_LENGTH,
        length_bound,
        derive_step_size(p, _SAFE_RULE, t),
    )


@register_derivation(UNKNOWN_GRADIENT_BOUND, 0)
def prove_feasibility_without_gradient_bound(p: Proof) -> ProvedFact:
    """Prove the feasibility bound for the step-size rule that does not use G_f."""
    distance = p.record_step(
        "Lemma 5",
        prove_distance_bound_by_step_length(
            p, t - 1, _SAFE_STEP_LENGTH, per_round=lambda round_index: prove_safe_step_length(p, round_index)
        ),
    )
    return p.prove_goal("Assumption 3", prove_violation_bound_by_distance(p, t) + G_g * distance)


@register_derivation(UNKNOWN_GRADIENT_BOUND, 1)
def prove_regret_without_gradient_bound(p: Proof) -> ProvedFact:
    """Prove the regret bound for the step-size rule that does not use G_f."""
    at_least_max_gradient, at_least_c = prove_maximum_lower_bounds(p, max_gradient_norm(T), c)
    p.prove_step(None, _build_gradient_estimate(T) > 0, at_least_c)

    def prove_inductive_step(hypothesis: ProvedFact) -> list[Evidence]:
        norm_bound = (
            prove_max_gradient_lower_bounds(p, n + 1)[1]
            + prove_max_gradient_nondecreasing(p, n + 1, T)
            + at_least_max_gradient
        )
        round_bound = (
            norm(grad(n + 1)) * prove_safe_step_length(p, n + 1) / 2
            + (_SAFE_STEP_LENGTH / 2 + rho / sigma) * norm_bound
        )
        return [hypothesis + round_bound, *derive_sum_recurrences(p, n + 1, B, GRADIENT_NORM_SUM)]

    claim = (
        B(n) / 2 + rho / sigma * GRADIENT_NORM_SUM(n)
        <= (_SAFE_STEP_LENGTH / 2 + rho / sigma) * _build_gradient_estimate(T) * n
    )
    sums = p.prove_by_induction(
        "each gradient is at most M_T", claim, lambda: derive_empty_sums(p, B, GRADIENT_NORM_SUM), prove_inductive_step
    )
    prove_minimizer_feasible(p, T)
    bound = p.record_step("Abel summation", prove_abel_summation(p, T, best(T))) + p.apply_rule(sums, T)
    p.prove_step(None, rho > 0, *p.schedule)
    return p.prove_goal("substitute the last step size and rho", bound, derive_step_size(p, _SAFE_RULE, T))
