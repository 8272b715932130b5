"""The output of `trace`, and of replaying its counterexample."""

from collections.abc import Iterator

from rich.console import Console

from pfscheck.conformance.formatting import format_update_lines
from pfscheck.core.text import format_count
from pfscheck.core.verdict import Verdict
from pfscheck.report.terminal.check import render_lines
from pfscheck.traces.result import RegretBounds, TraceResult, TraceSummary


def _format_summary_lines(summary: TraceSummary) -> Iterator[str]:
    yield f"  T = {summary.T:,}, d = {summary.d}"
    yield f"  G_T              {summary.G_T:.6g}"
    yield f"  P_T              {summary.P_T:.6g}"
    yield f"  active fraction  {summary.active_fraction:.4g}"
    yield f"  worst g          {summary.worst_g:.6g}, in round {summary.worst_g_round:,}"


def _format_certificate_lines(bounds: RegretBounds) -> Iterator[str]:
    if bounds.regret_bound is None:
        yield f"  certificate      regret <= {bounds.shrunk_regret_bound:.6g} against X_rho; give --sigma for all of X"
    else:
        yield f"  certificate      regret <= {bounds.regret_bound:.6g}"
    if bounds.improvement is not None:
        yield f"                   {bounds.improvement:.6g} below the prior bound"


def _format_result_lines(result: TraceResult) -> Iterator[str]:
    yield (
        f"{result.verdict}: {result.file} as {result.params.rule.title}"
        + (f", first in round {result.round}" if result.round else "")
        + (f" of run {result.run} (row {result.row})" if result.row and (result.runs > 1 or result.left_out) else "")
    )
    if result.verdict == Verdict.CONFORMS:
        verb = "agrees" if result.updates == 1 else "agree"
        yield f"{format_count(result.updates, 'update')} {verb} with the paper's."
    if result.update and result.round:
        if result.diagnosis:
            yield f"{'Likely mistake' if result.mistakes else 'Cause'}: {result.diagnosis}."
        elif result.command == "trace":
            yield "No known mistake explains every deviation."
        if result.pattern:
            yield f"{result.pattern}."
        if result.broken_claims:
            yield f"Guarantees of the paper that the run breaks: {', '.join(result.broken_claims)}."
        yield ""
        yield from format_update_lines(result.update, result.round)
    elif result.diagnosis:
        yield f"Cause: {result.diagnosis}."
    if summary := result.summary:
        yield ""
        yield from _format_summary_lines(summary)
        if result.certificate:
            yield from _format_certificate_lines(result.certificate)
        yield ""
        if summary.resolution is not None:
            yield (
                f"The points have {format_count(summary.digits, 'digit')}: the smallest error that would show is about "
                f"{summary.resolution:.1e} in a typical update, and {summary.worst_resolution:.1e} at worst."
            )
    yield from result.notes


def render_result(result: TraceResult, console: Console) -> None:
    """Print the trace check `result` on `console`."""
    render_lines(result, _format_result_lines(result), console)
