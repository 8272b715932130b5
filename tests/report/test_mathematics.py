"""Formulas and prose are typeset and escaped, and a growth plot shows the rates of its finding."""

from xml.etree import ElementTree

import numpy as np
import pytest

from pfscheck.claims.printer import Formula
from pfscheck.commands.audit.catalog import CATALOG
from pfscheck.report.figures.growth import plot_growth
from pfscheck.report.html.mathml import typeset_formula
from pfscheck.report.html.prose import typeset_prose


def test_formula_breaks_only_outside_delimiters():
    html = typeset_formula(Formula("", r"a \leq - b + \left(c - d\right) + \frac{e + f}{g(h - i)}"))
    segments = ["".join(element.itertext()) for element in ElementTree.fromstring(html).iter("math")]
    assert segments == ["a", "≤−b", "+(c−d)", "+e+fg(h−i)"]


def test_formula_text_and_relation_are_escaped():
    source_text, *segments = ElementTree.fromstring(typeset_formula(Formula("a <b> c", "a < b > c")))
    assert source_text.text == "a <b> c"
    assert ["".join(segment.itertext()) for segment in segments] == ["a", "<b", ">c"]


def test_prose_typesets_only_symbols():
    assert typeset_prose("<i> eta_t <= G_f^2, beta, Theta and text.interior-alpha") == (
        "&lt;i&gt; <var>η<sub>t</sub></var> ≤ <var>G<sub>f</sub></var><sup>2</sup>, beta, Theta and text.interior-alpha"
    )


@pytest.mark.parametrize(
    ("claim_id", "measured", "claimed"),
    [("text.adaptive-rate", 0.5, 0), ("text.constant-regret", 0.5, 0), ("text.linear-correction", 0, 1)],
)
def test_growth_plot_shows_measured_and_claimed_rates(claim_id, measured, claimed):
    *lines, bound = plot_growth(CATALOG[claim_id].finding.growth).figure.axes[0].get_lines()
    slopes = [np.divide(*np.diff(np.log(line.get_xydata()[-2:]), axis=0)[0][::-1]) for line in lines]
    assert slopes == pytest.approx([measured, claimed], abs=0.05)
    sign = 1 if "lower" in bound.get_label() else -1
    assert (sign * (lines[0].get_ydata() - bound.get_ydata()) >= -1e-9).all()
