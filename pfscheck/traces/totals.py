"""The paper's derived quantities, computed from a trace."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pfscheck.algorithms import Params
from pfscheck.algorithms.certificate import compute_certificate
from pfscheck.algorithms.update import Updates
from pfscheck.conformance.comparison import UpdateErrors
from pfscheck.conformance.record import RunRecord
from pfscheck.core.arrays import Array, Mask, row_dots, row_norms
from pfscheck.traces.result import RegretBounds, TraceSummary

# Points per curve in a result.
MAX_SERIES_LENGTH = 500
# Wrong updates and comparators, each, on which Lemma 1 is tested.
MAX_LEMMA_SAMPLE_SIZE = 1000


@dataclass(frozen=True, eq=False)
class Totals:
    """Sums over all recorded rounds, compared or not. `is_round` is False for a row that has only x."""

    record: RunRecord
    comparison: UpdateErrors
    is_round: Mask

    @cached_property
    def delta(self) -> Array:
        """`record.delta`, with zero in the rows that have only x, where the step size may be undefined."""
        return self.record.delta if self.is_round.all() else np.where(self.is_round, self.record.delta, 0)

    def compute_summary(self, digits: int) -> TraceSummary:
        """Return the `TraceSummary` of a trace whose points have `digits` significant digits."""
        record = self.record
        allowed = self.comparison.allowed[self.record.comparable]
        T = int(self.is_round.sum())
        totals = (
            float(record.squared_grad_norms.sum()),
            float(self.delta.sum()),
            float(np.sum((record.violation > 0) & self.is_round) / T),
        )
        worst = int(np.where(self.is_round, record.g, -np.inf).argmax())
        # In the worst case, rounding reduces an error by the full tolerance.
        resolutions = (float(np.median(allowed)), 2 * float(allowed.max())) if len(allowed) else (None, None)
        return TraceSummary(
            T, record.x.shape[1], *totals, float(record.g[worst]), int(record.rounds[worst]), digits, *resolutions
        )

    def compute_series(self) -> dict[str, list[float]]:
        """Return downsampled curves over the concatenated runs. Each error is the maximum over its interval."""
        record = self.record
        compared_rows = np.flatnonzero(np.isfinite(self.comparison.allowed))
        sample_indices = np.unique(
            np.linspace(0, len(compared_rows) - 1, min(len(compared_rows), MAX_SERIES_LENGTH)).astype(int)
        )
        t = record.rounds if (np.diff(record.rounds) > 0).all() else np.arange(1, len(record) + 1)
        full_curves = {
            "t": t.astype(int),
            # `record.G` would stay cached, which costs 8 bytes per round.
            "G_t": np.cumsum(record.squared_grad_norms),
            "P_t": np.cumsum(self.delta),
            "g": record.g,
        }
        curves = {name: values[compared_rows[sample_indices]] for name, values in full_curves.items()}
        for name in ("error", "allowed") if len(compared_rows) else ():
            curves[name] = np.maximum.reduceat(getattr(self.comparison, name)[compared_rows], sample_indices)
        return {name: values.tolist() for name, values in curves.items()}

    def compute_bounds(self, G_f: float, sigma: float | None) -> RegretBounds:
        """Return the regret bounds for `G_f` and `sigma`. The bound against X needs `sigma` if rho > 0."""
        params = self.record.params
        sums = {"G": self.record.squared_grad_norms, "P": self.delta, "W": self.delta / (2 * self.record.eta)}
        totals = {name: float(terms[self.is_round].sum()) for name, terms in sums.items()}
        unshrunk = Params(algorithm=params.algorithm, step=None, **(params.get_values() | {"rho": 0.0}))
        R = self.record.R
        T = int(self.is_round.sum())
        shrunk_certificate = compute_certificate(unshrunk, R=R, t=T, G_f=G_f, sigma=None, **totals)
        if params.rho and sigma is None:
            return RegretBounds(G_f, None, None, shrunk_certificate.regret_bound, None, shrunk_certificate.improvement)
        certificate = compute_certificate(params, R=R, t=T, G_f=G_f, sigma=sigma, **totals)
        return RegretBounds(
            G_f,
            sigma,
            certificate.regret_bound,
            shrunk_certificate.regret_bound,
            certificate.prior_bound,
            certificate.improvement,
        )

    def violates_lemma_1(self, in_run: Mask) -> bool:
        """Return whether a wrong update in the rows `in_run` violates Lemma 1.

        It is the only guarantee that needs neither f nor g: each iterate with g <= -rho is a comparator.
        """
        record = self.record
        comparison = self.comparison
        g_upper_bound = record.g + record.bound_rounding_error("g", record.g[:, None])[:, 0]
        inside = (g_upper_bound <= -record.params.rho) & (row_norms(record.x[:-1]) <= record.R)
        inside &= self.is_round & in_run
        wrong = np.flatnonzero(comparison.wrong & np.isfinite(comparison.error) & in_run)[:MAX_LEMMA_SAMPLE_SIZE]
        comparators = record.x[np.flatnonzero(inside)[:: int(inside.sum()) // MAX_LEMMA_SAMPLE_SIZE + 1]]
        if not len(comparators) or not len(wrong):
            return False
        # `run.y` would allocate and cache an array of all rounds.
        updates = Updates(
            record.x[wrong],
            record.grad[wrong],
            record.g[wrong],
            record.s[wrong],
            record.eta[wrong],
            record.params.rho,
            record.R,
        )
        y = updates.compute("y", record.params.rule.program)
        x_next = record.x[wrong + 1]
        offsets = row_dots(x_next, x_next) - row_dots(y, y) + self.delta[wrong]
        excess: Array = offsets[:, None] - 2 * (x_next - y) @ comparators.T
        error_bound = comparison.allowed[wrong] + row_norms(record.bound_rounding_error("x", comparators)).max()
        # Each of the three squares changes by at most twice its root times the error, which a projection scales down.
        distance_bound = (
            np.maximum(np.maximum(row_norms(y), row_norms(x_next)) + comparison.step[wrong], record.R) + record.R
        )
        return bool((excess.max(axis=1) > 6 * distance_bound * error_bound * distance_bound / record.R).any())
