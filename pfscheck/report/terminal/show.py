"""The output of `show`: the list of claims, or the details of one."""

from collections.abc import Sequence

from rich.console import Console

from pfscheck.claims import Claim
from pfscheck.claims.formatting import FormattedClause, format_claim
from pfscheck.commands.audit.catalog import GROUPS, Subject
from pfscheck.proofs.axioms import AXIOMS
from pfscheck.proofs.prove import ProofReport
from pfscheck.report.terminal.console import print_line, print_paragraph


def render_list(subjects: Sequence[Subject], console: Console) -> None:
    """Print the id, title and source location of each of `subjects`, by group, on `console`."""
    for group, heading in GROUPS.items():
        if members := [subject for subject in subjects if subject.group == group]:
            print_line(console, heading, "bold")
            for subject in members:
                location = f" ({subject.source_location})" if subject.source_location else ""
                print_line(console, f"  {subject.id:<33}{subject.title}{location}")


def _render_clause(clause: FormattedClause, console: Console) -> None:
    for label, formulas in (("given", clause.given), ("in each round with", clause.when)):
        print_paragraph(console, ",  ".join(formula.text for formula in formulas), label=label)
    if clause.is_per_round and not clause.when:
        print_line(console, "  in each round:")
    print_line(console, f"      {clause.conclusion.text}", "cyan")


def _render_statement(heading: str, claim: Claim, console: Console) -> None:
    formatted = format_claim(claim)
    print_line(console, f"\n{heading}, for {', '.join(formatted.algorithms)}", "bold")
    if claim.constant_gradient:
        print_line(console, "  on the family g(x) = ||x||^2/r^2 - 1, f_t(x) = <slope, x>, x_1 = 0")
    for number, clause in enumerate(formatted.clauses, 1):
        if len(formatted.clauses) > 1:
            print_line(console, f"  Part {number}")
        _render_clause(clause, console)
    print_line(console, "  where")
    for symbol, meaning in formatted.symbols:
        print_line(console, f"    {symbol.text:<17}{meaning}")


def _render_proof(proof: ProofReport, console: Console) -> None:
    print_line(console, "\nProof steps, as the kernel has just accepted them", "bold")
    for section in proof.sections:
        print_line(console, f"  {section.title}")
        for line in section.lines:
            label = f"({line.number}) {line.name}" if line.number else line.name
            print_paragraph(console, line.statement, label=label, indent=4 + 2 * line.depth)
            print_paragraph(console, ", ".join(line.sources), label="by", indent=8 + 2 * line.depth)
    print_paragraph(console, "; ".join(proof.notation), label="Notation")
    print_paragraph(console, ", ".join(proof.rests_on), label="Results cited")
    print_paragraph(console, ", ".join(proof.definitions), label="Definitions used")
    print_line(console, "\nAxioms used" + ("" if proof.axioms else ": none"), "bold")
    for axiom in AXIOMS:
        if axiom.name in proof.axioms:
            print_paragraph(console, f"{axiom.prose_statement} ({axiom.source})", label=axiom.name)


def render_result(subject: Subject, proof: ProofReport | None, objection: str, console: Console) -> None:
    """Print `subject` on `console` with its `proof`, or with the reason `objection` if `proof` is None."""
    print_line(console, f"{subject.id}: {subject.title}", "bold")
    print_paragraph(console, subject.source_location, label="Place in the paper")
    print_paragraph(
        console, f"{subject.expected} (`pfscheck audit {subject.id}` computes it)", label="Verdict on record"
    )
    print_paragraph(console, subject.reading, label="Reading")
    print_paragraph(console, subject.assess_verdict().limits, label="Limits")
    print_paragraph(console, subject.remaining_validity, label="What stands")
    if subject.claim is not None:
        print_paragraph(console, subject.claim.gap, label="Gap in the printed proof")
        print_line(console, "\nHypotheses", "bold")
        for hypothesis in (*format_claim(subject.claim).assumptions, "x_1 lies in the ball, and 0 <= rho <= epsilon"):
            print_line(console, f"  {hypothesis}")
        _render_statement("Statement", subject.claim, console)
    if subject.finding is not None and subject.finding.rebuttal is not None:
        _render_statement("Rebuttal", subject.finding.rebuttal, console)
    if proof is not None:
        _render_proof(proof, console)
    else:
        print_paragraph(console, objection, label="No proof", indent=0)
