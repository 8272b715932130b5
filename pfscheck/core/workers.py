"""One interface for running shards: in this process, in local processes, or on a Dask cluster."""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any, Self

from pfscheck.core.cluster import Cluster
from pfscheck.core.errors import UsageError, WorkerLostError
from pfscheck.core.processes import ProcessPool, run_single_threaded

# Called with the number of finished shards and the total number.
type Progress = Callable[[int, int], None]

REFRESH_SECONDS = 1.0
# Bounds the memory of the queue, however many shards there are.
MAX_PENDING_SHARDS_PER_WORKER = 3
MAX_ATTEMPT_COUNT = 3
MAX_WORKERS_PER_CORE = 4

logger = logging.getLogger("pfscheck")


class Workers:
    """Runs shards: picklable functions without parameters. Use it in a `with` block, which ends every process.

    A shard must be deterministic and self-contained, so that its result does not depend on where or how often it runs.

    Args:
        jobs: The number of local processes; by default, one for each core.
        scheduler: The address of a Dask scheduler, which replaces the local processes.
    """

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise UsageError(f"the number of workers must be at least 1, not {jobs}")
        self._jobs = jobs
        self._scheduler = scheduler
        self._backend: ProcessPool | Cluster | None = None

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._backend = Cluster(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        self._close_backend()

    def _close_backend(self) -> None:
        if self._backend is not None:
            self._backend.close()
            self._backend = None

    def _start_processes(self) -> None:
        # Unlike the standard library's count, loky's respects a container's CPU quota.
        from loky import cpu_count

        worker_count = min(self._jobs or cpu_count(), MAX_WORKERS_PER_CORE * cpu_count())
        if worker_count > 1:
            self._backend = ProcessPool(worker_count)

    def _run_queue(
        self, shards: Sequence[Callable[[], Any]], queue: deque[int], pending: dict[futures.Future[Any], int]
    ) -> Iterator[tuple[int, Any]]:
        """Move shard indices from `queue` to `pending`, and yield each one that finishes with its result."""
        backend = self._backend
        assert backend is not None
        refresh_time = time.monotonic() + REFRESH_SECONDS
        while queue or pending:
            while queue and len(pending) < MAX_PENDING_SHARDS_PER_WORKER * backend.worker_count:
                pending[backend.submit(shards[queue[0]])] = queue[0]
                queue.popleft()
            finished = futures.wait(pending, REFRESH_SECONDS, futures.FIRST_COMPLETED).done
            # Successes come first, so that a failure discards none of them.
            for future in sorted(finished, key=lambda future: future.cancelled() or future.exception() is not None):
                result = backend.get_result(future)
                yield pending.pop(future), result
            if time.monotonic() > refresh_time:
                backend.refresh()
                refresh_time = time.monotonic() + REFRESH_SECONDS

    def map_unordered[Result](self, shards: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        """Yield the index and the result of each shard as it finishes. The shards of a dead worker are retried.

        Raises:
            WorkerLostError: The cluster was lost, or a shard was pending at `MAX_ATTEMPT_COUNT` deaths of a worker.
        """
        queue = deque(range(len(shards)))
        attempt_counts = Counter[int]()
        while queue:
            if self._backend is None and len(shards) > 1 and self._jobs != 1:
                self._start_processes()
            if self._backend is None:
                yield from ((index, run_single_threaded(shards[index])) for index in queue)
                return
            pending: dict[futures.Future[Any], int] = {}
            try:
                yield from self._run_queue(shards, queue, pending)
            except WorkerLostError as error:
                attempt_counts.update(pending.values() or [queue[0]])
                if self._scheduler is not None or max(attempt_counts.values()) >= MAX_ATTEMPT_COUNT:
                    logger.warning("The work stops: %s.", error)
                    raise
                logger.warning("Some shards are run again: %s.", error)
                # Retry them last, so that a shard which kills every worker delays few others.
                queue.extend(pending.values())
                self._close_backend()

    def map[Result](self, shards: Sequence[Callable[[], Result]], progress: Progress | None = None) -> list[Result]:
        """Return the results in the order of `shards`, calling `progress` as each one finishes."""
        results: dict[int, Result] = {}
        for index, result in self.map_unordered(shards):
            results[index] = result
            if progress:
                progress(len(results), len(shards))
        return [results[index] for index in range(len(shards))]
