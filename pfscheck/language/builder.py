"""Builds the expression tree from the syntax tree. There is one method for each rule of `grammar.lark`."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace

from pfscheck.language import ambiguity, names, symbols
from pfscheck.language.errors import ErrorKind, FormulaError, create_ambiguity_error
from pfscheck.language.expression import (
    MAX_DEPTH,
    Call,
    Comparison,
    Expression,
    Group,
    Name,
    Negation,
    Number,
    Operand,
    Power,
    Product,
    Sum,
    create_depth_error,
    iterate_nodes,
)
from pfscheck.language.lexer import Gap, Token
from pfscheck.language.parser import COMMA_MESSAGE, Syntax

# The limits of a sum of squared gradient norms over an index other than t, and the quantity that it equals.
_PREFIX_SUMS = {"<t": "G_before", "==1..t-1": "G_before", "<=t": "G_t", "==1..t": "G_t"}
_PREFIX_LIMITS = re.compile(r"(?P<index>[ijks])(?P<range>.*)")
_DISTANCES = {"x_1": "dist_1", "x_t": "dist_t", "x_{t+1}": "dist_next"}
_CONSTRAINT_VALUES = {"x_1": "g_1", "x_t": "g_t"}
# A factor made of these is never negative, so it can be moved out of a maximum.
_NONNEGATIVE_CONSTANTS = ("R", "G_f", "G_g", "sigma", "epsilon", "gamma", "xi", "T", "d", "rho", "eta", "c", "eps0")
# The rules that do not add a level of nesting, because an operand of theirs does.
_CHAIN_RULES = ("sum", "product", "power", "subscripted", "name", "number")


def _get_factors(node: Expression) -> tuple[Operand, ...]:
    return node.operands if isinstance(node, Product) else (Operand("*", node, node.offset),)


def _create_product(offset: int, operands: list[Operand]) -> Expression:
    """Return the product of `operands`. A multiplied fraction joins the chain, so `2 \\frac{a}{b}` is `2*a/b`."""
    factors: list[Operand] = []
    for operand in operands:
        factors += _get_factors(operand.value) if operand.operator == "*" else [operand]
    return factors[0].value if len(factors) == 1 else Product(offset, tuple(factors))


def _create_quotient(offset: int, numerator: Expression, denominator: Expression) -> Expression:
    return _create_product(offset, [Operand("*", numerator, offset), Operand("/", denominator, offset)])


def _get_name(syntax: Syntax) -> str | None:
    return syntax.first_token.value if syntax.rule == "name" else None


def _is_square(exponent: Syntax) -> bool:
    if ambiguity.is_brace_group(exponent) and len(exponent.children) == 3:
        exponent = exponent.children[1]
    return exponent.rule == "number" and exponent.first_token.value == "2"


def _is_gradient_norm(syntax: Syntax, index: str) -> bool:
    """Return whether `syntax` is the norm of the cost gradient in round `index`."""
    if syntax.rule == "subscripted" and syntax.last_token.value == "2":
        syntax = syntax.children[0]
    if syntax.rule != "norm":
        return False
    spelling = "".join(token.value for token in syntax.children[-2].children[1:])
    is_subscript = syntax.children[-2].children[1].type == "SUBSCRIPT"
    return spelling in ([index] if is_subscript else [f"f_{index}", f"f_{index}(x_{index})"])


def _is_nonnegative_constant(node: Expression) -> bool:
    return not any(
        isinstance(descendant, Negation | Sum)
        or (isinstance(descendant, Call) and descendant.function != "sqrt")
        or (isinstance(descendant, Name) and descendant.name not in _NONNEGATIVE_CONSTANTS)
        for descendant in iterate_nodes(node)
    )


class ExpressionBuilder:
    """Builds the tree of one formula, and raises `FormulaError` if it is ambiguous or has an unknown name.

    Args:
        tokens: The tokens of the formula.
        vocabulary: The names that the formula may use.
        is_latex: Whether the formula has a LaTeX command.
        extra_functions: The functions that it may call besides `names.FUNCTIONS`. The caller checks their arguments.
    """

    def __init__(
        self, tokens: list[Token], vocabulary: Collection[str], is_latex: bool, extra_functions: Collection[str] = ()
    ) -> None:
        self._extra_functions = extra_functions
        self._tokens = tokens
        self._vocabulary = vocabulary
        self._is_latex = is_latex
        self._depth = 0

    def build_formula(self, syntax: Syntax, *, is_claim: bool) -> Expression | Comparison:
        """Return the tree of the root `syntax`. If `is_claim`, `name := e >= 0` only labels e, and gives `e >= 0`."""
        if syntax.rule == "membership":
            return self._build_membership(*syntax.children)
        if syntax.rule != "comparison":
            return self.build_expression(syntax)
        first = self.build_expression(syntax.children[0])
        operands = [Operand("", first, first.offset)]
        for operator, side in zip(syntax.children[1::2], syntax.children[2::2], strict=True):
            operands.append(Operand(operator.value.replace(":", "="), self.build_expression(side), operator.offset))
        if is_claim and len(operands) > 2 and isinstance(first, Name) and syntax.children[1].value == ":=":
            operands = [operands[1]._replace(operator=""), *operands[2:]]
        return Comparison(first.offset, tuple(operands))

    def build_expression(self, syntax: Syntax) -> Expression:
        """Return the tree of `syntax`, which is not a comparison."""
        build_rule: Callable[..., Expression] = getattr(self, f"_build_{syntax.rule}")
        is_nested = syntax.rule not in _CHAIN_RULES
        return self._build_nested(build_rule, syntax) if is_nested else build_rule(syntax)

    def _build_nested(self, build: Callable[[Syntax], Expression], syntax: Syntax) -> Expression:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise create_depth_error(syntax.first_token.offset)
        node = build(syntax)
        self._depth -= 1
        return node

    def _build_membership(
        self, member: Syntax, _: Token, opening: Token, lower: Syntax, __: Token, upper: Syntax, closing: Token
    ) -> Comparison:
        operands = (
            Operand("", self.build_expression(lower), opening.offset),
            Operand("<" if opening.value == "(" else "<=", self.build_expression(member), opening.offset),
            Operand("<" if closing.value == ")" else "<=", self.build_expression(upper), closing.offset),
        )
        return Comparison(member.first_token.offset, operands)

    def _build_sum(self, syntax: Syntax) -> Expression:
        offset = syntax.first_token.offset
        terms = syntax.children[::2]
        operands = []
        for operator, term in zip([Token("+", "+", offset), *syntax.children[1::2]], terms, strict=True):
            if operator.value == "-":
                ambiguity.validate_braces(term)
            operands.append(Operand(operator.value, self.build_expression(term), operator.offset))
        node = Sum(offset, tuple(operands))
        ambiguity.validate_terms(terms, node)
        return node

    def _build_product(self, syntax: Syntax, first_value: Expression | None = None) -> Expression:
        """Return the product `syntax`. `first_value`, if given, is the value of its first factor."""
        previous, *rest = syntax.children
        ambiguity.validate_braces(previous)
        operands = [Operand("*", first_value or self.build_expression(previous), previous.first_token.offset)]
        operator = None
        for child in rest:
            if isinstance(child, Token):
                operator = child
                continue
            ambiguity.validate_factor_end(previous, operator or child.first_token)
            ambiguity.validate_braces(child)
            if operator is None:
                ambiguity.validate_implicit_product(previous, child, operands[-1].operator == "/", self._tokens)
                operator = Token("*", "*", child.first_token.offset)
            elif operator.value == "/":
                ambiguity.validate_enclosed_operand(child)
            operands.append(Operand(operator.value, self.build_expression(child), operator.offset))
            previous = child
            operator = None
        return _create_product(syntax.first_token.offset, operands)

    def _build_signed(self, syntax: Syntax) -> Expression:
        sign, operand = syntax.children
        ambiguity.validate_braces(operand)
        node = self.build_expression(operand)
        if sign.value == "+":
            return node
        first, *rest = _get_factors(node)
        return _create_product(sign.offset, [first._replace(value=Negation(sign.offset, first.value)), *rest])

    def _build_power(self, syntax: Syntax) -> Expression:
        base, operator, exponent = syntax.children
        offset = base.first_token.offset
        ambiguity.validate_base(base)
        ambiguity.validate_factor_end(base, operator)
        ambiguity.validate_exponent(operator, exponent, self._is_latex)
        if _get_name(base) == "e":
            return Call(offset, "exp", (self._build_nested(self._build_argument, exponent),))
        build_exponent = self._build_group if exponent.rule == "group" else self.build_expression
        return Power(offset, self.build_expression(base), self._build_nested(build_exponent, exponent), operator.offset)

    def _build_subscripted(self, syntax: Syntax) -> Expression:
        base, subscript = syntax.children
        if base.rule == "norm":
            return self._build_norm(syntax)
        if base.rule != "group" or subscript.value != "+":
            message = "a subscript cannot stand here; only a name has one, or the positive part [x]_+"
            raise FormulaError(ErrorKind.SYNTAX, subscript.offset, message)
        ambiguity.validate_base(base)
        content = self._build_nested(self._build_argument, base)
        return Call(base.first_token.offset, "max", (content, Number(subscript.offset, "0")))

    def _build_number(self, syntax: Syntax) -> Expression:
        return Number(syntax.first_token.offset, syntax.first_token.value)

    def _resolve_name(self, name: str, offset: int) -> Name:
        if name not in self._vocabulary:
            message = names.describe_unknown_name(name, self._vocabulary, is_call=False)
            raise FormulaError(ErrorKind.UNKNOWN_NAME, offset, message)
        return Name(offset, name)

    def _build_name(self, syntax: Syntax) -> Expression:
        name = syntax.first_token.value
        offset = syntax.first_token.offset
        if name in names.ACCUMULATORS and name not in self._vocabulary:
            terms = (self._resolve_name(term, offset) for term in ("eps0", names.ACCUMULATORS[name]))
            return Sum(offset, tuple(Operand("+", term, offset) for term in terms))
        if name == names.SQUARED_GRADIENT_NORM and name not in self._vocabulary:
            return Power(offset, self._resolve_name("grad_norm_t", offset), Number(offset, "2"), offset)
        return self._resolve_name(name, offset)

    def _build_argument(self, syntax: Syntax) -> Expression:
        """Return the tree of a single argument, without the brackets that delimit it."""
        if syntax.rule != "group":
            ambiguity.validate_enclosed_operand(syntax)
            is_leaf = syntax.rule in ("name", "number")
            return self.build_expression(syntax) if is_leaf else getattr(self, f"_build_{syntax.rule}")(syntax)
        if len(syntax.children) > 3:
            raise FormulaError(ErrorKind.SYNTAX, syntax.children[2].offset, COMMA_MESSAGE)
        return self.build_expression(syntax.children[1])

    def _build_group(self, syntax: Syntax) -> Expression:
        content = self._build_argument(syntax)
        if ambiguity.is_brace_group(syntax) or isinstance(content, Name | Number | Call | Group):
            return content
        return Group(syntax.first_token.offset, content)

    def _build_absolute_value(self, syntax: Syntax) -> Expression:
        return Call(syntax.first_token.offset, "abs", (self.build_expression(syntax.children[1]),))

    def _build_call(self, syntax: Syntax) -> Expression:
        function, operand = syntax.children
        name = function.value
        if name in self._extra_functions and operand.rule == "group":
            return Call(function.offset, name, tuple(map(self.build_expression, operand.children[1::2])))
        if name not in names.FUNCTIONS:
            return self._resolve_function_value(function, operand)
        if operand.rule != "group":
            if name not in ("log", "exp"):
                raise FormulaError(ErrorKind.SYNTAX, function.offset, f"{name} is a function; write {name}(...)")
            ambiguity.validate_enclosed_operand(operand)
            return Call(function.offset, name, (self.build_expression(operand),))
        arguments = tuple(map(self.build_expression, operand.children[1::2]))
        if (len(arguments) == 1) != (name in names.UNARY_FUNCTIONS):
            expected = "one argument" if name in names.UNARY_FUNCTIONS else "two or more arguments"
            raise FormulaError(ErrorKind.SYNTAX, function.offset, f"{name} takes {expected}")
        ambiguity.validate_arguments(operand)
        return Call(function.offset, name, arguments)

    def _resolve_function_value(self, function: Token, operand: Syntax) -> Expression:
        """Return the quantity that `g(x_t)` or `dist(x_t, X_rho)` denotes."""
        arguments = [_get_name(argument) for argument in operand.children[1::2]] if operand.rule == "group" else []
        match function.value, arguments:
            case "g", [str(point)] if point in _CONSTRAINT_VALUES:
                return self._resolve_name(_CONSTRAINT_VALUES[point], function.offset)
            case "dist", [str(point), "X_rho"] if point in _DISTANCES:
                return self._resolve_name(_DISTANCES[point], function.offset)
        is_call = operand.first_token.gap == Gap.NONE
        message = names.describe_unknown_name(function.value, self._vocabulary, is_call=is_call)
        raise FormulaError(ErrorKind.UNKNOWN_NAME, function.offset, message)

    def _build_call_with_exponent(self, syntax: Syntax) -> Expression:
        function, operator, exponent, operand = syntax.children
        if function.value != "dist" or not _is_square(exponent):
            advice = f"write {function.value}(x)^2"
            raise create_ambiguity_error(operator.offset, "a power of the value", "an iterated function", advice)
        distance = self._resolve_function_value(function, operand)
        return Power(function.offset, distance, Number(operator.offset, "2"), operator.offset)

    def _build_command_argument(self, command: Token, syntax: Syntax) -> Expression:
        token = syntax.first_token
        if syntax.rule in ambiguity.OPEN_ENDED_RULES:
            raise create_ambiguity_error(token.offset, "an argument that ends with the sum", "a longer one")
        if syntax.rule == "number" and len(token.value) > 1 and command.value not in symbols.ROOT_DEGREES:
            raise create_ambiguity_error(token.offset, "one number", "one digit, which is LaTeX's", "add braces")
        return self._build_argument(syntax) if syntax.rule == "group" else self.build_expression(syntax)

    def _build_fraction(self, syntax: Syntax) -> Expression:
        command, *arguments = syntax.children
        numerator, denominator = (self._build_command_argument(command, argument) for argument in arguments)
        return _create_quotient(command.offset, numerator, denominator)

    def _build_root(self, syntax: Syntax) -> Expression:
        command, *arguments = syntax.children
        offset = command.offset
        *degrees, radicand = (self._build_command_argument(command, argument) for argument in arguments)
        if command.value in ("∛", "∜"):
            degrees = [Number(offset, str(symbols.ROOT_DEGREES[command.value]))]
        if not degrees:
            return Call(offset, "sqrt", (radicand,))
        return Power(offset, radicand, _create_quotient(offset, Number(offset, "1"), degrees[0]), offset)

    def _build_norm(self, syntax: Syntax) -> Expression:
        if not _is_gradient_norm(syntax, "t"):
            raise FormulaError(ErrorKind.UNSUPPORTED, syntax.first_token.offset, symbols.NORM_MESSAGE)
        return self._resolve_name("grad_norm_t", syntax.first_token.offset)

    def _build_summation(self, syntax: Syntax) -> Expression:
        operator, limits, summand = syntax.children
        if limits.value in symbols.ALL_ROUNDS_LIMITS:
            ambiguity.validate_braces(summand)
            return Call(operator.offset, "sum", (self.build_expression(summand),))
        match = _PREFIX_LIMITS.fullmatch(limits.value)
        if not match or match["range"] not in _PREFIX_SUMS:
            message = "these limits are not allowed; a sum is over t from 1 to T"
            raise FormulaError(ErrorKind.UNSUPPORTED, operator.offset, message)
        index = match["index"]
        first = summand.children[0] if summand.rule == "product" else summand
        is_squared = first.rule == "power" and _is_square(first.children[2])
        if _get_name(first) != f"b_{index}" and not (is_squared and _is_gradient_norm(first.children[0], index)):
            message = f"a sum over {index} up to t is allowed only of squared gradient norms, as G_before or G_t"
            raise FormulaError(ErrorKind.UNSUPPORTED, first.first_token.offset, message)
        # No other factor can depend on the index, which is not in the vocabulary, so each moves out of the sum.
        total = self._resolve_name(_PREFIX_SUMS[match["range"]], operator.offset)
        return self._build_product(summand, total) if summand.rule == "product" else total

    def _build_maximum(self, syntax: Syntax) -> Expression:
        operator, limits, operand = syntax.children
        first, *rest = _get_factors(self.build_expression(operand))
        norm = Name(operator.offset, "grad_norm_t")
        value = first.value
        is_increasing = isinstance(value, Power) and value.base == norm and isinstance(value.exponent, Number)
        if (
            limits.value not in symbols.ALL_ROUNDS_LIMITS
            or not (value == norm or is_increasing)
            or not all(_is_nonnegative_constant(factor.value) for factor in rest)
        ):
            message = "the only maximum over the rounds is that of the gradient norm over t from 1 to T, M_T"
            raise FormulaError(ErrorKind.UNSUPPORTED, operator.offset, message)
        maximum = self._resolve_name("M_T", operator.offset)
        value = replace(value, base=maximum) if isinstance(value, Power) else maximum
        return _create_product(operator.offset, [first._replace(value=value), *rest])
