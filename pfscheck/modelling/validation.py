"""Checks that a cvxpy expression is finite everywhere, and that its compiled node computes the same function."""

import copy
from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from pfscheck.core.arrays import Array
from pfscheck.core.errors import AssumptionError, UsageError
from pfscheck.modelling.expressions import Expression, describe_expression, flatten_array
from pfscheck.modelling.nodes import Node

# Relative to the magnitude of the terms. It is far above rounding, and far below the effect of a misread atom.
VALUE_TOLERANCE = 1e-8


def validate_domain(expression: Expression) -> None:
    """Raise AssumptionError unless `expression` is finite on all of R^d."""
    for condition in expression.domain:
        # The only equality in a domain is the symmetry of an eigenvalue's argument, which compilation checks.
        if not condition.variables() or isinstance(condition, cp.constraints.Equality):
            continue
        if not (isinstance(condition, cp.constraints.Inequality) and condition.expr.is_nonpos()):
            raise AssumptionError(
                f"Assumption 3 (bounded subgradients) fails: g is defined only where {describe_expression(condition)}, "
                "and the iterates leave the set. Write the constraint with functions that are finite everywhere, "
                "such as exp for log"
            )


@np.errstate(all="ignore")
def validate_nodes(
    nodes: Sequence[Node], expressions: Sequence[Expression], variable: Expression, points: Array
) -> None:
    """Raise UsageError unless each node agrees with cvxpy's value of the corresponding expression.

    `expressions` are the user's own, in `variable`. Each row of `points` must satisfy the attributes of `variable`.
    A deep copy is evaluated, so the value of `variable` is not modified.
    """
    variable, expressions = copy.deepcopy((variable, expressions))
    expected_values = []
    for point in points:
        variable.value = point.reshape(variable.shape, order="F")
        expected_values.append([_evaluate_in_cvxpy(expression) for expression in expressions])
    for index, (node, expression) in enumerate(zip(nodes, expressions, strict=True)):
        expected = np.array([values[index] for values in expected_values])
        actual, jacobians = map(np.array, zip(*map(node.evaluate, points), strict=True))
        magnitudes = np.abs(actual) + (np.abs(jacobians) @ np.abs(points)[:, :, None])[:, :, 0]
        # An entry that overflows cannot be compared.
        is_finite = np.isfinite(magnitudes)
        tolerances = VALUE_TOLERANCE * (magnitudes + np.median(magnitudes[is_finite]) if is_finite.any() else 0)
        if actual.shape != expected.shape or not (np.abs(actual - expected) <= tolerances)[is_finite].all():
            raise UsageError(
                f"from_cvxpy cannot reproduce the value that cvxpy {cp.__version__} gives for "
                f"{describe_expression(expression)}, so its subgradients would be unreliable; "
                "rewrite it with other atoms, or subclass problems.Constraint"
            )


def _evaluate_in_cvxpy(expression: Expression) -> Array:
    try:
        return flatten_array(expression.value)
    except (ValueError, TypeError) as error:
        raise UsageError(f"cvxpy cannot evaluate {describe_expression(expression)} ({error}); rewrite it") from error
