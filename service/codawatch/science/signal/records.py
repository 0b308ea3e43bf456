"""Join a channel's records, in any order and with any overlaps, into unbroken runs."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats, Integers, Samples, Span, spans_between

SAME_RATE = 1e-4  # relative; some digitisers state a freshly measured rate in every record
# A stuck clock stamps thousands of records alike. Comparing each with a few is enough to refuse them all.
MAX_RIVALS = 8


class Record(NamedTuple):
    """Evenly spaced samples of one channel, timed in nanoseconds since 1970."""

    start_ns: int
    rate_hz: float
    samples: Samples
    priority: int = 0  # where records overlap, the higher wins
    # Set if this stands for several records that follow one another: each one's first sample and time.
    stamps: tuple[Integers, Integers] | None = None

    @property
    def last_stamp(self) -> tuple[int, int]:
        """The index and time of the last sample that has a time stamp of its own."""
        if self.stamps is None:
            return 0, self.start_ns
        indices, times_ns = self.stamps
        return int(indices[-1]), int(times_ns[-1])

    @property
    def end_ns(self) -> int:
        """When the sample after its last one is due."""
        index, time_ns = self.last_stamp
        return time_ns + round((len(self.samples) - index) * 1e9 / self.rate_hz)

    def singles(self) -> list["Record"]:
        """Split it into the records that it stands for, each with one time stamp."""
        if self.stamps is None:
            return [self]
        indices, times_ns = self.stamps
        parts = zip(times_ns.tolist(), np.split(self.samples, indices[1:]), strict=True)
        return [Record(start_ns, self.rate_hz, samples, self.priority) for start_ns, samples in parts]

    def time_ns(self, index: int) -> int:
        """Return the time of a sample, counted from the first stamp at the stated rate."""
        return self.start_ns + round(index * 1e9 / self.rate_hz)

    def part(self, start: int, stop: int) -> "Record":
        """Cut out the samples from `start` up to `stop`, as a record of their own."""
        return Record(self.time_ns(start), self.rate_hz, self.samples[start:stop], self.priority)


@dataclass(frozen=True)
class Run:
    """Samples with no gap. Sample `stamp_index[k]` was taken at `stamp_s[k]`; the last stamp is the end."""

    samples: Samples
    rate_hz: float
    stamp_index: Integers
    stamp_s: Floats


class Joined(NamedTuple):
    """A channel's runs, by time."""

    runs: list[Run]
    conflicts: int  # overlaps whose records disagreed, and which were therefore left out


def join_records(records: Iterable[Record], origin_ns: int) -> Joined:
    """
    Build runs timed in seconds from `origin_ns`. The result does not depend on the order of `records`.

    Of overlapping records the higher priority is kept; at equal priority, one copy if they agree and
    neither if they do not.

    >>> late = Record(2_000_000_000, 1.0, np.array([3, 4, 5]))
    >>> early = Record(0, 1.0, np.array([1, 2, 3]))
    >>> join_records([late, early], origin_ns=0).runs[0].samples.tolist()
    [1, 2, 3, 4, 5]
    """
    ordered = sorted((record for record in records if len(record.samples)), key=_order)
    if not ordered:
        return Joined([], 0)
    conflicts = 0
    steps = _steps_in_samples(ordered)
    if (steps < -0.5).any():
        singles = [single for record in ordered for single in record.singles()]
        ordered, conflicts = _without_overlaps(sorted(singles, key=_order))
        if not ordered:
            return Joined([], conflicts)
        steps = _steps_in_samples(ordered)
    rates = np.array([record.rate_hz for record in ordered])
    breaks = (np.abs(steps) > 0.5) | (np.abs(np.diff(rates)) > SAME_RATE * rates[1:])
    edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(ordered)]
    return Joined([_run(ordered[start:stop], origin_ns) for start, stop in pairwise(edges)], conflicts)


def _order(record: Record) -> tuple[int, int, int, float]:
    return record.start_ns, -record.priority, -len(record.samples), record.rate_hz


def _steps_in_samples(ordered: list[Record]) -> Floats:
    """Return how much later each record starts than the one before it ends."""
    return np.array([(after.start_ns - before.end_ns) * 1e-9 * before.rate_hz for before, after in pairwise(ordered)])


def _run(records: list[Record], origin_ns: int) -> Run:
    """Join records that follow one another without a gap."""
    index: list[int] = []
    stamps_ns: list[int] = []
    length = 0
    for record in records:
        if record.stamps is None:
            index.append(length)
            stamps_ns.append(record.start_ns)
        else:
            indices, times_ns = record.stamps
            index += (indices + length).tolist()
            stamps_ns += times_ns.tolist()
        length += len(record.samples)
    samples = records[0].samples if len(records) == 1 else np.concatenate([record.samples for record in records])
    stamp_s = (np.array([*stamps_ns, records[-1].end_ns]) - origin_ns) * 1e-9
    return Run(samples, records[0].rate_hz, np.array([*index, length]), stamp_s)


def _without_overlaps(ordered: list[Record]) -> tuple[list[Record], int]:
    """Trim sorted records so that none overlap, and count the overlaps in which they disagreed."""
    dropped: dict[int, list[Span]] = defaultdict(list)
    rivals: list[tuple[int, int]] = []  # (end, position) of records that may reach into the next one
    conflicts = 0
    for position, record in enumerate(ordered):
        reach_ns = record.start_ns + round(0.5e9 / record.rate_hz)
        rivals = [(end_ns, rival) for end_ns, rival in rivals if end_ns > reach_ns]
        rivals = sorted(rivals, reverse=True)[:MAX_RIVALS]
        for _, earlier_position in rivals:
            earlier = ordered[earlier_position]
            theirs = _overlap(earlier, record)
            ours = _overlap(record, earlier)
            if record.priority > earlier.priority:
                dropped[earlier_position].append(theirs)
                continue
            dropped[position].append(ours)
            if record.priority == earlier.priority and not _agree(earlier, theirs, record, ours):
                dropped[earlier_position].append(theirs)
                conflicts += 1
        rivals.append((record.end_ns, position))
    kept = []
    for position, record in enumerate(ordered):
        for start, stop in spans_between(dropped.get(position, []), len(record.samples)):
            kept.append(record.part(start, stop))
    return sorted(kept, key=_order), conflicts


def _overlap(record: Record, other: Record) -> Span:
    """Find the samples of `record` that lie within the time of `other`."""
    start = math.floor((other.start_ns - record.start_ns) * 1e-9 * record.rate_hz + 0.5)
    stop = math.floor((other.end_ns - record.start_ns) * 1e-9 * record.rate_hz + 0.5)
    return max(start, 0), min(stop, len(record.samples))


def _agree(first: Record, first_span: Span, second: Record, second_span: Span) -> bool:
    if abs(first.rate_hz - second.rate_hz) > SAME_RATE * first.rate_hz:
        return False
    ours = first.samples[slice(*first_span)]
    theirs = second.samples[slice(*second_span)]
    length = min(len(ours), len(theirs))
    ours = ours[:length]
    theirs = theirs[:length]
    if np.float32 in (ours.dtype, theirs.dtype):  # a SAC copy holds only what float32 can
        ours = ours.astype(np.float32)
        theirs = theirs.astype(np.float32)
    return bool(np.array_equal(ours, theirs, equal_nan=True))
