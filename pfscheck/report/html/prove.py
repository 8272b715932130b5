"""The page of `prove`."""

from pfscheck.commands.prove.result import ProofResult
from pfscheck.core.results import format_command, get_attributes
from pfscheck.proofs.prove import STEP_EXPLANATION
from pfscheck.report.figures.runs import plot_counterexample
from pfscheck.report.html.layout import render_template
from pfscheck.report.html.proofs import PageProofs, build_proof_context
from pfscheck.report.latex import format_document, format_proposition


def render_page(result: ProofResult) -> str:
    """Return the HTML page of `result`, with its proof or its counterexample."""
    options = get_attributes(result, "seed profile") | {
        "cases": result.requested_case_count,
        "best": result.best and result.best.name,
    }
    given, conclusion = format_proposition(result) if result.proof else ([], None)
    proofs = {"claim": (result.statement.claim, result.proof)} if result.proof else {}
    return render_template(
        "prove.html",
        seed=result.seed,
        result=result,
        given=given,
        conclusion=conclusion,
        step_explanation=STEP_EXPLANATION,
        latex=format_document(result).splitlines() if result.proof else (),
        drawing=result.refutation and plot_counterexample(result.refutation[1]),
        command=format_command(
            "prove", *result.request.options, **options, coq=bool(result.proof and result.proof.coq)
        ),
        **build_proof_context(PageProofs(proofs, has_user_ids=True)),
    )
