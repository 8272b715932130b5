"""Convex costs, each with a valid G_f on the ball."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pfscheck.core.arrays import (
    Array,
    norm,
    row_norms,
    set_fields,
    to_readonly_array,
    validate_finite,
    validate_positive,
)
from pfscheck.core.errors import AssumptionError
from pfscheck.problems.notation import format_affine, format_number, format_offset


class Cost(ABC):
    """A convex function f on R^d."""

    @abstractmethod
    def __call__(self, x: Array) -> float:
        """Return f(x)."""

    @abstractmethod
    def grad(self, x: Array) -> Array:
        """Return the gradient at `x`, or a subgradient where f is not differentiable."""

    @abstractmethod
    def lipschitz(self, R: float) -> float:
        """Return a bound on the gradient's norm over the ball of radius `R` (Assumption 2)."""

    @property
    @abstractmethod
    def d(self) -> int:
        """The dimension."""

    def list_terms(self) -> tuple[Cost, ...]:
        """Return the basic costs whose sum is this cost."""
        return (self,)

    def expression(self, cp: Any, x: Any) -> Any:
        """Return f as an expression in the variable `x`, given the cvxpy module `cp`.

        A user-defined cost without this method gets wide brackets for x*.
        """
        raise NotImplementedError(f"{type(self).__name__} has no cvxpy expression")


@dataclass(frozen=True, eq=False)
class Linear(Cost):
    """f(x) = ⟨a, x⟩."""

    a: Array

    def __post_init__(self) -> None:
        set_fields(self, a=to_readonly_array(self.a, "a cost's vector"))

    def __call__(self, x: Array) -> float:
        return float(self.a.dot(x))

    def grad(self, x: Array) -> Array:
        return self.a.copy()

    def lipschitz(self, R: float) -> float:
        return norm(self.a)

    @property
    def d(self) -> int:
        return len(self.a)


class LinearCosts(Sequence[Cost]):
    """A linear cost for each row of `slopes`. The `Linear` objects are created on first element access."""

    def __init__(self, slopes: Array) -> None:
        self.slopes = slopes

    @cached_property
    def _costs(self) -> tuple[Cost, ...]:
        keys = [row.tobytes() for row in self.slopes]
        unique_costs = {key: Linear(np.frombuffer(key)) for key in set(keys)}
        return tuple(unique_costs[key] for key in keys)

    def __len__(self) -> int:
        return len(self.slopes)

    def __iter__(self) -> Iterator[Cost]:
        return iter(self._costs)

    def __getitem__(self, index: Any) -> Any:
        return LinearCosts(self.slopes[index]) if isinstance(index, slice) else self._costs[index]


def get_slopes(costs: Sequence[Cost]) -> Array | None:
    """Return the (T, d) array of the gradients of `costs`, or None unless all are linear."""
    if isinstance(costs, LinearCosts):
        return costs.slopes
    slopes = [cost.a for cost in costs if type(cost) is Linear]
    return np.array(slopes) if len(slopes) == len(costs) else None


@dataclass(frozen=True, eq=False)
class Quadratic(Cost):
    """f(x) = weight · ‖x - center‖² / 2."""

    center: Array
    weight: float = 1.0

    def __post_init__(self) -> None:
        set_fields(
            self,
            center=to_readonly_array(self.center, "a cost's center"),
            weight=validate_positive(self.weight, "a cost's weight"),
        )

    def __call__(self, x: Array) -> float:
        offset = x - self.center
        return self.weight * float(offset.dot(offset)) / 2

    def grad(self, x: Array) -> Array:
        return self.weight * (x - self.center)

    def lipschitz(self, R: float) -> float:
        return self.weight * (R + norm(self.center))

    @property
    def d(self) -> int:
        return len(self.center)


@dataclass(frozen=True, eq=False)
class Loss(Cost):
    """f(x) = weight · loss(⟨a, x⟩ + b), for a convex loss whose slope lies in [-1, 1]."""

    a: Array
    b: float = 0.0
    weight: float = 1.0

    def __post_init__(self) -> None:
        a = to_readonly_array(self.a, "a cost's vector")
        b = validate_finite(self.b, "a cost's offset")
        set_fields(self, a=a, b=b, weight=validate_positive(self.weight, "a cost's weight"))

    @abstractmethod
    def compute_loss(self, margin: float) -> float:
        """Return the loss at `margin` = ⟨a, x⟩ + b."""

    @abstractmethod
    def compute_slope(self, margin: float) -> float:
        """Return the derivative of the loss at `margin`, or a subderivative at a kink."""

    def __call__(self, x: Array) -> float:
        return self.weight * self.compute_loss(float(self.a.dot(x)) + self.b)

    def grad(self, x: Array) -> Array:
        return self.weight * self.compute_slope(float(self.a.dot(x)) + self.b) * self.a

    def lipschitz(self, R: float) -> float:
        return self.weight * norm(self.a)

    @property
    def d(self) -> int:
        return len(self.a)


class PiecewiseLinearLoss(Loss):
    """A piecewise linear loss with slope `left_slope` below zero, 1 above zero, and 0 at zero."""

    left_slope: ClassVar[int]

    def compute_loss(self, margin: float) -> float:
        return margin * self.compute_slope(margin)

    def compute_slope(self, margin: float) -> float:
        if margin > 0:
            return 1
        return self.left_slope if margin < 0 else 0


class Hinge(PiecewiseLinearLoss):
    """f(x) = weight · max(⟨a, x⟩ + b, 0)."""

    left_slope = 0


class Absolute(PiecewiseLinearLoss):
    """f(x) = weight · |⟨a, x⟩ + b|."""

    left_slope = -1


class Logistic(Loss):
    """f(x) = weight · log(1 + exp(⟨a, x⟩ + b))."""

    def compute_loss(self, margin: float) -> float:
        return max(margin, 0) + math.log1p(math.exp(-abs(margin)))

    def compute_slope(self, margin: float) -> float:
        return math.exp(min(margin, 0)) / (1 + math.exp(-abs(margin)))


@dataclass(frozen=True, eq=False)
class Mixture(Cost):
    """The sum of the costs in `parts`."""

    parts: tuple[Cost, ...]

    def __post_init__(self) -> None:
        set_fields(self, parts=tuple(self.parts))
        if len({summand.d for summand in self.parts}) != 1:
            raise AssumptionError("a mixture needs at least one part, and all in the same dimension")

    def __call__(self, x: Array) -> float:
        return sum(summand(x) for summand in self.parts)

    def grad(self, x: Array) -> Array:
        return sum((summand.grad(x) for summand in self.parts), np.zeros(self.d))

    def lipschitz(self, R: float) -> float:
        return sum(summand.lipschitz(R) for summand in self.parts)

    @property
    def d(self) -> int:
        return self.parts[0].d

    def list_terms(self) -> tuple[Cost, ...]:
        return tuple(term for summand in self.parts for term in summand.list_terms())


def validate_costs(costs: Any) -> Sequence[Cost]:
    """Return `costs` as a nonempty sequence of `Cost` objects.

    A (T, d) array becomes `LinearCosts`, and any other value raises `AssumptionError`.
    """
    if isinstance(costs, LinearCosts) and len(costs):
        return costs
    if not isinstance(costs, Iterable) or getattr(costs, "ndim", 1) == 0:
        raise AssumptionError(f"a problem takes a sequence of costs, one a round, not a {type(costs).__name__}")
    is_array = hasattr(costs, "__array__") and np.asarray(costs).dtype != object
    entries: Any = np.asarray(costs) if is_array else tuple(costs)
    if not len(entries):
        raise AssumptionError("a problem needs at least one cost: T >= 1")
    if not is_array and all(isinstance(cost, Cost) for cost in deduplicate_costs(entries)):
        return tuple(entries)
    if isinstance(entries[0], list | tuple | np.ndarray) and not np.iscomplexobj(entries[0]):
        return LinearCosts(to_readonly_array(entries, "the array of costs", ndim=2))
    raise AssumptionError("a problem takes a sequence of Cost objects, or a (T, d) array of linear costs")


def deduplicate_costs(costs: Iterable[Cost]) -> Iterable[Cost]:
    """Return `costs` without repetitions of the same object."""
    return {id(cost): cost for cost in costs}.values()


def collect_dimensions(costs: Sequence[Cost]) -> set[int]:
    """Return the set of the dimensions of `costs`."""
    return {costs.slopes.shape[1]} if isinstance(costs, LinearCosts) else {cost.d for cost in deduplicate_costs(costs)}


def compute_max_gradient_norm(costs: Sequence[Cost], R: float) -> float:
    """Return a valid G_f for `costs` on the ball of radius `R`."""
    if isinstance(costs, LinearCosts):
        return norm(costs.slopes[row_norms(costs.slopes).argmax()])
    return max(cost.lipschitz(R) for cost in deduplicate_costs(costs))


def find_custom_costs(costs: Sequence[Cost]) -> list[Cost]:
    """Return the distinct elements of `costs` whose G_f depends on a user-defined class."""

    def is_custom(cost: Cost) -> bool:
        if type(cost) is Mixture:
            return any(map(is_custom, cost.parts))
        return type(cost) not in (Linear, Quadratic, Hinge, Absolute, Logistic)

    return [] if isinstance(costs, LinearCosts) else [*filter(is_custom, deduplicate_costs(costs))]


def format_cost(f: Cost) -> str:
    """Return the formula of `f` as plain text, or its repr if it is user-defined."""
    match f:
        case Linear():
            return format_affine(f.a, 0)
        case Quadratic():
            return f"{format_number(f.weight)} ||{format_offset(f.center)}||^2 / 2"
        case Hinge():
            return f"{format_number(f.weight)} max({format_affine(f.a, f.b)}, 0)"
        case Absolute():
            return f"{format_number(f.weight)} |{format_affine(f.a, f.b)}|"
        case Logistic():
            return f"{format_number(f.weight)} log(1 + exp({format_affine(f.a, f.b)}))"
        case Mixture():
            return " + ".join(map(format_cost, f.parts))
    return repr(f)
