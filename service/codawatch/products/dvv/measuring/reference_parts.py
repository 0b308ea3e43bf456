"""
Stack a reference in parts, whose scatter is its noise, with the instruments' faults put right.

A sensor that was reversed for half of the reference period would otherwise cancel the reference.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from statistics import median_low

import numpy as np

from codawatch.config.channels import has_two_channels
from codawatch.products.dvv.measuring.comparers import has_two_clocks
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries.correlations import Stack
from codawatch.products.dvv.queries.dvv_series import Mend
from codawatch.science.arrays import Floats
from codawatch.science.coda.weights import Parts
from codawatch.science.instruments.faults import FaultFinder, realigned

PARTS = 8
_MOST_AT_ONCE = 256

Members = Callable[[], Iterator[Stack]]  # reads the reference's stacks in order, with their samples


def weight_of(stack: Stack) -> float:
    """Return a stack's weight among others, which is its coverage. An import that does not say counts as whole."""
    return 1.0 if stack.coverage is None else stack.coverage


def share_of(stack: Stack, mends: Mapping[int, Mend], rate_hz: float) -> Floats:
    """Return what a stack adds to a reference: its samples at unit norm, mended, times its weight."""
    samples = np.asarray(stack.samples, np.float64)
    share: Floats = samples * (weight_of(stack) / np.linalg.norm(samples))
    if mend := mends.get(stack.time):
        return _mended(share, mend, rate_hz)
    return share


def stack_in_parts(members: Iterable[Stack], mends: Mapping[int, Mend], rate_hz: float) -> Parts:
    """Deal the members out to the parts in turn, so that each part has its share of any slow change."""
    sums: dict[int, Floats] = {}
    weights: dict[int, float] = {}
    for number, stack in enumerate(members):
        part = number % PARTS
        sums[part] = sums.get(part, 0) + share_of(stack, mends, rate_hz)
        weights[part] = weights.get(part, 0) + weight_of(stack)
    part_weights = np.array(list(weights.values()))
    return Parts(np.array(list(sums.values())) / part_weights[:, None], part_weights)


def find_mends(members: Members, count: int, method: DvvMethod, pair: str) -> dict[int, Mend]:
    """Return the faults of a reference's `count` members by time. The state of most members is taken to be right."""
    if not has_two_channels(pair):
        return {}
    rate_hz = method.correlation.sampling_rate_hz
    # Each is held against all before it. A mean of them all could have cancelled itself.
    mends: dict[int, Mend] = {}
    stacks = members()
    total = share_of(next(stacks), mends, rate_hz)
    done = 1
    while batch := list(islice(stacks, min(done, _MOST_AT_ONCE))):
        mends |= _faults_against(total, batch, method, pair)
        total = total + sum(share_of(stack, mends, rate_hz) for stack in batch)
        done += len(batch)
    if not mends:
        return mends

    # The first was only a start, and may be the faulty one itself.
    shifts_s = [mend["shift_s"] for mend in mends.values()] + [0.0] * (count - len(mends))
    is_mostly_reversed = 2 * sum(mend["is_reversed"] for mend in mends.values()) > count
    usual = _mended(total, Mend(time=0, shift_s=-median_low(shifts_s), is_reversed=is_mostly_reversed), rate_hz)
    mends = {}
    stacks = members()
    while batch := list(islice(stacks, _MOST_AT_ONCE)):
        mends |= _faults_against(usual, batch, method, pair)
    return mends


def _faults_against(reference: Floats, stacks: Sequence[Stack], method: DvvMethod, pair: str) -> dict[int, Mend]:
    lags = method.lags
    finder = FaultFinder(
        reference,
        lags.rate_hz,
        lags.band_hz,
        method.coda_s,
        method.max_dvv_percent,
        has_two_clocks=has_two_clocks(pair),
    )
    faults = finder.find(np.array([stack.samples for stack in stacks]))
    mends = {}
    for row in np.flatnonzero(faults.is_shifted | faults.is_reversed).tolist():
        time = stacks[row].time
        shift_s = round(float(faults.shift_s[row]), 6)
        mends[time] = Mend(time=time, shift_s=shift_s, is_reversed=bool(faults.is_reversed[row]))
    return mends


def _mended(samples: Floats, mend: Mend, rate_hz: float) -> Floats:
    moved: Floats = realigned(samples[None], np.array([mend["shift_s"]]), rate_hz)[0]
    return -moved if mend["is_reversed"] else moved
