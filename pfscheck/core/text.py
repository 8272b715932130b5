"""Text that is safe to print, whatever its source and the console's encoding."""

import codecs
import re
import unicodedata
from enum import Enum, auto
from typing import Self

# Control characters except tab and newline, bidirectional overrides, line separators and surrogates.
UNSAFE_CHARACTERS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
ASCII_SPELLINGS = {"‖": "||", "²": "^2", "·": "*", "√": "sqrt", "≤": "<=", "≥": ">=", "±": "+/-", "∞": "inf", "×": "x"}
ASCII_SPELLINGS |= {"⟨": "<", "⟩": ">", "∈": "in", "∇": "grad ", "−": "-", "–": "-", "…": "...", "Σ": "sum"}
TRANSLITERATION_HANDLER = "pfscheck-spell-out"


class LineKind(Enum):
    """What a line of a case's description is about."""

    COST = auto()
    ROUND = auto()
    OTHER = auto()


class Line(str):
    """A line of text with its `kind`, by which a page can collapse a long list."""

    kind: LineKind

    def __new__(cls, text: str, kind: LineKind = LineKind.OTHER) -> Self:
        line = super().__new__(cls, text)
        line.kind = kind
        return line


def sanitize_text(text: str) -> str:
    """Return `text` with a question mark for each of `UNSAFE_CHARACTERS`."""
    return UNSAFE_CHARACTERS.sub("?", text.replace("\r\n", "\n"))


def format_count(count: int, noun: str) -> str:
    """Return `count` followed by `noun`, in the plural unless `count` is 1."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _transliterate_character(character: str) -> str:
    name = unicodedata.name(character, "")
    if character in ASCII_SPELLINGS:
        return ASCII_SPELLINGS[character]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    if name.startswith("SUBSCRIPT") and character.isdigit():
        return f"_{unicodedata.digit(character)}"
    return character.encode("ascii", "backslashreplace").decode()


def _handle_encoding_error(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_transliterate_character, error.object[error.start : error.end])), error.end


codecs.register_error(TRANSLITERATION_HANDLER, _handle_encoding_error)
