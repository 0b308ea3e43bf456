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


class TrailingStack(NamedTuple):
    """The correlations that are stacked for one value of dv/v."""

    time: int  # the start of its newest interval
    newest: Stack | None  # what is stored for that interval, whatever its status
    members: list[Stack]  # empty if the newest interval has no correlation: old data must not pass for new

    @property
    def samples(self) -> Floats:
        """The mean of its members, weighted by their coverage."""
        return stack_of(self.members)


def trailing_stacks(
    store: Store, correlation_series_id: int, method: DvvMethod, wanted_times: Sequence[int], series_start: int
) -> Iterator[list[TrailingStack]]:
    """Yield the stack of each of the sorted `wanted_times`, in batches so that memory does not grow with the series."""
    interval_s = method.correlation.interval_s
    look_back_s = method.stack_s - interval_s
    first = 0
    while first < len(wanted_times):
        end = bisect_left(wanted_times, wanted_times[first] + BATCH_INTERVALS * interval_s)
        batch_times = wanted_times[first:end]
        start = max(batch_times[0] - look_back_s, series_start)
        stored = correlations.load_stacks(store, correlation_series_id, start, batch_times[-1] + 1)
        yield _gather(stored, batch_times, look_back_s)
        first = end


def _gather(stored: list[Stack], wanted_times: Sequence[int], look_back_s: int) -> list[TrailingStack]:
    stored_by_time = {stack.time: stack for stack in stored}
    usable = [stack for stack in stored if stack.status == statuses.OK]
    usable_times = [stack.time for stack in usable]
    batch = []
    for time in wanted_times:
        newest = stored_by_time.get(time)
        members = []
        if newest and newest.status == statuses.OK:
            members = usable[bisect_left(usable_times, time - look_back_s) : bisect_right(usable_times, time)]
        batch.append(TrailingStack(time, newest, members))
    return batch
