"""Velocity change by stretching a reference correlation until it best matches the current one."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from codawatch.science.arrays import Booleans, Floats
from codawatch.science.noise.stretching_error import ErrorModel
from codawatch.science.signal.filters import unit_interpolator
from codawatch.science.signal.peaks import MARGIN, are_peaks, refined_peaks

Sides = Literal["both", "positive", "negative"]
SIGNS_OF_SIDES: dict[Sides, tuple[int, ...]] = {"both": (1, -1), "positive": (1,), "negative": (-1,)}

TRIAL_PHASE_STEP = 0.25  # radians between trials, at the coda's end and the reference's highest frequency
RIVAL_MARGIN = 0.1  # another peak this close in cc may be the true one, a cycle away
_BLOCK_VALUES = 2**18


@dataclass(frozen=True)
class Stretching:
    """One value for each current correlation. All are NaN or False where its coda is empty."""

    dvv_percent: Floats
    error_percent: Floats  # one sigma
    cc: Floats
    at_edge: Booleans  # the best match is at the end of the search range, so the value is only a bound
    has_rival: Booleans


class Stretcher:
    """
    Finds the e that maximises the correlation coefficient of current(t) and reference(t (1 + e)) in the coda.

    That e is dv/v: later arrivals give a negative value. Correlations have an odd length with zero lag in
    the middle. The reference is stretched about zero lag before the coda is cut out, since cutting first
    pulls the result towards zero.

    >>> lags_s = np.arange(-500, 501) / 25
    >>> def coda(t):
    ...     return np.exp(-abs(t) / 10) * (np.sin(7 * t) + np.cos(11.3 * t))
    >>> stretcher = Stretcher(coda(lags_s), rate_hz=25, coda_s=(5, 15))
    >>> round(float(stretcher.measure(coda(lags_s * 0.998)).dvv_percent[0]), 5)
    -0.2
    """

    def __init__(
        self,
        reference: Floats,
        rate_hz: float,
        coda_s: tuple[float, float],
        max_dvv_percent: float = 3.0,
        sides: Sides = "both",
    ) -> None:
        reference = np.asarray(reference, np.float64)
        if reference.ndim != 1 or len(reference) % 2 == 0:
            raise ValueError("the reference needs an odd number of samples, with zero lag in the middle")
        self._length = len(reference)
        self._limit = max_dvv_percent / 100
        centre = len(reference) // 2
        side = np.arange(math.ceil(coda_s[0] * rate_hz - 1e-6), math.floor(coda_s[1] * rate_hz + 1e-6) + 1)
        if len(side) < 3 or side[0] < 0 or side[-1] * (1 + self._limit) > centre + 1e-3:
            raise ValueError(f"coda_s = {coda_s}, stretched by {max_dvv_percent} %, must lie within the lags")
        signs = SIGNS_OF_SIDES[sides]
        self._lags = np.concatenate([sign * side for sign in signs])
        self._coda = centre + self._lags
        if not np.isfinite(reference).all() or not reference[self._coda].any():
            raise ValueError("the reference has no signal in the coda")
        self._between = unit_interpolator(reference)

        highest = _highest_frequency(reference[self._coda].reshape(len(signs), -1))
        self._steps = max(math.ceil(self._limit * highest * side[-1] / TRIAL_PHASE_STEP), 50)
        self._step = self._limit / self._steps
        reach = self._steps + MARGIN
        self._trials = self._stretched(np.arange(-reach, reach + 1) * self._step)
        slope = (self._trials[reach + 1] - self._trials[reach - 1]) / (2 * self._step)
        onward = np.outer(signs, np.arange(side[0], centre + 1))
        onward_slope = onward * (self._between(centre + onward + 0.01) - self._between(centre + onward - 0.01))
        by_side = (len(signs), -1)
        self._error = ErrorModel(self._trials[reach].reshape(by_side), slope.reshape(by_side), onward_slope)

    @property
    def trial_dvv_percent(self) -> Floats:
        """The dv/v of each column of `similarity`."""
        return np.arange(-self._steps, self._steps + 1) * self._step * 100

    def similarity(self, currents: Floats) -> Floats:
        """Return the correlation coefficient of each current (rows) at each trial dv/v (columns)."""
        return (self._unit_codas(currents) @ self._trials.T)[:, MARGIN:-MARGIN]

    def measure(self, currents: Floats) -> Stretching:
        """Measure one correlation, or one in each row."""
        codas = self._unit_codas(currents)
        empty = np.isnan(codas[:, 0])
        codas[empty] = 0
        padded = codas @ self._trials.T
        similarity = padded[:, MARGIN:-MARGIN]
        best, offset, curvature = refined_peaks(padded, similarity.argmax(axis=1))
        stretch = (best - self._steps + offset) * self._step
        at_edge = np.abs(stretch) >= self._limit
        stretch = np.clip(stretch, -self._limit, self._limit)

        fitted = self._stretched(stretch)
        cc = np.einsum("ij,ij->i", codas, fitted)
        scatter = self._error.slope_scatter(codas - cc[:, None] * fitted) * self._step**2
        is_peak = (curvature < 0) & ~at_edge
        error = np.divide(scatter, -curvature, out=np.full(len(cc), np.nan), where=is_peak)

        def unless_empty(values: Floats) -> Floats:
            return np.where(empty, np.nan, values)

        return Stretching(
            dvv_percent=unless_empty(stretch * 100),
            error_percent=unless_empty(error * 100),
            cc=unless_empty(np.clip(cc, -1, 1)),
            at_edge=at_edge & ~empty,
            has_rival=(_rival_cc(similarity, best) > cc - RIVAL_MARGIN) & ~empty,
        )

    def _unit_codas(self, currents: Floats) -> Floats:
        currents = np.atleast_2d(currents)
        if currents.shape[1] != self._length:
            raise ValueError(f"the reference has {self._length} lags, but the current has {currents.shape[1]}")
        return _unit_rows(currents[:, self._coda].astype(np.float64))

    def _stretched(self, stretches: Floats) -> Floats:
        rows = np.empty((len(stretches), len(self._lags)))
        block = max(_BLOCK_VALUES // len(self._lags), 1)
        for start in range(0, len(rows), block):
            factors = 1 + stretches[start : start + block, None]
            rows[start : start + block] = _unit_rows(self._between(self._length // 2 + self._lags * factors))
        return rows


def _unit_rows(rows: Floats) -> Floats:
    norm = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(np.divide(rows, norm, out=np.full_like(rows, np.nan), where=np.isfinite(norm) & (norm > 0)))


def _highest_frequency(codas: Floats) -> float:
    """Find the frequency, in radians a sample, below which 99 % of the energy lies."""
    length = codas.shape[1]
    energy = np.cumsum((np.abs(np.fft.rfft(codas * np.hanning(length + 2)[1:-1])) ** 2).sum(axis=0))
    return float(2 * np.pi * (np.searchsorted(energy, 0.99 * energy[-1]) + 1) / length)


def _rival_cc(similarity: Floats, best: np.ndarray) -> Floats:
    """Return the cc of the highest other peak."""
    peaks = np.where(are_peaks(similarity), similarity, -np.inf)
    peaks[np.arange(len(best)), best] = -np.inf
    return np.asarray(peaks.max(axis=1))
