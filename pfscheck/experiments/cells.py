"""The cells of the paper's three tables, each measured with as many runs as the rule needs to decide."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pfscheck.core.arrays import Array
from pfscheck.core.verdict import Verdict
from pfscheck.experiments.cache import RunCache, merge_run_counts
from pfscheck.experiments.printed import HORIZON, PRINTED, Printed
from pfscheck.experiments.runs import Measurement
from pfscheck.experiments.settings import INSTANCES, Instance, RunSetup
from pfscheck.experiments.significance import STAGE_RUN_COUNTS, Agreement, combine_verdicts, compare_with_printed

Metric = Callable[[Measurement], float]


class Column(NamedTuple):
    """A table column: the metric `read`, measured on AdaOGD-PFS if `adaptive`."""

    read: Metric
    adaptive: bool = False


COLUMNS = {
    "regret": Column(lambda run: run.regret),
    "prior": Column(lambda run: run.prior),
    "theorem-1": Column(lambda run: run.bound),
    "theorem-2": Column(lambda run: run.bound, adaptive=True),
    "ada-regret": Column(lambda run: run.regret, adaptive=True),
    "gradient-ratio": Column(lambda run: run.gradient_ratio),
    "active": Column(lambda run: run.active),
    "gradient-share": Column(lambda run: run.to_percentage(run.gradient_gain)),
    "polyak-share": Column(lambda run: run.to_percentage(run.polyak_gain)),
    "total-share": Column(lambda run: run.to_percentage(run.gain)),
}


@dataclass(frozen=True)
class CellQuery:
    """A request to compare the figure printed at `row`.`column` with measurements.

    `instance` and `read` replace the row's problem and the column's measurement, to try another set-up.
    `given` names other columns of the row to condition on.
    """

    row: str
    column: str
    instance: Instance | None = None
    read: Metric | None = None
    given: tuple[str, ...] = ()

    def _get_setting(self, column: str) -> RunSetup:
        setting = RunSetup(self.instance or INSTANCES[self.row])
        return setting.to_adaptive() if COLUMNS[column].adaptive else setting

    def get_run_counts(self, count: int) -> dict[RunSetup, int]:
        """Return `count` for each setting that this query reads."""
        return {self._get_setting(column): count for column in (self.column, *self.given)}

    def get_values(self, cache: RunCache, count: int) -> Array:
        """Return the metric of the first `count` runs in `cache`."""
        read = self.read or COLUMNS[self.column].read
        return np.array(
            [read(measurement) for measurement in cache.get_measurements(self._get_setting(self.column), count)]
        )

    def compute_agreement(self, cache: RunCache, count: int = STAGE_RUN_COUNTS[0]) -> Agreement:
        """Return the agreement of the printed figure with the first `count` runs in `cache`."""
        given = [
            (CellQuery(self.row, column, self.instance).get_values(cache, count), PRINTED[self.row, column])
            for column in self.given
        ]
        return compare_with_printed(self.get_values(cache, count), PRINTED[self.row, self.column], given)


def evaluate_in_stages(
    cache: RunCache, statements: Sequence[Sequence[CellQuery]], min_run_count: int = 0
) -> list[list[Agreement]]:
    """Return the agreements of each of `statements`, a conjunction of queries, from at least `min_run_count` runs.

    Runs are added to `cache` only while a statement is inconclusive.
    """
    agreements: dict[CellQuery, Agreement] = {}
    pending = [query for statement in statements for query in statement]
    for count in sorted({max(stage, min_run_count) for stage in STAGE_RUN_COUNTS}):
        cache.compute_missing_runs(merge_run_counts(*(query.get_run_counts(count) for query in pending)))
        agreements |= {query: query.compute_agreement(cache, count) for query in pending}
        pending = [
            query
            for statement in statements
            if combine_verdicts([agreements[clause].verdict for clause in statement]) == Verdict.INCONCLUSIVE
            for query in statement
            if agreements[query].verdict == Verdict.INCONCLUSIVE
        ]
    return [[agreements[query] for query in statement] for statement in statements]


# The expected verdicts, which never affect a measurement: these cells are known to disagree, and the rest to agree.
KNOWN_DISAGREEMENTS = frozenset(
    (
        "heavy-tailed.active",
        "heavy-tailed.polyak-share",
        "halfspace.regret",
        "halfspace.theorem-2",
        "halfspace.ada-regret",
    )
)
CLAIM_IDS_BY_CELL = {
    "ball.theorem-2": "experiment.theorem-2-column",
    "heavy-tailed.active": "experiment.heavy-tailed-mean",
    "heavy-tailed.polyak-share": "experiment.heavy-tailed-mean",
    "halfspace.regret": "experiment.halfspace-regret",
    "halfspace.theorem-2": "experiment.theorem-2-column",
    "halfspace.ada-regret": "experiment.halfspace-regret",
}
QUERIES = tuple(CellQuery(row, column) for row, column in PRINTED)


@dataclass(frozen=True)
class Cell:
    """A table cell. `measured` is the mean over the requested seeds, and `spread` its standard deviation.

    `spread` is None if there is only one noisy run. `comparison` is None if the horizon differs from the paper's.
    """

    row: str
    column: str
    measured: float
    spread: float | None
    comparison: Agreement | None

    @property
    def id(self) -> str:
        return f"{self.row}.{self.column}"

    @property
    def printed(self) -> Printed:
        return PRINTED[self.row, self.column]

    @property
    def paper(self) -> float:
        return self.printed.value

    @property
    def verdict(self) -> Verdict:
        return self.comparison.verdict if self.comparison else Verdict.NOT_COMPARABLE

    @property
    def expected(self) -> Verdict | None:
        if self.comparison is None:
            return None
        return Verdict.NOT_REPRODUCED if self.id in KNOWN_DISAGREEMENTS else Verdict.REPRODUCED

    @property
    def lead(self) -> str | None:
        """The id of the claim that analyzes this cell, if any."""
        return CLAIM_IDS_BY_CELL.get(self.id) if self.comparison else None

    def to_json(self) -> dict[str, Any]:
        """Return the cell's JSON fields."""
        cell_fields = ("id", "paper", "measured", "spread", "verdict", "expected")
        comparison_fields = {
            "long_run_mean": "mean",
            "five_seed_noise": "noise",
            "distance": "distance",
            "runs": "runs",
        }
        return {
            **{name: getattr(self, name) for name in cell_fields},
            **{
                name: getattr(self.comparison, field) if self.comparison else None
                for name, field in comparison_fields.items()
            },
            "lead": self.lead,
        }


def get_cell_run_counts(seeds: int, horizon: int) -> dict[RunSetup, int]:
    """Return the initial number of runs of each setting that the cells need for `seeds` and `horizon`."""
    count = max(seeds, STAGE_RUN_COUNTS[0]) if horizon == HORIZON else seeds
    # The paper prints no adaptive run on the constant gradient, but Theorem 2 is checked on it too.
    return merge_run_counts(
        *(query.get_run_counts(count) for query in QUERIES), {RunSetup(INSTANCES["adversarial"]).to_adaptive(): 1}
    )


def measure_cells(cache: RunCache, seeds: int) -> tuple[Cell, ...]:
    """Return all cells, measured over `seeds` runs from `cache`, and compared with the paper at its horizon."""
    comparisons: list[Agreement | None] = [None] * len(QUERIES)
    if cache.horizon == HORIZON:
        comparisons = [
            agreement for [agreement] in evaluate_in_stages(cache, [[query] for query in QUERIES], min_run_count=seeds)
        ]

    def build_cell(query: CellQuery, comparison: Agreement | None) -> Cell:
        values = query.get_values(cache, comparison.runs if comparison else seeds)
        spread = float(values.std(ddof=1)) / math.sqrt(seeds) if len(values) > 1 else None
        noisy = INSTANCES[query.row].noise > 0
        return Cell(query.row, query.column, float(values[:seeds].mean()), spread if noisy else 0.0, comparison)

    return tuple(map(build_cell, QUERIES, comparisons, strict=True))
