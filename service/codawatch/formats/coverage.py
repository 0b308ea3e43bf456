"""Which parts of a day are held, as half-open stretches in seconds from its start."""

from collections.abc import Iterable, Sequence

import numpy as np

from codawatch.science.arrays import Floats, Integers
from codawatch.times import DAY_NS, DAY_S, SECOND_NS

Stretch = tuple[float, float]
WHOLE_DAY: Stretch = (0.0, float(DAY_S))
_SLIVER_S = 0.01


def held_stretches(start_ns: Integers, end_ns: Integers, day: int, rate_hz: float) -> list[Stretch]:
    """Find what records in any order cover of the day. Stamps that jitter by under half a sample leave no gap."""
    if not len(start_ns):
        return []
    order = np.argsort(start_ns, kind="stable")
    starts_s = np.clip(start_ns[order] - day * SECOND_NS, 0, DAY_NS) / 1e9
    ends_s = np.clip(end_ns[order] - day * SECOND_NS, 0, DAY_NS) / 1e9
    reached_s = np.maximum.accumulate(ends_s)
    before_gaps = np.flatnonzero(starts_s[1:] - reached_s[:-1] > 0.5 / rate_hz)
    firsts_s = starts_s[np.append(0, before_gaps + 1)]
    lasts_s = reached_s[np.append(before_gaps, -1)]
    return list(zip(firsts_s.round(6).tolist(), lasts_s.round(6).tolist(), strict=True))


def gaps(held: Iterable[Sequence[float]], rate_hz: float, within: Stretch = WHOLE_DAY) -> list[Stretch]:
    """
    Find what is not held, in order. At a rate of zero even the shortest gap counts.

    A day's first sample may come up to one interval after midnight with nothing missing.
    """
    first, last = within
    missing = []
    reached = first
    for start, end in [*sorted(map(tuple, held)), (last, last)]:
        start = min(start, last)
        slack_samples = 1.0 if reached == 0 else 0.5
        slack_s = slack_samples / rate_hz if rate_hz else 0
        if start - reached > slack_s:
            missing.append((reached, start))
        reached = max(reached, end)
    return missing


def length_s(stretches: Iterable[Stretch]) -> float:
    """Add up the lengths of stretches that do not overlap."""
    return sum(end - start for start, end in stretches)


def without(stretches: Iterable[Sequence[float]], others: Iterable[Sequence[float]]) -> list[Stretch]:
    """
    Return the parts of `stretches` that are in none of `others`, joined and in order.

    Slivers from rounded stamps are dropped.

    >>> without([(10, 60), (50, 100)], [(20, 30)])
    [(10, 20), (30, 100)]
    """
    outside = gaps(stretches, 0)
    return [(start, end) for start, end in gaps([*outside, *others], 0) if end - start > _SLIVER_S]


def shares_of_windows(stretches: Iterable[Sequence[float]], start_s: float, window_s: float, count: int) -> Floats:
    """Say how much of each of `count` windows from `start_s` on the stretches cover, from 0 to 1."""
    starts = start_s + window_s * np.arange(count)
    covered_s = np.zeros(count)
    for first, last in without(stretches, []):
        covered_s += np.clip(last - starts, 0, window_s) - np.clip(first - starts, 0, window_s)
    return covered_s / window_s
