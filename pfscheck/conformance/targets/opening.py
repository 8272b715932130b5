"""Creation of the `Target` for a function, a function name or a command."""

import math
from collections.abc import Callable
from typing import Any

from pfscheck.conformance.targets.base import Target
from pfscheck.conformance.targets.program import Program
from pfscheck.conformance.targets.python import LocalFunction, NamedFunction
from pfscheck.core.errors import UsageError

Implementation = str | Callable[..., Any]
# Default seconds to wait for each response.
TIMEOUT = 10.0


def open_target(implementation: Implementation | None, cmd: str | None = None, timeout: float = TIMEOUT) -> Target:
    """Return an unstarted target for exactly one of `implementation` and `cmd`, with `timeout` seconds per response."""
    if not 0 < timeout < math.inf:
        raise UsageError(f"the timeout must be a positive number of seconds, not {timeout:g}")
    if (implementation is None) == (cmd is None):
        raise UsageError('give one implementation: either a target such as file.py:name, or --cmd "COMMAND"')
    if cmd is not None:
        return Program(cmd, timeout)
    if isinstance(implementation, str):
        return NamedFunction(implementation, timeout)
    if not callable(implementation):
        raise UsageError(f'an implementation is a function or "file.py:name", not a {type(implementation).__name__}')
    return LocalFunction(implementation, timeout)
