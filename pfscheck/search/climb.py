"""The one local search, behind `audit`, `falsify` and the sharpness tests.

Hypothesis is not used here because its choices depend on which modules are loaded, and a seed must give the same
result on any worker. For the same reason, effort is counted by a model of the time spent, and not by a clock.
"""

import itertools
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, field

from pfscheck.algorithms import Case
from pfscheck.algorithms.rules import get_rule
from pfscheck.claims import Claim, quantities
from pfscheck.claims.claim import collect_quantities
from pfscheck.core.choices import ChoiceValues, get_choice_values
from pfscheck.core.verdict import Verdict
from pfscheck.evaluation.outcomes import evaluate_with_refinement, measure_hypothesis_violation
from pfscheck.generators.adversaries import MOVES
from pfscheck.problems.constraint import is_built_in
from pfscheck.problems.costs import LinearCosts, get_slopes
from pfscheck.search import moves
from pfscheck.search.archive import (
    CONDITIONS,
    TIGHTNESS,
    VARIETY,
    ZERO_GAP,
    Archive,
    Gaps,
    Leader,
    classify_case,
    compute_gaps,
)
from pfscheck.search.domain import Domain, Draw, KnownGeometries, attach_runs
from pfscheck.search.statistics import Sample, SearchStatistics

BATCH_SIZE = 10
# A batch takes no more cases once it has this many coordinates, to bound its memory.
MAX_BATCH_COORDINATE_COUNT = 500_000
MAX_APPENDED_ROUND_COUNT = 12
# Each extension multiplies T by this factor, and each parameter by the factor to one of its exponents.
HORIZON_GROWTH = 4
SCALING_EXPONENTS: dict[str, tuple[float, ...]] = {
    "eta": (0, -0.5, -1, 0.5),
    "c": (0, 0.25, 0.5, -0.5, -1),
    "eps0": (0, 1, 2),
}


def is_curved(case: Case) -> bool:
    costs = case.problem.costs
    return not isinstance(costs, LinearCosts) and get_slopes([*dict.fromkeys(costs)]) is None


def _estimate_oracle_weight(case: Case) -> float:
    """Return the extra cost of the oracles of `case`, relative to those of a ball."""
    g = case.problem.constraint
    while (inner := getattr(g, "inner", None)) is not None and is_built_in(g):
        g = inner
    return 8 if not is_built_in(g) else g.has_matrix * (1 + (case.problem.d / 10) ** 1.5)


def _estimate_work(case: Case) -> tuple[float, float]:
    """Return the work of one more case in a batch, and the work of its x*."""
    weight = _estimate_oracle_weight(case)
    curved = is_curved(case)
    each_round = 0.002 + 0.0001 * case.problem.d + 0.008 * weight + 0.008 * curved
    return 0.3 + 0.3 * weight + case.problem.T * each_round, curved * 8 * (1 + weight)


class Batch:
    """Cases with their runs, and the data that the climbs on all claims share."""

    def __init__(self, domain: Domain, draws: Sequence[Draw]) -> None:
        self.draws = draws
        self.observation = domain.observe_draws(draws)
        self.kinds = [*map(classify_case, draws)]
        self.costs = [_estimate_work(drawn.case) for drawn in draws]


def _forecast_gap(gaps: list[float], extension_count: float) -> float:
    """Return the gap after `extension_count` extensions, if successive decreases keep their ratio."""
    earlier = gaps[-3] - gaps[-2]
    decrease = gaps[-2] - gaps[-1]
    growth = min(decrease / earlier, HORIZON_GROWTH) if earlier > 0 and decrease > 0 else 1
    return gaps[-1] - decrease * sum(growth**extension for extension in range(1, math.ceil(extension_count) + 1))


@dataclass
class Climb:
    """A search for a violation of one claim. `work` is in about milliseconds."""

    claim: Claim
    domain: Domain
    stream: random.Random
    archive: Archive = field(default_factory=Archive)
    statistics: SearchStatistics = field(default_factory=SearchStatistics)
    work: float = 0.0

    def __post_init__(self) -> None:
        used = collect_quantities(relation for part in self.claim.clauses for relation in part.relations)
        self.needs_optimum = not used.isdisjoint({quantities.regret, quantities.regret_t})
        self._seen_identities: set[int] = set()
        self._known_geometries: KnownGeometries = {}

    def can_continue(self, max_work: float) -> bool:
        return not self.statistics.violated and self.work < max_work

    def _sum_work(self, run_work: float, optimum_work: float) -> float:
        return run_work + self.needs_optimum * optimum_work

    def review_samples(self, samples: list[Sample]) -> list[Sample]:
        """Return `samples`. A subclass may replace their floating-point outcomes."""
        return samples

    def record(self, batch: Batch) -> list[tuple[Sample, Gaps]]:
        """Evaluate `batch`, update the statistics and the archive, and return each sample with its gaps."""
        draws = batch.draws
        observation = batch.observation
        outcomes = evaluate_with_refinement(self.claim, observation)
        samples = self.review_samples(
            [Sample(self.domain, *each, outcome) for each, outcome in zip(draws, outcomes, strict=True)]
        )
        self.statistics.merge(SearchStatistics.from_samples(samples))
        has_no_admissible_case = not self.statistics.cases and VARIETY not in self.archive.best
        missed = (
            measure_hypothesis_violation(self.claim.clauses[0], observation).tolist()
            if has_no_admissible_case
            else [math.nan] * len(samples)
        )
        found = []
        for sample, miss, kind, costs in zip(samples, missed, batch.kinds, batch.costs, strict=True):
            gaps = compute_gaps(sample) | {VARIETY: 1} if sample.outcome.verdict == Verdict.HOLDS else {}
            gaps |= {CONDITIONS: miss} if sample.outcome.verdict == Verdict.INAPPLICABLE and math.isfinite(miss) else {}
            self.archive.offer(sample, gaps, kind, self._sum_work(*costs))
            found.append((sample, gaps))
        return found

    def evaluate_variants(
        self, variants: Sequence[ChoiceValues], plainness: float = 0, *, allow_repeats: bool = False
    ) -> list[tuple[Sample, Gaps]]:
        """Build, run and evaluate `variants`. A case that was evaluated before is skipped, unless `allow_repeats`."""
        self.work += 1 + 0.1 * len(variants)
        draws = []
        for drawn in self.domain.build(self.stream, variants, plainness, self._known_geometries):
            identity = hash(tuple(drawn.choice_sequence.values()))
            # Such a case costs a call of the solver, and is seldom the tightest.
            is_expensive = self.needs_optimum and is_curved(drawn.case) and self.stream.random() < 0.9
            draws += [drawn] if allow_repeats or not (is_expensive or identity in self._seen_identities) else []
            self._seen_identities.add(identity)
        sizes = itertools.accumulate((drawn.case.problem.T * drawn.case.problem.d for drawn in draws), initial=0)
        draws = [drawn for drawn, before in zip(draws, sizes, strict=False) if before < MAX_BATCH_COORDINATE_COUNT]
        for case in {(id(each.case.problem.constraint)): each.case for each in draws}.values():
            reacts = getattr(case.problem.costs, "reacts", False)
            self.work += 1 + 2 * _estimate_oracle_weight(case) + (0.1 if reacts else 0.05) * case.problem.T
        self.work += sum(self._sum_work(*_estimate_work(drawn.case)) for drawn in draws)
        draws = [*filter(None, attach_runs(draws))]
        return self.record(Batch(self.domain, draws)) if draws else []

    def explore(self, cases: int, max_horizon: int, max_work: float, plainness: Sequence[float] = (0,)) -> None:
        goal = self.statistics.cases + cases
        while self.statistics.cases < goal and self.can_continue(max_work):
            self.evaluate_variants(
                moves.draw_fresh_variants(self.stream, max_horizon, BATCH_SIZE // 2), self.stream.choice(plainness)
            )

    def _find_best_variant(
        self, objective: int, variants: Sequence[ChoiceValues], *, allow_repeats: bool = False
    ) -> tuple[float, Sample] | None:
        found = [
            (gaps[objective], sample)
            for sample, gaps in self.evaluate_variants(variants, allow_repeats=allow_repeats)
            if objective in gaps
        ]
        return min(found, key=lambda pair: pair[0], default=None)

    def climb(
        self,
        max_work: float,
        max_horizon: int,
        min_horizon: int = 1,
        objective: int | None = None,
        batch: int = BATCH_SIZE,
    ) -> None:
        """Search from the best cases with T between the two horizons, for one `objective` or for all."""
        stream = self.stream
        # The conditions may require a longer run than max_horizon.
        max_horizon = max(max_horizon, 2 * self.archive.get_min_horizon())
        while self.can_continue(max_work):
            objectives = self.archive.list_objectives() or [VARIETY]
            chosen = stream.choice([*objectives, TIGHTNESS]) if objective is None else objective
            leader, donor = (
                self.archive.choose(stream, each, max_horizon, min_horizon)
                for each in (chosen, stream.choice(objectives))
            )
            if leader is None and chosen not in objectives:
                leader = self.archive.choose(stream, chosen := stream.choice(objectives), max_horizon, min_horizon)
            if leader is None or (random_value := stream.random()) < 0.08:
                self.evaluate_variants(
                    moves.draw_fresh_variants(stream, max_horizon, BATCH_SIZE), stream.choice([0, 0.4, 0.7])
                )
            elif random_value < 0.1 and leader.T < max_horizon <= 64:
                self._look_ahead(chosen, leader, max_horizon)
            else:
                self._step_from_leader(chosen, leader, donor or leader, max_horizon, max_work, batch)

    def _step_from_leader(
        self, objective: int, leader: Leader, donor: Leader, max_horizon: int, max_work: float, batch: int
    ) -> None:
        before = get_choice_values(leader.choice_sequence)
        gap = leader.gap
        variants = moves.draw_neighbours(leader, donor.choice_sequence, self.stream, batch, max_horizon)
        while (
            variants
            and self.can_continue(max_work)
            and (best := self._find_best_variant(objective, variants))
            and best[0] < 0.98 * gap - ZERO_GAP
        ):
            after = get_choice_values(best[1].choice_sequence)
            before, gap, variants = after, best[0], moves.extrapolate_step(before, after)

    def tune_step_size(self, objective: int) -> Leader:
        """Return the leader for `objective`, after line searches on its step size with decreasing strides."""
        for doublings in (2, 1 / 4, 1 / 32):
            if self.can_continue(math.inf):
                self.evaluate_variants(
                    moves.vary_step_size(self.archive.list_leaders(objective)[0], doublings, self.domain.request.pins)
                )
        return self.archive.list_leaders(objective)[0]

    def _look_ahead(self, objective: int, leader: Leader, max_horizon: int) -> None:
        """Append rounds greedily: in each, try every move and keep the one with the least gap."""
        values = get_choice_values(leader.choice_sequence)
        appended = sum(label.startswith("costs.then.") for label in values)
        # Costs without phases cannot be extended, so the search then starts from the first round.
        phased = leader.choice_sequence["costs.phased"].high
        T = leader.T if values["costs.phased"] == phased and self.stream.random() < 0.7 else appended
        values["costs.phased"] = phased
        for index in range(min(MAX_APPENDED_ROUND_COUNT, max_horizon - T)):
            label = f"costs.then.{appended + index}"
            longer = moves.set_horizon(values, T + index + 1)
            best = self._find_best_variant(
                objective, [longer | {label: move + 1} for move in range(len(MOVES))], allow_repeats=True
            )
            if best is None or not self.can_continue(math.inf):
                return
            values = get_choice_values(best[1].choice_sequence)

    def _lengthen_variants(
        self, values: ChoiceValues, T: int, factor: float, laws: Sequence[dict[str, float]]
    ) -> list[ChoiceValues]:
        variants = []
        for law in laws:
            moved = moves.set_horizon(values, round(T * factor))
            for name, power in law.items():
                moved = moves.multiply_scale(moved, f"{name}.scale", power * math.log2(factor)) if power else moved
            variants.append(moved)
        return variants

    def extend_horizon(
        self, objective: int, leader: Leader, max_extended_horizon: int, max_work: float, *, allow_margin: bool = False
    ) -> None:
        """Lengthen the run of `leader` while the trend of its gap predicts a violation.

        Some bounds are sharp only in a limit, with a step size or a wedge's slope that scales as a power of T. On short
        runs every such scaling law is tried, and on long ones the best. The forecast is imprecise, so with
        `allow_margin` the search also continues if it predicts a small positive gap.
        """
        pins = self.domain.request.pins
        values = get_choice_values(leader.choice_sequence)
        T = leader.T
        gaps = [leader.gap]
        rule = get_rule(self.domain.algorithm)
        names = [name for name in rule.parameters if name not in pins]
        laws = [
            dict(zip(names, powers, strict=True))
            for powers in itertools.product(*(SCALING_EXPONENTS[name] for name in names))
        ]
        laws += [{"epsilon": -0.25}, {"epsilon": -0.5}] if "rho" in rule.quantity_names or not names else []
        laws += (
            [law | {"g.slope": power} for law in laws for power in (-0.5, -0.25)]
            if "g.slope.scale" in leader.scales
            else []
        )
        while "T" not in pins and T < max_extended_horizon and self.can_continue(max_work):
            factor = min(HORIZON_GROWTH if T > 4 else 16 / T, max_extended_horizon / T)
            variants = self._lengthen_variants(values, T, factor, laws)
            found = self.evaluate_variants(variants, allow_repeats=True)
            ranked = sorted((each[objective], index) for index, (_, each) in enumerate(found) if objective in each)
            if not ranked or not ZERO_GAP < ranked[0][0] < gaps[-1] * (2 if T < 64 else 1):
                return
            if T >= 16 and len(found) == len(laws):
                laws = [laws[index] for _, index in ranked[: 4 if T < 256 else 2 if T < 2048 else 1]]
            best = found[ranked[0][1]][0]
            values = get_choice_values(best.choice_sequence)
            T = best.case.problem.T
            gaps.append(ranked[0][0])
            # The first extensions are cheap and their trend is noisy, so a decreasing gap suffices there.
            if len(gaps) > 2 and T >= 128:
                forecast = _forecast_gap(gaps, math.log(max_extended_horizon / T, HORIZON_GROWTH))
                margin = 0.9 if T < 500 else 0.5 if T < 2000 else 0.1 if T < 8000 else 0
                if forecast > gaps[-1] * (margin if allow_margin or T < 500 else 0):
                    return
