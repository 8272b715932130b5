"""The constant-gradient run reaches the boundary in m equal steps and is then stationary.

The first m rounds incur a regret of order sqrt(T).
"""

from pfscheck.algorithms.rules import OGD
from pfscheck.claims.findings import CONSTANT_REGRET_REBUTTAL
from pfscheck.proofs.derivations.lemma_1 import prove_lemma_1
from pfscheck.proofs.derivations.propositions import prove_active_round_correction
from pfscheck.proofs.kernel import Term
from pfscheck.proofs.language import (
    T, G_f, equal, eta, g, loss, m, n, r, rho, s, slope, squared, total_cost, violation, x,
)  # fmt: skip
from pfscheck.proofs.support.family import (
    CONSTRAINT, START, derive_initial_regret, derive_oracle_rewrites, derive_regret_rewrites,
    prove_equal_inner_products, prove_minimizer_optimal, prove_squared_slope,
)  # fmt: skip
from pfscheck.proofs.support.inequalities import square_inequality
from pfscheck.proofs.support.run import VIOLATION, derive_step_size
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation
from pfscheck.proofs.tactics.proof import Proof


def _build_iterate(step_count: Term) -> Term:
    """Return the iterate after `step_count` gradient steps from the origin."""
    return -step_count * eta * slope


OPTIMUM = _build_iterate(m)


@register_derivation(CONSTANT_REGRET_REBUTTAL)
def prove_fixed_step_regret_lower_bound(p: Proof) -> ProvedFact:
    """Prove a regret of order sqrt(T), by induction over the transient and the stationary rounds."""
    radius_equation = p.prove_step("m steps reach the boundary", equal(r, m * eta * G_f), *p.schedule)
    constants = [prove_squared_slope(p, G_f), radius_equation, p.recall_fact(equal(rho, 0))]

    def prove_feasible(step_count: Term) -> ProvedFact:
        margin = square_inequality(p, p.recall_fact(step_count <= m)) / m**2
        return p.prove_step(
            None,
            g(_build_iterate(step_count)) <= -rho,
            margin,
            p.apply_rule(CONSTRAINT, _build_iterate(step_count)),
            *constants,
        )

    def derive_round_rewrites(step_count: Term) -> list[ProvedFact]:
        """Return the rewrites for round n + 1, whose iterate is `step_count` steps from the origin."""
        position = [
            prove_equal_inner_products(p, x(n + 1), _build_iterate(step_count), other) for other in (x(n + 1), slope)
        ]
        return [derive_step_size(p, OGD, n + 1), *derive_oracle_rewrites(p, n + 1), *position, *constants]

    def prove_round_at_most_horizon() -> None:
        p.prove_step(None, n + 1 <= T, p.recall_fact(n + 1 <= m) + p.recall_fact(m <= T))

    def prove_round_positive() -> None:
        p.prove_step(None, n >= 1, p.recall_fact(n >= m) + p.recall_fact(m >= 1))

    def prove_transient_step(_: ProvedFact) -> list[Evidence]:
        prove_round_at_most_horizon()
        prove_feasible(n + 1)
        return [prove_lemma_1(p, n + 1, _build_iterate(n + 1)), *derive_round_rewrites(n)]

    def prove_base_case() -> list[Evidence]:
        return [p.apply_rule(START, x(1))]

    def prove_stationary_step(_: ProvedFact) -> list[Evidence]:
        prove_round_positive()
        rules = [p.apply_rule(VIOLATION, n + 1), p.apply_rule(CONSTRAINT, x(n + 1)), *derive_round_rewrites(m)]
        p.prove_step("the round is active", violation(n + 1) > 0, *rules)
        p.prove_step(None, squared(s(n + 1)) > 0, *rules)
        correction, _ = prove_active_round_correction(p, n + 1)
        prove_feasible(m)
        return [prove_lemma_1(p, n + 1, OPTIMUM), correction, *rules]

    transient_iterates = p.prove_by_induction(
        "the walk", squared(x(n + 1) - _build_iterate(n)) <= 0, prove_base_case, prove_transient_step, last=m
    )
    stationary_iterates = p.prove_by_induction(
        "the stay",
        squared(x(n + 1) - OPTIMUM) <= 0,
        lambda: [p.apply_rule(transient_iterates, m)],
        prove_stationary_step,
        first=m,
    )

    def prove_transient_regret_step(hypothesis: ProvedFact) -> list[Evidence]:
        prove_round_at_most_horizon()
        p.apply_rule(transient_iterates, n)
        return [hypothesis, *derive_regret_rewrites(p, n + 1, OPTIMUM), *derive_round_rewrites(n)]

    def prove_stationary_regret_step(hypothesis: ProvedFact) -> list[Evidence]:
        prove_round_positive()
        p.apply_rule(stationary_iterates, n)
        return [hypothesis, *derive_regret_rewrites(p, n + 1, OPTIMUM), *derive_round_rewrites(m)]

    prefix_regret = loss(n) - total_cost(n, OPTIMUM)
    unit = eta * G_f**2
    transient_regret = p.prove_by_induction(
        "the walk's regret",
        unit * n * (2 * m - n + 1) / 2 <= prefix_regret,
        lambda: derive_initial_regret(p, OPTIMUM),
        prove_transient_regret_step,
        last=m,
    )
    total_regret = p.prove_by_induction(
        "the stay adds none",
        unit * m * (m + 1) / 2 <= prefix_regret,
        lambda: [p.apply_rule(transient_regret, m)],
        prove_stationary_regret_step,
        first=m,
    )
    p.prove_step(None, g(OPTIMUM) <= 0, prove_feasible(m))
    return p.prove_goal("substitute m and eta", p.apply_rule(total_regret, T) + prove_minimizer_optimal(p, OPTIMUM))
