"""The restarts of the population search. Each samples, mutates the best, runs CMA-ES, and lengthens the run."""

import itertools
import random
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from cmaes import CMA

from pfscheck.algorithms import Case
from pfscheck.claims import Claim
from pfscheck.core.arrays import Array, Indices
from pfscheck.core.errors import AssumptionError
from pfscheck.core.verdict import Verdict
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_with_refinement
from pfscheck.search.population.decoding import Population, SearchSpace
from pfscheck.search.population.objective import DEFAULT_SCORING, MIN_ADMISSIBLE_SCORE, Objective
from pfscheck.search.population.runs import is_supported
from pfscheck.search.population.structure import MAX_DIMENSION, Structure, list_polytopes
from pfscheck.search.population.work import OPTIMIZER_WORK, WorkModel

# The budget of a search with effort 1, in the unit of `work`.
WORK_PER_EFFORT = 4e6
# The budgets of the three stages of a restart, and of the members of one generation of mutations.
SAMPLING_WORK = 1e4
EVOLUTION_WORK = 1e5
OPTIMIZATION_WORK = 8e4
GENERATION_WORK = 2e3
# The work of building a case and evaluating it with the reference implementation, and that for each of its rounds.
VERIFICATION_WORK = 1e4
VERIFICATION_ROUND_WORK = 50

# The restarts take these horizons in random order, each once before any is repeated.
HORIZONS = (2, 3, 4, 6, 12, 32, 128)
# The largest T times d, which bounds the memory of a population.
MAX_RUN_SIZE = 50_000
# If the hypotheses require a longer run than this, CMA-ES optimizes a run of `PILOT_HORIZON` rounds instead.
MAX_OPTIMIZED_HORIZON = 256
PILOT_HORIZON = 16
# A run is lengthened by this factor, up to the limit, while its best score grows by at least the minimum.
EXTENSION_FACTOR = 8
MAX_EXTENDED_HORIZON = 8192
MIN_EXTENSION_GAIN = 0.01
# The periods of the costs, of which None is a run without repetition.
PERIODS = (None, None, None, 2, 3, 4, 12)
# The probability that a polytope on which the hypotheses have never been met gets another restart.
RETRY_PROBABILITY = 0.15

POPULATION_SIZE = 32
MAX_SAMPLE_SIZE = 2048
# The mean number of genes that a mutation changes, and the standard deviations from which it draws one.
MUTATED_GENE_COUNT = 4
MUTATION_STEP_SIZES = (0.03, 0.2, 0.7, 1.5)
# Every bounded map has saturated at this value.
MAX_GENE = 2.5
# CMA-ES refines a local maximum, so it skips one that meets the hypotheses and scores below this.
MIN_OPTIMIZED_SCORE = -0.25
# The first step size of CMA-ES.
INITIAL_STEP_SIZE = 0.1
# A stage stops after this many generations in which its best score's distance from 0 has not shrunk by the fraction.
MAX_STALLED_GENERATIONS = 7
MIN_RELATIVE_GAIN = 0.02
MIN_ABSOLUTE_GAIN = 1e-5
# A stage continues for this many generations after a violation, so that the violation survives rounding.
MARGIN_GENERATIONS = 3

# The significant digits to which a candidate is rounded, in the order in which they are tried.
DIGIT_COUNTS = (2, 3, 4, 6, 9)
MAX_VERIFIED_MEMBERS = 2
MAX_PROPOSALS_PER_RESTART = 2
MAX_PROPOSAL_COUNT = 6


class Ranking(NamedTuple):
    """`genomes` and their `scores`, the highest first."""

    genomes: Array
    scores: Array


def _select_best(*rankings: Ranking) -> Ranking:
    genomes = np.hstack([ranking.genomes for ranking in rankings])
    scores = np.concatenate([ranking.scores for ranking in rankings])
    order = np.argsort(-scores, kind="stable")[:POPULATION_SIZE]
    return Ranking(genomes[:, order], scores[order])


class _Progress:
    """The stopping rule of one stage of a restart, which must leave `reserved_work`."""

    def __init__(self, reserved_work: float, *, stops_at_violation: bool) -> None:
        self._reserved_work = reserved_work
        self._stops_at_violation = stops_at_violation
        self._target_score = -np.inf
        self._stalled_count = 0
        self._violating_count = 0

    def record_score(self, score: float) -> None:
        """Record the best `score` of a generation."""
        self._violating_count += self._stops_at_violation and score > 0
        self._stalled_count += 1
        if score > self._target_score:
            # Scores accumulate at these values, so a gain is relative to the distance from the nearest.
            distance = min(abs(score - limit) for limit in (MIN_ADMISSIBLE_SCORE, -1, 0))
            self._target_score = score + MIN_RELATIVE_GAIN * distance + MIN_ABSOLUTE_GAIN
            self._stalled_count = 0

    def can_continue(self, remaining_work: float) -> bool:
        """Return whether the stage gets another generation."""
        return (
            remaining_work > self._reserved_work
            and self._stalled_count < MAX_STALLED_GENERATIONS
            and self._violating_count < MARGIN_GENERATIONS
        )


class _Search:
    """The state of one search for a violation of `claim`."""

    def __init__(self, claim: Claim, seed: str, effort: float) -> None:
        self._claim = claim
        self._space = SearchSpace(claim)
        self._objective = Objective(claim.clauses[0])
        self._work_model = WorkModel(claim)
        self._generator = np.random.default_rng(random.Random(seed).getrandbits(128))
        self._remaining_work = effort * WORK_PER_EFFORT
        self._scoring = DEFAULT_SCORING
        # By the shape of a polytope's normals, whether any member has met the hypotheses.
        self._has_met_hypotheses: dict[tuple[int, ...], bool] = {}

    def _list_horizons(self, d: int) -> Indices:
        """Return the horizons that the hypotheses allow: those whose last round is selected, if there are any."""
        horizons = np.arange(1, MAX_RUN_SIZE // d + 1)
        is_allowed = self._objective.check_sizes(d=d, T=horizons, t=horizons)
        is_selected = is_allowed & self._objective.check_rounds(d, horizons, horizons)
        return horizons[is_selected if is_selected.any() else is_allowed]

    def _should_try_polytope(self, normals: Array) -> bool:
        """Return whether `normals` gets its next restart. It rarely does if its earlier ones missed the hypotheses."""
        return self._has_met_hypotheses.get(normals.shape, True) or self._generator.random() < RETRY_PROBABILITY

    def _generate_structures(self) -> Iterator[Structure]:
        horizons = {d: self._list_horizons(d) for d in range(1, MAX_DIMENSION + 1)}
        polytopes = list_polytopes([d for d, allowed in horizons.items() if len(allowed)])
        preferred_horizons = itertools.chain.from_iterable(map(self._generator.permutation, itertools.repeat(HORIZONS)))
        candidates = filter(self._should_try_polytope, itertools.cycle(polytopes))
        for normals, preferred in zip(candidates, preferred_horizons, strict=False):
            allowed = horizons[len(normals)]
            T = int(allowed[np.abs(allowed - preferred).argmin()])
            period = PERIODS[self._generator.integers(len(PERIODS))]
            yield Structure(normals, T, period if period and 2 * period <= T else None)

    def _score_genomes(self, structure: Structure, genomes: Array) -> Ranking:
        self._remaining_work -= self._work_model.estimate_work(structure, genomes.shape[1])
        population = Population(self._space, structure, genomes)
        return Ranking(genomes, self._objective.compute_scores(population, self._scoring))

    def _count_members(self, structure: Structure, work: float) -> int:
        """Return the size of a population whose members cost `work`, or its fixed overhead if that is more."""
        work = max(work, self._work_model.estimate_work(structure, 0))
        size = int(work / self._work_model.estimate_member_work(structure))
        return min(max(size, POPULATION_SIZE), MAX_SAMPLE_SIZE)

    def _start_stage(self, structure: Structure, work: float) -> _Progress:
        is_admissible = self._objective.is_admissible(structure.d, structure.T)
        return _Progress(max(self._remaining_work - work, 0), stops_at_violation=is_admissible)

    def _sample_genomes(self, structure: Structure) -> Ranking:
        shape = (self._space.count_genes(structure), self._count_members(structure, SAMPLING_WORK))
        return _select_best(self._score_genomes(structure, self._generator.standard_normal(shape)))

    def _evolve_genomes(self, structure: Structure) -> Ranking:
        """Sample genomes, and then change a few genes at a time in copies of the best.

        This crosses the plateaus of the saturating maps, on which CMA-ES has no signal, and costs far less a member.
        """
        best = self._sample_genomes(structure)
        generator = self._generator
        size = self._count_members(structure, GENERATION_WORK)
        shape = (len(best.genomes), size)
        progress = self._start_stage(structure, EVOLUTION_WORK)
        while progress.can_continue(self._remaining_work):
            parents = best.genomes[:, generator.integers(POPULATION_SIZE, size=size)]
            is_mutated = generator.random(shape) < MUTATED_GENE_COUNT / len(parents)
            steps = generator.choice(MUTATION_STEP_SIZES, size=size)[is_mutated.nonzero()[1]]
            parents[is_mutated] += steps * generator.standard_normal(len(steps))
            # A child precedes a parent with the same score, so that the population drifts along a plateau.
            best = _select_best(self._score_genomes(structure, parents.clip(-MAX_GENE, MAX_GENE)), best)
            progress.record_score(best.scores[0])
        return best

    def _optimize_genomes(self, structure: Structure, best: Ranking) -> Ranking:
        """Run CMA-ES from the first genome of `best`, and return the best genomes of all generations."""
        if MIN_ADMISSIBLE_SCORE < best.scores[0] < MIN_OPTIMIZED_SCORE:
            return best
        seed = int(self._generator.integers(2**32))
        optimizer = CMA(best.genomes[:, 0], INITIAL_STEP_SIZE, seed=seed, population_size=POPULATION_SIZE)
        progress = self._start_stage(structure, OPTIMIZATION_WORK)
        while progress.can_continue(self._remaining_work):
            genomes = [optimizer.ask() for _ in range(POPULATION_SIZE)]
            generation = self._score_genomes(structure, np.stack(genomes, axis=1))
            optimizer.tell(list(zip(genomes, (-generation.scores).tolist(), strict=True)))
            self._remaining_work -= OPTIMIZER_WORK * generation.genomes.size
            best = _select_best(best, generation)
            progress.record_score(generation.scores.max())
        return best

    def _extend_runs(self, structure: Structure, best: Ranking) -> tuple[Structure, Ranking]:
        """Lengthen the runs of `best` for as long as that raises the highest score, and none is positive."""
        while best.scores[0] <= 0 and structure.T >= EXTENSION_FACTOR:
            longer = replace(structure, T=structure.T * EXTENSION_FACTOR)
            if not (
                longer.T <= MAX_EXTENDED_HORIZON
                and self._objective.is_admissible(longer.d, longer.T)
                and self._work_model.estimate_work(longer, POPULATION_SIZE) < self._remaining_work
            ):
                break
            previous_score = best.scores[0]
            structure = longer
            best = _select_best(self._score_genomes(structure, best.genomes))
            if best.scores[0] < previous_score + MIN_EXTENSION_GAIN:
                break
        return structure, best

    def _verify_member(self, population: Population, member: int) -> Case | None:
        """Return the case of `member` if it is valid, and violates the claim in the reference evaluation."""
        self._remaining_work -= VERIFICATION_WORK + VERIFICATION_ROUND_WORK * population.structure.T
        try:
            case = population.build_case(member)
            (outcome,) = evaluate_with_refinement(self._claim, Observation(case))
        except AssumptionError:
            return None
        return case if outcome.verdict == Verdict.VIOLATED else None

    def _round_violations(self, structure: Structure, genomes: Array) -> Iterator[Case]:
        """Yield, for each of `DIGIT_COUNTS`, the best of `genomes` that is still a violation with so many digits."""
        genomes = genomes[:, : POPULATION_SIZE // 2]
        # Most claims do not depend on the units, so copies with unit scales are preferred.
        genomes = np.hstack([self._space.reset_scales(structure, genomes), genomes])
        is_original = np.arange(genomes.shape[1]) >= genomes.shape[1] // 2
        for digits in DIGIT_COUNTS:
            self._remaining_work -= self._work_model.estimate_work(structure, genomes.shape[1])
            population = Population(self._space, structure, genomes, digits)
            scores = self._objective.compute_scores(population, self._scoring)
            members = np.lexsort((-scores, is_original, scores <= 0))[:MAX_VERIFIED_MEMBERS]
            cases = (self._verify_member(population, member) for member in members if scores[member] > 0)
            yield from itertools.islice(filter(None, cases), 1)

    def _run_restart(self, structure: Structure) -> Iterator[Case]:
        self._scoring = self._objective.draw_scoring(self._generator)
        if structure.T <= MAX_OPTIMIZED_HORIZON:
            best = self._optimize_genomes(structure, self._evolve_genomes(structure))
            structure, best = self._extend_runs(structure, best)
        else:
            pilot = replace(structure, T=PILOT_HORIZON)
            best = self._optimize_genomes(pilot, self._evolve_genomes(pilot))
            if self._work_model.estimate_work(structure, POPULATION_SIZE) > self._remaining_work:
                return
            best = _select_best(self._score_genomes(structure, best.genomes))
        shape = structure.normals.shape
        self._has_met_hypotheses[shape] = self._has_met_hypotheses.get(shape) or best.scores[0] > MIN_ADMISSIBLE_SCORE
        if best.scores[0] > 0 and self._objective.is_admissible(structure.d, structure.T):
            yield from itertools.islice(self._round_violations(structure, best.genomes), MAX_PROPOSALS_PER_RESTART)

    def generate_cases(self) -> Iterator[Case]:
        """Yield violations until the work is spent."""
        for structure in self._generate_structures():
            if self._remaining_work <= 0:
                return
            yield from self._run_restart(structure)


def propose_cases(claim: Claim, seed: str, effort: float) -> Iterator[Case]:
    """Search for cases that violate `claim` in floating point.

    Args:
        claim: A claim with one clause and one algorithm.
        seed: Determines the result, with the other arguments.
        effort: The amount of work. 1 takes about 4 processor seconds if nothing is found.

    Yields:
        At most `MAX_PROPOSAL_COUNT` valid cases, as they are found. Of one restart's cases, that with the fewest digits
        is first. There are none if the claim has a quantity that this search cannot evaluate.
    """
    if all(map(is_supported, claim.quantities)) and not claim.constant_gradient:
        yield from itertools.islice(_Search(claim, seed, effort).generate_cases(), MAX_PROPOSAL_COUNT)
