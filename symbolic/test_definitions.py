"""The proofs and the numerical checks define the same algorithm, and the same value for each quantity."""

import numpy as np
import pytest

from pfscheck.algorithms import ALGORITHMS
from pfscheck.algorithms.rules import RULES
from pfscheck.claims import witnesses
from pfscheck.claims.quantities import QUANTITIES
from pfscheck.proofs.definitions import ASSUMPTIONS, CONSTANT_GRADIENT, DEFINITIONS
from pfscheck.proofs.meaning import QUANTITY_TERMS, build_step_definition
from symbolic.model import Model, build_models, check_instances, falsify_clause

GROUPS = DEFINITIONS | {f"assumption-{number}": clauses for number, clauses in ASSUMPTIONS.items()}
CLAUSES = {f"{name}.{index}": clause for name, clauses in GROUPS.items() for index, clause in enumerate(clauses, 1)}


def assert_holds_and_negation_fails(clause, models):
    results = list(check_instances(clause, models))
    assert results
    assert all(results)
    assert not all(check_instances(falsify_clause(clause), models))


@pytest.mark.parametrize("name", CLAUSES)
def test_definition_holds_on_reference_run(name):
    assert_holds_and_negation_fails(
        CLAUSES[name], [model for algorithm in ALGORITHMS for model in build_models(algorithm)[:6]]
    )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_step_definition_matches_only_its_algorithm(algorithm):
    for clause in build_step_definition(RULES[algorithm]):
        assert_holds_and_negation_fails(clause, build_models(algorithm))
    if algorithm != "ogd":
        other = "ada" if algorithm == "ada-current" else "ada-current"
        assert not all(check_instances(build_step_definition(RULES[other])[-1], build_models(algorithm)))


@pytest.mark.parametrize("clause", CONSTANT_GRADIENT, ids=range(len(CONSTANT_GRADIENT)))
def test_constant_gradient_clause_holds_on_family(clause):
    assert_holds_and_negation_fails(
        clause, [Model(witnesses.create_constant_gradient_case(2)), Model(witnesses.create_small_gradient_case(9))]
    )


# Free variables have no value on a case.
FREE_VARIABLE_NAMES = {"alpha", "v", "M", "m"}
COMPARED_SYMBOLS = [
    symbol for symbol in QUANTITIES if symbol in QUANTITY_TERMS and symbol.name not in FREE_VARIABLE_NAMES
]


@pytest.mark.parametrize("symbol", COMPARED_SYMBOLS, ids=str)
def test_quantity_term_matches_numerical_value(symbol):
    for model in (model for algorithm in QUANTITIES[symbol].algorithms for model in build_models(algorithm)[:6]):
        observation = model.observation
        low, high = np.broadcast_to(observation(symbol.name), (2, 2, model.problem.T))[:, 0]
        points = {
            "z": observation.levels[0].inside,
            "w": observation.levels[0].point,
            "s_w": model.g.subgrad(observation.levels[0].point),
        }
        for t in range(1, model.problem.T + 1):
            value = model.evaluate_term(
                QUANTITY_TERMS[symbol], points | {"t": t, "u": observation.batches[0].comparators[t - 1]}
            )
            assert low[t - 1] - 1e-5 <= value <= high[t - 1] + 1e-5
