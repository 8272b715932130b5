"""The output of `reproduce`."""

import math
from collections import Counter

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pfscheck.core.verdict import Verdict
from pfscheck.experiments import printed
from pfscheck.experiments.cells import Cell
from pfscheck.experiments.reproduction import Reproduction
from pfscheck.experiments.settings import ASSUMED, DIMENSION
from pfscheck.experiments.significance import RULE
from pfscheck.report.terminal.console import print_line

# In columns. On a narrower terminal the long-run column is omitted.
MIN_LONG_RUN_WIDTH = 90
# In columns. Text is never wrapped more narrowly.
MIN_TEXT_WIDTH = 20
# The limit on decimals that are added to show a small spread.
MAX_SPREAD_DECIMALS = 6
VERDICT_STYLES: dict[str, str] = {
    Verdict.REPRODUCED: "green",
    Verdict.NOT_REPRODUCED: "yellow",
    Verdict.INCONCLUSIVE: "magenta",
}
COLUMN_LEGEND = (
    "measured: the mean of the seeds shown ± the standard deviation of such a mean. off by: the paper's distance "
    "from the long-run mean, in standard deviations of a five-seed mean."
)


def _format_verdict(name: str, verdict: str, result: Reproduction) -> Text:
    has_changed = name in result.changed
    return Text(
        f"{verdict} (CHANGED)" if has_changed else verdict,
        "bold red" if has_changed else VERDICT_STYLES.get(verdict, ""),
    )


def _count_decimals(cell: Cell) -> int:
    """Return one more decimal than the paper prints for `cell`, or as many as its spread needs."""
    spread_decimals = -math.floor(math.log10(cell.spread)) if cell.spread else 0
    return max(cell.printed.decimals + 1, min(spread_decimals, MAX_SPREAD_DECIMALS))


def format_measurement(cell: Cell) -> str:
    """Return the measured value of `cell`, with its standard deviation if that is known and nonzero."""
    digits = _count_decimals(cell)
    return f"{cell.measured:.{digits}f}" + (f" ± {cell.spread:.{digits}f}" if cell.spread else "")


def _format_row(cell: Cell, result: Reproduction) -> dict[str, str | Text]:
    comparison = cell.comparison
    if comparison is None:
        return {"cell": cell.id, "measured": format_measurement(cell)}
    return {
        "cell": cell.id,
        "paper": cell.printed.text,
        "measured": format_measurement(cell),
        "long run": f"{comparison.mean:.{_count_decimals(cell)}f}",
        "off by": "-" if comparison.distance is None else f"{comparison.distance:.1f}",
        "verdict": _format_verdict(cell.id, cell.verdict, result) + (" *" if cell.lead else ""),
    }


def _build_table(result: Reproduction, paper_table: printed.PaperTable, width: int) -> Table:
    rows = [_format_row(cell, result) for cell in result.get_table_cells(paper_table)]
    headings = [heading for heading in rows[0] if heading != "long run" or width >= MIN_LONG_RUN_WIDTH]
    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="left" if heading in ("cell", "verdict") else "right", overflow="fold")
    for row in rows:
        table.add_row(*(row[heading] for heading in headings))
    return table


def _print_indented(console: Console, text: str | Text, indent: int = 2) -> None:
    """Print `text` wrapped at `indent` columns, with a hanging indent."""
    lines = (Text(text) if isinstance(text, str) else text).wrap(
        console, max(console.width - indent - 2, MIN_TEXT_WIDTH)
    )
    for number, line in enumerate(lines):
        line.rstrip()
        console.print(Text(" " * (indent + 2 if number else indent)) + line)


def _render_statements(result: Reproduction, console: Console) -> None:
    print_line(console, "\nStatements about the experiments", "bold")
    for lead, evaluation in result.leads:
        assessment = evaluation.assessment
        grade = f", {assessment.grade}" if assessment.grade else ""
        _print_indented(
            console, Text.assemble((lead.id, "bold"), ": ", _format_verdict(lead.id, evaluation.verdict, result), grade)
        )
        cells = ", ".join(cell.id for cell in result.cells if cell.lead == lead.id)
        lines = [f"Tested ({lead.source_location}): {lead.reading}", *evaluation.evidence]
        lines += [f"Limits: {assessment.limits}", f"Still stands: {lead.remaining_validity}"]
        for line in lines + ([f"* Bears on {cells}."] if cells else []):
            _print_indented(console, line, 4)
        print_line(console)


def _render_summary(result: Reproduction, console: Console) -> None:
    print_line(console, "Summary", "bold")
    for check in result.theorems:
        holding_count = check.runs - check.violated - check.undecided
        _print_indented(console, f"{check.id} held in {holding_count:,} of {check.runs:,} runs.")
        if check.first_violation:
            _print_indented(
                console, Text(f"VIOLATED in {check.violated:,}; first: {check.first_violation}", "bold red"), 4
            )
    if result.comparable:
        counts = Counter(cell.verdict for cell in result.cells)
        _print_indented(console, f"Cells: {', '.join(f'{count} {verdict}' for verdict, count in counts.items())}.")
        for cause, cells in result.causes.items():
            _print_indented(console, f"One cause, {cause}, accounts for {' and '.join(cells)}.", 4)
    else:
        _print_indented(console, f"Cells: not-comparable, since the paper's figures are for T = {printed.HORIZON:,}.")
    if result.changed:
        _print_indented(console, Text(f"Not the recorded verdict: {', '.join(result.changed)}.", "bold red"))
    if result.undecided:
        _print_indented(console, f"Could not be decided: {', '.join(result.undecided)}.")
    if result.comparable and not result.changed and not result.undecided:
        _print_indented(console, "Every verdict is the recorded one; the disagreements are known.")


def render_result(result: Reproduction, console: Console) -> None:
    """Print the tables, the statements and the summary of `result` on `console`."""
    seeds = "1 run" if result.seeds == 1 else f"mean of {result.seeds:,} runs"
    print_line(
        console,
        f"The paper's experiments: T = {result.horizon:,}, d = {DIMENSION}, {seeds}, seed {result.seed}",
        "bold",
    )
    if result.comparable:
        _print_indented(console, f"Rule: {RULE}")
        _print_indented(console, f"{COLUMN_LEGEND} *: see the statements below.")
    else:
        _print_indented(
            console, f"The paper's figures are for T = {printed.HORIZON:,}, so no cell or statement is judged."
        )
        _print_indented(console, "± is the standard deviation of the mean; it takes two seeds or more to estimate.")
    for paper_table in printed.TABLES:
        print_line(console, f"\nTable {paper_table.number}: {paper_table.title}", "bold")
        console.print(_build_table(result, paper_table, console.width))
    print_line(console, "\nAssumed where the paper is silent", "bold")
    for assumption in ASSUMED:
        _print_indented(console, assumption)
    if result.leads:
        _render_statements(result, console)
    else:
        print_line(console)
    _render_summary(result, console)
