"""The ball of the 1-norm."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from pfscheck.core import reals
from pfscheck.core.arrays import Array, norm, row_dots
from pfscheck.core.choices import Choices
from pfscheck.core.reals import ONE, ZERO, Real, Vector, dot, maximum, subtract_vectors
from pfscheck.problems.constraint import (
    KINK_SLOPES,
    TIES,
    Constraint,
)
from pfscheck.problems.exact_forms import (
    ExactConstraint,
    ExactCube,
    ExactShape,
    HalfSpace,
    Tangent,
)
from pfscheck.problems.families.ball import ExactBall, NormBall
from pfscheck.problems.shapes import Facets, Proposal, Shape, Smooth

# The set has 2^d facets, which are enumerated only up to these dimensions.
MAX_SMOOTH_DIMENSION = 6
MAX_EXACT_FACET_DIMENSION = 8


@dataclass(frozen=True, eq=False)
class Diamond(NormBall, stored_as="diamond"):
    """g(x) = ‖x - center‖₁ - r. Where x_i = center_i, the subgradient has 1, -1 or 0, according to `tie`."""

    frequency = 2

    def evaluate_tangents(self, points: Array) -> tuple[Array, Array]:
        offsets = points - self.center
        signs = np.where(offsets, np.sign(offsets), KINK_SLOPES[self.tie])
        return np.add.reduce(np.abs(offsets), axis=-1) - self.r, signs

    def radius(self) -> float:
        farthest = np.abs(self.center)
        farthest[farthest.argmax()] += self.r
        return norm(farthest)

    def lipschitz(self, R: float) -> float:
        return math.sqrt(len(self.center))

    def sigma(self, epsilon: float) -> float:
        return 1.0

    def expression(self, cp: Any, x: Any) -> Any:
        return cp.norm1(x - self.center) - self.r

    def build_shapes(self, level: float) -> list[Shape] | None:
        return [CrossPolytope(self.center, self.r + level)]

    def to_exact(self) -> ExactConstraint:
        return ExactDiamond(self)

    def format_formula(self) -> str:
        return self._format_norm_formula("_1")

    @classmethod
    def draw_constraint(cls, choices: Choices, label: str, center: Array, size: float) -> Constraint:
        return cls(center, size, choices.draw_option(f"{label}.tie", TIES))


@dataclass(frozen=True, eq=False)
class CrossPolytope(Shape):
    """The 1-norm ball of radius `r` about `center`."""

    center: Array
    r: float

    def maximize_linear(self, directions: Array) -> Proposal:
        magnitudes = np.abs(directions)
        vertices = np.sign(directions) * (np.arange(len(self.center)) == magnitudes.argmax(axis=1)[:, None])
        return Proposal(
            self.center + self.r * vertices,
            directions,
            row_dots(directions, self.center) + self.r * magnitudes.max(axis=1),
        )

    def project_points(self, points: Array) -> Proposal:
        offsets = points - self.center
        sums = np.cumsum(-np.sort(-np.abs(offsets), axis=1), axis=1)
        threshold = np.maximum(((sums - self.r) / np.arange(1, len(self.center) + 1)).max(axis=1, keepdims=True), 0)
        normals = np.clip(offsets, -threshold, threshold)
        return self.maximize_linear(normals)._replace(points=points - normals)

    def to_smooth(self) -> Smooth | None:
        if len(self.center) > MAX_SMOOTH_DIMENSION:
            return None
        A = np.array(list(itertools.product([1.0, -1.0], repeat=len(self.center))))
        return Facets.from_inequalities(A, A @ self.center + self.r)

    def to_conic_constraint(self, cp: Any, u: Any, origin: Array, unit: float) -> Any:
        return cp.norm1(u + (origin - self.center) / unit) <= self.r / unit


class ExactDiamond(ExactBall):
    """`Diamond` in exact arithmetic."""

    def compute_tangent(self, x: Vector) -> Tangent:
        offset = subtract_vectors(x, self.center)
        s = [reals.compute_kink_slope(entry, -1, KINK_SLOPES[self.g.tie]) for entry in offset]
        return self._build_tangent(reals.sum_values(map(abs, offset)), s)

    def get_sublevel_shapes(self, level: Real) -> list[ExactShape]:
        return [(ExactCrossPolytope if len(self.center) > 1 else ExactCube)(self.center, self.r + level)]

    def list_affine_pieces(self) -> Sequence[HalfSpace] | None:
        if len(self.center) > MAX_EXACT_FACET_DIMENSION:
            return None
        normals = itertools.product([ONE, -ONE], repeat=len(self.center))
        return [(normal, reals.dot(normal, self.center) + self.r) for normal in normals]

    def radius(self) -> Real:
        *others, farthest = sorted(map(abs, self.center))
        return reals.norm([*others, farthest + self.r])

    def lipschitz(self, R: Real) -> Real:
        return reals.sqrt(fmpq(len(self.center)))


@dataclass(frozen=True)
class ExactCrossPolytope(ExactShape):
    """`CrossPolytope` in exact arithmetic."""

    center: Vector
    r: Real

    def project_point(self, x: Vector) -> tuple[Real, Vector] | None:
        offset = subtract_vectors(x, self.center)
        magnitudes = sorted(map(abs, offset), key=reals.to_float, reverse=True)
        # The intervals may overlap, so the k-th is widened to contain the k-th largest magnitude in any true order.
        lower_bounds = list(itertools.accumulate(magnitudes, lambda a, b: reals.minimum([a, b])))
        upper_bounds = list(itertools.accumulate(magnitudes[::-1], lambda a, b: maximum([a, b])))[::-1]
        ordered = [reals.compute_hull(bounds) for bounds in zip(lower_bounds, upper_bounds, strict=True)]
        threshold = maximum(
            [ZERO, *((partial_sum - self.r) / k for k, partial_sum in enumerate(reals.accumulate_values(ordered), 1))]
        )
        normal = [maximum([reals.minimum([entry, threshold]), -threshold]) for entry in offset]
        return reals.norm(normal), subtract_vectors(x, normal)

    def compute_support(self, direction: Vector) -> Real:
        return dot(direction, self.center) + self.r * maximum(map(abs, direction))

    def list_half_spaces(self, point: Vector, direction: Vector) -> Sequence[HalfSpace]:
        normals: list[Vector] = [direction]
        if len(point) <= MAX_EXACT_FACET_DIMENSION:
            normals += itertools.product([ONE, -ONE], repeat=len(point))
        return [(normal, self.compute_support(normal)) for normal in normals]
