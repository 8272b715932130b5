"""The output of `prove`."""

from rich.console import Console

from pfscheck.algorithms.case import describe_case
from pfscheck.commands.prove.result import ProofResult
from pfscheck.core.verdict import Verdict
from pfscheck.proofs.prove import STEP_EXPLANATION, ProofReport
from pfscheck.report.terminal.console import print_headline, print_line, print_paragraph
from pfscheck.report.terminal.falsify import render_case, render_counterexample


def _render_steps(proof: ProofReport, console: Console) -> None:
    lines = proof.sections[-1].lines
    for line in lines:
        justification = ", by ".join([line.name, *line.sources])
        print_paragraph(
            console,
            f"({line.number}) {line.statement}   [{justification}]",
            indent=2 + 2 * line.depth,
            hanging_indent=6,
        )
    if any(line.sources for line in lines):
        print_paragraph(console, STEP_EXPLANATION, indent=0)
    if coq_check := proof.coq:
        print_line(
            console,
            f"\nCoq {coq_check.version} has checked this statement, with no axiom but those of its standard library:",
        )
        print_line(console, f"  {coq_check.statement}\n")


def render_result(result: ProofResult, console: Console, saved_as: str | None = None) -> None:
    """Print `result` on `console`. `saved_as` is the path of the saved counterexample, if any."""
    best = result.best
    verdict = f"{result.verdict}{' (partial)' if result.partial else ''}: {result.statement}"
    if best and result.verdict != Verdict.VACUOUS:
        print_headline(console, result, str(best))
        print_line(console, verdict)
    else:
        print_headline(console, result, verdict)
    if result.request.reading:
        print_paragraph(console, result.request.reading, label="Read as", indent=0)
        print_paragraph(console, result.request.legend, label="Quantities", indent=0)
    if result.reason and result.verdict != Verdict.VACUOUS:
        print_paragraph(console, f"{result.reason[0].upper()}{result.reason[1:]}.", indent=0)
    if result.proof:
        subject = "that the conditions conflict" if result.verdict == Verdict.VACUOUS else "for every T and d"
        print_line(console, f"\nProof {subject}, as the kernel has just accepted it:")
        _render_steps(result.proof, console)
    if result.witness:
        problem = result.witness.case.problem
        print_line(
            console,
            f"Both sides are proved defined. A case with d = {problem.d} and T = {problem.T} meets the conditions.",
        )
    if refutation := result.refutation:
        heading = f"A counterexample for {best.name} = {best.refuted:f}" if best else "A counterexample"
        render_counterexample(console, heading, refutation[1], saved_as)
    elif (search := result.search) and search.undefined:
        render_case(console, "A side is undefined on this case:", describe_case(search.undefined.case))
    elif search and search.closest and not result.proof:
        render_case(
            console, f"Closest approach: {search.describe_closest_approach()}:", describe_case(search.closest.case)
        )
    if not result.request.reading and result.request.legend:
        print_line(console)
        print_paragraph(console, result.request.legend, label="Quantities", indent=0)
