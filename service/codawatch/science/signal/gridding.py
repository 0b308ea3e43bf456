"""Place runs of samples on a common time grid, window by window."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import soxr

from codawatch.science.arrays import Floats, Integers, Samples, Span, spans_between, true_spans
from codawatch.science.signal.filters import delay
from codawatch.science.signal.records import Run

STAMP_TOLERANCE_S = 1.5e-4  # miniSEED 2 rounds its stamps to 0.1 ms
CONTEXT_SAMPLES = 100  # of the slower rate: the reach of the resampling filter
# A value repeated for longer than both of these is a dead or clipped channel.
FLAT_S = 1.0
FLAT_SAMPLES = 20
MIN_SAMPLES = 16  # shorter stretches of data are left out
_ROUNDING = 1e-4  # of a sample


@dataclass(frozen=True)
class Grid:
    """`windows` back-to-back windows that start at time zero."""

    rate_hz: float
    window_s: float
    windows: int

    @property
    def window_samples(self) -> int:
        """The number of samples in one window."""
        return round(self.window_s * self.rate_hz)


@dataclass(frozen=True)
class Gridded:
    """One channel's data on a grid."""

    samples: Floats  # (windows, window_samples), detrended within each span and zero outside them
    spans: list[Span]  # unbroken data, as indices into the flattened samples; none crosses a window
    native_rates_hz: list[float]  # of each span
    flat_s: float  # left out as constant or not a number

    @property
    def coverage(self) -> float:
        """The share of the grid's samples that hold data."""
        return sum(stop - start for start, stop in self.spans) / self.samples.size


class _Piece(NamedTuple):
    """Samples `start` to `stop` of a run, over which the clock runs evenly."""

    start: int
    stop: int
    start_s: float
    rate_hz: float


class _Resampler:
    """Resamples to one rate. It keeps its last filter, which costs half as much to design as to use on a window."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._stream_for = lru_cache(maxsize=1)(partial(soxr.ResampleStream, out_rate=rate_hz, num_channels=1))

    def __call__(self, samples: Floats, from_hz: float) -> Floats:
        stream = self._stream_for(from_hz)
        stream.clear()
        return np.asarray(stream.resample_chunk(samples, last=True))


def place_on_grid(runs: list[Run], grid: Grid) -> Gridded:
    """
    Resample runs (sorted, not overlapping) to the grid, following their time stamps, not their stated rate.

    A window is built from the samples within it alone, so that it does not change when later data arrives.

    >>> from codawatch.science.signal.records import Record, join_records
    >>> record = Record(13_000_000, 40.0, np.sin(np.arange(4000)))
    >>> place_on_grid(join_records([record], 0).runs, Grid(25.0, 100.0, 2)).spans
    [(0, 2500)]
    """
    length = grid.window_samples
    samples = np.zeros(grid.windows * length, np.float32)
    spans: list[Span] = []
    rates: list[float] = []
    flat_s = 0.0
    filled = 0  # where the last span ends
    resampler = _Resampler(grid.rate_hz)
    for run in runs:
        for window, start, stop in _cut_at_windows(run, grid):
            live = spans_between(_dead_spans(run.samples[start:stop], run.rate_hz), stop - start)
            flat_s += (stop - start - sum(last - first for first, last in live)) / run.rate_hz
            for first, last in live:
                if last - first < MIN_SAMPLES:
                    continue
                free = (max(window * length, filled), (window + 1) * length)
                span = _place(run, (start + first, start + last), grid, free, samples, resampler)
                if span is not None:
                    spans.append(span)
                    rates.append(run.rate_hz)
                    _, filled = span
    return Gridded(samples.reshape(grid.windows, length), spans, rates, flat_s)


def _cut_at_windows(run: Run, grid: Grid) -> Iterator[tuple[int, int, int]]:
    """Yield each window that the run reaches into, with the start and stop of the run's samples in it."""
    first = max(math.floor(run.stamp_s[0] / grid.window_s), 0)
    last = min(math.ceil(run.stamp_s[-1] / grid.window_s), grid.windows)
    positions = np.interp(np.arange(first, last + 1) * grid.window_s, run.stamp_s, run.stamp_index)
    edges = np.ceil(positions - _ROUNDING).astype(int).tolist()
    for window, start, stop in zip(range(first, last), edges, edges[1:], strict=False):
        if stop > start:
            yield window, start, stop


def _dead_spans(samples: Samples, rate_hz: float) -> list[Span]:
    """Find the stretches that are not numbers, or that repeat one value for too long."""
    dead = []
    if samples.dtype.kind == "f":
        is_usable = np.abs(samples) < 1e30
        if not is_usable.all():
            dead += true_spans(~is_usable)
    shortest = max(round(FLAT_S * rate_hz), FLAT_SAMPLES)
    # Any flat stretch holds four successive probes, so live data is cleared without looking at all of it.
    probes = samples[:: shortest // 4]
    same = probes[1:] == probes[:-1]
    if (same[2:] & same[1:-1] & same[:-2]).any():
        repeats = np.flatnonzero(np.diff(samples[1:] == samples[:-1], prepend=False, append=False))
        starts = repeats[::2]
        stops = repeats[1::2] + 1
        is_long = stops - starts >= shortest
        dead += zip(starts[is_long].tolist(), stops[is_long].tolist(), strict=True)
    return dead


def _place(run: Run, source: Span, grid: Grid, free: Span, target: Floats, resampler: _Resampler) -> Span | None:
    """Write samples `source` of the run into the `free` part of `target`; return where they went."""
    source_start, source_stop = source
    free_start, free_stop = free
    first_stamp = int(np.searchsorted(run.stamp_index, source_start, side="right")) - 1
    stamps = slice(first_stamp, int(np.searchsorted(run.stamp_index, source_stop)))
    pieces = list(_even_pieces(run.stamp_index[stamps], run.stamp_s[stamps], run.rate_hz, source))
    last_piece = pieces[-1]
    end_s = last_piece.start_s + (last_piece.stop - last_piece.start) / last_piece.rate_hz
    times_s = [*(piece.start_s for piece in pieces), end_s]

    # A window's first sample may lie up to one interval inside it with nothing missing; likewise its last.
    slack_s = 1 / run.rate_hz + STAMP_TOLERANCE_S
    if times_s[0] - free_start / grid.rate_hz < slack_s:
        times_s[0] = free_start / grid.rate_hz
    if free_stop / grid.rate_hz - times_s[-1] < slack_s / 2:
        times_s[-1] = free_stop / grid.rate_hz
    edges = [min(max(math.ceil(time_s * grid.rate_hz - _ROUNDING), free_start), free_stop) for time_s in times_s]
    if edges[-1] - edges[0] < 2:
        return None

    stride = max((source_stop - source_start) // 1000, 1)  # a rough mean will do, since the trend is removed below
    offset = float(np.mean(run.samples[source_start:source_stop:stride], dtype=np.float64))
    for piece, start, stop in zip(pieces, edges, edges[1:], strict=False):
        if stop > start:
            target[start:stop] = _resample(run.samples, source, offset, piece, resampler, (start, stop))
    _remove_trend(target[edges[0] : edges[-1]])
    return edges[0], edges[-1]


def _even_pieces(index: Integers, stamp_s: Floats, rate_hz: float, source: Span) -> Iterator[_Piece]:
    """Split `source` until one line through the time stamps fits each part."""
    start, stop = source
    distance = (index - start).astype(np.float64)
    lateness = stamp_s - distance / rate_hz
    if np.ptp(lateness) <= STAMP_TOLERANCE_S:
        yield _Piece(start, stop, float(lateness.mean()), rate_hz)
        return
    centred = distance - distance.mean()
    drift = float(centred @ (lateness - lateness.mean()) / (centred @ centred))
    misfit = lateness - lateness.mean() - drift * centred
    jumps = np.abs(np.diff(misfit) - np.median(np.diff(misfit)))
    # Stamps that jitter are better averaged than followed.
    tolerance = max(STAMP_TOLERANCE_S, 6 * float(np.median(jumps))) if len(index) > 8 else STAMP_TOLERANCE_S
    if np.abs(misfit).max() <= tolerance:
        start_s = float(lateness.mean() - drift * distance.mean())
        yield _Piece(start, stop, start_s, 1 / (1 / rate_hz + drift))
        return
    cut = int(jumps.argmax()) + 1 if jumps.max() > tolerance else len(index) // 2
    yield from _even_pieces(index[:cut], stamp_s[:cut], rate_hz, (start, int(index[cut])))
    yield from _even_pieces(index[cut:], stamp_s[cut:], rate_hz, (int(index[cut]), stop))


def _resample(samples: Samples, source: Span, offset: float, piece: _Piece, resampler: _Resampler, out: Span) -> Floats:
    """Return grid samples `out`, made from the piece and as much of `source` around it as the filter reaches."""
    source_start, source_stop = source
    out_start, out_stop = out
    rate_hz = resampler.rate_hz
    ratio = piece.rate_hz / rate_hz
    context = math.ceil(CONTEXT_SAMPLES * max(ratio, 1))
    # Start on the input sample nearest a grid point: often it is exactly on one, and no delay is needed.
    on_grid = round((out_start / rate_hz - piece.start_s) * piece.rate_hz) + piece.start
    start = on_grid - context
    stop = piece.stop + context
    first = max(start, source_start)
    last = min(stop, source_stop)
    padded = np.empty(stop - start, np.float32)
    _subtract(samples[first:last], offset, padded[first - start : last - start])
    padded[: first - start] = padded[first - start]
    padded[last - start :] = padded[last - start - 1]
    resampled = padded if ratio == 1 else resampler(padded, piece.rate_hz)
    position = (piece.start_s + (start - piece.start) / piece.rate_hz) * rate_hz
    whole = round(position)
    if abs(position - whole) > _ROUNDING:
        resampled = delay(resampled, position - whole)
    return resampled[out_start - whole : out_stop - whole]


def _subtract(samples: Samples, offset: float, out: Floats) -> None:
    """
    Write `samples - offset` into `out`.

    The offset comes off before rounding to float32, which could not hold a small signal on a large one.
    """
    if samples.dtype == np.int32 and abs(offset) < 2**22:
        out[:] = samples  # exact for any 24-bit digitiser, and quicker
        out -= np.float32(offset)
    else:
        np.subtract(samples, np.float64(offset), out=out)


def _remove_trend(samples: Floats) -> None:
    """Subtract the least-squares line, in place."""
    length = len(samples)
    ramp = _ramp(length)
    slope = float((samples * ramp).sum()) * 12 / (length**3 - length)
    samples -= samples.mean() + ramp * np.float32(slope)


@lru_cache(maxsize=1)
def _ramp(length: int) -> Floats:
    return np.arange(length, dtype=np.float32) - np.float32((length - 1) / 2)
