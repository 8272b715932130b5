"""Errors that point to a column of a formula."""

from enum import Enum, auto

from pfscheck.core.errors import UsageError

# Characters quoted on each side of the column.
EXCERPT_RADIUS = 30


class ErrorKind(Enum):
    """Why a formula is rejected."""

    SYNTAX = auto()
    AMBIGUOUS = auto()
    UNKNOWN_NAME = auto()
    UNSUPPORTED = auto()
    LIMIT = auto()
    UNDEFINED = auto()


class FormulaError(UsageError):
    """A rejected formula. `offset` is the zero-based index of the cause in the text."""

    def __init__(self, kind: ErrorKind, offset: int, message: str) -> None:
        super().__init__(kind, offset, message)
        self.kind = kind
        self.offset = offset
        self.message = message

    def __str__(self) -> str:
        return self.message

    def add_context(self, text: str, role: str) -> FormulaError:
        """Return a copy whose message also gives the column, the formula's `role` and an excerpt of `text`."""
        start = max(self.offset - EXCERPT_RADIUS, 0)
        end = self.offset + EXCERPT_RADIUS
        excerpt = "..." * (start > 0) + text[start:end] + "..." * (end < len(text))
        return FormulaError(self.kind, self.offset, f"{self.message} (column {self.offset + 1} of {role} {excerpt!r})")


def create_ambiguity_error(offset: int, first: str, second: str, advice: str = "add brackets") -> FormulaError:
    """Return the error for the text at `offset`, which can mean `first` or `second`."""
    return FormulaError(ErrorKind.AMBIGUOUS, offset, f"this has two readings, as {first} and as {second}; {advice}")
