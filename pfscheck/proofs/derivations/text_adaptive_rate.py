"""Under Corollary 5's schedule the iterates stay within r/2 of the origin, although G_T is constant in T."""

from pfscheck.claims.findings import ADAPTIVE_RATE_REBUTTAL
from pfscheck.proofs.definitions import grad, y
from pfscheck.proofs.derivations.corollary_5 import prove_initial_step_bound
from pfscheck.proofs.derivations.lemma_1 import prove_lemma_1
from pfscheck.proofs.kernel import root
from pfscheck.proofs.language import (
    G, T, G_f, G_g, alpha, epsilon, equal, g, level_point, loss, n, norm, r, rho, slope, step_size, total_cost, x, xi,
)  # fmt: skip
from pfscheck.proofs.support.family import (
    CONSTRAINT, START, derive_initial_regret, derive_oracle_rewrites, derive_regret_rewrites, prove_minimizer_optimal,
    prove_squared_slope,
)  # fmt: skip
from pfscheck.proofs.support.geometry import LEVEL_IS_REACHED
from pfscheck.proofs.support.inequalities import prove_by_powers, prove_inner_product_bound, prove_triangle_inequality
from pfscheck.proofs.support.run import derive_empty_sums, derive_sum_recurrences, prove_initial_adaptive_step
from pfscheck.proofs.support.sums import prove_step_sizes_nonincreasing
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation
from pfscheck.proofs.tactics.proof import Proof

GRADIENT_NORM = G_f / root(T)
MAX_STEP_LENGTH = r / (2 * T)


@register_derivation(ADAPTIVE_RATE_REBUTTAL, 0)
def prove_adaptive_regret_lower_bound(p: Proof) -> ProvedFact:
    """Prove a regret of order sqrt(T) on the family whose gradient norm is `G_f/sqrt(T)`."""
    squared_slope = prove_squared_slope(p, GRADIENT_NORM)
    at_level = p.apply_rule(CONSTRAINT, level_point) - p.apply_rule(LEVEL_IS_REACHED)
    p.prove_step(
        "the centre is in X_rho", g(0) <= -rho, p.recall_fact(rho <= epsilon) - at_level, p.apply_rule(CONSTRAINT, 0)
    )
    step_size_bound = GRADIENT_NORM * prove_initial_step_bound(p)
    step_size_bound += p.recall_fact(2 * xi * alpha <= G_g * r) / (2 * G_g * T)
    length_bound = p.prove_step(
        "so each move is short",
        step_size(1) * GRADIENT_NORM <= MAX_STEP_LENGTH,
        step_size_bound,
        prove_initial_adaptive_step(p),
    )

    def prove_norm_step(hypothesis: ProvedFact) -> list[Evidence]:
        gradient_step = -step_size(n + 1) * grad(n + 1)
        length = prove_by_powers(
            p,
            None,
            norm(gradient_step),
            step_size(n + 1) * GRADIENT_NORM,
            *derive_oracle_rewrites(p, n + 1),
            squared_slope,
        )
        norm_bound = prove_by_powers(
            p, "Lemma 1 at the centre", norm(x(n + 2)), norm(y(n + 1)), prove_lemma_1(p, n + 1, 0)
        )
        return [
            norm_bound
            + prove_triangle_inequality(p, x(n + 1), gradient_step)
            + hypothesis
            + length
            + GRADIENT_NORM * prove_step_sizes_nonincreasing(p, 1, n + 1)
            + length_bound
        ]

    iterate_bound = p.prove_by_induction(
        "the iterates stay near the centre",
        norm(x(n + 1)) <= n * MAX_STEP_LENGTH,
        lambda: [prove_by_powers(p, None, norm(x(1)), 0, p.apply_rule(START, x(1)))],
        prove_norm_step,
    )
    optimum = -r / GRADIENT_NORM * slope

    def prove_regret_step(hypothesis: ProvedFact) -> list[Evidence]:
        p.prove_step(
            None, norm(x(n + 1)) <= r / 2, p.apply_rule(iterate_bound, n) + MAX_STEP_LENGTH * p.recall_fact(n <= T)
        )
        return [
            hypothesis + prove_inner_product_bound(p, -slope, x(n + 1), GRADIENT_NORM, r / 2),
            *derive_regret_rewrites(p, n + 1, optimum),
            squared_slope,
        ]

    claim = n * r * GRADIENT_NORM / 2 <= loss(n) - total_cost(n, optimum)
    regret_bound = p.prove_by_induction(
        "so each round loses", claim, lambda: derive_initial_regret(p, optimum), prove_regret_step
    )
    p.prove_step("against a point of X", g(optimum) <= 0, p.apply_rule(CONSTRAINT, optimum), squared_slope)
    return p.prove_goal("at T", p.apply_rule(regret_bound, T) + prove_minimizer_optimal(p, optimum))


@register_derivation(ADAPTIVE_RATE_REBUTTAL, 1)
def prove_gradient_sum_constant(p: Proof) -> ProvedFact:
    """Prove `G_T == G_f**2` on that family."""
    squared_slope = prove_squared_slope(p, GRADIENT_NORM)
    rule = p.prove_by_induction(
        "each round adds G_f^2/T",
        equal(G(n), n * G_f**2 / T),
        lambda: derive_empty_sums(p, G),
        lambda hypothesis: [
            hypothesis,
            *derive_sum_recurrences(p, n + 1, G),
            *derive_oracle_rewrites(p, n + 1),
            squared_slope,
        ],
    )
    return p.prove_goal("at T", p.apply_rule(rule, T))
