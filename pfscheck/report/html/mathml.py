"""Formulas as MathML, which a browser renders without scripts or network access."""

import re
from functools import lru_cache

from latex2mathml.converter import convert
from markupsafe import Markup

from pfscheck.claims.printer import Formula

_TOKEN = re.compile(r"\\(?:left|right)(?:\\.|.)|\\[a-zA-Z]+|\\.|.")
_OPENING_DELIMITERS = ("{", "(", "[", r"\left", r"\langle")
_CLOSING_DELIMITERS = ("}", ")", "]", r"\right", r"\rangle")
_BREAK_TOKENS = ("+", "-", "=", "<", ">", r"\leq", r"\geq", r"\quad")
_STEP_REFERENCE = re.compile(r"\((\d+)\)$")


def _split_at_line_breaks(latex: str) -> list[str]:
    """Return `latex` split before each operator outside all delimiters. Chromium never wraps a <math> element."""
    segments = [""]
    depth = 0
    for token in _TOKEN.findall(latex):
        depth += token.startswith(_OPENING_DELIMITERS) - token.startswith(_CLOSING_DELIMITERS)
        if depth == 0 and token in _BREAK_TOKENS and segments[-1].strip() not in ("", *_BREAK_TOKENS):
            segments.append("")
        segments[-1] += token
    return [segment.strip() for segment in segments]


@lru_cache(maxsize=4096)
def _convert_segment(latex: str, is_continuation: bool) -> Markup:
    # A sign after a relation is unary, and an empty left operand makes a leading sign binary.
    latex = re.sub(r"^(\\[lg]eq|[=<>]) - (.*)", r"\1 {- \2}", latex)
    mathml = convert("{}" + latex if is_continuation else latex)
    # As in TeX, the operators Π and Σ are upright.
    mathml = re.sub(r"<mi>(?=&#x003A[03];)", '<mi mathvariant="normal">', mathml)
    return Markup(re.sub(r"^<math[^>]*>", '<math displaystyle="true">', mathml))


def typeset_formula(formula: Formula, *, step_id_prefix: str | None = None) -> Markup:
    """Return `formula` as MathML segments between which a line can break, preceded by its hidden plain text.

    Args:
        formula: The output of the term printer. Its LaTeX is not escaped, so it must contain no user text.
        step_id_prefix: If set, a segment that ends in a step number links to the id of this prefix and that number.
    """
    elements = []
    for index, segment in enumerate(_split_at_line_breaks(formula.latex)):
        element = _convert_segment(segment, index > 0)
        reference = _STEP_REFERENCE.search(segment)
        if step_id_prefix is not None and reference:
            element = Markup('<a href="#{0}{1}" title="step {1}">{2}</a>').format(step_id_prefix, reference[1], element)
        elements.append(Markup('<span class="segment">{}</span>').format(element))
    return Markup('<span class="math"><span class="source-text">{}</span>{}</span>').format(
        formula.text, Markup().join(elements)
    )
