"""`pfscheck prove` as a Python call."""

from collections.abc import Sequence
from dataclasses import replace

from pfscheck.claims.statement import parse_statement
from pfscheck.commands.coq import check_proof_in_coq
from pfscheck.commands.falsify.search import Falsifier
from pfscheck.commands.prove.best import find_best_constant
from pfscheck.commands.prove.result import ProofResult
from pfscheck.commands.prove.verdict import decide_claim
from pfscheck.core.results import validate_profile
from pfscheck.core.workers import Progress, Workers
from pfscheck.proofs.coq.build import find_coq
from pfscheck.search.survey import validate_search_options


def prove(
    text: str,
    given: str | Sequence[str] = (),
    *,
    algorithm: str = "ogd",
    step: str | None = None,
    best: str | None = None,
    coq: bool = False,
    seed: int = 0,
    profile: str = "default",
    cases: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> ProofResult:
    """Prove an inequality for every run that meets the conditions, or find an exact counterexample.

    The parameters that are not listed here are those of `falsify`, and control the search for a counterexample.

    Args:
        text: The inequality.
        given: The conditions.
        best: The name of an unknown constant in `text`, whose best value is to be found.
        coq: Whether Coq checks the proof too.

    Returns:
        The result, whose verdict is proved, refuted, vacuous or inconclusive.

    Raises:
        UsageError: An argument is invalid.
    """
    seed, cases = validate_search_options(seed, cases)
    coq_installation = find_coq() if coq else None
    with Workers(jobs, scheduler) as workers:
        falsifier = Falsifier(workers, seed, validate_profile(profile), cases, progress)
        if best is not None:
            result = find_best_constant(best, text, given, algorithm, step, falsifier)
        else:
            result = decide_claim(parse_statement(text, given, algorithm, step), falsifier)
    result = replace(result, requested_case_count=cases)
    return check_proof_in_coq(result, coq_installation, jobs, progress) if coq_installation else result
