"""A timeout that interrupts Python code in the current process."""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pfscheck.conformance.targets import base

# The interval between checks of a deadline.
POLL_INTERVAL_SECONDS = 0.05


class ExecutionTimeoutError(BaseException):
    """The timeout expired. It is not an `Exception`, so that the implementation's handlers do not catch it."""


def _count_active_imports(thread: int) -> int:
    frame = sys._current_frames().get(thread)
    count = 0
    while frame:
        count += frame.f_code.co_name == "_find_and_load"
        frame = frame.f_back
    return count


class _Poller:
    """A polling thread shared by consecutive runs, since starting a thread takes longer than a short run."""

    def __init__(self) -> None:
        self._callbacks: set[Callable[[], None]] = set()
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None

    def _run_callbacks(self) -> None:
        while True:
            time.sleep(POLL_INTERVAL_SECONDS)
            with self._lock:
                if not self._callbacks:
                    self._thread = None
                    return
                for callback in self._callbacks:
                    callback()

    def add(self, callback: Callable[[], None]) -> None:
        with self._lock:
            self._callbacks.add(callback)
            if self._thread is None or not self._thread.is_alive():
                self._thread = threading.Thread(target=self._run_callbacks, daemon=True)
                self._thread.start()

    def remove(self, callback: Callable[[], None]) -> None:
        """Unregister `callback`. After this returns, it is not running and is never called again."""
        with self._lock:
            self._callbacks.discard(callback)


_POLLER = _Poller()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _Poller.__init__(_POLLER))


class Watchdog:
    """A resettable timeout. Imports have a separate time limit, and `on_import` is called while one is in progress."""

    def __init__(self, timeout: float, on_import: Callable[[], None]) -> None:
        self._timeout = timeout
        self._on_import = on_import
        self._import_seconds_left = float(base.STARTUP_TIMEOUT_SECONDS)
        self._is_active = False
        self.reset_deadline()

    def reset_deadline(self) -> None:
        """Set the deadline to one timeout from now."""
        self._deadline = time.monotonic() + self._timeout

    def _poll_deadline(self) -> bool:
        expired = self._is_active and time.monotonic() > self._deadline
        if expired:
            self.reset_deadline()
        return expired

    def _is_importing(self, thread: int, outer_import_depth: int) -> bool:
        """Return whether `thread` is importing, ignoring the `outer_import_depth` imports that enclose the run."""
        return self._import_seconds_left > 0 and _count_active_imports(thread) > outer_import_depth

    def _handle_signal(self, *_: object) -> None:
        if self._is_active:
            raise ExecutionTimeoutError

    @contextmanager
    def enforce_timeout(self) -> Iterator[None]:
        """Raise `ExecutionTimeoutError` in the block whenever the timeout expires without `reset_deadline`."""
        thread_id = threading.get_ident()
        # A signal also interrupts a sleep or a read, but only the main thread of a POSIX process can handle one.
        use_signal = hasattr(signal, "pthread_kill") and threading.current_thread() is threading.main_thread()

        outer_import_depth = _count_active_imports(thread_id)

        def check_deadline() -> None:
            if self._is_importing(thread_id, outer_import_depth):
                self._import_seconds_left -= POLL_INTERVAL_SECONDS
                self.reset_deadline()
                self._on_import()
            if not self._poll_deadline():
                return
            if use_signal:
                signal.pthread_kill(thread_id, signal.SIGUSR2)
            else:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread_id), ctypes.py_object(ExecutionTimeoutError)
                )

        previous = signal.signal(signal.SIGUSR2, self._handle_signal) if use_signal else None
        self.reset_deadline()
        self._is_active = True
        _POLLER.add(check_deadline)
        try:
            yield
        finally:
            self._is_active = False
            _POLLER.remove(check_deadline)
            if use_signal:
                signal.signal(signal.SIGUSR2, signal.SIG_DFL if previous is None else previous)
