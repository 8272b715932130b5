"""Lemmas that hold on every run."""

from typing import Any

from pfscheck.algorithms.rules import ADA, UpdateRule
from pfscheck.proofs.definitions import (
    ASSUMPTIONS, DEFINITIONS, NONINCREASING_STEPS, POSITIVE_STEPS, S, build_polyak_point, define_running_sum,
)  # fmt: skip
from pfscheck.proofs.kernel import Term, dot, root
from pfscheck.proofs.language import (
    G, P, R, T, G_f, G_g, c, clip, delta, dist, eps0, epsilon, equal, g, k, level_point, n, norm, rho, s, squared,
    step_size, t, u, w, x,
)  # fmt: skip
from pfscheck.proofs.meaning import build_step_definition
from pfscheck.proofs.support.geometry import (
    CLIP_MEMBERSHIP, DISTANCE, LEVEL_IS_REACHED, SUBGRADIENT_UPPER_BOUND, TANGENT, project_onto_shrunk_set,
    prove_clip_nonexpansive, prove_diameter_bound, prove_lipschitz_bound, prove_projection_in_shrunk_set,
    prove_shrunk_set_in_ball,
)  # fmt: skip
from pfscheck.proofs.support.inequalities import prove_by_powers, prove_null_inner_product, square_inequality
from pfscheck.proofs.tactics.evidence import ProvedFact
from pfscheck.proofs.tactics.lemma import register_lemma
from pfscheck.proofs.tactics.proof import Proof

(UPDATE,) = DEFINITIONS["update"]
(VIOLATION,) = DEFINITIONS["violation"]
DELTA, DELTA_AT_ZERO = DEFINITIONS["delta"]


def derive_empty_sums(p: Proof, *totals: Any) -> list[ProvedFact]:
    """Return the equality `total(0) == 0` for each running sum in `totals`."""
    return [p.apply_rule(equal(total(0), 0)) for total in totals]


def derive_sum_recurrences(p: Proof, round_index: Any, *totals: Any) -> list[ProvedFact]:
    """Return the recurrence at `round_index` of each running sum in `totals`."""
    return [p.apply_rule(define_running_sum(total)[1], round_index) for total in totals]


def derive_step_size(p: Proof, rule: UpdateRule, round_index: Any) -> ProvedFact:
    """Return the equality between the step size of `round_index` and the formula of `rule`."""
    return p.apply_rule(build_step_definition(rule)[-1], round_index)


def prove_tangent_inequality(p: Proof, round_index: Term, point: Term) -> ProvedFact:
    """Derive `g_t + <s_t, point - x_t> <= g(point)` in `p`, for t = `round_index`."""
    p.apply_rule(DEFINITIONS["query"][0], round_index)
    return p.apply_rule(TANGENT, x(round_index), s(round_index), point)


def assume_round_count_range(p: Proof) -> None:
    """Add the premises `0 <= k` and `k <= T` to the proof `p`."""
    p.assume_premise(k >= 0)
    p.assume_premise(k <= T)


@register_lemma(k)
def _prove_iterates_in_ball(p: Proof) -> ProvedFact:
    """The iterates stay in the ball"""
    assume_round_count_range(p)

    def prove_inductive_step(_: ProvedFact) -> list[ProvedFact]:
        polyak_point = clip(build_polyak_point(n + 1))
        update_equation = p.apply_rule(UPDATE, n + 1, x(n + 2) + polyak_point)
        return [
            prove_by_powers(
                p,
                "the update ends in a projection",
                norm(x(n + 2)),
                R,
                square_inequality(p, p.apply_rule(CLIP_MEMBERSHIP, build_polyak_point(n + 1))) + 1 * update_equation,
            )
        ]

    rule = p.prove_by_induction(
        "all of them", norm(x(n + 1)) <= R, lambda: [p.apply_rule(DEFINITIONS["start"][0])], prove_inductive_step
    )
    return p.apply_rule(rule, k)


def prove_iterate_in_ball(p: Proof, round_index: Any) -> ProvedFact:
    """Derive in `p` that the iterate of `round_index` has a norm of at most R."""
    fact: ProvedFact = _prove_iterates_in_ball(p, round_index - 1)
    return fact


@register_lemma(t)
def prove_gradient_bound(p: Proof) -> ProvedFact:
    """Assumption 2 at x_t"""
    prove_iterate_in_ball(p, t)
    return p.apply_rule(ASSUMPTIONS[2][1], t, x(t))


@register_lemma(t)
def prove_subgradient_bound(p: Proof) -> ProvedFact:
    """Assumption 3 at x_t"""
    prove_iterate_in_ball(p, t)
    p.apply_rule(DEFINITIONS["query"][0], t)
    return square_inequality(p, p.apply_rule(SUBGRADIENT_UPPER_BOUND, x(t), s(t)))


@register_lemma(t, u)
def prove_final_projection_nonexpansive(p: Proof) -> ProvedFact:
    """The final projection of an update does not increase the distance to a point of X_rho"""
    p.assume_premise(g(u) <= -rho)
    prove_shrunk_set_in_ball(p, u)
    update_equation = p.apply_rule(UPDATE, t, x(t + 1) + clip(build_polyak_point(t)) - 2 * u)
    distance_bound = prove_clip_nonexpansive(p, build_polyak_point(t), u) + 1 * update_equation
    return p.prove_step(
        "X_rho lies in the ball", squared(x(t + 1) - u) <= squared(build_polyak_point(t) - u), distance_bound
    )


@register_lemma(t, w)
def prove_zero_subgradient_inactive(p: Proof) -> ProvedFact:
    """If s_t = 0, then x_t minimises g and H_t is the whole space"""
    p.assume_premise(squared(s(t)) <= 0)
    below = (
        prove_tangent_inequality(p, t, level_point)
        + prove_null_inner_product(p, s(t), w + x(t) - level_point)
        + p.recall_fact(rho <= epsilon)
    )
    return p.prove_step(
        "compare with the level point", g(x(t)) + dot(s(t), w) + rho <= 0, below, p.apply_rule(LEVEL_IS_REACHED)
    )


@register_lemma(t, sign_symbol=delta)
def prove_delta_nonnegative(p: Proof) -> ProvedFact:
    """delta_t is not negative"""
    with p.assume_case(squared(s(t)) > 0):
        p.prove_step("a square", delta(t) >= 0, p.apply_rule(DELTA, t))
    with p.assume_other_case():
        p.prove_step("zero", delta(t) >= 0, p.apply_rule(DELTA_AT_ZERO, t))
    return p.recall_fact(delta(t) >= 0)


def prove_running_sum_nonnegative(p: Proof, total: Any) -> ProvedFact:
    """Derive `total(k) >= 0` in `p`, for a running sum whose summand is nonnegative by sign inference."""
    assume_round_count_range(p)
    start, recurrence = define_running_sum(total)
    rule = p.prove_by_induction(
        "so",
        total(n) >= 0,
        lambda: [p.apply_rule(start)],
        lambda hypothesis: [hypothesis, p.apply_rule(recurrence, n + 1)],
    )
    return p.apply_rule(rule, k)


@register_lemma(k, sign_symbol=G)
def prove_gradient_sum_nonnegative(p: Proof) -> ProvedFact:
    """G_k is not negative"""
    return prove_running_sum_nonnegative(p, G)


@register_lemma(k, sign_symbol=P)
def prove_correction_sum_nonnegative(p: Proof) -> ProvedFact:
    """P_k is not negative"""
    return prove_running_sum_nonnegative(p, P)


@register_lemma(k)
def prove_gradient_sum_bound(p: Proof) -> ProvedFact:
    """G_k is at most G_f^2 k"""
    assume_round_count_range(p)
    rule = p.prove_by_induction(
        "Assumption 2 in each round",
        G(n) <= G_f**2 * n,
        lambda: derive_empty_sums(p, G),
        lambda hypothesis: [
            hypothesis + square_inequality(p, prove_gradient_bound(p, n + 1)),
            *derive_sum_recurrences(p, n + 1, G),
        ],
    )
    return p.apply_rule(rule, k)


@register_lemma(t, sign_symbol=step_size)
def prove_step_size_positive(p: Proof) -> ProvedFact:
    """Step sizes are positive"""
    return p.apply_rule(POSITIVE_STEPS, t)


@register_lemma(t)
def prove_root_S_nondecreasing(p: Proof) -> ProvedFact:
    """sqrt(S_t) is nondecreasing"""
    return prove_by_powers(p, "S gains a square", root(S(t)), root(S(t + 1)), *derive_sum_recurrences(p, t, G))


def derive_step_size_order(p: Proof, round_index: Term) -> ProvedFact:
    """Return the fact that the step size after `round_index` is at most that of `round_index`."""
    return p.apply_rule(NONINCREASING_STEPS, round_index)


@register_lemma(t)
def prove_violation_bound_by_distance(p: Proof) -> ProvedFact:
    """g_t + rho is at most G_g dist_t"""
    prove_iterate_in_ball(p, t)
    p.apply_rule(DISTANCE, x(t))
    increase_bound = prove_lipschitz_bound(
        p, x(t), project_onto_shrunk_set(x(t)), dist(x(t))
    ) + prove_projection_in_shrunk_set(p, x(t))
    return p.prove_step("from the projection", g(x(t)) <= G_g * dist(x(t)) - rho, increase_bound)


@register_lemma(k)
def prove_distance_within_diameter(p: Proof) -> ProvedFact:
    """An iterate is at most 2R from X_rho"""
    assume_round_count_range(p)
    point = x(k + 1)
    prove_iterate_in_ball(p, k + 1)
    prove_projection_in_shrunk_set(p, point)
    prove_shrunk_set_in_ball(p, project_onto_shrunk_set(point))
    return prove_by_powers(
        p,
        "both points are in the ball",
        dist(point),
        2 * R,
        prove_diameter_bound(p, point, project_onto_shrunk_set(point)),
        p.apply_rule(DISTANCE, point),
    )


@register_lemma()
def prove_initial_root_S(p: Proof) -> ProvedFact:
    """S_1 is eps0"""
    empty = derive_empty_sums(p, G)
    prove_by_powers(p, None, root(S(1)), root(eps0), *empty)
    prove_by_powers(p, None, root(eps0), root(S(1)), *empty)
    return p.prove_equality("so their roots agree", equal(root(S(1)), root(eps0)), [], [])


@register_lemma()
def prove_initial_adaptive_step(p: Proof) -> ProvedFact:
    """AdaOGD-PFS starts with the step size c/sqrt(eps0)"""
    return p.prove_step(
        "by definition", equal(step_size(1), c / root(eps0)), derive_step_size(p, ADA, 1), prove_initial_root_S(p)
    )
