"""Velocity change by moving-window cross-spectra (MWCS): a second opinion on stretching."""

import math

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats
from codawatch.science.noise.stretching import Sides
from codawatch.science.signal.filters import unit_interpolator

_PASSES = 3
_BEST_COHERENCE = 0.9999


class Mwcs:
    """
    Measures dv/v from the delays of short windows of the coda.

    In each short window of the coda, the slope of the cross-spectrum's phase is a delay dt. dv/v is minus the slope
    of dt against lag, in a fit weighted by coherence. Two sides also get an intercept, which takes up a clock error.

    A window's taper does not move with the waves, so one pass underestimates. Each further pass cuts the
    reference's windows where the last one says they belong. Nothing is taken from stretching.

    >>> lags_s = np.arange(-500, 501) / 25
    >>> def coda(t):
    ...     return np.exp(-abs(t) / 10) * (np.sin(7 * t) + np.cos(11.3 * t) + np.sin(17 * t))
    >>> dvv_percent, _ = Mwcs(coda(lags_s), 25, (1, 4), (5, 15)).measure(coda(lags_s * 0.998)[None])
    >>> round(float(dvv_percent[0]), 3)
    -0.2
    """

    def __init__(
        self,
        reference: Floats,
        rate_hz: float,
        band_hz: tuple[float, float],
        coda_s: tuple[float, float],
        max_dvv_percent: float = 3.0,
        sides: Sides = "both",
    ) -> None:
        self._centre = len(reference) // 2
        self._limit = max_dvv_percent / 100
        self._between = unit_interpolator(reference)
        first = math.ceil(coda_s[0] * rate_hz - 1e-6)
        last = math.floor(coda_s[1] * rate_hz + 1e-6)
        wanted_s = max(2 / band_hz[0], 6 / (band_hz[1] - band_hz[0]))
        coda_samples = last - first + 1
        length = min(round(wanted_s * rate_hz), coda_samples // 2)
        length = min(max(length, 8), coda_samples)
        count = max(round(2 * coda_samples / length) - 1, 1)  # so that windows overlap by about half
        starts = np.linspace(first, last + 1 - length, count).round()
        positive = starts.astype(int)[:, None] + np.arange(length)
        negative = -positive[:, ::-1]
        windows = {"both": (positive, negative), "positive": (positive,), "negative": (negative,)}[sides]
        self._lags = np.concatenate(windows)  # (window, sample)
        self._has_intercept = sides == "both"
        self._taper = np.hanning(length + 2)[1:-1]
        self._size = fft.next_fast_len(2 * length, real=True)
        frequencies_hz = fft.rfftfreq(self._size, 1 / rate_hz)
        spread_hz = rate_hz / length
        self._bins = (frequencies_hz > max(band_hz[0] - spread_hz, 0)) & (frequencies_hz <= band_hz[1] + spread_hz)
        self._omega = 2 * np.pi * frequencies_hz[self._bins] / rate_hz  # radians a sample
        self._resolved_bins = 2 * self._size / length  # that a Hann window blurs into one

    def measure(self, currents: Floats) -> tuple[Floats, Floats]:
        """Return dv/v and its error in percent, for each row. Both are NaN where its coda is empty."""
        current = self._spectra(np.asarray(currents, np.float64)[:, self._centre + self._lags])
        times = self._lags.mean(axis=1)
        stretch = self._first_guess(current, times)
        for _ in range(_PASSES):
            reference = self._spectra(self._between(self._centre + self._lags * (1 + stretch[:, None, None])))
            delays, weights = self._delays(reference, current)
            centred = times
            if self._has_intercept:
                centred = times - (weights @ times / weights.sum(axis=1))[:, None]
            leverage = (weights * centred**2).sum(axis=1)
            stretch = np.clip(stretch - (weights * centred * delays).sum(axis=1) / leverage, -self._limit, self._limit)
        is_measured = np.abs(current).any(axis=(1, 2))
        return np.where(is_measured, 100 * stretch, np.nan), np.where(is_measured, 100 / np.sqrt(leverage), np.nan)

    def _spectra(self, windows: Floats) -> np.ndarray:
        return np.asarray(fft.rfft(windows * self._taper, self._size)[..., self._bins])

    def _first_guess(self, current: np.ndarray, times: Floats) -> Floats:
        """Take the median over the windows of -dt / t at their cross-correlation's peak, so that no phase wraps."""
        cross = self._spectra(self._between(self._centre + self._lags * 1.0)) * current.conj()
        reach = min(self._limit * np.abs(times).max() + 1, len(self._taper) / 2)
        delays = np.linspace(-reach, reach, 2 * math.ceil(2 * reach * self._omega.max()) + 1)
        likeness = (cross @ np.exp(-1j * np.outer(self._omega, delays))).real
        is_possible = np.abs(delays) <= self._limit * np.abs(times)[:, None] + 1
        best = delays[np.where(is_possible, likeness, -np.inf).argmax(axis=-1)]
        return np.asarray(np.clip(np.median(-best / times, axis=1), -self._limit, self._limit))

    def _delays(self, reference: np.ndarray, current: np.ndarray) -> tuple[Floats, Floats]:
        """Return each window's delay in samples, and one over its variance."""
        cross = reference * current.conj()
        amplitude = np.abs(cross)
        power = np.abs(reference) ** 2
        reference_energy = np.maximum(power.sum(axis=-1), 1e-300)
        delays = (amplitude * np.angle(cross)) @ self._omega / np.maximum(amplitude @ self._omega**2, 1e-300)
        aligned = (cross * np.exp(-1j * delays[..., None] * self._omega)).real.sum(axis=-1)
        current_energy = np.maximum((np.abs(current) ** 2).sum(axis=-1), 1e-300)
        coherence = np.clip(aligned / np.sqrt(reference_energy * current_energy), 0, 1)
        # One window holds too few values to tell its own coherence well, so it is drawn towards the row's.
        coherence = np.clip((coherence + coherence.mean(axis=-1, keepdims=True)) / 2, 1e-3, _BEST_COHERENCE)
        power_squared = np.maximum((power**2).sum(axis=-1), 1e-300)
        independent_values = 2 * reference_energy**2 / power_squared / self._resolved_bins + 1
        mean_square_omega = power @ self._omega**2 / reference_energy + 1e-30
        signal_to_noise = coherence**2 / (1 - coherence**2)  # in power
        return delays, signal_to_noise * np.maximum(independent_values - 2, 0.5) * mean_square_omega
