"""Each schedule, substituted into its theorem, gives the printed formula term by term, independently of the kernel."""

import pytest
import sympy
from sympy import Add, expand, sqrt

from pfscheck.claims import corollaries, theorems
from pfscheck.claims.quantities import (
    G_T,
    P_T,
    QUANTITIES,
    W_T,
    G_f,
    G_g,
    R,
    T,
    alpha,
    c,
    eps0,
    epsilon,
    eta,
    rho,
    sigma,
    xi,
)

# The claims' hypotheses make these quantities positive, which sympy needs in order to split roots of products.
POSITIVE = {symbol: sympy.Symbol(symbol.name, positive=True) for symbol in QUANTITIES}


def expand_terms(expression, schedule=()):
    values = {relation.lhs: relation.rhs for relation in schedule if relation.rel_op == "=="}
    return set(Add.make_args(expand(expression.xreplace(values).xreplace(POSITIVE))))


def get_bound(claim):
    return claim.clauses[0].conclusion.rhs


def test_corollary_1_regret():
    assert expand_terms(theorems.FIXED_BOUND, corollaries.SCHEDULE_1) == expand_terms(
        get_bound(corollaries.COROLLARY_1_REGRET)
    )
    assert len(expand_terms(get_bound(corollaries.COROLLARY_1_REGRET))) == 4


def test_corollary_2_regret_uses_worst_case_gradients():
    worst_case_bound = theorems.FIXED_BOUND.xreplace({G_T: G_f**2 * T})
    assert expand_terms(worst_case_bound, corollaries.SCHEDULE_2) == expand_terms(
        get_bound(corollaries.COROLLARY_2_REGRET)
    )


def test_corollary_3_regret():
    assert expand_terms(theorems.FIXED_BOUND, corollaries.SCHEDULE_3) == expand_terms(
        get_bound(corollaries.COROLLARY_3_REGRET)
    )


@pytest.mark.parametrize(
    ("residual", "schedule", "printed"),
    [
        (eta * G_g * G_f / xi - rho, corollaries.SCHEDULE_1, sympy.S.Zero),
        (eta * G_g * G_f / xi - rho, corollaries.SCHEDULE_2, -epsilon / (2 * sqrt(T))),
        (eta * G_g * G_f / xi - rho, corollaries.SCHEDULE_3, 2 * R * G_g / (xi * sqrt(T))),
        (c * G_g * G_f / (xi * sqrt(eps0)) - rho, corollaries.SCHEDULE_5, sympy.S.Zero),
    ],
    ids=["1", "2", "3", "5"],
)
def test_feasibility_residual_matches_printed_value(residual, schedule, printed):
    theorem = theorems.THEOREM_2_FEASIBILITY if residual.has(c) else theorems.THEOREM_1_FEASIBILITY
    assert get_bound(theorem) - theorems.TRANSIENT == residual
    assert expand_terms(residual, schedule) == expand_terms(printed)


def test_corollary_4_equals_difference_of_bounds():
    assert expand_terms(theorems.build_prior_bound(T) - theorems.FIXED_BOUND) == expand_terms(
        eta / 2 * (G_f**2 * T - G_T) + P_T / (2 * eta)
    )


def test_corollary_5_omits_only_overhead_term():
    def expand_under_schedule_5(expression):
        return expand_terms(
            expression.xreplace({sqrt(2 * G_T + 2 * eps0): sqrt(2) * sqrt(G_T + eps0)}), corollaries.SCHEDULE_5
        )

    theorem = expand_under_schedule_5(theorems.ADAPTIVE_BOUND)
    printed = expand_under_schedule_5(get_bound(corollaries.COROLLARY_5_REGRET))
    assert printed < theorem
    assert theorem - printed == expand_terms(xi * alpha * G_f / (2 * G_g * sqrt(T)))
    assert expand_terms(G_f * alpha / sigma * sqrt(T) - W_T) < printed
