"""Hypothesis strategies for constraints, cost sequences, parameters and whole cases.

Everything drawn meets the paper's assumptions by construction, and shrinks towards d = 1, T = 1 and short numbers.
"""

from collections.abc import Sequence
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

from hypothesis import reject
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from pfscheck.algorithms import ALGORITHMS, Case, Params
from pfscheck.algorithms.params import validate_algorithm
from pfscheck.algorithms.rules import get_rule
from pfscheck.core.choices import Choices, draw_direction
from pfscheck.generators import cases as _cases
from pfscheck.generators import constraints as _constraints
from pfscheck.generators import costs as _costs
from pfscheck.problems import Constraint, Cost, Problem
from pfscheck.problems.constraint import validate_constraint

__all__ = ["COST_KINDS", "FAMILIES", "cases", "constraints", "cost_sequences", "parameters"]

FAMILIES = _constraints.DRAWN_FAMILIES
COST_KINDS = _costs.KINDS
# Hypothesis seldom reaches the top of a range wider than this, so such a range is also drawn from its top.
_WIDE = 256


@lru_cache(maxsize=1024)
def _get_integer_strategy(low: int, high: int, spread: float | None) -> st.SearchStrategy[int]:
    """Return the strategy for a range, cached because Hypothesis validates a new one more slowly than it draws."""
    values = st.integers(low, high)
    if spread is not None:
        near = round(1.5 * spread)
        values = st.integers(max(low, -near), min(high, max(near, low))) | values
    elif high - low > _WIDE:
        values |= st.integers(0, high - low).map(lambda below: high - below)
    return values


class _HypothesisChoices(Choices):
    def __init__(self, draw: st.DrawFn) -> None:
        super().__init__()
        self._draw_from = draw

    def _draw_value(self, low: int, high: int, spread: float | None) -> int:
        return self._draw_from(_get_integer_strategy(low, high, spread))

    def _apply_suggestion(self, low: int, high: int, suggestion: int) -> int:
        """Return `suggestion` mostly, and otherwise a free draw, so that Hypothesis can shrink out of a scenario."""
        drawn_value = low + self._draw_from(st.integers(0, high - low + _WIDE // 2))
        return drawn_value if drawn_value <= high else suggestion


def _validate_size(name: str, value: Any) -> int:
    if not isinstance(value, int | Integral) or value < 1:
        raise InvalidArgument(f"{name} must be a whole number of at least 1, not {value!r}")
    return int(value)


def _validate_positive(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < float("inf"):
        raise InvalidArgument(f"{name} must be a positive number, not {value!r}")
    return float(value)


def _validate_names(name: str, names_given: str | Sequence[str] | None, allowed: Sequence[str]) -> Sequence[str]:
    names_given = allowed if names_given is None else [names_given] if isinstance(names_given, str) else names_given
    if not names_given or set(names_given) - set(allowed):
        raise InvalidArgument(f"{name} must name some of {', '.join(dict.fromkeys(allowed))}, not {names_given!r}")
    return names_given


@st.composite
def draw_requested_case(draw: st.DrawFn, request: _cases.Request) -> Case:
    try:
        return _cases.build_case(_HypothesisChoices(draw), request)
    except _cases.UnsatisfiableRequestError:
        reject()


def cases(
    *,
    algorithm: str | None = None,
    families: Sequence[str] | None = None,
    cost_kinds: Sequence[str] | None = None,
    constraint: Constraint | None = None,
    strictly_feasible: bool = False,
    max_d: int = 50,
    max_T: int = 3000,
) -> st.SearchStrategy[Case]:
    """Return a strategy for problems with parameters.

    Args:
        algorithm: One of `ALGORITHMS`; by default, any.
        families: Names from `FAMILIES`; by default, all.
        cost_kinds: Names from `COST_KINDS`; by default, all.
        constraint: The constraint of every case.
        strictly_feasible: Whether g(x_1) <= -case.alpha, as Corollaries 1 and 5 require.
        max_d: The largest dimension.
        max_T: The largest number of rounds.
    """
    if constraint is not None and not isinstance(constraint, Constraint):
        raise InvalidArgument(f"constraint must be a pfscheck.problems.Constraint, not {constraint!r}")
    constraint = None if constraint is None else validate_constraint(constraint)
    requests = [
        _cases.Request(
            validate_algorithm(name),
            strictly_feasible=strictly_feasible,
            families=_validate_names("families", families, _constraints.WEIGHTED_FAMILIES),
            cost_kinds=_validate_names("cost_kinds", cost_kinds, _costs.WEIGHTED_KINDS),
            max_d=_validate_size("max_d", max_d),
            max_T=_validate_size("max_T", max_T),
            constraint=constraint,
        )
        for name in (ALGORITHMS if algorithm is None else _validate_names("algorithm", algorithm, ALGORITHMS))
    ]
    return st.one_of([draw_requested_case(request) for request in requests])


def constraints(
    *, d: int | None = None, R: float | None = None, families: Sequence[str] | None = None
) -> st.SearchStrategy[Constraint]:
    """Return a strategy for constraints of `families` whose X lies in the ball of radius `R` in dimension `d`.

    By default d goes up to 50, and R from 1e-6 to 1e6.
    """
    names = _validate_names("families", families, _constraints.WEIGHTED_FAMILIES)
    fixed_d = None if d is None else _validate_size("d", d)
    fixed_R = None if R is None else _validate_positive("R", R)

    @st.composite
    def draw_constraint(draw: st.DrawFn) -> Constraint:
        choices = _HypothesisChoices(draw)
        dimension = fixed_d or _cases.draw_from_tiers(choices, "d", _cases.DIMENSIONS)
        return _constraints.draw_constraint(
            choices, dimension, fixed_R or choices.draw_magnitude("R", -20, 20, spread=1), names
        )

    return draw_constraint()


def cost_sequences(
    *, d: int, R: float = 1.0, kinds: Sequence[str] | None = None, max_T: int = 3000
) -> st.SearchStrategy[list[Cost]]:
    """Return a strategy for up to `max_T` costs of `kinds` in dimension `d`, on the ball of radius `R`.

    Adversaries that react to the iterate need a whole run, so only `cases` has them.
    """
    names = _validate_names("kinds", kinds, _costs.WEIGHTED_KINDS)
    d = _validate_size("d", d)
    R = _validate_positive("R", R)
    max_T = _validate_size("max_T", max_T)

    @st.composite
    def draw_sequence(draw: st.DrawFn) -> list[Cost]:
        choices = _HypothesisChoices(draw)
        T = min(_cases.draw_from_tiers(choices, "T", _cases.HORIZONS), max_T)
        size = choices.draw_magnitude("gradient", -20, 20, spread=1)
        return list(_costs.draw_fixed_costs(choices, T, R, size, draw_direction(choices, "way", d), names))

    return draw_sequence()


def parameters(problem: Problem, *, algorithm: str = "ogd") -> st.SearchStrategy[Params]:
    """Return a strategy for parameters of `algorithm` that `problem` allows, with steps from tiny to beyond the
    ball.
    """
    _validate_names("algorithm", algorithm, ALGORITHMS)

    @st.composite
    def draw_params(draw: st.DrawFn) -> Params:
        choices = _HypothesisChoices(draw)
        rho = problem.epsilon * choices.draw_option("rho", [0, 1, 1 / 2, 1 / 64])
        step_length = problem.R * choices.draw_magnitude("step", -16, 10, spread=3)
        eps0 = problem.G_f**2 * choices.draw_magnitude("eps0", -24, 24, spread=5)
        drawn: dict[str, Any] = {"eta": step_length / problem.G_f, "c": step_length, "eps0": eps0}
        return Params(rho=rho, algorithm=algorithm, **{name: drawn[name] for name in get_rule(algorithm).parameters})

    return draw_params()
