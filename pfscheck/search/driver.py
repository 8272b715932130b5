"""The driver of every search: it runs shards in waves, and yields their results in a deterministic order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from pfscheck.core.errors import WorkerLostError
from pfscheck.core.workers import Progress, Workers


@dataclass
class SearchDriver:
    """Runs shards on `workers`. After Ctrl-C or the loss of the workers it `is_partial`, and runs no more.

    `planned_count` estimates the number of shards in all waves, for `progress`.
    """

    workers: Workers
    progress: Progress | None
    planned_count: int
    finished_count: int = 0
    is_partial: bool = False

    @contextmanager
    def catch_interrupt(self) -> Iterator[None]:
        """Mark the search as partial if Ctrl-C interrupts the block, which merges results."""
        try:
            yield
        except KeyboardInterrupt:
            self.is_partial = True

    def run_wave[Result](
        self, shards: Sequence[Callable[[], Result]], start_order: Sequence[int] = ()
    ) -> Iterator[tuple[int, Result]]:
        """Yield the index and the result of each of `shards` in index order. They start in `start_order`, if given."""
        order = start_order or range(len(shards))
        buffered: dict[int, Result] = {}
        next_index = 0
        remaining_count = len(shards)
        with suppress(KeyboardInterrupt, WorkerLostError):
            ordered_shards = [] if self.is_partial else [shards[index] for index in order]
            for position, result in self.workers.map_unordered(ordered_shards):
                buffered[order[position]] = result
                self.finished_count += 1
                remaining_count -= 1
                while next_index in buffered:
                    yield next_index, buffered.pop(next_index)
                    next_index += 1
                if self.is_partial:
                    break
                if self.progress:
                    self.progress(self.finished_count, max(self.planned_count, self.finished_count + remaining_count))
        self.is_partial |= remaining_count > 0
        yield from sorted(buffered.items())
