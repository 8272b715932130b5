"""The search for an exact counterexample to one statement, in waves of shards until one finds it."""

import bisect
import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from pfscheck.claims import Claim, quantities
from pfscheck.claims.terms import split_sides
from pfscheck.core.choices import get_choice_values
from pfscheck.core.results import Profile
from pfscheck.core.verdict import Verdict
from pfscheck.core.workers import Progress, Workers
from pfscheck.evaluation.outcomes import INAPPLICABLE, Outcome
from pfscheck.exact import Confirmation, confirm_case
from pfscheck.search import moves
from pfscheck.search.archive import VARIETY, ZERO_GAP, Archive
from pfscheck.search.climb import Climb
from pfscheck.search.domain import MAX_EXTENDED_HORIZON, MAX_HORIZON, Domain, create_domains, create_negated_domain
from pfscheck.search.driver import SearchDriver
from pfscheck.search.scenarios import SCENARIO_GROUPS, follow_scenarios
from pfscheck.search.shrink import minimize_counterexample
from pfscheck.search.statistics import Sample, SearchStatistics, select_smallest

# For each shard: exact runs on cases that floating point passed at or near equality, or could not judge.
MAX_EXACT_TIE_COUNT = 15
MAX_EXACT_UNDECIDED_COUNT = 40
MAX_TIE_CASE_SIZE = 16
# For each shard of a wave: the largest T that it draws, the plainness of its draws, and its climb's range of T.
LANES = ((4, (0, 0.4, 0.7), 1, 4), (256, (0,), 5, 32), (32, (0.5, 0.7), 33, 96), (3000, (0, 0, 0.4), 5, 32))
CASES_PER_LANE = 150
PRELIMINARY_CASE_COUNT = 200
# The mean work allowed for a random case, including the draws that miss the conditions.
WORK_PER_CASE = 8
# A scenario may overrun the budget by this factor, for as long as its trend points at a violation.
OVERRUN = 6

# Each plan starts from each archive, and what it finds is added to that archive.
Stage = tuple[Sequence[Archive], Sequence[Callable[[Climb], None]]]


@dataclass(frozen=True)
class Effort:
    """The number of random `cases`, the `work` of a shard, a T that is always tried, and the largest extended T."""

    cases: int
    work: float
    max_horizon: int
    max_extended_horizon: int


EFFORTS: dict[Profile, Effort] = {
    "quick": Effort(200, 200, 3000, 4096),
    "default": Effort(600, 460, 12_000, MAX_EXTENDED_HORIZON),
    "deep": Effort(12_000, 2500, MAX_HORIZON, MAX_EXTENDED_HORIZON),
}


@dataclass
class Evidence:
    """`suspects` are the smallest violations that exact arithmetic could neither confirm nor dismiss, of `unconfirmed`.

    `undefined` is an admissible case on which a side has no value.
    """

    statistics: SearchStatistics = field(default_factory=SearchStatistics)
    refutation: tuple[Sample, Confirmation] | None = None
    undefined: tuple[Sample, Confirmation] | None = None
    unconfirmed: int = 0
    suspects: list[Sample] = field(default_factory=list)
    undecided_reasons: Counter[str] = field(default_factory=Counter)
    is_partial: bool = False

    def merge(self, other: Evidence) -> None:
        self.statistics.merge(other.statistics)
        self.unconfirmed = self.unconfirmed + other.unconfirmed
        self.undecided_reasons = self.undecided_reasons + other.undecided_reasons
        self.suspects = select_smallest(self.suspects + other.suspects)
        for name in ("refutation", "undefined"):
            found = filter(None, [getattr(self, name), getattr(other, name)])
            setattr(self, name, min(found, key=lambda pair: pair[0].size, default=None))


class ExactClimb(Climb):
    """A local search in which exact arithmetic decides each case that floating point rejects or cannot decide."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.evidence = Evidence(self.statistics)
        self._tie_count = 0
        self._undecided_count = 0

    def _needs_exact_run(self, sample: Sample) -> bool:
        outcome = sample.outcome
        if outcome.verdict == Verdict.INCONCLUSIVE:
            self._undecided_count += 1
            return self._undecided_count <= MAX_EXACT_UNDECIDED_COUNT
        if (
            outcome.verdict == Verdict.HOLDS
            and sample.size <= MAX_TIE_CASE_SIZE
            and self._tie_count < MAX_EXACT_TIE_COUNT
        ):
            # The allowance for rounding, or an underflow, could hide a narrow violation.
            is_tie = min(outcome.gaps, default=0) < ZERO_GAP or self._tie_count < 2
            self._tie_count += is_tie
            return is_tie
        return outcome.verdict == Verdict.VIOLATED

    def _decide_exactly(self, sample: Sample) -> Outcome:
        evidence = self.evidence
        outcome = sample.outcome
        if evidence.refutation:
            return outcome if outcome.verdict == Verdict.HOLDS else INAPPLICABLE
        if not self._needs_exact_run(sample):
            return outcome
        self.work += 3 + sample.size / 2
        found = confirm_case(self.claim.clauses[0], sample.case, outcome.round)
        if found.verdict == Verdict.REFUTED:
            evidence.refutation = sample, found
            return outcome._replace(verdict=Verdict.VIOLATED)
        if found.is_undefined:
            evidence.merge(Evidence(undefined=(sample, found)))
        elif outcome.verdict == Verdict.HOLDS:
            return outcome
        elif not found.applies:
            # In floating point the case met the conditions, and exactly it does not.
            return INAPPLICABLE
        elif found.verdict == Verdict.HOLDS:
            return Outcome(Verdict.HOLDS, nontrivial=True, clause_indices=(0,), last_round=outcome.last_round)
        elif outcome.verdict == Verdict.VIOLATED:
            evidence.merge(Evidence(unconfirmed=1, suspects=[sample]))
        evidence.undecided_reasons[found.reason] += 1
        return outcome._replace(verdict=Verdict.INCONCLUSIVE)

    def review_samples(self, samples: list[Sample]) -> list[Sample]:
        return [sample._replace(outcome=self._decide_exactly(sample)) for sample in samples]


def _explore_lane(climb: Climb, lane: int, cases: int, work: float) -> None:
    max_horizon, plainness, *_ = LANES[lane % len(LANES)]
    climb.explore(cases, max_horizon, WORK_PER_CASE * cases, plainness)
    _climb_lane(climb, lane, climb.work + work)


def _search_simple_cases(climb: Climb, cases: int) -> None:
    """Search the simplest cases, among which a counterexample needs no shrinking."""
    for d, T in ((1, 1), (1, 2), (2, 1)):
        if climb.can_continue(math.inf):
            plain = {"scenario": 0, "family": 0, "size.exponent": 0, "g.flat": 0, "g.scaled": 0, "R.exponent": 0}
            climb.evaluate_variants(
                [plain | {"d.exactly": d, "T.exactly": T, "rho.share": n} for n in (0, 5) * 8], plainness=0.5
            )
    _explore_lane(climb, 0, cases, 200)


def _bounds_regret_below(claim: Claim) -> bool:
    """Return whether `claim` may bound a regret from below. For an upper bound, linear costs are the worst case."""
    (clause,) = claim.clauses
    regrets = (quantities.regret, quantities.regret_t)
    both = split_sides(clause.conclusion)
    is_plain = clause.conclusion.rel_op != "=="
    others = [term for term in both.small if not (is_plain and term.as_coeff_Mul()[1] in regrets)]
    return any(each.has(*regrets) for each in (*others, *both.large, *clause.given, *clause.when))


def _try_hinges(climb: Climb, batches: int) -> None:
    """Try hinge costs, which lower the regret. The other plans run few, since each needs the solver."""
    climb.evaluate_variants(
        [moves.create_scenario_variants("towards the tip", 32)[0] | {"costs.hinges": 1}],
        plainness=1,
        allow_repeats=True,
    )
    for T in itertools.islice(itertools.cycle((1, 2, 4, 1, 8, 32)), batches):
        if climb.can_continue(math.inf):
            climb.evaluate_variants(moves.create_hinge_variants(climb.stream, T), plainness=0.6, allow_repeats=True)


def _climb_lane(climb: Climb, lane: int, work: float) -> None:
    *_, min_horizon, max_horizon = LANES[lane % len(LANES)]
    climb.climb(work, max_horizon, min_horizon)


def _extend_leaders(climb: Climb, half: int, effort: Effort) -> None:
    """Lengthen the runs of every second leader, starting at index `half`."""
    archive = climb.archive.copy()
    objectives = [objective for objective in archive.list_objectives() if objective != VARIETY]
    ranked = (
        [
            (objective, leader)
            for leader in archive.list_leaders(objective, 256, 5)[:4] + archive.list_leaders(objective, 4)[:2]
        ]
        for objective in objectives
    )
    leaders = [pair for rank in itertools.zip_longest(*ranked) for pair in rank if pair and pair[1].gap > 10 * ZERO_GAP]
    for objective, leader in leaders[half::2]:
        if climb.can_continue(effort.work):
            climb.extend_horizon(objective, leader, effort.max_extended_horizon, effort.work)


def _try_long_runs(climb: Climb, half: int, effort: Effort) -> None:
    """Try long runs directly, since a claim may fail from some T on without an earlier trend."""
    archive = climb.archive.copy()
    climb.climb(effort.work / 2, 1024, 257)
    best = [
        leader
        for objective in archive.list_objectives()
        for leader in archive.list_leaders(objective, min_horizon=5)[:3] or archive.list_leaders(objective)[:1]
    ]
    for leader in sorted(best, key=lambda leader: leader.cost / (leader.T + 100))[half : half + 1]:
        if climb.can_continue(math.inf):
            # The longest run has a constant gradient, at a third of the cost of an adaptive adversary.
            values = get_choice_values(leader.choice_sequence) | ({} if half else {"costs.plot": 0, "d.exactly": 0})
            climb.evaluate_variants([moves.set_horizon(values, effort.max_horizon // (1 + 3 * half))])


def _run_shard(
    claim: Claim, domain: Domain, seed: str, archive: Archive, plan: Callable[[Climb], None]
) -> tuple[Evidence, Archive]:
    climb = ExactClimb(claim, domain, random.Random(seed), archive.copy())
    plan(climb)
    return climb.evidence, climb.archive


def find_counterexample(
    claim: Claim, workers: Workers, seed: int, effort: Effort, progress: Progress | None = None
) -> Evidence:
    """Search for a counterexample to `claim`, which has one clause and one algorithm, and return the evidence.

    A refutation is shrunk, unless the search was interrupted.
    """
    (domain,) = create_domains(claim, vast=True)
    evidence = Evidence()
    sweeps = (
        0 if domain.describe_unreachable_size(MAX_HORIZON) else math.ceil(effort.cases / (CASES_PER_LANE * len(LANES)))
    )
    driver = SearchDriver(workers, progress, 3 + sweeps * (2 * len(LANES) + 4))
    lanes = range(len(LANES))

    def run_stages(*stages: Stage, where: Domain = domain) -> None:
        """A later stage may start before an earlier one ends, but counts only if that has refuted nothing."""
        pairs = [] if evidence.refutation else [pair for stage in stages for pair in itertools.product(*stage)]
        ends = [*itertools.accumulate(len(archives) * len(plans) for archives, plans in stages[:-1])]
        seeds = (f"{seed}/{driver.finished_count + index}" for index in itertools.count())
        shards = [
            partial(_run_shard, claim, where, next(seeds), archive.copy(max_count=6), plan) for archive, plan in pairs
        ]
        # The most expensive plans of a stage come last, and would leave the other workers idle.
        starts = sorted(range(len(shards)), key=lambda index: (bisect.bisect(ends, index), -index))
        for index, (found, best) in driver.run_wave(shards, starts):
            evidence.merge(found)
            pairs[index][0].merge(best)
            if evidence.refutation and index + 1 in ends:
                return

    try:
        # Most false statements fail on a tiny case, before there is any need to start other processes.
        preliminary_archive = Archive()
        preliminary_count = min(PRELIMINARY_CASE_COUNT, effort.cases)
        run_stages(([preliminary_archive], [partial(_search_simple_cases, cases=preliminary_count)]))
        if negated_domain := create_negated_domain(domain):
            run_stages(
                ([Archive()], [partial(_explore_lane, lane=0, cases=max(preliminary_count // 4, 1), work=100)]),
                where=negated_domain,
            )
        if _bounds_regret_below(claim):
            run_stages(([Archive()], [partial(_try_hinges, batches=effort.cases // 20)] * 2))
        scenario_plan = partial(
            follow_scenarios, max_extended_horizon=effort.max_extended_horizon, work=OVERRUN * effort.work
        )
        for first in range(0, sweeps, 4):
            archives = [Archive() for _ in range(first, min(first + 4, sweeps))]
            cases = effort.cases // sweeps
            scenarios = [partial(scenario_plan, scenarios=half) for half in SCENARIO_GROUPS if not first]
            draws = [
                partial(_explore_lane, lane=n, cases=(cases + n) // len(LANES), work=effort.work / 2) for n in lanes
            ]
            run_stages(([preliminary_archive], scenarios), (archives, draws))
            archives[0].merge(preliminary_archive)
            run_stages((archives, [partial(_climb_lane, lane=lane, work=effort.work) for lane in lanes]))
            plans = itertools.product((_extend_leaders, _try_long_runs), range(2))
            run_stages((archives, [partial(plan, half=half, effort=effort) for plan, half in plans]))
        evidence.is_partial = driver.is_partial
        if evidence.refutation:
            evidence.refutation = minimize_counterexample(claim, *evidence.refutation) or evidence.refutation
        elif evidence.suspects and not evidence.is_partial:
            # A long or unstable run that cannot be confirmed often has a simpler neighbour that can.
            evidence.refutation = minimize_counterexample(claim, evidence.suspects[0])
    except KeyboardInterrupt:
        evidence.is_partial = True
    return evidence


def search_small_cases(claim: Claim, seed: str, cases: int) -> Evidence:
    """Search a number of small `cases` in this process, and return the evidence. A refutation is not shrunk."""
    (domain,) = create_domains(claim, vast=True)
    return _run_shard(claim, domain, seed, Archive(), partial(_search_simple_cases, cases=cases))[0]
