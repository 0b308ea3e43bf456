"""The standard error of a stretching measurement, from its own residual."""

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats
from codawatch.science.signal.smoothing import SMOOTHING_CELLS, cell_samples, hann_smoothed, smooth_power

SPECTRUM_CELLS = 30  # a coda with fewer independent values cannot show its own spectrum


class ErrorModel:
    """
    Estimates the error of stretching against one reference.

    Noise n tilts the similarity curve by <n, g>, where g = d(reference)/d(stretch), and so moves its peak:

        sigma = std(<n, g>) / |curvature of the peak|

    Closed forms for std(<n, g>) assume a flat spectrum and a coda that does not decay. Here the noise is
    measured instead, in the residual, where g has its weight: in time by g's envelope and in frequency by
    its spectrum. With B that weighting, and P the projection that the fit applied to the noise,

        var(<n, g>) = |g|^2 |B' residual|^2 / |P B|^2

    A short coda gives few independent values of the noise, so sigma is widened by Student's t until it
    covers 68 % again. Two sides count as independent only as far as they are; an autocorrelation's are one.
    """

    def __init__(self, reference: Floats, slope: Floats, onward_slope: Floats) -> None:
        """
        Each has a row for each side, with lag rising along it. `reference` (unit norm) and `slope` (g) cover
        the coda; `onward_slope` is g, at any scale, from the coda's start to the last lag.
        """
        self._sides, length = slope.shape
        cell = cell_samples(smooth_power(slope, 2 * length))
        spectrum_length = min(max(length, round(SPECTRUM_CELLS * cell)), onward_slope.shape[1])
        self._size = fft.next_fast_len(length + spectrum_length, real=True)
        power = smooth_power(onward_slope[:, :spectrum_length], self._size)
        cell = cell_samples(power)
        self._gain = np.sqrt(power)
        weight = np.array([hann_smoothed(side**2, SMOOTHING_CELLS * cell) for side in slope])
        self._envelope = np.sqrt(weight)

        self._slope_energy = (slope**2).sum(axis=1)
        fitted = np.stack([reference, slope / np.sqrt(self._slope_energy.sum())])
        self._taken_by_fit = (np.abs(self._weighted(fitted)) ** 2).sum(axis=(0, 2))
        self._whole = weight.sum(axis=1) * power.sum()
        self._side_likeness = float(_likeness(slope[None])[0])

        independent_values = weight.sum() ** 2 / (weight**2).sum() / cell / (1 + self._side_likeness**2)
        freedom = max(independent_values - 2, 1.0)
        self._student = 1 + 1 / (2 * freedom) + 1 / (4 * freedom**2)

    def slope_scatter(self, residuals: Floats) -> Floats:
        """Estimate std(<n, g>) for each row of residuals."""
        weighted = self._weighted(residuals.reshape(len(residuals), self._sides, -1))
        energy = (weighted.real**2 + weighted.imag**2).sum(axis=2)
        shared = np.maximum(self._side_likeness * _likeness(weighted), 0)
        left_by_fit = np.maximum(self._whole - np.outer(1 + shared, self._taken_by_fit), 0.05 * self._whole)
        variance = np.divide(energy * self._slope_energy, left_by_fit, out=np.zeros_like(energy), where=energy > 0)
        covariance = shared * np.sqrt(variance.prod(axis=1))
        return np.asarray(self._student * np.sqrt(variance.sum(axis=1) + 2 * covariance))

    def _weighted(self, series: Floats) -> np.ndarray:
        return np.asarray(fft.rfft(series * self._envelope, self._size) * self._gain)


def _likeness(series: np.ndarray) -> Floats:
    """Return the correlation coefficient of the two sides in (rows, sides, values); zero if there is one side."""
    if series.shape[1] == 1:
        return np.zeros(len(series))
    product = (series[:, 0] * series[:, 1].conj()).real.sum(axis=1)
    norms = np.linalg.norm(series, axis=2).prod(axis=1)
    return np.asarray(np.divide(product, norms, out=np.zeros_like(product), where=norms > 0))
