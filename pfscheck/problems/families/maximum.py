"""The pointwise maximum of several constraints."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pfscheck.core import reals
from pfscheck.core.arrays import Array, norm, set_fields, to_readonly_array
from pfscheck.core.choices import Choices, draw_direction
from pfscheck.core.dyadic import floor_power_of_two
from pfscheck.core.errors import AssumptionError
from pfscheck.core.reals import Real, UndecidedError, Vector, maximum
from pfscheck.problems import exact_polyhedra
from pfscheck.problems.constraint import (
    TIES,
    Constraint,
    Family,
    Tie,
    compute_tangents,
    compute_tie_weights,
    find_sublevel_shapes,
    format_constraint,
    get_exact_form,
    validate_tie,
)
from pfscheck.problems.exact_forms import ExactConstraint, ExactShape, HalfSpace, Tangent, select_max_tangent
from pfscheck.problems.families.ball import Ball, SquaredBall
from pfscheck.problems.families.box import Box
from pfscheck.problems.families.diamond import Diamond
from pfscheck.problems.families.ellipsoid import Ellipsoid
from pfscheck.problems.families.log_sum_exp import LogSumExp
from pfscheck.problems.families.polytope import Polytope
from pfscheck.problems.families.wrappers import Scaled
from pfscheck.problems.shapes import Shape

# The limits of the search for an interior point.
MAX_TARGET_HALVINGS = 20
MAX_POLYAK_STEPS = 50
# A `Diamond` has 2^d facets, so it is drawn as a component only up to this dimension.
MAX_DIAMOND_DIMENSION = 4


@dataclass(frozen=True, eq=False)
class Maximum(Family, stored_as="maximum"):
    """g(x) = the maximum of `parts`, so that X is their intersection.

    `inside` is an interior point, which is searched for if it is None.
    """

    parts: tuple[Constraint, ...]
    tie: Tie = "first"
    inside: Array | None = field(default=None, kw_only=True)

    has_matrix = True

    def __post_init__(self) -> None:
        set_fields(self, parts=tuple(self.parts), tie=validate_tie(self.tie))
        points = [component.interior_point() for component in self.parts]
        if self.inside is not None:
            points.append(self.inside)
        if not self.parts or len({np.size(point) for point in points}) != 1:
            raise AssumptionError("a maximum needs at least one part, and all in the same dimension")
        inside = self._find_interior_point(points) if self.inside is None else self.inside
        set_fields(self, inside=to_readonly_array(inside, "inside"))

    def _find_interior_point(self, starts: list[Array]) -> Array:
        """Return the point of minimum g that Polyak steps reach from `starts`, halving the target depth on failure."""
        best = min([*starts, np.mean(starts, axis=0)], key=self)
        target_depth = min(component.depth() for component in self.parts)
        for _ in range(MAX_TARGET_HALVINGS):
            x = best
            for _ in range(MAX_POLYAK_STEPS):
                s = self.subgrad(x)
                if self(x) <= -target_depth or not s.any():
                    break
                x = x - (self(x) + target_depth) / (s @ s) * s
                best = min(best, x, key=self)
            if self(best) <= -target_depth / 2:
                break
            target_depth /= 2
        return best

    def evaluate_tangents(self, points: Array) -> tuple[Array, Array]:
        values, slopes = zip(*(compute_tangents(component, points) for component in self.parts), strict=True)
        largest, weights = compute_tie_weights(np.array(values).T, self.tie)
        return largest, np.add.reduce(weights.T[..., None] * np.array(slopes))

    def interior_point(self) -> Array:
        assert self.inside is not None
        return self.inside

    def radius(self) -> float:
        return min(component.radius() for component in self.parts)

    def lipschitz(self, R: float) -> float:
        return max(component.lipschitz(R) for component in self.parts)

    def expression(self, cp: Any, x: Any) -> Any:
        return cp.max(cp.hstack([component.expression(cp, x) for component in self.parts]))

    def build_shapes(self, level: float) -> list[Shape] | None:
        components = [find_sublevel_shapes(component, level) for component in self.parts]
        return None if None in components else [shape for component in components for shape in component or ()]

    def to_exact(self) -> ExactConstraint:
        return ExactMaximum(self)

    def format_formula(self) -> str:
        return f"max({', '.join(map(format_constraint, self.parts))})"

    @classmethod
    def draw_constraint(cls, choices: Choices, label: str, center: Array, size: float) -> Constraint:
        d = len(center)
        families: list[type[Family]] = [Box, SquaredBall, Ellipsoid, Polytope, LogSumExp]
        if d <= MAX_DIAMOND_DIMENSION:
            families.append(Diamond)
        first = choices.draw_option(f"{label}.first", families).draw_constraint(choices, f"{label}.1", center, size)
        shift = draw_direction(choices, f"{label}.shift", d)
        second_radius = size * choices.draw_option(f"{label}.reach", [1, 1 / 2, 1 / 4])
        shift = shift * floor_power_of_two(0.9 * second_radius / norm(shift))
        second = choices.draw_option(f"{label}.second", [Ball, SquaredBall])(center + shift, second_radius)
        # Without comparable scales, one component would be the maximum almost everywhere.
        scale = floor_power_of_two(first.depth() / -second(center))
        components = (first, second if scale == 1 else Scaled(second, scale))
        return cls(components, choices.draw_option(f"{label}.tie", TIES), inside=center)


class ExactMaximum(ExactConstraint):
    """`Maximum` in exact arithmetic."""

    def __init__(self, g: Any) -> None:
        super().__init__(g)
        self.parts = [get_exact_form(component) for component in g.parts]

    def compute_tangent(self, x: Vector) -> Tangent:
        return select_max_tangent([component.compute_tangent(x) for component in self.parts], self.g.tie)

    def get_sublevel_shapes(self, level: Real) -> list[ExactShape]:
        return [shape for component in self.parts for shape in component.get_sublevel_shapes(level)]

    def list_affine_pieces(self) -> Sequence[HalfSpace] | None:
        components = [component.list_affine_pieces() for component in self.parts]
        return None if None in components else [piece for component in components for piece in component or ()]

    def radius(self) -> Real:
        radii = []
        for component in self.parts:
            with suppress(UndecidedError):
                radii.append(component.radius())
        if not radii:
            raise UndecidedError(exact_polyhedra.UNBOUNDED)
        return reals.minimum(radii)

    def lipschitz(self, R: Real) -> Real:
        return maximum(component.lipschitz(R) for component in self.parts)
