"""Clock errors. They move both sides of a correlation the same way, where a velocity change moves them apart."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import fft

from codawatch.science.arrays import Booleans, Floats
from codawatch.science.noise.stretching_error import cell_samples, smooth_power
from codawatch.science.signal.filters import unit_interpolator

MAX_SHIFT_S = 20.0  # a GPS receiver that forgets leap seconds is 18 s off
SURELY_ALIGNED_CC = 0.93  # no match that is a whole cycle off is as good
_STEP = 0.01  # of a sample, for the derivative
_ROWS_A_BLOCK = 64


@dataclass(frozen=True)
class Shifts:
    shift_s: Floats  # positive if the current correlation is later than the reference
    error_s: Floats
    matters: Booleans  # it is beyond doubt, and spoils the match


class ShiftMeter:
    """
    Fits current(t) = reference((t - shift) (1 + e)) in both codas.

    The direct waves are left out, since they move with the noise sources.

    >>> lags_s = np.arange(-500, 501) / 25
    >>> def coda(t):
    ...     return np.exp(-abs(t) / 10) * (np.sin(7 * t) + np.cos(11.3 * t) + np.sin(0.4 * t * t))
    >>> meter = ShiftMeter(coda(lags_s), rate_hz=25, coda_s=(5, 15), max_dvv_percent=1)
    >>> round(float(meter.measure(coda((lags_s - 0.73) * 0.998)[None], np.zeros(1)).shift_s[0]), 4)
    0.73
    """

    def __init__(self, reference: Floats, rate_hz: float, coda_s: tuple[float, float], max_dvv_percent: float) -> None:
        self._rate_hz = rate_hz
        self._centre = len(reference) // 2
        self._limit = max_dvv_percent / 100
        side = np.arange(math.ceil(coda_s[0] * rate_hz - 1e-6), math.floor(coda_s[1] * rate_hz + 1e-6) + 1)
        self._lags = np.concatenate([-side[::-1], side])
        self._between = unit_interpolator(reference)
        power = smooth_power(self._between(self._centre + self._lags * 1.0).reshape(2, -1), 2 * len(side))
        self._cell = cell_samples(power)
        self._omega = math.sqrt(np.average(np.linspace(0, np.pi, len(power)) ** 2, weights=power))  # a sample

        self._reach = min(round(MAX_SHIFT_S * rate_hz), self._centre // 2)
        self._half = int(side[-1]) + self._reach + 8
        self._size = fft.next_fast_len(2 * self._half + 1, real=True)
        self._fineness = math.ceil(self._omega / 0.7)
        steps = math.ceil(self._limit * self._omega * side[-1] / 1.5)
        self._stretches = np.linspace(-self._limit, self._limit, 2 * steps + 1)
        trials = np.zeros((len(self._stretches) + 1, self._size), np.float32)
        rows = self._between(self._centre + np.outer(1 + self._stretches, self._lags))
        trials[:-1, self._half + self._lags] = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)
        trials[-1, self._half + self._lags] = 1
        self._trials = fft.rfft(trials).conj()
        # What the best of so many tries reaches on noise alone, with a margin.
        tries = max(len(self._stretches) * 2 * self._reach / self._cell, 2)
        self._chance = min(math.sqrt(3 * math.log(tries) * self._cell / len(self._lags)), 0.85)

    def measure(self, currents: Floats, dvv_percent: Floats) -> Shifts:
        """`dvv_percent` is what stretching found with no shift. A row with no signal gives NaN."""
        margin = max(self._half - self._centre, 0)
        padded = np.pad(np.asarray(currents, np.float64), ((0, 0), (margin, margin)))
        padded = padded[:, self._centre + margin - self._half :][:, : 2 * self._half + 1]
        padded = padded / np.maximum(np.abs(padded).max(axis=1, keepdims=True), 1e-300)
        blocks = [
            self._measure(padded[at : at + _ROWS_A_BLOCK], np.nan_to_num(dvv_percent[at : at + _ROWS_A_BLOCK]) / 100)
            for at in range(0, len(padded), _ROWS_A_BLOCK)
        ]
        shift_s, error_s, cc, unshifted = np.concatenate(blocks, axis=1)
        return Shifts(shift_s, error_s, self._explains(cc, unshifted) & (np.abs(shift_s) > 4 * error_s))

    def _explains(self, cc: Floats, unshifted: Floats) -> Booleans:
        """A free shift also fits the noise, the more so the fewer independent values a coda has."""
        left = min(0.75, math.exp(-25 * self._cell / len(self._lags)))
        return np.asarray((cc >= 0.5) & (cc - unshifted > 0.02) & (1 - cc < left * (1 - unshifted)))

    def _measure(self, currents: Floats, stretch: Floats) -> Floats:
        shift = np.zeros(len(currents))
        steps, near_error, unshifted = self._fit(currents, shift, stretch)
        near_shift = steps[:, 0].copy()
        is_far = np.zeros(len(currents), bool)
        for row in np.flatnonzero(unshifted < SURELY_ALIGNED_CC):
            far_shift, far_stretch, far_cc = self._search(currents[row])
            if far_cc > max(unshifted[row] + 0.05, self._chance):
                shift[row] = far_shift
                stretch[row] = far_stretch
                steps[row] = 0
                is_far[row] = True
        for _ in range(3):
            shift = np.clip(shift + steps[:, 0], -self._reach - 4, self._reach + 4)
            stretch = np.clip(stretch + steps[:, 1], -self._limit, self._limit)
            steps, error, cc = self._fit(currents, shift, stretch)
        is_chance = is_far & ~self._explains(cc, unshifted)
        shift = np.where(is_chance, near_shift, shift + steps[:, 0])
        error = np.where(is_chance, near_error, error)
        return np.stack(
            [np.where(np.isfinite(error), shift, np.nan) / self._rate_hz, error / self._rate_hz, cc, unshifted]
        )

    def _search(self, current: Floats) -> tuple[float, float, float]:
        spectra = fft.rfft(np.stack([current, current**2]).astype(np.float32), self._size)
        products = self._trials * spectra[0]
        products[-1] = self._trials[-1] * spectra[1]
        places = np.arange(-self._reach * self._fineness, self._reach * self._fineness + 1)
        sums = fft.irfft(products, self._size * self._fineness)[:, places] * self._fineness
        cc = sums[:-1] / np.sqrt(np.maximum(sums[-1], max(1e-4 * sums[-1].max(), 1e-30)))
        trial, place = np.unravel_index(cc.argmax(), cc.shape)
        return float(places[place] / self._fineness), float(self._stretches[trial]), float(cc[trial, place])

    def _fit(self, currents: Floats, shift: Floats, stretch: Floats) -> tuple[Floats, Floats, Floats]:
        """One Gauss-Newton step for the shift (in samples) and the stretch; the shift's error; cc as it stands."""
        lags = self._lags + np.round(shift).astype(int)[:, None]
        data = np.take_along_axis(currents, self._half + lags, axis=1)
        elapsed = lags - shift[:, None]
        before, after = (self._between(self._centre + elapsed * (1 + stretch[:, None]) + s) for s in (-_STEP, _STEP))
        slope = (after - before) / (2 * _STEP)
        design = np.stack([(before + after) / 2, -slope, slope * elapsed / self._lags[-1]], axis=1)
        normal = design @ design.transpose(0, 2, 1)
        products = (design @ data[:, :, None])[:, :, 0]
        inverse = np.linalg.pinv(normal, hermitian=True)
        energy = np.square(data).sum(axis=1)
        solution = (inverse @ products[:, :, None])[:, :, 0]
        scale = np.where(solution[:, 0] > 0, solution[:, 0], np.nan)
        steps = np.clip(np.nan_to_num(solution[:, 1:] / scale[:, None]), -0.7 / self._omega, 0.7 / self._omega)
        residual = np.maximum(energy - (solution * products).sum(axis=1), 0)
        variance = residual * self._cell / max(len(self._lags) - 3 * self._cell, self._cell)
        cc = products[:, 0] / np.sqrt(np.maximum(energy * normal[:, 0, 0], 1e-300))
        return steps / [1, self._lags[-1]], np.sqrt(variance * inverse[:, 1, 1]) / scale, cc


def station_clocks(shifts: Mapping[tuple[str, str], tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """
    Each station's clock error and its uncertainty, from its pairs' shifts and theirs.

    shift(A, B) = clock(B) - clock(A), where a clock that is ahead is positive. Only differences can be known, so
    the median station is taken to be right. Two stations therefore share an error equally.

    >>> found = station_clocks({("A", "B"): (0.2, 0.01), ("A", "C"): (0.0, 0.01), ("B", "C"): (-0.2, 0.01)})
    >>> [round(clock, 3) + 0 for clock, _ in found.values()]
    [0.0, 0.2, 0.0]
    """
    stations = {name: column for column, name in enumerate(sorted({name for pair in shifts for name in pair}))}
    design = np.zeros((len(shifts), len(stations)))
    for row, (first, second) in enumerate(shifts):
        design[row, [stations[first], stations[second]]] = -1, 1
    observed, errors = np.array(list(shifts.values())).T
    errors = np.maximum(errors, max(float(np.median(errors)), 1e-5))
    scatter = errors
    for _ in range(8):  # a pair that is a cycle off must not spread to the others
        weighted = design / scatter[:, None]
        covariance = np.linalg.pinv(weighted.T @ weighted, 1e-12, hermitian=True)
        clocks = covariance @ (weighted.T @ (observed / scatter))
        misfit = np.abs(observed - design @ clocks)
        if (misfit < 4 * errors).all():
            break
        scatter = np.maximum(errors, misfit / 2)
    clocks -= np.median(clocks)
    return {name: (float(clocks[n]), math.sqrt(max(covariance[n, n], 0))) for name, n in stations.items()}
