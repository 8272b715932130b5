"""The page of `falsify`."""

from pfscheck.algorithms.case import describe_case
from pfscheck.commands.falsify.result import Falsification
from pfscheck.core.results import format_command, get_attributes
from pfscheck.report.figures.runs import plot_counterexample
from pfscheck.report.html.layout import render_template


def render_page(result: Falsification) -> str:
    """Return the HTML page of the search `result`."""
    options = get_attributes(result, "seed profile") | {"cases": result.requested_case_count}
    return render_template(
        "falsify.html",
        seed=result.seed,
        result=result,
        algorithm=result.statement.rule.title,
        drawing=result.confirmation and plot_counterexample(result.confirmation),
        closest=describe_case(result.closest.case) if result.closest else (),
        undefined=describe_case(result.undefined.case) if result.undefined else (),
        command=format_command("falsify", *result.statement.options, **options),
    )
