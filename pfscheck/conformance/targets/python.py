"""Targets for a Python function: a callable in this process, or a named function in a subprocess."""

import base64
import json
import mmap
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pfscheck.algorithms import Case
from pfscheck.algorithms.rules import OGD
from pfscheck.conformance.targets import base
from pfscheck.conformance.targets.base import ErrorKind, Execution, ExecutionFailure, Target, format_timeout_message
from pfscheck.conformance.targets.calling import PythonRun
from pfscheck.conformance.targets.child import (
    GRACE_SECONDS,
    ChildProcess,
    ProcessExitedError,
    ReadTimeoutError,
    describe_exit_status,
)
from pfscheck.conformance.targets.loading import FunctionShape, detect_function_shape, split_target
from pfscheck.conformance.targets.worker import RESPONSE_PREFIX, ROUND_BYTES
from pfscheck.core.arrays import Array
from pfscheck.core.errors import UsageError

# Warnings that are reported with a failure.
MAX_WARNING_COUNT = 5

WORKER_SCRIPT = (
    "import sys; sys.path.append(sys.argv[1]); "
    "from pfscheck.conformance.targets.worker import serve_requests; serve_requests()"
)


def _validate_shape(shape: FunctionShape, name: str, case: Case) -> None:
    if shape == "step" and case.params.rule != OGD:
        raise UsageError(
            f"{name} has the step shape, which is one update of Algorithm 1 and never computes a step size; "
            f"to check {case.params.rule.title}, write run(problem, params)"
        )


def get_function_name(function: object) -> str:
    """Return the name of `function`, or of its type if it has none."""
    return getattr(function, "__name__", type(function).__name__)


class LocalFunction(Target):
    """A callable that runs in the caller's process, where closures, debuggers and coverage work."""

    kind = "function"
    restartable = False

    def __init__(self, function: Callable[..., Any], timeout: float) -> None:
        super().__init__(get_function_name(function), timeout)
        self._function = function
        self._shape = detect_function_shape(function, self.name)
        self.can_query = self._shape == "run"

    def run_case(self, case: Case) -> Execution:
        """Return the execution of `case`. Captured warnings become the output of a failure that has none."""
        _validate_shape(self._shape, self.name, case)
        # The verdict must not depend on whether the caller turns warnings into errors.
        with warnings.catch_warnings(record=True, action="default") as caught:
            execution = PythonRun(case, self.timeout).call_function(self._function, self._shape)
        if execution.execution_error and not execution.execution_error.output:
            lines = [
                warnings.formatwarning(w.message, w.category, w.filename, w.lineno) for w in caught[:MAX_WARNING_COUNT]
            ]
            return replace(execution, execution_error=replace(execution.execution_error, output="".join(lines).strip()))
        return execution

    def stop(self) -> None:
        """Do nothing, since there is no subprocess."""


class NamedFunction(Target):
    """A function given as "file.py:name" or "module:name", which runs in a worker process."""

    kind = "python"

    def __init__(self, name: str, timeout: float) -> None:
        split_target(name)
        super().__init__(name, timeout)
        self._child: ChildProcess | None = None
        self._shape: FunctionShape = "run"

    def _send_request(self, request: object) -> None:
        assert self._child is not None
        self._child.send_line(base64.b64encode(pickle.dumps(request)))

    def _receive_response(self, timeout: float) -> Any:
        assert self._child is not None
        while RESPONSE_PREFIX not in (line := self._child.receive_line(timeout)):
            pass
        # The iterates of a large run exceed the limit on one line, and arrive in several chunks.
        chunks = [line.partition(RESPONSE_PREFIX)[2]]
        while not chunks[-1].endswith(b"\n"):
            chunks.append(self._child.receive_line(timeout))
        return json.loads(b"".join(chunks))

    def _send_load_request(self, startup_timeout: float) -> None:
        """Send the target's name. The round file is deleted once both processes have mapped it, so it cannot leak."""
        with (
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as directory,
            open(f"{directory}/round", "w+b") as file,
        ):
            file.truncate(ROUND_BYTES)
            self._round = memoryview(mmap.mmap(file.fileno(), ROUND_BYTES)).cast("q")
            self._send_request((self.name, self.timeout, sys.path, file.name))
            self._receive_response(startup_timeout)

    def _start_worker(self) -> ChildProcess:
        child = ChildProcess([sys.executable, "-B", "-P", "-u", "-c", WORKER_SCRIPT, str(Path(__file__).parents[3])])
        self._child = child
        self.start_count += 1
        startup_timeout = self.timeout + base.STARTUP_TIMEOUT_SECONDS
        try:
            self._receive_response(startup_timeout)
            self._send_load_request(startup_timeout)
            response = self._receive_response(startup_timeout)
        except ReadTimeoutError:
            response = {
                "load_error": f"cannot load {self.name}: its import timed out after {startup_timeout:g} s; --timeout "
                "adds to that"
            }
        except ProcessExitedError:
            cause = [
                f"{describe_exit_status(child.wait_for_exit())} during its import",
                *child.stop().splitlines()[-1:],
            ]
            response = {"load_error": f"cannot load {self.name}: {': '.join(cause)}"}
        if "load_error" in response:
            self.stop()
            raise UsageError(response["load_error"])
        self._shape = response["shape"]
        self.can_query = self._shape == "run"
        return child

    def run_case(self, case: Case) -> Execution:
        """Return the execution of `case`, starting the worker if it is not running."""
        child = self._child or self._start_worker()
        d = case.problem.d
        _validate_shape(self._shape, self.name, case)
        self._round[0] = 1
        # The copy omits the cached reference run.
        self._send_request(replace(case))
        kind: ErrorKind
        try:
            # The worker enforces the timeout itself, with a traceback. This deadline covers uninterruptible code.
            while (response := self._receive_response(self.timeout + GRACE_SECONDS)) is None:
                pass
        except ReadTimeoutError:
            kind = "hang"
            cause = format_timeout_message(self.timeout)
        except ProcessExitedError:
            kind = "exit"
            cause = f"{describe_exit_status(child.wait_for_exit())} before it answered"
        else:

            def decode_rows(text: str) -> Array:
                return np.frombuffer(base64.b64decode(text)).reshape(-1, d)

            failure = response["execution_error"]
            if failure and not failure["output"]:
                failure["output"] = child.get_stderr()
            query_points = None if response["query_points"] is None else decode_rows(response["query_points"])
            return Execution(
                decode_rows(response["x"]),
                failure and ExecutionFailure(**failure),
                query_points,
                response["has_aliased_iterates"],
            )
        self.stop()
        return Execution(np.zeros((0, d)), ExecutionFailure(kind, cause, max(self._round[0], 1), self.output))

    def finish(self) -> None:
        """Shut down the worker gracefully."""
        # A graceful shutdown lets the target's exit handlers run and remove its temporary files.
        if self._child is not None:
            self._child.close_stdin()
            self._child.wait_for_exit()
        self.stop()

    def stop(self) -> None:
        """Kill the worker and its descendants."""
        if self._child is not None:
            self.output = self._child.stop()
            self._child = None
