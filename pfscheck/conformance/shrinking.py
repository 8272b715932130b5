"""Shrinking of a failing case while it preserves the kind of failure."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from pfscheck.algorithms import Case, Params
from pfscheck.conformance.comparison import Precision
from pfscheck.conformance.corpus import is_ordinary
from pfscheck.conformance.evaluation import EvaluatedRun, evaluate_target
from pfscheck.conformance.targets.base import Target
from pfscheck.core.arrays import Array, norm
from pfscheck.core.errors import UsageError
from pfscheck.problems import Ball, Box, Constraint, Cost, Linear, Problem, Scaled, SquaredBall
from pfscheck.storage.case import case_to_json

# Shrinking keeps the error at least this many tolerances, or at its original ratio if that is lower.
MIN_ERROR_RATIO = 100
# Single rounds are deleted only if the failure occurs by this round.
MAX_DELETION_ROUND = 8

# Budgets are counts and not seconds, so that the result does not depend on the machine.
MAX_ROUND_COUNT = 12_000
MAX_ATTEMPT_COUNT = 200
MAX_RESTART_COUNT = 4

Candidate = Callable[[], Case]


def _replace_case(case: Case, **changes: Any) -> Case:
    problem = case.problem
    fields: dict[str, Any] = {
        "g": problem.constraint,
        "costs": problem.costs,
        "x1": problem.x1,
        "R": problem.R,
    } | changes
    parameter_values = {name: changes.get(name, value) for name, value in case.params.get_values().items()}
    epsilon = max(fields["g"].depth() / 2, parameter_values["rho"])
    problem = Problem(fields["g"], fields["costs"], fields["x1"], R=fields["R"], epsilon=epsilon)
    return Case(problem, Params(algorithm=case.params.algorithm, **parameter_values))


def truncate_case(case: Case, T: int) -> Case:
    """Return `case` with only its first `T` rounds."""
    return replace(case, problem=case.problem.replace_unchecked(costs=case.problem.costs[:T]))


def truncate_after_round(case: Case, t: int | None) -> Case:
    """Return `case` truncated to `t` + 1 rounds, since a run that returns x_1 .. x_T omits its last update."""
    return truncate_case(case, (t or 1) + 1)


def _round_to_digits(values: Any, digits: int) -> Array:
    """Return `values` rounded to `digits` significant digits of the largest entry."""
    values = np.asarray(values, dtype=np.float64)
    if not values.any():
        return np.zeros(values.shape)
    decimal_places = digits - 1 - int(np.floor(np.log10(np.abs(values).max())))
    return np.array([round(value, decimal_places) + 0.0 for value in values.ravel().tolist()]).reshape(values.shape)


def _generate_shorter_cases(run: EvaluatedRun) -> Iterator[Candidate]:
    case = run.case
    record = run.record
    t = run.round or 1
    costs = tuple(case.problem.costs)
    yield from (partial(truncate_case, case, T) for T in (t, t + 1) if T < len(costs))
    for kept in (1, 2, t // 2):
        if 0 < kept < t <= len(record.x):
            yield partial(_replace_case, case, costs=costs[t - kept :], x1=record.x[t - kept])
    if 1 < t <= MAX_DELETION_ROUND:
        yield from (partial(_replace_case, case, costs=costs[:k] + costs[k + 1 :]) for k in range(t - 1))
    if len(set(costs)) > 1:
        yield from (partial(_replace_case, case, costs=[cost] * len(costs)) for cost in (costs[t - 1], costs[0]))


def _create_simple_constraints(d: int, R: float) -> list[Constraint]:
    origin = np.zeros(d)
    r = float(_round_to_digits(R / 2, 1))
    return [
        Ball(origin, r),
        Ball(origin, R),
        Scaled(Ball(origin, r), 2),
        SquaredBall(origin, r),
        Box(origin, r / d, "first"),
    ]


def _generate_simpler_cases(run: EvaluatedRun, keeps_dimension: bool) -> Iterator[Candidate]:
    case = run.case
    problem = run.case.problem
    if not all(isinstance(cost, Linear) for cost in problem.costs):
        grads = [*run.record.grad, *(cost.grad(problem.x1) for cost in problem.costs[len(run.record) :])]
        yield partial(_replace_case, case, costs=[Linear(grad) for grad in grads])
        return
    slopes = np.array([cost.grad(problem.x1) for cost in problem.costs])

    def create_costs(rows: Array) -> list[Cost]:
        cache: dict[bytes, Cost] = {}
        return [cache.setdefault(row.tobytes(), Linear(row)) for row in rows]

    dimensions = {problem.d} if keeps_dimension else {1, 2, problem.d // 2, problem.d - 1, problem.d}
    for d in sorted(dimensions & set(range(1, problem.d + 1))):
        for g in _create_simple_constraints(d, problem.R):
            rho = min(case.params.rho, g.depth() / 2)
            yield partial(_replace_case, case, g=g, costs=create_costs(slopes[:, :d]), x1=problem.x1[:d], rho=rho)
    yield partial(_replace_case, case, rho=0.0)
    for digits in (1, 2, 4):
        yield partial(
            _replace_case, case, costs=create_costs(np.array([_round_to_digits(row, digits) for row in slopes]))
        )
        start = _round_to_digits(problem.x1, digits)
        yield partial(
            _replace_case, case, x1=start if norm(start) <= problem.R else _round_to_digits(0.9 * problem.x1, digits)
        )
        for name, value in case.params.get_values().items():
            yield partial(_replace_case, case, **{name: float(_round_to_digits(value, digits))})


@lru_cache(maxsize=2)
def _measure_case(run: EvaluatedRun) -> tuple[int, int, int]:
    case = run.case
    stored = case_to_json(case)
    serialized = repr([stored[name] for name in ("constraint", "costs", "x1", "params")])
    return case.problem.T, case.problem.d, len(serialized)


def _preserves_failure(new: EvaluatedRun, old: EvaluatedRun) -> bool:
    """Return whether `new` fails like `old`, with an error that remains well above the rounding tolerance."""
    if new.failure_kind != old.failure_kind or new.failure_kind != "update":
        return new.failure_kind == old.failure_kind
    new_margin, old_margin = (
        run.comparison.error[t] / max(run.comparison.allowed[t], 1e-300)
        for run, t in ((new, (new.round or 1) - 1), (old, (old.round or 1) - 1))
    )
    return bool(new_margin >= min(old_margin, MIN_ERROR_RATIO))


def shrink_run(target: Target, run: EvaluatedRun, precision: Precision, keeps_dimension: bool) -> EvaluatedRun:
    """Return the smallest run found that fails on `target` like `run`, in its dimension if `keeps_dimension`."""
    # The search loads sympy, which a passing check never needs.
    from pfscheck.search.shrink import MAX_WORK, shrink_item

    initial_start_count = target.start_count
    was_ordinary = is_ordinary(run.case)
    has_timed_out = False

    def generate_candidates(old: EvaluatedRun) -> Iterator[EvaluatedRun]:
        """Yield copies of `old` with a smaller case that has not been run yet."""
        for create_case in (*_generate_shorter_cases(old), *_generate_simpler_cases(old, keeps_dimension)):
            if has_timed_out or target.start_count - initial_start_count > MAX_RESTART_COUNT:
                return
            with suppress(UsageError):
                yield replace(old, case=create_case())

    def evaluate_candidate(candidate: EvaluatedRun) -> EvaluatedRun | None:
        nonlocal has_timed_out
        if was_ordinary and not is_ordinary(candidate.case):
            return None
        new = evaluate_target(target, candidate.case, precision)
        has_timed_out = new.failure_kind == "hang"
        return new if not has_timed_out and _preserves_failure(new, candidate) else None

    def estimate_cost(candidate: EvaluatedRun) -> float:
        return MAX_WORK * max(candidate.case.problem.T / MAX_ROUND_COUNT, 1 / MAX_ATTEMPT_COUNT)

    return shrink_item(run, [lambda _: iter([generate_candidates])], evaluate_candidate, _measure_case, estimate_cost)[
        -1
    ]
