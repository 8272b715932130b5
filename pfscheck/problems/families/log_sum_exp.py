"""The log-sum-exp of affine functions, which is a smooth approximation of their maximum."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfscheck.core import reals
from pfscheck.core.arrays import Array, apply_matrix, set_fields, validate_positive
from pfscheck.core.choices import Choices
from pfscheck.core.dyadic import floor_power_of_two
from pfscheck.core.reals import Real, Vector, dot, from_float, maximum, scale_vector
from pfscheck.problems.constraint import (
    Constraint,
)
from pfscheck.problems.exact_forms import ExactConstraint, ExactFacets, ExactShape, HalfSpace, Tangent
from pfscheck.problems.families.polytope import AffinePieces, ExactPolytope, draw_polytope
from pfscheck.problems.notation import format_number
from pfscheck.problems.shapes import Facets, Shape, Smooth


def _evaluate_log_sum_exp(A: Array, b: Array, softness: float, points: Array) -> tuple[Array, Array, Array]:
    """Return the values, the gradients and the softmax weights of the pieces A x - b at `points`."""
    pieces = apply_matrix(A, points) - b
    largest = np.maximum.reduce(pieces, axis=-1)
    weights = np.exp((pieces - largest[:, None]) / softness)
    weight_sum = np.add.reduce(weights, axis=-1)
    weights /= weight_sum[:, None]
    return largest + softness * np.log(weight_sum), apply_matrix(A.T, weights), weights


@dataclass(frozen=True, eq=False)
class LogSumExp(AffinePieces, stored_as="log-sum-exp"):
    """g(x) = softness · log Σ exp((A x - b) / softness)."""

    softness: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        set_fields(self, softness=validate_positive(self.softness, "softness"))

    def evaluate_tangents(self, points: Array) -> tuple[Array, Array]:
        return _evaluate_log_sum_exp(self.A, self.b, self.softness, points)[:2]

    def expression(self, cp: Any, x: Any) -> Any:
        return self.softness * cp.log_sum_exp((self.A @ x - self.b) / self.softness)

    def build_shapes(self, level: float) -> list[Shape] | None:
        slope = self._max_row_norm
        return [SoftFacets(self.A / slope, (self.b + level) / slope, self.softness / slope)]

    def to_exact(self) -> ExactConstraint:
        return ExactLogSumExp(self)

    def format_formula(self) -> str:
        return f"{format_number(self.softness)} log sum exp([{self._format_pieces()}] / {format_number(self.softness)})"

    @classmethod
    def draw_constraint(cls, choices: Choices, label: str, center: Array, size: float) -> Constraint:
        A, b, depth = draw_polytope(choices, label, center, size)
        softness = floor_power_of_two(depth / math.log(len(A))) * choices.draw_option(
            f"{label}.softness", [1 / 2, 1 / 4, 1 / 16]
        )
        return cls(A, b, softness, inside=center)


@dataclass(frozen=True, eq=False)
class SoftFacets(Smooth):
    """{u : Σ exp((A u - b) / softness) <= 1}, where the maximum row norm of A is 1."""

    A: Array
    b: Array
    softness: float = 1.0

    def evaluate_pieces(self, points: Array) -> tuple[Array, Array]:
        return Facets(self.A, self.b).evaluate_pieces(points)

    def to_conic_constraint(self, cp: Any, u: Any, origin: Array, unit: float) -> Any:
        return cp.log_sum_exp((self.A * (unit / self.softness)) @ u + (self.A @ origin - self.b) / self.softness) <= 0


class ExactLogSumExp(ExactPolytope):
    """`LogSumExp` in exact arithmetic."""

    def compute_tangent(self, x: Vector) -> Tangent:
        softness = from_float(self.g.softness)
        pieces = [piece.value for piece in self._evaluate_pieces(x)]
        shift = reals.get_upper_bound(maximum(pieces))
        weights = [reals.exp((piece - shift) / softness) for piece in pieces]
        weight_sum = reals.sum_values(weights)
        value = shift + softness * reals.log(weight_sum)
        s = reals.combine_vectors(scale_vector(1 / weight_sum, weights), self.A)
        return Tangent(value, s, dot(s, x) - value)

    def get_sublevel_shapes(self, level: Real) -> list[ExactShape]:
        def compute_half_space(point: Vector) -> HalfSpace:
            _, s, offset = self.compute_tangent(point)
            return s, offset + level

        return [ExactImplicitSet(compute_half_space), ExactFacets(self.A, [side + level for side in self.b])]

    def sigma(self, epsilon: Real) -> Real:
        return ExactConstraint.sigma(self, epsilon)

    def list_affine_pieces(self) -> None:
        return None


@dataclass(frozen=True)
class ExactImplicitSet(ExactShape):
    """A convex set given by `get_half_space`, which maps any point to a half-space that contains the set."""

    get_half_space: Callable[[Vector], HalfSpace]

    def list_half_spaces(self, point: Vector, direction: Vector) -> Sequence[HalfSpace]:
        return [self.get_half_space(point)]
