"""Estimates from cvxpy's solver. They are starting points, and every constant is verified without them."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from pfscheck.core.arrays import Array, norm
from pfscheck.core.errors import AssumptionError, UsageError
from pfscheck.modelling.expressions import Expression
from pfscheck.modelling.refusals import EMPTY_MESSAGE, NOT_STRICTLY_FEASIBLE_MESSAGE, UNBOUNDED_MESSAGE
from pfscheck.oracles.conic import solve_with_clarabel

# The solver's minimizer is scaled by 1 + this, to measure the sensitivity of g to the solver's error.
RELATIVE_PERTURBATION = 1e-6
# A minimum of g counts as negative if it exceeds this fraction of that sensitivity in magnitude.
MIN_RELATIVE_DEPTH = 1e-6
# In units of g, and ten times Clarabel's tolerance. A smaller positive minimum may be 0.
SOLVER_VALUE_TOLERANCE = 1e-7


def _solve_problem(objective: Expression, constraints: list[Any]) -> None:
    """Minimize `objective`, which sets the value of its variable. Raise AssumptionError if there is no minimizer."""
    try:
        with warnings.catch_warnings(action="ignore"):
            status = solve_with_clarabel(objective, constraints)
    except cp.SolverError as error:
        raise _create_solver_error(str(error)) from None
    except Exception as error:  # cvxpy's canonicalisation fails on some valid expressions, with arbitrary types.
        raise UsageError(f"cvxpy cannot convert the set to conic form ({error!r}); rewrite it") from error
    if status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE):
        raise AssumptionError(UNBOUNDED_MESSAGE)
    if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise _create_solver_error(f"status={status}")


def _create_solver_error(cause: str) -> AssumptionError:
    return AssumptionError(
        f"Assumption 1 (bounded action set) cannot be verified, as cvxpy fails ({cause}). The set may be "
        "unbounded or badly scaled. Add a bound, such as cvxpy.norm(x) <= 10, or rescale x"
    )


def find_interior_point(g: Expression, x: Expression) -> Array:
    """Return the solver's minimizer of the scalar `g` over `x`. Raise AssumptionError unless g is negative there."""
    _solve_problem(g, [])
    point = np.array(x.value)
    value = float(g.value)
    x.value = point * (1 + RELATIVE_PERTURBATION)
    sensitivity = abs(float(g.value) - value)
    if value < -MIN_RELATIVE_DEPTH * sensitivity:
        return point
    is_empty = value > sensitivity + SOLVER_VALUE_TOLERANCE
    raise AssumptionError(EMPTY_MESSAGE if is_empty else NOT_STRICTLY_FEASIBLE_MESSAGE)


def estimate_radius(g: Expression, x: Expression) -> float:
    """Return the largest norm on the solver's bounding box of {x : g <= 0}."""
    extents = []
    for direction in np.vstack([np.eye(x.size), -np.eye(x.size)]):
        _solve_problem(direction @ x, [g <= 0])
        extents.append(abs(direction @ x.value))
    return norm(np.reshape(extents, (2, -1)).max(axis=0))
