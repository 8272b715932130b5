"""The exceptions that a user's request can cause."""

from typing import Any


class UsageError(ValueError):
    """The request cannot be used. The command line prints the message and exits with status 2."""


class AssumptionError(UsageError):
    """A problem or a parameter breaks one of the paper's assumptions. `point` shows it, if one does."""

    point: Any = None


class WorkerLostError(UsageError):
    """A worker process died, or the connection to a cluster was lost."""
