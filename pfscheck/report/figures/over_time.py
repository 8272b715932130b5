"""Figures 1, 4 and 7, which plot single runs."""

from typing import Any

import numpy as np

from pfscheck.core.arrays import Array
from pfscheck.experiments.reproduction import Reproduction
from pfscheck.experiments.series import History
from pfscheck.report.figures.canvas import BLUE, GRAY, GREEN, ORANGE, RED, Axes, Drawing, create_panels

# A smaller sample gets no density estimate.
MIN_VIOLIN_SAMPLE_SIZE = 10


def _plot_series(axes: Axes, run: History, values: Array, color: str, line_style: str, label: str) -> None:
    # A single round needs a marker, because it gives no line segment.
    axes.plot(run.t, values, color=color, linestyle=line_style, label=label, marker="o" if len(run.t) == 1 else "")
    axes.set_xlabel("round $t$")
    axes.locator_params(axis="x", integer=True, nbins=6, min_n_ticks=1)


def plot_regret_and_bounds(result: Reproduction) -> Drawing:
    """Return Figure 1 for `result`: the regret and its bounds by round."""
    figure, panels = create_panels(2)
    for axes, row in zip(panels, ("ball", "halfspace"), strict=True):
        run = result.histories[row]
        _plot_series(axes, run, run.prior, RED, "-.", "prior bound")
        _plot_series(axes, run, run.bound, GREEN, "-", "Theorem 1")
        _plot_series(axes, run, run.regret, BLUE, "--", "regret of OGD-PFS")
        axes.fill_between(run.t, run.bound, run.prior, color=GRAY, alpha=0.2, linewidth=0, label="improvement")
        for series in (run.prior, run.bound, run.regret):
            end = (run.t[-1], series[-1])
            axes.annotate(f"{series[-1]:,.0f}", end, xytext=(4, 0), textcoords="offset points", va="center")
        axes.set(title=row, ylabel="regret, or bound on it")
        axes.set_ylim(bottom=min(0.0, run.regret.min()))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return Drawing(
        "Figure 1. Regret against the bounds",
        f"The first run of each problem, with the step tuned for T = {result.horizon:,}. At each t the regret is "
        "against the certified best point for the first t rounds; the half-space is cut to the ball. Both bounds "
        "start at 2R²/η.",
        figure,
    )


def plot_cumulative_sums(result: Reproduction) -> Drawing:
    """Return Figure 4 for `result`: G_t, P_t and the active fraction by round."""
    figure, (left, right) = create_panels(2)
    run = result.histories["ball"]
    worst_case = run.G_f**2 * run.t
    _plot_series(left, run, worst_case, RED, "-.", "worst case $G_f^2\\,t$")
    _plot_series(left, run, run.G, GREEN, "-", "observed $G_t$")
    left.fill_between(run.t, run.G, worst_case, color=GRAY, alpha=0.2, linewidth=0)
    left.set(title="squared gradient norms", ylabel="sum over the first $t$ rounds")
    left.legend(loc="upper left")
    fraction = right.twinx()
    _plot_series(right, run, run.P, ORANGE, "-", "$P_t$ (left axis)")
    _plot_series(fraction, run, run.active, BLUE, "--", "active fraction (right axis)")
    right.set(title="Polyak correction", ylabel="$P_t$", ylim=(0, 1.2 * run.P[-1] or 1))
    fraction.set(ylabel="fraction of rounds active so far", ylim=(0, 1.02))
    fraction.spines["right"].set_visible(True)
    fraction.legend(handles=[*right.get_lines(), *fraction.get_lines()], loc="lower right")
    return Drawing(
        "Figure 4. Cumulative gradients and Polyak corrections",
        f"The first run on the ball problem. G_T ends {1 - run.G[-1] / worst_case[-1]:z.0%} below G_f² T. P_T is "
        f"{run.P[-1]:.3g}, and the Polyak step was active in {run.active[-1]:.1%} of the rounds.",
        figure,
    )


def _plot_violin(axes: Axes, position: int, values: Array, color: str) -> None:
    if len(values) == 0:
        axes.text(position, 0.5, "no active\nround", ha="center", transform=axes.get_xaxis_transform())
        return
    if len(values) >= MIN_VIOLIN_SAMPLE_SIZE and np.ptp(values) > 0:
        artists: Any = axes.violinplot([values], [position], widths=0.7, showextrema=False, points=200)
        artists["bodies"][0].set(facecolor=color, edgecolor="black", linewidth=0.6, alpha=0.6)
    axes.vlines(position, values.min(), values.max(), color="black", linewidth=0.8)
    axes.plot(position, np.median(values), "o", color="black", markerfacecolor="white", label="median")


def plot_distributions(result: Reproduction) -> Drawing:
    """Return Figure 7 for `result`: the distributions of gradient norms and Polyak corrections."""
    figure, (left, right) = create_panels(2)
    for position, run in enumerate(result.histories.values()):
        _plot_violin(left, position, run.gradient_norms, GREEN)
        _plot_violin(right, position, np.log10(run.deltas), ORANGE)
        left.hlines(run.G_f, position - 0.4, position + 0.4, color=RED, linestyle="--", label="$G_f$, the largest norm")
    for axes in (left, right):
        axes.set_xticks(range(len(result.histories)), list(result.histories))
        axes.set_xlim(-0.6, len(result.histories) - 0.4)
    left.set(title="gradient norms", ylabel=r"$\Vert\nabla f_t(x_t)\Vert$", ylim=(0, None))
    right.set(title="non-zero Polyak corrections", ylabel=r"$\log_{10}\,\delta_t$")
    handles, labels = left.get_legend_handles_labels()
    figure.legend(handles[:2], labels[:2], loc="outside upper center", ncols=2)
    return Drawing(
        "Figure 7. Gradient norms and Polyak corrections, round by round",
        "The first OGD-PFS run of each problem. The width of a shape is the density of rounds, and its line runs "
        "from the least value to the largest.",
        figure,
    )
