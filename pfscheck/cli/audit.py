"""`pfscheck audit` and `pfscheck show`."""

from dataclasses import replace
from typing import Annotated

import typer

from pfscheck.cli import options
from pfscheck.cli.output import Output
from pfscheck.core.errors import UsageError
from pfscheck.core.verdict import Status


def run_audit(
    ids: Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="Only claims whose id starts so.")] = None,
    claims: Annotated[
        str | None, typer.Option("--claims", metavar="FILE", help="Audit the claims of this TOML file instead.")
    ] = None,
    coq: options.InCoq = False,
    oracle: Annotated[
        options.OracleName, typer.Option("--oracle", help="Where x* comes from. cvxpy takes a few minutes.")
    ] = options.OracleName.fast,
    json: options.Json = None,
    html: options.Html = None,
    save: options.Save = None,
    seed: options.Seed = 0,
    profile: options.Profile = options.ProfileName.default,
    cases: options.Cases = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Give every claim of the paper, or of your file, a verdict."""
    output = Output(json, html, save, inputs=[claims] if claims else ())
    from pfscheck.commands.audit import claims_file, run
    from pfscheck.report.terminal.audit import render_result
    from pfscheck.report.terminal.console import show_progress

    selection = claims_file.select_claims(ids or (), claims)
    if save is not None:
        # An id may also be the start of others.
        selection = replace(
            selection,
            requested=[subject for subject in selection.requested if [subject.id] == ids] or selection.requested,
        )
        if len(selection.requested) != 1:
            raise UsageError("--save keeps one counterexample, so it needs the id of one claim; --json keeps them all")
    with show_progress("Auditing, then checking in Coq" if coq else "Auditing") as progress:
        result = run.audit(
            selection,
            seed=seed,
            profile=profile,
            cases=cases,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            oracle=oracle.value,
            coq=coq,
        )
    output.deliver_result(result, render_result)


def run_show(
    claim_id: Annotated[str | None, typer.Argument(metavar="[ID]", help="An id, or its start.")] = None,
) -> None:
    """List the claims, or print one with its proof."""
    from pfscheck.commands.audit.catalog import select_subjects
    from pfscheck.report.terminal import show as view
    from pfscheck.report.terminal.console import open_console, print_line

    console = open_console()
    if claim_id is None:
        view.render_list(select_subjects(), console)
        return
    from pfscheck.commands.audit.verdicts import attempt_subject_proof

    attempts = [(subject, attempt_subject_proof(subject)) for subject in select_subjects([claim_id])]
    for index, (subject, attempt) in enumerate(attempts):
        if index:
            print_line(console, "\n" + "-" * 40 + "\n")
        view.render_result(subject, attempt.proof, attempt.failure_reason, console)
    if any(attempt.proof is None and attempt.failure_reason for _, attempt in attempts):
        raise typer.Exit(Status.FAILED)
