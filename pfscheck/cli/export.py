"""`pfscheck export`."""

import shlex
from typing import Annotated

from typer import Argument, Option


def _format_build_advice(output_directory: str) -> str:
    """Return the commands that build the export in `output_directory` with the installed Coq or Rocq."""
    from pfscheck.proofs.coq.makefile import GENERATOR_ARGUMENTS, GENERATOR_COMMANDS, find_generators

    # `cd` would parse a leading hyphen as an option.
    directory = shlex.quote(f"./{output_directory}" if output_directory.startswith("-") else output_directory)
    generators = find_generators()[:1] or GENERATOR_COMMANDS
    commands = [f"cd {directory} && {shlex.join([*command, *GENERATOR_ARGUMENTS])} && make" for command in generators]
    return "To have Coq check them: " + "\nOr, with Rocq: ".join(commands)


def run_export(
    output_directory: Annotated[
        str, Option("--out", metavar="DIR", help="A new directory, an empty one, or an unedited earlier export.")
    ],
    ids: Annotated[
        list[str] | None, Argument(metavar="[ID]...", help="Only claims whose id has one of these prefixes.")
    ] = None,
    claims_file: Annotated[
        str | None, Option("--claims", metavar="FILE", help="Export the claims of this TOML file instead.")
    ] = None,
) -> None:
    """Write the proofs as a Coq project. Writing it needs no Coq."""
    from pfscheck.commands.audit.run import audit
    from pfscheck.commands.coq import create_audit_project, create_catalog_project
    from pfscheck.core.errors import UsageError
    from pfscheck.proofs.coq.export import validate_output_directory, write_project
    from pfscheck.report.terminal.console import open_console, print_line, print_paragraph, show_progress

    validate_output_directory(output_directory, claims_file)
    unproved_ids: list[str] = []
    if claims_file is None:
        project = create_catalog_project(ids or ())
    else:
        with show_progress("Proving") as progress:
            result = audit(ids or (), profile="quick", progress=progress, claims=claims_file)
        if result.partial:
            raise KeyboardInterrupt
        user_project = create_audit_project(result)
        if user_project is None:
            raise UsageError(f"no proof was found for a claim of {claims_file}, so there is nothing to export")
        project = user_project
        unproved_ids = [entry.id for entry in result.claims if not entry.proof]
    write_project(project, output_directory, claims_file)
    console = open_console()
    theorem_count = len(project.theorems)
    noun = "theorem" if theorem_count == 1 else "theorems"
    print_line(
        console, f"Wrote {theorem_count} {noun} to {output_directory}. Model.v and Statements.v define the statements."
    )
    print_paragraph(console, ", ".join(unproved_ids), label="Omitted, with no proof", indent=0)
    for line in _format_build_advice(output_directory).split("\n"):
        print_line(console, line)
