"""Each regret bound with x* from cvxpy, on every family and kind of cost, beside the fast oracles."""

from dataclasses import replace

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from pfscheck import Case, Params, algorithms
from pfscheck.algorithms.rules import RULES
from pfscheck.claims import EXTENSIONS, FORMAL, quantities
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_with_refinement
from pfscheck.generators.cases import Request
from pfscheck.generators.constraints import DRAWN_FAMILIES
from pfscheck.generators.costs import KINDS
from pfscheck.search.survey import cross_check_optima
from pfscheck.strategies import draw_requested_case
from properties.harness import SEEDED
from tests.samples import choose_sample_size

ON_REGRET = [
    claim for claim in (*FORMAL, *EXTENSIONS) if {quantities.regret, quantities.regret_t} & set(claim.quantities)
]


def create_cases_for_all_schedules(case, scale):
    """One problem has one x*, and serves every bound."""
    problem = case.problem
    size = case.problem.R / case.problem.G_f
    adaptive = {"c": scale * problem.R, "eps0": problem.G_f**2, "rho": case.params.rho}
    params = [case.params, *(Params(algorithm=name, **adaptive) for name in RULES if name != "ogd")]
    params += [getattr(algorithms, f"corollary_{number}")(problem) for number in (2, 3)] + [Params(eta=size / 1e6)]
    schedules = (getattr(algorithms, f"corollary_{number}")(problem, case.alpha) for number in (1, 5))
    return [replace(case, params=each) for each in (*params, *schedules)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", DRAWN_FAMILIES)
def test_regret_bounds_hold_with_cvxpy_optimum(family, kind):
    request = Request(families=[family], cost_kinds=[kind], max_T=12, max_d=4, strictly_feasible=True)
    applied = set()

    @settings(SEEDED, max_examples=choose_sample_size(2, 3), phases=[Phase.generate, Phase.shrink])
    @given(draw_requested_case(request), st.sampled_from([1 / 8, 1, 4]))
    def assert_bounds_hold(case: Case, scale):
        seen = Observation(create_cases_for_all_schedules(case, scale), by_cvxpy=True)
        for claim in ON_REGRET:
            statuses = {outcome.verdict for outcome in evaluate_with_refinement(claim, seen)}
            assert "violated" not in statuses, claim.id
            applied.update([claim.id] * ("holds" in statuses))
        assert dict(cross_check_optima([case])) == {"checked": 1, "disagreed": 0}

    assert_bounds_hold()
    assert applied >= {
        claim.id for claim in ON_REGRET if claim.id.startswith(("theorem", "corollary", "prior", "any", "curr"))
    }
