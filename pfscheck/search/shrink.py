"""The shrinker: make a failing case as short and as simple as possible while it still fails."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

import numpy as np

from pfscheck.algorithms import Case
from pfscheck.claims import Claim
from pfscheck.claims.solving import ASSIGNMENT_ORDER
from pfscheck.core.choices import SCALE_STEPS_PER_DOUBLING, ChoiceSequence, ChoiceValues, Decision, get_choice_values
from pfscheck.core.errors import UsageError
from pfscheck.core.verdict import Verdict
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_with_refinement
from pfscheck.exact import Confirmation, confirm_case
from pfscheck.generators.cases import Request
from pfscheck.problems.problem import compute_contraction
from pfscheck.search.domain import Draw, attach_runs
from pfscheck.search.statistics import Sample
from pfscheck.storage.case import STORED_CONSTANTS, case_from_json, case_to_json

# In about milliseconds, for each of the two stages.
MAX_WORK = 2500
CANDIDATE_WORK = 0.5
MAX_ROUNDING_DIGITS = 6
MAX_EDITED_ENTRY_COUNT = 12


def shrink_item[Item](
    item: Item,
    passes: Sequence[Callable[[Item], Iterator[Callable[[Item], Iterator[Item]]]]],
    failing: Callable[[Item], Item | None],
    weight: Callable[[Item], tuple[float, ...]],
    cost: Callable[[Item], float],
) -> list[Item]:
    """Return `item` and the successively lighter items that fail.

    Args:
        item: A failing item.
        passes: Each yields edits of an item, and each edit yields candidates.
        failing: Returns the evaluated candidate if it fails, and otherwise None.
        weight: The sort key to minimize.
        cost: The work of evaluating a candidate, which counts towards `MAX_WORK`.
    """
    results = [item]
    work = 0.0
    previous_count = 0
    while len(results) > previous_count:
        previous_count = len(results)
        for edit in (edit for edits in passes for edit in edits(results[-1])):
            for candidate in edit(results[-1]):
                if work > MAX_WORK:
                    return results
                work += CANDIDATE_WORK
                if weight(candidate) < weight(results[-1]):
                    work += cost(candidate)
                    failing_item = failing(candidate)
                    if failing_item is not None:
                        results.append(failing_item)
                        break
    return results


def _measure_complexity(label: str, decision: Decision) -> float:
    if label.endswith(".scale") and decision.value:
        return (
            abs(decision.value) / SCALE_STEPS_PER_DOUBLING
            + 16
            - min((decision.value & -decision.value).bit_length() - 1, 16)
        )
    return abs(decision.value - decision.simplest)


def _generate_simpler_values(choice_sequence: ChoiceSequence, label: str) -> Iterator[ChoiceValues]:
    values = get_choice_values(choice_sequence)
    decision = choice_sequence[label]
    if label.endswith(".scale"):
        yield values | {label: 0}
        for grid in (SCALE_STEPS_PER_DOUBLING >> digits for digits in range(0, 8, 2)):
            yield from (values | {label: (decision.value // grid + up) * grid} for up in (0, 1))
        return
    gap = decision.value - decision.simplest
    steps = {0, 1, 2, 3, abs(gap) // 2, 3 * abs(gap) // 4, 7 * abs(gap) // 8, abs(gap) - 1}
    for value in (decision.simplest + step * (1 if gap > 0 else -1) for step in sorted(steps) if 0 <= step < abs(gap)):
        yield values | {label: value}
        if label == "family":
            # The simpler families fill more of the ball, so they may need a smaller size.
            yield values | {label: value, "size.exponent": values["size.exponent"] + 1}


def _generate_choice_edits(start: Sample) -> Iterator[Callable[[Sample], Iterator[Sample]]]:
    def build_samples(sample: Sample, variants: Iterator[ChoiceValues]) -> Iterator[Sample]:
        for values in variants:
            for drawn in sample.domain.build(None, [values]):
                yield Sample(sample.domain, *drawn, sample.outcome)

    def create_size_edit(name: str) -> Callable[[Sample], Iterator[Sample]]:
        def apply_edit(sample: Sample) -> Iterator[Sample]:
            current_size = getattr(sample.case.problem, name)
            sizes = {
                1,
                2,
                3,
                current_size // 4,
                *(current_size - max(current_size >> halvings, 1) for halvings in range(1, 9)),
            }
            sizes |= {sample.outcome.round or current_size} if name == "T" else set()
            values = get_choice_values(sample.choice_sequence)
            return build_samples(
                sample, (values | {f"{name}.exactly": size} for size in sorted(sizes) if 0 < size < current_size)
            )

        return apply_edit

    def create_decision_edit(label: str) -> Callable[[Sample], Iterator[Sample]]:
        return lambda sample: build_samples(
            sample,
            _generate_simpler_values(sample.choice_sequence, label) if label in sample.choice_sequence else iter(()),
        )

    yield from map(create_size_edit, "Td")
    yield from (
        create_decision_edit(label)
        for label in start.choice_sequence
        if label.partition(".")[0] not in ("T", "d", "scenario")
    )


def _count_digits(value: Any) -> int:
    """Return the number of significant digits in `value`, a stored case or a part of one."""
    if isinstance(value, dict | list):
        return sum(map(_count_digits, value.values() if isinstance(value, dict) else value)) + isinstance(value, dict)
    return len(Decimal(repr(value)).normalize().as_tuple().digits) if isinstance(value, float) and value else 0


def _round_numbers(value: Any, digits: int, rounding: str) -> Any:
    if isinstance(value, dict):
        return {name: _round_numbers(entry, digits, rounding) for name, entry in value.items()}
    if isinstance(value, list):
        return [_round_numbers(entry, digits, rounding) for entry in value]
    if not isinstance(value, float):
        return value
    return float(Context(digits, rounding).plus(Decimal(repr(value)))) if digits else 0.0


def _generate_paths(value: Any, path: tuple[Any, ...]) -> Iterator[tuple[Any, ...]]:
    """Yield the path of each part of `value` that holds numbers, each container before its entries."""
    if _count_digits(value):
        yield path
    if isinstance(value, dict) or (isinstance(value, list) and 1 < len(value) <= MAX_EDITED_ENTRY_COUNT):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from _generate_paths(value[key], (*path, key))


class _CaseEdits:
    """Edits of a case in its stored form. A constant that the hypotheses fix is recomputed after each edit."""

    def __init__(self, request: Request) -> None:
        self._pins = request.pins

    def _encode_free_values(self, case: Case) -> dict[str, Any]:
        data = case_to_json(case)
        data["params"] = {name: value for name, value in data["params"].items() if name not in self._pins}
        return {name: value for name, value in data.items() if name not in (*self._pins, "T", "d")}

    def weigh_sample(self, sample: Sample) -> tuple[float, ...]:
        return sample.case.problem.T, _count_digits(self._encode_free_values(sample.case))

    def _build_case(self, data: dict[str, Any]) -> Case:
        constants = {"T": sum(cost["rounds"] for cost in data["costs"]), "d": len(data["x1"]), "alpha": data["alpha"]}
        constants |= {name: data[name] for name in STORED_CONSTANTS} | data["params"]
        for name in ASSIGNMENT_ORDER:
            if name == "gamma":
                constants["gamma"], constants["xi"] = compute_contraction(constants["sigma"], constants["G_g"])
            elif name in self._pins and name not in ("T", "d"):
                constants[name] = self._pins[name](constants)
        params = {name: constants[name] for name in data["params"]}
        return case_from_json(
            data | {name: constants[name] for name in (*STORED_CONSTANTS, "T", "d", "alpha")} | {"params": params}
        )

    def _generate_samples(self, sample: Sample, data: dict[str, Any], *, refit: bool = False) -> Iterator[Sample]:
        """Yield `sample` with the case `data` if it is valid. With `refit`, invalid constants are replaced by short
        ones.
        """
        with suppress(UsageError, ArithmeticError, TypeError):
            yield sample._replace(case=self._build_case(data))
            return
        for digits in (1, 2, 4) if refit else ():
            with suppress(UsageError, ArithmeticError, TypeError):
                best = case_from_json(data | dict.fromkeys(("G_f", "G_g", "sigma", "T"))).problem
                above = {
                    name: _round_numbers(max(getattr(best, name), data[name]), digits, ROUND_CEILING)
                    for name in ("G_f", "G_g")
                }
                below = {"sigma": _round_numbers(min(best.sigma, data["sigma"]), digits, ROUND_FLOOR)}
                yield sample._replace(case=self._build_case(data | above | below))

    def _generate_subsequences(self, sample: Sample) -> Iterator[Sample]:
        """Yield the case cut after its failing round, and the case started from a later iterate."""
        case = sample.case
        last = sample.outcome.round
        T = case.problem.T
        ends = [last] if last else sorted({1, 2, T // 2, 3 * T // 4, T - 1})
        spans = [(0, end) for end in ends if 0 < end < T] + [
            (start, T) for start in (T - 1, T - 2, T // 2) if 0 < start < T
        ]
        for start, end in spans:
            problem = case.problem.replace_unchecked(costs=case.problem.costs[start:end], x1=case.trajectory.x[start])
            yield from self._generate_samples(sample, case_to_json(replace(case, problem=problem)))

    def _generate_constant_costs(self, sample: Sample) -> Iterator[Sample]:
        data = case_to_json(sample.case)
        for cost in (data["costs"][0], data["costs"][-1]):
            yield from self._generate_samples(sample, data | {"costs": [cost | {"rounds": data["T"]}]})

    def _create_rounding_edit(self, path: tuple[Any, ...]) -> Callable[[Sample], Iterator[Sample]]:
        def apply_edit(sample: Sample) -> Iterator[Sample]:
            text = json.dumps(case_to_json(sample.case))
            tried = []
            for digits in range(MAX_ROUNDING_DIGITS + 1):
                for rounding in (ROUND_HALF_EVEN, ROUND_CEILING, ROUND_FLOOR):
                    container = data = json.loads(text)
                    try:
                        for key in path[:-1]:
                            container = container[key]
                        old = container[path[-1]]
                    except KeyError, IndexError:
                        return
                    if (new := _round_numbers(old, digits, rounding)) == old:
                        return
                    if new not in tried:
                        container[path[-1]] = new
                        tried.append(new)
                        yield from self._generate_samples(sample, data, refit=path[0] in ("constraint", "costs", "R"))

        return apply_edit

    def generate_edits(self, start: Sample) -> Iterator[Callable[[Sample], Iterator[Sample]]]:
        yield from (self._generate_subsequences, self._generate_constant_costs)
        data = self._encode_free_values(start.case)
        paths = [
            path
            for name in ("costs", "x1", "params", "alpha", *STORED_CONSTANTS, "constraint")
            for path in _generate_paths(data.get(name), (name,))
        ]
        yield from map(self._create_rounding_edit, paths)


def _weigh_choices(sample: Sample) -> tuple[float, ...]:
    problem = sample.case.problem
    decisions = (item for item in sample.choice_sequence.items() if not item[0].endswith(".exactly"))
    return problem.T, problem.d, sum(_measure_complexity(*item) for item in decisions)


def shrink_sample(
    start: Sample, failing: Callable[[Sample], Sample | None], cost: Callable[[Sample], float]
) -> list[Sample]:
    """Return `start` and successively smaller samples for which `failing` holds, within the work that `cost` counts."""
    results = shrink_item(start, [_generate_choice_edits], failing, _weigh_choices, cost)
    editor = _CaseEdits(start.domain.request)
    with suppress(UsageError):
        # A family of the user's own has no stored form.
        results += shrink_item(results[-1], [editor.generate_edits], failing, editor.weigh_sample, cost)[1:]
    return results


def _shrink_violation(claim: Claim, start: Sample, *, exactly: bool) -> list[Sample]:
    def evaluate_failure(sample: Sample) -> Sample | None:
        (drawn,) = attach_runs([Draw(sample.case, sample.choice_sequence, sample.scales)])
        if drawn is None:
            return None
        (outcome,) = evaluate_with_refinement(claim, Observation(drawn.case))
        if not exactly:
            return sample._replace(case=drawn.case, outcome=outcome) if outcome.verdict == Verdict.VIOLATED else None
        confirmation = confirm_case(claim.clauses[start.outcome.clause_index], drawn.case, outcome.round)
        outcome = start.outcome._replace(round=confirmation.round)
        return sample._replace(case=drawn.case, outcome=outcome) if confirmation.verdict == Verdict.REFUTED else None

    def estimate_work(sample: Sample) -> float:
        return (3 if exactly else 1) * (1.5 + sample.case.problem.T / 40)

    return shrink_sample(start, evaluate_failure, estimate_work)


@np.errstate(all="ignore")
def minimize_counterexample(
    claim: Claim, sample: Sample, known_confirmation: Confirmation | None = None
) -> tuple[Sample, Confirmation] | None:
    """Return a small exact counterexample to `claim` near the violation `sample`, or None if none is confirmed.

    Floating point guides the shrinking first, and exact arithmetic if that fails. `known_confirmation` is that of
    `sample`.
    """

    def confirm_sample(candidate: Sample) -> tuple[Sample, Confirmation] | None:
        if candidate is sample and known_confirmation:
            confirmation = known_confirmation
        else:
            outcome = candidate.outcome
            confirmation = confirm_case(claim.clauses[outcome.clause_index], candidate.case, outcome.round)
        return (candidate, confirmation) if confirmation.verdict == Verdict.REFUTED else None

    if sample.outcome.verdict == Verdict.VIOLATED:
        result = confirm_sample(_shrink_violation(claim, sample, exactly=False)[-1])
        if result:
            return result
    return confirm_sample(_shrink_violation(claim, sample, exactly=True)[-1]) if confirm_sample(sample) else None
