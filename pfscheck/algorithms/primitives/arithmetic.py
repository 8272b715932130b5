"""Arithmetic on scalars, and linear combinations of vectors."""

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import fmpq

from pfscheck.algorithms.primitives.graph import Node, Operation, Primitive, ValueType, match_arguments
from pfscheck.core import reals

SCALAR = ValueType.SCALAR
VECTOR = ValueType.VECTOR


@cache
def create_constant(value: Fraction) -> Primitive:
    """Return the primitive without arguments whose result is `value`."""
    return Primitive(
        parameter_types=(),
        result_type=SCALAR,
        compute_float=lambda: np.float64(value),
        compute_exact=lambda: fmpq(value.numerator, value.denominator),
        build_term=lambda symbols: symbols.sympy.Rational(value.numerator, value.denominator),
        format_coq=lambda: f"({value.numerator} / {value.denominator})",
    )


def _create_scalar_operator(operation: Callable[[Any, Any], Any], coq_symbol: str) -> Primitive:
    return Primitive(
        parameter_types=(SCALAR, SCALAR),
        result_type=SCALAR,
        compute_float=operation,
        compute_exact=operation,
        build_term=lambda symbols, left, right: operation(left, right),
        format_coq=lambda left, right: f"({left} {coq_symbol} {right})",
    )


SQUARE = Primitive(
    parameter_types=(SCALAR,),
    result_type=SCALAR,
    compute_float=np.square,
    compute_exact=lambda value: value * value,
    build_term=lambda symbols, value: value**2,
    format_coq=lambda value: f"({value} ^ 2)",
)
ADD_VECTORS = Primitive(
    parameter_types=(VECTOR, VECTOR),
    result_type=VECTOR,
    compute_float=operator.add,
    compute_exact=reals.add_vectors,
    build_term=lambda symbols, left, right: left + right,
    format_coq=lambda left, right: f"(plus {left} {right})",
)
SUBTRACT_VECTORS = Primitive(
    parameter_types=(VECTOR, VECTOR),
    result_type=VECTOR,
    compute_float=operator.sub,
    compute_exact=reals.subtract_vectors,
    build_term=lambda symbols, left, right: left - right,
    format_coq=lambda left, right: f"(minus {left} {right})",
)
SCALE_VECTOR = Primitive(
    parameter_types=(SCALAR, VECTOR),
    result_type=VECTOR,
    # Transposed, a batch of vectors broadcasts against one factor each.
    compute_float=lambda factor, vector: (factor * vector.T).T,
    compute_exact=reals.scale_vector,
    build_term=lambda symbols, factor, vector: factor * vector,
    format_coq=lambda factor, vector: f"(scale {factor} {vector})",
)
# The primitive of each binary operator, by the types of its operands.
OPERATORS = {
    ("+", SCALAR, SCALAR): _create_scalar_operator(operator.add, "+"),
    ("-", SCALAR, SCALAR): _create_scalar_operator(operator.sub, "-"),
    ("*", SCALAR, SCALAR): _create_scalar_operator(operator.mul, "*"),
    ("+", VECTOR, VECTOR): ADD_VECTORS,
    ("-", VECTOR, VECTOR): SUBTRACT_VECTORS,
    ("*", SCALAR, VECTOR): SCALE_VECTOR,
}


def cancel_subtraction(node: Operation) -> Node | None:
    """Rewrite `v - (v - step)` as `step`, since the two subtractions would lose the digits of a short step."""
    match match_arguments(node, SUBTRACT_VECTORS):
        case (origin, destination):
            match match_arguments(destination, SUBTRACT_VECTORS):
                case (start, step) if start == origin:
                    return step
    return None
