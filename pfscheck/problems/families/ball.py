"""The Euclidean ball, as a sublevel set of the norm or of the squared norm."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfscheck.core import reals
from pfscheck.core.arrays import (
    Array,
    divide_or_zero,
    norm,
    row_dots,
    row_norms,
    set_fields,
    to_readonly_array,
    validate_positive,
)
from pfscheck.core.choices import Choices
from pfscheck.core.reals import ONE, ZERO, Real, Vector, dot, from_float, from_floats, scale_vector, subtract_vectors
from pfscheck.problems.constraint import (
    KINK_SLOPES,
    TIES,
    Constraint,
    Family,
    Tie,
    validate_tie,
)
from pfscheck.problems.exact_forms import ExactConstraint, ExactEuclideanBall, ExactShape, Tangent
from pfscheck.problems.notation import format_number, format_offset
from pfscheck.problems.shapes import Ellipse, Shape


@dataclass(frozen=True, eq=False)
class Centered(Family):
    """A set that is symmetric about `center`, and extends `r` along each axis."""

    center: Array
    r: float

    def __post_init__(self) -> None:
        set_fields(self, center=to_readonly_array(self.center, "center"), r=validate_positive(self.r, "r"))

    def interior_point(self) -> Array:
        return self.center

    def radius(self) -> float:
        return norm(self.center) + self.r


@dataclass(frozen=True, eq=False)
class NormBall(Centered):
    """The ball of a norm. `tie` selects the subgradient where g is not differentiable."""

    tie: Tie = "mean"

    def __post_init__(self) -> None:
        super().__post_init__()
        validate_tie(self.tie)

    def _format_norm_formula(self, norm_suffix: str) -> str:
        offset = format_offset(self.center)
        norm_text = f"|{offset}|" if len(self.center) == 1 else f"||{offset}||{norm_suffix}"
        return f"{norm_text} - {format_number(self.r)}"


@dataclass(frozen=True, eq=False)
class Ball(NormBall, stored_as="ball"):
    """g(x) = ‖x - center‖ - r. At the center the subgradient is e_1, -e_1 or 0, according to `tie`."""

    frequency = 4

    def evaluate_tangents(self, points: Array) -> tuple[Array, Array]:
        offsets = points - self.center
        lengths = row_norms(offsets)
        if np.count_nonzero(lengths) == len(lengths):
            return lengths - self.r, offsets / lengths[:, None]
        s = divide_or_zero(offsets, lengths[:, None])
        s[lengths == 0, 0] = KINK_SLOPES[self.tie]
        return lengths - self.r, s

    def lipschitz(self, R: float) -> float:
        return 1.0

    def sigma(self, epsilon: float) -> float:
        return 1.0

    def expression(self, cp: Any, x: Any) -> Any:
        return cp.norm2(x - self.center) - self.r

    def build_shapes(self, level: float) -> list[Shape] | None:
        return [Ellipse(self.center, np.full(len(self.center), self.r + level))]

    def to_exact(self) -> ExactConstraint:
        return ExactBall(self)

    def format_formula(self) -> str:
        return self._format_norm_formula("")

    @classmethod
    def draw_constraint(cls, choices: Choices, label: str, center: Array, size: float) -> Constraint:
        return cls(center, size, choices.draw_option(f"{label}.tie", TIES[::-1]))


@dataclass(frozen=True, eq=False)
class SquaredBall(Centered, stored_as="squared-ball"):
    """g(x) = ‖x - center‖²/r² - 1, the constraint of the paper's experiments."""

    def evaluate_tangents(self, points: Array) -> tuple[Array, Array]:
        offsets = points - self.center
        scaled_offsets = offsets / self.r
        return row_dots(scaled_offsets, scaled_offsets) - 1, offsets * (2 / self.r**2)

    def lipschitz(self, R: float) -> float:
        return 2 * (R + norm(self.center)) / self.r**2

    def sigma(self, epsilon: float) -> float:
        return 2 * math.sqrt(1 - epsilon) / self.r

    def expression(self, cp: Any, x: Any) -> Any:
        return cp.sum_squares((x - self.center) / self.r) - 1

    def build_shapes(self, level: float) -> list[Shape] | None:
        return [Ellipse(self.center, np.full(len(self.center), self.r * math.sqrt(1 + level)))]

    def to_exact(self) -> ExactConstraint:
        return ExactSquaredBall(self)

    def format_formula(self) -> str:
        return f"||{format_offset(self.center)}||^2 / {format_number(self.r)}^2 - 1"

    @classmethod
    def draw_constraint(cls, choices: Choices, label: str, center: Array, size: float) -> Constraint:
        return cls(center, size)


class ExactBall(ExactConstraint):
    """`Ball` in exact arithmetic."""

    def __init__(self, g: Any) -> None:
        super().__init__(g)
        self.center = from_floats(g.center)
        self.r = from_float(g.r)

    def _build_tangent(self, length: Real, s: Vector) -> Tangent:
        return Tangent(length - self.r, s, dot(s, self.center) + self.r)

    def compute_tangent(self, x: Vector) -> Tangent:
        offset = subtract_vectors(x, self.center)
        length = reals.norm(offset)
        axes = [axis for axis, entry in enumerate(offset) if not reals.is_zero(entry)] or [0]
        if len(axes) == 1:
            slope = reals.compute_kink_slope(offset[axes[0]], -1, KINK_SLOPES[self.g.tie])
            return self._build_tangent(length, [slope if axis == axes[0] else ZERO for axis in range(len(x))])
        return self._build_tangent(
            length, scale_vector(1 / length, offset) if length > 0 else [reals.compute_hull([-ONE, ONE])] * len(x)
        )

    def get_sublevel_shapes(self, level: Real) -> list[ExactShape]:
        return [ExactEuclideanBall(self.center, self.r + level)]

    def radius(self) -> Real:
        return reals.norm(self.center) + self.r

    def lipschitz(self, R: Real) -> Real:
        return ONE

    def sigma(self, epsilon: Real) -> Real:
        return ONE


class ExactSquaredBall(ExactBall):
    """`SquaredBall` in exact arithmetic."""

    def compute_tangent(self, x: Vector) -> Tangent:
        offset = subtract_vectors(x, self.center)
        s = scale_vector(2 / self.r**2, offset)
        quadratic_form = dot(offset, offset) / self.r**2
        return Tangent(quadratic_form - 1, s, dot(s, self.center) + quadratic_form + 1)

    def get_sublevel_shapes(self, level: Real) -> list[ExactShape]:
        return [ExactEuclideanBall(self.center, self.r * reals.sqrt(1 + level))]

    def lipschitz(self, R: Real) -> Real:
        return 2 * (R + reals.norm(self.center)) / self.r**2

    def sigma(self, epsilon: Real) -> Real:
        return 2 * reals.sqrt(1 - epsilon) / self.r
