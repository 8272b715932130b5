"""`project_ball(z)`: the projection onto the ball of radius R about the origin."""

import numpy as np

from pfscheck.algorithms.primitives import graph
from pfscheck.algorithms.primitives.graph import Macro, Primitive, ValueType
from pfscheck.core import reals
from pfscheck.core.arrays import Array, count_nonzero, row_norms
from pfscheck.core.reals import Real, Vector


def _project_float(z: Array, R: float | Array) -> Array:
    length = row_norms(z)
    if not count_nonzero(length > R):
        return z
    projection: Array = (z.T * (R / np.maximum(length, R))).T
    return projection


def _project_exact(z: Vector, R: Real) -> Vector:
    if reals.dot(z, z) <= R * R:
        return z
    # On an axis the projection is a clamp, which does not widen the balls.
    if sum(not reals.is_zero(entry) for entry in z) == 1:
        return [reals.maximum([reals.minimum([entry, R]), -R]) for entry in z]
    return reals.scale_vector(R / reals.maximum([reals.norm(z), R]), z)


PROJECT_BALL = Primitive(
    parameter_types=(ValueType.VECTOR, ValueType.SCALAR),
    result_type=ValueType.VECTOR,
    compute_float=_project_float,
    compute_exact=_project_exact,
    # In the kernel and in Coq, R is a constant of the run.
    build_term=lambda symbols, z, R: symbols.clip(z),
    format_coq=lambda z, R: f"(projection ball {z})",
)
PROJECT_BALL_FUNCTION = Macro((ValueType.VECTOR,), lambda z: PROJECT_BALL.create_node(z, graph.R))
