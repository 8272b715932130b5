"""The general method: cvxpy with Clarabel, on a problem rescaled to unit size. Its solutions are unverified."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from pfscheck.core.arrays import Array
from pfscheck.problems.constraint import Constraint
from pfscheck.problems.shapes import Shape

# Clarabel's tolerance for the duality gap and for feasibility, on the rescaled problem.
SOLVER_TOLERANCE = 1e-11
# The diameter bound is halved this many times, so a set down to 1e-12 of its radius bound is resolved.
LENGTH_SCALE_COUNT = 40

# Maps (the cvxpy module, u) to the objective in u and its auxiliary constraints.
type Objective = Callable[[Any, Any], tuple[Any, list[Any]]]


class SolverWarning(RuntimeWarning):
    """The solver raised an exception. Brackets remain valid, but may be wide."""


def estimate_length_scale(constraint: Constraint, level: float) -> float:
    """Return an estimate of the distance from the interior point of `constraint` to the boundary of {g <= level}."""
    origin = constraint.interior_point()
    steps = 2 * constraint.radius() * 2.0 ** -np.arange(LENGTH_SCALE_COUNT)
    directions = np.array([np.eye(1, len(origin))[0], np.full(len(origin), len(origin) ** -0.5)])
    points = origin + steps[:, None, None] * np.vstack([directions, -directions])
    is_feasible = constraint.values(points.reshape(-1, len(origin))) <= level
    return 2 * float(steps[is_feasible.reshape(len(steps), -1).any(axis=1).argmax()])


def solve_with_clarabel(cost: Any, constraints: list[Any], **options: float) -> str:
    """Minimize the cvxpy expression `cost` subject to `constraints`, with Clarabel's `options`. Return the status."""
    import cvxpy as cp

    def solve_problem(canon_backend: str | None) -> str:
        problem = cp.Problem(cp.Minimize(cost), constraints)
        problem.solve(solver="CLARABEL", canon_backend=canon_backend, **options)
        return str(problem.status)

    try:
        return solve_problem(None)
    except cp.SolverError:
        raise
    except Exception:
        # The default backend is faster, but rejects some valid expressions, such as broadcast_to(scalar, (2,)).
        return solve_problem(cp.SCIPY_CANON_BACKEND)


def minimize_objective(
    constraint: Constraint, level: float, shapes: list[Shape] | None, length_scale: float, objective: Objective
) -> Array | None:
    """Minimize `objective` in u, where x = interior point + length_scale · u.

    Args:
        constraint: Supplies the interior point, and g.
        level: The feasible set is {g <= level} if `shapes` is None.
        shapes: Sets whose intersection is the feasible set.
        length_scale: The approximate size of the feasible set.
        objective: Builds the objective in u.

    Returns:
        The solver's minimizer x, or None if the solver fails.
    """
    import cvxpy as cp

    origin = constraint.interior_point()
    u = cp.Variable(len(origin))
    try:
        with warnings.catch_warnings(action="ignore"):
            if shapes is None:
                g = constraint.expression(cp, origin + length_scale * u)
                set_constraints = [(g - level) / (level - constraint(origin)) <= 0]
            else:
                set_constraints = [shape.to_conic_constraint(cp, u, origin, length_scale) for shape in shapes]
            cost, auxiliary_constraints = objective(cp, u)
            tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), SOLVER_TOLERANCE)
            solve_with_clarabel(cost, set_constraints + auxiliary_constraints, **tolerances)
    except KeyboardInterrupt, SystemExit:
        raise
    except BaseException as error:  # A Rust panic in Clarabel does not derive from Exception.
        cause = f"{type(error).__name__}: {error}"
        warnings.warn(f"cvxpy failed, so a bracket may be wide ({cause})", SolverWarning, stacklevel=1)
        return None
    if u.value is None or not np.isfinite(u.value).all():
        return None
    point: Array = origin + length_scale * u.value
    return point
