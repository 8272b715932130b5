"""Detection of an accumulator that is lost during a run, as after an incomplete checkpoint or a periodic reset."""

from collections.abc import Sequence
from dataclasses import replace

from pfscheck.conformance.accumulator import has_recoverable_sum, recover_accumulator
from pfscheck.conformance.comparison import Precision, compare_updates
from pfscheck.conformance.mistakes.fits import MIN_WRONG_UPDATE_COUNT
from pfscheck.conformance.record import RunRecord

# An accumulator is lost if at most this fraction of it remains.
MAX_REMAINING_FRACTION = 0.5
# Losses that are verified in one record, and rounds that are compared after each. Both bound the cost.
MAX_LOSS_COUNT = 8
MAX_ROUND_COUNT = 20_000


def _get_accumulator(record: RunRecord, row: int) -> float:
    omitted_sum = 0 if record.omitted_sums is None else record.omitted_sums[row]
    return float(record.compute_recorded_sums()[row] + omitted_sum)


def _count_explained_updates(record: RunRecord, precision: Precision) -> int | None:
    """Return how many updates of `record` agree with a lost accumulator, or None if a wrong one does not."""
    update_count = 0
    for _ in range(MAX_LOSS_COUNT):
        position = compare_updates(record, precision).first_wrong
        if position is None:
            break
        expected_sum = _get_accumulator(record, position - 1)
        tail = replace(record, t=record.rounds, omitted_sums=None, recovery_errors=None)
        record = recover_accumulator(tail.slice_rows(position - 1, position + MAX_ROUND_COUNT), precision)
        next_position = compare_updates(record, precision).first_wrong
        if next_position is not None and next_position <= MIN_WRONG_UPDATE_COUNT:
            return None
        if not _get_accumulator(record, 0) < MAX_REMAINING_FRACTION * expected_sum:
            return None
        update_count += len(record) if next_position is None else next_position - 1
    return update_count


def find_accumulator_loss(records: Sequence[RunRecord], precision: Precision) -> int | None:
    """Return the first wrong round if lost accumulators explain the wrong updates of `records`, and else None."""
    rounds = []
    update_count = 0
    for record in records:
        if position := compare_updates(record, precision).first_wrong:
            explained_count = has_recoverable_sum(record.params.rule) and _count_explained_updates(record, precision)
            if not explained_count:
                return None
            update_count += explained_count
            rounds.append(int(record.rounds[position - 1]))
    return min(rounds) if update_count >= MIN_WRONG_UPDATE_COUNT else None
