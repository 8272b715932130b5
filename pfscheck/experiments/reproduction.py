"""Rerun the paper's experiments."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from pfscheck.core.errors import UsageError
from pfscheck.core.results import build_document, validate_integer
from pfscheck.core.verdict import Status, Verdict
from pfscheck.core.workers import Progress, Workers
from pfscheck.experiments import printed, series
from pfscheck.experiments.cache import RunCache, TheoremCheck, merge_run_counts, summarize_theorem_checks
from pfscheck.experiments.cells import Cell, get_cell_run_counts, measure_cells
from pfscheck.experiments.claims import (
    EXPERIMENT_CLAIMS,
    ExperimentClaim,
    ExperimentResult,
    evaluate_experiment_claims,
    get_claim_run_counts,
)
from pfscheck.experiments.settings import ASSUMED, DIMENSION, INSTANCES
from pfscheck.experiments.significance import RULE
from pfscheck.storage.results import ReproduceDocument

MAX_SEED_COUNT = 10_000
MAX_HORIZON = 1_000_000
# Bounds seeds times horizon, and hence the running time.
MAX_TOTAL_ROUNDS = 100_000_000


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The result of `reproduce`.

    `leads` pairs each claim with its result, at the paper's horizon only. `histories`, `terms` and `sensitivity` are
    the data of the figures.
    """

    seed: int
    seeds: int
    horizon: int
    cells: tuple[Cell, ...]
    theorems: tuple[TheoremCheck, ...]
    leads: tuple[tuple[ExperimentClaim, ExperimentResult], ...]
    histories: Mapping[str, series.History]
    terms: Mapping[str, series.BoundTerms]
    sensitivity: series.Sensitivity

    @property
    def comparable(self) -> bool:
        """Whether `horizon` is the paper's."""
        return self.horizon == printed.HORIZON

    def cell(self, name: str) -> Cell:
        """Return the cell `name`, given as ROW.COLUMN. Raise `UsageError` if the paper prints no such cell."""
        for cell in self.cells:
            if cell.id == name:
                return cell
        raise UsageError(f"the paper prints no cell {name!r}; an id is ROW.COLUMN, as in ball.regret")

    def get_table_cells(self, table: printed.PaperTable) -> list[Cell]:
        """Return the cells of `table`."""
        return [cell for cell in self.cells if cell.row in table.rows and cell.column in table.columns]

    @property
    def causes(self) -> dict[str, list[str]]:
        """The ids of the cells that are not reproduced, keyed by the confirmed finding that explains them."""
        confirmed = {claim.id for claim, result in self.leads if result.assessment.grade}
        causes: dict[str, list[str]] = {}
        for cell in self.cells:
            if cell.verdict == Verdict.NOT_REPRODUCED and cell.lead in confirmed:
                causes.setdefault(cell.lead, []).append(cell.id)
        return causes

    def _list_verdicts(self) -> list[tuple[str, Verdict, Verdict | None]]:
        cells: list[tuple[str, Verdict, Verdict | None]] = [
            (cell.id, cell.verdict, cell.expected) for cell in self.cells
        ]
        return cells + [(claim.id, result.verdict, claim.expected) for claim, result in self.leads]

    @property
    def changed(self) -> list[str]:
        """The cells and claims whose verdict is the opposite of the recorded one."""
        opposite = {Verdict.REPRODUCED, Verdict.NOT_REPRODUCED}
        return [name for name, verdict, expected in self._list_verdicts() if {verdict, expected} == opposite]

    @property
    def undecided(self) -> list[str]:
        """The ids of the inconclusive cells, claims and theorem clauses."""
        verdicts = [name for name, verdict, _ in self._list_verdicts() if verdict == Verdict.INCONCLUSIVE]
        return verdicts + [check.id for check in self.theorems if check.undecided]

    @property
    def exit_status(self) -> Status:
        if self.changed or any(check.violated for check in self.theorems):
            return Status.FAILED
        return Status.UNDECIDED if self.undecided else Status.HELD

    def to_json(self) -> dict[str, Any]:
        """Return the JSON document of the result."""
        document = ReproduceDocument(
            seeds=self.seeds,
            horizon=self.horizon,
            comparable=self.comparable,
            causes=self.causes,
            changed=self.changed,
            dimension=DIMENSION,
            rule=RULE,
            assumed=ASSUMED,
            cells=[cell.to_json() for cell in self.cells],
            theorems=[asdict(check) for check in self.theorems],
            leads=[claim.to_json() | asdict(result) | result.assessment.to_json() for claim, result in self.leads],
        )
        return build_document("reproduce", self.seed, document)


def reproduce(
    *,
    seeds: int = printed.SEEDS,
    horizon: int = printed.HORIZON,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Measure the paper's tables over `seeds` runs of `horizon` rounds, test its claims, and return a `Reproduction`.

    `seed` selects the noise. The runs use `jobs` processes or the Dask `scheduler`, and report to `progress`.
    """
    seeds = validate_integer(seeds, "seeds", 1, MAX_SEED_COUNT)
    horizon = validate_integer(horizon, "horizon", 1, MAX_HORIZON)
    seed = validate_integer(seed, "seed", 0)
    if seeds * horizon > MAX_TOTAL_ROUNDS:
        raise UsageError(f"seeds times horizon can be at most {MAX_TOTAL_ROUNDS:,}, not {seeds * horizon:,}")
    ids = list(EXPERIMENT_CLAIMS) if horizon == printed.HORIZON else []
    with Workers(jobs, scheduler) as workers:
        cache = RunCache(seed, horizon, workers, progress)
        cache.compute_missing_runs(
            merge_run_counts(
                get_cell_run_counts(seeds, horizon), get_claim_run_counts(ids), series.get_grid_run_counts(seeds)
            )
        )
        cells = measure_cells(cache, seeds)
        claim_results = evaluate_experiment_claims(ids, seed, cache)
        terms = {row: series.compute_bound_terms(cache, row, seeds) for row in INSTANCES}
        sensitivity = series.compute_sensitivity(cache, seeds)
    claims = tuple((EXPERIMENT_CLAIMS[name], claim_results[name]) for name in ids)
    return Reproduction(
        seed,
        seeds,
        horizon,
        cells,
        summarize_theorem_checks(cache),
        claims,
        series.compute_histories(seed, horizon),
        terms,
        sensitivity,
    )
