"""Derive a subject's verdict from its evidence. Nothing here reads the expected verdict."""

from collections.abc import Sequence
from dataclasses import dataclass

from pfscheck.claims import Claim, quantities
from pfscheck.claims.findings import Finding
from pfscheck.commands.audit.catalog import CATALOG, Subject
from pfscheck.commands.audit.result import Entry
from pfscheck.core.verdict import Verdict
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_case
from pfscheck.exact import Confirmation, confirm_case
from pfscheck.experiments.claims import ExperimentResult
from pfscheck.proofs.kernel import ProofError
from pfscheck.proofs.prove import ProofReport, prove_claim
from pfscheck.search.shrink import minimize_counterexample
from pfscheck.search.statistics import SearchStatistics

INTERRUPTED_MESSAGE = "the audit stopped before this claim was examined"


@dataclass(frozen=True)
class ProofAttempt:
    """A proof that the kernel accepts, or the reason that there is none."""

    proof: ProofReport | None = None
    failure_reason: str = ""
    is_interrupted: bool = False


INTERRUPTED_ATTEMPT = ProofAttempt(failure_reason=INTERRUPTED_MESSAGE, is_interrupted=True)


@dataclass(frozen=True)
class Examination:
    """The exact verdict on a finding's witness, and the evaluation of its rebuttal on the members of its family."""

    confirmation: Confirmation | None
    regrets: tuple[tuple[int, float], ...]
    members_agree: bool


def attempt_subject_proof(subject: Subject) -> ProofAttempt:
    """Return the outcome of proving the goal of `subject`, if it has one."""
    if subject.proof_goal is None:
        return ProofAttempt()
    try:
        return ProofAttempt(prove_claim(subject.proof_goal, vacuous=subject.is_conflict))
    except ProofError as error:
        return ProofAttempt(failure_reason=f"the kernel rejects the proof: {error}")


def attempt_subject_proofs(ids: Sequence[str]) -> dict[str, ProofAttempt]:
    """Return the proof attempt for each of the catalog's `ids`."""
    return {claim_id: attempt_subject_proof(CATALOG[claim_id]) for claim_id in ids}


def examine_finding(finding: Finding) -> Examination:
    """Confirm the witness of `finding`, and evaluate its rebuttal."""
    confirmation = confirm_case(finding.claim.clauses[0], finding.witness()) if finding.witness else None
    members = [Observation(member()) for member in finding.members]
    members_agree = all(
        finding.rebuttal and evaluate_case(finding.rebuttal, member).verdict == Verdict.HOLDS for member in members
    )
    return Examination(
        confirmation,
        tuple((member.cases[0].problem.T, float(member("regret").min())) for member in members),
        members_agree,
    )


def examine_findings(ids: Sequence[str]) -> dict[str, Examination]:
    """Return the examination of each finding among the catalog's `ids`."""
    return {claim_id: examine_finding(finding) for claim_id in ids if (finding := CATALOG[claim_id].finding)}


def _find_exact_counterexample(claim: Claim, statistics: SearchStatistics) -> tuple[Confirmation | None, int]:
    for violation in statistics.violations:
        if outcome := minimize_counterexample(claim, violation):
            return outcome[1], outcome[0].outcome.clause_index
    return None, 0


def create_claim_entry(subject: Subject, claim: Claim, statistics: SearchStatistics, attempt: ProofAttempt) -> Entry:
    """Return the entry for a `claim` that is expected to hold, from the search's `statistics` and the `attempt`."""
    shortfall = statistics.describe_shortfall(len(claim.clauses))
    warnings = tuple(filter(None, ["" if attempt.proof else attempt.failure_reason, shortfall]))
    if statistics.violated:
        counterexample, clause_index = _find_exact_counterexample(claim, statistics)
        message = f"it fails on {statistics.violated} of {statistics.cases} cases"
        message += "" if counterexample else ", but none was confirmed exactly"
        verdict = Verdict.REFUTED if counterexample else Verdict.INCONCLUSIVE
        return Entry(
            subject,
            verdict,
            statistics,
            attempt.proof,
            counterexample,
            warnings=(message, *warnings),
            refuted_clause_index=clause_index,
        )
    # A proof could be vacuous unless some case meets the hypotheses of each clause.
    if (
        attempt.proof
        and len(statistics.clause_indices) == len(claim.clauses)
        and statistics.inconclusive < statistics.cases
    ):
        return Entry(subject, Verdict.PROVED, statistics, attempt.proof, warnings=warnings)
    is_tested = not shortfall and not attempt.is_interrupted
    return Entry(
        subject, Verdict.TESTED if is_tested else Verdict.INCONCLUSIVE, statistics, attempt.proof, warnings=warnings
    )


def create_finding_entry(
    subject: Subject, finding: Finding, outcome: Examination | None, attempt: ProofAttempt
) -> Entry:
    """Return the entry for `finding`. `outcome` is None if the audit was interrupted before its examination."""
    if outcome is None:
        return Entry(subject, Verdict.INCONCLUSIVE, warnings=(INTERRUPTED_MESSAGE,))
    if outcome.confirmation is None:
        if attempt.proof is None:
            return Entry(subject, Verdict.INCONCLUSIVE, warnings=(attempt.failure_reason,))
        evidence = ["The kernel derives a contradiction from the hypotheses."]
        return Entry(subject, Verdict.VACUOUS, proof=attempt.proof, evidence=tuple(evidence))

    confirmation = outcome.confirmation
    case_count = 1 + len(outcome.regrets)
    warnings = (
        [] if confirmation.verdict == Verdict.REFUTED else [f"the witness does not refute it: {confirmation.reason}"]
    )
    evidence = [] if warnings else [f"An exact counterexample with T = {confirmation.case.problem.T}."]
    if finding.rebuttal is not None:
        if attempt.proof:
            evidence.append("The kernel proves the rebuttal for every d and T.")
        else:
            warnings.append(attempt.failure_reason)
        if not outcome.members_agree:
            warnings.append("a member of the family does not satisfy the rebuttal")
        if quantities.regret in finding.rebuttal.quantities:
            evidence.append("Regret " + ", ".join(f"{regret:.4g} at T = {T:,}" for T, regret in outcome.regrets) + ".")
    statistics = SearchStatistics(
        cases=case_count, nontrivial=case_count, inconclusive=int(confirmation.verdict == Verdict.INCONCLUSIVE)
    )
    verdict = Verdict.INCONCLUSIVE if warnings else Verdict.REFUTED
    counterexample = None if warnings else confirmation
    return Entry(subject, verdict, statistics, attempt.proof, counterexample, tuple(evidence), tuple(warnings))


def create_experiment_entry(subject: Subject, outcome: ExperimentResult | None) -> Entry:
    """Return the entry for a statement about the experiments. `outcome` is None after an interruption."""
    if outcome is None:
        return Entry(subject, Verdict.INCONCLUSIVE, warnings=(INTERRUPTED_MESSAGE,))
    return Entry(
        subject,
        outcome.verdict,
        SearchStatistics(cases=outcome.runs, nontrivial=outcome.runs),
        evidence=outcome.evidence,
    )
