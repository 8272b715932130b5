"""The ball of the maximum norm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from pfscheck.core import reals
from pfscheck.core.arrays import Array, norm, row_dots
from pfscheck.core.choices import Choices
from pfscheck.core.dyadic import floor_power_of_two
from pfscheck.core.reals import ZERO, Real, Vector, maximum, subtract_vectors
from pfscheck.problems.constraint import (
    KINK_SLOPES,
    TIES,
    Constraint,
    compute_tie_weights,
)
from pfscheck.problems.exact_forms import ExactConstraint, ExactCube, ExactShape, HalfSpace, Tangent, select_max_tangent
from pfscheck.problems.families.ball import ExactBall, NormBall
from pfscheck.problems.shapes import Facets, Proposal, Shape, Smooth


@dataclass(frozen=True, eq=False)
class Box(NormBall, stored_as="box"):
    """g(x) = ‖x - center‖∞ - r."""

    frequency = 2

    def evaluate_tangents(self, points: Array) -> tuple[Array, Array]:
        offsets = points - self.center
        largest, weights = compute_tie_weights(np.abs(offsets), self.tie)
        return largest - self.r, weights * np.where(offsets, np.sign(offsets), KINK_SLOPES[self.tie]) + 0.0

    def radius(self) -> float:
        return norm(np.abs(self.center) + self.r)

    def lipschitz(self, R: float) -> float:
        return 1.0

    def sigma(self, epsilon: float) -> float:
        # At a corner the mean of the d face normals is a subgradient.
        return 1 / math.sqrt(len(self.center))

    def expression(self, cp: Any, x: Any) -> Any:
        return cp.norm_inf(x - self.center) - self.r

    def build_shapes(self, level: float) -> list[Shape] | None:
        return [Cube(self.center, self.r + level)]

    def to_exact(self) -> ExactConstraint:
        return ExactBox(self)

    def format_formula(self) -> str:
        return self._format_norm_formula("_inf")

    @classmethod
    def draw_constraint(cls, choices: Choices, label: str, center: Array, size: float) -> Constraint:
        return cls(center, size * floor_power_of_two(len(center) ** -0.5), choices.draw_option(f"{label}.tie", TIES))


@dataclass(frozen=True, eq=False)
class Cube(Shape):
    """The maximum-norm ball of radius `r` about `center`."""

    center: Array
    r: float

    def maximize_linear(self, directions: Array) -> Proposal:
        support_values = self.r * np.abs(directions).sum(axis=1)
        return Proposal(
            self.center + self.r * np.sign(directions), directions, row_dots(directions, self.center) + support_values
        )

    def project_points(self, points: Array) -> Proposal:
        projections = np.clip(points, self.center - self.r, self.center + self.r)
        return self.maximize_linear(points - projections)._replace(points=projections)

    def to_smooth(self) -> Smooth:
        A = np.vstack([np.eye(len(self.center)), -np.eye(len(self.center))])
        return Facets(A, A @ self.center + self.r)

    def to_conic_constraint(self, cp: Any, u: Any, origin: Array, unit: float) -> Any:
        return cp.norm_inf(u + (origin - self.center) / unit) <= self.r / unit


class ExactBox(ExactBall):
    """`Box` in exact arithmetic."""

    def compute_tangent(self, x: Vector) -> Tangent:
        offset = subtract_vectors(x, self.center)
        length = maximum(map(abs, offset))
        faces = []
        for axis, entry in enumerate(offset):
            if not abs(entry) < length:
                slope = reals.compute_kink_slope(entry, -1, KINK_SLOPES[self.g.tie])
                faces.append(self._build_tangent(abs(entry), [slope if i == axis else ZERO for i in range(len(x))]))
        return select_max_tangent(faces, self.g.tie)

    def get_sublevel_shapes(self, level: Real) -> list[ExactShape]:
        return [ExactCube(self.center, self.r + level)]

    def list_affine_pieces(self) -> Sequence[HalfSpace] | None:
        return ExactCube(self.center, self.r).list_half_spaces(self.center, self.center)

    def radius(self) -> Real:
        return reals.norm([abs(entry) + self.r for entry in self.center])

    def sigma(self, epsilon: Real) -> Real:
        return reals.sqrt(fmpq(1, len(self.center)))
