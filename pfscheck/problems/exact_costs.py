"""The built-in costs in exact arithmetic, with their affine minorants."""

from collections.abc import Mapping
from typing import Any

from pfscheck.core import reals
from pfscheck.core.reals import (
    ONE,
    ZERO,
    Real,
    UndecidedError,
    Vector,
    dot,
    from_float,
    from_floats,
    norm,
    scale_vector,
    subtract_vectors,
)
from pfscheck.problems import costs

_LEFT_SLOPES = {costs.Hinge: 0, costs.Absolute: -1}


class ExactTerm:
    """The basic cost `f` in exact arithmetic. A user-defined cost raises `UndecidedError`."""

    def __init__(self, f: Any) -> None:
        self.f = f
        self.cost_type = type(f)
        if self.cost_type not in (costs.Linear, costs.Quadratic, costs.Logistic, *_LEFT_SLOPES):
            raise UndecidedError(f"the cost {self.cost_type.__name__} has no exact form")
        self.vector = from_floats(f.center if self.cost_type is costs.Quadratic else f.a)
        self.weight = from_float(getattr(f, "weight", 1))
        self.b = from_float(getattr(f, "b", 0))

    def _evaluate_loss(self, margin: Real) -> tuple[Real, Real]:
        """Return the loss and its derivative at `margin`."""
        if self.cost_type is costs.Linear:
            return margin, ONE
        if self.cost_type is costs.Logistic:
            return reals.log(1 + reals.exp(margin)), 1 / (1 + reals.exp(-margin))
        left_slope = _LEFT_SLOPES[self.cost_type]
        return abs(margin) if left_slope else reals.positive_part(margin), reals.compute_kink_slope(
            margin, left_slope, 0
        )

    def evaluate_at(self, x: Vector) -> tuple[Real, Vector]:
        """Return the value and the gradient at `x`."""
        if self.cost_type is costs.Quadratic:
            offset = subtract_vectors(x, self.vector)
            return self.weight * dot(offset, offset) / 2, scale_vector(self.weight, offset)
        loss, slope = self._evaluate_loss(dot(self.vector, x) + self.b)
        return self.weight * loss, scale_vector(self.weight * slope, self.vector)

    def compute_minorant(self, x: Vector, kink_slopes: Mapping[costs.Cost, float]) -> tuple[Vector, Real]:
        """Return the slope and intercept of the tangent at `x`, or at the kink if `kink_slopes` has a slope for `f`."""
        if self.cost_type in _LEFT_SLOPES and self.f in kink_slopes:
            factor = self.weight * from_float(min(max(kink_slopes[self.f], _LEFT_SLOPES[self.cost_type]), 1))
            return scale_vector(factor, self.vector), factor * self.b
        value, gradient = self.evaluate_at(x)
        return gradient, value - dot(gradient, x)

    def lipschitz(self, R: Real) -> Real:
        """Return a bound on the gradient's norm over the ball of radius `R`."""
        return self.weight * (norm(self.vector) + (R if self.cost_type is costs.Quadratic else ZERO))


class ExactCost:
    """The cost `f` in exact arithmetic, as a sum of `terms`."""

    def __init__(self, f: costs.Cost) -> None:
        summands = f.parts if type(f) is costs.Mixture else None
        self.terms: list[ExactTerm] = (
            [ExactTerm(f)] if summands is None else [term for summand in summands for term in ExactCost(summand).terms]
        )

    def evaluate_at(self, x: Vector) -> tuple[Real, Vector]:
        """Return the value and the gradient at `x`."""
        value, gradient = self.terms[0].evaluate_at(x)
        for term in self.terms[1:]:
            term_value, term_gradient = term.evaluate_at(x)
            value = value + term_value
            gradient = reals.add_vectors(gradient, term_gradient)
        return value, gradient

    def lipschitz(self, R: Real) -> Real:
        """Return a bound on the gradient's norm over the ball of radius `R`."""
        return reals.sum_values(term.lipschitz(R) for term in self.terms)
