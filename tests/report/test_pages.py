"""Each page is one file that needs no network, and escapes a user's text."""

import re
import shlex
from xml.etree import ElementTree

import numpy as np
import pytest

import pfscheck
from pfscheck.cli import main
from pfscheck.commands.audit.catalog import CATALOG
from pfscheck.core.text import Line, LineKind
from pfscheck.problems import Diamond, Linear
from pfscheck.proofs.prove import CitationKind, prove_claim
from pfscheck.report.figures.runs import plot_iterates
from pfscheck.report.html.graph import compute_graph_layout
from pfscheck.report.html.layout import COLLAPSED_GROUP_TITLES, group_lines
from pfscheck.report.html.mathml import typeset_formula
from pfscheck.report.html.proofs import PageProofs
from tests.pages import Page

MARKUP = "<script>alert(1)<"


def render_page(tmp_path, status, *arguments):
    assert main([*map(str, arguments), "--html", str(tmp_path / "page.html")]) == status
    return Page((tmp_path / "page.html").read_text(encoding="utf-8"))


def test_automatic_proof_is_typeset_and_linked(tmp_path):
    tuned = ["--given", "rho == 0", "--given", "eta == 2*R/(G_f*sqrt(T))"]
    page = render_page(tmp_path, 0, "prove", "regret <= 2*R*G_f*sqrt(T)", *tuned, "--profile", "quick", "-j", 1)
    assert "#result:theorem-1.regret" in page.addresses
    assert any(url.startswith("#claim:0:") for url in page.addresses)
    assert page.source.count('class="math"') > page.tags.count("li") > 1


def test_user_claim_with_paper_id_has_no_grade_and_unchanged_text(tmp_path):
    file = tmp_path / "claims.toml"
    file.write_text('[[claim]]\nid = "step.abel-equality"\nsays = "eta_t <= rho"\nexpect = "refuted"\n')
    page = render_page(tmp_path, 0, "audit", "--claims", file, "--profile", "quick", "-j", 1)
    assert "eta_t <= rho✗ refuted" in page.text
    assert [phrase for phrase in ("minor", "Limits", "What is covered") if phrase in page.text] == []


def test_partial_audit_page(tmp_path):
    """tests/auditing/test_command.py reads the page of the whole audit."""
    page = render_page(tmp_path, 0, "audit", "lemma-3", "text.tuning", "--cases", 10, "--seed", 7, "-j", 1)
    assert re.search("Formal results: 1 proved.*pfscheck audit text.tuning-diagnostic --seed 7.*Seed 7", page.text)
    assert page.tags.count("img") == 1
    # Lemma 1 was not audited, so the page states what the steps cite of it.
    assert "each point of Xρ by its squared length. If" in page.text
    (collapsed,) = re.findall(r"<summary>The rounds, one by one</summary>(.*?)</details>", page.source, re.S)
    assert collapsed.count("<span>t = ") == page.source.count("<span>t = ") > 3
    assert "left side" not in collapsed


@pytest.mark.parametrize(
    ("status", "command"),
    [
        (1, "falsify 'T<=1' --given 'd>=1' --step eta/t --seed 3 --profile quick --cases 7"),
        (0, "prove 'T>=1' --algorithm ada --profile quick --cases 7"),
        (0, "audit corollary-3.regret --profile quick --cases 40 --oracle cvxpy"),
    ],
)
def test_page_contains_reproducing_command(tmp_path, status, command):
    assert f"pfscheck {command}" in render_page(tmp_path, status, *shlex.split(command), "-j", 1).text


@pytest.mark.slow
def test_every_derivation_step_has_citations_and_valid_mathml():
    claims = [subject.claim for subject in CATALOG.values() if subject.group == "formal"]
    proofs = PageProofs({claim.id: (claim, prove_claim(claim)) for claim in claims}, has_user_ids=False)
    steps = [step for sections in proofs.sections.values() for section in sections for step in section.steps]
    assert {citation.kind for step in steps for citation in step.line.citations} == set(CitationKind) - {
        CitationKind.USER_CLAIM
    }
    for step in steps:
        _, *segments = ElementTree.fromstring(typeset_formula(step.formula))
        assert not any("\\" in text for segment in segments for text in segment.itertext())


def test_lines_are_collapsed_by_kind_and_not_by_text():
    others = [Line("t = 1")] * 4 + [Line("short list", LineKind.ROUND), "no kind"]
    costs = [Line("any text", LineKind.COST)] * 4
    assert group_lines(others + costs) == [(None, others), (COLLAPSED_GROUP_TITLES[LineKind.COST], costs)]


def test_graph_omits_transitive_edge():
    graph = compute_graph_layout({"a": [], "b": ["a"], "c": ["a", "b"], "alone": []})
    assert [node.id for node in sorted(graph.nodes, key=lambda node: node.x)] == ["a", "b", "c"]
    assert len(graph.edges) == 2


@pytest.mark.parametrize(("d", "label"), [(1, "$H_{1}$"), (2, r"$X_\rho$"), (3, "$g(x_t)$")])
def test_counterexample_plot_legend_by_dimension(d, label):
    problem = pfscheck.Problem(Diamond(np.zeros(d), 1), [Linear(np.ones(d))] * 2, np.ones(d), R=2)
    case = pfscheck.Case(problem, pfscheck.Params(eta=0.5, rho=0.25))
    iterates = pfscheck.run(problem, case.params).x
    iterates[2] = np.nan
    (legend,) = plot_iterates(case, iterates, 1).figure.legends
    assert label in [text.get_text() for text in legend.get_texts()]


@pytest.mark.parametrize(
    ("inequality", "status", "expected"),
    [
        ("dist_next<=dist_t", 1, "left side"),
        ("dist_t<=2*R", 0, "The closest approach"),
        ("1/dist_t>=0", 3, "no verdict"),
    ],
)
@pytest.mark.usefixtures("brief_search")
def test_falsify_page(tmp_path, inequality, status, expected):
    page = render_page(tmp_path, status, "falsify", inequality, "--given", "T<9", "--profile", "quick", "-j", 1)
    assert expected in page.text
    assert f"{inequality} For OGD-PFS, given T<9" in page.text


def test_plot_computes_step_size_from_problem_constants():
    problem = pfscheck.Problem(Diamond(np.zeros(2), 1), [Linear([3, 4])] * 4, [0, 0], R=2)
    case = pfscheck.Case(problem, pfscheck.Params(step="R/(G_f*sqrt(T))"))
    lines = plot_iterates(case, case.trajectory.x, 1).figure.axes[0].get_lines()
    (y,) = (line.get_xydata()[0] for line in lines if line.get_label() == "$y_{1}$")
    assert y == pytest.approx([-0.6, -0.8])


@pytest.mark.slow
@pytest.mark.usefixtures("few_cases")
def test_check_page_escapes_path_and_target_output(tmp_path):
    target = tmp_path / f"{MARKUP}.py"
    target.write_text(f"def step(x, grad, g, s, eta, rho, R):\n    raise ValueError('{MARKUP}/script>')\n")
    page = render_page(tmp_path, 1, "check", f"{target}:step")
    assert f"{MARKUP}.py:step" in page.text
    assert f"ValueError: {MARKUP}/script>" in page.text


@pytest.mark.usefixtures("few_cases")
def test_check_page_for_conforming_implementation(tmp_path):
    assert "✓ conforms" in render_page(tmp_path, 0, "check", "pfscheck:step").text


@pytest.mark.parametrize(
    ("second_iterate", "status", "expected"), [("-0.5", 0, "✓ conforms"), ("0.5", 1, "The first wrong update")]
)
def test_trace_page(tmp_path, second_iterate, status, expected):
    file = tmp_path / f"{MARKUP}.csv"
    file.write_text(
        f"x1,grad1,g,s1\n0.000001,1.000001,-0.999999,1.000000\n{second_iterate}00000,1.000000,-0.500000,-1.000000\n"
    )
    page = render_page(tmp_path, status, "trace", file, "--radius", 1, "--eta", 0.5)
    assert expected in page.text
    assert MARKUP in page.text


@pytest.mark.slow
def test_reproduce_page(tmp_path):
    page = render_page(tmp_path, 0, "reproduce", "--horizon", 60, "--seeds", 2, "-j", 1)
    assert page.tags.count("img") == 7
    assert "no cell is judged" in page.text
