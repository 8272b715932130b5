"""The stored form of each constraint and cost.

The tags and field names below are in users' files, and are independent of the classes that they describe. Each field
is passed to the class's constructor, which validates it.
"""

from typing import Any, ClassVar

import msgspec
import numpy as np

from pfscheck import problems
from pfscheck.core.errors import UsageError

type Vector = list[float] | float
type Matrix = list[list[float] | float] | float


class _StoredFunction(msgspec.Struct, frozen=True, tag_field="family", forbid_unknown_fields=True):
    runtime_class: ClassVar[type]


class _StoredNormBall(_StoredFunction, frozen=True):
    center: Vector
    r: float
    tie: str = "mean"


class StoredBall(_StoredNormBall, frozen=True, tag="ball"):
    runtime_class = problems.Ball


class StoredBox(_StoredNormBall, frozen=True, tag="box"):
    runtime_class = problems.Box


class StoredDiamond(_StoredNormBall, frozen=True, tag="diamond"):
    runtime_class = problems.Diamond


class StoredSquaredBall(_StoredFunction, frozen=True, tag="squared-ball"):
    runtime_class = problems.SquaredBall
    center: Vector
    r: float


class StoredEllipsoid(_StoredFunction, frozen=True, tag="ellipsoid"):
    runtime_class = problems.Ellipsoid
    center: Vector
    Q: Matrix


class StoredCone(_StoredFunction, frozen=True, tag="cone"):
    runtime_class = problems.Cone
    tip: Vector
    axis: Vector
    slope: float
    height: float
    tie: str = "first"


class StoredPolytope(_StoredFunction, frozen=True, tag="polytope"):
    runtime_class = problems.Polytope
    A: Matrix
    b: Vector
    inside: Vector | None = None
    tie: str = "first"


class StoredLogSumExp(_StoredFunction, frozen=True, tag="log-sum-exp"):
    runtime_class = problems.LogSumExp
    A: Matrix
    b: Vector
    inside: Vector | None = None
    softness: float = 1.0


class StoredScaled(_StoredFunction, frozen=True, tag="scaled"):
    runtime_class = problems.Scaled
    inner: StoredConstraint
    factor: float


class StoredFlatBottom(_StoredFunction, frozen=True, tag="flat-bottom"):
    runtime_class = problems.FlatBottom
    inner: StoredConstraint
    floor: float


class StoredMaximum(_StoredFunction, frozen=True, tag="maximum"):
    runtime_class = problems.Maximum
    parts: tuple[StoredConstraint, ...]
    tie: str = "first"
    inside: Vector | None = None


class StoredLinear(_StoredFunction, frozen=True, tag="linear"):
    runtime_class = problems.Linear
    a: Vector


class StoredQuadratic(_StoredFunction, frozen=True, tag="quadratic"):
    runtime_class = problems.Quadratic
    center: Vector
    weight: float = 1.0


class _StoredLoss(_StoredFunction, frozen=True):
    a: Vector
    b: float = 0.0
    weight: float = 1.0


class StoredHinge(_StoredLoss, frozen=True, tag="hinge"):
    runtime_class = problems.Hinge


class StoredAbsolute(_StoredLoss, frozen=True, tag="absolute"):
    runtime_class = problems.Absolute


class StoredLogistic(_StoredLoss, frozen=True, tag="logistic"):
    runtime_class = problems.Logistic


class StoredMixture(_StoredFunction, frozen=True, tag="mixture"):
    runtime_class = problems.Mixture
    parts: tuple[StoredCost, ...]


type StoredConstraint = (
    StoredBall
    | StoredBox
    | StoredDiamond
    | StoredSquaredBall
    | StoredEllipsoid
    | StoredCone
    | StoredPolytope
    | StoredLogSumExp
    | StoredScaled
    | StoredFlatBottom
    | StoredMaximum
)
type StoredCost = StoredLinear | StoredQuadratic | StoredHinge | StoredAbsolute | StoredLogistic | StoredMixture

# The stored type of each built-in class.
SCHEMAS: dict[type, type[_StoredFunction]] = {
    schema.runtime_class: schema for union in (StoredConstraint, StoredCost) for schema in union.__value__.__args__
}


def encode_function(value: Any) -> Any:
    """Return the JSON data of a constraint or cost, or of one of its fields."""
    if isinstance(value, problems.Constraint | problems.Cost):
        if type(value) not in SCHEMAS:
            raise UsageError(f"only the built-in families can be stored, and {type(value).__name__} is not one")
        schema = SCHEMAS[type(value)]
        fields = {name: encode_function(getattr(value, name)) for name in schema.__struct_fields__}
        return {"family": schema.__struct_config__.tag, **fields}
    if isinstance(value, tuple):
        return [encode_function(part) for part in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def build_function(stored: Any) -> Any:
    """Return the constraint or cost that `stored` describes, or the value of one of its fields."""
    if isinstance(stored, _StoredFunction):
        return stored.runtime_class(
            **{name: build_function(getattr(stored, name)) for name in stored.__struct_fields__}
        )
    return tuple(map(build_function, stored)) if isinstance(stored, tuple) else stored
