"""The page of `audit`."""

from functools import partial

from pfscheck.claims.grades import GRADES
from pfscheck.commands.audit.catalog import GROUPS
from pfscheck.commands.audit.coverage import COVERAGE
from pfscheck.commands.audit.result import Audit
from pfscheck.commands.audit.summary import (
    format_tightness,
    group_findings,
    list_alerts,
    list_proof_gaps,
    summarize_upheld_claims,
    summarize_verdicts,
)
from pfscheck.core.results import format_command, get_attributes
from pfscheck.core.verdict import Verdict
from pfscheck.report.figures.growth import plot_growth
from pfscheck.report.figures.runs import plot_counterexample
from pfscheck.report.html.graph import compute_graph_layout
from pfscheck.report.html.layout import render_template
from pfscheck.report.html.proofs import PageProofs, build_proof_context


def _collect_dependencies(audit: Audit) -> dict[str, tuple[str, ...]]:
    dependencies: dict[str, tuple[str, ...]] = {}
    for entry in audit.claims:
        if entry.proof:
            # An id in a claims file may equal one of the paper's, so only earlier claims of the file are dependencies.
            cited_ids = entry.proof.rests_on
            dependencies[entry.id] = tuple(cited for cited in cited_ids if not audit.file or cited in dependencies)
    return dependencies


def render_page(audit: Audit) -> str:
    """Return the HTML page of `audit`."""
    rests_on = _collect_dependencies(audit)
    proofs = {
        entry.id: (claim, entry.proof) for entry in audit.claims if entry.proof and (claim := entry.subject.proof_goal)
    }
    groups = {
        heading: [entry for entry in audit.claims if entry.subject.group == group] for group, heading in GROUPS.items()
    }
    options = {"claims": audit.file} | get_attributes(audit, "seed profile cases")
    return render_template(
        "audit.html",
        seed=audit.seed,
        audit=audit,
        groups={heading: entries for heading, entries in groups.items() if entries},
        ids={entry.id for entry in audit.claims},
        conclusion=summarize_verdicts(audit),
        proof_gaps=list_proof_gaps(audit),
        graph=compute_graph_layout(
            {entry.id: rests_on[entry.id] for entry in audit.claims if entry.verdict == Verdict.PROVED}
        ),
        used_by={entry.id: [name for name, cited in rests_on.items() if entry.id in cited] for entry in audit.claims},
        alerts=list_alerts(audit),
        upheld_summary=summarize_upheld_claims(audit),
        findings=group_findings(audit),
        grades=GRADES,
        coverage=() if audit.file else COVERAGE,
        command=partial(format_command, "audit", **options, oracle=audit.oracle.name, coq=bool(audit.coq)),
        format_tightness=format_tightness,
        plot_growth=plot_growth,
        plot_counterexample=plot_counterexample,
        **build_proof_context(PageProofs(proofs, has_user_ids=bool(audit.file))),
    )
