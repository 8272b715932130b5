"""Convert the proofs of a command's result to a Coq project, and record Coq's check of it in the result."""

from collections.abc import Sequence
from dataclasses import replace

from pfscheck.commands.audit.catalog import CATALOG, Subject, select_subjects
from pfscheck.commands.audit.result import Audit, Entry
from pfscheck.commands.prove.result import ProofResult
from pfscheck.core.errors import UsageError
from pfscheck.core.verdict import Verdict
from pfscheck.core.workers import Progress
from pfscheck.proofs.coq.build import Coq, check_project
from pfscheck.proofs.coq.project import (
    Project,
    ProvedClaim,
    create_paper_project,
    create_user_project,
    find_required_theorems,
    to_theorem_name,
)
from pfscheck.proofs.prove import check_claim


def _prove_subject(subject: Subject) -> ProvedClaim:
    assert subject.proof_goal is not None
    proofs = check_claim(subject.proof_goal, vacuous=subject.is_conflict)
    return ProvedClaim(subject.id, subject.proof_goal, proofs, subject.is_conflict)


def create_catalog_project(prefixes: Sequence[str] = ()) -> Project:
    """Return the project for the paper's claims whose id starts with one of `prefixes`, or for all of them.

    It includes the theorems that theirs depend on. Raises `UsageError` if a prefix selects no claim with a proof.
    """
    for prefix in prefixes:
        if not any(subject.proof_goal for subject in select_subjects([prefix])):
            raise UsageError(f"{prefix} has no proof to export: its verdict is from a counterexample or an experiment")
    names = set()
    for subject in select_subjects(prefixes):
        if subject.proof_goal:
            names |= find_required_theorems(to_theorem_name(subject.id))
    subjects = [subject for subject in CATALOG.values() if to_theorem_name(subject.id) in names]
    return create_paper_project([_prove_subject(subject) for subject in subjects])


def create_audit_project(audit: Audit) -> Project | None:
    """Return the project for the proofs in `audit`, or None if it has none.

    The paper's claims are proved again, because the facts of a worker process are not sent back.
    """
    entries = [entry for entry in audit.claims if entry.proof]
    if not entries:
        return None
    if audit.file is None:
        return create_catalog_project([entry.id for entry in entries])
    return create_user_project(
        [
            ProvedClaim(entry.id, entry.subject.claim, [[entry.checked_proof]], entry.verdict == Verdict.VACUOUS)
            for entry in entries
            if entry.subject.claim and entry.checked_proof
        ]
    )


def check_audit_in_coq(audit: Audit, coq: Coq, jobs: int | None, progress: Progress | None) -> Audit:
    """Return `audit` with the result of `coq`'s check in each proof. After Ctrl-C it is partial, with no such result.

    `jobs` limits the number of compiler processes, and `progress` receives the number of compiled modules.
    """
    try:
        project = None if audit.partial else create_audit_project(audit)
        checks = check_project(coq, project, jobs, progress) if project else {}
    except KeyboardInterrupt:
        return replace(audit, partial=True, coq=coq.version)

    def attach_check(entry: Entry) -> Entry:
        return replace(entry, proof=replace(entry.proof, coq=checks.get(entry.id))) if entry.proof else entry

    return replace(audit, claims=tuple(map(attach_check, audit.claims)), coq=coq.version)


def check_proof_in_coq(result: ProofResult, coq: Coq, jobs: int | None, progress: Progress | None) -> ProofResult:
    """Return `result` with the result of `coq`'s check in its proof, or unchanged if it has no proof.

    `jobs` limits the number of compiler processes, and `progress` receives the number of compiled modules.
    """
    if result.proof is None or result.checked_proof is None:
        return result
    claim = result.statement.claim
    project = create_user_project(
        [ProvedClaim(claim.id, claim, [[result.checked_proof]], result.verdict == Verdict.VACUOUS)]
    )
    checks = check_project(coq, project, jobs, progress)
    return replace(result, proof=replace(result.proof, coq=checks[claim.id]))
