"""Conversion of a case to another dimension."""

import math
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from pfscheck.algorithms import Case, Params
from pfscheck.core.arrays import Array, norm
from pfscheck.core.errors import UsageError
from pfscheck.problems import (
    Absolute,
    Ball,
    Box,
    Diamond,
    FlatBottom,
    Hinge,
    Linear,
    Logistic,
    Problem,
    Quadratic,
    Scaled,
    SquaredBall,
)

# The constraints and costs whose arrays are all vectors of the problem's dimension.
RESIZABLE_TYPES = (Ball, Box, Diamond, FlatBottom, Scaled, SquaredBall, Absolute, Hinge, Linear, Logistic, Quadratic)


class UnresizableError(Exception):
    """A constraint or cost is not one of `RESIZABLE_TYPES`."""


def _resize_vector(vector: Array, d: int) -> Array:
    """Return `vector` truncated or repeated to `d` entries, with its original norm unless the result is zero."""
    resized = np.resize(vector, d)
    return resized * (norm(vector) / norm(resized)) if resized.any() else resized


def _resize_value(value: Any, d: int) -> Any:
    """Return the constraint, cost or field `value` with each vector resized to `d` entries."""
    if isinstance(value, np.ndarray):
        return _resize_vector(value, d)
    if not is_dataclass(value):
        return value
    if not isinstance(value, RESIZABLE_TYPES):
        raise UnresizableError
    changes = {field.name: _resize_value(getattr(value, field.name), d) for field in fields(value) if field.init}
    if isinstance(value, Box):
        # The corners keep their distance from the center, so that the box stays inside the ball of radius R.
        changes["r"] = value.r * math.sqrt(len(value.center) / d)
    return replace(value, **changes)


def resize_case(case: Case, d: int, max_T: int) -> Case | None:
    """Return the first `max_T` rounds of `case` in dimension `d`, or None if it has no valid counterpart there."""
    problem = case.problem
    if problem.d == d and problem.T <= max_T:
        return case
    try:
        g = _resize_value(problem.constraint, d)
        costs = [_resize_value(cost, d) for cost in problem.costs[:max_T]]
        resized = Problem(g, costs, _resize_vector(problem.x1, d), R=problem.R)
        rho = case.params.rho / problem.epsilon * resized.epsilon
        values = case.params.get_values() | {"rho": min(rho, resized.epsilon)}
        return Case(resized, Params(algorithm=case.params.algorithm, step=None, **values))
    except UnresizableError, UsageError:
        return None
