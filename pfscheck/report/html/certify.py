"""The page of `certify`."""

from pfscheck.claims import EXTENSIONS, FORMAL
from pfscheck.claims.formatting import format_relation
from pfscheck.commands.certify.result import Certification
from pfscheck.report.figures.runs import plot_certification
from pfscheck.report.html.layout import render_template
from pfscheck.report.html.mathml import typeset_formula


def render_page(result: Certification) -> str:
    """Return the HTML page of the bounds in `result`."""
    drawings = plot_certification(result.curves, result.regret_bound)
    applied = [claim for claim in (*FORMAL, *EXTENSIONS) if any(bound.id == claim.id for bound in result.bounds)]
    formulas = [format_relation(clause.conclusion) for claim in applied for clause in claim.clauses]
    return render_template(
        "certify.html",
        seed=None,
        result=result,
        data=result.to_json(),
        drawings=drawings,
        formulas={conclusion.text: conclusion for conclusion in formulas},
        typeset=typeset_formula,
    )
