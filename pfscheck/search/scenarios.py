"""The runs on which the paper's bounds are hardest, tried on every statement whatever the seed."""

import math
from collections.abc import Mapping

from pfscheck.claims import internal_quantities, quantities
from pfscheck.core.choices import get_choice_values
from pfscheck.search import moves
from pfscheck.search.archive import TIGHTNESS, ZERO_GAP, Archive, Leader
from pfscheck.search.climb import Climb

# The sharpest wedge has a slope of 2**-MAX_NARROWNESS.
MAX_NARROWNESS = 7
# For two shards: the scenarios, with the horizon that each starts from.
SCENARIO_GROUPS = (
    {"hover, then cross": 32, "cross": 32, "towards a speck": 1},
    {"past the tip": 32, "along a face": 1},
)


def _add_planes(climb: Climb, objective: int, leader: Leader) -> None:
    """On a plain wedge g stays near eta G_f G_g^2/sigma, and with one more piece it can near Theorem 1's bound."""
    values = get_choice_values(leader.choice_sequence)
    gaps = [math.inf]
    for narrowness in range(4, MAX_NARROWNESS + 1):
        values = moves.set_horizon(values, 2 * 4**narrowness) | {"g.narrowness": narrowness}
        plain = climb.evaluate_variants([values], allow_repeats=True) if climb.can_continue(math.inf) else []
        found = climb.evaluate_variants(moves.add_plane(plain[0][0])) if plain and climb.can_continue(math.inf) else []
        gaps.append(min((each.get(objective, math.inf) for _, each in found), default=math.inf))
        # With each increment of narrowness, the fraction of the bound that is reached at most doubles.
        share, before = (1 / (1 + gap) if objective == TIGHTNESS else 1 - gap for gap in gaps[:-3:-1])
        if not (share > 1.3 * before and share * 2 ** (MAX_NARROWNESS - narrowness) > 1):
            return


def follow_scenarios(climb: Climb, scenarios: Mapping[str, int], max_extended_horizon: int, work: float) -> None:
    """Tune the simplest form of each scenario on a short run, then lengthen it.

    Each scenario has its own archive, because on short runs other cases come nearer to the bound.
    """
    full_archive = climb.archive
    plans = [moves.create_scenario_variants(name, T) for name, T in scenarios.items()]
    if "cross" in scenarios and quantities.rho in climb.claim.quantities and "rho" not in climb.domain.request.pins:
        # The cost of a margin shows only on long runs. On short ones, runs with rho = 0 rank higher.
        plans.append(moves.create_scenario_variants("cross", scenarios["cross"], margins=[1]))
    for variants in plans:
        climb.archive = Archive()
        if climb.can_continue(math.inf):
            climb.evaluate_variants(variants, plainness=1)
        objectives = climb.archive.list_objectives()
        max_work = climb.work + work
        # Where terms cancel, a gap as a share of one of them can close while the run does nothing.
        for objective in (
            [TIGHTNESS] if TIGHTNESS in objectives else [objective for objective in objectives if objective >= 0][-1:]
        ):
            if (leader := climb.tune_step_size(objective)).T > 1:
                if leader.gap > 10 * ZERO_GAP:
                    climb.extend_horizon(objective, leader, max_extended_horizon, max_work, allow_margin=True)
                if "g.shape" in leader.choice_sequence and not {quantities.g_t, internal_quantities.g_sum}.isdisjoint(
                    climb.claim.quantities
                ):
                    _add_planes(climb, objective, leader)
        full_archive.merge(climb.archive)
    climb.archive = full_archive
    if "past the tip" in scenarios and climb.can_continue(math.inf):
        climb.evaluate_variants(
            [
                *moves.create_high_dimensional_variants(),
                *moves.create_scenario_variants("past the tip, ever harder", 32),
            ],
            plainness=1,
        )
    for T in (32, 512, 2048) if "cross" in scenarios else ():
        if climb.can_continue(math.inf):
            climb.evaluate_variants(moves.create_scenario_variants("towards the tip", T)[:: T // 128 + 1], plainness=1)
