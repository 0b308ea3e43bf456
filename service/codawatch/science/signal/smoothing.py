"""Smoothed envelopes and spectra, and the number of independent values that a spectrum allows."""

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats

SMOOTHING_CELLS = 3  # independent values averaged in an envelope or a spectrum


def smooth_power(sides: Floats, size: int) -> Floats:
    """Return the smoothed power spectrum of the rows together, from an FFT of `size`. Its scale means nothing."""
    power = (np.abs(fft.rfft(sides, size)) ** 2).sum(axis=0)
    return hann_smoothed(power / power.max(), SMOOTHING_CELLS * size / sides.shape[1])


def cell_samples(power: Floats) -> float:
    """
    Count the samples for each independent value of a series with this spectrum: the rate over twice the bandwidth.
    """
    return float(len(power) * (power**2).sum() / power.sum() ** 2)


def hann_smoothed(values: Floats, width: float) -> Floats:
    """Smooth by a Hann window that reaches `width` values to each side."""
    half = min(max(round(width), 1), len(values) - 1)
    kernel = np.hanning(2 * half + 3)[1:-1]
    return np.convolve(np.pad(values, half, mode="reflect"), kernel / kernel.sum(), mode="valid")
