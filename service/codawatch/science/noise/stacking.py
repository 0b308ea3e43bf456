"""Stacks of correlations, and correlations made elsewhere brought to our lag axis."""

from collections.abc import Iterable

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats
from codawatch.science.signal.filters import Interpolator, band_gain, taper_ends


def weighted_stack(weighted: Iterable[tuple[Floats, float]]) -> Floats:
    """
    Take the weighted mean of correlations, each first scaled to unit norm: programs scale them as they please.

    It is summed in the order given, so that it is the same to the last bit on every run.

    >>> weighted_stack([(np.array([1.0, 0.0]), 3.0), (np.array([0.0, 50.0]), 1.0)]).tolist()
    [0.75, 0.25]
    """
    total = np.zeros(1)
    total_weight = 0.0
    for correlation, weight in weighted:
        exact = correlation.astype(np.float64)
        total = total + exact * (weight / np.sqrt(np.square(exact).sum()))
        total_weight += weight
    return total / total_weight


def to_lag_axis(
    samples: Floats,
    first_lag_s: float,
    rate_hz: float,
    lags_s: Floats,
    band_hz: tuple[float, float],
    filter_passes: int,
) -> Floats:
    """Band-pass `filter_passes` times and interpolate at `lags_s`. Lags that `samples` lacks are zero."""
    series: Floats = np.array(samples, np.float64)
    if filter_passes:
        series -= series.mean()
        taper_ends(series, min(round(rate_hz / band_hz[0] / 2), len(series) // 40))
        size = fft.next_fast_len(2 * len(series), real=True)
        slower_hz = min(rate_hz, 1 / float(lags_s[1] - lags_s[0]))  # nothing may be left that would alias
        gain = band_gain(fft.rfftfreq(size, 1 / rate_hz), band_hz, slower_hz) ** filter_passes
        series = fft.irfft(fft.rfft(series, size) * gain, size)[: len(series)]
    positions = (lags_s - first_lag_s) * rate_hz
    inside = (positions > -1e-6) & (positions < len(series) - 1 + 1e-6)
    return np.where(inside, Interpolator(series)(positions), 0)
