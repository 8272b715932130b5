"""The search has teeth: it refutes each bound with any one term tightened by 2%, and finds the false statements."""

import random

import pytest
from sympy import Rational

import pfscheck
from pfscheck.claims import FORMAL
from pfscheck.claims.findings import FINDINGS
from pfscheck.claims.formatting import format_relation
from pfscheck.claims.quantities import QUANTITIES
from pfscheck.claims.terms import generate_tightened
from pfscheck.search.climb import Climb
from pfscheck.search.domain import create_domains
from properties.harness import replace_conclusion
from tests.samples import choose_sample_size

SHARP = [claim for claim in FORMAL if claim.id.startswith(("lemma", "theorem-1"))]
VARIANTS = {
    f"{claim.id}: {term}": replace_conclusion(claim, relation)
    for claim in SHARP
    for term, relation in generate_tightened(claim.clauses[0].conclusion, Rational(2, 100))
}


def is_violated(claim, seed):
    """By the audit's own search, which knows nothing of the claim but its statement."""
    climb = Climb(claim, create_domains(claim)[0], random.Random(seed))
    for rounds in range(1, 9):
        climb.explore(100, max_horizon=3000, max_work=climb.work + 1000)
        climb.climb(climb.work + 400, max_horizon=32 * rounds)
    return climb.statistics.violated


def test_every_term_has_tightened_variant():
    assert len(VARIANTS) == 3 + 2 + 2 + 3 + 3 + 5 + 4


@pytest.mark.parametrize("seed", range(choose_sample_size(1, 2)))
@pytest.mark.parametrize("variant", VARIANTS)
def test_tightened_bound_is_refuted(variant, seed):
    """Exactly, by `falsify`, unless the bound has a word that only the built-in claims may use."""
    claim = VARIANTS[variant]
    if all(QUANTITIES[word].public for word in claim.quantities):
        assert (
            pfscheck.falsify(format_relation(claim.clauses[0].conclusion).text, seed=seed, jobs=1).verdict == "refuted"
        )
    else:
        assert is_violated(claim, seed)


@pytest.mark.parametrize("finding", [each for each in FINDINGS if each.witness], ids=lambda each: each.claim.id)
def test_search_refutes_finding_without_witness(finding):
    assert is_violated(finding.claim, seed=0)
