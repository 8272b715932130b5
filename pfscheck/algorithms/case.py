"""A case, which is everything that determines one run, and its description."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pfscheck.algorithms.params import Params
from pfscheck.algorithms.simulation import run
from pfscheck.algorithms.trajectory import Trajectory
from pfscheck.core.arrays import validate_type
from pfscheck.core.text import Line, LineKind
from pfscheck.problems.constraint import format_constraint
from pfscheck.problems.costs import Cost, format_cost
from pfscheck.problems.notation import format_number, format_vector
from pfscheck.problems.problem import ASSUMED_CONSTANTS, Problem

# Limits on the length of a description: lines with a cost, and runs of equal costs in one line.
MAX_LISTED_COSTS = 8
MAX_LISTED_SPANS = 120


@dataclass(frozen=True, eq=False)
class Case:
    """A problem and parameters. `alpha` is the margin of Corollaries 1 and 5, where the case was built for one."""

    problem: Problem
    params: Params
    alpha: float | None = None

    def __post_init__(self) -> None:
        epsilon = validate_type(self.problem, Problem, "problem").epsilon
        validate_type(self.params, Params, "params").validate_rho(epsilon)

    @cached_property
    def trajectory(self) -> Trajectory:
        """The reference implementation's run."""
        return run(self.problem, self.params)

    def __repr__(self) -> str:
        return "\n".join(describe_case(self))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Print the description. Hypothesis would otherwise print every field of every cost."""
        printer.text(repr(self))


def _describe_costs(costs: Sequence[Cost]) -> list[str]:
    formulas = [format_cost(cost) for cost in costs]
    for period in range(2, min(MAX_LISTED_COSTS, len(costs) // 2) + 1):
        if formulas[period:] == formulas[:-period] and len(set(formulas)) > 1:
            cycle = [f"f_{t}(x) = {formula}" for t, formula in enumerate(formulas[:period], 1)]
            return [*cycle, f"and these {period} costs again in turn, up to round {len(costs)}"]
    spans = [(formula, len(list(repeats))) for formula, repeats in itertools.groupby(formulas)]
    letters = dict(zip(dict.fromkeys(formulas), "ABCD", strict=False))
    if MAX_LISTED_COSTS < len(spans) <= MAX_LISTED_SPANS and len(letters) == len(set(formulas)):
        order = " ".join(letters[formula] + (f"*{count}" if count > 1 else "") for formula, count in spans)
        return [*(f"{letter}(x) = {formula}" for formula, letter in letters.items()), f"the costs in turn: {order}"]
    lines: list[str] = []
    first = 1
    for formula, count in spans:
        if len(lines) == MAX_LISTED_COSTS:
            return [*lines, f"and {len(costs) - first + 1} more costs, which the JSON form lists"]
        last = first + count - 1
        lines.append(f"f_{first}(x) = {formula}" if last == first else f"f_t(x) = {formula} for t = {first}..{last}")
        first = last + 1
    return lines


def describe_case(case: Case) -> list[Line]:
    """Return the lines that state the constraint, the costs, the constants and the parameters of `case`."""
    problem = case.problem
    constants = {name: getattr(problem, name) for name in ("d", "T", *ASSUMED_CONSTANTS)}
    parameters = case.params.get_values()
    if case.alpha is not None:
        parameters["alpha"] = case.alpha
    return [
        Line(f"g(x) = {format_constraint(problem.constraint)}"),
        *(Line(text, LineKind.COST) for text in _describe_costs(problem.costs)),
        Line(_format_assignments(constants)),
        Line(f"{case.params.algorithm}: x_1 = {format_vector(problem.x1)}, {_format_assignments(parameters)}"),
    ]


def _format_assignments(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {format_number(value)}" for name, value in values.items())
