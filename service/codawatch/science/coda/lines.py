"""
Spectral lines in a correlation, as pumps and telemetry make them.

A line rings through all lags and does not stretch with the ground. Left in, it holds dv/v at zero, with a high cc and a
small error. One that is too weak to see in a window of data can still stand out in a stack of a month.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from codawatch.science.arrays import Floats
from codawatch.science.coda.lags import Lags
from codawatch.science.signal.peaks import are_peaks

MOST_LINES = 12
_OVER_MEDIAN = 15.0  # in power; by chance, one frequency in 30,000 is as high
_NEIGHBOURS = 12  # independent frequencies on each side, of which the median is taken
_PADDING = 8
_LEAST_LASTING = 0.5  # of its amplitude in the first half of the lags, in the second; a coda dies away
_SAMPLES_A_LINE = 25  # independent ones in the coda, since each line takes four


def find_lines(reference: Floats, lags: Lags, coda_s: tuple[float, float]) -> list[float]:
    """Return the frequencies of a reference's lines, strongest first, going by all lags from the coda's start on."""
    start_s, end_s = coda_s
    sides = lags.split(reference)[0, :, round(start_s * lags.rate_hz) :]
    length = sides.shape[1]
    size = fft.next_fast_len(_PADDING * length, real=True)
    frequencies_hz = fft.rfftfreq(size, 1 / lags.rate_hz)
    power = _power(sides, size)
    spaced = np.pad(power[::_PADDING], _NEIGHBOURS, mode="reflect")
    level = np.repeat(np.median(sliding_window_view(spaced, 2 * _NEIGHBOURS + 1), axis=1), _PADDING)[: len(power)]
    lasts = _power(sides[:, length // 2 :], size) > _LEAST_LASTING**2 * _power(sides[:, : length // 2], size)
    low_hz, high_hz = lags.band_hz
    is_near_band = (frequencies_hz > 0.7 * low_hz) & (frequencies_hz < high_hz + lags.width_hz / 5)
    lines = np.flatnonzero(are_peaks(power[None])[0] & (power > _OVER_MEDIAN * level) & lasts & is_near_band)

    most = min(MOST_LINES, int(2 * lags.width_hz * (end_s - start_s) / _SAMPLES_A_LINE))
    kept: list[int] = []
    for line in lines[np.argsort(-power[lines])].tolist():
        if len(kept) < most and all(abs(line - stronger) > 3 * _PADDING for stronger in kept):  # no side lobe
            kept.append(line)
    return [float(frequencies_hz[line]) for line in kept]


def _power(sides: Floats, size: int) -> Floats:
    return np.asarray(np.square(np.abs(fft.rfft(sides * np.hanning(sides.shape[1]), size))).sum(axis=0))


class LineRemover:
    """Takes lines out of series of one length, by least squares. Each line's amplitude and phase may drift."""

    def __init__(self, lines_hz: Sequence[float], rate_hz: float, length: int) -> None:
        phases = 2 * np.pi * np.outer(lines_hz, np.arange(length) / rate_hz)
        waves = np.vstack([np.cos(phases), np.sin(phases)])
        self._basis, _ = np.linalg.qr(np.vstack([waves, waves * np.linspace(-1, 1, length)]).T)

    def __call__(self, series: Floats) -> Floats:
        """Return the series, whose last axis is time, without the lines."""
        return np.asarray(series - series @ self._basis @ self._basis.T)
