"""A case as JSON data, and back. docs/formats.md describes the form."""

import itertools
from typing import Annotated, Any

import msgspec
import numpy as np

from pfscheck import problems
from pfscheck.algorithms.case import Case
from pfscheck.algorithms.params import Params
from pfscheck.core.arrays import validate_finite
from pfscheck.core.errors import UsageError
from pfscheck.storage.families import StoredConstraint, StoredCost, build_function, encode_function

STORED_CONSTANTS = ("R", "G_f", "G_g", "sigma", "epsilon")
MAX_ROUND_COUNT = 1_000_000
# Limits on T·d, for a case and for a file. The commands write at most 2,000,000 in a case.
MAX_CASE_ELEMENTS = 10_000_000
MAX_FILE_ELEMENTS = 50_000_000
# Characters of a validation error that a message quotes.
MAX_QUOTED_LENGTH = 300


def case_to_json(case: Case) -> dict[str, Any]:
    """Return `case` as JSON data. Raises `UsageError` if it has a constraint or cost that is not built in."""
    problem = case.problem
    return {
        "constraint": encode_function(problem.constraint),
        "costs": [
            {"rounds": len(list(repeats)), **encode_function(cost)}
            for cost, repeats in itertools.groupby(problem.costs)
        ],
        "x1": problem.x1.tolist(),
        **{name: getattr(problem, name) for name in ("d", "T", *STORED_CONSTANTS)},
        "params": {"algorithm": case.params.algorithm, **case.params.get_values()},
        "alpha": case.alpha,
    }


class StoredParams(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The stored form of `Params`."""

    algorithm: str | None = None
    rho: float = 0.0
    eta: float | None = None
    c: float | None = None
    eps0: float | None = None

    def build_params(self, algorithm: str | None = None) -> Params:
        """Return the parameters. `algorithm` is the default for a file that names none here."""
        return Params(algorithm=self.algorithm or algorithm, rho=self.rho, eta=self.eta, c=self.c, eps0=self.eps0)


class _Duration(msgspec.Struct):
    rounds: Annotated[int, msgspec.Meta(ge=1)] = 1


class StoredCase(msgspec.Struct, frozen=True):
    """Each entry of `costs` is a `StoredCost`, with an optional number of consecutive "rounds"."""

    constraint: StoredConstraint
    costs: list[dict[str, Any]]
    x1: list[float] | float
    R: float | None
    G_f: float | None
    G_g: float | None
    sigma: float | None
    epsilon: float | None
    params: StoredParams
    d: int | None = None
    T: int | None = None
    alpha: float | None = None


def convert_stored_data(data: Any, stored_type: Any, name: str) -> Any:
    """Return `data` as a `stored_type`, or raise `UsageError` about `name`. 1.0 is accepted for the integer 1."""
    try:
        return msgspec.convert(data, stored_type, strict=False)
    except (msgspec.ValidationError, OverflowError, RecursionError, UnicodeError) as error:
        cause = str(error).replace("`", "'").replace("$.", "").replace(" - at ", ", at ")
        cause = cause.replace("Object missing required field", "it lacks the field")
        raise UsageError(f"{name} is malformed: {cause[0].lower()}{cause[1:MAX_QUOTED_LENGTH]}") from None


def _measure_case(stored: StoredCase) -> tuple[list[int], int]:
    """Return the number of rounds of each cost, and T·d, after validating the sizes and before building anything."""
    rounds = [entry.rounds for entry in convert_stored_data(stored.costs, list[_Duration], "the stored list of costs")]
    T = sum(rounds)
    d = np.size(stored.x1)
    if T > MAX_ROUND_COUNT or T * d > MAX_CASE_ELEMENTS:
        raise UsageError(
            f"the stored case is too large: T is at most {MAX_ROUND_COUNT:,}, and T·d {MAX_CASE_ELEMENTS:,}"
        )
    if stored.T not in (None, T):
        raise UsageError(f"the stored case says T = {stored.T}, but its costs last {T} rounds")
    if stored.d not in (None, d):
        raise UsageError(f"the stored case says d = {stored.d}, but its x1 has {d} entries")
    return rounds, T * d


def _build_case(stored: StoredCase, rounds: list[int]) -> Case:
    entries = [{name: value for name, value in entry.items() if name != "rounds"} for entry in stored.costs]
    stored_costs = convert_stored_data(entries, list[StoredCost], "the stored list of costs")
    try:
        costs: list[problems.Cost] = []
        for stored_cost, count in zip(stored_costs, rounds, strict=True):
            costs += [build_function(stored_cost)] * count
        constants = {name: getattr(stored, name) for name in STORED_CONSTANTS}
        problem = problems.Problem(build_function(stored.constraint), costs, stored.x1, **constants)
        return Case(
            problem,
            stored.params.build_params(),
            None if stored.alpha is None else validate_finite(stored.alpha, "alpha"),
        )
    except UsageError:
        raise
    except (TypeError, ValueError, RecursionError, ArithmeticError) as error:
        raise UsageError(f"the stored case is malformed: {error}") from None


@np.errstate(all="ignore")
def build_cases(*stored: StoredCase) -> list[Case]:
    """Return the cases of one file, with their assumptions validated again."""
    sizes = [_measure_case(entry) for entry in stored]
    if sum(size for _, size in sizes) > MAX_FILE_ELEMENTS:
        raise UsageError(f"the stored cases are too large: T·d sums to at most {MAX_FILE_ELEMENTS:,} in a file")
    return [_build_case(entry, rounds) for entry, (rounds, _) in zip(stored, sizes, strict=True)]


def case_from_json(data: Any) -> Case:
    """Return the case that the JSON `data` describes, with its assumptions validated."""
    return build_cases(convert_stored_data(data, StoredCase, "the stored case"))[0]
