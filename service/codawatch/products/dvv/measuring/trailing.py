"""Trailing stacks: each interval with those just before it, and never any after."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from codawatch import statuses
from codawatch.products.dvv.measuring.references import stack_of
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import correlations
from codawatch.products.dvv.queries.correlations import Stack
from codawatch.science.arrays import Floats
from codawatch.store import Store

BATCH_INTERVALS = 256


class Trailing(NamedTuple):
    time: int
    newest: Stack | None
    members: list[Stack]  # empty if the newest interval has no correlation: old data must not pass for new

    @property
    def samples(self) -> Floats:
        return stack_of(self.members)


def trailing_stacks(
    store: Store, correlation_series_id: int, method: DvvMethod, wanted: Sequence[int], series_start: int
) -> Iterator[list[Trailing]]:
    """In batches, so that memory does not grow with the series. `wanted` is sorted."""
    interval_s = method.correlation.interval_s
    position = 0
    look_back_s = method.stack_s - interval_s
    while position < len(wanted):
        batch = wanted[position : bisect_left(wanted, wanted[position] + BATCH_INTERVALS * interval_s)]
        position += len(batch)
        start = max(batch[0] - look_back_s, series_start)
        stored = {s.time: s for s in correlations.load_stacks(store, correlation_series_id, start, batch[-1] + 1)}
        usable = [stack for stack in stored.values() if stack.status == statuses.OK]
        usable_times = [stack.time for stack in usable]
        found = []
        for time in batch:
            newest = stored.get(time)
            within = slice(bisect_left(usable_times, time - look_back_s), bisect_right(usable_times, time))
            found.append(Trailing(time, newest, usable[within] if newest and newest.status == statuses.OK else []))
        yield found
