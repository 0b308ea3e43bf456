"""Correlate two channels' windows and stack them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from codawatch.science.arrays import Booleans, Complexes, Floats
from codawatch.science.noise.conditioning import Passband, WindowSpectra


@dataclass(frozen=True)
class Correlation:
    """The stack of a pair's windows, and which of them went into it."""

    samples: Floats | None  # lags -lag_samples to +lag_samples; None if no window could be used
    window_coverage: Floats  # the share of each window in which both channels have data
    window_used: Booleans

    @property
    def coverage(self) -> float:
        """The share of the stack's whole time for which data of both channels was used."""
        return float(self.window_coverage[self.window_used].sum() / len(self.window_used))


def correlate(
    first: WindowSpectra,
    second: WindowSpectra,
    passband: Passband,
    min_window_coverage: float,
    windows: slice = slice(None),
) -> Correlation:
    """
    Correlate two channels window by window, and stack the windows that are covered well enough.

    C(lag) = sum over t of first(t) second(t + lag), averaged over the windows by their coverage.

    A wave that passes `first` and then `second` is at positive lag. An autocorrelation is 1 at zero lag.
    Cross-spectra are summed over windows, so there is one inverse transform a stack.
    """
    shared = np.bitwise_count(first.live[windows] & second.live[windows]).sum(axis=-1)
    coverage = shared / passband.grid.window_samples
    used = (coverage >= min_window_coverage) & (shared > 0)
    if not used.any():
        return Correlation(None, coverage, used)
    if first.power is not None:
        rows = np.arange(len(first.live))[windows][used]
        correlations = [_geometric(first, second, row, passband) for row in rows]
        return Correlation(np.average(correlations, axis=0, weights=coverage[used]), coverage, used)
    chosen = slice(None) if used.all() else used
    products = _summed_products(first.spectra[windows][chosen], second.spectra[windows][chosen])
    return Correlation(_at_lags(products, passband) / np.float32(coverage[used].sum()), coverage, used)


def _summed_products(first: Complexes, second: Complexes) -> Complexes:
    """Sum the cross-spectra of all windows and parts. One at a time stays in the processor's cache."""
    bins = first.shape[-1]
    products = np.zeros(bins, first.dtype)
    for first_spectrum, second_spectrum in zip(first.reshape(-1, bins), second.reshape(-1, bins), strict=True):
        products += first_spectrum.conj() * second_spectrum
    return products


def _at_lags(products: Complexes, passband: Passband, bins: slice | None = None) -> Floats:
    """Transform a cross-spectrum that is given at `bins` (by default the band's) to the lags that are kept."""
    spectrum = np.zeros(passband.fft_size // 2 + 1, products.dtype)
    spectrum[bins or passband.bins] = products
    circular = fft.irfft(spectrum, passband.fft_size)
    lags = passband.lag_samples
    return np.concatenate([circular[-lags:], circular[: lags + 1]])


def _geometric(first: WindowSpectra, second: WindowSpectra, row: int, passband: Passband) -> Floats:
    """Correlate one window, dividing each lag by the root of the energies that meet at it (Schimmel 1999)."""
    energies = _energy_met(first, second, row, passband) * _energy_met(second, first, row, passband)[::-1]
    products = _at_lags(first.spectra[row, 0].conj() * second.spectra[row, 0], passband, slice(None))
    return np.asarray(products / np.sqrt(np.maximum(energies, 1e-6 * energies.max() + 1e-30)))


def _energy_met(channel: WindowSpectra, other: WindowSpectra, row: int, passband: Passband) -> Floats:
    """Sum, for each lag, the power of those samples of `channel` that meet a live sample of `other`."""
    assert channel.power is not None
    power = channel.power[row]
    lags = passband.lag_samples
    other_has_no_gap = np.bitwise_count(other.live[row]).sum() == len(power)
    if other_has_no_gap:
        lost_at_start = np.cumsum(power[:lags])[::-1]
        lost_at_end = np.cumsum(power[: -lags - 1 : -1])
        return np.asarray(power.sum() - np.r_[lost_at_start, 0, lost_at_end])
    live = np.unpackbits(other.live[row], count=len(power)).astype(np.float32)
    products = fft.rfft(power, passband.fft_size).conj() * fft.rfft(live, passband.fft_size)
    return _at_lags(products, passband, slice(None))
