"""The figures plot the values in the result."""

from dataclasses import replace

import numpy as np
import pytest

import pfscheck
from pfscheck.experiments.printed import HORIZON
from pfscheck.report.figures.paper import plot_paper_figures
from pfscheck.report.figures.summaries import plot_comparison


@pytest.fixture(scope="module")
def paper_drawings(short_result):
    return plot_paper_figures(short_result)


def get_measured_values(result, column, rows=("ball", "heavy-tailed", "halfspace", "adversarial")):
    return [result.cell(f"{row}.{column}").measured for row in rows]


def test_seven_figures_in_paper_order(paper_drawings):
    assert [drawing.title.split(".")[0] for drawing in paper_drawings] == [f"Figure {number}" for number in range(1, 8)]
    assert all(drawing.figure.canvas.manager is None for drawing in paper_drawings)


def test_curves_ordered_and_distinct_without_color(paper_drawings):
    for axes in paper_drawings[0].figure.axes:
        prior, bound, regret = (line.get_ydata() for line in axes.get_lines())
        assert (prior >= bound).all()
        assert (bound > regret).all()
        assert len({line.get_linestyle() for line in axes.get_lines()}) == 3


@pytest.mark.parametrize("index", [1, 2, 4])
def test_bars_distinct_without_color(paper_drawings, index):
    groups = paper_drawings[index].figure.axes[0].containers
    assert len({group[0].get_hatch() or "" for group in groups}) == len(groups) > 1


def test_bar_heights_match_cells(short_result, paper_drawings):
    theorem_2 = paper_drawings[1].figure.axes[0].containers[2]
    assert list(theorem_2.datavalues) == get_measured_values(
        short_result, "theorem-2", ("ball", "heavy-tailed", "halfspace")
    )
    assert paper_drawings[2].figure.axes[0].containers[1].datavalues == pytest.approx(
        get_measured_values(short_result, "polyak-share")
    )
    start, worst, gradient, polyak = (group.datavalues for group in paper_drawings[4].figure.axes[0].containers)
    assert start[:4] + worst == pytest.approx(get_measured_values(short_result, "prior"))
    assert start[4:] + gradient + polyak == pytest.approx(get_measured_values(short_result, "theorem-1"))


def test_heat_map_axes_are_step_and_rho(short_result, paper_drawings):
    total, gradient, _ = (np.asarray(axes.images[0].get_array()) for axes in paper_drawings[5].figure.axes)
    assert total[0, 2] == pytest.approx(short_result.cell("ball.total-share").measured)
    assert gradient == pytest.approx(np.outer(np.ones(5), short_result.sensitivity.step_factors) * gradient[0, 2])


def test_printed_values_plotted_only_at_paper_horizon(short_result, paper_drawings):
    assert not paper_drawings[1].figure.axes[0].get_lines()
    drawing = plot_comparison(replace(short_result, horizon=HORIZON))
    assert list(drawing.figure.axes[0].get_lines()[3].get_ydata()) == [235, 643, 173]


@pytest.mark.slow
@pytest.mark.parametrize("index", [0, 1, 2, 4, 6])
def test_legend_does_not_overlap_axes(paper_drawings, index):
    figure = paper_drawings[index].figure
    paper_drawings[index].export_image(captioned=True)
    figure.draw_without_rendering()
    [legend] = figure.legends
    assert not any(legend.get_window_extent().overlaps(axes.get_tightbbox()) for axes in figure.axes)


def test_captioned_export_does_not_modify_figure(paper_drawings):
    assert b"Figure 3" in paper_drawings[2].export_image("svg", captioned=True)
    assert b"Figure 3" not in paper_drawings[2].export_image("svg")


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_single_round_plotted():
    for drawing in plot_paper_figures(pfscheck.reproduce(seeds=1, horizon=1)):
        assert drawing.export_image().startswith(b"\x89PNG")
