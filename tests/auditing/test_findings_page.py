"""docs/findings.md says what the product does."""

import re

import numpy as np
import pytest

from pfscheck import Params, Problem, oracles, problems, run
from pfscheck.claims.grades import GRADES
from pfscheck.commands.audit.catalog import CATALOG
from pfscheck.commands.audit.coverage import COVERAGE
from tests.manual import read_page

SECTIONS = {section.partition("\n")[0]: section for section in read_page("docs/findings.md").split("\n## ")}


def format_coverage_rows():
    for before, passage in zip((None, *COVERAGE), COVERAGE, strict=False):
        section = "" if before and before.section == passage.section else passage.section
        ids = ", ".join(f"`{name}`" for name in passage.ids) or "not in the audit"
        yield f"| {section} | {passage.statement} | {ids} | {passage.left_out} |"


def test_coverage_table_matches_source():
    assert SECTIONS["What is covered"].partition("|---|\n")[2].splitlines() == list(format_coverage_rows())


@pytest.mark.parametrize("grade", GRADES)
def test_finding_is_listed_under_its_grade(grade):
    named = set(re.findall(r"`([\w.-]+)`", SECTIONS[f"{grade.capitalize()} findings"])) & set(CATALOG)
    assert named == {
        name for name, subject in CATALOG.items() if subject.assess_verdict(subject.expected).grade == grade
    }
    assert f"| `{grade}` | {GRADES[grade]} |" in read_page("docs/findings.md")


def test_steady_state_term_attained_at_zero_gamma():
    # At the centre the subgradient is zero, so nothing pulls the first step back to this tiny set.
    problem = Problem(problems.Ball([0], 1e-6), [[-1.0]] * 2, [0.0], R=2)
    assert problem.gamma == pytest.approx(0, abs=1e-12)
    assert run(problem, Params(eta=1)).g.max() == pytest.approx(problem.G_g * problem.G_f / problem.xi, rel=1e-5)


@pytest.mark.parametrize("k", [1 / 16, 1 / 32])
def test_narrow_wedge_attains_quarter_of_distance_bound(k):
    """properties/test_power.py has the values of g."""
    wedge = problems.Polytope([[k, 1], [k, -1], [-1, 0]], [0, 0, 1], inside=[-0.5, 0])
    eta = k**2 / 8
    problem = Problem(wedge, np.tile([-1.0, 0], (round(2 / k**2), 1)), [0, 0], R=2)
    distance = oracles.distance(problem, run(problem, Params(eta=eta)).x[-1]).low
    assert distance / (eta * problem.G_f / problem.xi) == pytest.approx(1 / 4, rel=0.1)
