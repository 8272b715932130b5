"""`pfscheck audit` as a Python call."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pfscheck.commands.audit import verdicts
from pfscheck.commands.audit.catalog import Subject
from pfscheck.commands.audit.claims_file import Selection, audit_file, select_claims
from pfscheck.commands.audit.result import Audit, Entry, OptimumSource
from pfscheck.commands.coq import check_audit_in_coq
from pfscheck.commands.falsify.search import Falsifier
from pfscheck.core.errors import UsageError
from pfscheck.core.results import validate_choice, validate_profile
from pfscheck.core.workers import Progress, Workers
from pfscheck.experiments.claims import evaluate_experiment_claims
from pfscheck.problems import Constraint, Linear, Problem
from pfscheck.problems.constraint import validate_constraint
from pfscheck.proofs.coq.build import find_coq
from pfscheck.search.survey import run_search, validate_search_options

ORACLES = ("fast", "cvxpy")


def _audit_catalog(
    subjects: Sequence[Subject], falsifier: Falsifier, constraint: Constraint | None, oracle: str
) -> Audit:
    """Audit the paper's `subjects` with the workers and the search options of `falsifier`."""
    extra_jobs: list[Callable[[], Any]] = [
        partial(verdicts.attempt_subject_proofs, [subject.id for subject in subjects if subject.claim]),
        partial(evaluate_experiment_claims, [subject.id for subject in subjects if not subject.claim], falsifier.seed),
        partial(verdicts.examine_findings, [subject.id for subject in subjects if subject.finding]),
    ]
    search = run_search(
        [subject.claim for subject in subjects if subject.claim and not subject.finding],
        falsifier.workers,
        seed=falsifier.seed,
        profile=falsifier.profile,
        cases=falsifier.cases,
        constraint=constraint,
        by_cvxpy=oracle == "cvxpy",
        extra_jobs=extra_jobs,
        progress=falsifier.progress,
    )
    attempts, experiments, examinations = (search.job_results.get(index, {}) for index in range(len(extra_jobs)))

    def create_entry(subject: Subject) -> Entry:
        if subject.claim is None:
            return verdicts.create_experiment_entry(subject, experiments.get(subject.id))
        attempt = attempts.get(subject.id, verdicts.INTERRUPTED_ATTEMPT)
        if subject.finding is None:
            return verdicts.create_claim_entry(subject, subject.claim, search.statistics[subject.id], attempt)
        return verdicts.create_finding_entry(subject, subject.finding, examinations.get(subject.id), attempt)

    return Audit(
        claims=tuple(map(create_entry, subjects)),
        seed=falsifier.seed,
        profile=falsifier.profile,
        cases=falsifier.cases,
        runs=search.counts["runs"],
        partial=search.is_partial,
        oracle=OptimumSource(oracle, search.counts["checked"], search.counts["disagreed"]),
    )


def audit(
    ids: str | Sequence[str] | Selection = (),
    *,
    seed: int = 0,
    profile: str = "default",
    cases: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    constraint: Constraint | None = None,
    progress: Progress | None = None,
    claims: str | os.PathLike[str] | None = None,
    coq: bool = False,
    oracle: str = "fast",
) -> Audit:
    """Give a verdict to each claim of the paper, or of a file.

    `seed`, `profile`, `jobs`, `scheduler` and `progress` are as for `falsify`.

    Args:
        ids: Prefixes of the ids of the claims to audit; by default, all claims.
        cases: The number of random cases for each claim, instead of the profile's.
        constraint: The constraint of every generated case.
        claims: A TOML file whose claims are audited instead of the paper's.
        coq: Whether Coq checks each proof too.
        oracle: With "cvxpy" every x* comes from cvxpy. Otherwise a sample is compared with cvxpy's.

    Returns:
        The verdicts. After Ctrl-C the result holds what was found so far, and is marked `partial`.
    """
    seed, cases = validate_search_options(seed, cases)
    validate_choice(oracle, "oracle", ORACLES)
    if constraint is not None:
        # Constructing one problem tests the constraint's constants for all the cases.
        origin = 0 * validate_constraint(constraint).interior_point()
        Problem(constraint, [Linear(origin)], origin)
    prefixes = [ids] if isinstance(ids, str) else ids
    selection = prefixes if isinstance(prefixes, Selection) else select_claims(list(prefixes), claims)
    coq_installation = find_coq() if coq else None
    if selection.file is not None and constraint is not None:
        raise UsageError("the claims of a file are audited on every family, so they take no constraint")
    if selection.file is not None and oracle != "fast":
        raise UsageError("the claims of a file are proved or refuted exactly, so they take no choice of oracle")
    with Workers(jobs, scheduler) as workers:
        falsifier = Falsifier(workers, seed, validate_profile(profile), cases, progress)
        if selection.file is None:
            result = _audit_catalog(selection.requested, falsifier, constraint, oracle)
        else:
            result = audit_file(selection, falsifier)
    return check_audit_in_coq(result, coq_installation, jobs, progress) if coq_installation else result
