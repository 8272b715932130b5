"""The interface of constraints, and the base class of the built-in families."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeGuard, get_args

import numpy as np

from pfscheck.core.arrays import Array, norm
from pfscheck.core.choices import Choices
from pfscheck.core.errors import UsageError
from pfscheck.core.reals import UndecidedError
from pfscheck.problems.exact_forms import ExactConstraint
from pfscheck.problems.shapes import Shape

Tie = Literal["first", "last", "mean"]
TIES: tuple[Tie, ...] = get_args(Tie)
# The subderivative of |x| at 0 under each tie-breaking rule.
KINK_SLOPES = {"first": 1, "last": -1, "mean": 0}
# A summary lists at most this many components of one constraint.
MAX_SUMMARY_COMPONENTS = 4


class Constraint(ABC):
    """A convex function g on all of R^d, with X = {g <= 0}. Subclass it to add a family."""

    @abstractmethod
    def __call__(self, x: Array) -> float:
        """Return g(x)."""

    @abstractmethod
    def subgrad(self, x: Array) -> Array:
        """Return a subgradient of g at `x`."""

    @abstractmethod
    def interior_point(self) -> Array:
        """Return a point where g is negative. A lower value of g permits a larger epsilon and sigma."""

    @abstractmethod
    def radius(self) -> float:
        """Return the radius of a ball about the origin that contains X (Assumption 1), or infinity if there is none."""

    @abstractmethod
    def lipschitz(self, R: float) -> float:
        """Return a bound on every subgradient's norm over the ball of radius `R` (Assumption 3)."""

    @abstractmethod
    def expression(self, cp: Any, x: Any) -> Any:
        """Return g as an expression in the variable `x`, given the cvxpy module `cp`."""

    def sigma(self, epsilon: float) -> float:
        """Return a lower bound on subgradient norms where g = -`epsilon` (Assumption 4), by Slater's argument."""
        return (self.depth() - epsilon) / (self.radius() + norm(self.interior_point()))

    def depth(self) -> float:
        """Return a number such that every smaller epsilon has a nonempty level set and a positive sigma."""
        return -self(self.interior_point())

    def values(self, points: Array) -> Array:
        """Return g at each row of `points`."""
        return np.array([self(point) for point in points], dtype=np.float64)


# Keyed by the name in stored files, which is independent of the class name.
FAMILIES: dict[str, type[Family]] = {}


class Family(Constraint):
    """A built-in family. The class keyword `stored_as` registers it with the generators, oracles, exact confirmation
    and storage.

    A subclass without `stored_as` may have overridden g, so it is treated as user-defined.
    """

    # The relative sampling weight in the generators. Families with tight constants come closest to the bounds.
    frequency: ClassVar[int] = 1
    # Enumerating a polytope's vertices takes d^4 steps, so a family with a matrix is drawn only in low dimensions.
    has_matrix: ClassVar[bool] = False

    def __init_subclass__(cls, stored_as: str | None = None) -> None:
        if stored_as:
            FAMILIES[stored_as] = cls

    def __call__(self, x: Array) -> float:
        return float(self.evaluate_tangents(np.asarray(x)[None])[0][0])

    def subgrad(self, x: Array) -> Array:
        s: Array = self.evaluate_tangents(np.asarray(x)[None])[1][0]
        return s

    def values(self, points: Array) -> Array:
        return self.evaluate_tangents(points)[0]

    @cached_property
    def _depth(self) -> float:
        return super().depth()

    def depth(self) -> float:
        return self._depth

    @abstractmethod
    def evaluate_tangents(self, points: Array) -> tuple[Array, Array]:
        """Return g and a subgradient at each row of `points`."""

    @abstractmethod
    def build_shapes(self, level: float) -> list[Shape] | None:
        """Return shapes whose intersection is {g <= level}, or None if a component is user-defined."""

    @abstractmethod
    def to_exact(self) -> ExactConstraint:
        """Return this constraint in exact arithmetic."""

    @abstractmethod
    def format_formula(self) -> str:
        """Return g(x) as plain text."""

    @classmethod
    def draw_constraint(cls, choices: Choices, label: str, center: Array, size: float) -> Constraint:
        """Draw a constraint of this family from `choices`, under labels that start with `label`.

        Its X lies within `size` of `center`, and any acute vertex points along the first axis.
        """
        raise NotImplementedError


def is_built_in(g: Constraint) -> TypeGuard[Family]:
    """Return whether the class of `g` is a registered family."""
    return type(g) in FAMILIES.values()


def list_components(g: Constraint) -> list[Constraint]:
    """Return the constraints that `g` combines or wraps, or an empty list if `g` is user-defined."""
    return [*getattr(g, "parts", ()), *filter(None, [getattr(g, "inner", None)])] if is_built_in(g) else []


def has_derived_constants(g: Constraint) -> bool:
    """Return whether pfscheck derives the constants of `g`. Like `stored_as`, `is_derived` is not inherited."""
    return all(map(has_derived_constants, list_components(g))) if is_built_in(g) else "is_derived" in vars(type(g))


def summarize_constraint(g: Constraint) -> str:
    """Return the class names of `g` and its components, without their parameters."""
    components = [summarize_constraint(component) for component in list_components(g)]
    if len(components) > MAX_SUMMARY_COMPONENTS:
        components[MAX_SUMMARY_COMPONENTS:] = ["..."]
    return type(g).__name__ + (f"({', '.join(components)})" if components else "")


def compute_tangents(g: Constraint, points: Array) -> tuple[Array, Array]:
    """Return the value and a subgradient of `g` at each row of `points`."""
    if is_built_in(g):
        return g.evaluate_tangents(points)
    return np.array([g(x) for x in points], np.float64), np.array([g.subgrad(x) for x in points], np.float64)


def find_sublevel_shapes(g: Constraint, level: float) -> list[Shape] | None:
    """Return shapes whose intersection is {g <= level}, or None if `g` depends on a user-defined class."""
    return g.build_shapes(level) if is_built_in(g) else None


def get_exact_form(g: Constraint) -> ExactConstraint:
    """Return `g` in exact arithmetic. Raises `UndecidedError` if it is user-defined."""
    if is_built_in(g):
        return g.to_exact()
    raise UndecidedError(f"the family {type(g).__name__} has no exact form")


def format_constraint(g: Constraint) -> str:
    """Return the formula of `g` as plain text, or its repr if it is user-defined."""
    return g.format_formula() if is_built_in(g) else repr(g)


def validate_constraint(constraint: Constraint) -> Constraint:
    """Return `constraint`, or raise `UsageError` unless it is a `Constraint` whose methods return numpy vectors.

    A list would be concatenated by `+` and repeated by `*`.
    """
    if not isinstance(constraint, Constraint):
        hint = "; from_cvxpy makes one of a list of cvxpy constraints" if isinstance(constraint, list | tuple) else ""
        raise UsageError(f"constraint must be a Constraint, not {type(constraint).__name__}{hint}")

    def validate_vector(method: str, value: object, d: int) -> None:
        if not isinstance(value, np.ndarray) or value.shape != (d,):
            name = type(constraint).__name__
            raise UsageError(f"{name}.{method}() must return a numpy vector of length d, not {value!r}")

    point = constraint.interior_point()
    validate_vector("interior_point", point, np.size(point))
    validate_vector("subgrad", constraint.subgrad(point), len(point))
    return constraint


def validate_tie(tie: Tie) -> Tie:
    """Return `tie`, or raise `UsageError` unless it is one of `TIES`."""
    if tie not in TIES:
        raise UsageError(f"tie must be one of {', '.join(TIES)}, not {tie!r}")
    return tie


def compute_tie_weights(pieces: Array, tie: Tie) -> tuple[Array, Array]:
    """Return the maximum of each row of `pieces`, and each piece's weight in the subgradient under the rule `tie`."""
    largest = np.maximum.reduce(pieces, axis=-1)
    if tie == "mean":
        is_active = ~(pieces < largest[:, None])
        return largest, is_active / np.add.reduce(is_active, axis=-1, keepdims=True)
    indices = np.arange(pieces.shape[1])
    selected_indices = pieces.argmax(axis=-1) if tie == "first" else indices[-1] - pieces[:, ::-1].argmax(axis=-1)
    return largest, (indices == selected_indices[:, None]).astype(np.float64)
