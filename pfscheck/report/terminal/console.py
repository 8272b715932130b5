"""A console without markup, and a progress bar that is shown only on a terminal."""

import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as rich_progress
from rich.console import Console, ConsoleOptions, RenderableType
from rich.segment import Segment

from pfscheck.core.results import Result
from pfscheck.core.text import sanitize_text
from pfscheck.core.verdict import Status
from pfscheck.core.workers import Progress

# Widths in columns.
PIPE_WIDTH = 120
MIN_PARAGRAPH_WIDTH = 40
STATUS_COLORS = {Status.HELD: "green", Status.FAILED: "red", Status.UNDECIDED: "yellow"}


class _SafeConsole(Console):
    """A console that replaces control characters, because the output may quote a user's file or program."""

    def render(self, renderable: RenderableType, options: ConsoleOptions | None = None) -> Iterator[Segment]:
        """Yield the segments of `renderable` under `options`, with sanitized text."""
        for segment in super().render(renderable, options):
            yield segment if segment.control else segment._replace(text=sanitize_text(segment.text))


def open_console(*, stderr: bool = False) -> Console:
    """Return a console on standard output, or on standard error if `stderr` is set."""
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else PIPE_WIDTH
    # Rich markup would remove the square brackets in users' paths and expressions.
    return _SafeConsole(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def print_line(console: Console, text: str = "", style: str | None = None) -> None:
    """Print `text` in `style` without wrapping, so that a command or a number can be copied intact."""
    console.print(text, style=style, soft_wrap=True)


def print_headline(console: Console, result: Result, text: str) -> None:
    """Print `text` in the color of the exit status of `result`."""
    print_line(console, text, f"bold {STATUS_COLORS[result.exit_status]}")


def print_paragraph(console: Console, text: str, *, label: str = "", indent: int = 2, hanging_indent: int = 0) -> None:
    """Print `text` wrapped after `label`, or nothing if `text` is empty.

    The first line is indented by `indent` columns, and the others by `hanging_indent` more.
    """
    if text:
        prefix = " " * indent + (f"{label}: " if label else "")
        continuation_prefix = " " * (indent + hanging_indent + (2 if label else 0))
        print_line(
            console,
            textwrap.fill(
                prefix + text,
                max(console.width, MIN_PARAGRAPH_WIDTH),
                subsequent_indent=continuation_prefix,
                break_on_hyphens=False,
            ),
        )


@contextmanager
def show_progress(label: str) -> Iterator[Progress]:
    """Show a progress bar with `label` on standard error, and yield the callback that updates it."""
    columns = (
        rich_progress.TextColumn(label),
        rich_progress.BarColumn(),
        rich_progress.TaskProgressColumn(),
        rich_progress.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    # The bar is refreshed when a shard finishes. A refresh thread would prevent forking the workers.
    with rich_progress.Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        auto_refresh=False,
        disable=not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda completed, total: bar.update(task, completed=completed, total=total, refresh=True)
