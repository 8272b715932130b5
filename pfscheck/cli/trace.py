"""`pfscheck trace`."""

from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from pfscheck.cli import options
from pfscheck.cli.output import Output
from pfscheck.core.errors import UsageError


class StoredDtype(StrEnum):
    float64 = "float64"
    float32 = "float32"
    float16 = "float16"
    bfloat16 = "bfloat16"


COLUMN_HELP = "The file's own name for x, grad, g, s, the counter t, the run, or a shared prefix. Repeatable."


def run_trace(
    file: Annotated[str, Argument(metavar="FILE", help="CSV, JSON, NPZ, MAT, HDF5 or Parquet with x, grad, g and s.")],
    radius: Annotated[float, Option("--radius", metavar="R", help="The radius of the ball.")],
    rho: Annotated[float, Option("--rho", help="The shrinkage.")] = 0.0,
    eta: Annotated[float | None, Option("--eta", help="The step size of OGD-PFS.")] = None,
    c: Annotated[float | None, Option("--c", help="The scale of AdaOGD-PFS.")] = None,
    eps0: Annotated[float | None, Option("--eps0", help="The regulariser of AdaOGD-PFS.")] = None,
    algorithm: Annotated[
        options.AlgorithmName | None, Option("--algorithm", help="By default, ogd with --eta and ada with --c.")
    ] = None,
    step: options.Step = None,
    column: Annotated[list[str] | None, Option("--column", metavar="KEY=NAME", help=COLUMN_HELP)] = None,
    dtype: Annotated[
        StoredDtype | None, Option("--dtype", help="The precision of the run; by default, read from the numbers.")
    ] = None,
    G_f: Annotated[
        float | None,
        Option("--gf", help="A bound on the gradients' norms; adds the regret certificate."),
    ] = None,
    sigma: Annotated[
        float | None, Option("--sigma", help="The constant of Assumption 4, for the certificate when rho > 0.")
    ] = None,
    json: options.Json = None,
    html: options.Html = None,
    save: options.Save = None,
) -> None:
    """Test a recorded run."""
    output = Output(json, html, save=save, inputs=[file])
    from pfscheck.report.terminal.trace import render_result
    from pfscheck.traces.checking import check_trace

    columns = {key: name for key, _, name in (entry.partition("=") for entry in column or ())}
    if len(columns) < len(column or ()):
        raise UsageError("each key of --column may be given once; list several names with commas")
    result = check_trace(
        file,
        radius=radius,
        rho=rho,
        eta=eta,
        c=c,
        eps0=eps0,
        algorithm=algorithm,
        dtype=dtype,
        G_f=G_f,
        sigma=sigma,
        step=step,
        columns=columns,
    )
    output.deliver_result(result, render_result)
