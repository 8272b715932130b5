"""Conversion of cvxpy constraints and variable attributes into residuals: expressions that are <= 0 on the set."""

from typing import Any

import cvxpy as cp
import numpy as np

from pfscheck.core.arrays import Array
from pfscheck.core.errors import AssumptionError, UsageError
from pfscheck.modelling.expressions import Expression, describe_expression, flatten_array, validate_parameters
from pfscheck.modelling.refusals import EMPTY_MESSAGE, EQUALITY_MESSAGE, NOT_CONVEX_MESSAGE


def build_residual(constraint: Any) -> Expression:
    """Return an expression whose entries are all <= 0 exactly where the cvxpy `constraint` holds."""
    match constraint:
        case cp.constraints.Equality() | cp.Zero():
            raise AssumptionError(EQUALITY_MESSAGE.format(constraint=describe_expression(constraint)))
        case cp.constraints.Inequality() | cp.NonPos():
            return constraint.expr
        case cp.NonNeg():
            return -constraint.expr
        case cp.SOC():
            t, X = constraint.args
            return cp.norm(X, 2, axis=constraint.axis if X.ndim > 1 else None) - t
        case cp.PSD():
            return cp.lambda_max(-(constraint.expr + cp.swapaxes(constraint.expr, -2, -1)) / 2)
        case cp.Constraint():
            description = describe_expression(constraint)
            raise UsageError(f"write the cone constraint {description} as an inequality between expressions")
    raise UsageError(
        f"from_cvxpy takes a list of cvxpy constraints or one expression, not {describe_expression(constraint)}"
    )


def read_bounds(variable: Expression) -> tuple[Array, Array]:
    """Return the flattened lower and upper bounds that the attributes of `variable` impose; infinite where absent.

    Raise UsageError for an unset bound, and for any attribute other than a sign or `bounds`.
    """
    names = {name for name, value in variable.attributes.items() if isinstance(value, np.ndarray) or value}
    for name in sorted(names - {"nonneg", "pos", "nonpos", "neg", "bounds"}):
        if name in ("boolean", "integer"):
            raise AssumptionError(NOT_CONVEX_MESSAGE.format(subject=f"a variable that is {name}"))
        raise UsageError(
            f"from_cvxpy does not support the attribute {name} of the variable {variable.name()}; "
            "build the value from a real Variable that has at most a sign and bounds"
        )
    lower_bound, upper_bound = variable.bounds or (-np.inf, np.inf)
    lower = _evaluate_bound(lower_bound, variable)
    upper = _evaluate_bound(upper_bound, variable)
    if names & {"nonneg", "pos"}:
        lower = np.maximum(lower, 0)
    if names & {"nonpos", "neg"}:
        upper = np.minimum(upper, 0)
    if ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        raise AssumptionError(EMPTY_MESSAGE)
    return lower, upper


def _evaluate_bound(bound: Any, variable: Expression) -> Array:
    if isinstance(bound, cp.Expression):
        validate_parameters(bound)
        bound = bound.value
    if np.iscomplexobj(bound) or np.isnan(flatten_array(bound)).any():
        raise UsageError(f"a bound of the variable {variable.name()} must be real, not {describe_expression(bound)}")
    # cvxpy accepts only a scalar, or an array with the shape of the variable.
    return np.broadcast_to(flatten_array(bound), variable.size)


def build_bound_residuals(variable: Expression, lower: Array, upper: Array) -> list[Expression]:
    """Return the residuals of lower <= variable <= upper, for the finite entries of the flattened bounds."""
    residuals = []
    for sign, bound in ((-1, lower), (1, upper)):
        indices = np.flatnonzero(np.isfinite(bound))
        if len(indices):
            residuals.append(sign * (cp.vec(variable, order="F")[indices] - bound[indices]))
    return residuals
