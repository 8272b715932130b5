"""Corollaries 1 to 5."""

import pytest
from hypothesis import given

from pfscheck import Case, algorithms, strategies
from pfscheck.claims import corollaries
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_case
from properties.harness import SEEDED


def test_corollary_1_feasibility(verify):
    verify(corollaries.COROLLARY_1_FEASIBILITY)


def test_corollary_1_regret(verify):
    verify(corollaries.COROLLARY_1_REGRET)


def test_corollary_2_feasibility_after_burn_in(verify):
    verify(corollaries.COROLLARY_2_FEASIBILITY)


def test_corollary_2_regret(verify):
    verify(corollaries.COROLLARY_2_REGRET)


def test_corollary_2_cumulative_constraint(verify):
    verify(corollaries.COROLLARY_2_CUMULATIVE)


def test_corollary_3_regret(verify):
    verify(corollaries.COROLLARY_3_REGRET)


def test_corollary_3_violation_rate(verify):
    verify(corollaries.COROLLARY_3_FEASIBILITY)


def test_corollary_4_improvement(verify):
    verify(corollaries.COROLLARY_4)


def test_corollary_5_feasibility(verify):
    verify(corollaries.COROLLARY_5_FEASIBILITY)


def test_corollary_5_regret(verify):
    verify(corollaries.COROLLARY_5_REGRET)


@pytest.mark.parametrize(
    ("claim", "schedule"),
    [
        (corollaries.COROLLARY_1_REGRET, lambda case: algorithms.corollary_1(case.problem, case.alpha)),
        (corollaries.COROLLARY_2_REGRET, lambda case: algorithms.corollary_2(case.problem)),
        (corollaries.COROLLARY_3_REGRET, lambda case: algorithms.corollary_3(case.problem)),
        (corollaries.COROLLARY_5_REGRET, lambda case: algorithms.corollary_5(case.problem, case.alpha)),
    ],
    ids=["1", "2", "3", "5"],
)
@SEEDED
@given(case=strategies.cases(algorithm="ogd", strictly_feasible=True, max_T=8, max_d=4))
def test_schedule_meets_corollary_hypotheses(claim, schedule, case):
    assert evaluate_case(claim, Observation(Case(case.problem, schedule(case), case.alpha))).verdict == "holds"
