"""Reads a formula: the entry point of the package."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from pfscheck.core.errors import UsageError
from pfscheck.language.ambiguity import validate_adjacent_numbers, validate_line_breaks
from pfscheck.language.builder import ExpressionBuilder
from pfscheck.language.errors import ErrorKind, FormulaError
from pfscheck.language.expression import Comparison, Expression, get_children, remove_groups, validate_depth
from pfscheck.language.lexer import tokenize_formula
from pfscheck.language.parser import parse_tokens
from pfscheck.language.printer import format_plain

MAX_CHARACTER_COUNT = 2000


@dataclass(frozen=True)
class Formula:
    """A parsed formula.

    Attributes:
        text: The source on one line, which the offsets of `tree` index.
        role: What error messages call the formula, such as "the condition".
        tree: The expression or comparison.
        quantifier_offset: The offset of a final "for all t", if there is one.
    """

    text: str
    role: str
    tree: Expression | Comparison
    quantifier_offset: int | None = None

    @property
    def code(self) -> str:
        """The formula in plain text, with explicit operators."""
        return format_plain(self.tree)

    @property
    def is_plain(self) -> bool:
        """Whether `code` differs from `text` only in spaces and in the power operator."""
        return self.code.replace(" ", "") == self.text.replace("^", "**").replace(" ", "")

    def create_error(self, kind: ErrorKind, offset: int, message: str) -> FormulaError:
        """Return an error of `kind` with `message`, the column of `offset` and an excerpt of the text."""
        return FormulaError(kind, offset, message).add_context(self.text, self.role)


def read_formula(
    text: object, role: str, vocabulary: Collection[str], *, is_claim: bool = False, defines: str | None = None
) -> Formula:
    """Parse a formula in plain text, Unicode or LaTeX.

    Args:
        text: The formula.
        role: What error messages call it, such as "the condition".
        vocabulary: The names of the quantities that it may use.
        is_claim: Whether `name := e >= 0` only labels e. Otherwise it also states `name == e`.
        defines: The name that an expression defines. The text may then start with that name and `=`.

    Returns:
        The formula with its expression tree.

    Raises:
        UsageError: If `text` is not a string, is empty or is too long.
        FormulaError: If it is invalid or ambiguous.
    """
    if not isinstance(text, str):
        raise UsageError(f"{role} must be text, not {type(text).__name__}")
    if len(text) > MAX_CHARACTER_COUNT:
        raise UsageError(f"{role} has {len(text):,} characters, and the limit is {MAX_CHARACTER_COUNT:,}")
    source = text.strip()
    if not source:
        example = "eta/sqrt(t)" if defines else "regret <= 2*R*G_f*T"
        raise UsageError(f'{role} is empty; write one such as "{example}"')
    line = re.sub(r"\s", " ", source)
    try:
        tokens, quantifier_offset = tokenize_formula(source, vocabulary)
        if [token.value for token in tokens[:2]] in ([defines, "=="], [defines, ":="]):
            tokens = tokens[2:]
        validate_adjacent_numbers(tokens, source)
        if not is_claim:
            validate_line_breaks(tokens)
        builder = ExpressionBuilder(tokens, vocabulary, is_latex="\\" in source)
        tree = builder.build_formula(parse_tokens(tokens, len(source)), is_claim=is_claim)
        for side in get_children(tree) if isinstance(tree, Comparison) else [tree]:
            validate_depth(remove_groups(side))
    except FormulaError as error:
        raise error.add_context(line, role) from None
    return Formula(line, role, tree, quantifier_offset)
