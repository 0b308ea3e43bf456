"""
Signs that a channel records only its digitiser's noise.

The ground's noise is never white: it has the microseism, resonances and echoes, and other stations hear it too.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from codawatch.science.arrays import Booleans, Floats, Samples, Span
from codawatch.science.signal.gridding import Gridded

FAINT_COUNTS = 10.0  # rms; a digitiser's own noise is a few counts
FLAT_RATIO = 2.0  # in power, between the loudest and the quietest octave
FLAT_UP_TO = 0.75  # of the Nyquist frequency; above it, anti-alias filters cut in
ECHO_SIGMAS = 5.5
ARRIVAL_SIGMAS = 6.0
_LEAST_SAMPLES = 1024
_MOST_SAMPLES = 8192  # of each window; they show its spectrum well enough
_LEAST_BINS = 96  # in an octave, so that its power is known to a tenth
_FIRST_ECHO = 16  # samples; shorter lags only tell the spectrum's slope


class WhiteWindows(NamedTuple):
    """Which of a channel's windows hold white noise with no echoes, and which of those are only a few counts."""

    is_white: Booleans
    is_faint: Booleans


def is_in_counts(samples: Samples) -> bool:
    """Tell whether samples are whole numbers, in whatever type they are stored."""
    first = samples[:_LEAST_SAMPLES]
    return bool((first == np.rint(first)).all())


def white_windows(gridded: Gridded, rate_hz: float, *, in_counts: bool) -> WhiteWindows:
    """Judge each window of a channel by its first samples. Only data that is `in_counts` can be faint."""
    window_count, length = gridded.samples.shape
    found = WhiteWindows(np.zeros(window_count, bool), np.zeros(window_count, bool))
    spans_by_window: dict[int, list[Span]] = defaultdict(list)
    native_hz = {}
    for (start, stop), span_rate_hz in zip(gridded.spans, gridded.native_rates_hz, strict=True):
        spans_by_window[start // length].append((start, min(stop, start + _MOST_SAMPLES)))
        native_hz[start // length] = span_rate_hz
    flat = gridded.samples.reshape(-1)
    for window, spans in spans_by_window.items():
        samples = np.concatenate([flat[start:stop] for start, stop in spans])[:_MOST_SAMPLES].astype(np.float64)
        if is_white(samples, min(native_hz[window] / rate_hz, 1.0)):
            found.is_white[window] = True
            counts = samples.std() * math.sqrt(max(native_hz[window] / rate_hz, 1.0))  # before resampling
            found.is_faint[window] = in_counts and counts <= FAINT_COUNTS
    return found


def is_white(samples: Floats, filled_share: float = 1.0) -> bool:
    """
    Tell whether samples have a flat spectrum and no echoes. Upsampled ones fill only a share of their frequencies.

    >>> noise = np.random.default_rng(0).normal(size=8192)
    >>> is_white(noise), is_white(noise.cumsum()), is_white(noise + 0.2 * np.roll(noise, 100))
    (True, False, False)
    """
    if len(samples) < _LEAST_SAMPLES:
        return False
    # Neighbouring samples of ground motion are alike, which spares nearly all real data the transform.
    energy = samples @ samples
    if not abs(samples[1:] @ samples[:-1] - np.sinc(filled_share) * energy) < 0.4 * energy:
        return False
    size = len(samples) // _LEAST_SAMPLES * _LEAST_SAMPLES
    power = np.abs(fft.rfft(samples[:size])) ** 2
    edges = [round(FLAT_UP_TO * filled_share * size / 2)]
    while edges[-1] // 2 >= _LEAST_BINS:
        edges.append(edges[-1] // 2)
    if len(edges) < 3:
        return False
    ripple = np.zeros(len(power))
    levels = []
    for high, low in pairwise(edges):
        levels.append(power[low:high].mean())
        ripple[low:high] = power[low:high] / max(levels[-1], 1e-300) - 1
    if max(levels) >= FLAT_RATIO * min(levels):
        return False
    echoes = fft.irfft(ripple, size)[_FIRST_ECHO : size // 2]
    return bool(np.abs(echoes).max() < ECHO_SIGMAS * math.sqrt(2 * (edges[0] - edges[-1])) / size)


def has_arrival(correlation: Floats) -> bool:
    """Tell whether a correlation has a peak that two independent noises would not give."""
    sizes = np.abs(correlation)
    sigma = 1.4826 * np.median(sizes)
    return bool(sizes.max() > ARRIVAL_SIGMAS * sigma)
