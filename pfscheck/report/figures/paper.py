"""The paper's seven figures, drawn from a reproduction."""

from pfscheck.experiments.reproduction import Reproduction
from pfscheck.report.figures import over_time, summaries
from pfscheck.report.figures.canvas import Drawing, use_plot_style


def plot_paper_figures(result: Reproduction) -> list[Drawing]:
    """Return the seven figures for `result`, in the paper's order."""
    with use_plot_style():
        return [
            over_time.plot_regret_and_bounds(result),
            summaries.plot_comparison(result),
            summaries.plot_improvement(result),
            over_time.plot_cumulative_sums(result),
            summaries.plot_bound_terms(result),
            summaries.plot_sensitivity(result),
            over_time.plot_distributions(result),
        ]
