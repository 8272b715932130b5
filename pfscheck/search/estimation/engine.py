"""The search over models, which proposes the cases that violate a claim in floating point."""

import random
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pfscheck.algorithms import Case
from pfscheck.claims import Claim
from pfscheck.core.errors import UsageError
from pfscheck.core.verdict import Verdict
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_with_refinement
from pfscheck.search.estimation.model import Model, draw_model
from pfscheck.search.estimation.optimizer import maximize_violation
from pfscheck.search.estimation.program import Point
from pfscheck.search.estimation.realization import build_case
from pfscheck.search.estimation.targets import list_targets

# Work is in estimated milliseconds of processor time.
WORK_PER_EFFORT = 4000
WORK_PER_CASE = 10
# A program costs a fixed amount, and an amount for each squared entry count of its Gram matrix.
WORK_PER_PROGRAM = 4
WORK_PER_SQUARED_ENTRY = 1 / 400
# Above 1, a target with a larger program gets a smaller share of the work.
SIZE_WEIGHT_EXPONENT = 1.25
MAX_PROPOSAL_COUNT = 3
# A point becomes a case if its violation and the infeasibility of its rows are within these limits.
MIN_VIOLATION = 1e-6
MAX_INFEASIBILITY = 5e-4
# After a point fails as a case, the next one must have a smaller infeasibility by this factor.
INFEASIBILITY_FACTOR = 0.25
MAX_ATTEMPTS_PER_MODEL = 4
# The precisions at which a point is rounded, in decimal digits. Fewer digits also give a lower dimension.
DIGIT_COUNTS = (3, 5, 8)


def _estimate_program_work(gram_size: int) -> float:
    entry_count = gram_size * (gram_size + 1) / 2
    return WORK_PER_PROGRAM + WORK_PER_SQUARED_ENTRY * entry_count**2


@np.errstate(all="ignore")
def _find_violating_case(claim: Claim, model: Model, point: Point) -> Case | None:
    """Return the most coarsely rounded case at `point` that violates `claim`, or None if there is none."""
    for digits in DIGIT_COUNTS:
        with suppress(UsageError):
            case = build_case(model, point, digits)
            (outcome,) = evaluate_with_refinement(claim, Observation(case))
            if outcome.verdict == Verdict.VIOLATED:
                return case
    return None


def _search_model(claim: Claim, model: Model, budget: float) -> tuple[Case | None, float]:
    """Optimize `model` within the work `budget`, and return a case that violates `claim` or None, and the work."""
    program_work = _estimate_program_work(len(model.basis))
    # The last program of an optimization may fail, and then yields no iterate.
    work = program_work / 2
    attempt_count = 0
    max_infeasibility = MAX_INFEASIBILITY
    for iterate in maximize_violation(model):
        work += program_work
        if iterate.violation > MIN_VIOLATION and iterate.infeasibility < max_infeasibility:
            max_infeasibility = INFEASIBILITY_FACTOR * iterate.infeasibility
            attempt_count += 1
            work += WORK_PER_CASE * len(DIGIT_COUNTS)
            if case := _find_violating_case(claim, model, iterate.point):
                return case, work
        if work >= budget or attempt_count >= MAX_ATTEMPTS_PER_MODEL:
            break
    return None, work


def propose_cases(claim: Claim, seed: str, effort: float) -> Iterator[Case]:
    """Yield a few cases that violate `claim` in floating point, each as soon as it is found.

    Args:
        claim: A claim with one clause and one algorithm. Nothing is yielded if no short run can express it.
        seed: Determines the horizons, the discrete choices and the initial values. Small programs are more probable.
        effort: The budget of counted work. 1 is about four seconds of processor time.
    """
    targets = list_targets(claim)
    weights = [_estimate_program_work(target.gram_size) ** -SIZE_WEIGHT_EXPONENT for target in targets]
    stream = random.Random(seed)
    budget = effort * WORK_PER_EFFORT
    proposal_count = 0
    while targets and budget > 0 and proposal_count < MAX_PROPOSAL_COUNT:
        (target,) = stream.choices(targets, weights)
        case, work = _search_model(claim, draw_model(target, stream), budget)
        budget -= work
        if case is not None:
            proposal_count += 1
            yield case
