"""The subprocess that loads and runs a Python target, which isolates the checker from it.

Requests are pickles from the parent. Responses are JSON lines with a prefix, since the target shares the process. The
current round is stored in a memory-mapped file, which survives a crash and needs no message.
"""

import base64
import faulthandler
import json
import mmap
import os
import pickle
import sys
import time
from dataclasses import asdict
from typing import Any

from pfscheck.conformance.targets.calling import PythonRun
from pfscheck.conformance.targets.child import get_subreaper_call
from pfscheck.conformance.targets.loading import detect_function_shape, load_function
from pfscheck.conformance.targets.watchdog import POLL_INTERVAL_SECONDS
from pfscheck.core.errors import UsageError

RESPONSE_PREFIX = b"pfscheck "
ROUND_BYTES = 8


def serve_requests() -> None:
    """Load the target that the first request names, and run the case in each later request until end of input."""
    requests = os.fdopen(os.dup(0), "rb")
    responses = os.fdopen(os.dup(1), "wb")
    # Redirect file descriptors, so that the target's output goes to standard error and it cannot read requests.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    if become_subreaper := get_subreaper_call():
        become_subreaper()

    def send_response(message: Any) -> None:
        responses.write(RESPONSE_PREFIX + json.dumps(message).encode() + b"\n")
        responses.flush()

    incoming = (pickle.loads(base64.b64decode(line)) for line in requests)
    send_response({})
    name, timeout, search_path, round_file = next(incoming)
    with open(round_file, "r+b") as file:
        current_round = memoryview(mmap.mmap(file.fileno(), ROUND_BYTES)).cast("q")
        last_heartbeat = 0.0
    send_response({})

    def report_round(t: int) -> None:
        nonlocal last_heartbeat
        current_round[0] = t
        if (now := time.monotonic()) > last_heartbeat + POLL_INTERVAL_SECONDS:
            last_heartbeat = now
            send_response(None)

    sys.argv = [name.rpartition(":")[0]]
    sys.path += [directory for directory in search_path if directory not in sys.path]
    try:
        function = load_function(name)
        shape = detect_function_shape(function, name)
    except UsageError as error:
        send_response({"load_error": str(error)})
        return
    send_response({"shape": shape})
    for case in incoming:
        execution = PythonRun(case, timeout, report_round).call_function(function, shape, interruptible=False)
        arrays = {"x": execution.x, "query_points": execution.query_points}
        send_response(
            {
                **{
                    key: None if rows is None else base64.b64encode(rows.tobytes()).decode()
                    for key, rows in arrays.items()
                },
                "execution_error": execution.execution_error and asdict(execution.execution_error),
                "has_aliased_iterates": execution.has_aliased_iterates,
            }
        )
