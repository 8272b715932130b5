"""One semidefinite program: a model that is exact in the Gram matrix and linearized in the scalar variables."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pfscheck.core.arrays import Array, Mask
from pfscheck.search.estimation.model import Model, Rows, SymbolicRun

DIFFERENCE_STEP = 1e-7
# The cost of violating a hypothesis, relative to that of violating a row of the geometry.
CONDITION_PENALTY_RATIO = 0.1
# The weight of the squared relative move, which holds a variable in position if the objective does not depend on it.
PROXIMAL_WEIGHT = 1e-4
SOLVER_TOLERANCE = 1e-7
MAX_SOLVER_ITERATIONS = 40

_USABLE_STATUSES = (
    clarabel.SolverStatus.Solved,
    clarabel.SolverStatus.AlmostSolved,
    clarabel.SolverStatus.MaxIterations,
    clarabel.SolverStatus.InsufficientProgress,
)


class Point(NamedTuple):
    """The `values` of the scalar variables, and the Gram matrix."""

    values: Array
    gram: Array


class LinearRows(NamedTuple):
    """The rows `offsets` + `jacobian` move + `gram_coefficients` svec(Gram), and their `residuals` at the point."""

    offsets: Array
    jacobian: Array
    gram_coefficients: Array
    is_equality: Mask
    residuals: Array

    @property
    def infeasibility(self) -> float:
        """The largest violation of a row at the point."""
        return float(np.where(self.is_equality, np.abs(self.residuals), self.residuals).max(initial=0))


class Linearization(NamedTuple):
    """A model at `point`. `gradient` is that of `violation` in the scalar variables."""

    point: Point
    violation: float
    gradient: Array
    geometry: LinearRows
    conditions: LinearRows


class Step(NamedTuple):
    """A program's solution, with the `violation` and the `infeasibility` that the linearization predicts there."""

    point: Point
    violation: float
    infeasibility: float


def _get_triangle(size: int) -> tuple[tuple[NDArray[np.intp], NDArray[np.intp]], Array]:
    """Return the indices and the weights of the entries of svec, Clarabel's vector form of a symmetric matrix."""
    rows, columns = np.tril_indices(size)
    return (rows, columns), np.where(rows == columns, 1, math.sqrt(2))


def _linearize_rows(blocks: Iterable[Rows], point: Point, differences: Array) -> LinearRows:
    size = len(point.gram)
    batch_size = len(differences) + 1
    offsets = [np.empty(0)]
    values = [np.empty((0, batch_size))]
    matrices = [np.empty((0, size, size))]
    is_equality = []
    for block in blocks:
        value = block.offset.reshape(-1, batch_size)
        offsets.append(value[:, 0])
        matrix = np.zeros((len(value), size, size))
        for product in block.products:
            left, right = (vector.reshape(-1, batch_size, size) for vector in product)
            value = value + np.vecdot(left @ point.gram, right)
            matrix += left[:, 0, :, None] * right[:, 0, None, :]
        values.append(value)
        matrices.append(matrix)
        is_equality += [block.is_equality] * len(value)
    all_values = np.concatenate(values)
    all_matrices = np.concatenate(matrices)
    indices, weights = _get_triangle(size)
    return LinearRows(
        offsets=np.concatenate(offsets),
        jacobian=(all_values[:, 1:] - all_values[:, :1]) / differences,
        gram_coefficients=(all_matrices + all_matrices.mT)[:, *indices] * weights / 2,
        is_equality=np.array(is_equality, dtype=bool),
        residuals=all_values[:, 0],
    )


@np.errstate(all="ignore")
def linearize_model(model: Model, point: Point) -> Linearization | None:
    """Return `model` linearized at `point` by finite differences, or None if it is undefined there."""
    highs = np.array([variable.high for variable in model.variables.values()])
    differences = np.where(point.values + DIFFERENCE_STEP > highs, -DIFFERENCE_STEP, DIFFERENCE_STEP)
    run = SymbolicRun(model, np.vstack([point.values, point.values + np.diag(differences)]))
    violations = run.compute_violation()
    geometry = _linearize_rows(run.generate_geometry_rows(), point, differences)
    conditions = _linearize_rows(run.generate_condition_rows(), point, differences)
    if not all(np.isfinite(array).all() for array in (violations, *geometry, *conditions)):
        return None
    gradient = (violations[1:] - violations[0]) / differences
    return Linearization(point, float(violations[0]), gradient, geometry, conditions)


def _build_elastic_rows(linearization: Linearization, move_scales: Array) -> tuple[Array, Array]:
    """Return (A, b) of the rows A (relative move, svec(Gram), slacks) <= b.

    The geometry shares the first slack, and each condition has its own.
    """
    geometry = linearization.geometry
    conditions = linearization.conditions
    slack_columns = np.eye(1 + len(conditions.offsets))
    matrices = []
    limits = []
    for rows, slacks in ((geometry, slack_columns[[0] * len(geometry.offsets)]), (conditions, slack_columns[1:])):
        coefficients = np.hstack([rows.jacobian * move_scales, rows.gram_coefficients])
        matrices += [np.hstack([coefficients, -slacks]), np.hstack([-coefficients, -slacks])[rows.is_equality]]
        limits += [-rows.offsets, rows.offsets[rows.is_equality]]
    return np.vstack(matrices), np.concatenate(limits)


def _create_settings() -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.max_iter = MAX_SOLVER_ITERATIONS
    settings.tol_feas = SOLVER_TOLERANCE
    settings.tol_gap_abs = SOLVER_TOLERANCE
    settings.tol_gap_rel = SOLVER_TOLERANCE
    settings.chordal_decomposition_enable = False
    settings.iterative_refinement_enable = False
    return settings


def solve_program(linearization: Linearization, lows: Array, highs: Array, penalty: float) -> Step | None:
    """Maximize the violation over every Gram matrix, and over scalar variables between `lows` and `highs`.

    Args:
        linearization: The model at the current point.
        lows: The lower bound of each scalar variable.
        highs: The upper bound of each scalar variable.
        penalty: The cost of violating a row, relative to an objective whose largest derivative is 1. Rows may be
            violated so that every program is feasible.

    Returns:
        The solution, or None if the solver fails. Nothing verifies it here.
    """
    values, gram = linearization.point
    indices, weights = _get_triangle(len(gram))
    move_scales = np.maximum(highs - values, values - lows)
    divisors = np.where(move_scales > 0, move_scales, np.inf)
    elastic_matrix, elastic_limits = _build_elastic_rows(linearization, move_scales)
    identity = np.eye(elastic_matrix.shape[1])
    move_columns, gram_columns, slack_columns = np.split(identity, [len(values), len(values) + len(weights)])
    matrix = np.vstack([elastic_matrix, move_columns, -move_columns, -slack_columns, -gram_columns])
    # A variable that cannot move has a zero column, and any bounds with an interior will do for it.
    move_limits = np.where(move_scales > 0, [(highs - values) / divisors, (values - lows) / divisors], 1)
    limits = np.concatenate([elastic_limits, *move_limits, np.zeros(len(slack_columns) + len(weights))])
    gradient = linearization.gradient / (np.abs(linearization.gradient[move_scales > 0]).max(initial=0) or 1)
    penalties = [penalty] + [CONDITION_PENALTY_RATIO * penalty] * (len(slack_columns) - 1)
    solution = clarabel.DefaultSolver(
        sparse.diags_array(PROXIMAL_WEIGHT * (move_scales @ move_columns), format="csc"),
        np.concatenate([-gradient * move_scales, np.zeros(len(weights)), penalties]),
        sparse.csc_array(matrix),
        limits,
        [clarabel.NonnegativeConeT(len(limits) - len(weights)), clarabel.PSDTriangleConeT(len(gram))],
        _create_settings(),
    ).solve()
    unknowns = np.array(solution.x)
    if solution.status not in _USABLE_STATUSES or not np.isfinite(unknowns).all():
        return None
    new_values = np.clip(values + move_scales * (move_columns @ unknowns), lows, highs)
    new_gram = np.zeros_like(gram)
    new_gram[indices] = gram_columns @ unknowns / weights
    new_gram += np.tril(new_gram, -1).T
    violation = linearization.violation + linearization.gradient @ (new_values - values)
    return Step(Point(new_values, new_gram), float(violation), float((slack_columns @ unknowns).max()))
