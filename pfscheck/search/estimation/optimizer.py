"""Sequential semidefinite programming with adaptive move limits on the scalar variables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pfscheck.search.estimation.model import Model
from pfscheck.search.estimation.program import Point, linearize_model, solve_program

MAX_ITERATION_COUNT = 40
# A move limit grows while its variable keeps its direction, and shrinks when the variable reverses it.
GROWTH_FACTOR = 1.4
REVERSAL_FACTOR = 0.5
MAX_GROWTH = 3.0
# A move counts for those rules from this fraction of its limit.
SATURATED_FRACTION = 0.7
# While the violation is positive, each iteration shrinks all limits by this factor, to remove the linearization error.
CONVERGENCE_FACTOR = 0.3
MAX_CONVERGENCE_ITERATIONS = 10
# A program with a smaller slack counts as feasible.
MAX_PREDICTED_INFEASIBILITY = 5e-4
# The optimization stops after this many iterations that each close less than a fraction of the gap to a violation.
MAX_STALLED_ITERATIONS = 4
MIN_RELATIVE_PROGRESS = 0.04
# The penalty grows whenever a program reaches a positive violation only with a slack.
INITIAL_PENALTY = 300.0
MAX_PENALTY = 1e5
PENALTY_FACTOR = 5.0
NEGLIGIBLE_INFEASIBILITY = 1e-6
INFEASIBILITY_WEIGHT = 100.0
INITIAL_SQUARED_NORM = 0.8


class Iterate(NamedTuple):
    """A `point`, with the model's `violation` and the largest `infeasibility` of a row there."""

    point: Point
    violation: float
    infeasibility: float


def maximize_violation(model: Model) -> Iterator[Iterate]:
    """Yield an iterate after each semidefinite program, until the violation of `model` stalls below 0."""
    values, lows, highs, initial_limits = np.array(list(model.variables.values()), dtype=np.float64).T
    move_limits = initial_limits
    previous_directions = np.zeros_like(values)
    penalty = INITIAL_PENALTY
    convergence_count = 0
    best_gap = np.inf
    stalled_count = 0
    linearization = linearize_model(model, Point(values, INITIAL_SQUARED_NORM * np.eye(len(model.basis))))
    for iteration in range(MAX_ITERATION_COUNT):
        if (
            linearization is None
            or stalled_count >= MAX_STALLED_ITERATIONS
            or convergence_count >= MAX_CONVERGENCE_ITERATIONS
        ):
            return
        values = linearization.point.values
        step = solve_program(
            linearization, np.maximum(values - move_limits, lows), np.minimum(values + move_limits, highs), penalty
        )
        linearization = step and linearize_model(model, step.point)
        if step is None or linearization is None:
            return
        infeasibility = max(linearization.geometry.infeasibility, linearization.conditions.infeasibility)
        yield Iterate(step.point, linearization.violation, infeasibility)

        moves = step.point.values - values
        directions = np.sign(moves) * (np.abs(moves) >= SATURATED_FRACTION * move_limits)
        agreement = directions * previous_directions
        previous_directions = directions
        factors = np.select([agreement > 0, agreement < 0], [GROWTH_FACTOR, REVERSAL_FACTOR], 1)
        move_limits = np.minimum(move_limits * factors, MAX_GROWTH * initial_limits)
        shortfall = -min(step.violation, linearization.violation)
        if shortfall < 0 and step.infeasibility > NEGLIGIBLE_INFEASIBILITY:
            penalty = min(penalty * PENALTY_FACTOR, MAX_PENALTY)
        if shortfall < 0 and step.infeasibility < MAX_PREDICTED_INFEASIBILITY:
            move_limits = move_limits * CONVERGENCE_FACTOR
            convergence_count += 1
            best_gap = np.inf
            stalled_count = 0
        elif iteration:
            gap = max(shortfall, 0) + INFEASIBILITY_WEIGHT * step.infeasibility
            stalled_count = 0 if gap < (1 - MIN_RELATIVE_PROGRESS) * best_gap else stalled_count + 1
            best_gap = min(best_gap, gap)
