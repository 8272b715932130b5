"""`pfscheck reproduce`."""

from typing import Annotated

from typer import Option

from pfscheck.cli import options
from pfscheck.cli.output import Output

Out = Annotated[str | None, Option("--out", metavar="DIR", help="Write the seven figures and the CSV tables here.")]
Seeds = Annotated[int, Option("--seeds", metavar="N", min=1, help="Runs averaged in each cell.")]
Horizon = Annotated[
    int, Option("--horizon", metavar="T", min=1, help="Rounds in a run. The paper's figures are for 10,000 only.")
]


def run_reproduce(
    out: Out = None,
    seeds: Seeds = 5,
    horizon: Horizon = 10_000,
    seed: options.Seed = 0,
    json: options.Json = None,
    html: options.Html = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Rerun the paper's experiments: tables, figures, comparison."""
    from rich.console import Console

    from pfscheck.experiments import reproduction
    from pfscheck.report.figures.directory import prepare_output_directory, write_output_directory
    from pfscheck.report.terminal.console import print_line, show_progress
    from pfscheck.report.terminal.reproduce import render_result

    # The directory is created first, so that --json may name a file inside it.
    with prepare_output_directory(out, other_paths=[json, html]) as directory:
        output = Output(json, html)
        with show_progress("Running the experiments") as progress:
            result = reproduction.reproduce(
                seeds=seeds, horizon=horizon, seed=seed, jobs=jobs, scheduler=scheduler, progress=progress
            )

    def render_and_write(result: reproduction.Reproduction, console: Console) -> None:
        render_result(result, console)
        if directory is not None:
            print_line(console, f"Wrote {len(write_output_directory(result, directory))} files to {directory}")

    output.deliver_result(result, render_and_write)
