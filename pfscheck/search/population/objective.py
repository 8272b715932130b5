"""The objective that the optimizer maximizes: first how nearly the hypotheses hold, then how nearly the claim fails."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pfscheck.claims import Clause
from pfscheck.claims.claim import Relation
from pfscheck.claims.quantities import OverRounds
from pfscheck.claims.terms import split_sides
from pfscheck.core.arrays import Array, Mask
from pfscheck.evaluation.intervals import compile_expression
from pfscheck.evaluation.outcomes import compile_relation
from pfscheck.evaluation.rounding import RELATIVE_ROUNDING_ERROR, RELATIVE_TOLERANCE
from pfscheck.search.population.decoding import Population
from pfscheck.search.population.runs import PopulationQuantities, PopulationRuns

# Only this last fraction of the rounds is scored unless another fails, since many bounds are equalities in round 1.
SCORED_FRACTION = 0.25
# A member that meets the hypotheses scores above this, and any other below.
MIN_ADMISSIBLE_SCORE = -2.0
# The score of a member with an undefined value.
UNDEFINED_SCORE = -1e6
# The weight of the size of all terms in the unit of a score. It orders members whose sides have opposite signs.
TERM_SIZE_WEIGHT = 1e-6
# The relations that these quantities alone decide are the same for all members.
STRUCTURAL_NAMES = frozenset(("t", "T", "d"))


class Scoring(NamedTuple):
    """A variant of the score. The variants have different local maxima, and are positive for the same members.

    Attributes:
        unit_index: What the conclusion's slack is divided by: 0 for the smaller side, and any other for a term of the
            large side. A term of the small side can cancel against another, and would reward tiny steps.
        averages_rounds: Whether the score is a mean over the rounds, which a single tight round does not maximize.
    """

    unit_index: int = 0
    averages_rounds: bool = False


DEFAULT_SCORING = Scoring()


class SideValues(NamedTuple):
    """The two sides of a relation, the absolute value of each term of `large`, and the sum of those of all terms."""

    small: Any
    large: Any
    large_magnitudes: list[Any]
    size: Any


class PopulationRelation:
    """`relation`, compiled for a lookup whose values are points."""

    def __init__(self, relation: Relation) -> None:
        sides = split_sides(relation)
        self._sides = [[compile_expression(term) for term in side] for side in (sides.small, sides.large)]
        self.compiled = compile_relation(relation)
        self.term_count = len(sides.small) + len(sides.large)

    def evaluate_sides(self, lookup: Any) -> SideValues:
        """Return the sides of the relation under `lookup`."""
        small, large = ([term(lookup) for term in side] for side in self._sides)
        magnitudes = [np.abs(value) for value in small + large]
        zero = np.float64(0)
        return SideValues(sum(small, zero), sum(large, zero), magnitudes[len(small) :], sum(magnitudes, zero))

    def compute_excess(self, sides: SideValues) -> Any:
        """Return the amount by which the relation fails, which is not positive where it holds."""
        return np.abs(sides.small - sides.large) if self.compiled.is_equality else sides.small - sides.large

    def estimate_error(self, sides: SideValues, perturbed: Any) -> Any:
        """Return how much the lookup `perturbed` changes the two `sides`."""
        other = self.evaluate_sides(perturbed)
        return np.fmax(np.abs(other.small - sides.small) + np.abs(other.large - sides.large), 0)

    def measure_miss(self, lookup: Any, perturbed: Any) -> Any:
        """Return 0 where the relation holds as a hypothesis, and elsewhere a positive measure of its failure."""
        sides = self.evaluate_sides(lookup)
        excess = self.compute_excess(sides)
        tolerance = RELATIVE_ROUNDING_ERROR * sides.size
        if self.compiled.is_strict:
            holds = excess < -tolerance - self.estimate_error(sides, perturbed)
        elif self.compiled.is_equality:
            holds = excess <= tolerance + self.estimate_error(sides, perturbed)
        else:
            holds = excess <= tolerance
        # A single term has no other to be compared with, and fractions near 1 are hard to rank.
        odds = np.abs(excess) / (1 if self.term_count == 1 else sides.size * (1 + RELATIVE_TOLERANCE) - np.abs(excess))
        return np.where(holds, 0, np.where(np.isfinite(odds), np.log1p(odds) + RELATIVE_TOLERANCE, 1))


class _StructuralLookup(dict[str, Any]):
    """A lookup of `STRUCTURAL_NAMES`."""

    def __call__(self, name: str) -> Any:
        return np.asarray(self[name], dtype=float)

    def repeat_per_round(self, value: Array) -> Array:
        return value


def _is_structural(relation: Relation) -> bool:
    return {symbol.name for symbol in relation.free_symbols} <= STRUCTURAL_NAMES and not relation.has(OverRounds)


class Objective:
    """The score of each member of a population for `clause`. It is positive only if the member violates the clause."""

    def __init__(self, clause: Clause) -> None:
        self._conclusion = PopulationRelation(clause.conclusion)
        self._given = [PopulationRelation(each) for each in clause.given if not _is_structural(each)]
        self._when = [PopulationRelation(each) for each in clause.when if not _is_structural(each)]
        self._structural_given = [*map(PopulationRelation, filter(_is_structural, clause.given))]
        self._structural_when = [*map(PopulationRelation, filter(_is_structural, clause.when))]
        self._unit_count = len(self._conclusion.compiled.scales) or len(split_sides(clause.conclusion).large) or 1

    def draw_scoring(self, generator: np.random.Generator) -> Scoring:
        """Return a random variant of the score. Half of them compare the two sides, and half average the rounds."""
        uses_term, averages_rounds = generator.integers(2, size=2).tolist()
        return Scoring(uses_term * (1 + int(generator.integers(self._unit_count))), bool(averages_rounds))

    @staticmethod
    @np.errstate(all="ignore")
    def _check_relations(relations: Sequence[PopulationRelation], **values: Any) -> Mask:
        """Return where all `relations` hold for `values`."""
        lookup = _StructuralLookup(values)
        holds = np.ones(np.broadcast(*values.values()).shape, dtype=bool)
        for relation in relations:
            holds &= relation.measure_miss(lookup, lookup) == 0
        return holds

    def check_sizes(self, d: int, T: Any, t: Any) -> Mask:
        """Return where the hypotheses on d, T and t alone hold for `d`, `T` and `t`."""
        return self._check_relations(self._structural_given, d=d, T=T, t=t)

    def check_rounds(self, d: int, T: Any, t: Any) -> Mask:
        """Return where the conditions on `d`, `T` and `t` alone select round `t`."""
        return self._check_relations(self._structural_when, d=d, T=T, t=t)

    def is_admissible(self, d: int, T: int) -> bool:
        """Return whether a run with `d` and `T` meets the hypotheses on d, T and t alone."""
        t = np.arange(1, T + 1)
        return bool(self.check_sizes(d=d, T=T, t=t).all() and self.check_rounds(d, T, t).any())

    def _compute_margins(self, lookup: PopulationQuantities, perturbed: PopulationQuantities, unit_index: int) -> Any:
        """Return the excess of the conclusion beyond its error, as a fraction in (-1, 1)."""
        conclusion = self._conclusion
        sides = conclusion.evaluate_sides(lookup)
        error = conclusion.estimate_error(sides, perturbed) + 2 * RELATIVE_TOLERANCE * sides.size
        excess = conclusion.compute_excess(sides) - error
        scales = [np.abs(scale(lookup)) for scale in conclusion.compiled.scales]
        units = scales or sides.large_magnitudes
        if unit_index and units:
            unit = units[unit_index - 1]
        else:
            unit = sum(scales) if scales else np.minimum(np.abs(sides.small), np.abs(sides.large))
        if conclusion.term_count == 1 and not scales:
            unit = 1.0
        margins = excess / (np.abs(excess) + unit + TERM_SIZE_WEIGHT * sides.size)
        return np.where(np.isfinite(margins), margins, -1)

    @np.errstate(all="ignore")
    def compute_scores(self, population: Population, scoring: Scoring = DEFAULT_SCORING) -> Array:
        """Run `population`, and return the score of each member.

        Args:
            population: The cases. If their d and T are not admissible, the hypotheses on d, T and t are ignored,
                and a run without a selected round is scored by its last.
            scoring: The variant of the score.
        """
        runs = PopulationRuns(population)
        lookup = PopulationQuantities(runs)
        perturbed = PopulationQuantities(runs, lookup)
        shape = runs.g.shape
        T = population.structure.T
        rounds = np.flatnonzero(self.check_rounds(population.structure.d, T, np.arange(1, T + 1)))
        if not (len(rounds) and (self._conclusion.compiled.per_round or self._when)):
            rounds = np.array([T - 1])
        scored = slice(-math.ceil(SCORED_FRACTION * len(rounds)), None)

        margins = np.broadcast_to(self._compute_margins(lookup, perturbed, scoring.unit_index), shape)[rounds]
        miss = population.invalidity + ~((runs.eta > 0) & (runs.eta < np.inf)).all(axis=0)
        for relation in self._given:
            miss += np.atleast_2d(relation.measure_miss(lookup, perturbed)).max(axis=0)
        if self._when:
            round_misses = sum(relation.measure_miss(lookup, perturbed) for relation in self._when)
            round_misses = np.broadcast_to(round_misses, shape)[rounds]
            margins = np.where(round_misses == 0, margins, -1)
            miss += round_misses.min(axis=0)
        largest = margins.max(axis=0)
        guide = margins.mean(axis=0) if scoring.averages_rounds else margins[scored].max(axis=0)
        scores: Array = np.where(largest > 0, largest, guide)
        scores = np.where(miss == 0, scores, MIN_ADMISSIBLE_SCORE - miss)
        scores[~(np.isfinite(scores) & np.isfinite(runs.x[:, -1]).all(axis=0))] = UNDEFINED_SCORE
        return scores
