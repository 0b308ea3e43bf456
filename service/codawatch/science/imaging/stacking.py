"""A station's or an array's stack, and how sure it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.imaging.gathers import Gather
from codawatch.science.signal.phase_stacks import phase_weighted_stack, time_frequency_stack

Stacking = Literal["linear", "phase_weighted"]
SUBSAMPLES, SUBSAMPLE_SHARE = 60, 0.25


@dataclass(frozen=True)
class Stack:
    amplitude: Floats
    linear: Floats
    error: Floats  # of `linear`, from the scatter between events
    events: Floats  # how many reach each lag
    subsamples: Floats  # linear stacks of a quarter of the events, a row each

    @property
    def misfits(self) -> Floats:
        """Of the subsamples, with each stack scaled by its largest value."""
        scaled = [
            rows / np.maximum(np.abs(rows).max(axis=-1, keepdims=True), 1e-30)
            for rows in (self.subsamples, self.linear)
        ]
        return np.asarray(scaled[0] - scaled[1])


def stack(gathers: Sequence[Gather], kind: Stacking) -> Stack:
    """
    Each station weighs the same. With "linear", stations are then joined by a time-frequency phase-weighted stack.

    Stations record the same sources, so events, not records, are what is independent.
    """
    events = np.unique(np.concatenate([gather.events for gather in gathers]))
    length = gathers[0].traces.shape[1]
    random = np.random.default_rng(0)
    drawn = random.random((SUBSAMPLES, len(events))).argsort(axis=1) < max(round(SUBSAMPLE_SHARE * len(events)), 1)
    departures, reached = np.zeros((len(events), length), np.float32), np.zeros((len(events), length), bool)
    sums, shares = np.zeros((2, SUBSAMPLES, length), np.float32)
    means, stacks, present = [], [], np.zeros(length)
    for gather in gathers:
        rows, live = np.searchsorted(events, gather.events), gather.live
        counts = live.sum(axis=0)
        means.append(gather.traces.sum(axis=0) / np.maximum(counts, 1))
        stacks.append(means[-1] if kind == "linear" else phase_weighted_stack(gather.traces, counts))
        present += counts > 0
        departures[rows] += (gather.traces - means[-1]) * live / np.maximum(counts, 1)
        reached[rows] |= live
        chosen = drawn[:, rows].astype(np.float32)
        chosen_counts = chosen @ live.astype(np.float32)
        sums += chosen @ gather.traces / np.maximum(chosen_counts, 1)
        shares += chosen_counts > 0
    counts, present = reached.sum(axis=0), np.maximum(present, 1)
    error = np.sqrt(np.square(departures).sum(axis=0) * counts / np.maximum(counts - 1, 1)) / present
    kept = slice(np.count_nonzero(counts >= max(counts.max() / 4, 1)))  # further on, a few long records would rule
    amplitude = stacks[0] if len(gathers) == 1 else _across_stations(np.array(stacks), present, kind)
    linear = np.sum(means, axis=0) / present
    return Stack(amplitude[kept], linear[kept], error[kept], counts[kept], (sums / np.maximum(shares, 1))[:, kept])


def _across_stations(stacks: Floats, present: Floats, kind: Stacking) -> Floats:
    if kind == "phase_weighted":
        return phase_weighted_stack(stacks, present)
    return time_frequency_stack(stacks / np.maximum(np.abs(stacks).max(axis=1, keepdims=True), 1e-30), present)
