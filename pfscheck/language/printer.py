"""Prints an expression tree as plain text, which parses back to the same value."""

from enum import IntEnum

from pfscheck.language.expression import (
    Call,
    Comparison,
    Expression,
    Group,
    Name,
    Negation,
    Number,
    Power,
    Product,
    Sum,
    remove_groups,
)


class _Precedence(IntEnum):
    SUM = 0
    PRODUCT = 1
    UNARY = 2
    POWER = 3
    ATOM = 4


_PRECEDENCES: dict[type, _Precedence] = {
    Sum: _Precedence.SUM,
    Product: _Precedence.PRODUCT,
    Negation: _Precedence.UNARY,
    Power: _Precedence.POWER,
}


def normalize_literal(literal: str) -> str:
    """Return the decimal `literal` as Python prints its value: `1e-3` gives `0.001`. It rounds to a float."""
    return literal if literal.isdigit() else repr(float(literal))


def _format_node(node: Expression | Comparison, is_canonical: bool) -> str:
    def format_child(child: Expression, minimum: _Precedence = _Precedence.SUM) -> str:
        text = _format_node(child, is_canonical)
        return text if _PRECEDENCES.get(type(child), _Precedence.ATOM) >= minimum else f"({text})"

    match node:
        case Number():
            return normalize_literal(node.literal) if is_canonical else node.literal
        case Name():
            return node.name
        case Group():
            return f"({format_child(node.content)})"
        case Negation():
            return f"-{format_child(node.operand, _Precedence.UNARY)}"
        case Power():
            exponent = format_child(node.exponent, _Precedence.POWER if is_canonical else _Precedence.UNARY)
            return f"{format_child(node.base, _Precedence.ATOM)}**{exponent}"
        case Call():
            return f"{node.function}({', '.join(map(format_child, node.arguments))})"
        case Comparison():
            minimum = _Precedence.SUM
        case Sum():
            minimum = _Precedence.PRODUCT
        case Product():
            minimum = _Precedence.UNARY
    padding = "" if isinstance(node, Product) else " "
    first, *rest = node.operands
    return format_child(first.value, minimum) + "".join(
        f"{padding}{operand.operator}{padding}{format_child(operand.value, minimum)}" for operand in rest
    )


def format_plain(node: Expression | Comparison) -> str:
    """Return `node` as plain text with explicit operators, keeping the source's brackets and literals."""
    return _format_node(node, is_canonical=False)


def format_canonical(node: Expression) -> str:
    """Return `node` with normalized literals and brackets.

    Stored cases identify a step size by this text, so it must not change between releases.
    """
    return _format_node(remove_groups(node), is_canonical=True)
