"""Clock errors. They move both sides of a correlation the same way, where a velocity change moves them apart."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from codawatch.science.arrays import Booleans, Complexes, Floats
from codawatch.science.signal.filters import Interpolator, unit_interpolator
from codawatch.science.signal.smoothing import cell_samples, smooth_power

MAX_SHIFT_S = 20.0  # a GPS receiver that forgets leap seconds is 18 s off
SURELY_ALIGNED_CC = 0.93  # no match that is a whole cycle off is as good
_STEP = 0.01  # of a sample, for the derivative
_BEND_STEP = 0.0625  # of a sample, for the second derivative
_NEWTON_STEPS = 4
_ROWS_A_BLOCK = 64
_QUICK_OVERSAMPLING = 4  # for a reference that serves one row


@dataclass(frozen=True)
class Shifts:
    """The clock shift of each current correlation against the reference."""

    shift_s: Floats  # positive if the current correlation is later than the reference
    error_s: Floats  # one sigma
    matters: Booleans  # it is beyond doubt, and spoils the match


class _Fit(NamedTuple):
    """One Gauss-Newton iteration, with a value for each correlation."""

    shift_step: Floats  # to add to the shift, in samples
    stretch_step: Floats
    shift_error: Floats  # in samples
    cc: Floats  # before the step is taken


class ShiftMeter:
    """
    Measures clock shifts, by fitting current(t) = reference((t - shift) (1 + e)) in both codas.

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
        self._max_stretch = max_dvv_percent / 100
        side = np.arange(math.ceil(coda_s[0] * rate_hz - 1e-6), math.floor(coda_s[1] * rate_hz + 1e-6) + 1)
        self._lags = np.concatenate([-side[::-1], side])
        self._reference_at = unit_interpolator(reference)
        power = smooth_power(self._reference_at(self._centre + self._lags * 1.0).reshape(2, -1), 2 * len(side))
        self._cell = cell_samples(power)
        # The coda's rms frequency, in radians a sample.
        self._omega = math.sqrt(np.average(np.linspace(0, np.pi, len(power)) ** 2, weights=power))

        # What `_search` needs. Shifts and lags are in samples.
        self._max_shift = min(round(MAX_SHIFT_S * rate_hz), self._centre // 2)
        self._max_lag = int(side[-1]) + self._max_shift + 8
        self._fft_size = fft.next_fast_len(2 * self._max_lag + 1, real=True)
        self._oversampling = math.ceil(self._omega / 0.7)
        steps = math.ceil(self._max_stretch * self._omega * side[-1] / 1.5)
        self._stretches = np.linspace(-self._max_stretch, self._max_stretch, 2 * steps + 1)
        # What the best of so many tries reaches on noise alone, with a margin.
        tries = max(len(self._stretches) * 2 * self._max_shift / self._cell, 2)
        self._chance_cc = min(math.sqrt(3 * math.log(tries) * self._cell / len(self._lags)), 0.85)

    @cached_property
    def _trials(self) -> Complexes:
        """The conjugate spectrum of the reference's coda at each trial stretch, and last that of its window."""
        codas = self._reference_at(self._centre + np.outer(1 + self._stretches, self._lags))
        norms = np.maximum(np.linalg.norm(codas, axis=1, keepdims=True), 1e-30)
        trials = np.zeros((len(self._stretches) + 1, self._fft_size), np.float32)
        trials[:-1, self._max_lag + self._lags] = codas / norms
        trials[-1, self._max_lag + self._lags] = 1
        return np.asarray(fft.rfft(trials).conj())

    def measure(self, currents: Floats, dvv_percent: Floats) -> Shifts:
        """
        Measure the shift of each row. A row with no signal gives NaN.

        `dvv_percent` is what stretching found with no shift.
        """
        margin = max(self._max_lag - self._centre, 0)
        padded = np.pad(np.asarray(currents, np.float64), ((0, 0), (margin, margin)))
        first = self._centre + margin - self._max_lag
        padded = padded[:, first : first + 2 * self._max_lag + 1]
        padded = padded / np.maximum(np.abs(padded).max(axis=1, keepdims=True), 1e-300)
        blocks = []
        for start in range(0, len(padded), _ROWS_A_BLOCK):
            rows = slice(start, start + _ROWS_A_BLOCK)
            blocks.append(self._measure_block(padded[rows], np.nan_to_num(dvv_percent[rows]) / 100))
        shift_s, error_s, cc, unshifted_cc = np.concatenate(blocks, axis=1)
        matters = self._is_clear_gain(cc, unshifted_cc) & (np.abs(shift_s) > 4 * error_s)
        return Shifts(shift_s, error_s, matters)

    def refine(self, currents: Floats, dvv_percent: Floats | None = None, references: Floats | None = None) -> Shifts:
        """
        Measure shifts that are under about a sixth of a period, with no search. A row that does not match gives NaN.

        `references` has a row for each current, to use in place of the meter's own. The error allows for noise in
        the reference, which flattens the peak of the match. No shift that is found so `matters`.
        """
        stretch = np.zeros(len(currents)) if dvv_percent is None else np.nan_to_num(dvv_percent) / 100
        shift = np.empty(len(currents))
        error = np.empty(len(currents))
        for row, current in enumerate(currents):
            reference_at = (
                self._reference_at if references is None else Interpolator(references[row], _QUICK_OVERSAMPLING)
            )
            shift[row], error[row] = self._nearest_peak(current[self._centre + self._lags], reference_at, stretch[row])
        return Shifts(shift / self._rate_hz, error / self._rate_hz, np.zeros(len(currents), bool))

    def _nearest_peak(self, coda: Floats, reference_at: Interpolator, stretch: float) -> tuple[float, float]:
        """Return a coda's shift and its error in samples, by Newton's method on the shift and the stretch."""
        if not np.isfinite(coda).all() or not coda.any():
            return math.nan, math.nan
        coda = np.asarray(coda, np.float64) / np.abs(coda).max()
        delays = np.stack([np.ones(len(coda)), -self._lags / self._lags[-1]])  # what each unknown causes at each lag
        shift = 0.0
        for _ in range(_NEWTON_STEPS):
            positions = self._centre + (self._lags - shift) * (1 + stretch)
            before, at, after = reference_at(positions + _BEND_STEP * np.arange(-1, 2)[:, None])
            if not coda @ at > 0:
                return math.nan, math.nan
            slope = (after - before) / (2 * _BEND_STEP)
            bend = (after - 2 * at + before) / _BEND_STEP**2
            residual = coda - at * (coda @ at) / (at @ at)
            sizes, axes = np.linalg.eigh(-(delays * (coda * bend)) @ delays.T)
            inverse = (axes / np.maximum(sizes, 0.02 * (coda @ at) * self._omega**2)) @ axes.T
            step = -inverse @ (delays @ (residual * slope))
            radians = np.abs(step).max() * self._omega
            step /= max(radians / 0.5, 1)
            shift += step[0]
            stretch += step[1] / self._lags[-1]
            if radians < 0.1:  # what is left is of the order of its cube
                break
        pull = (inverse[0] @ delays) * slope
        # Noise at the slope's own frequencies moves the peak. A short coda may show too little of it by chance.
        pull_power, noise_power = np.abs(fft.rfft([pull, residual], fft.next_fast_len(len(coda), real=True))) ** 2
        cell = np.average(noise_power, weights=pull_power + 1e-300) / (noise_power.mean() + 1e-300)
        freedom = max(len(coda) - 3 * self._cell, self._cell) / len(coda)
        return shift, math.sqrt(max(cell, self._cell) * (pull**2 @ residual**2) / freedom)

    def _is_clear_gain(self, cc: Floats, unshifted_cc: Floats) -> Booleans:
        """
        Say where the shift improves the match by more than chance would.

        A free shift also fits the noise, the more so the fewer independent values a coda has.
        """
        most_left = min(0.75, math.exp(-25 * self._cell / len(self._lags)))  # of the mismatch
        return np.asarray((cc >= 0.5) & (cc - unshifted_cc > 0.02) & (1 - cc < most_left * (1 - unshifted_cc)))

    def _measure_block(self, currents: Floats, stretch: Floats) -> Floats:
        """Return four rows: the shift and its error in seconds, and cc with the shift and without it."""
        shift = np.zeros(len(currents))
        unshifted = self._fit(currents, shift, stretch)
        shift_step = unshifted.shift_step.copy()
        stretch_step = unshifted.stretch_step.copy()

        # The fit only finds a shift within a cycle, so a poor match starts from the best of all shifts.
        is_far = np.zeros(len(currents), bool)
        for row in np.flatnonzero(unshifted.cc < SURELY_ALIGNED_CC):
            far_shift, far_stretch, far_cc = self._search(currents[row])
            if far_cc > max(unshifted.cc[row] + 0.05, self._chance_cc):
                shift[row] = far_shift
                stretch[row] = far_stretch
                shift_step[row] = 0
                stretch_step[row] = 0
                is_far[row] = True

        for _ in range(3):
            shift = np.clip(shift + shift_step, -self._max_shift - 4, self._max_shift + 4)
            stretch = np.clip(stretch + stretch_step, -self._max_stretch, self._max_stretch)
            shift_step, stretch_step, error, cc = self._fit(currents, shift, stretch)

        is_chance = is_far & ~self._is_clear_gain(cc, unshifted.cc)
        shift = np.where(is_chance, unshifted.shift_step, shift + shift_step)
        error = np.where(is_chance, unshifted.shift_error, error)
        shift = np.where(np.isfinite(error), shift, np.nan)
        return np.stack([shift / self._rate_hz, error / self._rate_hz, cc, unshifted.cc])

    def _search(self, current: Floats) -> tuple[float, float, float]:
        """Try every shift at every trial stretch. Returns the best shift in samples, its stretch and its cc."""
        spectrum, power_spectrum = fft.rfft(np.stack([current, current**2]).astype(np.float32), self._fft_size)
        products = self._trials * spectrum
        products[-1] = self._trials[-1] * power_spectrum
        reach = self._max_shift * self._oversampling
        places = np.arange(-reach, reach + 1)
        sums = fft.irfft(products, self._fft_size * self._oversampling)[:, places] * self._oversampling
        energy = sums[-1]  # of the current within the coda's window, at each shift
        cc = sums[:-1] / np.sqrt(np.maximum(energy, max(1e-4 * energy.max(), 1e-30)))
        trial, place = np.unravel_index(cc.argmax(), cc.shape)
        return float(places[place] / self._oversampling), float(self._stretches[trial]), float(cc[trial, place])

    def _fit(self, currents: Floats, shift: Floats, stretch: Floats) -> _Fit:
        """Find one Gauss-Newton step from this shift (in samples) and stretch."""
        last_lag = self._lags[-1]
        lags = self._lags + np.round(shift).astype(int)[:, None]
        codas = np.take_along_axis(currents, self._max_lag + lags, axis=1)
        elapsed = lags - shift[:, None]
        positions = self._centre + elapsed * (1 + stretch[:, None])
        before = self._reference_at(positions - _STEP)
        after = self._reference_at(positions + _STEP)
        slope = (after - before) / (2 * _STEP)

        # The unknowns are the amplitude, and its products with the shift and with the stretch at the last lag.
        design = np.stack([(before + after) / 2, -slope, slope * elapsed / last_lag], axis=1)
        normal = design @ design.transpose(0, 2, 1)
        products = (design @ codas[:, :, None])[:, :, 0]
        inverse = np.linalg.pinv(normal, hermitian=True)
        solution = (inverse @ products[:, :, None])[:, :, 0]
        amplitude = np.where(solution[:, 0] > 0, solution[:, 0], np.nan)
        longest_step = 0.7 / self._omega
        steps = np.clip(np.nan_to_num(solution[:, 1:] / amplitude[:, None]), -longest_step, longest_step)

        energy = np.square(codas).sum(axis=1)
        residual = np.maximum(energy - (solution * products).sum(axis=1), 0)
        variance = residual * self._cell / max(len(self._lags) - 3 * self._cell, self._cell)
        return _Fit(
            shift_step=steps[:, 0],
            stretch_step=steps[:, 1] / last_lag,
            shift_error=np.sqrt(variance * inverse[:, 1, 1]) / amplitude,
            cc=products[:, 0] / np.sqrt(np.maximum(energy * normal[:, 0, 0], 1e-300)),
        )


def station_clocks(shifts: Mapping[tuple[str, str], tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """
    Solve for each station's clock error and its uncertainty, from its pairs' shifts and theirs. All are in seconds.

    shift(A, B) = clock(B) - clock(A), where a clock that is ahead is positive. Only differences can be known, so
    the median station is taken to be right. Two stations therefore share an error equally.

    >>> clocks = station_clocks({("A", "B"): (0.2, 0.01), ("A", "C"): (0.0, 0.01), ("B", "C"): (-0.2, 0.01)})
    >>> [round(clock, 3) + 0 for clock, _ in clocks.values()]
    [0.0, 0.2, 0.0]
    """
    stations = sorted({station for pair in shifts for station in pair})
    columns = {station: column for column, station in enumerate(stations)}
    design = np.zeros((len(shifts), len(stations)))
    for row, (first, second) in enumerate(shifts):
        design[row, columns[first]] = -1
        design[row, columns[second]] = 1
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
    return {
        station: (float(clocks[column]), math.sqrt(max(covariance[column, column], 0)))
        for station, column in columns.items()
    }
