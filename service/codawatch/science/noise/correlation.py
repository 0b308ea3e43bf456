"""Correlate two channels' windows and stack them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from codawatch.science.arrays import Booleans, Floats
from codawatch.science.noise.conditioning import Passband, WindowSpectra


@dataclass(frozen=True)
class Correlation:
    samples: Floats | None  # lags -lag_samples to +lag_samples; None if no window could be used
    window_coverage: Floats  # the share of each window in which both channels have data
    window_used: Booleans

    @property
    def coverage(self) -> float:
        return float(self.window_coverage[self.window_used].sum() / len(self.window_used))


def correlate(
    first: WindowSpectra,
    second: WindowSpectra,
    passband: Passband,
    min_window_coverage: float,
    windows: slice = slice(None),
) -> Correlation:
    """
    C(lag) = sum over t of first(t) second(t + lag), averaged over the windows by their coverage.

    A wave that passes `first` and then `second` is at positive lag. An autocorrelation is 1 at zero lag.
    Cross-spectra are summed over windows, so there is one inverse transform a stack.
    """
    shared = np.bitwise_count(first.live[windows] & second.live[windows]).sum(axis=-1)
    coverage = shared / passband.grid.window_samples
    used = (coverage >= min_window_coverage) & (shared > 0)
    if not used.any():
        return Correlation(None, coverage, used)
    rows = slice(None) if used.all() else used
    spectrum = np.zeros(passband.fft_size // 2 + 1, np.complex64)
    spectrum[passband.bins] = (first.spectra[windows][rows].conj() * second.spectra[windows][rows]).sum(axis=0)
    circular = fft.irfft(spectrum, passband.fft_size) / np.float32(coverage[used].sum())
    lags = passband.lag_samples
    return Correlation(np.concatenate([circular[-lags:], circular[: lags + 1]]), coverage, used)
