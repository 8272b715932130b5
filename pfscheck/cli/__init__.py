"""The command line. Each command parses, calls and renders; it imports the work only when it runs."""

import atexit
import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Annotated

import typer

from pfscheck.cli.audit import run_audit, run_show
from pfscheck.cli.check import run_check
from pfscheck.cli.export import run_export
from pfscheck.cli.falsify import QUANTITY_HELP, InequalityCommand, run_falsify
from pfscheck.cli.prove import run_prove
from pfscheck.cli.replay import run_replay
from pfscheck.cli.reproduce import run_reproduce
from pfscheck.cli.streams import guard_streams
from pfscheck.cli.trace import run_trace
from pfscheck.core.environment import GC_THRESHOLD, SINGLE_THREAD_ENVIRONMENT
from pfscheck.core.errors import UsageError
from pfscheck.core.results import get_versions
from pfscheck.core.text import sanitize_text
from pfscheck.core.verdict import Status

INTERRUPTED_STATUS = 130

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    epilog="Exit status: 0 all held, 1 something failed, 2 the request was unusable, 3 too little could be decided, "
    "4 pfscheck itself failed.",
)
app.command("audit")(run_audit)
app.command("show")(run_show)
app.command("falsify", cls=InequalityCommand, epilog=QUANTITY_HELP)(run_falsify)
app.command("prove", cls=InequalityCommand, epilog=QUANTITY_HELP)(run_prove)
app.command("export")(run_export)
app.command("check")(run_check)
app.command("trace")(run_trace)
app.command("replay")(run_replay)
app.command("reproduce")(run_reproduce)


@app.callback(invoke_without_command=True)
def _handle_global_options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Audit the paper on online gradient descent with Polyak feasibility steps, or test your own implementation."""
    if version or context.invoked_subcommand is None:
        print(f"pfscheck {get_versions()['pfscheck']}" if version else context.get_help())
        raise typer.Exit(Status.HELD if version else Status.UNUSABLE)
    # Without BLAS threads, workers can be forked. A user's implementation must inherit the environment unchanged.
    if context.invoked_subcommand not in ("check", "replay"):
        os.environ.update(SINGLE_THREAD_ENVIRONMENT)


@contextmanager
def _treat_signals_as_interrupts() -> Iterator[list[int]]:
    """Handle SIGTERM and SIGHUP like Ctrl-C, so that results are written. Yield the list of signals received."""
    received: list[int] = []

    def handle_signal(number: int, frame: object) -> None:
        received.append(number)
        # `timeout` sends its signal twice, and the second must not cut short the writing of the result.
        if len(received) == 1:
            raise KeyboardInterrupt

    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    with ExitStack() as handlers:
        for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
            if signal.getsignal(number) == signal.SIG_DFL:
                handlers.callback(signal.signal, number, signal.signal(number, handle_signal))
        yield received


@contextmanager
def _reduce_garbage_collection() -> Iterator[None]:
    """Raise the collection threshold inside the block, and skip the collection at exit."""
    previous_threshold = gc.get_threshold()
    gc.set_threshold(GC_THRESHOLD)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*previous_threshold)


def _describe_failure(error: BaseException) -> tuple[Status, str]:
    if isinstance(error, UsageError):
        return Status.UNUSABLE, f"pfscheck: error: {error}"
    if isinstance(error, typer.TyperException):
        cause = " ".join(error.format_message().replace("Value error, ", "").split())
        return Status.UNUSABLE, f"pfscheck: error: {cause}"
    cause = "it ran out of memory" if isinstance(error, MemoryError) else "please report the lines above"
    lines = "".join(traceback.format_exception(error))
    return Status.CRASHED, f"{lines}pfscheck itself failed, so there is no verdict; {cause}."


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line `arguments`, by default those of the process, and return the exit status."""
    with guard_streams(), _reduce_garbage_collection(), _treat_signals_as_interrupts() as received:
        try:
            status = int(app(arguments, prog_name="pfscheck", standalone_mode=False) or 0)
        except KeyboardInterrupt:
            status = INTERRUPTED_STATUS
        except BaseException as error:
            # typer turns an EOFError into Abort and a broken pipe into exit(1). Neither is a verdict.
            if isinstance(error, typer.Abort) and not isinstance(error.__context__, EOFError):
                status = INTERRUPTED_STATUS
            else:
                status, message = _describe_failure(error)
                with suppress(UsageError):
                    print(sanitize_text(message), file=sys.stderr)
    # A shell reports a signal as 128 plus its number.
    return 128 + received[0] if received and status == INTERRUPTED_STATUS else status
