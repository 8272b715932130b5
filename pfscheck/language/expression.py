"""The expression tree. The `offset` of a node is the zero-based index of its first token in the source text."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pfscheck.language.errors import ErrorKind, FormulaError

MAX_DEPTH = 30


@dataclass(frozen=True)
class Node:
    """The base class of all nodes. Equality ignores `offset`."""

    offset: int = field(compare=False)


@dataclass(frozen=True)
class Number(Node):
    """An unsigned decimal literal, kept as text so that it stays exact."""

    literal: str


@dataclass(frozen=True)
class Name(Node):
    """A quantity, by its canonical name."""

    name: str


@dataclass(frozen=True)
class Group(Node):
    """Brackets that the source text has. They do not affect the value."""

    content: Expression


@dataclass(frozen=True)
class Negation(Node):
    """Unary minus."""

    operand: Expression


class Operand(NamedTuple):
    """An operand of a chain, with the operator that precedes it. The first has `+`, `*` or, in a comparison, none."""

    operator: str
    value: Expression
    operator_offset: int


@dataclass(frozen=True)
class Sum(Node):
    """A left-associative chain of `+` and `-`."""

    operands: tuple[Operand, ...]


@dataclass(frozen=True)
class Product(Node):
    """A left-associative chain of `*` and `/`."""

    operands: tuple[Operand, ...]


@dataclass(frozen=True)
class Power(Node):
    """`base` to the power `exponent`."""

    base: Expression
    exponent: Expression
    operator_offset: int = field(compare=False)


@dataclass(frozen=True)
class Call(Node):
    """A call of one of `names.FUNCTIONS` or, in a program, of a primitive step."""

    function: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Comparison(Node):
    """A chain of `<=`, `>=`, `<`, `>` and `==`. It occurs only at the root."""

    operands: tuple[Operand, ...]


type Expression = Number | Name | Group | Negation | Sum | Product | Power | Call


def get_children(node: Expression | Comparison) -> tuple[Expression, ...]:
    """Return the direct subexpressions of `node`, from left to right."""
    match node:
        case Group():
            return (node.content,)
        case Negation():
            return (node.operand,)
        case Sum() | Product() | Comparison():
            return tuple(operand.value for operand in node.operands)
        case Power():
            return node.base, node.exponent
        case Call():
            return node.arguments
    return ()


def iterate_nodes(node: Expression) -> Iterator[Expression]:
    """Yield `node` and all its descendants, in preorder."""
    yield node
    for child in get_children(node):
        yield from iterate_nodes(child)


def collect_names(node: Expression) -> frozenset[str]:
    """Return the names of the quantities in `node`."""
    return frozenset(descendant.name for descendant in iterate_nodes(node) if isinstance(descendant, Name))


def create_depth_error(offset: int) -> FormulaError:
    """Return the error for a subexpression at `offset` that is nested deeper than `MAX_DEPTH`."""
    return FormulaError(ErrorKind.LIMIT, offset, f"nesting deeper than the limit of {MAX_DEPTH} levels")


def validate_depth(node: Expression, depth: int = 0) -> None:
    """Raise `FormulaError` if `node`, which is at level `depth`, has a descendant below level `MAX_DEPTH`."""
    if depth > MAX_DEPTH:
        raise create_depth_error(node.offset)
    for child in get_children(node):
        validate_depth(child, depth + 1)


def remove_groups(node: Expression) -> Expression:
    """Return `node` without `Group` nodes, with `(a + b) + c` merged into one chain. The order of evaluation stays."""
    match node:
        case Group():
            return remove_groups(node.content)
        case Negation():
            return replace(node, operand=remove_groups(node.operand))
        case Power():
            return replace(node, base=remove_groups(node.base), exponent=remove_groups(node.exponent))
        case Call():
            return replace(node, arguments=tuple(map(remove_groups, node.arguments)))
        case Sum() | Product():
            first, *rest = (operand._replace(value=remove_groups(operand.value)) for operand in node.operands)
            leading = first.value.operands if isinstance(first.value, type(node)) else (first,)
            return replace(node, operands=(*leading, *rest))
    return node
