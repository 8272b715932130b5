"""Converts an expression tree to sympy. No factor is cancelled, so x/x stays undefined at 0."""

import itertools
import math
from decimal import Decimal
from fractions import Fraction
from functools import cache

import sympy
from sympy import Add, Mul, Pow, Rational, S, Symbol

from pfscheck.algorithms.rules import PARAMETERS, RULES, UpdateRule, read_step
from pfscheck.claims.claim import Expr, Relation
from pfscheck.claims.exact_values import UndefinedError, evaluate_expression
from pfscheck.claims.quantities import QUANTITIES, Total
from pfscheck.core import reals
from pfscheck.language import expression as nodes
from pfscheck.language.errors import ErrorKind
from pfscheck.language.formula import Formula

MAX_SIGNIFICANT_DIGITS = 100
# The largest absolute value of a constant's decimal logarithm, within the range of a float.
MAX_DECIMAL_EXPONENT = 300
# Digits of a literal's exponent. A longer one is out of range, and too costly to evaluate.
MAX_EXPONENT_DIGITS = 4
MAX_CONSTANT_EXPONENT = 1000
# Bits with which a constant subexpression is evaluated.
CONSTANT_PRECISION = 2048
_RANGE_MESSAGE = f"a number must be 0 or have a size from 1e-{MAX_DECIMAL_EXPONENT} to 1e{MAX_DECIMAL_EXPONENT}"

VOCABULARY = {symbol.name: symbol for symbol, word in QUANTITIES.items() if word.public}
FUNCTIONS = {
    "sqrt": lambda radicand, evaluate: Pow(radicand, S.Half, evaluate=evaluate),
    "exp": sympy.exp,
    "log": sympy.log,
    "abs": sympy.Abs,
    "sum": Total,
    "min": sympy.Min,
    "max": sympy.Max,
}
_RELATIONS = {"<=": sympy.Le, ">=": sympy.Ge, "<": sympy.Lt, ">": sympy.Gt, "==": sympy.Eq}


def _is_constant(value: Expr) -> bool:
    return not value.free_symbols and not value.has(Total)


def _negate_value(value: Expr) -> Expr:
    return -value if value.is_Rational else Mul(S.NegativeOne, value, evaluate=False)


class SympyConverter:
    """Converts `formula`, whose quantities `rule` must define. Each method raises `FormulaError` on invalid input."""

    def __init__(self, formula: Formula, rule: UpdateRule) -> None:
        self._formula = formula
        self._rule = rule

    def convert_expression(self, node: nodes.Expression) -> Expr:
        """Return `node`, a subtree of the formula, as an unevaluated sympy expression."""
        return self._convert_node(nodes.remove_groups(node))

    def convert_conditions(self) -> list[Relation]:
        """Return one relation for each comparison of the formula."""
        operands = self._get_comparison().operands
        sides = itertools.pairwise(self.convert_expression(operand.value) for operand in operands)
        return [
            _RELATIONS[operand.operator](left, right, evaluate=False)
            for operand, (left, right) in zip(operands[1:], sides, strict=True)
        ]

    def convert_inequality(self) -> Relation:
        """Return the formula's relation, of which it must have exactly one."""
        operands = self._get_comparison().operands
        if len(operands) > 2:
            message = "a second comparison; state one inequality at a time"
            raise self._formula.create_error(ErrorKind.UNSUPPORTED, operands[2].operator_offset, message)
        return self.convert_conditions()[0]

    def _get_comparison(self) -> nodes.Comparison:
        tree = self._formula.tree
        if not isinstance(tree, nodes.Comparison):
            self.convert_expression(tree)
            message = "there is no comparison; write LHS <= RHS or LHS >= RHS"
            raise self._formula.create_error(ErrorKind.SYNTAX, len(self._formula.text), message)
        return tree

    def _convert_node(self, node: nodes.Expression) -> Expr:
        value = self._build_value(node)
        if _is_constant(value):
            size = abs(self._evaluate_constant(node, value))
            if (size * 10**MAX_DECIMAL_EXPONENT < 1 and size > 0) or size > 10**MAX_DECIMAL_EXPONENT:
                raise self._formula.create_error(ErrorKind.LIMIT, node.offset, _RANGE_MESSAGE)
        return value

    def _evaluate_constant(self, node: nodes.Expression, value: Expr) -> reals.Real:
        try:
            with reals.use_precision(CONSTANT_PRECISION):
                return evaluate_expression(value, dict[str, reals.Real]().__getitem__)
        except UndefinedError as error:
            raise self._formula.create_error(ErrorKind.UNDEFINED, node.offset, f"this has no value: {error}") from None

    def _build_value(self, node: nodes.Expression) -> Expr:
        match node:
            case nodes.Number():
                return self._convert_number(node)
            case nodes.Name():
                return self._convert_name(node)
            case nodes.Group():
                return self._convert_node(node.content)
            case nodes.Negation():
                return _negate_value(self._convert_node(node.operand))
            case nodes.Sum():
                return Add(*map(self._convert_term, node.operands), evaluate=False)
            case nodes.Product():
                factors = [self._convert_factor(operand) for operand in node.operands]
                is_rational = all(factor.is_Rational for factor in factors)
                return math.prod(factors) if is_rational else Mul(*factors, evaluate=False)
            case nodes.Power():
                return self._convert_power(node)
            case nodes.Call():
                return FUNCTIONS[node.function](*map(self._convert_node, node.arguments), evaluate=False)

    def _convert_number(self, node: nodes.Number) -> Expr:
        mantissa, _, exponent = node.literal.lower().partition("e")
        if len(mantissa.replace(".", "").strip("0")) > MAX_SIGNIFICANT_DIGITS:
            message = f"a number may have at most {MAX_SIGNIFICANT_DIGITS} significant digits"
            raise self._formula.create_error(ErrorKind.LIMIT, node.offset, message)
        if len(exponent.lstrip("+-0")) > MAX_EXPONENT_DIGITS:
            raise self._formula.create_error(ErrorKind.LIMIT, node.offset, _RANGE_MESSAGE)
        return Rational(*Fraction(Decimal(node.literal)).as_integer_ratio())

    def _convert_name(self, node: nodes.Name) -> Expr:
        rule = self._rule
        symbol = Symbol(node.name)
        algorithms = QUANTITIES[symbol].algorithms if symbol in QUANTITIES else tuple(RULES)
        is_defined = rule.name in algorithms or len(algorithms) == len(RULES)
        if node.name in rule.quantity_names or (is_defined and node.name not in PARAMETERS):
            return symbol
        advice = f"use --algorithm {' or '.join(algorithms)}" + (", or the word eta_t" if node.name == "eta" else "")
        subject = f"the algorithm {rule.name}" if rule.name in RULES else rule.title
        raise self._formula.create_error(ErrorKind.UNKNOWN_NAME, node.offset, f"{subject} has no {node.name}; {advice}")

    def _convert_term(self, operand: nodes.Operand) -> Expr:
        value = self._convert_node(operand.value)
        return _negate_value(value) if operand.operator == "-" else value

    def _convert_factor(self, operand: nodes.Operand) -> Expr:
        value = self._convert_node(operand.value)
        if operand.operator == "*":
            return value
        inverse = Pow(value, S.NegativeOne, evaluate=False)
        if _is_constant(value):
            self._evaluate_constant(operand.value, inverse)
        return 1 / value if value.is_Rational else inverse

    def _convert_power(self, node: nodes.Power) -> Expr:
        for descendant in nodes.iterate_nodes(node.exponent):
            if isinstance(descendant, nodes.Power):
                message = "a tower of powers; an exponent may not hold another power"
                raise self._formula.create_error(ErrorKind.LIMIT, descendant.operator_offset, message)
        base = self._convert_node(node.base)
        exponent = self._convert_node(node.exponent)
        if _is_constant(exponent) and abs(self._evaluate_constant(node.exponent, exponent)) > MAX_CONSTANT_EXPONENT:
            message = f"a fixed exponent may be at most {MAX_CONSTANT_EXPONENT} in size"
            raise self._formula.create_error(ErrorKind.LIMIT, node.exponent.offset, message)
        return Pow(base, exponent, evaluate=False)


@cache
def get_step_expression(rule: UpdateRule) -> Expr:
    """Return the step size eta_t of `rule` as an unevaluated sympy expression."""
    formula = read_step(rule.step)
    assert not isinstance(formula.tree, nodes.Comparison)
    return SympyConverter(formula, rule).convert_expression(formula.tree)
