"""A program: the assignments that turn x into x_next, type-checked and translated into a graph of primitives."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from operator import attrgetter, itemgetter
from typing import Any

from pfscheck.algorithms.primitives import FUNCTIONS, REWRITES, arithmetic, graph
from pfscheck.algorithms.primitives.graph import Input, Node, NumericPrimitive, Operation, ValueType
from pfscheck.core.errors import UsageError
from pfscheck.language.assignments import read_assignments
from pfscheck.language.errors import ErrorKind, FormulaError
from pfscheck.language.expression import Call, Expression, Group, Name, Negation, Number, Power, Product, Sum

# Selects one meaning of a primitive.
type Meaning = Callable[[Any], Callable[..., Any]]

FLOAT: Meaning = attrgetter("compute_float")
EXACT: Meaning = attrgetter("compute_exact")
COMPILED_PROGRAM_CACHE_SIZE = 256

_ROLE = "the update"
_NAMED_INPUTS = {node.name: node for node in graph.INPUTS if node.value_type != ValueType.TANGENT}


def _create_constant(value: Fraction) -> Node:
    return arithmetic.create_constant(value).create_node()


def _apply_operator(operator: str, left: Node, right: Node, offset: int) -> Node:
    if operator == "*" and left.value_type == ValueType.VECTOR:
        left, right = right, left
    primitive = arithmetic.OPERATORS.get((operator, left.value_type, right.value_type))
    if primitive is None:
        message = f"{operator} is not defined for a {left.value_type} and a {right.value_type}"
        raise FormulaError(ErrorKind.UNSUPPORTED, offset, message)
    return primitive.create_node(left, right)


def _translate_call(call: Call, scope: Mapping[str, Node]) -> Node:
    if call.function not in FUNCTIONS:
        raise FormulaError(ErrorKind.UNSUPPORTED, call.offset, f"{call.function} is not a primitive step")
    function = FUNCTIONS[call.function]
    arguments = [_translate_expression(argument, scope) for argument in call.arguments]
    if tuple(argument.value_type for argument in arguments) != function.parameter_types:
        message = f"{call.function} takes ({', '.join(function.parameter_types)})"
        raise FormulaError(ErrorKind.UNSUPPORTED, call.offset, message)
    return function.create_node(*arguments)


def _translate_expression(expression: Expression, scope: Mapping[str, Node]) -> Node:
    match expression:
        case Number():
            return _create_constant(Fraction(expression.literal))
        case Name():
            return scope[expression.name]
        case Group():
            return _translate_expression(expression.content, scope)
        case Negation():
            operand = _translate_expression(expression.operand, scope)
            return _apply_operator("*", _create_constant(Fraction(-1)), operand, expression.offset)
        case Sum() | Product():
            first, *rest = expression.operands
            result = _translate_expression(first.value, scope)
            for operator, value, offset in rest:
                result = _apply_operator(operator, result, _translate_expression(value, scope), offset)
            return result
        case Power():
            base = _translate_expression(expression.base, scope)
            if base.value_type != ValueType.SCALAR or expression.exponent != Number(0, "2"):
                message = "the only power is the square of a scalar"
                raise FormulaError(ErrorKind.UNSUPPORTED, expression.operator_offset, message)
            return arithmetic.SQUARE.create_node(base)
        case Call():
            return _translate_call(expression, scope)


def _optimize_graph(node: Node, optimized: dict[Node, Node]) -> Node:
    """Apply `REWRITES` from the inputs upwards. `optimized` caches the result for each node."""
    if isinstance(node, Operation) and node not in optimized:
        operation = Operation(node.primitive, tuple(_optimize_graph(each, optimized) for each in node.arguments))
        optimized[node] = next(filter(None, (rewrite(operation) for rewrite in REWRITES)), operation)
    return optimized.get(node, node)


def _sort_operations(outputs: Iterable[Node], indices: dict[Node, int]) -> list[tuple[NumericPrimitive, list[int]]]:
    """Return the operations that `outputs` need, each after its arguments, and add their positions to `indices`."""
    instructions = []
    for node in outputs:
        if node not in indices:
            assert not isinstance(node, Input)
            instructions += _sort_operations(node.arguments, indices)
            instructions.append((node.primitive, [indices[argument] for argument in node.arguments]))
            indices[node] = len(indices)
    return instructions


def _create_selector(indices: Sequence[int]) -> Callable[[list[Any]], Sequence[Any]]:
    """Return a function that selects the entries at `indices`. `itemgetter` gives no sequence for fewer than two."""
    if len(indices) > 1:
        return itemgetter(*indices)
    return itemgetter(slice(indices[0], indices[0] + 1) if indices else slice(0))


def compile_graph(
    outputs: Iterable[Node], meaning: Meaning, parameters: Iterable[Node] = graph.INPUTS
) -> Callable[..., Sequence[Any]]:
    """Return a function from the values of `parameters` to those of `outputs`, under `meaning`.

    A parameter may be an operation, whose given value then replaces its computation.
    """
    outputs = list(outputs)
    indices = {node: index for index, node in enumerate(parameters)}
    instructions = [(meaning(primitive), arguments) for primitive, arguments in _sort_operations(outputs, indices)]
    steps = [(compute, _create_selector(arguments)) for compute, arguments in instructions]
    select_outputs = _create_selector([indices[node] for node in outputs])

    def evaluate_graph(*inputs: Any) -> Sequence[Any]:
        values = list(inputs)
        for compute, select_arguments in steps:
            values.append(compute(*select_arguments(values)))
        return select_outputs(values)

    return evaluate_graph


@dataclass(frozen=True)
class Program:
    """One round of an algorithm.

    Attributes:
        text: Assignments, separated by `;` or line ends, of which one is to `x_next`. They may use `x`, `grad`,
            `eta_t`, `rho`, `R`, earlier assignments and `primitives.FUNCTIONS`.
    """

    text: str

    @cached_property
    def assignments(self) -> dict[str, Node]:
        """The node of each assigned name, in order. Raises `UsageError` if `text` is invalid."""
        scope: dict[str, Node] = dict(_NAMED_INPUTS)
        try:
            for name, value in read_assignments(self.text, _NAMED_INPUTS, FUNCTIONS).items():
                scope[name] = _translate_expression(value, scope)
        except FormulaError as error:
            raise error.add_context(self.text.replace("\n", ";"), _ROLE) from None
        if "x_next" not in scope or scope["x_next"].value_type != ValueType.VECTOR:
            raise UsageError(f"{_ROLE} must assign a vector to x_next")
        return {name: node for name, node in scope.items() if name not in _NAMED_INPUTS}

    def find_node(self, expression: str) -> Node:
        """Return the node of `expression`, which may use every name that the program has."""
        if expression in self.assignments:
            return self.assignments[expression]
        return Program(f"{self.text}; output = {expression}").assignments["output"]

    def compile(self, meaning: Meaning, *expressions: str) -> Callable[..., Sequence[Any]]:
        """Return a function from x, grad, the tangent at x, eta_t, rho and R to the values of `expressions`.

        Args:
            meaning: `FLOAT`, where a tangent is the pair (g, s) and the arrays may hold a batch, or `EXACT`.
            expressions: What to compute, such as "x_next" or "norm(p)". Nothing else is computed.
        """
        return _compile_program(self, meaning, expressions)


@lru_cache(maxsize=COMPILED_PROGRAM_CACHE_SIZE)
def _compile_program(program: Program, meaning: Meaning, expressions: tuple[str, ...]) -> Callable[..., Sequence[Any]]:
    optimized: dict[Node, Node] = {}
    return compile_graph([_optimize_graph(program.find_node(text), optimized) for text in expressions], meaning)


# The update of Algorithms 1 and 2, with the correction of Definition 1.
PAPER_UPDATE = Program("""\
y = x - eta_t*grad
p = polyak(y, x)
delta_t = norm(p)**2
x_next = project_ball(y - p)""")
