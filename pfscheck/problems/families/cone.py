"""A second-order cone, truncated by a half-space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pfscheck.core import reals
from pfscheck.core.arrays import (
    Array,
    divide_or_zero,
    norm,
    normalize_vector,
    row_dots,
    row_norms,
    set_fields,
    to_readonly_array,
    validate_positive,
)
from pfscheck.core.choices import Choices, draw_direction
from pfscheck.core.dyadic import floor_power_of_two
from pfscheck.core.errors import AssumptionError
from pfscheck.core.reals import (
    ONE,
    ZERO,
    Real,
    Vector,
    add_vectors,
    dot,
    from_float,
    from_floats,
    maximum,
    scale_vector,
    subtract_vectors,
)
from pfscheck.problems.constraint import (
    TIES,
    Constraint,
    Family,
    Tie,
    compute_tie_weights,
    validate_tie,
)
from pfscheck.problems.exact_forms import ExactConstraint, ExactShape, HalfSpace, Tangent, select_max_tangent
from pfscheck.problems.notation import format_number, format_offset, format_vector
from pfscheck.problems.shapes import Proposal, Shape

# A radial offset below this fraction of the height is a rounding residual.
RADIAL_TOLERANCE = 1e-15


def _to_cylindrical(offsets: Array, axis: Array) -> tuple[Array, Array, Array]:
    """Return the height along the unit vector `axis`, the radius and the radial unit vector of each of `offsets`."""
    heights = row_dots(offsets, axis)
    radial_offsets = offsets - heights[:, None] * axis
    # A normalized rounding residual would have an arbitrary direction. A coordinate axis has no such residual.
    if np.count_nonzero(axis) > 1:
        radial_offsets -= row_dots(radial_offsets, axis)[:, None] * axis
        radial_offsets[row_norms(radial_offsets) <= RADIAL_TOLERANCE * np.abs(heights)] = 0
    widths = row_norms(radial_offsets)
    return heights, widths, divide_or_zero(radial_offsets, widths[:, None])


@dataclass(frozen=True, eq=False)
class Cone(Family, stored_as="cone"):
    """g(x) = max(w - slope · h, h - height), where x - tip has the height h along `axis` and the radius w.

    On the axis, the radial component of the subgradient is zero.
    """

    tip: Array
    axis: Array
    slope: float
    height: float
    tie: Tie = "first"

    frequency = 2

    def __post_init__(self) -> None:
        set_fields(
            self,
            tip=to_readonly_array(self.tip, "tip"),
            axis=to_readonly_array(self.axis, "axis"),
            tie=validate_tie(self.tie),
        )
        set_fields(self, slope=validate_positive(self.slope, "slope"), height=validate_positive(self.height, "height"))
        if self.axis.shape != self.tip.shape or not self.axis.any():
            raise AssumptionError(f"the axis must be a non-zero vector with the tip's {len(self.tip)} coordinates")

    @cached_property
    def _unit_axis(self) -> Array:
        return normalize_vector(self.axis)

    def evaluate_tangents(self, points: Array) -> tuple[Array, Array]:
        h, w, radial_direction = _to_cylindrical(points - self.tip, self._unit_axis)
        side = w - self.slope * h
        base = h - self.height
        s = radial_direction - self.slope * self._unit_axis
        if not np.count_nonzero(side <= base):
            return side, s
        largest, weights = compute_tie_weights(np.array([side, base]).T, self.tie)
        return largest, weights[:, :1] * s + weights[:, 1:] * self._unit_axis

    def interior_point(self) -> Array:
        return self.tip + self.height / (1 + self.slope) * self._unit_axis

    @cached_property
    def _radius(self) -> float:
        (h,), (w,), _ = _to_cylindrical((self.tip + self.height * self._unit_axis)[None], self._unit_axis)
        rim_distance = w + self.slope * self.height if len(self.tip) > 1 else 0.0
        return max(norm(self.tip), math.hypot(h, rim_distance))

    def radius(self) -> float:
        return self._radius

    def lipschitz(self, R: float) -> float:
        return math.hypot(1, self.slope) if len(self.tip) > 1 else max(1, self.slope)

    def sigma(self, epsilon: float) -> float:
        # The shortest subgradients are at the tip and on the rim.
        return min(self.slope, 1 / math.hypot(1, 1 + self.slope) if len(self.tip) > 1 else 1)

    def expression(self, cp: Any, x: Any) -> Any:
        h = self._unit_axis @ (x - self.tip)
        return cp.maximum(cp.norm2(x - self.tip - h * self._unit_axis) - self.slope * h, h - self.height)

    def build_shapes(self, level: float) -> list[Shape] | None:
        shift = -level / self.slope
        return [
            TruncatedCone(self.tip + shift * self._unit_axis, self._unit_axis, self.slope, self.height + level - shift)
        ]

    def to_exact(self) -> ExactConstraint:
        return ExactCone(self)

    def format_formula(self) -> str:
        return (
            f"max(w - {format_number(self.slope)} h, h - {format_number(self.height)}), "
            f"where {format_offset(self.tip)} lies h along {format_vector(self.axis)} and w away from it"
        )

    @classmethod
    def draw_constraint(cls, choices: Choices, label: str, center: Array, size: float) -> Constraint:
        slope = choices.draw_slope(label)
        is_tilted = choices.draw_rare_event(f"{label}.tilted", 4)
        axis = draw_direction(choices, f"{label}.axis", len(center)) if is_tilted else 0 - np.eye(1, len(center))[0]
        height = floor_power_of_two(size / math.hypot(1, slope))
        tip = center - floor_power_of_two(height / (1 + slope) / norm(axis)) * axis
        return cls(tip, axis, slope, height, choices.draw_option(f"{label}.tie", TIES))


@dataclass(frozen=True, eq=False)
class TruncatedCone(Shape):
    """The sublevel set of a `Cone`. Its intersection with a plane through the unit vector `axis` is a triangle."""

    tip: Array
    axis: Array
    slope: float
    height: float

    def _convert_from_cylindrical(self, h: Array, w: Array, radial_direction: Array) -> Array:
        return self.tip + h[:, None] * self.axis + w[:, None] * radial_direction

    def maximize_linear(self, directions: Array) -> Proposal:
        h, w, radial_direction = _to_cylindrical(directions, self.axis)
        rim_support = self.height * (h + self.slope * w)
        axial_coordinate = np.where(rim_support > 0, self.height, 0.0)
        offsets = row_dots(directions, self.tip) + np.maximum(rim_support, 0)
        return Proposal(
            self._convert_from_cylindrical(axial_coordinate, self.slope * axial_coordinate, radial_direction),
            directions,
            offsets,
        )

    def project_points(self, points: Array) -> Proposal:
        h, w, radial_direction = _to_cylindrical(points - self.tip, self.axis)
        side_coordinate = (h + self.slope * w) / (1 + self.slope**2)
        axial_coordinate = np.clip(np.maximum(side_coordinate, h), 0.0, self.height)
        nearest = self._convert_from_cylindrical(
            axial_coordinate, np.minimum(w, self.slope * axial_coordinate), radial_direction
        )
        on_base = (h > self.height) & (w <= self.slope * self.height)
        on_side = (w > self.slope * h) & (side_coordinate > 0) & (side_coordinate < self.height)
        # Near a face, points - nearest suffers from cancellation, so the normal of the face is used instead.
        normals = np.where(on_side[:, None], radial_direction - self.slope * self.axis, points - nearest)
        return self.maximize_linear(np.where(on_base[:, None], self.axis, normals))._replace(points=nearest)

    def to_conic_constraint(self, cp: Any, u: Any, origin: Array, unit: float) -> Any:
        offset = u + (origin - self.tip) / unit
        h = self.axis @ offset
        return cp.maximum(cp.norm2(offset - h * self.axis) / self.slope - h, h - self.height / unit) <= 0


def _to_exact_cylindrical(offset: Vector, axis: Vector) -> tuple[Real, Real, Vector]:
    """Return the result of `_to_cylindrical` for one `offset` in exact arithmetic, for an `axis` of any norm."""
    axial_product = dot(offset, axis)
    radial_offsets = (
        subtract_vectors(offset, scale_vector(axial_product / dot(axis, axis), axis)) if len(axis) > 1 else [ZERO]
    )
    nonzero_entries = [entry for entry in radial_offsets if not reals.is_zero(entry)]
    width = reals.norm(radial_offsets)
    if len(nonzero_entries) <= 1:
        radial_direction: Vector = [reals.compute_kink_slope(entry, -1, 0) for entry in radial_offsets]
    else:
        radial_direction = (
            scale_vector(1 / width, radial_offsets) if width > 0 else [reals.compute_hull([-ONE, ONE])] * len(axis)
        )
    return axial_product / reals.norm(axis), width, radial_direction


class ExactCone(ExactConstraint):
    """`Cone` in exact arithmetic."""

    def __init__(self, g: Any) -> None:
        super().__init__(g)
        self.tip = from_floats(g.tip)
        self.axis = from_floats(g.axis)
        self.slope = from_float(g.slope)
        self.height = from_float(g.height)
        self.unit_axis = scale_vector(1 / reals.norm(self.axis), self.axis)
        self.has_radial_directions = len(self.tip) > 1

    def compute_tangent(self, x: Vector) -> Tangent:
        h, w, radial_direction = _to_exact_cylindrical(subtract_vectors(x, self.tip), self.axis)
        s = subtract_vectors(radial_direction, scale_vector(self.slope, self.unit_axis))
        base = Tangent(h - self.height, self.unit_axis, dot(self.unit_axis, self.tip) + self.height)
        return select_max_tangent([Tangent(w - self.slope * h, s, dot(s, self.tip)), base], self.g.tie)

    def get_sublevel_shapes(self, level: Real) -> list[ExactShape]:
        shift = -level / self.slope
        return [
            ExactTruncatedCone(
                add_vectors(self.tip, scale_vector(shift, self.unit_axis)),
                self.axis,
                self.slope,
                self.height + level - shift,
            )
        ]

    def radius(self) -> Real:
        h, w, _ = _to_exact_cylindrical(add_vectors(self.tip, scale_vector(self.height, self.unit_axis)), self.axis)
        return maximum(
            [reals.norm(self.tip), reals.norm([h, w + self.slope * self.height] if self.has_radial_directions else [h])]
        )

    def lipschitz(self, R: Real) -> Real:
        return reals.norm([ONE, self.slope]) if self.has_radial_directions else maximum([ONE, self.slope])

    def sigma(self, epsilon: Real) -> Real:
        return reals.minimum([self.slope, 1 / reals.norm([ONE, 1 + self.slope]) if self.has_radial_directions else ONE])


@dataclass(frozen=True)
class ExactTruncatedCone(ExactShape):
    """`TruncatedCone` in exact arithmetic, with an `axis` of any norm."""

    tip: Vector
    axis: Vector
    slope: Real
    height: Real

    def compute_support(self, direction: Vector) -> Real:
        h, w, _ = _to_exact_cylindrical(direction, self.axis)
        return dot(direction, self.tip) + reals.positive_part(self.height * (h + self.slope * w))

    def project_point(self, x: Vector) -> tuple[Real, Vector]:
        h, w, radial_direction = _to_exact_cylindrical(subtract_vectors(x, self.tip), self.axis)
        axial_coordinate = reals.minimum([maximum([ZERO, h, (h + self.slope * w) / (1 + self.slope**2)]), self.height])
        radial_coordinate = reals.minimum([w, self.slope * axial_coordinate])
        point = add_vectors(
            self.tip,
            add_vectors(
                scale_vector(axial_coordinate / reals.norm(self.axis), self.axis),
                scale_vector(radial_coordinate, radial_direction),
            ),
        )
        return reals.norm([h - axial_coordinate, w - radial_coordinate]), point

    def list_half_spaces(self, point: Vector, direction: Vector) -> Sequence[HalfSpace]:
        radial_direction = _to_exact_cylindrical(subtract_vectors(point, self.tip), self.axis)[2]
        side = subtract_vectors(radial_direction, scale_vector(self.slope / reals.norm(self.axis), self.axis))
        return [(normal, self.compute_support(normal)) for normal in (side, self.axis, direction)]
