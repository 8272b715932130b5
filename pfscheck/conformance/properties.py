"""Property tests of the paper's guarantees on an implementation, with cases that satisfy their hypotheses."""

import itertools
import random
from collections.abc import Iterator, Sequence

from pfscheck.algorithms import Algorithm, Case, Params, Trajectory, observe
from pfscheck.algorithms.case import describe_case
from pfscheck.claims import Claim
from pfscheck.claims.claim import Expr, collect_quantities, is_per_round
from pfscheck.claims.formatting import format_relation
from pfscheck.claims.quantities import QUANTITIES
from pfscheck.conformance import corpus
from pfscheck.conformance.comparison import Precision, extract_update
from pfscheck.conformance.diagnosis import diagnose_runs
from pfscheck.conformance.evaluation import evaluate_target
from pfscheck.conformance.failures import evaluate_cases
from pfscheck.conformance.formatting import format_update_lines
from pfscheck.conformance.guarantees import create_observation
from pfscheck.conformance.targets.base import Target
from pfscheck.core.text import sanitize_text
from pfscheck.core.verdict import Verdict
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import Outcome, evaluate_case
from pfscheck.problems import Problem
from pfscheck.search.domain import Domain, Draw, attach_runs, create_domains
from pfscheck.search.shrink import shrink_sample
from pfscheck.search.statistics import Sample

# Shrinker work units per attempt, in addition to the cost of its rounds.
SHRINK_BASE_COST = 3
# Rounds of the implementation that cost one shrinker work unit.
ROUNDS_PER_WORK_UNIT = 20

# Cases per domain of a claim.
CASE_COUNT = 100
# Draws per domain, including the discarded ones.
MAX_DRAW_COUNT = 2000
# Some hypotheses allow no short run, and each round is a call of the user's code.
MAX_HORIZON = 400


class TrajectoryRunner:
    """An adapter from a `Target` to a function (problem, params) -> Trajectory, which does not check the updates."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self._timeout_message: str | None = None

    def __call__(self, problem: Problem, params: Params) -> Trajectory:
        """Return the target's trajectory on `problem` with `params`.

        Raises `AssertionError` on an execution error, and immediately on every call after a timeout.
        """
        __tracebackhide__ = True
        if self._timeout_message:
            raise AssertionError(self._timeout_message)
        target = self.target
        case = Case(problem, params)
        execution = target.run_case(case)
        if not execution.execution_error and len(execution.x) == problem.T:
            # It returns x_1 .. x_T, so one more round is needed for x_{T+1}.
            execution = target.run_case(
                Case(problem.replace_unchecked(costs=(*problem.costs, problem.costs[-1])), params)
            )
        if error := execution.execution_error:
            message = f"{target.name}, in round {error.round}: {error.cause}\n{error.output}".strip()
            message = sanitize_text("\n".join([message, *_format_case_lines(case)]))
            self._timeout_message = message if error.kind == "hang" else None
            raise AssertionError(message)
        if len(execution.x) <= problem.T:
            message = f"{target.name} ran off to infinity in round {len(execution.x) - 1}"
            raise AssertionError(sanitize_text("\n".join([message, *_format_case_lines(case)])))
        return observe(problem, params, execution.x[: problem.T + 1])


def _format_case_lines(case: Case) -> list[str]:
    return ["", "The case:", *(f"  {line}" for line in describe_case(case))]


def _generate_draws(domain: Domain, seed: int) -> Iterator[Draw]:
    generator = random.Random(f"property {seed} {domain.name}")
    draws = (draw for _ in range(MAX_DRAW_COUNT) for draw in domain.build(generator, [{}]))
    simulated = (attach_runs([draw])[0] for draw in draws if draw.case.problem.T <= MAX_HORIZON)
    # As in `check`, a guard against division by zero is not a failure.
    return itertools.islice((draw for draw in simulated if draw and corpus.is_ordinary(draw.case)), CASE_COUNT)


def _format_value(expression: Expr, observation: Observation, t: int | None) -> str:
    low, high = (f"{end:.9g}" for end in observation.get_bracket(expression, t))
    return low if low == high else f"between {low} and {high}"


def _format_violation_lines(claim: Claim, outcome: Outcome, observation: Observation) -> Iterator[str]:
    relation = claim.clauses[outcome.clause_index].conclusion
    t = outcome.round if is_per_round(relation) else None
    yield f"  {format_relation(relation).text}"
    yield f"  left side   {_format_value(relation.lhs, observation, t)}"
    yield f"  right side  {_format_value(relation.rhs, observation, t)}"
    used = collect_quantities([relation])
    yield "  with " + ", ".join(
        f"{quantity} = {_format_value(quantity, observation, t)}" for quantity in QUANTITIES if quantity in used
    )


def _format_cause_lines(target: Target, case: Case, precision: Precision) -> Iterator[str]:
    run = evaluate_target(target, case, precision)
    if run.failure_kind == "update" and run.round:
        yield from ("", *format_update_lines(extract_update(run.record, run.round, precision), run.round))
    # One small case is insufficient to identify a mistake.
    runs = evaluate_cases(target, corpus.get_fixed_cases(case.params.algorithm), precision)
    if any(corpus_run.failure_kind for corpus_run in runs) and (diagnosis := diagnose_runs(runs, precision)):
        yield from ("", f"Likely mistake: {diagnosis.description}.")


def verify_guarantee(
    claim: Claim, trajectories: TrajectoryRunner, algorithms: Sequence[Algorithm], precision: Precision, seed: int = 0
) -> int:
    """Test `claim` on runs of `algorithms` from `trajectories`, and return the number of nontrivial passing cases.

    Raises `AssertionError`, with a shrunk case, if a run violates `claim`.
    """
    __tracebackhide__ = True

    def observe_case(case: Case) -> Observation:
        __tracebackhide__ = True
        return create_observation(case, trajectories(case.problem, case.params), precision)

    def evaluate_sample(sample: Sample) -> Sample | None:
        (draw,) = attach_runs([Draw(sample.case, sample.choice_sequence, sample.scales)])
        if draw is None or not corpus.is_ordinary(draw.case):
            return None
        outcome = evaluate_case(claim, observe_case(draw.case))
        return sample._replace(case=draw.case, outcome=outcome) if outcome.verdict == Verdict.VIOLATED else None

    pass_count = 0
    target = trajectories.target
    for domain in (domain for domain in create_domains(claim) if domain.algorithm in algorithms):
        for draw in _generate_draws(domain, seed):
            outcome = evaluate_case(claim, observe_case(draw.case))
            pass_count += outcome.verdict == Verdict.HOLDS and outcome.nontrivial
            if outcome.verdict == Verdict.VIOLATED:
                start = Sample(domain, *draw, outcome)
                shrunk_sample = shrink_sample(
                    start,
                    evaluate_sample,
                    lambda sample: SHRINK_BASE_COST + sample.case.problem.T / ROUNDS_PER_WORK_UNIT,
                )[-1]
                round_suffix = f" in round {shrunk_sample.outcome.round}" if shrunk_sample.outcome.round else ""
                lines = [
                    f"{claim.id} is violated{round_suffix} by {target.name}: {claim.title}",
                    *_format_violation_lines(claim, shrunk_sample.outcome, observe_case(shrunk_sample.case)),
                    *_format_case_lines(shrunk_sample.case),
                    *_format_cause_lines(target, shrunk_sample.case, precision),
                ]
                raise AssertionError(sanitize_text("\n".join(lines)))
    return pass_count
