"""The files and streams to which a command writes its result."""

import os
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from importlib import import_module
from typing import TYPE_CHECKING, NoReturn

import typer

from pfscheck.core.errors import UsageError
from pfscheck.core.files import holds_foreign_data, validate_writable, write_atomically
from pfscheck.core.results import Result, format_json

if TYPE_CHECKING:
    from rich.console import Console


class Output:
    """The output paths of a command. The constructor rejects one that is unwritable or would overwrite `inputs`.

    Which files a user's implementation reads cannot be known. So with `runs_user_code`, the only existing files that
    may be replaced are empty ones and earlier results.
    """

    def __init__(
        self,
        json: str | None,
        html: str | None = None,
        save: str | None = None,
        inputs: Iterable[str] = (),
        latex: str | None = None,
        runs_user_code: bool = False,
    ) -> None:
        self.json = json
        self.html = html
        self.save = save
        self.latex = latex
        path_users = {os.path.realpath(path): "the input" for path in inputs}
        for option, path in {"--json": json, "--html": html, "--save": save, "--latex": latex}.items():
            if path == "-" and option != "--json":
                raise UsageError(f"{option} needs a file; only --json writes to standard output")
            if path is not None and path != "-":
                validate_writable(path)
                other = path_users.setdefault(os.path.realpath(path), option)
                if other != option and path != os.devnull:
                    raise UsageError(f"{option} and {other} name the same file, {path}")
                if runs_user_code and holds_foreign_data(path):
                    raise UsageError(
                        f"{option} would overwrite {path}, which is not a result of pfscheck and may be part of the "
                        "implementation; give another path, or delete the file first"
                    )

    def deliver_result[AnyResult: Result](
        self, result: AnyResult, render: Callable[[AnyResult, Console], None]
    ) -> NoReturn:
        """Write `result` to each file, print it with `render`, and exit with its status."""
        from pfscheck.report.terminal.console import open_console, print_line

        data = result.to_json()
        console = open_console(stderr=self.json == "-")
        # ExitStack runs every action, in reverse order, even if one of them fails to write.
        with ExitStack() as actions:
            for path, kind in ((self.latex, "proof"), (self.save, "counterexample")):
                if path is not None and not data.get(kind):
                    actions.callback(print_line, console, f"\nThere is no {kind}, so {path} was not written.")
            actions.callback(render, result, console)
            if (html := self.html) is not None:
                view = f"pfscheck.report.html.{data['command']}"
                actions.callback(lambda: write_atomically(html, import_module(view).render_page(result)))
            if (latex := self.latex) is not None and data.get("proof"):
                actions.callback(
                    lambda: write_atomically(latex, import_module("pfscheck.report.latex").format_document(result))
                )
            if self.save is not None and data.get("counterexample"):
                actions.callback(write_atomically, self.save, format_json(data["counterexample"]))
            if self.json == "-":
                actions.callback(sys.stdout.write, format_json(data))
            elif self.json is not None:
                actions.callback(write_atomically, self.json, format_json(data))
        raise typer.Exit(int(result.exit_status))
