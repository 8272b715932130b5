"""`pfscheck check`."""

import os
from dataclasses import replace
from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from pfscheck.cli import options
from pfscheck.cli.output import Output


class DtypeName(StrEnum):
    float64 = "float64"
    float32 = "float32"


Target = Annotated[
    str | None, Argument(metavar="[TARGET]", help="A Python function: file.py:name or package.module:name.")
]
Command = Annotated[str | None, Option("--cmd", metavar="COMMAND", help="A program that speaks the line protocol.")]
Timeout = Annotated[float, Option("--timeout", metavar="SECONDS", help="The longest wait for one answer.")]
Dimensions = Annotated[
    list[int] | None, Option("--dimension", metavar="D", help="Give every case this dimension. It may be repeated.")
]
Horizons = Annotated[
    list[int] | None, Option("--horizon", metavar="T", help="Add runs of this many rounds. It may be repeated.")
]
DTYPE_HELP = "The precision that the implementation computes in."


def run_check(
    target: Target = None,
    cmd: Command = None,
    algorithm: options.Algorithm = options.AlgorithmName.ogd,
    step: options.Step = None,
    dtype: Annotated[DtypeName, Option("--dtype", help=DTYPE_HELP)] = DtypeName.float64,
    dimension: Dimensions = None,
    horizon: Horizons = None,
    timeout: Timeout = 10,
    profile: options.Profile = options.ProfileName.default,
    seed: options.Seed = 0,
    json: options.Json = None,
    html: options.Html = None,
    save: options.Save = None,
) -> None:
    """Test an implementation, in Python or in any language."""
    output = Output(json, html, save=save, runs_user_code=True)
    from pfscheck.conformance import checking
    from pfscheck.report.terminal.check import render_result

    result = checking.check(
        target,
        cmd=cmd,
        algorithm=algorithm,
        step=step,
        dtype=dtype,
        profile=profile,
        seed=seed,
        timeout=timeout,
        dimension=dimension,
        horizon=horizon,
    )
    saved_as = next((path for path in (save, json) if path not in (None, "-", os.devnull)), None)
    output.deliver_result(replace(result, saved_as=saved_as), render_result)
