"""The result of checking a recorded run."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from pfscheck.algorithms import Params
from pfscheck.conformance.comparison import Update
from pfscheck.core.results import build_document, build_header, get_attributes
from pfscheck.core.verdict import HasVerdict, Verdict
from pfscheck.storage.counterexample import encode_update


@dataclass(frozen=True)
class RegretBounds:
    """Bounds on the regret: against X, which needs sigma if rho > 0, and against X_rho, which never does."""

    G_f: float
    sigma: float | None
    regret_bound: float | None
    shrunk_regret_bound: float
    prior_bound: float | None
    improvement: float | None


@dataclass(frozen=True)
class TraceSummary:
    """Statistics of a trace.

    `resolution` is the detectable error in x for a typical update, and `worst_resolution` for any.
    """

    T: int
    d: int
    G_T: float
    P_T: float
    active_fraction: float
    worst_g: float
    worst_g_round: int
    digits: int
    resolution: float | None
    worst_resolution: float | None


@dataclass(frozen=True, eq=False)
class TraceResult(HasVerdict):
    """The result of `check_trace`. `update` is the first wrong one, in `round` of `run`, at `row` of the file.

    `left_out` counts the pairs of adjacent rows in a run that are not compared, and `superseded` the rows that a
    resume replaced. `series` has up to 500 points per curve.
    """

    command: Literal["trace", "replay"]
    file: str
    params: Params
    R: float
    verdict: Verdict
    updates: int
    wrong_updates: int
    summary: TraceSummary | None = None
    round: int | None = None
    update: Update | None = None
    diagnosis: str | None = None
    mistakes: tuple[str, ...] = ()
    pattern: str | None = None
    broken_claims: tuple[str, ...] = ()
    certificate: RegretBounds | None = None
    notes: tuple[str, ...] = ()
    series: dict[str, list[float]] | None = None
    run: int | None = None
    row: int | None = None
    runs: int = 1
    left_out: int = 0
    dtype: str | None = None
    superseded: int = 0

    def to_json(self) -> dict[str, Any]:
        """Return the JSON document of the result."""
        metadata = {**build_header(self.command, None), "file": self.file, "algorithm": self.params.algorithm}
        metadata |= {"R": self.R, "params": self.params.get_values()}
        findings = get_attributes(self, "round run row diagnosis mistakes broken_claims")
        update = self.update
        failure_fields = update and {
            "kind": "trace",
            "got": update.got,
            "expected": update.expected,
            "update": encode_update(update),
        }
        return build_document(
            self.command,
            None,
            metadata | {"verdict": self.verdict, "cases": self.runs} | findings,
            get_attributes(self, "updates wrong_updates runs left_out superseded dtype pattern notes"),
            asdict(self.summary) if self.summary else {},
            certificate=self.certificate and asdict(self.certificate),
            counterexample=failure_fields and metadata | findings | failure_fields,
            series=self.series,
        )
