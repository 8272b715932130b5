"""The statistics of a search on one claim."""

import bisect
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pfscheck.algorithms import Case
from pfscheck.core.choices import ChoiceSequence
from pfscheck.core.verdict import Verdict
from pfscheck.evaluation.outcomes import Outcome
from pfscheck.search.domain import Domain

# Upper edges of the bins of tightness. They are denser near 1, where a bound is sharp.
BIN_EDGES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99, 0.999, 1.0)
MAX_STORED_SAMPLE_COUNT = 3
# What `tested` requires.
MIN_CASE_COUNT = 200
MIN_NONTRIVIAL_FRACTION = 0.25
MAX_INCONCLUSIVE_FRACTION = 0.01


class Sample(NamedTuple):
    """A case, the decisions that rebuild it, and the claim's outcome on it."""

    domain: Domain
    case: Case
    choice_sequence: ChoiceSequence
    scales: Sequence[str]
    outcome: Outcome

    @property
    def size(self) -> int:
        return self.case.problem.T * self.case.problem.d

    @property
    def closeness_rank(self) -> tuple[float, ...]:
        """A sort key for how near the case is to failing. Among cases equal up to rounding, the smallest is last."""
        tightness = self.outcome.tightness
        gap = min(self.outcome.gaps, default=0)
        return -math.inf if tightness is None else round(tightness, 13), -round(gap, 8), -self.size


def select_smallest(samples: list[Sample]) -> list[Sample]:
    """Return the smallest few of `samples`."""
    return sorted(samples, key=lambda sample: sample.size)[:MAX_STORED_SAMPLE_COUNT]


@dataclass
class SearchStatistics:
    """Counts over the cases that met the hypotheses. `violations` and `undecided_samples` keep the smallest few.

    `ranges` has the minimum and the maximum of T, d, sigma/G_g and the last selected round.
    """

    cases: int = 0
    rounds: int = 0
    nontrivial: int = 0
    inconclusive: int = 0
    violated: int = 0
    clause_indices: Counter[int] = field(default_factory=Counter)
    histogram: Counter[int] = field(default_factory=Counter)
    closest: Sample | None = None
    violations: list[Sample] = field(default_factory=list)
    undecided_samples: list[Sample] = field(default_factory=list)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def tightness(self) -> float | None:
        return None if self.closest is None else self.closest.outcome.tightness

    @property
    def bins(self) -> list[dict[str, float]]:
        return [{"up_to": edge, "cases": self.histogram[index]} for index, edge in enumerate(BIN_EDGES)]

    @classmethod
    def from_samples(cls, samples: Sequence[Sample]) -> SearchStatistics:
        """Return the statistics of `samples`."""
        samples = [sample for sample in samples if sample.outcome.verdict != Verdict.INAPPLICABLE]
        problems = [sample.case.problem for sample in samples]
        outcomes = [sample.outcome for sample in samples]
        violations = [sample for sample in samples if sample.outcome.verdict == Verdict.VIOLATED]
        undecided = [sample for sample in samples if sample.outcome.verdict == Verdict.INCONCLUSIVE]
        covered: dict[str, list[float]] = {
            "T": [problem.T for problem in problems],
            "d": [problem.d for problem in problems],
            "sigma/G_g": [problem.sigma / problem.G_g for problem in problems],
            "round": [outcome.last_round for outcome in outcomes if outcome.last_round],
        }
        ratios = [outcome.tightness for outcome in outcomes if outcome.tightness is not None]
        decided = [sample for sample in samples if sample.outcome.verdict != Verdict.INCONCLUSIVE]
        return cls(
            len(samples),
            int(sum(covered["T"])),
            sum(outcome.nontrivial for outcome in outcomes),
            len(undecided),
            len(violations),
            Counter(index for outcome in outcomes for index in outcome.clause_indices),
            Counter(min(bisect.bisect_left(BIN_EDGES, ratio), len(BIN_EDGES) - 1) for ratio in ratios),
            max(decided, key=lambda sample: sample.closeness_rank, default=None),
            select_smallest(violations),
            select_smallest(undecided),
            {name: (min(values), max(values)) for name, values in covered.items() if values},
        )

    def merge(self, other: SearchStatistics) -> None:
        """Add the statistics `other` to these."""
        for name in ("cases", "rounds", "nontrivial", "inconclusive", "violated", "clause_indices", "histogram"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.closest = max(
            filter(None, [self.closest, other.closest]), key=lambda sample: sample.closeness_rank, default=None
        )
        self.violations = select_smallest(self.violations + other.violations)
        self.undecided_samples = select_smallest(self.undecided_samples + other.undecided_samples)
        for name, extremes in other.ranges.items():
            self.ranges[name] = (
                min(extremes + self.ranges.get(name, extremes)),
                max(extremes + self.ranges.get(name, extremes)),
            )

    def describe_shortfall(self, clause_count: int) -> str | None:
        """Return why these cases are too few for `tested` on a claim with `clause_count` clauses, if they are."""
        if self.cases < MIN_CASE_COUNT:
            return f"only {self.cases} cases met the hypotheses, and {MIN_CASE_COUNT} are needed"
        if self.nontrivial < MIN_NONTRIVIAL_FRACTION * self.cases:
            return f"only {self.nontrivial} of {self.cases} cases were nontrivial"
        if self.inconclusive > MAX_INCONCLUSIVE_FRACTION * self.cases:
            return f"{self.inconclusive} of {self.cases} cases were inconclusive"
        if len(self.clause_indices) < clause_count:
            return "no case met the hypotheses of one of its clauses"
        return None
