"""
Fit the phases of two codas' cross-spectra in short moving windows, with an error that assumes no model of the noise.

A delay dt turns a cell at angular frequency w by w dt. The fit maximises sum(weight cos(phase - predicted)), which is
least squares for small phases, and which a phase that has wrapped cannot pull. Its covariance is the sandwich

    H^-1 (sum of score score') H^-1

in which H is the curvature of that sum, and a cell's score is its share of the slope. Both are measured, so the error
stays honest at a low cc, where cells that are mostly noise add scatter and no curvature.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from codawatch.science.arrays import Complexes, Floats
from codawatch.science.coda.lags import Lags

OVERLAP = 2  # windows that hold each sample
_MWCS_POWER = 0.75  # of a cell's amplitude
_LEAST_CURVATURE = 0.3
_STEPS = 4
_LONGEST_STEP = 0.5  # radians, in a typical cell


class PhaseFit(NamedTuple):
    """One value for each row, as a fraction."""

    stretch: Floats
    error: Floats


class Cells:
    """The windows and frequencies into which a coda is divided."""

    def __init__(self, lags: Lags, coda_s: tuple[float, float]) -> None:
        start, end = (round(lag_s * lags.rate_hz) for lag_s in coda_s)
        low_hz, high_hz = lags.band_hz
        wanted = max(1 / low_hz, 10 / lags.width_hz) * lags.rate_hz
        hop = max(round(min(wanted, end - start) / 2), 2)
        centres = np.arange(start, end + hop, hop)
        self.samples = centres[:, None] + np.arange(-hop, hop)  # (window, sample); they reach beyond the coda
        self._taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))  # its squares add up to one
        frequencies_hz = fft.rfftfreq(2 * hop, 1 / lags.rate_hz)
        spread_hz = frequencies_hz[1] + lags.width_hz / 5
        self._bins = (frequencies_hz > max(low_hz - spread_hz, 0)) & (frequencies_hz < high_hz + spread_hz)

        # The phase of each cell for a unit of stretch, and for a shift of one sample.
        omega = 2 * np.pi * frequencies_hz[self._bins] / lags.rate_hz
        signs = np.array(lags.signs)[:, None, None]
        by_stretch, by_shift = np.broadcast_arrays(centres[:, None] * omega, signs * omega)
        self._by_shift = by_shift.ravel()
        self._design = np.stack([by_stretch.ravel(), self._by_shift][: len(signs)])  # one side cannot tell them apart

    def spectra(self, windows: Floats) -> Complexes:
        """Transform the windows of codas of unit norm, which are (row, side, window, sample). Returns (row, cell)."""
        spectra = fft.rfft(windows * self._taper)[..., self._bins]
        return np.asarray(spectra / np.sqrt(len(self._taper) / 2)).reshape(len(windows), -1)

    def independent_values(self, currents: Complexes, references: Complexes, cc: Floats) -> Floats:
        """Count the independent values of two codas that have this cc: one over the variance of cc by chance."""
        variance = OVERLAP / 2 * np.square(np.abs(currents * references)).sum(axis=1)
        # Cells that match are large together, which chance would not make them.
        return np.asarray((1 + cc**2) / np.maximum(variance, 1e-9))

    def stretching_error(self, cross: Complexes) -> Floats:
        """Return the error of the stretch that has aligned these cells. Stretching weighs each by its amplitude."""
        return _error(cross, self._design[:1])

    def stretch_for_shift(self, cross: Complexes) -> Floats:
        """Return the stretch that a shift of one sample imitates. It is zero if the two sides are equally strong."""
        by_stretch = self._design[0]
        amplitude = np.abs(cross)
        return np.asarray(amplitude @ (by_stretch * self._by_shift) / np.maximum(amplitude @ by_stretch**2, 1e-300))

    def fit(self, cross: Complexes) -> PhaseFit:
        """
        Fit the stretch that is left in these cells, as MWCS does.

        Strong cells count for less than in stretching, and two sides get an intercept, which takes up a clock error.
        """
        amplitude = np.abs(cross) ** _MWCS_POWER
        cells = np.divide(cross * amplitude, np.abs(cross), out=np.zeros_like(cross), where=amplitude > 0)
        typical = np.sqrt(amplitude @ self._design.T**2 / np.maximum(amplitude.sum(axis=1, keepdims=True), 1e-300))
        longest = _LONGEST_STEP / np.maximum(typical, 1e-30)
        unknowns = np.zeros((len(cross), len(self._design)))
        turned = cells
        for _ in range(_STEPS):
            slope = turned.imag @ self._design.T
            step = (_inverse_curvature(turned, self._design) @ slope[..., None])[..., 0]
            unknowns += np.clip(step, -longest, longest)
            turned = cells * np.exp(-1j * (unknowns @ self._design))
        return PhaseFit(unknowns[:, 0], _error(turned, self._design))


def _inverse_curvature(cells: Complexes, design: Floats) -> Floats:
    """
    Return the inverse of H for each row.

    Noise can flatten the measured curvature, or turn it over. It is held above a share of what it would be if all cells
    were equally coherent.
    """
    amplitude = np.abs(cells)
    coherence = np.maximum(cells.real.sum(axis=1) / np.maximum(amplitude.sum(axis=1), 1e-300), 0.01)
    even = _outer_sums(amplitude * coherence[:, None] + 1e-30, design)
    whitening = np.linalg.inv(np.linalg.cholesky(even + 1e-9 * even * np.eye(len(design))))
    shares, axes = np.linalg.eigh(whitening @ _outer_sums(cells.real, design) @ whitening.mT)
    axes = whitening.mT @ axes
    return np.asarray(axes / np.maximum(shares, _LEAST_CURVATURE)[:, None] @ axes.mT)


def _outer_sums(values: Floats, design: Floats) -> Floats:
    """Return, for each row, the sum over the cells of the value times the outer product of the cell's design."""
    return np.asarray((values[:, None] * design) @ design.T)


def _error(cells: Complexes, design: Floats) -> Floats:
    """Return the one sigma of the first unknown, from weighted cells that the fit has turned."""
    inverse = _inverse_curvature(cells, design)
    variance = OVERLAP * (inverse @ _outer_sums(cells.imag**2, design) @ inverse)[:, 0, 0]

    # With few cells, the fit has taken some of the scatter, and what is left is poorly known (Student's t).
    leverage = np.abs(cells * design[0]) ** 2
    independent = 2 * leverage.sum(axis=1) ** 2 / np.maximum((leverage**2).sum(axis=1), 1e-300) / OVERLAP
    freedom = np.maximum(independent - len(design), 1)
    widening = np.sqrt(1 + len(design) / freedom) * (1 + 1 / (2 * freedom))
    return np.asarray(widening * np.sqrt(np.maximum(variance, 0)))
