"""The output of `check`, and of replaying its counterexample."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from rich.console import Console

from pfscheck.core.results import Result
from pfscheck.report.terminal.console import print_headline, print_line

if TYPE_CHECKING:
    from pfscheck.conformance.result import CheckResult


def render_lines(result: Result, lines: Iterable[str], console: Console) -> None:
    """Print `lines` on `console`, the first as a headline in the color of the exit status of `result`."""
    first, *rest = lines
    print_headline(console, result, first)
    print_line(console, "\n".join(rest))


def render_result(result: CheckResult, console: Console) -> None:
    """Print the conformance check `result` on `console`."""
    # Deferred, because `trace` imports this module and does not need the case generators.
    from pfscheck.conformance.result import format_check_lines

    render_lines(result, format_check_lines(result), console)
