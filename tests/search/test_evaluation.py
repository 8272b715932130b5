"""A relation on one run: the worst end, the best end, and the allowance between them."""

import numpy as np
import pytest
from sympy import Rational, log, sqrt

from pfscheck import Case, Params, Problem
from pfscheck.claims import Claim, corollaries, lemmas
from pfscheck.claims.claim import make_clauses, make_equation
from pfscheck.claims.quantities import G_T, P_T, W_T, G_g, R, T, delta_t, dist_1, dist_next, dist_t, g_t, regret, rho, t
from pfscheck.claims.witnesses import create_interval_problem
from pfscheck.evaluation.intervals import make_enclosure
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_case, evaluate_with_refinement
from pfscheck.problems import FlatBottom, Linear, LogSumExp


def create_observation():
    """x = 2, 1, 1/2, 1. Round 1 pulls 3/2 back, and round 3 ends just on the boundary."""
    return Observation(Case(create_interval_problem([-1, 1, -1], x1=2, R=2), Params(eta=0.5)))


def evaluate_relation(relation, seen=None, **hypotheses):
    return evaluate_case(
        Claim(id="own", title="", source_location="", clauses=make_clauses(relation, **hypotheses)),
        seen or create_observation(),
    )


@pytest.mark.parametrize(
    ("quantity", "values"),
    [
        (g_t, [1, 0, -0.5]),
        (delta_t, [2.25, 0, 0]),
        (dist_t, [1, 0, 0]),
        (dist_next, [0, 0, 0]),
        (dist_1, [1]),
        (regret, [-0.5]),
        (G_T, [3]),
        (P_T, [2.25]),
        (W_T, [2.25]),
    ],
)
def test_quantity_has_expected_value(quantity, values):
    assert np.broadcast_to(create_observation()(quantity.name), (2, 2, len(values))) == pytest.approx(
        np.tile(values, (2, 2, 1))
    )


def test_first_failing_round_is_reported():
    assert (evaluate_relation(g_t >= 0).verdict, evaluate_relation(g_t >= 0).round) == ("violated", 3)
    assert evaluate_relation(g_t >= 0, when=[t <= 2]).verdict == "holds"
    assert evaluate_relation(g_t >= 0, given=[t <= 2]).verdict == "inapplicable"
    assert evaluate_relation(g_t >= 0, when=[t > T]).verdict == "inapplicable"


@pytest.mark.parametrize(
    ("excess", "status"), [(0, "holds"), (Rational(1, 10**10), "holds"), (Rational(1, 10**8), "violated")]
)
def test_relative_tolerance_is_1e_minus_9(excess, status):
    assert evaluate_relation(P_T * (1 + excess) <= Rational(9, 4)).verdict == status
    assert evaluate_relation(make_equation(P_T, Rational(9, 4) * (1 + excess))).verdict == status


@pytest.mark.parametrize(
    ("bound", "status"), [(3, "holds"), (Rational(3, 2), "inconclusive"), (Rational(1, 2), "violated")]
)
def test_wide_bracket_decides_only_values_outside_it(bound, status):
    seen = create_observation()
    seen._values["regret"] = make_enclosure(1.0, 2.0, 0.0)
    assert evaluate_relation(regret <= bound, seen).verdict == status


@pytest.mark.parametrize("undefined", [1 / dist_t, log(g_t), sqrt(g_t), R ** (10**6 * T)])
def test_undefined_value_never_holds(undefined):
    assert evaluate_relation(undefined >= -5, when=[t >= 3]).verdict == "inconclusive"


def test_tightness_uses_terms_with_positive_coefficients():
    assert evaluate_relation(dist_1 <= G_T + R - P_T).tightness == pytest.approx(3.25 / 5)


def test_claim_applies_only_to_its_algorithm_and_schedule():
    assert evaluate_case(corollaries.COROLLARY_3_REGRET, create_observation()).verdict == "inapplicable"
    assert (
        evaluate_case(lemmas.LEMMA_5, Observation(Case(create_interval_problem([1]), Params(c=1, eps0=1)))).verdict
        == "inapplicable"
    )


def test_near_equality_is_decided_with_refined_brackets():
    g = FlatBottom(LogSumExp(np.vstack([-np.eye(3), np.ones(3)]), [128] * 4, 4, inside=[0, 0, 0]), 8)
    problem = Problem(g, [Linear([-1, 0, 0])], [127.9999872, 0, 0], R=1024, epsilon=4)
    seen = Observation(Case(problem, Params(eta=1, rho=4)))
    claim = Claim(id="own", title="", source_location="", clauses=make_clauses(g_t + rho <= G_g * dist_1))
    assert evaluate_with_refinement(claim, seen)[0].verdict == "holds"
    (low, _), (high, _) = seen.refine_brackets([0])("dist_1")
    assert high - low < 1e-10 * high
