"""With a wrong constant or a wrong algorithm, the claims that need the right one fail."""

from itertools import islice

import numpy as np
import pytest

from pfscheck import Case
from pfscheck.algorithms import observe, step
from pfscheck.claims import FORMAL
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_batch
from properties.harness import generate_seeded_cases, verify_claim
from tests.samples import choose_sample_size

CLAIMS = {claim.id: claim for claim in FORMAL}


def overstate_sigma(problem):
    return problem.replace_unchecked(sigma=problem.G_g)


def understate_G_g(problem):
    return problem.replace_unchecked(G_g=problem.sigma)


def understate_G_f(problem):
    return problem.replace_unchecked(G_f=problem.G_f / 2)


def shrink_radius(problem):
    R = problem.constraint.radius() / 4
    return problem.replace_unchecked(R=R, x1=problem.x1 * (R / problem.R))


def generate_violations(claim_id, break_assumption, count):
    claim = CLAIMS[claim_id]
    spoilt = (
        Case(break_assumption(case.problem), case.params) for case in generate_seeded_cases(claim, count, max_T=40)
    )
    while batch := [*islice(spoilt, 40)]:
        yield from (outcome for outcome in evaluate_batch(claim, Observation(batch)) if outcome.verdict == "violated")


@pytest.mark.parametrize(
    ("break_assumption", "claim_id"),
    [
        *((overstate_sigma, f"lemma-{number}") for number in (2, 3, 4, 5)),
        (overstate_sigma, "theorem-1.regret"),
        (overstate_sigma, "theorem-1.feasibility"),
        *((understate_G_g, f"lemma-{number}") for number in (3, 4, 5)),
        (understate_G_g, "theorem-1.feasibility"),
        (understate_G_g, "theorem-2.feasibility"),
        (understate_G_g, "proposition-1"),
        (understate_G_f, "lemma-5"),
        (understate_G_f, "corollary-4"),
        (shrink_radius, "lemma-1"),
        (shrink_radius, "theorem-1.regret"),
        (shrink_radius, "theorem-2.regret"),
    ],
)
def test_claim_fails_without_required_assumption(break_assumption, claim_id):
    assert any(generate_violations(claim_id, break_assumption, 3000))


@pytest.mark.parametrize(
    ("break_assumption", "claim_id"),
    [(understate_G_g, "theorem-1.regret"), (overstate_sigma, "lemma-1"), (shrink_radius, "lemma-2")],
)
def test_claim_holds_without_unused_assumption(break_assumption, claim_id):
    assert not any(generate_violations(claim_id, break_assumption, choose_sample_size(60, 200)))


def create_implementation(update):
    def implementation(problem, params):
        g = problem.constraint
        points = [problem.x1]
        for cost in problem.costs:
            x = points[-1]
            points.append(update(x, cost.grad(x), g(x), g.subgrad(x), params.eta, params.rho, problem.R))
        return observe(problem, params, np.array(points))

    return implementation


def update_without_polyak_step(x, grad, g, s, eta, rho, R):
    return step(x, grad, g, 0 * s, eta, rho, R)


def update_without_shrinkage(x, grad, g, s, eta, rho, R):
    return step(x, grad, g, s, eta, 0, R)


def update_with_ascent(x, grad, g, s, eta, rho, R):
    return step(x, -grad, g, s, eta, rho, R)


@pytest.mark.parametrize(
    ("update", "claim_id"),
    [
        (update_without_polyak_step, "lemma-1"),
        (update_without_shrinkage, "lemma-4"),
        (update_with_ascent, "theorem-1.regret"),
    ],
)
def test_properties_detect_wrong_algorithm(update, claim_id):
    with pytest.raises(AssertionError, match=f"{claim_id} is violated"):
        verify_claim(CLAIMS[claim_id], create_implementation(update), ["ogd"])
