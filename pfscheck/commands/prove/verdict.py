"""Decide a statement. The cheap attempts to prove and to refute it come before the expensive ones."""

from collections.abc import Sequence
from dataclasses import replace

from pfscheck.claims.statement import Statement
from pfscheck.commands.falsify.proving import attempt_proof, find_witness, run_preliminary_search
from pfscheck.commands.falsify.result import Falsification
from pfscheck.commands.falsify.search import Falsifier, describe_step_defect
from pfscheck.commands.prove.result import ProofResult
from pfscheck.core.verdict import Verdict
from pfscheck.proofs.automatic.run import BRIEF, THOROUGH, EarlierClaim, NotDefinedError, NotProvedError
from pfscheck.proofs.kernel import ProofError
from pfscheck.proofs.prove import CheckedProof, describe_proof
from pfscheck.search.shrink import minimize_counterexample

NO_WITNESS_REASON = "the kernel accepts a proof, but no case was found that meets the conditions, so it may say nothing"


def _describe_missing_proof(statement: Statement, error: ProofError, search: Falsification) -> str:
    if isinstance(error, NotDefinedError):
        cause = describe_step_defect(statement) or str(error)
    elif isinstance(error, NotProvedError):
        cause = str(error)
    else:
        cause = f"the kernel rejects what was found: {error}"
    if search.inconclusive_reason is None:
        return f"there is no proof: {cause}; it survived {search.statistics.cases:,} cases"
    # The search gives the same reason for a step size that may not be positive.
    if search.inconclusive_reason == cause:
        return f"there is no proof: {cause}"
    return f"there is no proof: {cause}; the search was not decisive: {search.inconclusive_reason}"


def _attempt_thorough_proof(statement: Statement, earlier_claims: Sequence[EarlierClaim]) -> CheckedProof | ProofError:
    attempt = attempt_proof(statement, THOROUGH, earlier_claims)
    # Earlier claims can mislead the prover, and must not cost a claim the proof that it has alone.
    return attempt_proof(statement, THOROUGH) if earlier_claims and isinstance(attempt, ProofError) else attempt


def _attach_proof(result: ProofResult, proof: CheckedProof) -> ProofResult:
    return replace(result, proof=describe_proof(result.statement.claim, [[proof]]), checked_proof=proof)


def decide_claim(
    statement: Statement,
    falsifier: Falsifier,
    earlier_claims: Sequence[EarlierClaim] = (),
    known_proof: CheckedProof | None = None,
) -> ProofResult:
    """Prove or refute a statement.

    Args:
        statement: The claim.
        falsifier: The full search for a counterexample.
        earlier_claims: Proved claims that the proof may cite.
        known_proof: A proof of `statement` that has been found already.

    Returns:
        The result, whose verdict is proved, refuted, vacuous or inconclusive.
    """
    result = ProofResult(statement, falsifier.seed, falsifier.profile, Verdict.INCONCLUSIVE)
    attempt = known_proof or attempt_proof(statement, BRIEF, earlier_claims)
    evidence = run_preliminary_search(statement, falsifier.seed)
    counterexample = None
    witness = None
    if evidence.refutation:
        _, counterexample = minimize_counterexample(statement.claim, *evidence.refutation) or evidence.refutation
    else:
        witness = find_witness(statement, evidence.statistics)
        if witness is None:
            conflict = attempt_proof(statement, THOROUGH, vacuous=True)
            if isinstance(conflict, CheckedProof):
                return replace(
                    _attach_proof(result, conflict), verdict=Verdict.VACUOUS, reason="the conditions conflict"
                )
            witness = find_witness(statement, run_preliminary_search(statement, falsifier.seed, 1).statistics)
        if not isinstance(attempt, CheckedProof | NotDefinedError):
            attempt = _attempt_thorough_proof(statement, earlier_claims)
        if not (isinstance(attempt, CheckedProof) and witness):
            search = falsifier(statement)
            if not isinstance(attempt, CheckedProof):
                search = falsifier.extend_search(search)
            result = replace(result, search=search, partial=search.partial)
            counterexample = search.confirmation
            witness = witness or find_witness(statement, search.statistics)

    if isinstance(attempt, CheckedProof):
        if counterexample:
            raise RuntimeError(f"both a proof and a counterexample were accepted for {statement}")
        result = replace(_attach_proof(result, attempt), witness=witness)
        return replace(result, verdict=Verdict.PROVED) if witness else replace(result, reason=NO_WITNESS_REASON)
    if counterexample:
        return replace(result, verdict=Verdict.REFUTED, counterexample=counterexample)
    assert result.search is not None
    return replace(result, reason=_describe_missing_proof(statement, attempt, result.search))
