"""How well a correlation matches a reference at each sign, shift and stretch, as a likelihood."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from codawatch.science.arrays import Complexes, Floats
from codawatch.science.signal.filters import Interpolator, band_gain, taper_ends

SAMPLES_A_PERIOD = 4.5  # at the top of the band
SPECTRUM_PARTS = 6  # the spectrum is smoothed over one such part of the band
LINE_HEIGHT = 2.5  # of the smooth spectrum; what is higher is a machine's line, which matches at any whole period
WATER_LEVEL = 0.1  # of the smooth spectrum's peak
ENVELOPE_CELLS = 6.0  # the envelope is smoothed over so many periods, or inverse bandwidths if they are longer
LOUDEST_SHARE = 0.15  # of the lags; none of them weighs more than the least of them
LEAST_MISMATCH = 0.02  # in 1 - cc^2; a better match says nothing more, since no model is that exact
SEARCH_OVERSAMPLING = 2
_TRIAL_PHASE_STEP = 0.8  # radians between trial stretches, at the rms lag and frequency
_LONGEST_STEP = 0.6  # radians


class Evened(NamedTuple):
    """A correlation with its spectrum and its envelope evened out."""

    samples: Floats  # with a mean square near 1 at every lag
    power: Floats  # the envelope that was taken out, squared


class Match(NamedTuple):
    """One way to lay a current correlation on the reference."""

    sign: int
    shift_s: float
    stretch: float
    evidence: float = 0.0  # the log-likelihood ratio against a current that has nothing in common with it
    shift_error_s: float = math.inf


class Evener:
    """
    Evens out correlations in frequency and in lag, up to `last_lag_s`, and resamples them to what the band needs.

    Otherwise one loud arrival or one spectral peak would decide a match, and count as many independent values.
    """

    def __init__(self, length: int, rate_hz: float, band_hz: tuple[float, float], last_lag_s: float) -> None:
        low_hz, high_hz = band_hz
        centre = length // 2
        self._reach = min(math.ceil(last_lag_s * rate_hz), centre)
        self._kept = slice(centre - self._reach, centre + self._reach + 1)
        self._taper = min(round(rate_hz / low_hz), self._reach // 10)
        self._size = fft.next_fast_len(2 * max(math.ceil(last_lag_s * rate_hz), self._reach) + 1, real=True)
        self.size = fft.next_fast_len(max(math.ceil(self._size * SAMPLES_A_PERIOD * high_hz / rate_hz), 16), real=True)
        self.rate_hz = rate_hz * self.size / self._size
        self.lags_s = (np.arange(self.size) - self.size // 2) / self.rate_hz
        self.omegas = 2 * np.pi * fft.rfftfreq(self.size, 1 / self.rate_hz)

        frequencies_hz = fft.rfftfreq(self._size, 1 / rate_hz)[: len(self.omegas)]
        self._gain = band_gain(frequencies_hz, band_hz, rate_hz)
        self._to_middle = np.exp(2j * np.pi * frequencies_hz * (self._reach / rate_hz + self.lags_s[0]))
        self._has_data = np.abs(self.lags_s) <= self._reach / rate_hz
        self._spectrum_width = max((high_hz - low_hz) / SPECTRUM_PARTS / frequencies_hz[1], 8)
        self._envelope_width = ENVELOPE_CELLS * self.rate_hz / min(high_hz - low_hz, math.sqrt(low_hz * high_hz))

    def __call__(self, correlation: Floats) -> Evened | None:
        """Even out one correlation. Return None if it is empty or not finite."""
        kept = np.array(correlation[self._kept], np.float64)
        peak = np.abs(kept).max()
        if not 0 < peak < math.inf:
            return None
        taper_ends(kept, self._taper)
        spectrum = fft.rfft(kept / peak, self._size)[: len(self._gain)]
        amplitude = np.abs(spectrum)
        smooth = _running_mean(amplitude, self._spectrum_width)
        floor = WATER_LEVEL * (smooth * self._gain).max() + 1e-30
        divisor = np.maximum(np.maximum(smooth, floor), amplitude / LINE_HEIGHT)
        samples = fft.irfft(spectrum * self._to_middle * (self._gain / divisor), self.size) * self._has_data
        power = _running_mean(samples**2, self._envelope_width)
        power += 1e-6 * power.max() + 1e-300
        return Evened(samples / np.sqrt(power), power)


class Template:
    """
    An evened reference, weighted by where it has signal, in the lags of `lags_s` on both sides.

    A match with coefficient cc over N independent values has the evidence -N/2 ln(1 - cc^2).
    """

    def __init__(self, evener: Evener, reference: Evened, lags_s: tuple[float, float], max_stretch: float) -> None:
        self._evener = evener
        self._reference = reference.samples
        self._max_stretch = max_stretch
        distance_s = np.abs(evener.lags_s)
        is_inside = (distance_s >= lags_s[0]) & (distance_s <= max(lags_s[1], lags_s[0] + 2 / evener.rate_hz))
        weight = np.minimum(reference.power, np.quantile(reference.power[is_inside], 1 - LOUDEST_SHARE)) * is_inside
        self._weight = weight / weight.sum()
        self._inside = np.flatnonzero(is_inside)
        self._energy = max(float(self._weight @ reference.samples**2), 1e-30)
        self._weighted = self._weight * reference.samples / math.sqrt(self._energy)
        self._spectrum = fft.rfft(self._weighted).conj()
        self._power = np.abs(self._spectrum) ** 2 + 1e-300
        self.omega = math.sqrt(np.average(evener.omegas**2, weights=self._power))  # rms, in radians a second
        self._rms_lag_s = math.sqrt(self._weight @ evener.lags_s**2)

    def independent_values(self, spectrum: Complexes) -> float:
        """Count the independent values in a match with a current that has this spectrum: 1 / var(cc) by chance."""
        power = _running_mean(np.abs(spectrum) ** 2, 5) + 1e-300
        return float(power.sum() / (power @ self._power))

    def cc_by_shift(self, spectrum: Complexes, steps: int, *, is_stretched: bool) -> Floats:
        """Return rough coefficients. Columns are shifts from -`steps` to `steps`, and rows are `stretches` or none."""
        trials = self._trials if is_stretched else self._spectrum[None].astype(np.complex64)
        sums = fft.irfft(trials * spectrum.astype(np.complex64), self._evener.size * SEARCH_OVERSAMPLING)
        in_order = np.concatenate([sums[:, sums.shape[1] - steps :], sums[:, : steps + 1]], axis=1)
        return np.asarray(in_order * SEARCH_OVERSAMPLING)

    @cached_property
    def stretches(self) -> Floats:
        """The trial stretches."""
        steps = math.ceil(self._max_stretch * self.omega * self._rms_lag_s / _TRIAL_PHASE_STEP)
        return np.linspace(-self._max_stretch, self._max_stretch, 2 * steps + 1)

    @cached_property
    def _trials(self) -> Complexes:
        middle = self._evener.size // 2
        lags = self._inside - middle
        trials = np.zeros((len(self.stretches), self._evener.size), np.float32)
        trials[:, self._inside] = Interpolator(self._weighted)(middle + np.outer(1 + self.stretches, lags))
        return np.asarray(fft.rfft(trials).conj())

    @cached_property
    def _derivatives(self) -> Floats:
        """The reference, and its first and second derivatives, as three rows."""
        factors = (1j * self._evener.omegas) ** np.arange(3)[:, None]
        return np.asarray(fft.irfft(fft.rfft(self._reference) * factors, self._evener.size)[:, self._inside])

    def refined(self, current_at: Interpolator, start: Match, values: float, *, can_shift: bool) -> Match:
        """Climb from a match to the nearest best one by Newton's method. `values` counts the independent ones."""
        lags_s = self._evener.lags_s[self._inside]
        weight = self._weight[self._inside]
        reference, slope, bend = self._derivatives
        # The delay that each unknown causes at each lag. They are the shift, and the stretch at the rms lag.
        delays = np.stack([np.full(len(lags_s), float(can_shift)), -lags_s / self._rms_lag_s])
        shift_s = start.shift_s
        stretch = start.stretch
        for steps_left in range(3, -1, -1):
            positions = self._evener.size // 2 + (shift_s + lags_s / (1 + stretch)) * self._evener.rate_hz
            current = start.sign * current_at(positions)
            amplitude = weight @ (current * reference) / self._energy
            cc = amplitude * math.sqrt(self._energy / max(weight @ current**2, 1e-30))
            if cc <= 0:
                return start._replace(evidence=0.0, shift_error_s=math.inf)
            residual = current - amplitude * reference
            curvature = -(delays * (weight * current * bend)) @ delays.T
            sizes, axes = np.linalg.eigh(curvature)
            inverse = (axes / np.maximum(sizes, 0.1 * amplitude * self.omega**2)) @ axes.T
            if steps_left:
                step = -inverse @ (delays @ (weight * residual * slope))
                step /= max(np.abs(step).max() * self.omega / _LONGEST_STEP, 1)
                shift_s += step[0] * can_shift
                stretch = min(max(stretch + step[1] / self._rms_lag_s, -self._max_stretch), self._max_stretch)
        pull = (inverse[0] @ delays) * weight * slope
        variance = (pull @ pull) / (self._weighted @ self._weighted) * (weight @ residual**2) / values
        return Match(start.sign, float(shift_s), float(stretch), evidence_of(cc, values), math.sqrt(variance))


def evidence_of(cc: float, values: float) -> float:
    """
    Return the log-likelihood ratio of a match over so many independent values. A negative cc is no match.

    >>> round(evidence_of(0.3, 400)), evidence_of(-0.3, 400)
    (18, 0.0)
    """
    shared = min(max(cc, 0.0), 1.0) ** 2
    return max(values - 3, 0) / 2 * math.log(1 / (1 - (1 - LEAST_MISMATCH) * shared))


def _running_mean(values: Floats, width: float) -> Floats:
    """Return the mean over about `width` values around each one, mirrored at the ends."""
    half = min(max(round(width / 2), 1), len(values) - 2)
    sums = np.cumsum(np.concatenate([values[half + 1 : 0 : -1], values, values[-2 : -half - 2 : -1]]))
    return np.asarray(np.maximum(sums[2 * half + 1 :] - sums[: len(values)], 0) / (2 * half + 1))
