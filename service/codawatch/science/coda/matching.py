"""
Stretching of weighted codas, in which each may have a reference of its own.

Against the logarithm of the lag a stretch is a shift, so one cross-correlation gives the whole similarity curve.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from codawatch.science.arrays import Booleans, Complexes, Floats
from codawatch.science.coda.choosing import choose_peaks
from codawatch.science.coda.lags import Lags
from codawatch.science.coda.phases import Cells
from codawatch.science.coda.weights import Weigher, Weights
from codawatch.science.noise.stretching import Stretching
from codawatch.science.signal.filters import Interpolator
from codawatch.science.signal.peaks import MARGIN, refined_peaks

RIVAL_SHARE = 0.02  # of the probability, in other peaks than the best
_OVERSAMPLING = 4
_TRIALS_A_SAMPLE = 3


@dataclass(frozen=True)
class Match:
    """One value for each current correlation."""

    stretching: Stretching
    mwcs_percent: Floats
    mwcs_error_percent: Floats
    independent_values: Floats  # in the weighted coda
    independent_trials: Floats  # in the search range
    percent_a_second: Floats  # the dv/v that stretching would find for a shift of the whole correlation


class Codas:
    """Weighted codas, each scaled to unit norm, in the two forms in which they are compared."""

    def __init__(self, weighted: Floats, positions: Floats, size: int) -> None:
        rows, sides, _ = weighted.shape
        norm = np.sqrt(np.square(weighted).sum(axis=(1, 2)))
        self.is_empty: Booleans = ~(norm > 0)
        self._shape = (rows, sides)
        unit = np.where(self.is_empty[:, None, None], 0, weighted) / np.where(self.is_empty, 1, norm)[:, None, None]
        self._between = Interpolator(unit.reshape(rows * sides, -1), _OVERSAMPLING)
        self._last = weighted.shape[2] - 1
        by_log_lag = self.at(positions[None]) * np.sqrt(positions)  # so that each second of lag keeps its weight
        by_log_lag /= np.maximum(np.sqrt(np.square(by_log_lag).sum(axis=(1, 2), keepdims=True)), 1e-300)
        self.spectra: Complexes = fft.rfft(by_log_lag.astype(np.float32), size)

    def at(self, positions: Floats) -> Floats:
        """Return each side's values at these lags in samples, whose first axis is of the rows or of length one."""
        rows, sides = self._shape
        count = max(rows, len(positions))
        by_side = np.broadcast_to(positions[:, None], (count, sides, *positions.shape[1:]))
        inside = np.clip(by_side, 0, self._last)
        if rows == count:
            return self._between(inside.reshape(rows * sides, -1)).reshape(inside.shape)
        sides_first = inside.swapaxes(0, 1)  # one reference for all
        return self._between(sides_first).swapaxes(0, 1)


class Matcher:
    """
    Finds the e for which current(t) is most like reference(t (1 + e)), with both weighted alike.

    >>> lags_s = np.arange(-500, 501) / 25
    >>> def coda(t):
    ...     return np.exp(-abs(t) / 10) * (np.sin(7 * t) + np.cos(11.3 * t) + np.sin(0.4 * t * t))
    >>> matcher = Matcher(Weights((5, 15), np.ones((2, 1, 24))), Lags(25, (0.5, 4), "both"), max_dvv_percent=3)
    >>> match = matcher.match(matcher.codas(coda(lags_s * 0.998)), matcher.codas(coda(lags_s)))
    >>> round(float(match.stretching.dvv_percent[0]), 2), round(float(match.mwcs_percent[0]), 2)
    (-0.2, -0.2)
    """

    def __init__(self, weights: Weights, lags: Lags, max_dvv_percent: float) -> None:
        self.weigh = Weigher(weights, lags)
        self._cells = Cells(lags, weights.coda_s)
        self._rate_hz = lags.rate_hz
        self._limit = max_dvv_percent / 100
        start_s, end_s = weights.coda_s
        _, high_hz = lags.band_hz
        first = max((start_s - 2 * lags.period_s) * lags.rate_hz, 1)
        log_step = 1 / (end_s * min(2.5 * high_hz, lags.rate_hz))
        self._positions = np.exp(np.arange(math.log(first), math.log(self.weigh.length - 1), log_step))
        self._step = log_step / _TRIALS_A_SAMPLE
        self._steps = math.ceil(-math.log(1 - self._limit) / self._step)
        self._size = fft.next_fast_len(len(self._positions) + self._steps // _TRIALS_A_SAMPLE + MARGIN, real=True)

    @property
    def trial_dvv_percent(self) -> Floats:
        """The dv/v of each column of `similarity`."""
        return np.asarray(100 * np.expm1(np.arange(-self._steps, self._steps + 1) * self._step))

    def codas(self, correlations: Floats) -> Codas:
        """Prepare one correlation, or one in each row, for comparing."""
        rows = np.array(correlations, np.float64, ndmin=2)
        rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
        return Codas(self.weigh(rows), self._positions, self._size)

    def similarity(self, currents: Codas, references: Codas) -> Floats:
        """Return the correlation coefficient of each current (rows) at each trial dv/v (columns)."""
        return self.similarity_of_spectra(currents.spectra, references.spectra)

    def similarity_of_spectra(self, currents: Complexes, references: Complexes) -> Floats:
        """Do the same from `Codas.spectra`. Either may have a single row, which is compared with all the other's."""
        return self._padded_similarity(currents, references)[:, MARGIN:-MARGIN]

    def match(self, currents: Codas, references: Codas) -> Match:
        """Measure each current against the reference in its row, or against the only one."""
        padded = self._padded_similarity(currents.spectra, references.spectra)
        similarity = padded[:, MARGIN:-MARGIN]
        samples = self._cells.samples
        current_cells = self._cells.spectra(currents.at(samples[None] * 1.0))
        unstretched_cells = self._cells.spectra(references.at(samples[None] * 1.0))
        values = self._cells.independent_values(current_cells, unstretched_cells, similarity[:, self._steps])
        choice = choose_peaks(similarity, self.trial_dvv_percent, values)
        best, offset, curvature = refined_peaks(padded, choice.best)
        stretch = np.expm1((best - self._steps + offset) * self._step)
        at_edge = np.abs(stretch) >= self._limit
        stretch = np.clip(stretch, -self._limit, self._limit)
        cc = similarity[np.arange(len(best)), best] - np.minimum(curvature, 0) * offset**2 / 2

        cross = current_cells * self._cells.spectra(references.at(samples * (1 + stretch[:, None, None]))).conj()
        peak_error_percent = np.where(at_edge, np.nan, 100 * self._cells.stretching_error(cross))
        phases = self._cells.fit(cross)
        has_rival = choice.rival_share > RIVAL_SHARE
        error_percent = np.maximum(peak_error_percent, np.where(has_rival, choice.reach_percent, 0))
        # MWCS has the poorer weights and one more unknown, so a smaller error than stretching's is only chance.
        mwcs_error_percent = np.maximum(100 * phases.error, error_percent)
        is_empty = currents.is_empty | references.is_empty

        def unless_empty(values: Floats) -> Floats:
            return np.where(is_empty, np.nan, values)

        stretching = Stretching(
            dvv_percent=unless_empty(100 * stretch),
            error_percent=unless_empty(error_percent),
            cc=unless_empty(np.clip(cc, -1, 1)),
            at_edge=at_edge & ~is_empty,
            has_rival=has_rival & ~is_empty,
        )
        return Match(
            stretching,
            mwcs_percent=unless_empty(100 * ((1 + stretch) * (1 + phases.stretch) - 1)),
            mwcs_error_percent=unless_empty(mwcs_error_percent),
            independent_values=values,
            independent_trials=choice.independent_trials,
            percent_a_second=100 * self._cells.stretch_for_shift(cross) * self._rate_hz,
        )

    def _padded_similarity(self, currents: Complexes, references: Complexes) -> Floats:
        products = (currents.conj() * references).sum(axis=1).astype(np.complex128)
        circular = fft.irfft(products, self._size * _TRIALS_A_SAMPLE) * _TRIALS_A_SAMPLE
        reach = self._steps + MARGIN
        return np.asarray(circular[:, np.arange(-reach, reach + 1)])
