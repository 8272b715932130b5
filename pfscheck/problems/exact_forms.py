"""Exact constraints and convex sets, in rational and interval arithmetic, that several families share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pfscheck.core import reals
from pfscheck.core.reals import (
    ONE,
    ZERO,
    Real,
    Vector,
    add_vectors,
    dot,
    from_floats,
    maximum,
    scale_vector,
    subtract_vectors,
)

# (normal, offset) represents {u : ⟨normal, u⟩ <= offset}.
HalfSpace = tuple[Vector, Real]


class ExactShape:
    """A closed convex set. A method returns None if the set has no closed form for it."""

    def project_point(self, x: Vector) -> tuple[Real, Vector] | None:
        """Return the distance from `x` to the set, and the projection of `x`."""
        return None

    def compute_support(self, direction: Vector) -> Real | None:
        """Return the maximum of ⟨direction, u⟩ over the set."""
        return None

    def find_maximizer(self, direction: Vector) -> Vector | None:
        """Return the point of the set that maximizes ⟨direction, u⟩, if it is unique."""
        return None

    def list_half_spaces(self, point: Vector, direction: Vector) -> Sequence[HalfSpace]:
        """Return half-spaces that contain the set, chosen for `point` and an outward normal near `direction`."""
        raise NotImplementedError


class Tangent(NamedTuple):
    """g(x), a subgradient `s`, and `offset` = ⟨s, x⟩ - g(x).

    On an affine piece, `offset` is independent of the interval width of x.
    """

    value: Real
    s: Vector
    offset: Real


def select_max_tangent(tangents: Sequence[Tangent], tie: str) -> Tangent:
    """Return the tangent of the maximum of `tangents`, breaking ties by the rule `tie`.

    If the intervals do not determine which is the largest, the result encloses every candidate.
    """
    value = maximum(tangent.value for tangent in tangents)
    candidates = [tangent for tangent in tangents if not tangent.value < value]
    if len(candidates) == 1:
        return candidates[0]
    is_tie = all(tangent.value == value for tangent in candidates)
    if is_tie and tie != "mean":
        return candidates[0 if tie == "first" else -1]
    columns = zip(*((*tangent.s, tangent.offset) for tangent in candidates), strict=True)
    *s, offset = (
        reals.sum_values(column) / len(candidates) if is_tie else reals.compute_hull(column) for column in columns
    )
    return Tangent(value, s, offset)


class ExactConstraint:
    """The constraint `g` in exact arithmetic. `inside` is its interior point."""

    def __init__(self, g: Any) -> None:
        self.g = g
        self.inside = from_floats(g.interior_point())

    def compute_tangent(self, x: Vector) -> Tangent:
        """Return the value and a subgradient of g at `x`."""
        raise NotImplementedError

    def get_sublevel_shapes(self, level: Real) -> list[ExactShape]:
        """Return shapes whose intersection is {g <= level}. `level` must exceed g at the interior point."""
        raise NotImplementedError

    def radius(self) -> Real:
        """Return a valid R for Assumption 1."""
        raise NotImplementedError

    def lipschitz(self, R: Real) -> Real:
        """Return a valid G_g for Assumption 3 on the ball of radius `R`."""
        raise NotImplementedError

    def sigma(self, epsilon: Real) -> Real:
        """Return a valid sigma for Assumption 4 at the level -`epsilon`.

        It follows from ⟨s, x - p⟩ >= g(x) - g(p) for the interior point p.
        """
        return (-self.compute_tangent(self.inside).value - epsilon) / (self.radius() + reals.norm(self.inside))

    def list_affine_pieces(self) -> Sequence[HalfSpace] | None:
        """Return the pairs (a, b) for which g(x) = max(⟨a, x⟩ - b), or None if they are not known."""
        return None


@dataclass(frozen=True)
class ExactEuclideanBall(ExactShape):
    """The Euclidean ball of radius `r` about `center`."""

    center: Vector
    r: Real

    def project_point(self, x: Vector) -> tuple[Real, Vector]:
        offset = subtract_vectors(x, self.center)
        length = reals.norm(offset)
        return reals.positive_part(length - self.r), add_vectors(
            self.center, scale_vector(self.r / maximum([length, self.r]), offset)
        )

    def compute_support(self, direction: Vector) -> Real:
        return dot(direction, self.center) + self.r * reals.norm(direction)

    def find_maximizer(self, direction: Vector) -> Vector | None:
        length = reals.norm(direction)
        return add_vectors(self.center, scale_vector(self.r / length, direction)) if length > 0 else None

    def list_half_spaces(self, point: Vector, direction: Vector) -> Sequence[HalfSpace]:
        return [(normal, self.compute_support(normal)) for normal in (subtract_vectors(point, self.center), direction)]


@dataclass(frozen=True)
class ExactCube(ExactShape):
    """The maximum-norm ball of radius `r` about `center`."""

    center: Vector
    r: Real

    def project_point(self, x: Vector) -> tuple[Real, Vector]:
        offset = subtract_vectors(x, self.center)
        clipped = [maximum([reals.minimum([entry, self.r]), -self.r]) for entry in offset]
        return reals.norm([reals.positive_part(abs(entry) - self.r) for entry in offset]), add_vectors(
            self.center, clipped
        )

    def compute_support(self, direction: Vector) -> Real:
        return dot(direction, self.center) + self.r * reals.sum_values(map(abs, direction))

    def find_maximizer(self, direction: Vector) -> Vector | None:
        if not all(entry > 0 or entry < 0 for entry in direction):
            return None
        return add_vectors(self.center, [self.r if entry > 0 else -self.r for entry in direction])

    def list_half_spaces(self, point: Vector, direction: Vector) -> Sequence[HalfSpace]:
        axes = range(len(point))
        normals = [[sign if i == axis else ZERO for i in axes] for axis in axes for sign in (ONE, -ONE)]
        return [(normal, self.compute_support(normal)) for normal in normals]


@dataclass(frozen=True)
class ExactFacets(ExactShape):
    """The polyhedron {u : A u <= b}."""

    A: Sequence[Vector]
    b: Vector

    def list_half_spaces(self, point: Vector, direction: Vector) -> Sequence[HalfSpace]:
        return list(zip(self.A, self.b, strict=True))


def create_exact_polyhedron(A: Sequence[Vector], b: Vector) -> ExactShape:
    """Return the shape {u : A u <= b}, as an interval if it is bounded and one-dimensional."""
    if len(A[0]) == 1:
        endpoints = [
            (slope > 0, offset_value / slope)
            for (slope,), offset_value in zip(A, b, strict=True)
            if not reals.is_zero(slope)
        ]
        if len({is_upper for is_upper, _ in endpoints}) == 2:
            high = reals.minimum(endpoint for is_upper, endpoint in endpoints if is_upper)
            low = maximum(endpoint for is_upper, endpoint in endpoints if not is_upper)
            return ExactCube([(low + high) / 2], (high - low) / 2)
    return ExactFacets(A, b)
