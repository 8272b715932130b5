"""Converts text into the tokens of `grammar.lark`. Each token keeps its offset, and no two tokens are ever joined."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import IntEnum

from pfscheck.language import symbols
from pfscheck.language.errors import ErrorKind, FormulaError, create_ambiguity_error
from pfscheck.language.names import ACCUMULATORS, FUNCTIONS, SQUARED_GRADIENT_NORM, SYNONYMS, split_product

OPENING_TYPES = (*symbols.OPENING_BRACKETS, "ABS_OPEN", "NORM_OPEN")
CLOSING_TYPES = (*symbols.CLOSING_BRACKETS, "ABS_CLOSE", "NORM_CLOSE")
OPERAND_END_TYPES = ("NUMBER", "NAME", "SUBSCRIPT", *CLOSING_TYPES)

_SYMBOL = re.compile(r"\\[A-Za-z]+|\\.|\*\*|//|[<>=:!]=|=[<>]|.", re.DOTALL)
_NUMBER = re.compile(r"(?:\d+(?:\{,\}\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_NON_DECIMAL_SUFFIX = re.compile(r"[xXbBoO_]\d|[jJ]\b")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?P<fraction>\.\d*)?")
_IDENTIFIER = re.compile(r"(?:max|sum)(?=_)|[A-Za-z][A-Za-z0-9]*(?:_[A-Za-z0-9]+)*")
_FONT = re.compile(
    r"\\(?P<font>math(?:cal|rm|it|bf|sf)|text|operatorname)"
    r"(?:\s*\{\s*(?P<braced>[A-Za-z]\w*)\s*\}|\s+(?P<bare>[A-Za-z]))",
    re.ASCII,
)
_FOR_ALL = re.compile(r"for\s+all(?![A-Za-z]{2})|\\text\s*\{\s*for\s+all\s*\}")
_ANNOTATION = re.compile(r"\\(?:(?:label|tag\*?)\s*\{[^{}]*|(?:begin|end)\s*\{(?P<environment>[^{}*]*)\*?)\}")
_DELIMITER_SIZE = re.compile(r"\\(?:(?P<side>left|right)|[bB]igg?(?P<suffix>[lr])?)(?![A-Za-z])\s*")
_WRAPPER = re.compile(r"\\(?P<command>rev|underbrace)\s*\{")
_SCRIPT_MARK = re.compile(r"(?:\s|\\(?:no)?limits)*(?P<mark>[_^])\s*")
_SUBSCRIPT_RUN = re.compile(rf"\s*(?P<run>[{''.join(symbols.SUBSCRIPTS)}]+)")
_SUPERSCRIPT_RUN = re.compile(rf"\s*(?P<run>[{''.join(symbols.SUPERSCRIPTS)}]+)")
_GRADIENT_NORM_START = re.compile(r"\|\|\s*(?:∇|\\nabla)")
_QUANTIFIERS = ("∀ t", "∀ t ∈ [ T ]", "∀ t >= 1")


class Gap(IntEnum):
    """What precedes a token, from the narrowest to the widest."""

    NONE = 0
    SPACE = 1
    NEWLINE = 2
    SEPARATOR = 3


@dataclass(frozen=True)
class Token:
    """`type` is a terminal of the grammar, `value` the canonical spelling, and `offset` the index in the text."""

    type: str
    value: str
    offset: int
    gap: Gap = Gap.NONE


def _normalize_number(literal: str, offset: int) -> str:
    """Return `literal` without leading zeros, with each LaTeX `{,}` resolved to a decimal point or removed."""
    literal = literal.replace("{,}", ",")
    if "," in literal:
        thousands = _THOUSANDS.fullmatch(literal)
        is_decimal = literal.count(",") == 1 and "." not in literal
        if thousands and (not is_decimal or literal.endswith(",000")):
            literal = literal.replace(",", "")
        elif is_decimal and not thousands:
            literal = literal.replace(",", ".")
        else:
            raise create_ambiguity_error(offset, "a decimal comma", "a thousands separator", "write 1.5 or 1500")
    return re.sub(r"^0+(?=\d)", "", literal)


def _normalize_script(script: str) -> str:
    """Return the text of a subscript or limit in canonical symbols, without spaces."""
    spellings = (spelling for spelling in _SYMBOL.findall(script) if spelling not in symbols.SPACES)
    return "".join((symbols.OPERATORS | symbols.NAMES).get(spelling, spelling.strip()) for spelling in spellings)


def _validate_font(name: str, font: str, offset: int) -> None:
    letter = name.partition("_")[0]
    if (len(letter) == 1 or letter in symbols.NAMES) and letter not in symbols.LETTERS_BY_FONT.get(font, ()):
        message = f"a {font} {letter} is not the same symbol as {letter}; remove the font if {letter} is meant"
        raise FormulaError(ErrorKind.UNKNOWN_NAME, offset, message)


def _decode_letter(character: str, offset: int) -> str | None:
    """Return the name that a Unicode mathematical letter spells, or None if `character` is not such a letter."""
    style = re.match(r"(?:MATHEMATICAL (.*?)|(SCRIPT)) (?:CAPITAL|SMALL|\w+ SYMBOL)", unicodedata.name(character, ""))
    if not style:
        return None
    letter = unicodedata.normalize("NFKC", character)
    font = (style[1] or style[2]).lower()
    if font not in ("italic", "sans-serif", "sans-serif italic", "monospace"):
        _validate_font(letter, font.removesuffix(" italic"), offset)
    return letter if letter.isascii() else symbols.NAMES.get(letter)


class _Lexer:
    def __init__(self, text: str, vocabulary: Collection[str]) -> None:
        self._text = text
        self._vocabulary = vocabulary
        self._known_names = {*vocabulary, *FUNCTIONS, *SYNONYMS, *ACCUMULATORS, SQUARED_GRADIENT_NORM}
        self._position = 0
        self._gap = Gap.NONE
        self._tokens: list[Token] = []
        self._open_brackets: list[Token] = []
        # The offset and the command of each open brace. The command is empty for an ordinary group.
        self._open_braces: list[tuple[int, str]] = []

    def scan_tokens(self) -> list[Token]:
        while self._position < len(self._text):
            self._scan_token()
        if self._open_braces:
            raise FormulaError(ErrorKind.SYNTAX, self._open_braces[-1][0], "'{' was never closed")
        return self._tokens

    def _consume_pattern(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self._text, self._position)
        if match:
            self._position = match.end()
        return match

    def _consume_symbol(self) -> str:
        match = self._consume_pattern(_SYMBOL)
        if not match:
            raise FormulaError(ErrorKind.SYNTAX, len(self._text), "the text ends too soon")
        return match[0]

    def _get_previous_type(self, distance: int = 1) -> str:
        return self._tokens[-distance].type if len(self._tokens) >= distance else ""

    def _emit_token(self, token_type: str, offset: int, value: str | None = None) -> None:
        token = Token(token_type, token_type if value is None else value, offset, self._gap)
        self._tokens.append(token)
        self._gap = Gap.NONE
        if token_type in OPENING_TYPES:
            self._open_brackets.append(token)
        elif token_type in CLOSING_TYPES and self._open_brackets:
            self._open_brackets.pop()

    def _record_gap(self, gap: Gap) -> None:
        self._gap = max(self._gap, gap)

    def _scan_token(self) -> None:
        start = self._position
        if self._text[start].isspace():
            self._position += 1
            self._record_gap(Gap.NEWLINE if self._text[start] in "\r\n" else Gap.SPACE)
        elif match := self._consume_pattern(_NUMBER):
            self._scan_number(match[0], start)
        elif self._consume_pattern(_FOR_ALL):
            self._emit_token("∀", start)
        elif match := self._consume_pattern(_IDENTIFIER):
            self._scan_name(match[0], start)
        elif match := self._consume_pattern(_FONT):
            name = match["braced"] or match["bare"]
            if font := {"mathcal": "script", "mathbf": "bold"}.get(match["font"]):
                _validate_font(name, font, start)
            self._scan_name(name, start)
        elif match := self._consume_pattern(_ANNOTATION):
            if match["environment"] not in (None, *symbols.DISPLAY_ENVIRONMENTS):
                message = f"the environment {match['environment'][:40]!r} is not allowed"
                raise FormulaError(ErrorKind.UNSUPPORTED, start, message)
            self._record_gap(Gap.SEPARATOR)
        elif match := self._consume_pattern(_DELIMITER_SIZE):
            self._scan_sized_delimiter((match["side"] or match["suffix"] or "")[:1])
        elif match := self._consume_pattern(_WRAPPER):
            self._open_brace(match["command"], match.end() - 1)
        elif match := self._consume_pattern(_SUPERSCRIPT_RUN):
            self._scan_superscript(match["run"], start)
        elif (subscript := self._consume_script("_")) is not None:
            self._emit_token("SUBSCRIPT", start, subscript)
        else:
            self._scan_symbol(self._consume_symbol(), start)

    def _scan_number(self, literal: str, start: int) -> None:
        # Without braces, an argument of a LaTeX command is one character: \frac12 is 1/2.
        is_second_argument = self._get_previous_type(2) == r"\frac" and self._get_previous_type() in ("NUMBER", "NAME")
        if self._get_previous_type() in (r"\frac", r"\sqrt") or is_second_argument:
            literal = literal[0] if literal[0].isdigit() else literal
            self._position = start + len(literal)
        if _NON_DECIMAL_SUFFIX.match(self._text, self._position):
            raise FormulaError(ErrorKind.SYNTAX, start, "this is not a decimal number such as 2, 0.5 or 1e-3")
        self._emit_token("NUMBER", start, _normalize_number(literal, start))

    def _scan_name(self, name: str, start: int) -> None:
        if name in symbols.REJECTED_SYMBOLS:
            raise FormulaError(ErrorKind.UNSUPPORTED, start, symbols.REJECTED_SYMBOLS[name])
        subscript_start = self._position
        subscript = self._consume_script("_")
        if subscript is not None and name in ("max", "sum"):
            self._position = subscript_start
            self._scan_limits("max_" if name == "max" else "∑", start)
            return
        if subscript is not None:
            name += f"_{subscript}" if len(subscript) == 1 or subscript == "rho" else f"_{{{subscript}}}"
        factors = [name] if name in self._known_names else split_product(name, self._vocabulary)
        for factor in factors:
            canonical = factor if factor in self._vocabulary else SYNONYMS.get(factor, factor)
            self._emit_token("FUNCTION" if canonical in FUNCTIONS else "NAME", start, canonical)
            start += len(factor)

    def _consume_script(self, mark: str) -> str | None:
        """Consume a subscript (`mark` is `_`) or a superscript (`^`), and return its canonical text, if one follows."""
        characters = symbols.SUBSCRIPTS if mark == "_" else symbols.SUPERSCRIPTS
        if match := self._consume_pattern(_SUBSCRIPT_RUN if mark == "_" else _SUPERSCRIPT_RUN):
            return _normalize_script("".join(characters[character] for character in match["run"]))
        match = _SCRIPT_MARK.match(self._text, self._position)
        if not match or match["mark"] != mark:
            return None
        self._position = start = match.end()
        symbol = self._consume_symbol()
        if symbol != "{":
            return _normalize_script(symbol)
        depth = 1
        while depth:
            if self._position == len(self._text):
                raise FormulaError(ErrorKind.SYNTAX, start, "'{' was never closed")
            symbol = self._consume_symbol()
            depth += (symbol == "{") - (symbol == "}")
        return _normalize_script(self._text[start + 1 : self._position - 1])

    def _scan_limits(self, operator: str, start: int) -> None:
        upper = self._consume_script("^")
        lower = self._consume_script("_")
        if upper is None:
            upper = self._consume_script("^")
        if upper and re.match(r"T[-−+]\d", self._text[self._position - 1 :]):
            raise create_ambiguity_error(self._position, "part of the upper limit", "part of the summand", "add braces")
        self._emit_token(operator, start)
        self._emit_token("LIMITS", start, (lower or "") + ("" if upper is None else f"..{upper}"))

    def _scan_superscript(self, run: str, start: int) -> None:
        if self._gap and self._text.startswith("√", self._position):
            raise create_ambiguity_error(start, "an exponent", "the degree of a root", r"write x^3 or \sqrt[3]{x}")
        exponent = "".join(symbols.SUPERSCRIPTS[character] for character in run)
        self._emit_token("^", start)
        self._emit_token("{", start)
        for token in _Lexer(exponent, self._vocabulary).scan_tokens():
            self._emit_token(token.type, start + token.offset, token.value)
        self._emit_token("}", self._position - 1)

    def _scan_sized_delimiter(self, side: str) -> None:
        r"""Scan the delimiter after `\left`, `\bigr` or the like. `side` is `l`, `r` or empty."""
        start = self._position
        symbol = self._consume_symbol()
        if symbol in symbols.BARS:
            self._scan_bar(symbol, start, side)
        elif symbol in ("(", ")", "[", "]", r"\{", r"\}", "/"):
            self._emit_token(symbol, start)
        elif symbol != ".":
            raise FormulaError(ErrorKind.UNSUPPORTED, start, f"the delimiter {symbol[:40]!r} is not allowed")

    def _scan_bar(self, spelling: str, start: int, side: str = "") -> None:
        bar = symbols.BARS[spelling]
        innermost = self._open_brackets[-1].value if self._open_brackets else ""
        if self._text.startswith("||", start) and (innermost == "‖" or _GRADIENT_NORM_START.match(self._text, start)):
            self._position = start + 2
            bar = "‖"
        if spelling.startswith((r"\l", r"\r")):
            side = spelling[1]
        is_closing = side == "r" if side else innermost == bar and self._get_previous_type() in OPERAND_END_TYPES
        self._emit_token(("ABS" if bar == "|" else "NORM") + ("_CLOSE" if is_closing else "_OPEN"), start, bar)

    def _open_brace(self, command: str, offset: int) -> None:
        previous_type = self._get_previous_type()
        is_second_argument = self._get_previous_type(2) == r"\frac" and previous_type != "{"
        # \rev only colours its text, so its braces are no group unless they are the argument of another command.
        if command == "rev" and (previous_type in ("^", r"\sqrt", r"\frac") or is_second_argument):
            command = ""
        self._open_braces.append((offset, command))
        if command != "rev":
            self._emit_token("{", offset)

    def _close_brace(self, offset: int) -> None:
        command = self._open_braces.pop()[1] if self._open_braces else ""
        if command != "rev":
            self._emit_token("}", offset)
        if command == "underbrace":
            # The subscript of \underbrace is a caption.
            self._consume_script("_")

    def _scan_symbol(self, symbol: str, start: int) -> None:
        if symbol in symbols.REJECTED_SYMBOLS:
            raise FormulaError(ErrorKind.UNSUPPORTED, start, symbols.REJECTED_SYMBOLS[symbol])
        if symbol == "~" and not re.search(r"[\\$]", self._text):
            raise create_ambiguity_error(start, "a space", "an approximation", "remove it")
        if symbol in symbols.SPACES or symbol[1:].isspace():
            self._record_gap(Gap.SPACE)
        elif symbol in symbols.SEPARATORS:
            self._record_gap(Gap.SEPARATOR)
        elif symbol in symbols.BARS:
            self._scan_bar(symbol, start)
        elif symbol == "{":
            self._open_brace("", start)
        elif symbol == "}":
            self._close_brace(start)
        elif symbol in (*symbols.OPENING_BRACKETS, *symbols.CLOSING_BRACKETS):
            if symbol == "[" and self._get_previous_type() == r"\sqrt":
                self._tokens[-1] = replace(self._tokens[-1], type=r"\root")
            self._emit_token(symbol, start)
        elif symbols.OPERATORS.get(symbol) == "∑":
            self._scan_limits("∑", start)
        elif symbol in symbols.OPERATORS:
            self._emit_token(symbols.OPERATORS[symbol], start)
        elif name := symbols.NAMES.get(symbol) or _decode_letter(symbol[0], start):
            self._scan_name(name, start)
        elif fraction := re.fullmatch(r"(\d+)⁄(\d+)", unicodedata.normalize("NFKC", symbol)):
            self._emit_token(r"\frac", start)
            for literal in fraction.groups():
                self._emit_token("{", start)
                self._emit_token("NUMBER", start, literal)
                self._emit_token("}", start)
        else:
            category = "command" if len(symbol) > 1 else "character"
            raise FormulaError(ErrorKind.UNSUPPORTED, start, f"the {category} {symbol[:40]!r} is not allowed")

    def classify_calls(self, tokens: list[Token]) -> list[Token]:
        """Return `tokens`, in which a name that is no quantity is a FUNCTION if an argument list follows."""
        classified = list(tokens)
        for index, token in enumerate(tokens[:-1]):
            following = ("(", "^") if token.value == "dist" else ("(",)
            if token.type == "NAME" and token.value not in self._known_names and tokens[index + 1].type in following:
                classified[index] = replace(token, type="FUNCTION")
        return classified


def _strip_punctuation(tokens: list[Token]) -> list[Token]:
    end = len(tokens)
    while end and tokens[end - 1].type in (",", ".", ";"):
        end -= 1
    # An ellipsis stands for omitted terms.
    return tokens if sum(token.type == "." for token in tokens[end:]) > 1 else tokens[:end]


def tokenize_formula(text: str, vocabulary: Collection[str]) -> tuple[list[Token], int | None]:
    """Split `text` into tokens, without final punctuation or a final "for all t".

    Args:
        text: The formula.
        vocabulary: The names of the quantities, which determine how `RG_f` splits into factors.

    Returns:
        The tokens, and the offset of the quantifier if there is one.

    Raises:
        FormulaError: If a symbol is unknown or ambiguous.
    """
    lexer = _Lexer(text, vocabulary)
    tokens = _strip_punctuation(lexer.scan_tokens())
    quantifier_offset = None
    index = next((index for index, token in enumerate(tokens) if token.type == "∀"), None)
    if index is not None:
        quantifier_offset = tokens[index].offset
        if " ".join(token.value.removesuffix(".") for token in tokens[index:]) not in _QUANTIFIERS:
            message = "the only quantifier allowed is a final 'for all t'; state a range of t with --given"
            raise FormulaError(ErrorKind.UNSUPPORTED, quantifier_offset, message)
        tokens = _strip_punctuation(tokens[:index])
    for token in tokens:
        if token.type in (".", ";"):
            raise FormulaError(ErrorKind.UNSUPPORTED, token.offset, f"the character {token.value!r} is not allowed")
    return lexer.classify_calls(tokens), quantifier_offset
