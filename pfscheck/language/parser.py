"""Parses tokens into the syntax tree of `grammar.lark`."""

from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any, cast

from pfscheck.language import symbols
from pfscheck.language.errors import ErrorKind, FormulaError
from pfscheck.language.lexer import CLOSING_TYPES, OPENING_TYPES, OPERAND_END_TYPES, Token

if TYPE_CHECKING:
    from lark import Lark

COMMA_MESSAGE = "a comma only separates the arguments of min and max; write a number as 1.5 or 1500"
_END = "$END"


@dataclass
class Syntax:
    """An application of a grammar rule. `children` holds its tokens and subtrees, in source order."""

    rule: str
    children: list[Any]

    @property
    def first_token(self) -> Token:
        """The leftmost token."""
        return self._find_outer_token(0)

    @property
    def last_token(self) -> Token:
        """The rightmost token."""
        return self._find_outer_token(-1)

    def _find_outer_token(self, index: int) -> Token:
        node: Syntax | Token = self
        while isinstance(node, Syntax):
            node = node.children[index]
        return node


@cache
def _load_parser() -> tuple[Lark, dict[str, str]]:
    """Return the parser, and the terminal name of each literal. Lark is imported on first use to shorten start-up."""
    from lark import Lark

    parser = Lark(
        files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8"),
        start="formula",
        parser="lalr",
        lexer="basic",
        keep_all_tokens=True,
        maybe_placeholders=False,
        tree_class=Syntax,
    )
    return parser, {terminal.pattern.value: terminal.name for terminal in parser.terminals}


def _create_syntax_error(accepted: list[Token], token: Token) -> FormulaError:
    """Return the error for `token`, which cannot follow the tokens `accepted`."""
    open_brackets = []
    for earlier in accepted:
        if earlier.type in OPENING_TYPES:
            open_brackets.append(earlier)
        elif earlier.type in CLOSING_TYPES:
            open_brackets.pop()
    previous = accepted[-1] if accepted else token
    for norm in reversed(accepted[-2:]):
        if norm.type in ("NORM_OPEN", r"\norm"):
            return FormulaError(ErrorKind.UNSUPPORTED, norm.offset, symbols.NORM_MESSAGE)
    if previous.type == "FUNCTION":
        message = f"{previous.value} is a function; write {previous.value}(...)"
        return FormulaError(ErrorKind.SYNTAX, previous.offset, message)
    if token.type == _END and open_brackets and previous.type in OPERAND_END_TYPES:
        return FormulaError(ErrorKind.SYNTAX, open_brackets[-1].offset, f"{open_brackets[-1].value!r} was never closed")
    if token.type == _END:
        message = "the text ends too soon"
    elif previous.type == "∈":
        message = "only an interval such as (0, 1] can follow the element sign"
    elif token.type == ",":
        message = COMMA_MESSAGE
    elif token.type == "∇":
        message = "a gradient is allowed only inside a norm, which is grad_norm_t"
    elif token.type in symbols.COMPARISONS and open_brackets:
        message = "a comparison cannot stand inside an expression"
    else:
        message = f"{'a subscript' if token.type == 'SUBSCRIPT' else repr(token.value[:40])} cannot stand here"
    return FormulaError(ErrorKind.SYNTAX, token.offset, message)


def parse_tokens(tokens: list[Token], end_offset: int) -> Syntax:
    """Return the syntax tree of `tokens`, whose text ends at `end_offset`. Raise `FormulaError` if there is none."""
    from lark import UnexpectedToken

    parser, terminal_names = _load_parser()
    state = parser.parse_interactive("")
    tree = None
    for index, token in enumerate([*tokens, Token(_END, "", end_offset)]):
        terminal = replace(token, type=terminal_names.get(token.type, token.type))
        try:
            # Lark reads only the `type` of a token, so the tree holds this package's tokens.
            tree = state.feed_token(cast(Any, terminal))
        except UnexpectedToken:
            raise _create_syntax_error(tokens[:index], token) from None
    return cast(Syntax, tree)
