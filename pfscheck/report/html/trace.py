"""The page of `trace`."""

from pfscheck.conformance.formatting import format_update_lines
from pfscheck.report.figures.runs import plot_trace
from pfscheck.report.html.layout import render_template
from pfscheck.traces.result import TraceResult


def render_page(result: TraceResult) -> str:
    """Return the HTML page of the trace check `result`."""
    return render_template(
        "trace.html",
        seed=None,
        result=result,
        algorithm=result.params.rule.title,
        update=list(format_update_lines(result.update, result.round)) if result.update and result.round else (),
        drawings=plot_trace(result.series or {}),
    )
