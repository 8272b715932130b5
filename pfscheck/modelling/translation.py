"""`from_cvxpy`, which builds a constraint from a cvxpy description of a set."""

import math
from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np

from pfscheck.core.arrays import ULP, Array, Mask, norm
from pfscheck.core.dyadic import floor_power_of_two
from pfscheck.core.errors import AssumptionError, UsageError
from pfscheck.modelling.compilation import compile_expression
from pfscheck.modelling.expressions import (
    Expression,
    describe_expression,
    extend_convexly,
    freeze_parameters,
    validate_parameters,
)
from pfscheck.modelling.general import ConvexExpression
from pfscheck.modelling.nodes import Affine, Combination, Node
from pfscheck.modelling.parsing import build_bound_residuals, build_residual, read_bounds
from pfscheck.modelling.recognition import recognise_families
from pfscheck.modelling.refusals import EMPTY_MESSAGE, NOT_CONVEX_MESSAGE, OVERFLOW_MESSAGE, UNBOUNDED_MESSAGE
from pfscheck.modelling.solving import estimate_radius, find_interior_point
from pfscheck.modelling.validation import validate_domain, validate_nodes
from pfscheck.problems.constraint import Constraint
from pfscheck.problems.costs import Linear
from pfscheck.problems.custom_constants import validate_custom_constants
from pfscheck.problems.families.maximum import Maximum
from pfscheck.problems.families.wrappers import Scaled
from pfscheck.problems.problem import Problem

# A part is rescaled if its Lipschitz constant differs from that of the first part by more than this factor.
MAX_LIPSCHITZ_RATIO = 8
# In ULP of the terms of g. Rounding can give a smaller depth to a set that has no interior.
MIN_DEPTH_ULPS = 64
# The distances from the interior point at which nodes are compared with cvxpy, as multiples of the radius of X.
VALIDATION_DISTANCES = np.geomspace(1 / 64, 2, 8)


def from_cvxpy(description: Any) -> Constraint:
    """Return the constraint g for a set that is written in cvxpy.

    Args:
        description: A list of cvxpy constraints in one variable, or one convex expression, which is g itself.
            A matrix variable is flattened in column-major order. Each Parameter is fixed at its current value.

    Returns:
        A built-in family if one matches, and otherwise a general constraint. Its constants are valid in both cases.

    Raises:
        AssumptionError: The set violates an assumption of the paper, which the message names.
        UsageError: A Parameter is unset, or `description` uses an unsupported feature of cvxpy.
    """
    is_function = isinstance(description, cp.Expression)
    if is_function:
        residuals = [description]
    else:
        is_list = isinstance(description, Iterable) and not isinstance(description, str)
        residuals = [build_residual(constraint) for constraint in (description if is_list else [description])]
    variable = _get_only_variable(residuals)
    lower, upper = read_bounds(variable)
    residuals = [residual for residual in residuals if residual.size] + build_bound_residuals(variable, lower, upper)

    x = cp.Variable(variable.size, name="x")
    expressions = [_normalize_residual(residual, x) for residual in residuals]
    nodes = [compile_expression(expression, x) for expression in expressions]
    g = _build_from_families(nodes, x.size, preserve_values=is_function)
    if g is None:
        g = _build_general_constraint(expressions, nodes, x, preserve_values=is_function)
    validate_nodes(nodes, residuals, variable, np.clip(_sample_points(g), lower, upper))
    if isinstance(g, ConvexExpression):
        # Convexity rests on cvxpy's curvature analysis, so it is tested too.
        validate_custom_constants(Problem(g, [Linear(np.zeros(x.size))], g.interior_point()), always=True)
    return g


def _get_only_variable(residuals: list[Expression]) -> Expression:
    if not residuals:
        raise AssumptionError(UNBOUNDED_MESSAGE)
    variables = {variable.id: variable for residual in residuals for variable in residual.variables()}
    if len(variables) != 1:
        raise UsageError(f"the set must be in one cvxpy Variable, not {len(variables)}; use slices of one vector")
    (variable,) = variables.values()
    return variable


def _normalize_residual(residual: Expression, x: Expression) -> Expression:
    """Return `residual` as an expression in `x`, without parameters, that is convex and finite on all of R^d."""
    validate_parameters(residual)
    frozen_residual = freeze_parameters(residual)
    expression = extend_convexly(frozen_residual, x)
    if frozen_residual.is_convex():
        # If the extension is not convex, a restricted domain is the more specific cause.
        validate_domain(expression)
    if not expression.is_convex() or expression.is_complex():
        raise AssumptionError(NOT_CONVEX_MESSAGE.format(subject=f"{describe_expression(residual)} <= 0"))
    return expression


def _sample_points(g: Constraint) -> Array:
    """Return deterministic pseudo-random points inside and around the set of `g`."""
    center = g.interior_point()
    directions = np.random.default_rng(0).standard_normal((len(VALIDATION_DISTANCES), len(center)))
    return center + g.radius() / math.sqrt(len(center)) * VALIDATION_DISTANCES[:, None] * directions


def _build_from_families(nodes: list[Node], d: int, *, preserve_values: bool) -> Constraint | None:
    """Return the maximum of `nodes` as built-in families, or None unless that is bounded and strictly feasible."""
    parts = recognise_families(nodes, d, preserve_values=preserve_values)
    if not parts:
        return None
    g = _build_maximum(parts if preserve_values else _balance_parts(parts))
    interior_norm = norm(g.interior_point())
    rounding_error_bound = MIN_DEPTH_ULPS * ULP * interior_norm * g.lipschitz(interior_norm)
    return g if g.radius() < math.inf and g.depth() > rounding_error_bound else None


def _balance_parts(parts: list[Constraint]) -> list[Constraint]:
    """Return `parts` scaled to similar slopes. Otherwise the flattest sets the depth, and the steepest sets G_g."""
    R = min(part.radius() for part in parts)
    if not 0 < R < math.inf:
        return parts
    constants = [part.lipschitz(R) for part in parts]
    if not min(constants) > 0:
        return parts
    ratios = [constants[0] / constant for constant in constants]
    return [
        part if 1 / MAX_LIPSCHITZ_RATIO <= ratio <= MAX_LIPSCHITZ_RATIO else Scaled(part, floor_power_of_two(ratio))
        for part, ratio in zip(parts, ratios, strict=True)
    ]


def _build_maximum(parts: list[Constraint]) -> Constraint:
    if len(parts) == 1:
        return parts[0]
    g = Maximum(tuple(parts))
    x = cp.Variable(len(g.interior_point()))
    try:
        minimizer = find_interior_point(g.expression(cp, x), x)
    except AssumptionError:
        return g
    return Maximum(g.parts, inside=min(g.interior_point(), minimizer, key=g))


def _build_general_constraint(
    expressions: list[Expression], nodes: list[Node], x: Expression, *, preserve_values: bool
) -> Constraint:
    """Return the largest entry of `expressions`, whose compiled forms are `nodes`, as a ConvexExpression."""
    retained_vectors = []
    retained_nodes = []
    for expression, node in zip(expressions, nodes, strict=True):
        vector = cp.vec(expression, order="F")
        is_constant = node.find_constant_entries()
        if is_constant.any() and (node.evaluate(np.zeros(x.size))[0][is_constant] > 0).any():
            raise AssumptionError(EMPTY_MESSAGE)
        if preserve_values or not is_constant.any():
            retained_vectors.append(vector)
            retained_nodes.append(node)
        elif not is_constant.all():
            # A constant entry such as 0 <= 0 does not change the set, but it would limit the depth of g.
            retained_vectors.append(vector[np.flatnonzero(~is_constant)])
            retained_nodes.append(_select_entries(node, ~is_constant, x.size))
    if all(node.find_constant_entries().all() for node in retained_nodes):
        raise AssumptionError(UNBOUNDED_MESSAGE)
    maximum = cp.max(cp.hstack(retained_vectors))
    interior_point = find_interior_point(maximum, x)
    parts = [part for node in nodes for part in recognise_families([node], x.size, preserve_values=False) or ()]
    radius_bound = min((part.radius() for part in parts), default=math.inf)
    g = ConvexExpression(maximum, retained_nodes, interior_point, estimate_radius(maximum, x), radius_bound)
    if g.radius() == math.inf:
        raise AssumptionError(UNBOUNDED_MESSAGE)
    if g.lipschitz(g.radius()) == math.inf:
        raise AssumptionError(OVERFLOW_MESSAGE.format(R=g.radius()))
    return g


def _select_entries(node: Node, is_selected: Mask, d: int) -> Node:
    if isinstance(node, Affine):
        return node.select_rows(is_selected)
    selection = np.eye(len(is_selected))[is_selected]
    return Combination(Affine(np.zeros((len(selection), d)), np.zeros(len(selection))), [(selection, node)])
