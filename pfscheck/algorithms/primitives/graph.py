"""The dataflow graph of one round: inputs, and operations that apply a primitive to other nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Protocol


class ValueType(StrEnum):
    """The type of a node. A tangent is the value and a subgradient of g at one point."""

    SCALAR = "scalar"
    VECTOR = "vector"
    TANGENT = "tangent"


@dataclass(frozen=True, eq=False, kw_only=True)
class NumericPrimitive:
    """An operation with its two numerical meanings, which share no arithmetic.

    Attributes:
        parameter_types: The types of the arguments.
        result_type: The type of the result.
        compute_float: The meaning in numpy. For a batch of runs, each value has one more leading axis.
        compute_exact: The meaning in the rationals and balls of `core.reals`.
    """

    parameter_types: tuple[ValueType, ...]
    result_type: ValueType
    compute_float: Callable[..., Any]
    compute_exact: Callable[..., Any]

    def create_node(self, *arguments: Node) -> Node:
        """Return the node that applies this primitive to `arguments`."""
        return Operation(self, arguments)


@dataclass(frozen=True, eq=False, kw_only=True)
class Primitive(NumericPrimitive):
    """An operation with its logical meanings too.

    Attributes:
        build_term: The meaning in the kernel. Its first argument is the module of the kernel's symbols.
        format_coq: The meaning in Coq, from the arguments' text.
    """

    build_term: Callable[..., Any]
    format_coq: Callable[..., str]


@dataclass(frozen=True)
class Input:
    """A value that the round is given."""

    name: str
    value_type: ValueType


@dataclass(frozen=True)
class Operation:
    """An application of a primitive. Equality is structural, so a repeated subexpression is computed once."""

    primitive: NumericPrimitive
    arguments: tuple[Node, ...]

    @property
    def value_type(self) -> ValueType:
        return self.primitive.result_type


type Node = Input | Operation
# Returns an equal node that is faster or more accurate to compute, or None if it does not apply.
type Rewrite = Callable[[Operation], Node | None]


class Function(Protocol):
    """What a program can call: a primitive, or a `Macro`."""

    @property
    def parameter_types(self) -> tuple[ValueType, ...]: ...

    @property
    def create_node(self) -> Callable[..., Node]: ...


@dataclass(frozen=True)
class Macro:
    """A function that expands to primitives, and supplies their implicit arguments such as R."""

    parameter_types: tuple[ValueType, ...]
    create_node: Callable[..., Node]


def match_arguments(node: Node, primitive: NumericPrimitive) -> tuple[Node, ...]:
    """Return the arguments of `node` if it applies `primitive`, and otherwise the empty tuple."""
    return node.arguments if isinstance(node, Operation) and node.primitive is primitive else ()


X = Input("x", ValueType.VECTOR)
GRAD = Input("grad", ValueType.VECTOR)
TANGENT_AT_X = Input("tangent", ValueType.TANGENT)
ETA_T = Input("eta_t", ValueType.SCALAR)
RHO = Input("rho", ValueType.SCALAR)
R = Input("R", ValueType.SCALAR)
# In the order of the parameters of a compiled program.
INPUTS = (X, GRAD, TANGENT_AT_X, ETA_T, RHO, R)
