"""A subprocess with line-based I/O, read timeouts, and termination of all its descendants."""

import array
import ctypes
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import psutil

# Bytes per read of standard error.
READ_CHUNK_BYTES = 2**16

PR_SET_CHILD_SUBREAPER = 36


def get_subreaper_call() -> Callable[[], object] | None:
    """Return a function that makes its process inherit orphans, even across exec, or None outside Linux."""
    if sys.platform == "linux":
        return partial(ctypes.CDLL(None).prctl, PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    return None


# Bounds the memory of one response.
MAX_LINE_BYTES = 16 * 2**20
# Trailing bytes of standard error that are kept.
MAX_STDERR_BYTES = 6000
# Unread responses that are buffered before the process blocks.
MAX_QUEUED_LINES = 64
# Time allowed for a graceful exit.
GRACE_SECONDS = 2.0
# The interval between checks of whether the process has exited.
POLL_SECONDS = 0.1
# CPU time between two checks that indicates a process still starting.
BUSY_SECONDS = 0.05


class ReadTimeoutError(Exception):
    """No line arrived before the timeout."""


class ProcessExitedError(Exception):
    """The process closed its standard output or exited."""


class ChildProcess:
    """A running `command`. Each pipe has a thread, so that no full or idle pipe blocks the caller."""

    def __init__(self, command: str | list[str]) -> None:
        self._process = subprocess.Popen(
            command,
            shell=isinstance(command, str),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
            start_new_session=True,
            # The Python worker makes this call itself, which avoids a full fork.
            preexec_fn=get_subreaper_call() if isinstance(command, str) else None,
        )
        self._outgoing: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._incoming: queue.Queue[bytes] = queue.Queue(MAX_QUEUED_LINES)
        self._stderr = b""
        self._cpu_seconds = 0.0
        self._has_unread_input = False
        self._descendants: set[psutil.Process] = set()
        self._stopped = False
        self._has_responded = False
        self._threads = [self._start_thread(job) for job in (self._write_stdin, self._read_stdout, self._read_stderr)]

    @staticmethod
    def _start_thread(job: Callable[[], None]) -> threading.Thread:
        thread = threading.Thread(target=job, daemon=True)
        thread.start()
        return thread

    def _write_stdin(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin as pipe:
            while (line := self._outgoing.get()) is not None:
                pipe.write(line)
                pipe.flush()

    def _read_stdout(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            is_continuation = False
            while (line := pipe.readline(MAX_LINE_BYTES)) and not self._stopped:
                if is_continuation or not line.isspace():
                    self._incoming.put(line)
                is_continuation = len(line) == MAX_LINE_BYTES and not line.endswith(b"\n")
        self._incoming.put(b"")

    def _read_stderr(self) -> None:
        assert self._process.stderr is not None
        with self._process.stderr as pipe:
            while chunk := os.read(pipe.fileno(), READ_CHUNK_BYTES):
                self._stderr = (self._stderr + chunk)[-MAX_STDERR_BYTES:]

    def send_line(self, line: bytes) -> None:
        """Queue `line` and a newline for standard input."""
        self._outgoing.put(line + b"\n")

    def close_stdin(self) -> None:
        """Close standard input after the queued lines."""
        self._record_descendants()
        self._outgoing.put(None)

    def receive_line(self, timeout: float) -> bytes:
        """Return the next nonblank line within `timeout` seconds.

        Raises `ReadTimeoutError` if none arrives, or `ProcessExitedError` if the process has exited.
        """
        deadline = time.monotonic() + timeout
        has_exited = False
        while True:
            with suppress(queue.Empty):
                if line := self._incoming.get(timeout=min(POLL_SECONDS, timeout)):
                    if not self._has_responded:
                        self._has_responded = True
                        self._record_descendants()
                    return line
                raise ProcessExitedError
            # A descendant may keep the pipe open after the process has exited.
            if time.monotonic() >= deadline:
                raise ProcessExitedError if has_exited else ReadTimeoutError
            if not has_exited and self._process.poll() is not None:
                deadline = min(deadline, time.monotonic() + GRACE_SECONDS)
                has_exited = True
            self._record_descendants()

    def _record_descendants(self) -> None:
        """Record descendants while their parents are alive, since those in another session survive a process group
        kill.
        """
        if self._process.returncode is None:
            with suppress(psutil.Error):
                self._descendants.update(psutil.Process(self._process.pid).children(recursive=True))

    def is_starting(self) -> bool:
        """Return whether the process has unread input, or has used the CPU since the previous call."""
        previous_cpu_seconds = self._cpu_seconds
        self._cpu_seconds = 0.0
        for descendant in self._descendants:
            with suppress(psutil.Error):
                self._cpu_seconds += sum(descendant.cpu_times()[:2])
        with suppress(psutil.Error):
            self._cpu_seconds += sum(psutil.Process(self._process.pid).cpu_times()[:2])
        unread = array.array("i", [0])
        if sys.platform != "win32" and self._process.stdin is not None:
            import fcntl
            import termios

            with suppress(OSError, ValueError):
                fcntl.ioctl(self._process.stdin, termios.FIONREAD, unread)
        # The process may have just read the line, so it gets one more full timeout.
        was_unread = self._has_unread_input
        self._has_unread_input = unread[0] > 0
        return self._has_unread_input or was_unread or self._cpu_seconds > previous_cpu_seconds + BUSY_SECONDS

    def wait_for_exit(self) -> int | None:
        """Return the exit status, or None if the process does not exit within `GRACE_SECONDS`."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE_SECONDS)
        return self._process.returncode

    def stop(self) -> str:
        """Kill the process and its descendants, and return the tail of its standard error."""
        if not self._stopped:
            try:
                self._record_descendants()
            finally:
                self._kill_processes()
            self._stopped = True
            self._outgoing.put(None)
            while not self._incoming.empty():
                self._incoming.get()
            for thread in self._threads:
                thread.join(GRACE_SECONDS / 4)
        return self.get_stderr()

    def get_stderr(self) -> str:
        """Return the tail of the standard error received so far."""
        prefix = "...\n" if len(self._stderr) == MAX_STDERR_BYTES else ""
        return prefix + self._stderr.decode(errors="replace").strip()

    def _kill_processes(self) -> None:
        if sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        for descendant in self._descendants:
            with suppress(psutil.Error):
                descendant.kill()
        self._process.wait()


def describe_exit_status(status: int | None) -> str:
    """Return a description of the exit `status`, which is None if the process is still running."""
    if status is None:
        return "it closed its standard output"
    # A shell reports a signal as 128 plus its number.
    with suppress(ValueError):
        name = signal.Signals(-status if status < 0 else status - 128).name
        return f"it was killed by {name}" if status < 0 else f"it exited with status {status} ({name})"
    return f"it exited with status {status}"
