"""Verdicts on cases that can be worked by hand."""

import math
import pickle

import pytest
from sympy import Rational, sqrt

from pfscheck.algorithms import Case, Params
from pfscheck.claims import Clause, internal_quantities, quantities
from pfscheck.claims.claim import make_equation
from pfscheck.claims.findings import FINDINGS
from pfscheck.claims.lemmas import LEMMA_4
from pfscheck.claims.quantities import P_T, G_f, R, T, dist_next, dist_t, eta, g_t, regret, t
from pfscheck.claims.witnesses import create_interval_problem
from pfscheck.exact import confirm_case
from pfscheck.problems import Ball, Box, Diamond, Linear, Problem
from pfscheck.storage.case import case_from_json

# x = 1, 0.5, 0, -0.5, -1, -1, and x* = -1. The last two steps would reach -1.5.
DESCENT = Case(create_interval_problem([1] * 6, x1=1), Params(eta=0.5))
HAIR = Rational(1, 10**40)


@pytest.mark.parametrize(
    ("word", "value"), [(regret, 5), (P_T, Rational(1, 2)), (quantities.G_T, 6), (internal_quantities.g_sum, -2)]
)
def test_value_is_exact_to_last_digit(word, value):
    assert confirm_case(Clause(make_equation(word, value)), DESCENT).verdict == "holds"
    assert confirm_case(Clause(word <= value - HAIR), DESCENT).verdict == "refuted"
    assert confirm_case(Clause(word >= value + HAIR), DESCENT).verdict == "refuted"
    assert confirm_case(Clause(word < value), DESCENT).verdict == "refuted"


def test_equal_irrational_sides_do_not_refute():
    case = Case(Problem(Diamond([0, 0], 1, "first"), [Linear([-1, 1])], [2, 0], R=3), Params(eta=0.125))
    assert confirm_case(LEMMA_4.clauses[0], case).verdict == "holds"
    assert confirm_case(Clause(dist_next <= 5 * sqrt(2) / 8), case).verdict == "holds"
    assert confirm_case(Clause(dist_next <= 5 * sqrt(2) / 8 - HAIR), case).verdict == "refuted"


def test_explanation_and_json_show_run():
    confirmation = pickle.loads(pickle.dumps(confirm_case(Clause(g_t >= Rational(-3, 4)), DESCENT)))
    assert "t = 3: x = 0, grad = 1, g = -1, s = 0, eta = 0.5, y = -0.5, delta = 0, x_4 = -0.5" in confirmation.lines
    data = confirmation.to_json()
    assert (data["exact"], data["round"], data["left"], data["right"]) == (True, 3, -1, -0.75)
    assert data["iterates"] == [[1], [0.5], [0], [-0.5]]


def test_conditions_select_rounds_and_cases():
    assert confirm_case(Clause(g_t >= 0, when=(t >= 4,)), DESCENT).round == 4
    assert confirm_case(Clause(g_t >= 0, when=(t >= 5,)), DESCENT).verdict == "holds"
    assert not confirm_case(Clause(regret <= 0, given=(g_t >= 0,)), DESCENT).applies


def test_equation_hypothesis_defines_step_size_exactly():
    part = Clause(regret <= 0, given=(make_equation(eta, 2 * R / (G_f * sqrt(T))),))
    assert confirm_case(part, Case(DESCENT.problem, Params(eta=2 / math.sqrt(6)))).verdict == "refuted"
    assert confirm_case(part, Case(DESCENT.problem, Params(eta=0.8))).verdict == "holds"


def test_rounded_constant_is_adjusted_to_valid_side():
    problem = Problem(Box([0, 0], 0.5), [Linear([1, 0])], [0, 0], R=1, sigma=math.sqrt(0.5))
    confirmation = confirm_case(Clause(dist_next <= dist_t), Case(problem, Params(eta=1)))
    assert confirmation.verdict == "refuted"
    assert 2 * Rational(repr(case_from_json(confirmation.to_json()["case"]).problem.sigma)) ** 2 < 1


@pytest.mark.parametrize(
    "broken", [{"R": 0.99}, {"G_f": 0.99}, {"G_g": 0.99, "sigma": 0.5}, {"G_g": 2.0, "sigma": 1.01}, {"epsilon": 1.5}]
)
def test_violated_assumption_prevents_refutation(broken):
    confirmation = confirm_case(Clause(regret <= 0), Case(DESCENT.problem.replace_unchecked(**broken), DESCENT.params))
    assert confirmation.verdict == "inconclusive"
    assert "Assumption" in confirmation.reason


def test_missing_exact_form_or_value_gives_inconclusive():
    class Own(Ball):
        pass

    own = confirm_case(Clause(regret <= 0), Case(Problem(Own([0], 1), [Linear([1])], [1]), Params(eta=1)))
    assert (own.verdict, own.to_json()["exact"]) == ("inconclusive", False)
    assert confirm_case(Clause(internal_quantities.dist_H <= -1), DESCENT).verdict == "inconclusive"
    assert confirm_case(Clause(1 / quantities.dist_1 <= -1), DESCENT).verdict == "inconclusive"


@pytest.mark.parametrize("finding", [f for f in FINDINGS if f.witness], ids=lambda finding: finding.claim.id)
def test_finding_witnesses_are_confirmed(finding):
    assert confirm_case(finding.claim.clauses[0], finding.witness()).verdict == "refuted"
