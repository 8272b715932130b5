"""The `Target` interface, and the conversion of an implementation's responses to points."""

import itertools
import numbers
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from types import TracebackType
from typing import Any, Literal, Self

import numpy as np

from pfscheck.algorithms import Case
from pfscheck.core.arrays import Array, is_finite

# Time allowed for startup and imports, in addition to the timeout.
STARTUP_TIMEOUT_SECONDS = 60

ErrorKind = Literal["exception", "exit", "hang", "shape", "nan", "protocol"]


@dataclass(frozen=True)
class ExecutionFailure:
    """Any outcome other than a finite point. `output` is the implementation's traceback or standard error."""

    kind: ErrorKind
    cause: str
    round: int | None
    output: str = ""


@dataclass(frozen=True, eq=False)
class Execution:
    """The iterates `x` of one run, from x_1 up to any failure. Only the last may be NaN.

    For a whole-run function, `query_points` are the points at which it took each cost's gradient, and
    `has_aliased_iterates` is whether a returned iterate was overwritten through memory shared with the next. `output`
    is the standard error of a process that ran only this case.
    """

    x: Array
    execution_error: ExecutionFailure | None = None
    query_points: Array | None = None
    has_aliased_iterates: bool = False
    output: str = ""


class Target(ABC):
    """An implementation under test. As a context manager, it terminates its processes on exit."""

    kind: Literal["python", "function", "program"]
    # Whether the implementation can query the constraint at arbitrary points.
    can_query = False
    # Whether `stop` discards the state of earlier runs.
    restartable = True

    def __init__(self, name: str, timeout: float) -> None:
        self.name = name
        self.timeout = timeout
        self.start_count = 0
        # The standard error of the process that ended last.
        self.output = ""
        self.notes: list[str] = []

    @abstractmethod
    def run_case(self, case: Case) -> Execution:
        """Return the execution of `case`, starting the implementation if it is not running."""

    def finish(self) -> ExecutionFailure | None:
        """Shut down gracefully, and return any protocol failure during the shutdown."""
        self.stop()
        return None

    @abstractmethod
    def stop(self) -> None:
        """Terminate the implementation immediately."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self.stop()


def format_timeout_message(timeout: float) -> str:
    """Return the cause of a failure to respond within `timeout` seconds."""
    return f"it hangs: timed out with no answer after {timeout:g} s (--timeout sets the limit)"


class InvalidResponseError(Exception):
    """The implementation's response is missing or is not a finite point."""

    def __init__(self, kind: ErrorKind, cause: str) -> None:
        super().__init__(cause)
        self.kind = kind
        self.cause = cause


def to_float_array(response: Any) -> Array | None:
    """Return a float64 copy of `response`, from any array framework, or None if it does not hold real numbers."""
    if type(response) is np.ndarray and response.dtype == np.float64:
        return response.astype(np.float64)

    def unwrap_tensor(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [unwrap_tensor(item) for item in value]
        # A tensor may record gradients, live on a GPU, have a type that numpy lacks, or be sparse.
        for method in ("detach", "cpu", "toarray") if not isinstance(value, np.ndarray | float) else ():
            value = getattr(value, method)() if hasattr(value, method) else value
        return value.double() if "bfloat16" in str(getattr(value, "dtype", "")) and hasattr(value, "double") else value

    try:
        array = np.asarray(response if isinstance(response, np.ndarray) else unwrap_tensor(response))
        exact = array.dtype == object and all(isinstance(entry, numbers.Real | Decimal) for entry in array.flat)
        return array.astype(np.float64) if exact or array.dtype.kind in "fiu" else None
    except TypeError, ValueError, OverflowError, RuntimeError:
        return None


def to_point(response: object, d: int) -> Array:
    """Return `response` as a vector of `d` entries in row-major order, which may be NaN.

    Raises `InvalidResponseError` if it has another size or type.
    """
    if isinstance(response, Iterator):
        response = list(itertools.islice(response, d + 1))
    if (point := to_float_array(response)) is None:
        raise InvalidResponseError(
            "shape", f"wrong shape: expected a vector of {d} real numbers, got {reprlib.repr(response)}"
        )
    if point.size != d:
        raise InvalidResponseError("shape", f"wrong shape: expected a point of shape ({d},), got shape {point.shape}")
    return point.reshape(d)


def to_iterates(response: Any, x1: Array, T: int) -> Iterable[Any]:
    """Return the points in `response`, a run of `T` rounds from `x1`.

    A matrix may have one row or one column per round.
    """
    d = len(x1)
    counts = (T, T + 1)
    if isinstance(response, tuple) and len(response) > 1 and (first := to_float_array(response[0])) is not None:
        if first.ndim >= 2 and first.size > d and first.size in (T * d, T * d + d):
            raise InvalidResponseError(
                "shape", f"wrong shape: it returned a tuple of {len(response)} things; return the iterates alone"
            )
    elif hasattr(response, "shape") and (matrix := to_float_array(response)) is not None and matrix.ndim:
        orientations = [
            oriented for oriented in (matrix, matrix.T) if len(oriented) in counts and oriented[0].size == d
        ]
        return min(orientations, key=lambda oriented: float(np.abs(oriented[0].ravel() - x1).sum()), default=matrix)
    if isinstance(response, str | bytes | Mapping) or not np.iterable(response):
        raise InvalidResponseError("shape", f"wrong shape: expected the iterates, got {reprlib.repr(response)}")
    points: Iterable[Any] = response
    return points


def validate_iterate(point: Array) -> None:
    """Raise `InvalidResponseError` if `point` contains NaN or infinity."""
    if not is_finite(point):
        raise InvalidResponseError("nan", f"its iterate holds {'NaN' if np.isnan(point).any() else 'infinity'}")


def stack_points(points: list[Array], d: int) -> Array:
    """Return `points` as a matrix with `d` columns, even if there are none."""
    return np.array(points, dtype=np.float64).reshape(-1, d)
