"""Constraints that transform another constraint and have the same set X."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfscheck.core.arrays import Array, set_fields, validate_positive
from pfscheck.core.reals import ZERO, Real, Vector, from_float, scale_vector
from pfscheck.problems.constraint import (
    Constraint,
    Family,
    compute_tangents,
    find_sublevel_shapes,
    format_constraint,
    get_exact_form,
)
from pfscheck.problems.exact_forms import ExactConstraint, ExactShape, HalfSpace, Tangent, select_max_tangent
from pfscheck.problems.notation import format_number
from pfscheck.problems.shapes import Shape


@dataclass(frozen=True, eq=False)
class Wrapper(Family):
    """A function with the same set X as `inner`."""

    inner: Constraint

    frequency = 0

    def interior_point(self) -> Array:
        return self.inner.interior_point()

    def radius(self) -> float:
        return self.inner.radius()


@dataclass(frozen=True, eq=False)
class Scaled(Wrapper, stored_as="scaled"):
    """g(x) = factor · inner(x)."""

    factor: float

    def __post_init__(self) -> None:
        set_fields(self, factor=validate_positive(self.factor, "factor"))

    def evaluate_tangents(self, points: Array) -> tuple[Array, Array]:
        values, s = compute_tangents(self.inner, points)
        return self.factor * values, self.factor * s

    def lipschitz(self, R: float) -> float:
        return self.factor * self.inner.lipschitz(R)

    def sigma(self, epsilon: float) -> float:
        return self.factor * self.inner.sigma(epsilon / self.factor)

    def expression(self, cp: Any, x: Any) -> Any:
        return self.factor * self.inner.expression(cp, x)

    def build_shapes(self, level: float) -> list[Shape] | None:
        return find_sublevel_shapes(self.inner, level / self.factor)

    def to_exact(self) -> ExactConstraint:
        return ExactWrapper(self)

    def format_formula(self) -> str:
        return f"{format_number(self.factor)} ({format_constraint(self.inner)})"


@dataclass(frozen=True, eq=False)
class FlatBottom(Wrapper, stored_as="flat-bottom"):
    """g(x) = max(inner(x), -floor), whose subgradient is zero on an open set."""

    floor: float

    def __post_init__(self) -> None:
        set_fields(self, floor=validate_positive(self.floor, "floor"))

    def evaluate_tangents(self, points: Array) -> tuple[Array, Array]:
        values, s = compute_tangents(self.inner, points)
        return np.maximum(values, -self.floor), np.where((values <= -self.floor)[:, None], 0.0, s)

    def lipschitz(self, R: float) -> float:
        return self.inner.lipschitz(R)

    def sigma(self, epsilon: float) -> float:
        return self.inner.sigma(epsilon)

    def expression(self, cp: Any, x: Any) -> Any:
        return cp.maximum(self.inner.expression(cp, x), -self.floor)

    def build_shapes(self, level: float) -> list[Shape] | None:
        return find_sublevel_shapes(self.inner, level)

    def to_exact(self) -> ExactConstraint:
        return ExactFlatBottom(self)

    def format_formula(self) -> str:
        return f"max({format_constraint(self.inner)}, -{format_number(self.floor)})"


class ExactWrapper(ExactConstraint):
    """`Scaled` in exact arithmetic. `factor` is 1 for a wrapper that has none."""

    def __init__(self, g: Any) -> None:
        super().__init__(g)
        self.inner = get_exact_form(g.inner)
        self.factor = from_float(getattr(g, "factor", 1))

    def compute_tangent(self, x: Vector) -> Tangent:
        value, s, offset = self.inner.compute_tangent(x)
        return Tangent(self.factor * value, scale_vector(self.factor, s), self.factor * offset)

    def get_sublevel_shapes(self, level: Real) -> list[ExactShape]:
        return self.inner.get_sublevel_shapes(level / self.factor)

    def list_affine_pieces(self) -> Sequence[HalfSpace] | None:
        pieces = self.inner.list_affine_pieces()
        return pieces and [(scale_vector(self.factor, row), self.factor * offset) for row, offset in pieces]

    def radius(self) -> Real:
        return self.inner.radius()

    def lipschitz(self, R: Real) -> Real:
        return self.factor * self.inner.lipschitz(R)

    def sigma(self, epsilon: Real) -> Real:
        return self.factor * self.inner.sigma(epsilon / self.factor)


class ExactFlatBottom(ExactWrapper):
    """`FlatBottom` in exact arithmetic."""

    def compute_tangent(self, x: Vector) -> Tangent:
        floor = from_float(self.g.floor)
        return select_max_tangent([Tangent(-floor, [ZERO] * len(x), floor), self.inner.compute_tangent(x)], "first")

    def list_affine_pieces(self) -> Sequence[HalfSpace] | None:
        pieces = self.inner.list_affine_pieces()
        return pieces and [*pieces, ([ZERO] * len(self.inside), from_float(self.g.floor))]
