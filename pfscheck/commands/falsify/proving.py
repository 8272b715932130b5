"""The two parts of `proved`: a proof that the kernel accepts, and a case that meets the conditions."""

from collections.abc import Sequence
from dataclasses import replace

from sympy import Le

from pfscheck.claims import quantities
from pfscheck.claims.claim import is_per_round
from pfscheck.claims.statement import Statement
from pfscheck.core.verdict import Verdict
from pfscheck.exact import Confirmation, confirm_case
from pfscheck.proofs.automatic.run import BRIEF, THOROUGH, EarlierClaim, ProverEffort
from pfscheck.proofs.kernel import ProofError
from pfscheck.proofs.prove import CheckedProof, search_proof
from pfscheck.search.refutation import Evidence, search_small_cases
from pfscheck.search.statistics import SearchStatistics

PRELIMINARY_CASE_COUNT = 40


def attempt_proof(
    statement: Statement, effort: ProverEffort, earlier_claims: Sequence[EarlierClaim] = (), *, vacuous: bool = False
) -> CheckedProof | ProofError:
    """Return a checked proof of `statement`, or the error that prevented one.

    The proof may cite `earlier_claims`. With `vacuous`, it shows that the conditions are contradictory.
    """
    try:
        return search_proof(statement.claim, 0, statement.algorithm, vacuous, earlier_claims, effort)
    except ProofError as error:
        return error


def run_preliminary_search(statement: Statement, seed: int, attempt_index: int = 0) -> Evidence:
    """Search a few small cases for a counterexample to `statement`. A higher `attempt_index` tries more."""
    return search_small_cases(
        statement.claim, f"{seed}/scout/{attempt_index}", PRELIMINARY_CASE_COUNT * (1 + 2 * attempt_index)
    )


def find_witness(statement: Statement, statistics: SearchStatistics) -> Confirmation | None:
    """Return a case in `statistics` that meets the assumptions and the conditions of `statement` exactly, if any."""
    quantity = quantities.t if is_per_round(statement.clause.conclusion) else quantities.T
    only_conditions = replace(statement.clause, conclusion=Le(quantity, quantity, evaluate=False))
    samples = filter(None, [statistics.closest, *statistics.undecided_samples, *statistics.violations])
    confirmations = (confirm_case(only_conditions, sample.case) for sample in samples)
    return next(
        (
            confirmation
            for confirmation in confirmations
            if confirmation.verdict == Verdict.HOLDS and confirmation.applies
        ),
        None,
    )


def is_proved(statement: Statement, statistics: SearchStatistics, seed: int) -> bool:
    """Return whether `statement` has a proof, and a case in `statistics` or in a short search meets its conditions."""
    if not any(isinstance(attempt_proof(statement, effort), CheckedProof) for effort in (BRIEF, THOROUGH)):
        return False
    return bool(
        find_witness(statement, statistics)
        or find_witness(statement, run_preliminary_search(statement, seed).statistics)
    )
