"""The output of `falsify`, and of replaying an exact counterexample."""

from collections.abc import Iterable

from rich.console import Console

from pfscheck.algorithms.case import describe_case
from pfscheck.commands.falsify.result import Falsification
from pfscheck.commands.replay import ExactReplay
from pfscheck.core.results import format_command, format_path_argument
from pfscheck.core.verdict import Verdict
from pfscheck.exact import Confirmation
from pfscheck.report.terminal.console import print_headline, print_line, print_paragraph

CONFIRMATION_NOTE = "confirmed without floating point, the four assumptions included"
# In characters. A longer line of a case is truncated.
MAX_LINE_LENGTH = 400


def render_case(console: Console, heading: str, lines: Iterable[str]) -> None:
    """Print `heading` and the indented `lines` of a case on `console`."""
    print_line(console, f"\n{heading}")
    for line in lines:
        print_line(
            console,
            f"  {line}" if len(line) <= MAX_LINE_LENGTH else f"  {line[:MAX_LINE_LENGTH]} [cut; --json has it all]",
        )


def render_counterexample(console: Console, heading: str, confirmation: Confirmation, saved_as: str | None) -> None:
    """Print `confirmation` under `heading`, and the command that replays the file `saved_as`, if any."""
    render_case(console, f"{heading}, {CONFIRMATION_NOTE}:", confirmation.lines)
    if saved_as:
        print_line(console, f"\nRun it again with: {format_command('replay', format_path_argument(saved_as))}")
    else:
        print_line(console, "\nKeep it with --save FILE.")


def _format_round(round_number: int | None) -> str:
    return f"in round {round_number} of" if round_number else "on"


def render_result(result: Falsification, console: Console, saved_as: str | None = None) -> None:
    """Print the search `result` on `console`. `saved_as` is the path of the saved counterexample, if any."""
    statistics = result.statistics
    print_headline(console, result, f"{result.verdict}{' (partial)' if result.partial else ''}: {result.statement}")
    print_paragraph(console, result.statement.reading, label="Read as", indent=0)
    print_paragraph(console, result.statement.legend, label="Quantities", indent=0)
    print_line(
        console, f"Cases tried: {statistics.cases:,}; rounds in all: {statistics.rounds:,}; seed: {result.seed}."
    )
    if result.confirmation:
        render_counterexample(console, "A counterexample", result.confirmation, saved_as)
        return
    if result.inconclusive_reason:
        print_paragraph(console, f"No verdict, because {result.inconclusive_reason}.", indent=0)
        if result.undefined:
            print_paragraph(console, 'Leave such cases out with a condition, such as --given "G_T > 0".', indent=0)
            render_case(
                console,
                f"Undefined {_format_round(result.undefined.round)} this case:",
                describe_case(result.undefined.case),
            )
        elif statistics.undecided_samples:
            sample = statistics.undecided_samples[0]
            render_case(
                console, f"Undecided {_format_round(sample.outcome.round)} this case:", describe_case(sample.case)
            )
    else:
        undecided = f" ({statistics.inconclusive:,} could not be decided)" if statistics.inconclusive else ""
        print_paragraph(console, f"None is a counterexample{undecided}. {result.describe_proof()}", indent=0)
        print_paragraph(console, result.describe_coverage(), indent=0)
        if result.closest:
            render_case(
                console, f"Closest approach: {result.describe_closest_approach()}:", describe_case(result.closest.case)
            )


def render_replay(result: ExactReplay, console: Console) -> None:
    """Print the replay `result` on `console`."""
    print_headline(console, result, f"{result.verdict}: {result.title}")
    if result.verdict == Verdict.REFUTED:
        render_case(console, f"The saved case is a counterexample, {CONFIRMATION_NOTE}:", result.confirmation.lines)
    else:
        finding = "is no counterexample" if result.verdict == Verdict.SURVIVED else "cannot be decided"
        render_case(
            console, f"The saved case {finding}: {result.confirmation.reason}.", describe_case(result.confirmation.case)
        )
