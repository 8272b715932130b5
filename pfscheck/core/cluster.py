"""Workers on a Dask cluster."""

import hashlib
import logging
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from pfscheck.core.errors import UsageError, WorkerLostError
from pfscheck.core.processes import run_single_threaded
from pfscheck.core.results import get_versions

CONNECT_TIMEOUT_SECONDS = 10
WORKER_TIMEOUT_SECONDS = 60
WORKER_POLL_SECONDS = 0.25

logger = logging.getLogger("pfscheck")


@cache
def compute_fingerprint() -> str:
    """Return the version with a digest of the source, since two clones of one version may differ."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    digest = hashlib.sha256("".join(path.read_text("utf-8") for path in paths).encode()).hexdigest()
    return f"{get_versions()['pfscheck']} ({digest[:8]})"


def _create_version_error(actual: str, expected: str) -> UsageError:
    return UsageError(f"a worker has pfscheck {actual}, and this machine has {expected}; install the same one on both")


def _run_on_worker[Result](task: Callable[[], Result], expected_fingerprint: str) -> Result:
    # A worker may have joined after the client connected.
    if compute_fingerprint() != expected_fingerprint:
        raise _create_version_error(compute_fingerprint(), expected_fingerprint)
    return run_single_threaded(task)


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return record.exc_info is None


class Cluster:
    """A connection to the Dask scheduler at `address`, whose workers all run this version of pfscheck."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise UsageError('--scheduler needs Dask: install the extra with pip install ".[cluster]"') from None
        try:
            self._client = distributed.Client(address, timeout=CONNECT_TIMEOUT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UsageError(f"no Dask scheduler answers at {address}: {error}") from None
        self._address = address
        self._executor = self._client.get_executor(pure=False)
        self._task_loss_errors = (futures.CancelledError, distributed.KilledWorker)
        self.worker_count = 0
        try:
            self.refresh()
            self._validate_versions()
        except BaseException:
            self.close()
            raise

    def submit(self, task: Callable[[], Any]) -> futures.Future[Any]:
        """Schedule `task`, and return the future to pass to `get_result`."""
        with self._translate_errors():
            future: futures.Future[Any] = self._executor.submit(_run_on_worker, task, compute_fingerprint())
            return future

    def get_result(self, future: futures.Future[Any]) -> Any:
        """Return the result of a finished task. Raises `WorkerLostError` if the cluster could not run it."""
        with self._translate_errors():
            return future.result()

    def refresh(self) -> None:
        """Update `worker_count`, and wait for a worker if there is none."""
        deadline = time.monotonic() + WORKER_TIMEOUT_SECONDS
        if not self._count_threads():
            logger.warning("The scheduler has no workers; waiting up to %g s for one.", WORKER_TIMEOUT_SECONDS)
        while not (thread_count := self._count_threads()):
            if time.monotonic() > deadline:
                raise WorkerLostError(f"the scheduler has no workers; start one with `dask worker {self._address}`")
            time.sleep(WORKER_POLL_SECONDS)
        self.worker_count = thread_count

    def close(self) -> None:
        """Disconnect from the scheduler, which keeps running."""
        # Closing during an attempt to reconnect logs a traceback, about a loss that has been reported already.
        client_logger = logging.getLogger("distributed.client")
        client_logger.addFilter(_has_no_traceback)
        try:
            self._client.close()
        finally:
            client_logger.removeFilter(_has_no_traceback)

    def _count_threads(self) -> int:
        with self._translate_errors():
            return sum(self._client.nthreads().values())

    def _validate_versions(self) -> None:
        expected = compute_fingerprint()
        try:
            fingerprints = set(self._client.run(compute_fingerprint).values())
        except Exception as error:
            raise _create_version_error(f"of another version, or none ({error})", expected) from None
        if mismatches := fingerprints - {expected}:
            raise _create_version_error(min(mismatches), expected)

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # A disconnected client raises errors of many types, so its status decides.
            if isinstance(error, OSError) or self._client.status != "running":
                raise WorkerLostError(f"the connection to the scheduler at {self._address} was lost") from error
            if isinstance(error, self._task_loss_errors):
                raise WorkerLostError(f"the cluster lost a task ({type(error).__name__})") from error
            raise
