"""Stacks of correlations, and correlations made elsewhere brought to our lag axis."""

from collections.abc import Sequence

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.signal.filters import Interpolator, band_pass, taper_ends


def weighted_stack(correlations: Sequence[Floats], weights: Sequence[float]) -> Floats:
    """
    The weighted mean, summed in the order given so that it is the same to the last bit on every run.

    >>> weighted_stack([np.array([1.0, 0.0]), np.array([0.0, 1.0])], [3.0, 1.0]).tolist()
    [0.75, 0.25]
    """
    total = np.zeros(len(correlations[0]))
    for correlation, weight in zip(correlations, weights, strict=True):
        total += correlation * np.float64(weight)
    return total / sum(weights)


def to_lag_axis(
    samples: Floats,
    first_lag_s: float,
    rate_hz: float,
    lags_s: Floats,
    band_hz: tuple[float, float] | None,
) -> Floats:
    """Band-pass (unless `band_hz` is None) and interpolate at `lags_s`. Lags that `samples` lacks are zero."""
    series: Floats = np.array(samples, np.float64)
    if band_hz is not None:
        series -= series.mean()
        taper_ends(series, min(round(rate_hz / band_hz[0] / 2), len(series) // 40))
        series = band_pass(series, band_hz, min(rate_hz, 1 / float(lags_s[1] - lags_s[0])), rate_hz)
    positions = (lags_s - first_lag_s) * rate_hz
    inside = (positions > -1e-6) & (positions < len(series) - 1 + 1e-6)
    return np.where(inside, Interpolator(series)(positions), 0)
