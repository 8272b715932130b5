"""Execution of a Python implementation on a case, in the current process."""

import copy
import inspect
import itertools
import math
import os
import reprlib
import traceback
from collections.abc import Callable, Sequence
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from pfscheck.algorithms import Case
from pfscheck.algorithms.rules import CONSTANTS
from pfscheck.conformance.targets.base import (
    ErrorKind,
    Execution,
    ExecutionFailure,
    InvalidResponseError,
    format_timeout_message,
    stack_points,
    to_float_array,
    to_iterates,
    to_point,
    validate_iterate,
)
from pfscheck.conformance.targets.loading import FunctionShape
from pfscheck.conformance.targets.watchdog import (
    ExecutionTimeoutError,
    Watchdog,
)
from pfscheck.core.arrays import Array, is_finite
from pfscheck.problems.constraint import Family, is_built_in

# Characters of an exception message that are reported.
MAX_CAUSE_LENGTH = 500
# Trailing characters of a traceback that are reported.
MAX_TRACEBACK_LENGTH = 6000


# Innermost frames of a traceback that are reported.
MAX_FRAME_COUNT = 20


class _CachedConstraint:
    """A built-in constraint that caches its last tangent, since g and s are usually queried at the same point."""

    def __init__(self, g: Family) -> None:
        self._compute_tangent = lru_cache(maxsize=1)(lambda point: g.evaluate_tangents(np.frombuffer(point)[None]))

    def __call__(self, x: Array) -> float:
        return float(self._compute_tangent(x.tobytes())[0][0])

    def subgrad(self, x: Array) -> Array:
        s: Array = self._compute_tangent(x.tobytes())[1][0]
        return s


class _Oracle:
    """A cost or constraint that accepts any array-like point, and returns NaN for a non-finite one."""

    def __init__(self, function: Any, d: int, on_gradient: Callable[[Array], None] = lambda point: None) -> None:
        self._function = function
        self._d = d
        self._on_gradient = on_gradient

    def _validate_point(self, x: Any) -> Array:
        if (point := to_float_array(x)) is None or point.size != self._d:
            got = reprlib.repr(x) if point is None else f"of shape {point.shape}"
            raise ValueError(f"a point must have shape ({self._d},), but the query is {got}")
        return point.reshape(self._d)

    def __call__(self, x: Any) -> float:
        point = self._validate_point(x)
        return float(self._function(point)) if is_finite(point) else math.nan

    def _compute_gradient(self, method: str, x: Any) -> Array:
        point = self._validate_point(x)
        self._on_gradient(point)
        return np.array(getattr(self._function, method)(point)) if is_finite(point) else point * math.nan

    def grad(self, x: Any) -> Array:
        return self._compute_gradient("grad", x)

    def subgrad(self, x: Any) -> Array:
        return self._compute_gradient("subgrad", x)


class PythonRun:
    """One run of `case`. `on_round` is called with the round when it begins, and on progress such as an import."""

    def __init__(self, case: Case, timeout: float, on_round: Callable[[int], None] = lambda t: None) -> None:
        self._case = case
        self._timeout = timeout
        self._on_round = on_round
        self._watchdog = Watchdog(timeout, lambda: on_round(self._round))
        self._points: list[Array] = []
        self._query_points: list[Array] = []
        self._has_aliased_iterates = False
        self._round = 0
        g = case.problem.constraint
        self._g = _CachedConstraint(g) if is_built_in(g) else g

    def _begin_round(self, t: int) -> None:
        if t > self._round:
            self._round = t
            self._watchdog.reset_deadline()
            self._on_round(t)

    def _call_step_function(self, step: Callable[..., Any]) -> None:
        problem = self._case.problem
        params = self._case.params
        x = problem.x1
        self._points.append(x)
        for t, cost in enumerate(problem.costs, 1):
            self._begin_round(t)
            with np.errstate(all="ignore"):
                grad = np.array(cost.grad(x))
                g = float(self._g(x))
                s = np.array(self._g.subgrad(x))
                if not math.isfinite(g + grad @ grad + s @ s):
                    return
            response = step(x=x.copy(), grad=grad, g=g, s=s, eta=params.eta, rho=params.rho, R=problem.R)
            x = to_point(response, problem.d)
            self._points.append(x)
            validate_iterate(x)

    def _create_gradient_callback(self, t: int) -> Callable[[Array], None]:
        def on_gradient(point: Array) -> None:
            self._begin_round(t)
            if len(self._query_points) == t - 1:
                self._query_points.append(point)

        return on_gradient

    def _call_run_function(self, run: Callable[..., Any]) -> None:
        problem = self._case.problem
        d = self._case.problem.d
        view = SimpleNamespace(
            x1=problem.x1.copy(),
            constraint=_Oracle(self._g, d),
            costs=[_Oracle(cost, d, self._create_gradient_callback(t)) for t, cost in enumerate(problem.costs, 1)],
            **{name: getattr(problem, name) for name in CONSTANTS},
        )
        params = copy.copy(self._case.params)
        parameters = inspect.signature(run).parameters
        if (
            tuple(parameters)[:2] == ("problem", "params")
            and parameters["params"].kind != inspect.Parameter.KEYWORD_ONLY
        ):
            response = run(view, params)
        else:
            response = run(problem=view, params=params)
        response = to_iterates(response, problem.x1, problem.T)
        if isinstance(response, list | tuple):
            self._has_aliased_iterates = _has_overwritten_iterate(response, self._query_points)
        for item in itertools.islice(response, problem.T + 2):
            self._round = max(self._round, min(len(self._points), problem.T))
            self._watchdog.reset_deadline()
            self._on_round(self._round)
            self._points.append(to_point(item, d))
            validate_iterate(self._points[-1])
        count = len(self._points)
        if count not in (problem.T, problem.T + 1):
            del self._points[1 if count > problem.T else count :]
            got = f"more than {problem.T + 1}" if count > problem.T else count
            raise InvalidResponseError(
                "shape", f"wrong number of iterates: expected {problem.T + 1} or {problem.T}, got {got}"
            )

    def call_function(
        self, function: Callable[..., Any], shape: FunctionShape, interruptible: bool = True
    ) -> Execution:
        """Return the execution of `function`, whose signature is `shape`.

        KeyboardInterrupt propagates if `interruptible`, and otherwise counts as the implementation's exception.
        """
        problem = self._case.problem
        failure = None
        try:
            with self._watchdog.enforce_timeout():
                if shape == "step":
                    self._call_step_function(function)
                else:
                    self._call_run_function(function)
        except InvalidResponseError as bad:
            t = len(self._points) - (bad.kind == "nan")
            failure = ExecutionFailure(bad.kind, bad.cause, min(max(t, 1), problem.T))
        except BaseException as error:
            if interruptible and isinstance(error, KeyboardInterrupt):
                raise
            failure = ExecutionFailure(
                *self._classify_exception(error), max(self._round, 1), _format_user_traceback(error)
            )
        query_points = stack_points(self._query_points, problem.d) if shape == "run" else None
        return Execution(stack_points(self._points, problem.d), failure, query_points, self._has_aliased_iterates)

    def _classify_exception(self, error: BaseException) -> tuple[ErrorKind, str]:
        if isinstance(error, ExecutionTimeoutError):
            return "hang", format_timeout_message(self._timeout)
        if isinstance(error, SystemExit):
            return "exit", f"it called exit({error.code!r}) before it answered"
        return "exception", "it raised " + " ".join(traceback.format_exception_only(error)[-1].split())[
            :MAX_CAUSE_LENGTH
        ]


def _has_overwritten_iterate(iterates: Sequence[Any], query_points: Sequence[Array]) -> bool:
    """Return whether one of `iterates` shares memory with the next and differs from its entry in `query_points`."""
    return any(
        (left is right or (type(left) is type(right) is np.ndarray and np.may_share_memory(left, right)))
        and not np.array_equal(np.ravel(to_float_array(left)), point)  # type: ignore[arg-type]
        for (left, right), point in zip(itertools.pairwise(iterates), query_points, strict=False)
    )


def _format_user_traceback(error: BaseException) -> str:
    """Return the traceback of `error` without the frames of this package."""
    report = traceback.TracebackException.from_exception(error)
    user_frames = [frame for frame in report.stack if os.path.dirname(frame.filename) != os.path.dirname(__file__)]
    report.stack = traceback.StackSummary.from_list(user_frames[-MAX_FRAME_COUNT:])
    lines = list(report.format())
    return "".join(lines[:-1] if isinstance(error, ExecutionTimeoutError) else lines).strip()[-MAX_TRACEBACK_LENGTH:]
