"""Local worker processes."""

import faulthandler
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import cloudpickle
import psutil
from threadpoolctl import ThreadpoolController

from pfscheck.core.environment import GC_THRESHOLD, SINGLE_THREAD_ENVIRONMENT
from pfscheck.core.errors import WorkerLostError

PARENT_POLL_SECONDS = 1.0
# The address space that `run_isolated` adds to that of a new worker.
MAX_ISOLATED_BYTES = 4 * 2**30


@lru_cache(maxsize=1)
def _find_thread_pools(module_count: int) -> Any:
    """Cache the scan, which takes milliseconds, until an import changes `module_count`."""
    return ThreadpoolController()


def run_single_threaded[Result](task: Callable[[], Result]) -> Result:
    """Return `task()`, computed with one BLAS thread, so that sums round in the same way on every machine."""
    with _find_thread_pools(len(sys.modules)).limit(limits=1):
        return task()


def _can_fork() -> bool:
    """Return whether this process has one thread. Another, native ones included, could leave a lock held in a fork."""
    return sys.platform == "linux" and int(psutil.Process().num_threads()) == 1


def _exit_with_parent(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(PARENT_POLL_SECONDS)
    os._exit(0)


def _initialize_worker(parent_pid: int) -> None:
    # The parent handles Ctrl-C, and its SIGTERM handler must not be inherited.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.environ.update(SINGLE_THREAD_ENVIRONMENT)
    if sys.platform != "win32":
        threading.Thread(target=_exit_with_parent, args=(parent_pid,), daemon=True).start()
    gc.freeze()
    gc.set_threshold(GC_THRESHOLD)


def _run_serialized(serialized_task: bytes) -> bytes:
    return bytes(cloudpickle.dumps(run_single_threaded(pickle.loads(serialized_task))))


class ProcessPool:
    """Up to `worker_count` processes. Tasks and results may hold classes that a user's script defines."""

    def __init__(self, worker_count: int) -> None:
        import loky.backend

        self.worker_count = worker_count
        self._existing_processes = set(multiprocessing.active_children())
        self._processes: set[multiprocessing.process.BaseProcess] = set()
        # A fork repeats no import. Unlike "spawn" and "forkserver", "loky" does not run the user's script again.
        context = multiprocessing.get_context("fork") if _can_fork() else loky.backend.get_context("loky")
        self._executor = futures.ProcessPoolExecutor(worker_count, context, _initialize_worker, (os.getpid(),))

    def submit(self, task: Callable[[], Any]) -> futures.Future[bytes]:
        """Schedule `task`, and return the future to pass to `get_result`."""
        try:
            future = self._executor.submit(_run_serialized, cloudpickle.dumps(task))
        except futures.BrokenExecutor:
            raise self._create_error() from None
        if len(self._processes) < self.worker_count:
            self._processes |= set(multiprocessing.active_children()) - self._existing_processes
        return future

    def get_result(self, future: futures.Future[bytes]) -> Any:
        """Return the result of a finished task. Raises `WorkerLostError` if a worker has died."""
        try:
            return pickle.loads(future.result())
        except futures.BrokenExecutor:
            raise self._create_error() from None

    def refresh(self) -> None:
        """Do nothing: the number of local workers is constant."""

    def close(self) -> None:
        """Kill the workers, and wait until the executor's threads have ended."""
        for process in self._processes:
            # loky's processes have no `kill` method.
            if process.is_alive():
                with suppress(psutil.NoSuchProcess):
                    psutil.Process(process.pid).kill()
        self._executor.shutdown(cancel_futures=True)

    def _create_error(self) -> WorkerLostError:
        # After the first death, the executor ends the other workers with SIGTERM.
        self._executor.shutdown()
        exit_codes = {process.exitcode for process in self._processes} - {None, -signal.SIGTERM}
        exit_code = next(iter(exit_codes), None)
        if exit_code is None:
            return WorkerLostError("a worker was terminated")
        if exit_code >= 0:
            return WorkerLostError(f"a worker exited with status {exit_code}")
        hint = ", as when memory runs out" if exit_code == -signal.SIGKILL else ""
        return WorkerLostError(f"a worker was killed by {signal.Signals(-exit_code).name}{hint}")


def _run_with_memory_limit[Result](task: Callable[[], Result]) -> Result:
    faulthandler.disable()
    if sys.platform == "linux":
        process = psutil.Process()
        _, hard_limit = process.rlimit(psutil.RLIMIT_AS)
        # A lower hard limit is already in force.
        with suppress(OSError, ValueError):
            process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + MAX_ISOLATED_BYTES, hard_limit))
    return task()


def run_isolated[Result](task: Callable[[], Result], timeout: float) -> Result:
    """Return `task()`, computed in a separate process with bounded memory.

    Raises:
        WorkerLostError: The process died, or had not finished after `timeout` seconds.
    """
    if multiprocessing.current_process().daemon:
        # A daemonic process cannot have children.
        return task()
    pool = ProcessPool(1)
    try:
        future = pool.submit(partial(_run_with_memory_limit, task))
        if not futures.wait([future], timeout).done:
            raise WorkerLostError(f"a worker had not finished after {timeout:.0f} s")
        result: Result = pool.get_result(future)
        return result
    finally:
        pool.close()
