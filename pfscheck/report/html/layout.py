"""The Jinja environment of the pages. It escapes every value, so a user's text is never parsed as HTML."""

import base64
import itertools
from collections.abc import Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pfscheck.core.results import get_versions
from pfscheck.core.text import Line, LineKind, sanitize_text
from pfscheck.core.verdict import Verdict
from pfscheck.report.figures.canvas import Drawing
from pfscheck.report.html.prose import typeset_prose
from pfscheck.search.statistics import BIN_EDGES, SearchStatistics

PAPER_TITLE = "Data-Dependent Regret and Polyak Corrections for Constrained Online Convex Optimization"
# A longer list of costs or rounds is collapsed.
MAX_EXPANDED_LINE_COUNT = 3
COLLAPSED_GROUP_TITLES = {LineKind.COST: "The costs", LineKind.ROUND: "The rounds, one by one"}
# The CSS class and the icon of each verdict. The icon keeps color from being the only indicator.
VERDICT_STYLES = {
    **dict.fromkeys((Verdict.PROVED, Verdict.REPRODUCED, Verdict.CONFORMS, Verdict.HOLDS), ("good", "✓")),
    **dict.fromkeys((Verdict.TESTED, Verdict.SURVIVED), ("good", "○")),
    **dict.fromkeys((Verdict.REFUTED, Verdict.NOT_REPRODUCED, Verdict.DEVIATES, Verdict.VIOLATED), ("bad", "✗")),
    Verdict.VACUOUS: ("bad", "∅"),
    Verdict.INCONCLUSIVE: ("undecided", "?"),
    Verdict.NOT_COMPARABLE: ("undecided", "–"),
}


def _encode_data_uri(drawing: Drawing) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.export_image("svg")).decode()


def _list_histogram_bins(statistics: SearchStatistics) -> list[tuple[str, int, float]]:
    """Return each bin's upper edge, its count, and that count divided by the maximum count."""
    counts = statistics.histogram
    max_count = max(counts.values(), default=1)
    return [
        (f"{edge:g}".removeprefix("0"), counts[index], counts[index] / max_count)
        for index, edge in enumerate(BIN_EDGES)
    ]


def _get_line_kind(line: str) -> LineKind:
    return line.kind if isinstance(line, Line) else LineKind.OTHER


def group_lines(lines: Sequence[str]) -> list[tuple[str | None, list[str]]]:
    """Return `lines` in consecutive groups, each with its title if it is collapsed and None otherwise."""
    groups: list[tuple[str | None, list[str]]] = []
    for kind, members in itertools.groupby(lines, _get_line_kind):
        group = list(members)
        title = COLLAPSED_GROUP_TITLES.get(kind) if len(group) > MAX_EXPANDED_LINE_COUNT else None
        if groups and title is None and groups[-1][0] is None:
            groups[-1][1].extend(group)
        else:
            groups.append((title, group))
    return groups


@cache
def _create_environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "data_uri": _encode_data_uri,
        "bins": _list_histogram_bins,
        "printable": sanitize_text,
        "count": "{:,}".format,
        "prose": typeset_prose,
        "group_lines": group_lines,
    }
    environment.globals |= {"verdict_styles": VERDICT_STYLES, "paper": PAPER_TITLE, "Verdict": Verdict}
    return environment


def render_template(template_name: str, *, seed: int | None, **context: Any) -> str:
    """Return the page of `template_name` with the variables `context`. The footer shows `seed` unless it is None."""
    return _create_environment().get_template(template_name).render(seed=seed, versions=get_versions(), **context)
