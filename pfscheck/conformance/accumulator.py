"""Recovery of the accumulator, the sum of the squared gradient norms, after rounds that a record omits.

The omitted rounds of a run add an unknown, nonnegative and nondecreasing amount to the sum. The first updates after
a gap bracket that amount, and the later ones are compared with the whole bracket.
"""

from dataclasses import replace

import numpy as np

from pfscheck.algorithms.history import CUMULATIVE_QUANTITIES
from pfscheck.algorithms.rules import UpdateRule, compile_formula
from pfscheck.algorithms.update import Updates
from pfscheck.conformance.comparison import Precision, compare_updates
from pfscheck.conformance.record import MAX_BLOCK_ELEMENTS, RunRecord
from pfscheck.core.arrays import Array, Indices, Mask, row_norms

# The initial bracket allows a sum of up to e^48, about 1e21, times the recorded one.
MAX_LOG_GROWTH = 48
# Cells into which a bracket is divided. Initially, the adaptive step size changes by a factor e in each.
CELL_COUNT = 24
# Cells that are subdivided next, starting at the first that may fit an update.
WINDOW_CELL_COUNT = 4
# Subdivisions for one end of a bracket. About 20 reach the resolution of float64, and the rest allow for backtracking.
MAX_SUBDIVISION_COUNT = 80
# A bound on the ratio of arc length to chord length, for the curve of next points within one cell.
MAX_ARC_RATIO = 3
# An end of a bracket is final once its error is within this many tolerances.
MAX_END_ERROR_RATIO = 1.5
# An update narrows a bracket whose ends give points that are more than this many tolerances apart.
MAX_SPREAD_RATIO = 4
# Updates that may narrow each bracket. Each costs one comparison of the record.
MAX_PASS_COUNT = 16


def has_recoverable_sum(rule: UpdateRule) -> bool:
    """Return whether the step size of `rule` depends on earlier gradients, and only through the accumulator."""
    return bool(rule.quantity_names & CUMULATIVE_QUANTITIES) and "M_t" not in rule.quantity_names


def _predict_points(record: RunRecord, rows: Indices, sums: Array) -> Array:
    """Return the next point for each of `rows` of `record`, if the accumulator before that round is `sums`."""
    params = record.params
    squared_norms = record.squared_grad_norms[rows]
    quantities = {name: value[rows] if np.ndim(value) else value for name, value in record.constants.items()}
    quantities |= params.get_values()
    quantities |= {"t": record.rounds[rows], "grad_norm_t": np.sqrt(squared_norms)}
    quantities |= {"G_before": sums, "G_t": sums + squared_norms}
    eta = np.full(len(rows), compile_formula(params.rule.step)(quantities))
    updates = Updates(record.x[rows], record.grad[rows], record.g[rows], record.s[rows], eta, params.rho, record.R)
    return updates.compute("x_next", params.rule.program)


def _split_indices(count: int, elements_per_index: int) -> list[Indices]:
    """Return the indices below `count` in blocks of about `MAX_BLOCK_ELEMENTS` elements."""
    block_size = max(MAX_BLOCK_ELEMENTS // elements_per_index, 1)
    return [np.arange(start, min(start + block_size, count)) for start in range(0, count, block_size)]


def _find_candidate_cells(points: Array, errors: Array, allowed: Array) -> Mask:
    """Return the cells between adjacent `points` in which `errors` may fall to `allowed`. Each row is one curve."""
    chords = np.linalg.norm(np.diff(points, axis=1), axis=2)
    # Where the curve reverses within a cell, its own chord is short, but those of its neighbors are not.
    padded = np.pad(chords, ((0, 0), (1, 1)))
    arcs = MAX_ARC_RATIO * np.maximum.reduce([padded[:, :-2], chords, padded[:, 2:]])
    is_candidate: Mask = ~(errors[:, :-1] + errors[:, 1:] > arcs + 2 * allowed[:, None])
    return is_candidate


def _find_first_fit(
    record: RunRecord, rows: Indices, known_sums: Array, intervals: Array, allowed: Array
) -> tuple[Array, Mask]:
    """Search each of `intervals`, from its first column to its second, for an amount to add to `known_sums`.

    Return the first amount with which the update in `rows` of `record` is about within `allowed`, and whether there is
    one. If there is none, the amount is the one with the smallest error.
    """
    scale = _get_sum_scale(record, rows, known_sums)
    starts, limits = np.log1p(intervals.T / scale)
    stops = limits.copy()
    best_values = starts.copy()
    best_errors = np.full(len(rows), np.inf)
    is_feasible = np.ones(len(rows), dtype=bool)
    active = np.arange(len(rows))
    for _ in range(MAX_SUBDIVISION_COUNT):
        grid = np.linspace(starts[active], stops[active], CELL_COUNT + 1, axis=1)
        sums = known_sums[active, None] + scale[active, None] * np.expm1(grid)
        points = _predict_points(record, np.repeat(rows[active], CELL_COUNT + 1), sums.ravel())
        points = points.reshape(*grid.shape, -1)
        errors = np.linalg.norm(points - record.x[rows[active] + 1, None], axis=2)
        indices = np.arange(len(active))
        is_better = errors.min(axis=1) < best_errors[active]
        best_values[active[is_better]] = grid[indices, errors.argmin(axis=1)][is_better]
        best_errors[active[is_better]] = errors.min(axis=1)[is_better]

        is_candidate = _find_candidate_cells(points, errors, allowed[active])
        has_candidate = is_candidate.any(axis=1)
        first = np.where(has_candidate, is_candidate.argmax(axis=1), CELL_COUNT)
        is_feasible[active] = has_candidate | (stops[active] != limits[active])
        starts[active] = grid[indices, first]
        window_stops = grid[indices, np.minimum(first + WINDOW_CELL_COUNT, CELL_COUNT)]
        stops[active] = np.where(has_candidate, window_stops, limits[active])
        active = active[is_feasible[active] & (errors[indices, first] > MAX_END_ERROR_RATIO * allowed[active])]
        if not len(active):
            break
    return scale * np.expm1(np.where(is_feasible, starts, best_values)), is_feasible


def _get_sum_scale(record: RunRecord, rows: Indices, known_sums: Array) -> Array:
    """Return a positive magnitude of the accumulator in `rows`, whose recorded part is `known_sums`."""
    scale = known_sums + (record.params.eps0 or record.squared_grad_norms[rows])
    return np.where(scale > 0, scale, 1.0)


def _compute_spreads(record: RunRecord, rows: Indices, known_sums: Array, brackets: Array) -> Array:
    """Return the distance between the next points that the two ends of `brackets` give in each of `rows`."""
    spreads = np.empty(len(rows))
    for block in _split_indices(len(rows), record.x.shape[1]):
        lower, upper = (_predict_points(record, rows[block], known_sums[block] + end) for end in brackets[block].T)
        spreads[block] = row_norms(upper - lower)
    return spreads


class _Recovery:
    """The brackets of the amounts that the gaps before `gap_rows` of `record` add to the accumulator.

    `rows` are the rows that follow a gap in their run, and `gap_indices` has the latest gap of each. If no amount in a
    gap's bracket fits an update, `failure_rows` has its row, from which on the gap's `failure_sums` applies.
    """

    def __init__(self, record: RunRecord, gap_rows: Indices) -> None:
        self.record = record
        run_indices = np.cumsum(record.rounds == 1)
        gap_indices = np.searchsorted(gap_rows, np.arange(len(record)), side="right") - 1
        self.rows = np.flatnonzero((gap_indices >= 0) & (run_indices == run_indices[gap_rows][gap_indices]))
        self.gap_indices = gap_indices[self.rows]
        self.known_sums = record.compute_recorded_sums()
        scale = _get_sum_scale(record, gap_rows, self.known_sums[gap_rows])
        self.brackets = np.outer(scale, [0, np.expm1(MAX_LOG_GROWTH)])
        self.run_boundaries = np.flatnonzero(np.diff(run_indices[gap_rows])) + 1
        self.failure_rows = np.full(len(gap_rows), len(record))
        self.failure_sums = np.zeros(len(gap_rows))

    def get_row_brackets(self) -> tuple[Array, Mask]:
        """Return the bracket of each of `rows`, and whether the row is at or after its gap's failure."""
        has_failed = self.rows >= self.failure_rows[self.gap_indices]
        failure_sums = self.failure_sums[self.gap_indices, None]
        return np.where(has_failed[:, None], failure_sums, self.brackets[self.gap_indices]), has_failed

    def narrow_brackets(self, is_informative: Mask, allowed: Array) -> None:
        """Narrow each bracket by the first of its `rows` that `is_informative`, whose tolerance is in `allowed`."""
        all_gaps, first_indices = np.unique(self.gap_indices[is_informative], return_index=True)
        first_rows = self.rows[is_informative][first_indices]
        for block in _split_indices(len(all_gaps), CELL_COUNT * self.record.x.shape[1]):
            gaps = all_gaps[block]
            rows = first_rows[block]
            sums = self.known_sums[rows]
            lower, is_feasible = _find_first_fit(self.record, rows, sums, self.brackets[gaps], allowed[rows])
            descending = np.column_stack([self.brackets[gaps, 1], lower])
            upper, _ = _find_first_fit(self.record, rows, sums, descending, allowed[rows])
            self.brackets[gaps[is_feasible]] = np.column_stack([lower, upper])[is_feasible]
            self.failure_rows[gaps[~is_feasible]] = rows[~is_feasible]
            self.failure_sums[gaps[~is_feasible]] = lower[~is_feasible]
        # Within a run, a later gap's amount includes the earlier ones.
        for run_brackets in np.split(self.brackets, self.run_boundaries):
            np.maximum(run_brackets, np.maximum.accumulate(run_brackets[:, :1]), out=run_brackets)


@np.errstate(all="ignore")
def recover_accumulator(record: RunRecord, precision: Precision) -> RunRecord:
    """Return `record` with the `omitted_sums` and `recovery_errors` that its updates imply at `precision`.

    A first row beyond round 1 also counts as following a gap. Without a gap, `record` itself is returned. An update
    whose step size remains unknown gets the diameter of the ball as its recovery error.
    """
    if not has_recoverable_sum(record.params.rule):
        return record
    gap_rows = np.flatnonzero((np.diff(record.rounds, prepend=0) != 1) & (record.rounds != 1))
    if not len(gap_rows):
        return record
    recovery = _Recovery(record, gap_rows)
    rows = recovery.rows
    omitted_sums = np.zeros(len(record))
    for pass_index in range(MAX_PASS_COUNT + 1):
        brackets, has_failed = recovery.get_row_brackets()
        # The lower end gives the longest step, and hence the widest tolerance.
        omitted_sums[rows] = brackets[:, 0]
        errors = compare_updates(replace(record, omitted_sums=omitted_sums, recovery_errors=None), precision)
        spreads = np.nan_to_num(_compute_spreads(record, rows, recovery.known_sums[rows], brackets))
        is_unresolved = spreads > MAX_SPREAD_RATIO * errors.allowed[rows]
        is_informative = is_unresolved | (errors.error[rows] > errors.allowed[rows] + spreads)
        is_informative &= ~has_failed & np.isfinite(errors.error[rows])
        if pass_index == MAX_PASS_COUNT or not is_informative.any():
            break
        recovery.narrow_brackets(is_informative, errors.allowed)
    recovery_errors = np.zeros(len(record))
    recovery_errors[rows] = np.where(is_unresolved, 2 * record.R, spreads)
    return replace(record, omitted_sums=omitted_sums, recovery_errors=recovery_errors)
