"""Theorems 1 and 2, and the bounds that the text derives from them."""

import pytest
from hypothesis import given

from pfscheck import Case, Params, run, strategies
from pfscheck.claims import theorems
from pfscheck.claims.quantities import regret
from pfscheck.claims.terms import split_sides
from pfscheck.claims.witnesses import create_interval_problem
from pfscheck.evaluation.intervals import compile_expression
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_case
from properties.harness import SEEDED, replace_conclusion


def test_theorem_1_regret(verify):
    verify(theorems.THEOREM_1_REGRET)


def test_theorem_1_feasibility(verify):
    verify(theorems.THEOREM_1_FEASIBILITY)


def test_prior_bound(verify):
    verify(theorems.PRIOR_BOUND)


def test_certificate_holds_for_every_prefix(verify):
    verify(theorems.ANYTIME_CERTIFICATE)


def test_theorem_2_regret(verify):
    verify(theorems.THEOREM_2_REGRET)


def test_theorem_2_feasibility(verify):
    verify(theorems.THEOREM_2_FEASIBILITY)


def test_optimal_scale(verify):
    verify(theorems.OPTIMAL_SCALE)


def test_remark_2_bound_without_overhead(verify):
    verify(theorems.CURRENT_GRADIENT)


def test_theorem_1_attained_with_equality():
    observation = Observation(Case(create_interval_problem([1] * 10_000, x1=1), Params(eta=0.02)))
    assert observation("regret").min() == pytest.approx(101)
    assert evaluate_case(theorems.THEOREM_1_REGRET, observation).tightness == pytest.approx(1, abs=1e-8)


def test_theorem_2_fails_without_overhead():
    observation = Observation(Case(create_interval_problem([1, 1], x1=-1), Params(c=1, eps0=0.01)))
    without = replace_conclusion(theorems.THEOREM_2_REGRET, theorems.CURRENT_GRADIENT.clauses[0].conclusion)
    assert evaluate_case(theorems.THEOREM_2_REGRET, observation).verdict == "holds"
    assert evaluate_case(without, observation).verdict == "violated"


@SEEDED
@given(strategies.cases(max_T=40))
def test_learner_certificate_equals_proved_bound(case):
    claim = {
        "ogd": theorems.THEOREM_1_REGRET,
        "ada": theorems.THEOREM_2_REGRET,
        "ada-current": theorems.CURRENT_GRADIENT,
    }
    relation = claim[case.params.algorithm].clauses[0].conclusion
    words = Observation(case)
    assert relation.lhs == regret
    size = sum(abs(compile_expression(term)(words)).max() for term in split_sides(relation).large)
    certificate = run(case.problem, case.params).certificate(case.problem.G_f, case.problem.sigma)
    bound = compile_expression(relation.rhs)(words)[0, 0, 0]
    assert certificate.regret_bound == pytest.approx(bound, abs=1e-12 * size)
