"""`pfscheck prove`."""

from functools import partial
from typing import Annotated

from typer import Option

from pfscheck.cli import options
from pfscheck.cli.falsify import Given, Inequality
from pfscheck.cli.output import Output


def run_prove(
    inequality: Inequality,
    given: Given = None,
    algorithm: options.Algorithm = options.AlgorithmName.ogd,
    step: options.Step = None,
    best: Annotated[
        str | None, Option("--best", metavar="NAME", help="Find the best value of this constant in the inequality.")
    ] = None,
    latex: Annotated[str | None, Option("--latex", metavar="FILE", help="Write the proof as LaTeX.")] = None,
    coq: options.InCoq = False,
    save: options.Save = None,
    json: options.Json = None,
    html: options.Html = None,
    seed: options.Seed = 0,
    profile: options.Profile = options.ProfileName.default,
    cases: options.Cases = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Prove your own inequality for every T and d, or find an exact counterexample."""
    output = Output(json, html, save=save, latex=latex)
    from pfscheck.commands.prove import run
    from pfscheck.report.terminal.console import show_progress
    from pfscheck.report.terminal.prove import render_result

    with show_progress("Proving, then checking in Coq" if coq else "Proving") as progress:
        result = run.prove(
            inequality,
            given or (),
            algorithm=algorithm,
            step=step,
            best=best,
            coq=coq,
            seed=seed,
            profile=profile,
            cases=cases,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    output.deliver_result(result, partial(render_result, saved_as=save))
