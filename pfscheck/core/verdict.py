"""The one type of every verdict, and the exit status that follows from it."""

from enum import IntEnum, StrEnum
from typing import Any


class Status(IntEnum):
    """The exit status of a command."""

    HELD = 0
    FAILED = 1
    UNUSABLE = 2
    UNDECIDED = 3
    CRASHED = 4


class Verdict(StrEnum):
    """Each value is the text in JSON results and reports, and compares equal to it."""

    INCONCLUSIVE = "inconclusive"
    # Of a claim about every run.
    PROVED = "proved"
    TESTED = "tested"
    SURVIVED = "survived"
    REFUTED = "refuted"
    VACUOUS = "vacuous"
    # Of a claim on one run. It is inapplicable if the run does not meet the hypotheses.
    HOLDS = "holds"
    VIOLATED = "violated"
    INAPPLICABLE = "inapplicable"
    # Of an implementation or a log.
    CONFORMS = "conforms"
    DEVIATES = "deviates"
    # Of an experimental result.
    REPRODUCED = "reproduced"
    NOT_REPRODUCED = "not-reproduced"
    NOT_COMPARABLE = "not-comparable"

    __repr__ = str.__repr__

    @property
    def exit_status(self) -> Status:
        """The status of a command whose only verdict this is."""
        if self in (Verdict.PROVED, Verdict.SURVIVED, Verdict.HOLDS, Verdict.CONFORMS):
            return Status.HELD
        return Status.FAILED if self in (Verdict.REFUTED, Verdict.VIOLATED, Verdict.DEVIATES) else Status.UNDECIDED


class HasVerdict:
    """A result whose one verdict decides the exit status."""

    @property
    def exit_status(self: Any) -> Status:
        return Verdict(self.verdict).exit_status
