"""The audit's search over many claims, in shards whose merged result does not depend on where they ran.

Every claim gets random cases, and then a local search from its best. A claim's cases do not depend on which other
claims are in the search.
"""

import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pfscheck.algorithms import Case
from pfscheck.claims import Claim
from pfscheck.core.choices import ChoiceValues
from pfscheck.core.results import Profile, validate_integer
from pfscheck.core.workers import Progress, Workers
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.rounding import RELATIVE_TOLERANCE
from pfscheck.oracles.bracket import InvertedBracketError
from pfscheck.oracles.optimum import minimize_total_cost, minimize_total_cost_by_cvxpy
from pfscheck.problems import Constraint
from pfscheck.search import moves
from pfscheck.search.archive import TIGHTNESS, VARIETY, Archive
from pfscheck.search.climb import Batch, Climb
from pfscheck.search.domain import Domain, Draw, DrawnGeometry, attach_runs, create_domains
from pfscheck.search.driver import SearchDriver
from pfscheck.search.statistics import SearchStatistics

# For each profile: the random cases of each claim and domain, and the work of its climb.
EFFORTS: dict[Profile, tuple[int, float]] = {"quick": (200, 0), "default": (320, 22), "deep": (10_000, 1500)}
CASES_PER_SHARD = 80
MAX_CASE_COUNT = 10_000_000
ROUNDS_PER_SIBLING = 32
MAX_SIBLING_COUNT = 24
MAX_BATCH_ELEMENTS = 45_000
# The limits on the geometries drawn and on the work, for each case that meets the hypotheses.
TRIES_PER_CASE = 40
WORK_PER_CASE = 12
# Below this tightness a climb gets extra turns: the default number, or the maximum for a sharp claim.
TARGET_TIGHTNESS = 0.99999
DEFAULT_EXTRA_TURN_COUNT = 1
MAX_EXTRA_TURN_COUNT = 20
CASES_PER_CROSS_CHECK = 10
MAX_CANDIDATE_COUNT = 3
NEIGHBOURS = 32
SOLVERS = (minimize_total_cost, minimize_total_cost_by_cvxpy)
# For each of two shards: the scenarios and their horizons.
SCENARIOS = (
    (("cross", 4096), ("cross", 128), ("from afar", 32), ("towards a speck", 256), ("around a speck", 24)),
    (
        ("hover, then cross", 512),
        ("past the tip", 32),
        ("along a face", 1),
        ("at a corner", 32),
        ("no margin", 1),
        ("from afar", 1),
    ),
)


def validate_search_options(seed: int, cases: int | None) -> tuple[int, int | None]:
    """Return `seed` and `cases`, or raise `UsageError` if either is out of range."""
    count = None if cases is None else validate_integer(cases, "the number of cases", 1, MAX_CASE_COUNT)
    return validate_integer(seed, "the seed", 0), count


def _pair_with_domains(
    claims: Sequence[Claim], constraint: Constraint | None, by_cvxpy: bool
) -> list[tuple[Claim, Domain]]:
    """Return each claim with each of its domains. Claims with the same hypotheses get the same domain."""
    known: dict[str, Domain] = {}
    pairs = ((claim, each) for claim in claims for each in create_domains(claim, constraint))
    return [(claim, known.setdefault(each.name, replace(each, by_cvxpy=by_cvxpy))) for claim, each in pairs]


def cross_check_optima(cases: Sequence[Case]) -> Counter[str]:
    """Compare the minimal cost of each of `cases` from cvxpy and from the fast oracles, and return the counts.

    An agreement counts only if both brackets are narrow.
    """
    counts: Counter[str] = Counter()
    for case in cases:
        (runs,) = Observation(case).batches
        size = case.problem.R * case.problem.G_f * case.problem.T
        try:
            default, other = (runs.feasible.solve_cached(solve, case.problem.costs) for solve in SOLVERS)
        except InvertedBracketError:
            counts.update(checked=1, disagreed=1)
            continue
        disagrees = max(default.low, other.low) > min(default.high, other.high) + RELATIVE_TOLERANCE * (
            size + abs(default.high)
        )
        is_narrow = max(default.high, other.high) - min(default.low, other.low) <= 1e-5 * size
        counts.update(checked=int(disagrees or is_narrow), disagreed=int(disagrees))
    return counts


@dataclass(frozen=True)
class Exploration:
    """A shard of scenarios and random cases. It returns counts, and statistics and an archive for each pair."""

    pairs: Sequence[tuple[Claim, Domain]]
    seed: str
    cases: int
    scenarios: Sequence[tuple[str, int]] = ()

    def __call__(self) -> tuple[Counter[str], list[tuple[SearchStatistics, Archive]]]:
        streams = {domain: random.Random(f"{self.seed}/{domain.name}") for _, domain in self.pairs}
        climbs = [Climb(claim, domain, streams[domain]) for claim, domain in self.pairs]
        counts = Counter[str]()
        free = [domain for domain in streams if domain.accepts_any_geometry]
        for domains in filter(None, [free, *([domain] for domain in streams if domain not in free)]):
            for domain, draws in self._draw_cases(domains, streams).items():
                if draws:
                    batch = Batch(domain, draws)
                    for climb in (climb for climb in climbs if climb.domain is domain):
                        climb.record(batch)
                is_on_regret = any(climb.needs_optimum and climb.domain is domain for climb in climbs)
                if self.cases and is_on_regret and "checked" not in counts:
                    counts.update(cross_check_optima([drawn.case for drawn in draws[::CASES_PER_CROSS_CHECK]]))
                counts["runs"] += len(draws)
        return counts, [(climb.statistics, climb.archive.copy(MAX_CANDIDATE_COUNT)) for climb in climbs]

    def _generate_geometries(
        self, domain: Domain, stream: random.Random
    ) -> Iterator[tuple[DrawnGeometry, list[ChoiceValues]]]:
        """Yield geometries with their variants. Time depends mostly on T, so a long batch has more runs and is
        rarer.
        """
        for name, T in self.scenarios:
            variants = moves.create_scenario_variants(name, T)
            if base := domain.try_draw_geometry(stream, variants[0], plainness=1):
                yield base, variants[:: 5 if T > 1024 else 1]
        remaining_count = self.cases
        for _ in range(TRIES_PER_CASE * self.cases):
            # Hypotheses on the geometry are met more often by a plain one.
            if remaining_count and (
                base := domain.try_draw_geometry(stream, {}, 0.3 * (not domain.accepts_any_geometry))
            ):
                T = int(base.geometry.numbers["T"])
                d = base.geometry.problem.d
                max_run_count = MAX_BATCH_ELEMENTS / (T * d)
                # Hypotheses that allow only long runs would otherwise get only the shortest of those.
                min_probability = 0.07 if T <= 1024 and not domain.accepts_any_geometry else 0
                probability = max(ROUNDS_PER_SIBLING / T, min_probability) * min(max_run_count, 1)
                if stream.random() < probability:
                    count = max(
                        min(2 + T // ROUNDS_PER_SIBLING, MAX_SIBLING_COUNT, int(max_run_count), remaining_count), 1
                    )
                    yield base, [{}] * count
                    remaining_count -= count

    def _draw_cases(self, domains: list[Domain], streams: dict[Domain, random.Random]) -> dict[Domain, list[Draw]]:
        """Draw cases of every domain with the same geometries and costs, so that they share a batch and an x*."""
        draws_by_domain: dict[Domain, dict[Hashable, Draw]] = {domain: {} for domain in domains}
        stream = random.Random(self.seed)
        for base, variants in self._generate_geometries(domains[0], stream):
            # Every other variant of a scenario has plainness 1.
            plain = [(values, (1.0, 0.4)[index % 2] * bool(values)) for index, values in enumerate(variants)]
            draws = []
            shared = [(*each, domains[0].try_draw_costs(base, stream, *each)) for each in plain]
            for domain, (values, plainness, costs) in itertools.product(domains, shared):
                if costs and (drawn := domain.try_draw_case(base, streams[domain], values, plainness, costs)):
                    draws.append((domain, drawn))
            for (domain, _), done in zip(draws, attach_runs([drawn for _, drawn in draws]), strict=True):
                # Where the hypotheses fix the step, a scenario gives the same run many times. It counts once.
                if done:
                    problem = done.case.problem
                    run = done.case.trajectory
                    content = hash(run.x.tobytes() + run.grad.tobytes())
                    draws_by_domain[domain].setdefault((id(problem.constraint), run.params, problem.G_f, content), done)
        return {domain: [*draws.values()] for domain, draws in draws_by_domain.items()}


@dataclass(frozen=True)
class Ascent:
    claim: Claim
    domain: Domain
    seed: str
    work: float
    archive: Archive
    tightness: float
    missing: int

    def __call__(self) -> SearchStatistics:
        climb = Climb(self.claim, self.domain, random.Random(self.seed), self.archive.copy())
        # Random cases seldom meet some hypotheses, and the neighbours of one that does often do.
        while climb.statistics.cases < self.missing and climb.can_continue(WORK_PER_CASE * self.missing):
            climb.climb(climb.work + 1, max_horizon=256, min_horizon=33, objective=VARIETY, batch=NEIGHBOURS)
        climb.climb(climb.work + self.work, max_horizon=16)
        is_sharp = self.claim.sharp and self.domain.constraint is None
        for _ in range(0 if not self.work else MAX_EXTRA_TURN_COUNT if is_sharp else DEFAULT_EXTRA_TURN_COUNT):
            if not 0 < max(self.tightness, climb.statistics.tightness or 0) < TARGET_TIGHTNESS:
                break
            climb.climb(climb.work + self.work, max_horizon=16, objective=TIGHTNESS)
        return climb.statistics


@dataclass
class SearchResult:
    """`counts` has the "runs", each once however many claims shared it, and the counts of `cross_check_optima`."""

    statistics: dict[str, SearchStatistics] = field(default_factory=dict)
    job_results: dict[int, Any] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    is_partial: bool = False


def run_search(
    claims: Sequence[Claim],
    workers: Workers,
    *,
    seed: int,
    profile: Profile,
    cases: int | None,
    constraint: Constraint | None = None,
    by_cvxpy: bool = False,
    extra_jobs: Sequence[Callable[[], Any]] = (),
    progress: Progress | None = None,
) -> SearchResult:
    """Search for violations of `claims`.

    Args:
        claims: The claims.
        workers: Where the shards run.
        seed: The seed, which determines the result.
        profile: The effort.
        cases: The number of random cases for each claim and domain, instead of the profile's.
        constraint: The constraint of every case.
        by_cvxpy: Whether every x* comes from cvxpy.
        extra_jobs: Other tasks for the same workers, whose results are returned by index.
        progress: Called as shards finish.

    Returns:
        The statistics of each claim.
    """
    default, work = EFFORTS[profile]
    cases = cases or default
    pairs = _pair_with_domains(claims, constraint, by_cvxpy)
    count = math.ceil(cases / CASES_PER_SHARD) if pairs else 0
    work = work * min(cases / default, 100)
    explorations = [Exploration(pairs, f"{seed}/{index}", (cases + index) // count) for index in range(count)]
    if work and pairs and constraint is None:
        explorations[:0] = [Exploration(pairs, f"{seed}/{clause}", 0, clause) for clause in SCENARIOS]
    driver = SearchDriver(workers, progress, len(extra_jobs) + len(explorations) + len(pairs))
    result = SearchResult({claim.id: SearchStatistics() for claim in claims})
    merged = [(SearchStatistics(), Archive()) for _ in pairs]
    # The climbs wait for every exploration. The last of the other jobs keeps a worker busy meanwhile.
    shards: list[Callable[[], Any]] = [*extra_jobs[:-1], *explorations, *extra_jobs[-1:]]
    shard_results = driver.run_wave(shards)

    def merge_results(count: int) -> None:
        with driver.catch_interrupt():
            for index, shard_result in itertools.islice(shard_results, count):
                if not isinstance(shards[index], Exploration):
                    result.job_results[min(index, len(extra_jobs) - 1)] = shard_result
                    continue
                result.counts.update(shard_result[0])
                for (statistics, archive), (more, best) in zip(merged, shard_result[1], strict=True):
                    statistics.merge(more)
                    archive.merge(best)

    merge_results(len(shards) - len(extra_jobs[-1:]))
    ascents = []
    for (claim, domain), (statistics, archive) in zip(pairs, merged, strict=True):
        result.statistics[claim.id].merge(statistics)
        if (work or statistics.cases < cases) and not statistics.violated:
            name = f"{seed}/{claim.id}/{domain.name}"
            best = archive.copy(MAX_CANDIDATE_COUNT)
            # The case count of the other claims, which includes the scenarios.
            missing = round(cases * (5 / 4 if work else 1)) - statistics.cases
            ascents.append(Ascent(claim, domain, name, work, best, statistics.tightness or 0, missing))
    with driver.catch_interrupt():
        for index, statistics in driver.run_wave(ascents):
            result.statistics[ascents[index].claim.id].merge(statistics)
            result.counts["runs"] += statistics.cases
    merge_results(len(shards))
    result.is_partial = driver.is_partial
    return result
