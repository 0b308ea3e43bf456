"""A station's or an array's stack, and how sure it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.imaging.gathers import Gather
from codawatch.science.signal.phase_stacks import phase_weighted_stack, time_frequency_stack

Stacking = Literal["linear", "phase_weighted"]
SUBSAMPLES = 60
SUBSAMPLE_SHARE = 0.25
ENOUGH_EVENTS = 10  # for a station to join the array; so is a quarter as many as the best station has


@dataclass(frozen=True)
class Stack:
    amplitude: Floats
    linear: Floats
    error: Floats  # of `linear`, from the scatter between events
    events: Floats  # how many reach each lag
    subsamples: Floats  # linear stacks of a quarter of the events, a row each
    lowering: Floats  # quantiles of the gathers'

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
    each_count = np.array([gather.live.sum(axis=0) for gather in gathers])
    takes_part = each_count >= np.clip(each_count.max(axis=0) / 4, 1, ENOUGH_EVENTS)
    present = np.maximum(takes_part.sum(axis=0), 1)
    weights = (takes_part / np.maximum(each_count, 1)).astype(np.float32)
    means = np.array([gather.traces.sum(axis=0) for gather in gathers]) * weights
    linear = (means.sum(axis=0) / present).astype(np.float32)
    stacks = []
    departures = np.zeros((len(events), length), np.float32)
    reached = np.zeros((len(events), length), bool)
    sums, shares = np.zeros((2, SUBSAMPLES, length), np.float32)
    for gather, own_counts, is_in, weight, mean in zip(gathers, each_count, takes_part, weights, means, strict=True):
        rows = np.searchsorted(events, gather.events)
        live = gather.live & is_in
        stacks.append(mean if kind == "linear" else phase_weighted_stack(gather.traces, own_counts) * is_in)
        # From the array's mean, since a station of one event does not depart from its own.
        departures[rows] += (gather.traces - linear) * live * weight
        reached[rows] |= live
        chosen = drawn[:, rows].astype(np.float32)
        chosen_counts = chosen @ live.astype(np.float32)
        sums += chosen @ gather.traces * is_in / np.maximum(chosen_counts, 1)
        shares += chosen_counts > 0
    counts = reached.sum(axis=0)
    error = np.sqrt(np.square(departures).sum(axis=0) * counts / np.maximum(counts - 1, 1)) / present
    kept = slice(np.count_nonzero(counts >= max(counts.max() / 4, 1)))  # further on, a few long records would rule
    amplitude = stacks[0] if len(gathers) == 1 else _across_stations(np.array(stacks), present, kind)
    lowering = np.quantile(np.concatenate([gather.lowering for gather in gathers]), np.arange(0.05, 1, 0.1))
    subsamples = (sums / np.maximum(shares, 1))[:, kept]
    return Stack(amplitude[kept], linear[kept], error[kept], counts[kept], subsamples, lowering)


def _across_stations(stacks: Floats, present: Floats, kind: Stacking) -> Floats:
    if kind == "phase_weighted":
        return phase_weighted_stack(stacks, present)
    return time_frequency_stack(stacks / np.maximum(np.abs(stacks).max(axis=1, keepdims=True), 1e-30), present)
