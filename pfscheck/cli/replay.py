"""`pfscheck replay`."""

from importlib import import_module
from typing import Annotated

from typer import Argument, Option

from pfscheck.cli import options
from pfscheck.cli.check import Command, DtypeName, Target, Timeout
from pfscheck.cli.output import Output

# For each type of result, the module of report.terminal that shows it, and the function.
VIEWS = {
    "ExactReplay": ("falsify", "render_replay"),
    "CheckResult": ("check", "render_result"),
    "TraceResult": ("trace", "render_result"),
}


def run_replay(
    file: Annotated[str, Argument(metavar="FILE", help="A file from --save, or from --json.")],
    target: Target = None,
    cmd: Command = None,
    dtype: Annotated[DtypeName | None, Option("--dtype", help="By default, the saved precision.")] = None,
    timeout: Timeout = 10,
    json: options.Json = None,
) -> None:
    """Run a saved counterexample again."""
    output = Output(json, inputs=[file], runs_user_code=target is not None or cmd is not None)
    from pfscheck.commands import replay as command

    result = command.replay(file, target, cmd=cmd, dtype=dtype, timeout=timeout)
    view, render = VIEWS[type(result).__name__]
    output.deliver_result(result, getattr(import_module(f"pfscheck.report.terminal.{view}"), render))
