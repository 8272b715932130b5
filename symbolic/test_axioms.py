"""Every clause of every axiom holds for concrete convex functions, and a misstated clause does not."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pfscheck.proofs.axioms import AXIOMS, NORMAL_CONE, SUBGRADIENT
from pfscheck.proofs.kernel import dot
from pfscheck.proofs.language import a, for_all, g, is_subgradient, kappa, level, project, u, z
from properties.harness import SEEDED
from symbolic.model import Model, build_models, check_instances, falsify_clause, sample_case
from tests.samples import choose_sample_size

CLAUSES = {f"{axiom.name}.{index}": clause for axiom in AXIOMS for index, clause in enumerate(axiom.clauses, 1)}


def test_axioms_limited_to_twelve_with_sources():
    assert len(AXIOMS) <= 12
    assert all(axiom.source and axiom.prose_statement for axiom in AXIOMS)


@pytest.mark.parametrize("name", CLAUSES)
def test_clause_holds_under_its_premises(name):
    results = list(check_instances(CLAUSES[name], build_models()))
    assert len(results) >= 10
    assert all(results)


@settings(SEEDED, max_examples=choose_sample_size(8, 25))
@given(st.integers(0, 10**6))
def test_all_clauses_hold_on_generated_problems(seed):
    model = Model(sample_case(seed, "ogd"), seed)
    assert [name for name, clause in CLAUSES.items() if not all(model.run_trials(clause, 8))] == []


@pytest.mark.parametrize("name", CLAUSES)
def test_negated_clause_fails(name):
    assert not all(check_instances(falsify_clause(CLAUSES[name]), build_models()))


def test_clause_with_wrong_factor_sign_or_premise_fails():
    projection = project(level, z)
    wrong_factor = NORMAL_CONE.clauses[1]._replace(
        conclusion=is_subgradient(2 * kappa(level, z) * (z - projection), at=projection)
    )
    wrong_sign = for_all([z, a, u], is_subgradient(a, at=z), g(z) + dot(a, z - u) <= g(u))
    no_premise = SUBGRADIENT.clauses[0]._replace(premises=())
    assert not any(all(check_instances(clause, build_models())) for clause in (wrong_factor, wrong_sign, no_premise))
