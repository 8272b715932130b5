"""`pfscheck falsify`."""

import re
from functools import partial
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from pfscheck.cli import options
from pfscheck.cli.output import Output

_NEGATIVE_SIDE = re.compile(r"(?!--[a-z-]+=)-.*(?:[<>=≤≥⩽⩾]|\\[lg][et])", re.DOTALL)

Inequality = Annotated[str, Argument(metavar='"LHS <= RHS"', help='Such as "dist_next <= dist_t".')]
Given = Annotated[
    list[str] | None, Option("--given", metavar="CONDITION", help='Only cases that meet it, such as "rho == 0".')
]
QUANTITY_HELP = """\b
problem:     R G_f G_g sigma epsilon gamma xi T d
parameters:  rho alpha; eta (ogd); c eps0 (ada, ada-current)
whole run:   regret G_T P_T W_T M_T Delta_T dist_1 g_1 eta_1 eta_T sum(...)
each round:  t g_t eta_t delta_t grad_norm_t dist_t dist_next regret_t G_t G_before P_t M_t
operations:  + - * / ** ^ sqrt exp log abs min max; or paste Unicode or LaTeX
"""


class InequalityCommand(TyperCommand):
    """Reads "-rho <= 0" as an inequality, and not as the options -r, -h and -o."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(
            ctx, [f" {argument}" if _NEGATIVE_SIDE.match(argument) else argument for argument in args]
        )


def run_falsify(
    inequality: Inequality,
    given: Given = None,
    algorithm: options.Algorithm = options.AlgorithmName.ogd,
    step: options.Step = None,
    save: options.Save = None,
    json: options.Json = None,
    html: options.Html = None,
    seed: options.Seed = 0,
    profile: options.Profile = options.ProfileName.default,
    cases: options.Cases = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Search for an exact counterexample to your own inequality."""
    output = Output(json, html, save=save)
    from pfscheck.commands.falsify import search
    from pfscheck.report.terminal.console import show_progress
    from pfscheck.report.terminal.falsify import render_result

    with show_progress("Searching") as progress:
        result = search.falsify(
            inequality,
            given or (),
            algorithm=algorithm,
            step=step,
            seed=seed,
            profile=profile,
            cases=cases,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    output.deliver_result(result, partial(render_result, saved_as=save))
