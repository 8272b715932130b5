"""Section 3 and Appendix A: Definition 1, Slater's condition, and Lemmas 1 to 5."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pfscheck import Case, Params, Problem, oracles, strategies
from pfscheck.claims import lemmas
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_case
from pfscheck.problems import Diamond, Linear
from properties.harness import SEEDED


def test_definition_1_delta_equals_squared_half_space_distance(verify):
    verify(lemmas.DEFINITION_1)


def test_slater_point_implies_assumption_4(verify):
    verify(lemmas.SLATER)


def test_lemma_1_projection_inequality(verify):
    verify(lemmas.LEMMA_1)


def test_lemma_2_error_bound(verify):
    verify(lemmas.LEMMA_2)


def test_lemma_3_polyak_contraction(verify):
    verify(lemmas.LEMMA_3)


def test_lemma_4_one_step_recursion(verify):
    verify(lemmas.LEMMA_4)


def test_lemma_5_unrolled_recursion(verify):
    verify(lemmas.LEMMA_5)


@SEEDED
@given(strategies.cases(max_T=1, max_d=8), st.integers(0, 999))
def test_lemma_2_at_arbitrary_points(case, seed):
    problem = case.problem
    rho = case.params.rho
    way = np.random.default_rng(seed).standard_normal(problem.d)
    for point in (problem.R * share * way / np.linalg.norm(way) for share in (1, 0.5, 0.01)):
        bound = max(problem.constraint(point) + rho, 0) / problem.sigma
        assert oracles.distance(problem, point, rho).low <= bound + 1e-9 * problem.R


@pytest.mark.parametrize("lemma", [lemmas.LEMMA_1, lemmas.LEMMA_2, lemmas.LEMMA_3, lemmas.LEMMA_4], ids=lambda c: c.id)
def test_lemmas_1_to_4_attained_with_equality(lemma):
    problem = Problem(Diamond([0, 0], 1, "first"), [Linear(np.array([-1, 1]) / math.sqrt(2))], [2, 0], R=3)
    outcome = evaluate_case(lemma, Observation(Case(problem, Params(eta=0.1))))
    assert outcome.verdict == "holds"
    assert outcome.tightness == pytest.approx(1, abs=1e-9)
