"""An ellipsoid, as a sublevel set of a quadratic form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb_mat, fmpq_mat

from pfscheck.core import reals
from pfscheck.core.arrays import Array, apply_matrix, norm, row_dots, set_fields, to_readonly_array
from pfscheck.core.choices import Choices, draw_direction
from pfscheck.core.dyadic import floor_power_of_two
from pfscheck.core.errors import AssumptionError
from pfscheck.core.reals import Real, UndecidedError, Vector, dot, from_float, from_floats, subtract_vectors
from pfscheck.problems.constraint import (
    Constraint,
    Family,
)
from pfscheck.problems.exact_forms import ExactConstraint, ExactEuclideanBall, ExactShape, HalfSpace, Tangent
from pfscheck.problems.notation import format_offset, format_vector
from pfscheck.problems.shapes import Ellipse, Shape
from pfscheck.problems.spectrum import Spectrum, compute_spectrum

# A larger matrix is inverted in interval arithmetic, which is faster.
MAX_RATIONAL_INVERSE_DIMENSION = 64
# The relative amounts by which a floating-point eigenvalue bound is relaxed until it can be verified.
EIGENVALUE_SLACKS = (0, 1e-14, 1e-12, 1e-10)


@dataclass(frozen=True, eq=False)
class Ellipsoid(Family, stored_as="ellipsoid"):
    """g(x) = (x - center)ᵀ Q (x - center) - 1, for a symmetric positive definite Q."""

    center: Array
    Q: Array

    has_matrix = True

    def __post_init__(self) -> None:
        center = to_readonly_array(self.center, "center")
        Q = to_readonly_array(self.Q, "Q", ndim=2)
        if Q.shape != (len(center), len(center)):
            raise AssumptionError(f"Q has shape {Q.shape}, but the center has {len(center)} coordinates")
        # Division by 2 is exact, so a symmetric Q is unchanged.
        set_fields(self, center=center, Q=to_readonly_array((Q + Q.T) / 2, "Q", ndim=2))
        if not self.spectrum.min_eigenvalue > 0:
            raise AssumptionError(
                "Q must be positive definite, or else g is not convex or X is unbounded (Assumption 1); "
                "beyond a condition number of about 1e15 that cannot be verified"
            )

    @cached_property
    def spectrum(self) -> Spectrum:
        """The eigendecomposition of Q."""
        return compute_spectrum(self.Q)

    @cached_property
    def _root(self) -> Array:
        root: Array = (self.spectrum.vectors * np.sqrt(self.spectrum.values)).T
        return root

    def evaluate_tangents(self, points: Array) -> tuple[Array, Array]:
        offsets = points - self.center
        if self.spectrum.error:
            # The relative error grows with the condition number of Q, but only with its square root for this factor.
            whitened = apply_matrix(self._root, offsets)
            return row_dots(whitened, whitened) - 1, 2 * apply_matrix(self._root.T, whitened)
        half_gradients = apply_matrix(self.Q, offsets)
        return row_dots(half_gradients, offsets) - 1, 2 * half_gradients

    def interior_point(self) -> Array:
        return self.center

    def radius(self) -> float:
        return norm(self.center) + 1 / math.sqrt(self.spectrum.min_eigenvalue)

    def lipschitz(self, R: float) -> float:
        return 2 * self.spectrum.max_eigenvalue * (R + norm(self.center))

    def sigma(self, epsilon: float) -> float:
        return 2 * math.sqrt(self.spectrum.min_eigenvalue * (1 - epsilon))

    def expression(self, cp: Any, x: Any) -> Any:
        return cp.sum_squares(self._root @ (x - self.center)) - 1

    def build_shapes(self, level: float) -> list[Shape] | None:
        values, vectors, error = self.spectrum
        return [Ellipse(self.center, np.sqrt((1 + level) / (values * (1 - error))), vectors)]

    def to_exact(self) -> ExactConstraint:
        return ExactEllipsoid(self)

    def format_formula(self) -> str:
        offset = format_offset(self.center)
        return f"({offset})' [{', '.join(map(format_vector, self.Q))}] ({offset}) - 1"

    @classmethod
    def draw_constraint(cls, choices: Choices, label: str, center: Array, size: float) -> Constraint:
        d = len(center)
        flatness = choices.draw_option(f"{label}.flatness", [3, 1, 15, 255])
        if choices.draw_option(f"{label}.tilted", [False, True]):
            minor_axis = draw_direction(choices, f"{label}.across", d)
            perturbation = np.outer(minor_axis, minor_axis) / floor_power_of_two(float(minor_axis @ minor_axis))
        else:
            perturbation = np.diag(np.arange(d) % 3).astype(float)
        # A power of two gives Q short decimals, and 1.125 keeps the major axis strictly inside the ball.
        return cls(center, (np.eye(d) + flatness * perturbation) * 1.125 / floor_power_of_two(size**2))


class ExactEllipsoid(ExactConstraint):
    """`Ellipsoid` in exact arithmetic."""

    def __init__(self, g: Any) -> None:
        super().__init__(g)
        self.center = from_floats(g.center)
        self.Q = [from_floats(row) for row in g.Q]

    @cached_property
    def min_eigenvalue(self) -> Real:
        """A verified lower bound on the eigenvalues of Q."""
        return self._verify_eigenvalue_bound(self.g.spectrum.min_eigenvalue, -1)

    @cached_property
    def max_eigenvalue(self) -> Real:
        """A verified upper bound on the eigenvalues of Q."""
        return self._verify_eigenvalue_bound(self.g.spectrum.max_eigenvalue, 1)

    def _verify_eigenvalue_bound(self, proposal: float, sign: int) -> Real:
        for slack in EIGENVALUE_SLACKS:
            bound = from_float(proposal * (1 + sign * slack))
            rows = [[sign * (q - bound * (i == j)) for j, q in enumerate(row)] for i, row in enumerate(self.Q)]
            # A symmetric matrix has no positive eigenvalue if no coefficient of this polynomial is negative.
            if bound > 0 and min(fmpq_mat(rows).charpoly().coeffs()) >= 0:
                return bound
        raise UndecidedError("the eigenvalues of Q cannot be bounded")

    def compute_tangent(self, x: Vector) -> Tangent:
        offset = subtract_vectors(x, self.center)
        s = [2 * dot(row, offset) for row in self.Q]
        height = dot(s, offset) / 2
        return Tangent(height - 1, s, dot(s, self.center) + height + 1)

    def get_sublevel_shapes(self, level: Real) -> list[ExactShape]:
        if len(self.center) == 1:
            return [ExactEuclideanBall(self.center, reals.sqrt((1 + level) / self.Q[0][0]))]
        matrix = fmpq_mat(self.Q) if len(self.center) <= MAX_RATIONAL_INVERSE_DIMENSION else arb_mat(self.Q)
        return [ExactEllipse(self.center, self.Q, matrix.inv().tolist(), 1 + level)]

    def radius(self) -> Real:
        return reals.norm(self.center) + reals.sqrt(1 / self.min_eigenvalue)

    def lipschitz(self, R: Real) -> Real:
        return 2 * self.max_eigenvalue * (R + reals.norm(self.center))

    def sigma(self, epsilon: Real) -> Real:
        return 2 * reals.sqrt(self.min_eigenvalue * (1 - epsilon))


@dataclass(frozen=True)
class ExactEllipse(ExactShape):
    """{u : (u - center)ᵀ Q (u - center) <= height}. `inverse` is the inverse of Q."""

    center: Vector
    Q: Sequence[Vector]
    inverse: Sequence[Vector]
    height: Real

    def compute_support(self, direction: Vector) -> Real:
        stretched = [dot(row, direction) for row in self.inverse]
        return dot(direction, self.center) + reals.sqrt(self.height * dot(direction, stretched))

    def list_half_spaces(self, point: Vector, direction: Vector) -> Sequence[HalfSpace]:
        tangent = [dot(row, subtract_vectors(point, self.center)) for row in self.Q]
        return [(normal, self.compute_support(normal)) for normal in (tangent, direction)]
