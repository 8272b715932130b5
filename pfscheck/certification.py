"""`pfscheck.certify`: the certification of one run, with its progress bar and its page."""

import sys
from contextlib import AbstractContextManager, nullcontext

from pfscheck.algorithms import Params
from pfscheck.commands.certify.result import Certification
from pfscheck.commands.certify.run import certify_run
from pfscheck.core.workers import Progress
from pfscheck.problems.problem import Problem


class CertificationReport(Certification):
    """A `Certification` that can render itself."""

    def to_html(self) -> str:
        """Return one self-contained page with plots."""
        from pfscheck.report.html.certify import render_page

        return render_page(self)


def _open_progress(progress: Progress | None) -> AbstractContextManager[Progress]:
    if progress is None and sys.stderr is not None and sys.stderr.isatty():
        from pfscheck.report.terminal.console import show_progress

        return show_progress("Certifying")
    return nullcontext(progress or (lambda done, total: None))


def certify(problem: Problem, params: Params, *, progress: Progress | None = None) -> CertificationReport:
    """Run an algorithm on a problem, and compare every guarantee that applies with the run.

    Args:
        problem: The constraint, the costs and the start.
        params: The algorithm and its parameters.
        progress: Called periodically with the work done and the total. By default a terminal gets a progress bar.

    Returns:
        The regret, the bounds, and warnings about bounds that are true but useless.
    """
    with _open_progress(progress) as report_progress:
        return CertificationReport(**vars(certify_run(problem, params, report_progress)))
