"""`pfscheck falsify` as a Python call."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pfscheck.claims import Clause, quantities
from pfscheck.claims.statement import Statement, parse_statement
from pfscheck.commands.falsify.result import Falsification
from pfscheck.core.results import Profile, validate_profile
from pfscheck.core.verdict import Verdict
from pfscheck.core.workers import Progress, Workers
from pfscheck.search.domain import MAX_EXTENDED_HORIZON, MAX_HORIZON, create_domains, create_negated_domain
from pfscheck.search.driver import SearchDriver
from pfscheck.search.refutation import EFFORTS, Evidence, find_counterexample
from pfscheck.search.statistics import MAX_INCONCLUSIVE_FRACTION, MIN_CASE_COUNT, SearchStatistics
from pfscheck.search.survey import validate_search_options

# A statement survives on MIN_CASE_COUNT decided cases, or on fewer long ones that have this many rounds in all.
MIN_LONG_CASE_COUNT = 20
MIN_ROUND_COUNT = 200_000
INTERRUPTED_REASON = "the search was stopped before its end"
STEP_SIZE_HINT = "; a condition does not change the algorithm, so give a step size that varies with --step"


def _describe_implicit_restriction(clause: Clause, statistics: SearchStatistics) -> str | None:
    """Describe conditions that select only the first round, although none is about t and T alone."""
    conditions = (*clause.given, *clause.when)
    if statistics.ranges.get("round", (0, 0))[1] != 1 or any(
        condition.free_symbols <= {quantities.t, quantities.T} for condition in conditions
    ):
        return None
    remainder = "runs of one round" if statistics.ranges["T"][1] == 1 else "the first round of each run"
    constrains_step_size = any(condition.has(quantities.eta_t, quantities.eta_T) for condition in conditions)
    hint = STEP_SIZE_HINT if constrains_step_size else ""
    return f"the conditions leave only {remainder}, without saying so{hint}"


def describe_step_defect(statement: Statement) -> str | None:
    """Describe how the step size of `statement` can fail to be positive, unless its conditions provably prevent it."""
    if not (defects := statement.rule.describe_step_defects()):
        return None
    # The prover takes a while to load, and most rules do not need it.
    from pfscheck.proofs.automatic.run import has_positive_steps

    if has_positive_steps(statement.clause, statement.rule):
        return None
    return f"{statement.rule.title} {', and '.join(defects)}; no condition was shown to prevent that"


def _find_inconclusive_reason(statement: Statement, evidence: Evidence) -> str | None:
    """Return why `evidence` without a refutation is too weak for `survived`, if it is."""
    statistics = evidence.statistics
    (domain,) = create_domains(statement.claim, vast=True)
    cause = "".join(f": {reason}" for reason, _ in evidence.undecided_reasons.most_common(1))
    decided_count = statistics.cases - statistics.inconclusive
    if evidence.is_partial:
        return INTERRUPTED_REASON
    if evidence.unconfirmed:
        return f"{evidence.unconfirmed} cases fail in floating point, but none could be confirmed exactly{cause}"
    if evidence.undefined:
        return f"on a case that meets the conditions, {evidence.undefined[1].reason}"
    if size := domain.describe_unreachable_size(MAX_HORIZON):
        return f"the conditions need {size}"
    if (negated_domain := create_negated_domain(domain)) and (
        size := negated_domain.describe_unreachable_size(MAX_EXTENDED_HORIZON)
    ):
        return f"a counterexample would need {size}"
    if not statistics.cases:
        return "no case was found that meets the conditions, and whose run stays within the range of floating point"
    if restriction := _describe_implicit_restriction(statement.clause, statistics):
        return restriction
    if statistics.inconclusive > MAX_INCONCLUSIVE_FRACTION * statistics.cases:
        return f"{statistics.inconclusive:,} of {statistics.cases:,} cases could not be decided{cause}"
    if decided_count < MIN_CASE_COUNT and (decided_count < MIN_LONG_CASE_COUNT or statistics.rounds < MIN_ROUND_COUNT):
        return f"only {decided_count} cases met the conditions, and {MIN_CASE_COUNT} are needed; try --profile deep"
    return None


@dataclass(frozen=True)
class Falsifier:
    """A search with its options, which can be called on any number of statements."""

    workers: Workers
    seed: int
    profile: Profile
    cases: int | None
    progress: Progress | None

    def __call__(self, statement: Statement) -> Falsification:
        effort = replace(EFFORTS[self.profile], cases=self.cases or EFFORTS[self.profile].cases)
        evidence = find_counterexample(statement.claim, self.workers, self.seed, effort, self.progress)
        result = Falsification(
            statement,
            self.seed,
            self.profile,
            evidence.statistics,
            partial=evidence.is_partial,
            requested_case_count=self.cases,
        )
        if evidence.refutation:
            return replace(result, confirmation=evidence.refutation[1])
        if defect := describe_step_defect(statement):
            return replace(result, inconclusive_reason=defect)
        return replace(
            result,
            inconclusive_reason=_find_inconclusive_reason(statement, evidence),
            undefined=evidence.undefined and evidence.undefined[1],
        )

    def extend_search(self, result: Falsification) -> Falsification:
        """Return `result` after the optimizing searches, unless it is refuted or partial already."""
        if result.confirmation or result.partial:
            return result
        # The solvers take a while to import, and most claims are decided without them.
        from pfscheck.search.engines import run_engines

        driver = SearchDriver(self.workers, None, planned_count=0)
        if confirmation := run_engines(result.statement.claim, driver, self.seed, self.profile):
            return replace(result, confirmation=confirmation, inconclusive_reason=None, undefined=None)
        return replace(result, partial=True, inconclusive_reason=INTERRUPTED_REASON) if driver.is_partial else result


def falsify(
    text: str,
    given: str | Sequence[str] = (),
    *,
    algorithm: str = "ogd",
    step: str | None = None,
    seed: int = 0,
    profile: str = "default",
    cases: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Falsification:
    """Search for an exact counterexample to an inequality.

    Args:
        text: The inequality.
        given: The conditions that a case must meet.
        algorithm: The name of one of the paper's algorithms.
        step: A formula for the step size, instead of `algorithm`.
        seed: The seed, which determines the result.
        profile: The search effort: "quick", "default" or "deep".
        cases: The number of random cases, instead of the profile's.
        jobs: The number of local processes; by default, one for each core.
        scheduler: The address of a Dask scheduler.
        progress: Called with the number of finished shards and the total.

    Returns:
        The result. A claim that survives is given to the prover, and `exit_status` is 0 only if it is `proved`. After
            Ctrl-C the result holds what was found so far, and is marked `partial`.

    Raises:
        UsageError: An argument is invalid.
    """
    statement = parse_statement(text, given, algorithm, step)
    seed, cases = validate_search_options(seed, cases)
    with Workers(jobs, scheduler) as workers:
        falsifier = Falsifier(workers, seed, validate_profile(profile), cases, progress)
        result = falsifier(statement)
        try:
            if result.verdict == Verdict.SURVIVED:
                # The prover takes a while to import, and a refutation does not need it.
                from pfscheck.commands.falsify.proving import is_proved

                if is_proved(statement, result.statistics, seed):
                    return replace(result, proved=True)
            return falsifier.extend_search(result)
        except KeyboardInterrupt:
            return replace(result, partial=True)
