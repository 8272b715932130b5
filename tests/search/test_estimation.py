"""Performance estimation proposes valid cases that exact arithmetic confirms."""

import random

import numpy as np
import pytest

from pfscheck.claims.parser import VOCABULARY
from pfscheck.claims.statement import parse_statement
from pfscheck.core.verdict import Verdict
from pfscheck.evaluation.observation import Observation
from pfscheck.exact import confirm_case
from pfscheck.search.estimation import optimizer
from pfscheck.search.estimation.engine import propose_cases
from pfscheck.search.estimation.expressions import Evaluator, Feature
from pfscheck.search.estimation.model import draw_model
from pfscheck.search.estimation.program import Point, Step
from pfscheck.search.estimation.targets import list_targets
from pfscheck.storage.case import case_from_json, case_to_json

WEDGE = ["sigma >= G_g/2", "dist_1 == 0"]
FOUR_DIMENSIONS = ("g_t + rho <= 2.3*eta*G_f*G_g", ["T == 4", "sigma == G_g/2", "dist_1 == 0"])
FALSE_CLAIMS = {
    "four dimensions": FOUR_DIMENSIONS,
    "almost inside": ("g_t <= 0", ["g_1 <= -0.9*rho", "eta <= xi*rho/(G_f*G_g)"]),
    "distance": ("dist_t <= 2.2*eta*G_f", ["t <= 4", *WEDGE]),
    "zero costs": ("dist_t <= 0.55*dist_1", ["t == 4", "T == 4", "sigma >= G_g/2", "G_T == 0"]),
    "correction": ("delta_t <= 6*eta**2*G_f**2", ["t <= 3", "sigma >= 0.7*G_g", "dist_1 == 0"]),
    "regret from above": ("regret <= 0.95*(2*R**2/eta + eta*G_T/2)", ["T == 3", "rho == 0"]),
    "regret from below": ("regret >= -eta*G_f**2/2", ["T == 3", "rho == 0", *WEDGE]),
    "adaptive step": ("g_t + rho <= 1.6*c*G_g", ["t <= 4", *WEDGE], "ada-current"),
    "custom step": ("g_t + rho <= 1.7*eta*G_f*G_g", ["t <= 4", *WEDGE], "ogd", "eta/sqrt(t)"),
    "normalized step": ("g_t <= 1", [], "ogd", "eta/grad_norm_t"),
    "long horizon": ("g_t <= 0", ["eta <= alpha/(2.1*G_f*G_g)", "rho == alpha", "sigma >= G_g/2", "T == 100"]),
    "equation": ("dist_next == dist_t", ["T == 1"]),
    "minimum dimension": ("g_t + rho <= eta*G_f*G_g", ["T == 3", "d >= 10", *WEDGE]),
}


def parse_claim(*arguments):
    return parse_statement(*arguments).claim


@pytest.mark.parametrize("name", FALSE_CLAIMS)
def test_first_proposal_is_confirmed_after_storage(name):
    claim = parse_claim(*FALSE_CLAIMS[name])
    case = case_from_json(case_to_json(next(propose_cases(claim, "0", 1))))
    assert confirm_case(claim.clauses[0], case).verdict == Verdict.REFUTED


@pytest.mark.parametrize(
    "arguments",
    [
        ("dist_next <= dist_t + eta*G_f", []),
        ("regret <= 2*R**2/eta + eta*G_T/2", ["rho == 0"]),
        ("g_t <= 0", ["g_1 <= -rho", "eta <= xi*rho/(G_f*G_g)"]),
        ("g_t <= 0", ["R <= -1"]),
        ("g_t <= 0", ["G_f == 0"]),
        ("g_t <= 0", ["G_g == -1"]),
        ("0 <= 1/(G_f - G_f)", []),
    ],
)
def test_no_proposal_without_a_violation(arguments):
    assert list(propose_cases(parse_claim(*arguments), "0", 0.1)) == []


@pytest.mark.parametrize("given", [["t >= 5000"], ["d == 1"], ["T >= 100", "G_T >= 1"], ["T <= 0"]])
def test_unsupported_claim_solves_no_program(given, monkeypatch):
    monkeypatch.setattr(optimizer, "solve_program", lambda *arguments: pytest.fail("a program was solved"))
    assert list(propose_cases(parse_claim("g_t <= 0", given), "0", 1)) == []


def test_proposals_depend_only_on_the_arguments():
    claim = parse_claim("g_t + rho <= eta*G_f*G_g", ["t <= 3", *WEDGE])
    first, second, other = ([*map(case_to_json, propose_cases(claim, seed, 0.3))] for seed in "aab")
    assert first
    assert first == second != other


def test_incorrect_solver_result_is_not_proposed(monkeypatch):
    generator = np.random.default_rng(0)

    def solve_incorrectly(linearization, lows, highs, penalty):
        vectors = generator.normal(size=linearization.point.gram.shape)
        return Step(Point(highs, vectors @ vectors.T), violation=1.0, infeasibility=0.0)

    monkeypatch.setattr(optimizer, "solve_program", solve_incorrectly)
    # Without this limit, every point reaches the construction of a case.
    monkeypatch.setattr("pfscheck.search.estimation.engine.MAX_INFEASIBILITY", np.inf)
    assert list(propose_cases(parse_claim("dist_next <= dist_t + eta*G_f"), "0", 0.3)) == []


def test_zero_conditions_select_the_discrete_choices():
    (target,) = list_targets(parse_claim("regret <= 0", ["T == 3", "P_T == 0", "dist_1 <= 0", "G_T == 0"]))
    for seed in range(10):
        model = draw_model(target, random.Random(seed))
        assert not model.active_steps | model.positive_distances
        assert "grad" not in {name for name, _ in model.basis}


def test_evaluator_agrees_with_observation_on_the_vocabulary():
    claim = parse_claim(*FOUR_DIMENSIONS)
    target = list_targets(claim)[0]
    case = next(propose_cases(claim, "0", 1))
    observation = Observation(case)
    T = case.problem.T

    def get_values(name):
        return np.broadcast_to(observation.get_brackets(VOCABULARY[name]).mean(axis=0), T)

    features = {
        Feature.CONSTRAINT_VALUE: get_values("g_t"),
        Feature.SQUARED_GRADIENT_NORM: get_values("grad_norm_t") ** 2,
        Feature.CORRECTION: get_values("delta_t"),
        Feature.DISTANCE: [get_values("dist_t")[0], *get_values("dist_next")],
        Feature.REGRET: get_values("regret_t"),
    }
    constant_names = ("R", "G_f", "G_g", "sigma", "epsilon", "d", "rho", "eta", "alpha")
    constants = {name: get_values(name)[0] for name in constant_names}
    evaluator = Evaluator(constants, lambda feature, t: features[feature][t - 1], T, target.step)
    for name in VOCABULARY.keys() - {"c", "eps0"}:
        actual = [evaluator.evaluate_expression(VOCABULARY[name], t) for t in range(1, T + 1)]
        assert actual == pytest.approx(get_values(name), rel=1e-4, abs=1e-4), name
