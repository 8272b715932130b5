"""A seeded sample of the mechanically weakened claims. tests/benchmarks/power.py runs them all."""

import random

import numpy as np
import pytest

from pfscheck import Params, Problem, problems, run
from properties.weakening import generate_variants, search_variant

# The lemmas and theorems are sharp in every term, so each of these variants is false.
FALSE = {name: claim for name, claim in generate_variants().items() if name.startswith(("lemma", "theorem"))}


@pytest.mark.parametrize("name", random.Random(0).sample(sorted(FALSE), 8))
def test_weakened_claim_is_refuted(name):
    evidence = search_variant(FALSE[name], seed=3)
    # Lemmas 1 and 3 speak of points that have no exact form.
    assert evidence.unconfirmed if name.startswith(("lemma-1", "lemma-3")) else evidence.refutation


def compute_feasibility_bound_ratio(k, plane):
    """From the tip of a wedge of slope k, pushed outwards. docs/findings.md gives these shares."""
    eta = k**2 / 8
    A = [[k, 1], [k, -1], [-1, 0]]
    b = [0, 0, 1]
    if plane:
        A = [*A, [3 * k, 3 * k]]
        b = [*b, 0.9 * k * eta / (2 * k**2)]
    g = problems.Polytope(A, b, inside=[-0.5, 0])
    problem = Problem(g, np.tile([-1.0, 0], (round(2 / k**2), 1)), [0, 0], R=2)
    return run(problem, Params(eta=eta)).g.max() / (problem.G_g * eta * problem.G_f / problem.xi)


@pytest.mark.parametrize("k", [1 / 16, 1 / 32])
def test_feasibility_bound_ratio_on_narrow_wedge(k):
    assert compute_feasibility_bound_ratio(k, plane=False) == pytest.approx(k / 2, rel=0.05)
    assert compute_feasibility_bound_ratio(k, plane=True) > 1 / 17
