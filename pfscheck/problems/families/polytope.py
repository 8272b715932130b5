"""The maximum of affine functions."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pfscheck.core import reals
from pfscheck.core.arrays import Array, apply_matrix, row_norms, set_fields, to_readonly_array
from pfscheck.core.choices import Choices, draw_generator
from pfscheck.core.dyadic import floor_power_of_two
from pfscheck.core.errors import AssumptionError
from pfscheck.core.reals import Real, UndecidedError, Vector, dot, from_floats, maximum
from pfscheck.problems import exact_polyhedra, polyhedra
from pfscheck.problems.constraint import TIES, Constraint, Family, Tie, compute_tie_weights, validate_tie
from pfscheck.problems.exact_forms import (
    ExactConstraint,
    ExactShape,
    HalfSpace,
    Tangent,
    create_exact_polyhedron,
    select_max_tangent,
)
from pfscheck.problems.notation import format_affine
from pfscheck.problems.shapes import Facets, Shape

POLYTOPE_SHAPES = ("wedge", "simplex", "cut box", "wedge", "thin box", "wedge and plane")


def bound_polytope_radius(A: Array, b: Array) -> float:
    """Return a bound on the norm over {A x <= b}, or infinity unless the set is verified to be bounded."""
    if (radius := polyhedra.bound_radius(A, b)) is not None:
        return radius
    with suppress(UndecidedError), reals.use_binary_values():
        return reals.round_up(exact_polyhedra.bound_radius([from_floats(row) for row in A], from_floats(b)))
    return math.inf


@dataclass(frozen=True, eq=False)
class AffinePieces(Family):
    """A function of the pieces A x - b that is at least their maximum.

    `inside` is an interior point, which is computed if it is None.
    """

    A: Array
    b: Array
    inside: Array | None = field(default=None, kw_only=True)

    has_matrix = True

    def __post_init__(self) -> None:
        A = to_readonly_array(self.A, "A", ndim=2)
        b = to_readonly_array(self.b, "b")
        if len(A) != len(b):
            raise AssumptionError(f"A has {len(A)} rows, but b has {len(b)} entries")
        inside = to_readonly_array(polyhedra.find_deepest_point(A, b) if self.inside is None else self.inside, "inside")
        if len(inside) != A.shape[1]:
            raise AssumptionError(f"A has {A.shape[1]} columns, but the point inside has {len(inside)} coordinates")
        set_fields(self, A=A, b=b, inside=inside)

    def interior_point(self) -> Array:
        assert self.inside is not None
        return self.inside

    @cached_property
    def _radius(self) -> float:
        return bound_polytope_radius(self.A, self.b)

    def radius(self) -> float:
        return self._radius

    @cached_property
    def _max_row_norm(self) -> float:
        return float(row_norms(self.A).max())

    def lipschitz(self, R: float) -> float:
        return self._max_row_norm

    def _format_pieces(self) -> str:
        return ", ".join(format_affine(row, -offset) for row, offset in zip(self.A, self.b, strict=True))


@dataclass(frozen=True, eq=False)
class Polytope(AffinePieces, stored_as="polytope"):
    """g(x) = max(A x - b)."""

    tie: Tie = "first"

    frequency = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        validate_tie(self.tie)

    def evaluate_tangents(self, points: Array) -> tuple[Array, Array]:
        pieces = apply_matrix(self.A, points) - self.b
        if self.tie == "first":
            return np.maximum.reduce(pieces, axis=-1), self.A.take(pieces.argmax(axis=-1), axis=0)
        largest, weights = compute_tie_weights(pieces, self.tie)
        return largest, apply_matrix(self.A.T, weights)

    def values(self, points: Array) -> Array:
        largest: Array = np.maximum.reduce(apply_matrix(self.A, points) - self.b, axis=-1)
        return largest

    def sigma(self, epsilon: float) -> float:
        if polyhedra.has_well_conditioned_vertices(self.A):
            return max(polyhedra.bound_min_subgradient_norm(self.A, self.b - epsilon), super().sigma(epsilon))
        if not polyhedra.can_enumerate(self.A) or self.radius() == math.inf:
            return super().sigma(epsilon)
        with reals.use_binary_values():
            return reals.round_down(self.to_exact().sigma(reals.from_float(epsilon)))

    def expression(self, cp: Any, x: Any) -> Any:
        return cp.max(self.A @ x - self.b)

    def build_shapes(self, level: float) -> list[Shape] | None:
        return [Facets.from_inequalities(self.A, self.b + level)]

    def to_exact(self) -> ExactConstraint:
        return ExactPolytope(self)

    def format_formula(self) -> str:
        return f"max({self._format_pieces()})"

    @classmethod
    def draw_constraint(cls, choices: Choices, label: str, center: Array, size: float) -> Constraint:
        A, b, _ = draw_polytope(choices, label, center, size)
        return cls(A, b, choices.draw_option(f"{label}.tie", TIES), inside=center)


def _draw_rows(choices: Choices, label: str, d: int) -> tuple[Array, Array]:
    """Draw (A, b) of a bounded polytope {A x <= b} in `d` dimensions that contains the origin."""
    kind = choices.draw_option(f"{label}.shape", POLYTOPE_SHAPES)
    axes = np.eye(d)
    if kind == "simplex":
        return np.vstack([-axes, np.ones(d)]) + 0.0, np.ones(d + 1)
    if kind == "cut box":
        count = choices.draw_integer(f"{label}.cuts", 1, 3 if d <= 3 else 12, spread=2)
        extra_rows = draw_generator(choices, label).integers(-3, 4, (count, d)) / 2
        return np.vstack([axes, -axes, extra_rows]) + 0.0, np.ones(2 * d + count)
    slope = choices.draw_slope(label)
    if kind == "thin box" or d == 1:
        return np.vstack([slope * axes[0], -axes[0], axes[1:], -axes[1:]]) + 0.0, np.r_[slope, 1, [slope] * (2 * d - 2)]
    faces = [slope * axes[0] + axes[1], slope * axes[0] - axes[1], -axes[0]]
    A = np.vstack([faces, axes[2:], -axes[2:], *([axes[0], axes[1], -axes[1]] if d > 3 else [])]) + 0.0
    b = np.r_[slope, slope, np.ones(len(A) - 2)]
    if kind == "wedge":
        return A, b
    # A piece with a small slope is active from `overshoot` past the apex of the sublevel set at `level`, in units of
    # the wedge's length and depth. Its long Polyak step moves the iterate to a region where g has a large slope.
    level = choices.apply_scale("g.level", 1 / 4) * choices.draw_option("g.leveled", [0, 1])
    overshoot = choices.apply_scale("g.beyond", 1 / 8)
    facet_slope = min(3 * slope, 1 / 2)
    offset = facet_slope * (1 - level + overshoot) + slope * (level - 2 * overshoot)
    return np.vstack([A, facet_slope * (axes[0] + axes[1])]), np.r_[b, max(offset, slope)]


def draw_polytope(choices: Choices, label: str, center: Array, size: float) -> tuple[Array, Array, float]:
    """Draw a polytope within `size` of `center`, and return A, b and -max(A center - b)."""
    A, b = _draw_rows(choices, label, len(center))
    # A slightly smaller size absorbs the rounding in the vertices.
    scale = floor_power_of_two(0.999 * size / bound_polytope_radius(A, b))
    return A, scale * b + A @ center, scale * float(b.min())


class ExactPolytope(ExactConstraint):
    """`Polytope` in exact arithmetic."""

    def __init__(self, g: Any) -> None:
        super().__init__(g)
        self.A = [from_floats(row) for row in g.A]
        self.b = from_floats(g.b)

    def _evaluate_pieces(self, x: Vector) -> list[Tangent]:
        return [Tangent(dot(row, x) - offset, row, offset) for row, offset in zip(self.A, self.b, strict=True)]

    def compute_tangent(self, x: Vector) -> Tangent:
        return select_max_tangent(self._evaluate_pieces(x), self.g.tie)

    def get_sublevel_shapes(self, level: Real) -> list[ExactShape]:
        return [create_exact_polyhedron(self.A, [offset + level for offset in self.b])]

    def list_affine_pieces(self) -> Sequence[HalfSpace] | None:
        return list(zip(self.A, self.b, strict=True))

    @cached_property
    def _radius(self) -> Real:
        return exact_polyhedra.bound_radius(self.A, self.b)

    def radius(self) -> Real:
        return self._radius

    def lipschitz(self, R: Real) -> Real:
        return reals.sqrt(max(dot(row, row) for row in self.A))

    def sigma(self, epsilon: Real) -> Real:
        slater_bound = super().sigma(epsilon)
        if not (exact_polyhedra.can_enumerate(self.A) and reals.is_rational(epsilon)):
            return slater_bound
        return maximum(
            [slater_bound, exact_polyhedra.bound_min_subgradient_norm(self.A, [offset - epsilon for offset in self.b])]
        )
