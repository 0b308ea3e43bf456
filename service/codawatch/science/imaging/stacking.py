"""A station's or an array's stack, and how sure it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from codawatch.science.arrays import Booleans, Floats
from codawatch.science.imaging.gathers import Gather
from codawatch.science.signal.phase_stacks import phase_weighted_stack, time_frequency_stack

Stacking = Literal["linear", "phase_weighted"]
SUBSAMPLES = 60
SUBSAMPLE_SHARE = 0.25
ENOUGH_EVENTS = 10  # for a station to join the array; so is a quarter as many as the best station has


@dataclass(frozen=True)
class Stack:
    """Stacked autocorrelations, with lag along the last axis."""

    amplitude: Floats  # the stack of the kind that was asked for
    linear: Floats  # the plain mean, whose amplitudes are true
    error: Floats  # of `linear`, from the scatter between events
    events: Floats  # how many reach each lag
    subsamples: Floats  # linear stacks of a quarter of the events, a row each
    lowering: Floats  # quantiles of `Gather.lowering` over all records

    @property
    def misfits(self) -> Floats:
        """How far each subsample lies from the linear stack, with each scaled by its largest value."""
        return _scaled_to_peak(self.subsamples) - _scaled_to_peak(self.linear)


def stack(gathers: Sequence[Gather], kind: Stacking) -> Stack:
    """
    Stack the events of one station or of several, and measure how much the stack depends on which events it has.

    Each station weighs the same. With "linear", stations are then joined by a time-frequency phase-weighted stack.

    Stations record the same sources, so events, not records, are what is independent.
    """
    events = np.unique(np.concatenate([gather.events for gather in gathers]))
    length = gathers[0].traces.shape[1]
    is_drawn = _draw_subsamples(len(events))

    # These have a row for each station, and a column for each lag.
    station_counts = np.array([gather.live.sum(axis=0) for gather in gathers])
    takes_part = station_counts >= np.clip(station_counts.max(axis=0) / 4, 1, ENOUGH_EVENTS)
    weights = (takes_part / np.maximum(station_counts, 1)).astype(np.float32)
    means = np.array([gather.traces.sum(axis=0) for gather in gathers]) * weights
    stations = np.maximum(takes_part.sum(axis=0), 1)
    linear = (means.sum(axis=0) / stations).astype(np.float32)

    station_stacks = []
    departures = np.zeros((len(events), length), np.float32)
    is_reached = np.zeros((len(events), length), bool)
    subsample_sums = np.zeros((SUBSAMPLES, length), np.float32)
    subsample_stations = np.zeros((SUBSAMPLES, length), np.float32)
    for station, gather in enumerate(gathers):
        is_in = takes_part[station]
        if kind == "linear":
            station_stacks.append(means[station])
        else:
            station_stacks.append(phase_weighted_stack(gather.traces, station_counts[station]) * is_in)

        rows = np.searchsorted(events, gather.events)
        live = gather.live & is_in
        # From the array's mean, since a station of one event does not depart from its own.
        departures[rows] += (gather.traces - linear) * live * weights[station]
        is_reached[rows] |= live

        chosen = is_drawn[:, rows].astype(np.float32)
        chosen_counts = chosen @ live.astype(np.float32)
        subsample_sums += chosen @ gather.traces * is_in / np.maximum(chosen_counts, 1)
        subsample_stations += chosen_counts > 0

    counts = is_reached.sum(axis=0)
    error = np.sqrt(np.square(departures).sum(axis=0) * counts / np.maximum(counts - 1, 1)) / stations
    amplitude = _across_stations(station_stacks, stations, kind)
    subsamples = subsample_sums / np.maximum(subsample_stations, 1)
    lowering = np.quantile(np.concatenate([gather.lowering for gather in gathers]), np.arange(0.05, 1, 0.1))
    kept = slice(np.count_nonzero(counts >= max(counts.max() / 4, 1)))  # further on, a few long records would rule
    return Stack(amplitude[kept], linear[kept], error[kept], counts[kept], subsamples[:, kept], lowering)


def _draw_subsamples(events: int) -> Booleans:
    """Choose the events of each subsample, as (subsample, event). The draws are the same on every run."""
    ranks = np.random.default_rng(0).random((SUBSAMPLES, events)).argsort(axis=1)
    return np.asarray(ranks < max(round(SUBSAMPLE_SHARE * events), 1))


def _across_stations(stacks: list[Floats], stations: Floats, kind: Stacking) -> Floats:
    """Join the stations' stacks. `stations` says how many take part at each lag."""
    if len(stacks) == 1:
        return stacks[0]
    if kind == "phase_weighted":
        return phase_weighted_stack(np.array(stacks), stations)
    return time_frequency_stack(_scaled_to_peak(np.array(stacks)), stations)


def _scaled_to_peak(traces: Floats) -> Floats:
    return np.asarray(traces / np.maximum(np.abs(traces).max(axis=-1, keepdims=True), 1e-30))
