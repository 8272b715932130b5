"""An implementation in any language, behind the line protocol."""

import json
import math
import os
import re
import shlex
import time
from contextlib import suppress
from typing import Any

import numpy as np

from pfscheck.algorithms import Case
from pfscheck.algorithms.rules import CONSTANTS, RULES
from pfscheck.conformance.targets import base
from pfscheck.conformance.targets.base import (
    Execution,
    ExecutionFailure,
    InvalidResponseError,
    Target,
    format_timeout_message,
    stack_points,
    to_point,
    validate_iterate,
)
from pfscheck.conformance.targets.child import (
    GRACE_SECONDS,
    ChildProcess,
    ProcessExitedError,
    ReadTimeoutError,
    describe_exit_status,
)
from pfscheck.core.arrays import Array
from pfscheck.core.errors import UsageError
from pfscheck.problems.constraint import compute_tangents

# Bytes of an invalid response that are quoted in a message.
MAX_QUOTED_BYTES = 200

# A shell's statuses for a command that it cannot run, or cannot find.
START_FAILURE_STATUSES = (126, 127, 9009)
MISSING_SCRIPT = re.compile(r"can't open|cannot open|cannot find|no such file|not found|unable to access", re.I)
# The spellings of NaN and infinity in C, JavaScript, R and MATLAB, which JSON lacks.
NOT_FINITE = re.compile(r'"?[-+]?\b(?:nan(?:\(\w*\))?|na|null|(inf(?:inity)?))(?!\w)"?', re.I)


def _describe_invalid_line(line: bytes) -> str:
    text = line[:MAX_QUOTED_BYTES].decode(errors="replace").strip()
    return f'stray text on the protocol: {text!r}. Standard output is for {{"x": [...]}} lines; log to standard error'


def _parse_response(line: bytes, d: int) -> Array:
    text = NOT_FINITE.sub(lambda match: "Infinity" if match[1] else "NaN", line.decode("utf-8-sig", "replace"))
    try:
        response = json.loads(text, parse_int=float)
    except ValueError, RecursionError:
        response = None
    if not isinstance(response, dict) or "x" not in response:
        raise InvalidResponseError("protocol", _describe_invalid_line(line))
    return to_point(response["x"], d)


class Program(Target):
    """A program that the shell starts with `command`, and that exchanges JSON lines."""

    kind = "program"

    def __init__(self, command: str, timeout: float) -> None:
        if not command.strip():
            raise UsageError("--cmd is empty; give the command that starts your program")
        try:
            self._arguments = shlex.split(command, posix=os.name == "posix")
        except ValueError as error:
            raise UsageError(f"cannot start {command}: {error}") from None
        super().__init__(command, timeout)
        self._child: ChildProcess | None = None
        self._has_responded = False

    def _request_point(self, message: dict[str, Any], d: int) -> Array:
        is_first = self._child is None
        if is_first:
            try:
                self._child = ChildProcess(self.name)
            except (OSError, ValueError) as error:
                raise UsageError(f"cannot start {self.name}: {error}") from None
            self.start_count += 1
        assert self._child is not None
        request = json.dumps(message).encode()
        self._child.send_line(request)
        try:
            line = self._receive_first_line(self._child) if is_first else self._child.receive_line(self.timeout)
        except ReadTimeoutError:
            hint = "" if self._has_responded else self._diagnose_timeout(self._child, request)
            raise InvalidResponseError("hang", format_timeout_message(self.timeout) + hint) from None
        except ProcessExitedError:
            status = self._child.wait_for_exit()
            if not self._has_responded:
                self._raise_if_not_started(status, self._child.stop())
            raise InvalidResponseError("exit", f"{describe_exit_status(status)} before it answered") from None
        self._has_responded = True
        return _parse_response(line, d)

    def _receive_first_line(self, child: ChildProcess) -> bytes:
        deadline = time.monotonic() + base.STARTUP_TIMEOUT_SECONDS
        while True:
            try:
                return child.receive_line(self.timeout)
            except ReadTimeoutError:
                if time.monotonic() > deadline or not child.is_starting():
                    raise

    def _diagnose_timeout(self, child: ChildProcess, request: bytes) -> str:
        """Return a timeout hint. A program that reads past the newline responds once `request` is resent."""
        child.send_line(request)
        with suppress(ReadTimeoutError, ProcessExitedError):
            if child.receive_line(min(self.timeout, GRACE_SECONDS)).startswith(b"{"):
                return (
                    ". It answers only once more input has come, so it reads past the end of the line. "
                    "Octave's fgetl and fgets do; there, use input('', 's')"
                )
        return ". Does it flush its output after each line?"

    def _raise_if_not_started(self, status: int | None, stderr: str) -> None:
        missing_files = [argument for argument in self._arguments[1:] if re.fullmatch(r"[^-\n][^\n]*\.\w+", argument)]
        missing_files = [os.path.basename(argument) for argument in missing_files if not os.path.exists(argument)]
        for line in stderr.splitlines() or [describe_exit_status(status)]:
            if status in START_FAILURE_STATUSES or (
                MISSING_SCRIPT.search(line) and any(name in line for name in missing_files)
            ):
                raise UsageError(f"cannot start {self.name}: {line.strip()}")

    def run_case(self, case: Case) -> Execution:
        """Return the execution of `case`, starting the program if it is not running."""
        problem = case.problem
        params = case.params
        message = {"op": "start", "algorithm": params.algorithm, "x": problem.x1.tolist(), "R": problem.R}
        if params.algorithm not in RULES:
            message["step"] = params.rule.step
            message |= {name: getattr(problem, name) for name in CONSTANTS if name in params.rule.quantity_names}
        points: list[Array] = []
        t = 0
        try:
            x = self._request_point(message | params.get_values(), problem.d)
            points.append(x)
            validate_iterate(x)
            for cost in problem.costs:
                t += 1
                with np.errstate(all="ignore"):
                    grad = cost.grad(x)
                    ((g,), (s,)) = compute_tangents(problem.constraint, x[None])
                    if not math.isfinite(g + grad @ grad + s @ s):
                        break
                x = self._request_point({"op": "step", "grad": grad.tolist(), "g": g, "s": s.tolist()}, problem.d)
                points.append(x)
                validate_iterate(x)
        except InvalidResponseError as bad:
            # After NaN or a wrong shape requests and responses are still synchronized.
            output = self._child.get_stderr() if bad.kind in ("nan", "shape") and self._child else self._stop_child()
            return Execution(stack_points(points, problem.d), ExecutionFailure(bad.kind, bad.cause, max(t, 1), output))
        return Execution(stack_points(points, problem.d))

    def finish(self) -> ExecutionFailure | None:
        """Close the program's input, and return a failure if it then writes another line."""
        if self._child is None:
            return None
        self._child.close_stdin()
        note = None
        with suppress(ProcessExitedError):
            try:
                line = self._child.receive_line(min(self.timeout, GRACE_SECONDS))
                return ExecutionFailure(
                    "protocol", f"a line that answers nothing; {_describe_invalid_line(line)}", None, self._stop_child()
                )
            except ReadTimeoutError:
                note = "The program did not stop at the end of its input, and was ended."
        if note is None and (status := self._child.wait_for_exit()):
            note = f"At the end of its input {describe_exit_status(status)}."
        if note and note not in self.notes:
            self.notes.append(note)
        self.stop()
        return None

    def _stop_child(self) -> str:
        if self._child is not None:
            self.output = self._child.stop()
            self._child = None
        return self.output

    def stop(self) -> None:
        """Kill the program and its descendants."""
        self._stop_child()
