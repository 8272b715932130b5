"""Rewriting of cvxpy expressions. Arrays are flattened in column-major order, as in cvxpy."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.huber import HuberAtom, HuberPerspectiveAtom
from cvxpy.atoms.elementwise.power import Power
from scipy import sparse

from pfscheck.core.arrays import Array
from pfscheck.core.errors import AssumptionError, UsageError

type Expression = Any

# In characters, so that a large matrix does not fill an error message.
MAX_DESCRIPTION_LENGTH = 120


def describe_expression(expression: Any) -> str:
    """Return `expression` as one line of text, truncated to MAX_DESCRIPTION_LENGTH."""
    text = " ".join(str(expression).split())
    return text if len(text) <= MAX_DESCRIPTION_LENGTH else f"{text[:MAX_DESCRIPTION_LENGTH]} ..."


def create_unsupported_error(expression: Expression) -> UsageError:
    """Return the error for an `expression` whose outermost atom has no subgradient rule."""
    return UsageError(
        f"from_cvxpy has no subgradient rule for {type(expression).__name__} in {describe_expression(expression)}; "
        "rewrite it with other atoms, or subclass problems.Constraint"
    )


def flatten_array(value: Any) -> Array:
    """Return a scalar, dense array or sparse array `value` as a float vector in column-major order."""
    return np.asarray(value.toarray() if sparse.issparse(value) else value).ravel("F").astype(np.float64)


def validate_parameters(expression: Expression) -> None:
    """Raise UsageError if a Parameter in `expression` has no value."""
    for parameter in expression.parameters():
        if parameter.value is None:
            raise UsageError(f"the cvxpy Parameter {parameter.name()} has no value; set it, since the set is fixed")


def evaluate_constant(constant: Expression) -> Array:
    """Return the flattened value of `constant`. Raise UsageError unless it is set, real and finite."""
    validate_parameters(constant)
    value = constant.value
    if np.iscomplexobj(value) or not np.isfinite(flatten_array(value)).all():
        raise AssumptionError(
            f"the set's data must be finite real numbers, but it contains {describe_expression(constant)}; "
            "omit a bound that is infinite"
        )
    return flatten_array(value)


def substitute_variable(expression: Expression, x: Expression) -> Expression:
    """Return a copy of `expression` in which the vector expression `x` replaces the only variable."""
    if isinstance(expression, cp.Variable):
        return x if x.shape == expression.shape else cp.reshape(x, expression.shape, order="F")
    if not expression.variables():
        return expression
    return expression.copy([substitute_variable(argument, x) for argument in expression.args])


def freeze_parameters(expression: Expression) -> Expression:
    """Return a copy of `expression` with each Parameter at its current value, and with trivial powers removed."""
    if isinstance(expression, cp.Variable):
        return expression
    if not expression.variables():
        value = evaluate_constant(expression)
        return cp.Constant(value.reshape(expression.shape, order="F")) if expression.parameters() else expression
    if expression.size == 0:
        return cp.Constant(np.zeros(expression.shape))
    if not isinstance(expression, Atom):
        raise create_unsupported_error(expression)
    arguments = [freeze_parameters(argument) for argument in expression.args]
    # An exponent and a Huber threshold are attributes of the atom, not arguments.
    if isinstance(expression, Power):
        exponent = evaluate_constant(expression.p).item()
        if exponent == 0:
            return cp.Constant(np.ones(expression.shape))
        if exponent == 1:
            return arguments[0]
        # cvxpy derives the domain from the type of the exponent: that of 2 is R, and that of 2.0 is restricted.
        exponent = int(exponent) if exponent.is_integer() else exponent
        return type(expression)(arguments[0], exponent, expression.max_denom)
    if type(expression) is HuberAtom:
        return cp.huber(arguments[0], evaluate_constant(expression.M).item())
    if type(expression) is HuberPerspectiveAtom and not arguments[1].variables():
        argument, scale = arguments
        if (evaluate_constant(scale) > 0).all():
            return cp.multiply(scale, cp.huber(argument / scale, evaluate_constant(expression.M).item()))
    return expression.copy(arguments)


def extend_convexly(expression: Expression, x: Expression) -> Expression:
    """Return `expression` in the unconstrained vector `x`, with its curvature preserved on all of R^d.

    cvxpy uses a variable's sign attribute to derive curvature and domains: square(max(w)) is convex only for w >= 0.
    Iterates leave that orthant, so such an argument is clamped to its declared sign. No value on the orthant changes.
    """
    if isinstance(expression, cp.Variable) or not expression.variables():
        return substitute_variable(expression, x)
    arguments = [extend_convexly(argument, x) for argument in expression.args]
    if isinstance(expression, nonneg_wrap | nonpos_wrap):
        return arguments[0]
    extension = expression.copy(arguments)
    loses_curvature = expression.is_dcp() and not extension.is_dcp()
    is_convex_power = isinstance(expression, Power) and expression.p.value > 1
    needs_nonnegative_argument = is_convex_power and len(extension.domain) > len(arguments[0].domain)
    if loses_curvature or needs_nonnegative_argument:
        return expression.copy(list(map(_restore_sign, expression.args, arguments, strict=True)))
    return extension


def _restore_sign(original: Expression, extension: Expression) -> Expression:
    """Return `extension` clamped to the sign of `original`, if that preserves its curvature."""
    if original.is_nonneg() and not extension.is_nonneg() and extension.is_convex():
        return cp.maximum(extension, 0)
    if original.is_nonpos() and not extension.is_nonpos() and extension.is_concave():
        return cp.minimum(extension, 0)
    return extension
