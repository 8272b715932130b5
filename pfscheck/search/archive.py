"""The best cases so far: one for each objective and each kind of case.

A bound can be sharp in one term where another is negligible, so each gap of an outcome is a separate objective. Many
bounds are almost equalities on some degenerate run, so the best case of every kind is kept.
"""

import math
import random
from dataclasses import dataclass, field
from typing import NamedTuple

from pfscheck.core.choices import ChoiceSequence
from pfscheck.search.domain import Draw
from pfscheck.search.statistics import Sample

# Floating point cannot distinguish a smaller gap from equality.
ZERO_GAP = 1e-7
# The objectives besides an outcome's gaps: meeting the conditions, a random walk within them, and tightness.
CONDITIONS = -3
VARIETY = -2
TIGHTNESS = -1
HORIZON_CLASSES = (4, 32, 256)

Gaps = dict[int, float]


class CaseKind(NamedTuple):
    horizon: int
    family: int
    conditioning: int
    starts_inside: bool


class Leader(NamedTuple):
    """The best case of its kind for one objective, as its choices, which serialize quickly. Lower ranks are better."""

    rank: float
    gap: float
    choice_sequence: ChoiceSequence
    scales: tuple[str, ...]
    T: int
    cost: float


def classify_case(drawn: Draw) -> CaseKind:
    case = drawn.case
    family = drawn.choice_sequence.get("family")
    share = case.problem.sigma / case.problem.G_g
    return CaseKind(
        sum(case.problem.T > edge for edge in HORIZON_CLASSES),
        family.value if family and case.problem.d > 1 else -1,
        (share < 0.999) + (share < 0.2),
        bool(case.trajectory.g[0] + case.params.rho <= 0),
    )


def compute_gaps(sample: Sample) -> Gaps:
    outcome = sample.outcome
    gaps = {objective: max(gap, 0.0) for objective, gap in enumerate(outcome.gaps) if gap < math.inf}
    if outcome.tightness is not None and outcome.tightness > 0:
        gaps[TIGHTNESS] = max(1 / outcome.tightness - 1, 0.0)
    return gaps


@dataclass
class Archive:
    best: dict[int, dict[CaseKind, Leader]] = field(default_factory=dict)

    def offer(self, sample: Sample, gaps: Gaps, kind: CaseKind, cost: float) -> None:
        """Keep `sample` where it is the best. At equal gaps the cheaper and simpler case wins, which limits drift."""
        penalty = 0.002 * math.log(cost) + 1e-5 * len(sample.choice_sequence)
        for objective, gap in gaps.items():
            rank = math.log(gap + ZERO_GAP) + penalty
            kinds = self.best.setdefault(objective, {})
            # A new case replaces one of equal rank, so that the climb can cross a plateau.
            if (incumbent := kinds.get(kind)) is None or rank <= incumbent.rank or objective == VARIETY:
                kinds[kind] = Leader(
                    rank, gap, sample.choice_sequence, tuple(sample.scales), sample.case.problem.T, cost
                )

    def list_objectives(self) -> list[int]:
        return sorted(objective for objective in self.best if objective != CONDITIONS or VARIETY not in self.best)

    def get_min_horizon(self) -> int:
        """Return the least T that is known to meet the conditions."""
        return min((leader.T for leader in self.best.get(VARIETY, {}).values()), default=0)

    def list_leaders(self, objective: int, max_horizon: float = math.inf, min_horizon: int = 1) -> list[Leader]:
        """Return the leaders by rank. Those that have reached equality cannot improve, and come last."""
        fitting = (
            leader
            for _, leader in sorted(self.best.get(objective, {}).items())
            if min_horizon <= leader.T <= max_horizon
        )
        return sorted(fitting, key=lambda leader: (leader.gap < 10 * ZERO_GAP, leader.rank))

    def choose(self, stream: random.Random, objective: int, max_horizon: float, min_horizon: int = 1) -> Leader | None:
        if not (
            leaders := self.list_leaders(objective, max_horizon, min_horizon)
            or self.list_leaders(objective, max_horizon)
        ):
            return None
        # Each leader gets a share of the work, so an expensive one is chosen less often.
        decrease = 1 if objective == VARIETY else 0.55
        return stream.choices(
            leaders, [(decrease**index + 0.01) / leader.cost for index, leader in enumerate(leaders)]
        )[0]

    def merge(self, other: Archive) -> None:
        for objective, kinds in other.best.items():
            own_kinds = self.best.setdefault(objective, {})
            own_kinds |= {
                kind: leader
                for kind, leader in kinds.items()
                if kind not in own_kinds or leader.rank < own_kinds[kind].rank
            }

    def copy(self, max_count: int | None = None) -> Archive:
        """Return a copy with the best `max_count` kinds for each objective and class of horizons."""
        copy = Archive()
        for objective, kinds in self.best.items():
            ranked = sorted(kinds, key=lambda kind: (kinds[kind].gap < 10 * ZERO_GAP, kinds[kind].rank, kind))
            classes = ([kind for kind in ranked if kind.horizon == each] for each in range(len(HORIZON_CLASSES) + 1))
            copy.best[objective] = {kind: kinds[kind] for members in classes for kind in members[:max_count]}
        return copy
