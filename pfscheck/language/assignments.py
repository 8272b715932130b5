"""Reads the assignments of a program. Each right side is an expression of the formula grammar."""

import re
from collections.abc import Collection

from pfscheck.language.ambiguity import validate_adjacent_numbers
from pfscheck.language.builder import ExpressionBuilder
from pfscheck.language.errors import ErrorKind, FormulaError
from pfscheck.language.expression import Comparison, Expression, validate_depth
from pfscheck.language.lexer import tokenize_formula
from pfscheck.language.parser import parse_tokens

_STATEMENT = re.compile(r"[^;\s][^;\n]*")
_TARGET = re.compile(r"(?P<name>[A-Za-z]\w*)\s*=(?!=)", re.ASCII)


def read_assignments(text: str, inputs: Collection[str], functions: Collection[str]) -> dict[str, Expression]:
    """Parse assignments that are separated by `;` or line ends, and return the value of each name in order.

    Args:
        text: The program.
        inputs: The names that have a value before the first assignment.
        functions: The names that may be called.

    Raises:
        FormulaError: If a statement is invalid, uses a name that has no value yet, or assigns one that has.
    """
    assignments: dict[str, Expression] = {}
    for statement in _STATEMENT.finditer(text):
        vocabulary = [*inputs, *assignments]
        target = _TARGET.match(text, statement.start(), statement.end())
        if target is None:
            raise FormulaError(ErrorKind.SYNTAX, statement.start(), "a statement has the form name = expression")
        if target["name"] in (*vocabulary, *functions):
            raise FormulaError(ErrorKind.SYNTAX, statement.start(), f"{target['name']} has a meaning already")
        # The padding makes each offset an index into the whole text.
        source = " " * target.end() + text[target.end() : statement.end()]
        tokens, quantifier_offset = tokenize_formula(source, vocabulary)
        validate_adjacent_numbers(tokens, source)
        builder = ExpressionBuilder(tokens, vocabulary, "\\" in source, functions)
        value = builder.build_formula(parse_tokens(tokens, len(source)), is_claim=False)
        if isinstance(value, Comparison) or quantifier_offset is not None:
            raise FormulaError(ErrorKind.SYNTAX, value.offset, "the right side of an assignment must be an expression")
        validate_depth(value)
        assignments[target["name"]] = value
    return assignments
