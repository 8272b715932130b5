"""The optimizing searches, for a claim that has neither a proof nor a counterexample among the generated cases."""

from collections.abc import Callable, Iterator
from functools import partial

from pfscheck.algorithms import Case
from pfscheck.claims import Claim
from pfscheck.core.results import Profile
from pfscheck.core.verdict import Verdict
from pfscheck.evaluation.outcomes import Outcome
from pfscheck.exact import Confirmation, confirm_case
from pfscheck.search.domain import create_domains
from pfscheck.search.driver import SearchDriver
from pfscheck.search.estimation import engine as estimation
from pfscheck.search.population import engine as population
from pfscheck.search.shrink import minimize_counterexample
from pfscheck.search.statistics import Sample

# From a claim, a seed and an effort, an engine yields cases that violate the claim in floating point.
type Engine = Callable[[Claim, str, float], Iterator[Case]]

ENGINES: tuple[Engine, ...] = (population.propose_cases, estimation.propose_cases)
# Each engine runs one shard for each effort. An effort of 1 is about four seconds of processor time.
SHARD_EFFORTS: dict[Profile, tuple[float, ...]] = {"quick": (0.25,), "default": (1,), "deep": (2,) * 4}


def _run_engine(engine: Engine, claim: Claim, seed: str, effort: float) -> tuple[Case, Confirmation] | None:
    """Return the first case of `engine` that exact arithmetic confirms, with its confirmation."""
    for case in engine(claim, seed, effort):
        confirmation = confirm_case(claim.clauses[0], case)
        if confirmation.verdict == Verdict.REFUTED:
            return case, confirmation
    return None


def run_engines(claim: Claim, driver: SearchDriver, seed: int, profile: Profile) -> Confirmation | None:
    """Return a shrunk exact counterexample to `claim`, which has one clause and one algorithm, if one is found."""
    shards = [
        partial(_run_engine, engine, claim, f"{seed}/{index}", effort)
        for index, effort in enumerate(SHARD_EFFORTS[profile])
        for engine in ENGINES
    ]
    refutation = next((found for _, found in driver.run_wave(shards) if found), None)
    if refutation is None:
        return None
    case, confirmation = refutation
    with driver.catch_interrupt():
        (domain,) = create_domains(claim, vast=True)
        sample = Sample(domain, case, {}, (), Outcome(Verdict.VIOLATED, round=confirmation.round, clause_index=0))
        _, confirmation = minimize_counterexample(claim, sample, confirmation) or refutation
    return confirmation
