"""An arbitrary convex expression as a constraint. Its constants are derived from values and subgradients only."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pfscheck.core.arrays import Array, norm, to_readonly_array
from pfscheck.modelling.expressions import Expression, describe_expression, substitute_variable
from pfscheck.modelling.nodes import Node
from pfscheck.oracles.sublevel import SublevelSet
from pfscheck.problems.constraint import Constraint

# Multiplies each derived bound. It exceeds the rounding error by several orders of magnitude.
SAFETY_FACTOR = 1 + 1e-9
# In points. The value and the subgradient are usually requested at the same point.
MAX_TANGENT_CACHE_SIZE = 512
# In pairs of a constraint and a radius.
MAX_LIPSCHITZ_CACHE_SIZE = 64
# The radius of the ball in which X is bounded, as a multiple of the solver's estimate of the radius of X.
SEARCH_RADIUS_FACTOR = 4
# The relative bracket width for the bounding box of X. A wider bracket only makes R larger.
BOUNDING_BOX_TOLERANCE = 1e-2
# Relative to the squared search radius. It covers cancellation in the bound on ‖x‖².
SQUARED_RADIUS_MARGIN = 1e-12
# The step lengths for the Lipschitz bound by convexity, as multiples of R.
RELATIVE_STEP_LENGTHS = 4.0 ** np.arange(-2, 6)


class ConvexExpression(Constraint):
    """g(x) = the largest entry of any of `nodes`.

    Args:
        expression: The same function in cvxpy. Solvers use it to propose points.
        nodes: Vector functions whose entries are convex.
        interior_point: A point where g < 0.
        radius_estimate: An unverified estimate of the radius of X.
        radius_bound: A valid bound on the radius of X, possibly infinite.
    """

    is_derived = True

    def __init__(
        self,
        expression: Expression,
        nodes: Sequence[Node],
        interior_point: Array,
        radius_estimate: float,
        radius_bound: float,
    ) -> None:
        self._expression = expression
        self._nodes = nodes
        self._interior_point = to_readonly_array(interior_point, "interior_point")
        self._tangent_cache: dict[bytes, tuple[float, Array]] = {}
        # The oracles bound the intersection of X with this ball. If that lies strictly inside, so does X, by convexity.
        self._radius = SEARCH_RADIUS_FACTOR * radius_estimate
        bound = self._bound_radius_in_ball()
        self._radius = min(bound if bound < self._radius else math.inf, radius_bound)

    @np.errstate(all="ignore")
    def _bound_radius_in_ball(self) -> float:
        axes = np.eye(len(self._interior_point))
        region = SublevelSet(self, relative_width=BOUNDING_BOX_TOLERANCE)
        lower, upper = region.minimize_linear_costs(np.vstack([axes, -axes])).low.reshape(2, -1) * [[1], [-1]]
        # On [lower, upper], x² lies below its secant. On a simplex this bound equals the squared radius.
        secant_bound = -region.minimize_linear_costs(-(lower + upper)[None]).low[0] - lower @ upper
        squared_radius = max(secant_bound, 0) + SQUARED_RADIUS_MARGIN * self._radius**2
        return SAFETY_FACTOR * min(norm(np.maximum(-lower, upper)), math.sqrt(squared_radius))

    def _compute_tangent(self, x: Array) -> tuple[float, Array]:
        point = np.asarray(x, np.float64)
        key = point.tobytes()
        if key not in self._tangent_cache:
            if len(self._tangent_cache) >= MAX_TANGENT_CACHE_SIZE:
                self._tangent_cache.clear()
            with np.errstate(all="ignore"):
                evaluations = [node.evaluate(point) for node in self._nodes]
            # Unlike max(), argmax() propagates NaN.
            values, jacobian = evaluations[np.array([values.max() for values, _ in evaluations]).argmax()]
            row = values.argmax()
            self._tangent_cache[key] = float(values[row]), jacobian[row].copy()
        return self._tangent_cache[key]

    def __call__(self, x: Array) -> float:
        return self._compute_tangent(x)[0]

    def subgrad(self, x: Array) -> Array:
        return self._compute_tangent(x)[1].copy()

    def interior_point(self) -> Array:
        return self._interior_point

    def radius(self) -> float:
        return self._radius

    def lipschitz(self, R: float) -> float:
        return _bound_lipschitz(self, R)

    def expression(self, cp: Any, x: Any) -> Any:
        return substitute_variable(self._expression, x)

    def __repr__(self) -> str:
        return f"<g(x) = {describe_expression(self._expression)}>"


@lru_cache(maxsize=MAX_LIPSCHITZ_CACHE_SIZE)
@np.errstate(all="ignore")
def _bound_lipschitz(g: ConvexExpression, R: float) -> float:
    """Return a bound on the subgradient norms of `g` over the ball of radius `R`, by the chain rule if it is finite."""
    interior_point = g.interior_point()
    d = len(interior_point)
    chain_rule_bound = max(float(node.bound_lipschitz(np.zeros(d), R).entrywise.max()) for node in g._nodes)
    if chain_rule_bound < math.inf:
        return SAFETY_FACTOR * chain_rule_bound
    # By convexity, step · ‖s‖ <= (the maximum of g on the ball of radius R + step) - (its minimum on that of radius R).
    minimum_bound = g(interior_point) - norm(g.subgrad(interior_point)) * (R + norm(interior_point))
    vertices = math.sqrt(d) * np.vstack([np.eye(d), -np.eye(d)])
    bounds = [(g.values((R + step) * vertices).max() - minimum_bound) / step for step in R * RELATIVE_STEP_LENGTHS]
    return SAFETY_FACTOR * float(np.nanmin([*bounds, math.inf]))
