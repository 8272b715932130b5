"""The paper's guarantees, evaluated on an implementation's own trajectories."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pfscheck.algorithms import Case, Trajectory
from pfscheck.conformance.comparison import Precision
from pfscheck.conformance.evaluation import EvaluatedRun
from pfscheck.conformance.shrinking import truncate_case
from pfscheck.core.verdict import Verdict

if TYPE_CHECKING:
    from pfscheck.claims import Claim
    from pfscheck.evaluation.observation import Observation

# Ratio of a guarantee's relative tolerance to the accumulated tolerance of the comparison.
TOLERANCE_FACTOR = 4

# The claims that depend on the iterates. The others depend only on the problem, or hold by definition.
TRAJECTORY_CLAIM_PREFIXES = (
    "lemma-1",
    "lemma-4",
    "lemma-5",
    "theorem",
    "corollary-",
    "prior",
    "anytime",
    "current",
    "proposition-2",
)


@dataclass(frozen=True)
class Guarantee:
    """`runs` counts the runs on which the claim could be decided, and `broken` those that violate it."""

    id: str
    title: str
    runs: int
    broken: int


def get_guarantee_claims() -> list[Claim]:
    """Return the paper's claims that depend on the iterates."""
    # The claims and the search load sympy, which a passing pytest check never needs.
    from pfscheck.claims import FORMAL

    return [claim for claim in FORMAL if claim.id.startswith(TRAJECTORY_CLAIM_PREFIXES)]


def create_observation(case: Case, trajectory: Trajectory, precision: Precision) -> Observation:
    """Return the `Observation` of `trajectory` on `case`, with a tolerance derived from `precision`."""
    from pfscheck.evaluation.observation import Observation

    # An error within the comparison's tolerance must not violate a bound that holds with equality.
    return Observation(
        case,
        trajectory,
        TOLERANCE_FACTOR * (precision.get_relative_tolerance(trajectory.x.shape[1]) + trajectory.T * precision.unit),
    )


def evaluate_guarantees(runs: Sequence[EvaluatedRun], precision: Precision) -> tuple[Guarantee, ...]:
    """Return the run and violation counts of each guarantee that is decided on at least one of `runs`."""
    from pfscheck.evaluation.outcomes import evaluate_case

    claims = get_guarantee_claims()
    runs = [run for run in runs if any(run.case.params.algorithm in claim.algorithms for claim in claims)]
    verdicts: dict[str, list[str]] = {claim.id: [] for claim in claims}
    for run in runs:
        record = run.record
        T = len(record) - (not np.isfinite(record.x[-1]).all())
        if T < 1 or run.failure_kind == "start":
            continue
        trajectory = Trajectory(record.params, record.R, record.x[: T + 1], record.grad[:T], record.g[:T], record.s[:T])
        with np.errstate(all="ignore"):
            observation = create_observation(truncate_case(run.case, T), trajectory, precision)
            for claim in claims:
                verdicts[claim.id].append(evaluate_case(claim, observation).verdict)
    counts = (
        (claim, verdicts[claim.id].count(Verdict.HOLDS), verdicts[claim.id].count(Verdict.VIOLATED)) for claim in claims
    )
    return tuple(
        Guarantee(claim.id, claim.title, passed + violated, violated)
        for claim, passed, violated in counts
        if passed + violated
    )
