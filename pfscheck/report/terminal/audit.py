"""The output of `audit`: the upheld claims, the findings by grade, a row for each claim, and the counts."""

from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from pfscheck.algorithms.case import describe_case
from pfscheck.claims.grades import GRADES
from pfscheck.commands.audit.catalog import GROUPS
from pfscheck.commands.audit.result import Audit, Entry
from pfscheck.commands.audit.summary import (
    format_tightness,
    group_findings,
    list_alerts,
    list_proof_gaps,
    summarize_upheld_claims,
    summarize_verdicts,
)
from pfscheck.core.verdict import Verdict
from pfscheck.report.terminal.console import print_line, print_paragraph

# An audit of more claims prints the evidence only for failures, which keeps the output short.
MAX_DETAILED_CLAIM_COUNT = 3
VERDICT_STYLES = {
    Verdict.PROVED: "green",
    Verdict.REPRODUCED: "green",
    Verdict.TESTED: "cyan",
    Verdict.INCONCLUSIVE: "yellow",
}
ROW_FORMAT = "{:<34}{:<15}{:>7}{:>11}{:>10}"
COQ_COLUMN_FORMAT = "{:>9}"
# The columns of the terminal that the titles need.
TITLE_WIDTH = 42


def _format_row(entry: Entry, with_title: bool, with_coq: bool) -> Text:
    was_searched = entry.subject.claim is not None and entry.subject.finding is None
    counts = f"{entry.tally.cases:,}", f"{entry.tally.nontrivial:,}" if was_searched else "-"
    row = Text(ROW_FORMAT.format(f"  {entry.id}", f" {entry.verdict}", *counts, format_tightness(entry)))
    row.highlight_words(
        [f" {entry.verdict} "], "bold red" if entry.has_failed else VERDICT_STYLES.get(entry.verdict, "magenta")
    )
    if with_coq:
        row.append(COQ_COLUMN_FORMAT.format("checked" if entry.proof and entry.proof.coq else "-"))
    if not entry.is_as_expected:
        return row.append(f"  expected {entry.subject.expected}", "bold")
    return row.append(f"  {entry.grade or entry.subject.title}", "dim") if with_title else row


def _render_details(entry: Entry, console: Console, *, with_evidence: bool = True) -> None:
    subject = entry.subject
    samples = entry.tally.violations + entry.tally.undecided_samples
    print_line(console, f"\n{entry.id} ({subject.source_location}): {entry.verdict}", "bold")
    print_paragraph(console, str(subject.statement or ""), label="Claim")
    print_paragraph(console, subject.reading, label="Reading tested")
    print_paragraph(console, entry.assessment.defect, label="Finding")
    print_paragraph(console, entry.assessment.limits, label="Limits")
    if not with_evidence:
        return
    print_paragraph(console, " ".join(entry.evidence), label="Evidence")
    for warning in entry.warnings:
        print_paragraph(console, warning, label="Warning")
    case_lines: Sequence[str] = ()
    if entry.counterexample:
        case_lines = entry.counterexample.lines
    elif samples:
        case_lines = describe_case(samples[0].case)
    for line in case_lines:
        print_line(console, f"    {line}")
    print_paragraph(console, subject.remaining_validity, label="What stands")


def _render_findings(audit: Audit, console: Console) -> None:
    if upheld_summary := summarize_upheld_claims(audit):
        # Failures are printed before the summary of upheld claims.
        for line in list_alerts(audit):
            print_line(console, f"{line}\n", "bold red")
        print_line(console, "What holds", "bold green")
        for line in upheld_summary:
            print_paragraph(console, line, hanging_indent=2)
        print_line(console)
    for grade, entries in group_findings(audit).items():
        print_line(console, f"{grade.capitalize()} findings. {GRADES[grade]}", "bold magenta")
        for entry in entries:
            _render_details(entry, console, with_evidence=len(audit.claims) <= MAX_DETAILED_CLAIM_COUNT)
        print_line(console)


def _render_readings(audit: Audit, console: Console) -> None:
    """Print how each claim of a file was parsed, and then the meaning of each quantity once."""
    statements = {entry.id: entry.subject.statement for entry in audit.claims if entry.subject.statement}
    if not statements:
        return
    print_line(console, "Read as", "bold")
    meanings: dict[str, str] = {}
    for claim_id, statement in statements.items():
        reading = statement.reading or "; given ".join([statement.text, *statement.given])
        print_paragraph(console, f"{reading}  [{statement.algorithm}]", label=claim_id)
        meanings |= statement.meanings
    if meanings:
        print_line(console, "Quantities", "bold")
    for name, meaning in meanings.items():
        print_paragraph(console, meaning, label=name)
    print_line(console)


def render_result(audit: Audit, console: Console) -> None:
    """Print the findings, the verdict table and the summary of `audit` on `console`."""
    _render_findings(audit, console)
    _render_readings(audit, console)
    columns = ROW_FORMAT.format("claim", " verdict", "cases", "nontrivial", "tightness")
    if audit.coq:
        columns += COQ_COLUMN_FORMAT.format("Coq")
    with_titles = console.width >= len(columns) + TITLE_WIDTH
    print_line(console, columns, "bold")
    for group, heading in GROUPS.items():
        if entries := [entry for entry in audit.claims if entry.subject.group == group]:
            print_line(console, heading, "bold")
            for entry in entries:
                console.print(_format_row(entry, with_titles, bool(audit.coq)), soft_wrap=True)
    for entry in audit.claims:
        is_unexpected = not entry.is_as_expected and not audit.partial
        if (
            is_unexpected
            or entry.has_failed
            or (entry.evidence and not entry.grade and len(audit.claims) <= MAX_DETAILED_CLAIM_COUNT)
        ):
            _render_details(entry, console)
    if gaps := list_proof_gaps(audit):
        print_line(console, "\nGaps in the printed proofs, closed in the checked ones", "bold")
        for claim_id, gap in gaps:
            print_paragraph(console, gap, label=claim_id)
    print_line(console)
    for line in summarize_verdicts(audit):
        print_line(console, line, "bold")
    print_paragraph(console, str(audit.oracle), indent=0)
    hint = "Tightness is the largest ratio of a bound's small side to its large. "
    if group_findings(audit):
        hint += "The grades are model-labelled. "
    hint += "`pfscheck prove` prints a proof." if audit.file else "`pfscheck show ID` gives the details."
    print_paragraph(console, f"Seed {audit.seed}, {audit.profile} profile. {hint}", indent=0)
