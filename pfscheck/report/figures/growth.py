"""The plot of a finding about a growth rate."""

import numpy as np

from pfscheck.claims.claim import Expr
from pfscheck.claims.findings import Growth
from pfscheck.claims.formatting import CLAIM_NOTATION
from pfscheck.core.arrays import Array
from pfscheck.evaluation.observation import Observation
from pfscheck.report.figures.canvas import BLUE, GREEN, PAGE_WIDTH, RED, Drawing, Figure, use_plot_style

# A logarithmic axis with a smaller ratio of its limits also labels its minor ticks.
MAX_MINOR_LABEL_RATIO = 20


def plot_growth(growth: Growth) -> Drawing:
    """Return the plot of the quantity in `growth` against T, with the claimed rate and the proved bound."""
    runs = [Observation(case()) for case in growth.cases]
    horizons = [run.cases[0].problem.T for run in runs]

    def evaluate_expression(expression: Expr) -> Array:
        return np.array([np.mean(run(expression)) for run in runs])

    side = "lower" if growth.proved.rel_op == ">=" else "upper"
    measured, rate, proved = map(evaluate_expression, (growth.proved.lhs, growth.claimed, growth.proved.rhs))
    quantity, claimed = (
        CLAIM_NOTATION.format_term(expression).latex for expression in (growth.proved.lhs, growth.claimed)
    )
    with use_plot_style():
        figure = Figure(figsize=(PAGE_WIDTH, 3.5), layout="constrained")
        axes = figure.add_subplot(xscale="log", yscale="log", xlabel="$T$", ylabel=f"${quantity}$")
        axes.plot(horizons, measured, "o-", color=BLUE, label="measured")
        axes.plot(horizons, rate * measured[0] / rate[0], "--", color=RED, label=f"claimed: order ${claimed}$")
        axes.plot(horizons, proved, ":", color=GREEN, linewidth=3, label=f"proved {side} bound")
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter(
            "{x:g}" if axes.get_ylim()[1] < MAX_MINOR_LABEL_RATIO * axes.get_ylim()[0] else ""
        )
        figure.legend(loc="outside lower center", ncols=3, columnspacing=1)
    caption = f"{growth.caption} Each point is one run, and the claimed rate is drawn through the first."
    return Drawing("Growth with the horizon", caption, figure)
