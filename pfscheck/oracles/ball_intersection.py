"""The intersection of a shape with a Euclidean ball, solved by the shape's projection and a line search.

With a multiplier on the ball, the solution is the projection onto the shape of a point on a ray from the ball's center.
Its distance from the center is monotone along the ray, so bisection finds where it reaches the sphere.
"""

from dataclasses import dataclass

import numpy as np

from pfscheck.core.arrays import Array, divide_or_zero, row_dots, row_norms
from pfscheck.problems.families.box import Cube
from pfscheck.problems.families.diamond import CrossPolytope
from pfscheck.problems.shapes import Ellipse, Proposal, Shape

# It resolves the exponent below to about 1e-12.
BISECTION_STEP_COUNT = 46
# The search along the ray starts at 2**MIN_EXPONENT times the radius of the ball.
MIN_EXPONENT = -24
# It ends at 2**MAX_EXPONENT times that radius.
MAX_EXPONENT = 24
# Below this dimension the interior-point method is faster.
MIN_DIMENSION = 12


@dataclass(frozen=True, eq=False)
class BallIntersection(Shape):
    """The intersection of `shape` and `ball`."""

    shape: Cube | CrossPolytope | Ellipse
    ball: Ellipse

    @staticmethod
    def from_shapes(shapes: list[Shape]) -> BallIntersection | None:
        """Return the intersection of `shapes`, or None unless this method is applicable and the fastest."""
        for shape, ball in (shapes, shapes[::-1]) if len(shapes) == 2 else ():
            if isinstance(shape, Cube | CrossPolytope | Ellipse) and isinstance(ball, Ellipse) and ball.axes is None:
                return BallIntersection(shape, ball) if len(ball.center) >= MIN_DIMENSION else None
        return None

    def _project_onto_shape(self, points: Array) -> Proposal:
        proposal = self.shape.project_points(points)
        # The closed form for an ellipse maps an interior point to the boundary.
        is_feasible = row_dots(proposal.normals, points) <= proposal.offsets
        return proposal._replace(points=np.where(is_feasible[:, None], points, proposal.points))

    def _project_along_rays(self, directions: Array, lengths: Array) -> Proposal:
        """Return the projections of center + lengths · directions, for unit directions. A length may be infinite."""
        center = self.ball.center
        radius = self.ball.lengths[0]
        low = np.full(len(directions), float(MIN_EXPONENT))
        high = np.minimum(np.log2(lengths / radius), MAX_EXPONENT)
        for _ in range(BISECTION_STEP_COUNT):
            middle = (low + high) / 2
            projections = self._project_onto_shape(center + (radius * 2**middle)[:, None] * directions).points
            is_in_ball = row_norms(projections - center) <= radius
            low = np.where(is_in_ball, middle, low)
            high = np.where(is_in_ball, high, middle)
        ray_lengths = radius * 2**low
        ray_points = center + ray_lengths[:, None] * directions
        shape_proposal = self._project_onto_shape(ray_points)
        shape_weights = divide_or_zero(row_norms(ray_points - shape_proposal.points), row_norms(shape_proposal.normals))
        ball_proposal = self.ball.maximize_linear(shape_proposal.points - center)
        ball_weights = np.maximum(1 - ray_lengths / lengths, 0)
        normals = shape_weights[:, None] * shape_proposal.normals + ball_weights[:, None] * ball_proposal.normals
        offsets = shape_weights * shape_proposal.offsets + ball_weights * ball_proposal.offsets
        return Proposal(shape_proposal.points, normals, offsets)

    def project_points(self, points: Array) -> Proposal:
        lengths = np.maximum(row_norms(points - self.ball.center), self.ball.lengths[0] * 2.0**MIN_EXPONENT)
        return self._project_along_rays((points - self.ball.center) / lengths[:, None], lengths)

    def maximize_linear(self, directions: Array) -> Proposal:
        return self._project_along_rays(directions, np.full(len(directions), np.inf))
