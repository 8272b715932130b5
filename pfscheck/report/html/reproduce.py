"""The page of `reproduce`."""

from pfscheck.experiments import printed
from pfscheck.experiments.reproduction import Reproduction
from pfscheck.experiments.settings import ASSUMED
from pfscheck.experiments.significance import RULE
from pfscheck.report.figures.paper import plot_paper_figures
from pfscheck.report.html.layout import render_template
from pfscheck.report.terminal.reproduce import COLUMN_LEGEND, format_measurement


def render_page(result: Reproduction) -> str:
    """Return the HTML page of the reproduced experiments in `result`."""
    context = {"rule": RULE, "legend": COLUMN_LEGEND, "assumed": ASSUMED, "format_measurement": format_measurement}
    return render_template(
        "reproduce.html",
        seed=result.seed,
        result=result,
        tables=printed.TABLES,
        drawings=plot_paper_figures(result),
        **context,
    )
