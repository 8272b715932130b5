"""The reference implementation: runs of an algorithm's program on problems, in floating point."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pfscheck.algorithms.history import GradientHistory
from pfscheck.algorithms.params import Params
from pfscheck.algorithms.program import FLOAT
from pfscheck.algorithms.rules import CONSTANTS, PARAMETERS, RUN_QUANTITIES, compile_formula
from pfscheck.algorithms.trajectory import Trajectory
from pfscheck.core.arrays import Array, is_finite, row_dots, set_fields, to_readonly_array, validate_type
from pfscheck.core.errors import AssumptionError, UsageError
from pfscheck.problems.constraint import Constraint, compute_tangents, has_derived_constants, is_built_in
from pfscheck.problems.costs import find_custom_costs, get_slopes
from pfscheck.problems.custom_constants import validate_constraint_at, validate_gradients_at
from pfscheck.problems.problem import Problem

# Called before each update with the round's index from 0, x, g + rho, s, the previous step size and the gradients,
# each with a row for each run. An adversary overwrites the gradients that it chooses.
type RoundCallback = Callable[[int, Array, Array, Array, Array, Array], None]
# A run with a fixed step size often enters a short cycle. Once it repeats after this many rounds, the rest is copied.
CYCLE_LENGTH = 48


def get_constant(problem: Problem, params: Params, name: str) -> float:
    """Return the constant or parameter `name`, or NaN for a parameter that the algorithm does not have."""
    value = getattr(params if name == "rho" or name in PARAMETERS else problem, name)
    return np.nan if value is None else float(value)


def get_step_constants(problem: Problem, params: Params) -> dict[str, float]:
    """Return the constants of `problem` that the step size of `params` uses."""
    return {name: getattr(problem, name) for name in CONSTANTS if name in params.rule.quantity_names}


class _BatchStepSizes:
    """The step sizes of a batch of runs, whose rules may differ. `rows` selects the runs from each array."""

    def __init__(self, problems: Sequence[Problem], params: Sequence[Params], rows: int | slice) -> None:
        rules = {run_params.algorithm: run_params.rule for run_params in params}
        names = {name for rule in rules.values() for name in rule.quantity_names}
        pairs = list(zip(problems, params, strict=True))
        algorithms = np.array([run_params.algorithm for run_params in params])
        self._constants = {
            name: np.array([get_constant(*pair, name) for pair in pairs])[rows]
            for name in names.difference(RUN_QUANTITIES)
        }
        self._formulas = [(algorithms == name, compile_formula(rule.step)) for name, rule in rules.items()]
        self._history = GradientHistory(names)
        self._rows = rows
        self._sizes = np.empty(len(params))
        self.is_fixed = all(rule.is_fixed for rule in rules.values())

    def compute_next(self, grad: Array) -> Any:
        """Return the step sizes of the next round, whose gradients are `grad`."""
        if not (self.is_fixed and self._history.t):
            quantities = self._history.add_round(row_dots(grad, grad)) | self._constants
            self._sizes[self._rows] = self._formulas[0][1](quantities)
            for members, formula in self._formulas[1:]:
                np.copyto(self._sizes, formula(quantities), where=members)
        return self._sizes[self._rows]


def _find_periodic_start(grad: Array) -> int:
    """Return the first round from which all gradients equal those of `CYCLE_LENGTH` rounds before."""
    bits = grad.view(np.int64)
    differs = (bits[CYCLE_LENGTH:] != bits[:-CYCLE_LENGTH]).any(axis=(1, 2))
    return CYCLE_LENGTH + int(np.flatnonzero(differs).max(initial=-1)) + 1


def _repeat_cycle(column: Array, start: int) -> None:
    column[start:] = np.resize(column[start - CYCLE_LENGTH : start], column[start:].shape)


@np.errstate(all="ignore")
def simulate_batch(
    problems: Sequence[Problem], params: Sequence[Params], callback: RoundCallback | None = None
) -> list[Trajectory]:
    """Simulate runs that share T, the constraint and the program. Each has the same bits as it would alone.

    Args:
        problems: The problem of each run.
        params: The parameters of each run.
        callback: Called before each update.

    Returns:
        A trajectory for each run. It is not validated: see `is_valid_run`.
    """
    constraint: Constraint = problems[0].constraint
    T = len(problems[0].costs)
    run_count = len(problems)
    d = len(problems[0].x1)
    (program,) = {run_params.rule.program for run_params in params}
    compute_update = program.compile(FLOAT, "x_next")
    query_constraint = (
        constraint.evaluate_tangents if is_built_in(constraint) else partial(compute_tangents, constraint)
    )
    # numpy is several times as fast on a scalar as on an array of one, so a single run drops the batch axis.
    rows = 0 if run_count == 1 else slice(None)
    rho = np.array([run_params.rho for run_params in params])[rows]
    R = np.array([problem.R for problem in problems])[rows]
    step_sizes = _BatchStepSizes(problems, params, rows)

    x = np.empty((T + 1, run_count, d))
    grad = np.empty((T, run_count, d))
    s = np.empty((T, run_count, d))
    g = np.empty((T, run_count))
    eta = np.empty((T, run_count))
    x[0] = [problem.x1 for problem in problems]
    nonlinear_costs = []
    for row, problem in enumerate(problems):
        slopes = get_slopes(problem.costs)
        if slopes is None:
            nonlinear_costs.append((row, problem.costs))
        else:
            grad[:, row] = slopes
    can_cycle = step_sizes.is_fixed and has_derived_constants(constraint) and not (nonlinear_costs or callback)
    periodic_start = _find_periodic_start(grad) if can_cycle and T > CYCLE_LENGTH else T

    for t, grad_t in enumerate(grad):
        x_t = x[t]
        g_t, s_t = query_constraint(x_t)
        for row, costs in nonlinear_costs:
            grad_t[row] = costs[t].grad(x_t[row])
        if callback:
            callback(t, x_t, g_t + rho, s_t, eta[t - 1] if t else np.zeros(run_count), grad_t)
        eta_t = step_sizes.compute_next(grad_t[rows])
        g[t] = g_t
        s[t] = s_t
        eta[t] = eta_t
        (x[t + 1],) = compute_update(x_t[rows], grad_t[rows], (g_t[rows], s_t[rows]), eta_t, rho, R)
        if t >= periodic_start and x[t + 1].tobytes() == x[t + 1 - CYCLE_LENGTH].tobytes():
            _repeat_cycle(x, t + 2)
            for column in (g, s, eta):
                _repeat_cycle(column, t + 1)
            break

    trajectories = []
    for row, (problem, run_params) in enumerate(zip(problems, params, strict=True)):
        columns = (column[:, row].copy() for column in (x, grad, g, s))
        trajectory = Trajectory(run_params, problem.R, *columns, constants=get_step_constants(problem, run_params))
        set_fields(trajectory, eta=eta[:, row].copy())
        trajectories.append(trajectory)
    return trajectories


def is_valid_run(trajectory: Trajectory) -> bool:
    """Return whether the step sizes are positive, and all values are finite."""
    values = np.concatenate([trajectory.x, trajectory.g, trajectory.s, trajectory.eta], axis=None)
    return is_finite(values) and bool(trajectory.eta.min() > 0)


def compute_run_step_sizes(problem: Problem, params: Params, grad: Array) -> Array:
    """Return the step sizes for the gradients `grad`. Raises `AssumptionError` if one is not positive."""
    quantities = GradientHistory().add_rounds(row_dots(grad, grad)) | get_step_constants(problem, params)
    return np.full(len(grad), params.compute_step_sizes(quantities))


def run(problem: Problem, params: Params) -> Trajectory:
    """Return the reference implementation's run on `problem`, with the algorithm and parameters `params`.

    Raises:
        AssumptionError: A step size or a value is invalid, or an iterate disproves a constant of a user's own class.
    """
    return simulate_with_callback(problem, params, None)


def simulate_with_callback(problem: Problem, params: Params, callback: RoundCallback | None) -> Trajectory:
    """Like `run`, with a `callback` before each update."""
    # `check` passes a proxy for the problem, so its type is not checked.
    if not hasattr(problem, "costs"):
        raise UsageError(f"problem must be a Problem, not {type(problem).__name__}")
    validate_type(params, Params, "params").validate_rho(problem.epsilon)
    (trajectory,) = simulate_batch([problem], [params], callback)
    if not (trajectory.eta > 0).all() or not is_finite(trajectory.eta):
        # This raises the error that names the round.
        compute_run_step_sizes(problem, params, trajectory.grad)
    if not all(map(is_finite, (trajectory.x, trajectory.g, trajectory.s))):
        raise AssumptionError("the run met NaN or infinity; Assumptions 2 and 3 need finite values and gradients")
    if isinstance(problem, Problem) and not has_derived_constants(problem.constraint):
        validate_constraint_at(problem, trajectory.x[:-1], trajectory.g, trajectory.s)
    if isinstance(problem, Problem) and find_custom_costs(problem.costs):
        validate_gradients_at(problem, trajectory.x, trajectory.grad)
    return trajectory


def observe(problem: Problem, params: Params, iterates: ArrayLike) -> Trajectory:
    """Return the trajectory through `iterates`, the points x_1 to x_{T+1} that another program produced."""
    x = to_readonly_array(iterates, "the iterates", ndim=2)
    if x.shape != (problem.T + 1, problem.d):
        raise UsageError(f"the iterates must have shape {(problem.T + 1, problem.d)}, not {x.shape}")
    grad = np.array([cost.grad(point) for cost, point in zip(problem.costs, x[:-1], strict=True)])
    g, s = compute_tangents(problem.constraint, x[:-1])
    trajectory = Trajectory(params, problem.R, x, grad, g, s, constants=get_step_constants(problem, params))
    set_fields(trajectory, eta=compute_run_step_sizes(problem, params, grad))
    return trajectory
