"""`polyak(z, v)`: the Polyak step for z, from the tangent of g at v.

With s the subgradient at v, `violation(z, v)` is g(v) + <s, z - v> + rho. The step is max(violation, 0)/‖s‖² · s, and
0 where s = 0. So `z - polyak(z, v)` projects z onto the half-space where the violation is not positive.
"""

import itertools
from typing import Any

import numpy as np

from pfscheck.algorithms.primitives import graph
from pfscheck.algorithms.primitives.arithmetic import SQUARE, SUBTRACT_VECTORS
from pfscheck.algorithms.primitives.graph import (
    Macro,
    Node,
    NumericPrimitive,
    Operation,
    Primitive,
    ValueType,
    match_arguments,
)
from pfscheck.algorithms.primitives.norm import NORM
from pfscheck.core import reals
from pfscheck.core.arrays import Array, count_nonzero, divide_or_zero, row_dots, row_norms
from pfscheck.core.errors import UsageError
from pfscheck.core.reals import ZERO, Real, UndecidedError, Vector
from pfscheck.problems.exact_forms import Tangent

type FloatTangent = tuple[Any, Array]

COQ_DEFINITION = """\
Definition polyak {n} (s : vector n) (violation : real) : vector n :=
  scale (if Req_EM_T (norm s) 0 then 0 else [violation]₊ / norm s ^ 2) s."""
# z, the tangent, the violation and rho.
_STEP_PARAMETER_TYPES = (ValueType.VECTOR, ValueType.TANGENT, ValueType.SCALAR, ValueType.SCALAR)


def _compute_float_length(z: Array, tangent: FloatTangent, violation: Array, rho: Any) -> Array:
    excess: Array = np.maximum(violation, 0.0)
    return divide_or_zero(excess, row_norms(tangent[1])) if count_nonzero(excess) else excess


def _compute_float_step(z: Array, tangent: FloatTangent, violation: Array, rho: Any) -> Array:
    return _scale_subgradient(tangent[1], np.maximum(violation, 0.0))


def _scale_subgradient(s: Array, excess: Array) -> Array:
    s_norm = row_norms(s)
    if count_nonzero(s_norm) < s_norm.size:
        s_norm = np.where(s_norm, s_norm, np.inf)
    # Dividing twice by ‖s‖ avoids an overflow in ‖s‖².
    step: Array = (excess / s_norm * (s.T / s_norm)).T
    return step


def _project_float(z: Array, tangent: FloatTangent, violation: Array, rho: Any) -> Array:
    excess = np.maximum(violation, 0.0)
    return z - _scale_subgradient(tangent[1], excess) if count_nonzero(excess) else z


def _compute_exact_multiplier(tangent: Tangent, violation: Real) -> Real:
    excess = reals.positive_part(violation)
    if excess == 0 or all(map(reals.is_zero, tangent.s)):
        return ZERO
    squared_norm = reals.dot(tangent.s, tangent.s)
    if not squared_norm > 0:
        raise UndecidedError("an iterate is too near a kink of g to determine its subgradient")
    return excess / squared_norm


def _compute_exact_step(z: Vector, tangent: Tangent, violation: Real, rho: Real) -> Vector:
    return reals.scale_vector(_compute_exact_multiplier(tangent, violation), tangent.s)


def _compute_exact_squared_length(z: Vector, tangent: Tangent, violation: Real, rho: Real) -> Real:
    multiplier = _compute_exact_multiplier(tangent, violation)
    return ZERO if reals.is_zero(multiplier) else multiplier * reals.positive_part(violation)


def _project_onto_plane(z: Vector, s: Vector, offset: Real) -> Vector:
    """Use each entry of z once in each result. Subtracting the step from z would double the balls in every round."""
    squared_norm = reals.dot(s, s)
    terms = [ZERO if s_i == 0 else s_i * z_i for s_i, z_i in zip(s, z, strict=True)]
    prefix_sums = list(itertools.accumulate(terms, initial=ZERO))
    suffix_sums = list(itertools.accumulate(reversed(terms), initial=ZERO))
    projection = list(z)
    for i, s_i in enumerate(s):
        if s_i != 0:
            remainder = offset - prefix_sums[i] - suffix_sums[-2 - i]
            projection[i] = (1 - s_i * s_i / squared_norm) * z[i] + s_i / squared_norm * remainder
    return projection


def _project_exact(z: Vector, tangent: Tangent, violation: Real, rho: Real) -> Vector:
    multiplier = _compute_exact_multiplier(tangent, violation)
    if reals.is_zero(multiplier):
        return z
    s = tangent.s
    axes = [axis for axis, entry in enumerate(s) if not reals.is_zero(entry)]
    if len(axes) == 1:
        # Along an axis the projection is a clamp, which does not widen the balls and may give a rational again.
        (axis,) = axes
        clamp = reals.minimum if s[axis] > 0 else reals.maximum
        projection = list(z)
        projection[axis] = clamp([z[axis], (tangent.offset - rho) / s[axis]])
        return projection
    if violation > 0 and all(map(reals.is_rational, s)):
        return _project_onto_plane(z, s, tangent.offset - rho)
    return reals.add_vectors(z, reals.scale_vector(-multiplier, s))


# The arguments are the tangent at v, v - z and rho.
VIOLATION = Primitive(
    parameter_types=(ValueType.TANGENT, ValueType.VECTOR, ValueType.SCALAR),
    result_type=ValueType.SCALAR,
    compute_float=lambda tangent, descent, rho: tangent[0] - row_dots(tangent[1], descent) + rho,
    compute_exact=lambda tangent, descent, rho: tangent.value - reals.dot(tangent.s, descent) + rho,
    build_term=lambda symbols, tangent, descent, rho: tangent[0] + symbols.dot(tangent[1], -descent) + rho,
    format_coq=lambda tangent, descent, rho: f"({tangent[0]} - dot {tangent[1]} {descent} + {rho})",
)
POLYAK = Primitive(
    parameter_types=_STEP_PARAMETER_TYPES,
    result_type=ValueType.VECTOR,
    compute_float=_compute_float_step,
    compute_exact=_compute_exact_step,
    build_term=lambda symbols, z, tangent, violation, rho: symbols.pull(tangent[1], violation) * tangent[1],
    format_coq=lambda z, tangent, violation, rho: f"(polyak {tangent[1]} {violation})",
)
_PROJECTION = NumericPrimitive(
    parameter_types=_STEP_PARAMETER_TYPES,
    result_type=ValueType.VECTOR,
    compute_float=_project_float,
    compute_exact=_project_exact,
)
_LENGTH = NumericPrimitive(
    parameter_types=_STEP_PARAMETER_TYPES,
    result_type=ValueType.SCALAR,
    compute_float=_compute_float_length,
    compute_exact=lambda *arguments: reals.sqrt(_compute_exact_squared_length(*arguments)),
)
_SQUARED_LENGTH = NumericPrimitive(
    parameter_types=_STEP_PARAMETER_TYPES,
    result_type=ValueType.SCALAR,
    compute_float=lambda *arguments: np.square(_compute_float_length(*arguments)),
    compute_exact=_compute_exact_squared_length,
)


def _create_violation_node(z: Node, v: Node) -> Node:
    if v != graph.X:
        raise UsageError("the constraint can be queried only at x")
    return VIOLATION.create_node(graph.TANGENT_AT_X, SUBTRACT_VECTORS.create_node(v, z), graph.RHO)


def _create_polyak_node(z: Node, v: Node) -> Node:
    return POLYAK.create_node(z, graph.TANGENT_AT_X, _create_violation_node(z, v), graph.RHO)


VIOLATION_FUNCTION = Macro((ValueType.VECTOR, ValueType.VECTOR), _create_violation_node)
POLYAK_FUNCTION = Macro((ValueType.VECTOR, ValueType.VECTOR), _create_polyak_node)


def fuse_projection(node: Operation) -> Node | None:
    """Rewrite `z - polyak(z, v)` as one projection onto the half-space."""
    match match_arguments(node, SUBTRACT_VECTORS):
        case (z, step) if match_arguments(step, POLYAK)[:1] == (z,):
            return _PROJECTION.create_node(*match_arguments(step, POLYAK))
    return None


def fuse_length(node: Operation) -> Node | None:
    """Rewrite `norm(polyak(z, v))` and its square so that they need no vector, and the square no root."""
    for outer, inner, fused in ((NORM, POLYAK, _LENGTH), (SQUARE, _LENGTH, _SQUARED_LENGTH)):
        if node.primitive is outer and (arguments := match_arguments(node.arguments[0], inner)):
            return fused.create_node(*arguments)
    return None
