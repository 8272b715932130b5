"""The page of `check`."""

from pfscheck.algorithms.case import describe_case
from pfscheck.algorithms.rules import get_rule
from pfscheck.conformance.formatting import format_update_lines
from pfscheck.conformance.ranges import format_range_lines
from pfscheck.conformance.result import CheckResult
from pfscheck.report.figures.runs import plot_iterates
from pfscheck.report.html.layout import render_template


def render_page(result: CheckResult) -> str:
    """Return the HTML page of the conformance check `result`."""
    example = result.counterexample
    update_lines: list[str] = []
    drawing = None
    if example:
        drawing = plot_iterates(
            example.case, example.iterates, example.round, example.expected if example.update else None
        )
        if example.update and example.round:
            update_lines += format_update_lines(example.update, example.round)
    return render_template(
        "check.html",
        seed=result.seed,
        result=result,
        algorithm=get_rule(result.algorithm).title,
        case=describe_case(example.case) if example else (),
        update=update_lines,
        drawing=drawing,
        ranges=list(format_range_lines(result.ranges)),
    )
