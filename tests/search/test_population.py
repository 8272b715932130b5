"""The population search agrees with the reference evaluation, and what it proposes is confirmed exactly."""

from dataclasses import replace

import numpy as np
import pytest

from pfscheck.claims import lemmas, quantities
from pfscheck.claims.parser import VOCABULARY
from pfscheck.claims.solving import solve_limits
from pfscheck.claims.statement import parse_statement
from pfscheck.core.verdict import Verdict
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_case
from pfscheck.exact import confirm_case
from pfscheck.problems.polyhedra import bound_min_subgradient_norm
from pfscheck.search.population.constants import round_significant
from pfscheck.search.population.decoding import Population, SearchSpace
from pfscheck.search.population.engine import propose_cases
from pfscheck.search.population.objective import MIN_ADMISSIBLE_SCORE, Objective
from pfscheck.search.population.polytopes import PolytopeBatch
from pfscheck.search.population.runs import PopulationQuantities, PopulationRuns, is_supported
from pfscheck.search.population.structure import Structure, create_polygon, create_simplex, list_polytopes
from pfscheck.storage.case import case_to_json

POLYTOPES = list_polytopes([1, 2, 3, 4])
STEPS = ("eta", "c/sqrt(eps0 + G_before)", "eta*xi/(eps0 + M_t*sqrt(t))")
DIGITS = 6


def format_shape(normals):
    return f"{normals.shape[0]}x{normals.shape[1]}"


def sample_population(claim, structure, size, digits=DIGITS):
    space = SearchSpace(claim)
    genomes = np.random.default_rng(0).standard_normal((space.count_genes(structure), size))
    return Population(space, structure, genomes, digits)


def list_valid_members(population, count):
    members = np.flatnonzero(population.invalidity == 0)[:count]
    assert len(members) == count
    return members


def test_every_public_quantity_is_supported():
    assert [name for name, symbol in VOCABULARY.items() if not is_supported(symbol)] == []


def test_unsupported_quantity_gives_no_proposal():
    claim = parse_statement("g_t <= 0").claim
    clause = replace(claim.clauses[0], conclusion=quantities.violation_t <= 0)
    assert list(propose_cases(replace(claim, clauses=(clause,)), "0", 1)) == []


@pytest.mark.parametrize("index", range(len(POLYTOPES)), ids=[*map(format_shape, POLYTOPES)])
def test_quantities_equal_reference(index):
    claim = parse_statement("alpha >= 0", step=STEPS[index % len(STEPS)]).claim
    population = sample_population(claim, Structure(POLYTOPES[index], 7, (None, 3)[index % 2]), 48)
    lookup = PopulationQuantities(PopulationRuns(population))
    undefined = {"eta", "c", "eps0"}.difference(population.rule.parameters)
    undefined |= {"Delta_T"} if "eta" in undefined else set()
    for member in list_valid_members(population, 3):
        case = population.build_case(member)
        problem = case.problem
        observation = Observation(case)
        units = {"g": problem.G_g * problem.R, "dist": problem.R, "regret": problem.G_f * problem.R}
        units |= dict.fromkeys(("delta", "P"), 1e-6 * problem.R**2)
        units |= dict.fromkeys(("W", "Delta"), 1e-6 * problem.R**2 / case.trajectory.eta.min())
        for name in VOCABULARY.keys() - undefined:
            low, high = observation.get_brackets(VOCABULARY[name])
            value = lookup(name)
            actual = value[..., member if value.shape[-1] > 1 else 0]
            tolerance = 1e-8 * (np.abs(high) + units.get(name.partition("_")[0], 0))
            assert np.all((low - tolerance <= actual) & (actual <= high + tolerance)), (name, member)


@pytest.mark.parametrize("normals", POLYTOPES, ids=format_shape)
@pytest.mark.parametrize("digits", [2, DIGITS])
def test_decoded_cases_meet_assumptions_exactly(normals, digits):
    claim = parse_statement("G_T <= G_f**2*T").claim
    population = sample_population(claim, Structure(normals, 2), 64, digits)
    for member in list_valid_members(population, 1 if normals.shape[1] > 8 else 4):
        confirmation = confirm_case(claim.clauses[0], population.build_case(member))
        assert (confirmation.verdict, confirmation.applies) == (Verdict.HOLDS, True)


@pytest.mark.parametrize("normals", POLYTOPES, ids=format_shape)
def test_sigma_equals_reference(normals):
    population = sample_population(parse_statement("g_t <= 0").claim, Structure(normals, 1), 32)
    b = population.b - population.constants["epsilon"]
    actual = population.polytopes.compute_sigma(b)
    for member in list_valid_members(population, 8):
        expected = bound_min_subgradient_norm(population.polytopes.A[..., member].T, b[:, member])
        assert actual[member] == pytest.approx(expected, rel=1e-6)


def test_unbounded_polytope_is_detected():
    triangle = [[1, 0], [0, 1], [-1, -1]]
    cone = [[1, 0], [0, 1], [1, 1]]
    polytopes = PolytopeBatch(np.array([triangle, cone], dtype=float).T)
    assert (polytopes.measure_unboundedness() > 0).tolist() == [False, True]


@pytest.mark.parametrize(
    "given",
    [
        ["R == 3", "G_g == 2", "G_f >= 5000", "rho == epsilon/sqrt(T)", "eta == xi*rho/(G_f*G_g)"],
        ["rho > 0", "sigma <= G_g/10", "eta < 1e-9*R/G_f", "g_1 <= -0.9*rho", "g_1 >= -0.95*rho"],
    ],
)
def test_solvable_hypotheses_hold_by_construction(given):
    claim = parse_statement("g_t <= 0", given).claim
    population = sample_population(claim, Structure(create_polygon(4), 4), 64, digits=None)
    scores = Objective(claim.clauses[0]).compute_scores(population)
    assert (scores > MIN_ADMISSIBLE_SCORE).mean() > 0.6


def test_solve_limits_ignores_hypotheses_on_the_run():
    given = parse_statement("g_t <= 0", ["-2*g_1 > rho", "g_1 <= dist_1", "R <= 1"]).clause.given
    (limit,) = solve_limits(quantities.g_1, given)
    assert (limit.bound.doit(), limit.is_upper, limit.is_strict) == (-quantities.rho / 2, True, True)


@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("g_t <= 0", ["t >= 2", "eta <= R/G_f"]),
        ("regret <= R*G_f/100", ["g_t <= 0"]),
        ("dist_next <= dist_t", ["g_t > 0"]),
    ],
)
def test_score_is_positive_exactly_for_violations(text, given):
    claim = parse_statement(text, given).claim
    population = sample_population(claim, Structure(create_simplex(2), 5), 128)
    scores = Objective(claim.clauses[0]).compute_scores(population)
    members = list_valid_members(population, 40)
    outcomes = [evaluate_case(claim, Observation(population.build_case(member))) for member in members]
    expected = [outcome.verdict == Verdict.VIOLATED for outcome in outcomes]
    assert any(expected)
    assert (scores[members] > 0).tolist() == expected


def test_round_significant():
    values = np.array([0, -0.012345, 98765, 0.29999999999999993])
    assert round_significant(values, 2).tolist() == [0, -0.012, 99000, 0.3]
    assert round_significant(values, 2, np.floor).tolist() == [0, -0.013, 98000, 0.3]


def test_proposals_depend_only_on_arguments():
    claim = parse_statement("dist_next <= dist_t").claim
    first, repeated, other = ([*map(case_to_json, propose_cases(claim, seed, 0.02))] for seed in "aab")
    assert first
    assert first == repeated != other


@pytest.mark.parametrize("given", [["T <= 0"], ["d >= 100"], ["t > T"], ["R <= -1"], ["eta == 0"], ["sigma > G_g"]])
def test_unreachable_hypotheses_give_no_proposal(given):
    assert list(propose_cases(parse_statement("g_t <= 0", given).claim, "0", 0.02)) == []


def test_true_claim_gives_no_proposal():
    claim = replace(lemmas.LEMMA_4, clauses=lemmas.LEMMA_4.clauses[:1], algorithms=("ogd",))
    assert all(map(is_supported, claim.quantities))
    assert list(propose_cases(claim, "0", 0.1)) == []


@pytest.mark.parametrize(
    ("text", "given", "step"),
    [
        ("g_t <= 0", ["d == 5", "T == 3", "g_1 <= -alpha"], None),
        ("regret <= 2*R**2*(eps0 + G_f)/eta + eta*G_f*T/2", ["rho == 0"], "eta/(eps0 + grad_norm_t)"),
        *(
            pytest.param(text, given, None, marks=pytest.mark.slow)
            for text, given in [
                ("g_t <= 0", ["g_1 <= -0.9*rho", "eta <= xi*rho/(G_f*G_g)"]),
                ("g_t + rho <= eta*G_f*G_g", ["dist_1 == 0", "sigma >= 0.99*G_g"]),
                ("dist_t <= dist_1/2", ["G_T == 0", "t >= 5000"]),
            ]
        ),
    ],
)
def test_false_claim_is_refuted_exactly(text, given, step):
    claim = parse_statement(text, given, step=step).claim
    verdicts = (confirm_case(claim.clauses[0], case).verdict for case in propose_cases(claim, "0", 2))
    assert Verdict.REFUTED in verdicts
