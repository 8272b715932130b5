"""Figures 2, 3, 5 and 6, which show means over the seeds."""

import numpy as np

from pfscheck.core.arrays import Array
from pfscheck.experiments.printed import RANDOM_ROWS
from pfscheck.experiments.reproduction import Reproduction
from pfscheck.experiments.series import Sensitivity
from pfscheck.experiments.settings import INSTANCES
from pfscheck.report.figures.canvas import BLUE, GRAY, GREEN, ORANGE, PURPLE, RED, Axes, Drawing, create_panels

BARS = (
    ("prior", "prior bound", RED, "//"),
    ("theorem-1", "Theorem 1", GREEN, ""),
    ("theorem-2", "Theorem 2", BLUE, "xx"),
    ("regret", "OGD-PFS regret", GRAY, ".."),
    ("ada-regret", "AdaOGD-PFS regret", "white", "--"),
)


def _describe_sample(seeds: int, horizon: int) -> str:
    return f"{'One run' if seeds == 1 else f'Means of {seeds:,} runs'} with T = {horizon:,}."


def _format_number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.1f}"


def plot_comparison(result: Reproduction) -> Drawing:
    """Return Figure 2 for `result`: the three bounds and the regret on each problem."""
    figure, [axes] = create_panels(1)
    width = 0.18
    positions = np.arange(len(RANDOM_ROWS))
    for index, (column, label, color, hatch) in enumerate(BARS):
        cells = [result.cell(f"{row}.{column}") for row in RANDOM_ROWS]
        bar_positions = positions + (index - 2) * width
        heights = [cell.measured for cell in cells]
        axes.bar(bar_positions, heights, width, color=color, hatch=hatch, edgecolor="black", linewidth=0.6, label=label)
        for position, cell in zip(bar_positions, cells, strict=True):
            top = (position, max(cell.measured, cell.paper if result.comparable else 0))
            text = _format_number(cell.measured) + (f"\n({_format_number(cell.paper)})" if result.comparable else "")
            axes.annotate(text, top, xytext=(0, 6), textcoords="offset points", ha="center", size=9)
        if result.comparable:
            name = "the paper's figure" if index == 0 else None
            axes.plot(bar_positions, [cell.paper for cell in cells], "D", color="black", mfc="white", ms=6, label=name)
    axes.set_xticks(positions, RANDOM_ROWS)
    axes.set_ylabel("regret, or bound on it")
    axes.margins(y=0.13)
    figure.legend(loc="outside upper center", ncols=6, columnspacing=1.2)
    return Drawing(
        "Figure 2. The three bounds and the regret",
        f"{_describe_sample(result.seeds, result.horizon)} "
        "The prior bound and Theorem 1 apply to OGD-PFS, and Theorem 2 to "
        "AdaOGD-PFS." + (" The paper's figure is in brackets, under the measured one." if result.comparable else ""),
        figure,
    )


def plot_improvement(result: Reproduction) -> Drawing:
    """Return Figure 3 for `result`: the gradient and Polyak shares of the improvement."""
    figure, [axes] = create_panels(1, height=3.4)
    rows = list(INSTANCES)
    gradient, polyak = (
        np.array([result.cell(f"{row}.{column}").measured for row in rows])
        for column in ("gradient-share", "polyak-share")
    )
    axes.barh(rows, gradient, 0.6, color=PURPLE, edgecolor="black", linewidth=0.6, label="gradient refinement")
    polyak_bars = axes.barh(
        rows,
        polyak,
        0.6,
        gradient,
        color=ORANGE,
        hatch="//",
        edgecolor="black",
        linewidth=0.6,
        label="Polyak correction",
    )
    labels = [
        f"{gradient_share + polyak_share:.1f}% (Polyak {polyak_share:.1f}%)"
        for gradient_share, polyak_share in zip(gradient, polyak, strict=True)
    ]
    axes.bar_label(polyak_bars, labels, padding=5)
    axes.set(xlabel="improvement, in per cent of the prior bound", xlim=(0, 1.32 * (gradient + polyak).max() or 1))
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=2)
    return Drawing(
        "Figure 3. The two parts of the improvement",
        f"{_describe_sample(result.seeds, result.horizon)} "
        "Each label gives the total, and the Polyak correction's part. "
        "The adversarial gradient is constant, so it leaves nothing to refine.",
        figure,
    )


def plot_bound_terms(result: Reproduction) -> Drawing:
    """Return Figure 5 for `result`: the terms of the prior bound and of Theorem 1."""
    figure, [axes] = create_panels(1, height=4.8)
    terms = list(result.terms.values())
    start, worst, gradient, polyak = np.array([(t.start, t.worst_gradient, t.gradient, t.polyak) for t in terms]).T
    positions = np.arange(len(terms))
    left = positions - 0.2
    right = positions + 0.2
    bar_groups = (
        (np.r_[left, right], np.r_[start, start], 0, GRAY, "", r"$2R^2/\eta$"),
        (left, worst, start, RED, "//", r"$\eta\,G_f^2\,T/2$"),
        (right, gradient, start, GREEN, "..", r"$\eta\,G_T/2$"),
        (right, -polyak, 0, ORANGE, "xx", r"$-P_T/(2\eta)$"),
    )
    for bar_positions, heights, bottom, color, hatch, label in bar_groups:
        axes.bar(
            bar_positions,
            heights,
            0.36,
            bottom,
            color=color,
            hatch=hatch,
            edgecolor="black",
            linewidth=0.6,
            label=label,
        )
    all_positions = np.r_[left, right]
    totals = np.r_[start + worst, start + gradient - polyak]
    axes.plot(all_positions, totals, "o", color="black", mfc="white", ms=7, label="the bound: their sum")
    for position, top, total in zip(all_positions, np.r_[start + worst, start + gradient], totals, strict=True):
        axes.annotate(
            f"sum {_format_number(total)}", (position, top), xytext=(0, 7), textcoords="offset points", ha="center"
        )
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_xticks(all_positions, ["prior"] * len(terms) + ["Theorem 1"] * len(terms), size=9)
    name_axis = axes.secondary_xaxis("bottom")
    name_axis.set_xticks(positions, list(result.terms), weight="bold")
    name_axis.tick_params(length=0, pad=22)
    axes.set_ylabel("contribution to the bound")
    axes.use_sticky_edges = False
    axes.margins(y=0.09)
    figure.legend(loc="outside upper center", ncols=5)
    return Drawing(
        "Figure 5. The terms of each bound",
        f"{_describe_sample(result.seeds, result.horizon)} "
        "The Polyak correction is subtracted, so it is drawn below zero. The "
        "number over a bar is the bound, the sum of its terms.",
        figure,
    )


def _plot_heat_map(axes: Axes, grid: Sensitivity, values: Array, title: str) -> None:
    # The scale starts at zero, so that it does not exaggerate small differences.
    top = values.max() or 1.0
    axes.imshow(values, cmap="Blues", vmin=0, vmax=top, origin="lower", aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        color = "white" if value > 0.6 * top else "black"
        text = f"{value:.1f}" if value < 1000 else f"{value:,.0f}"
        axes.text(column, row, text, ha="center", va="center", color=color, size=9)
    axes.set_xticks(range(len(grid.step_factors)), [f"{factor:g}" for factor in grid.step_factors])
    axes.set_yticks(range(len(grid.rhos)), [f"{rho:g}" for rho in grid.rhos])
    axes.set(title=title, xlabel=r"step $\eta$, in units of $2R/(G_f\sqrt{T})$")


def plot_sensitivity(result: Reproduction) -> Drawing:
    """Return Figure 6 for `result`: the improvement by step size and shrinkage."""
    figure, (left, center, right) = create_panels(3, height=3.8)
    grid = result.sensitivity
    _plot_heat_map(left, grid, grid.total_share, "improvement, % of prior bound")
    _plot_heat_map(center, grid, grid.gradient_gain, r"gradient gain $\eta\,(G_f^2 T - G_T)/2$")
    _plot_heat_map(right, grid, grid.polyak_gain, r"Polyak gain $P_T/(2\eta)$")
    left.set_ylabel(r"shrinkage $\rho$")
    return Drawing(
        "Figure 6. Sensitivity to the step size and the shrinkage",
        f"{_describe_sample(grid.seeds, result.horizon)} "
        "The paper names neither the problem nor the grid; this is the ball "
        "problem. Each panel is shaded from zero to its own largest value. The prior bound includes G_f ρ T / σ, so "
        "the same gain is a smaller share of it at a larger ρ.",
        figure,
    )
