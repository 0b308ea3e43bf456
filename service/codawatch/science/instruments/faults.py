"""Faults of the instruments that a correlation shows: a reversed polarity, a clock error, or both."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from codawatch.science.arrays import Booleans, Complexes, Floats
from codawatch.science.instruments.alignment import SEARCH_OVERSAMPLING, Evened, Evener, Match, Template, evidence_of
from codawatch.science.instruments.clock import MAX_SHIFT_S
from codawatch.science.signal.filters import Interpolator
from codawatch.science.signal.peaks import are_peaks

# Each of these is a natural logarithm of a likelihood ratio.
BEYOND_DOUBT = 8.0  # by which a fault must beat no fault, after what its search gains by chance
CODA_AGREES = 2.0  # by which the coda alone must prefer it
SECOND_FAULT = 3.0  # the price of two faults at once
PLAINLY_SOUND = 6.0  # a best match in its own place that has this much ends the search

LEAST_SHIFT_RADIANS = 0.35  # at the rms frequency; moving noise sources alone cause less
CODA_STARTS = 5  # the lags that are used reach so many times the coda's start, if the coda ends before that
_PEAKS_TRIED = 2  # of each sign
_NO_FAULT = Match(sign=1, shift_s=0.0, stretch=0.0)


@dataclass(frozen=True)
class Faults:
    """What is wrong with each current correlation, against the reference."""

    shift_s: Floats  # positive if it is later than the reference; 0 where no shift is beyond doubt
    is_shifted: Booleans
    is_reversed: Booleans
    shift_error_s: Floats  # one sigma; NaN where it is not shifted

    @classmethod
    def none(cls, count: int) -> "Faults":
        """Return the faults of so many sound correlations."""
        return cls(np.zeros(count), np.zeros(count, bool), np.zeros(count, bool), np.full(count, np.nan))


class FaultFinder:
    """
    Finds reversals and clock errors, by fitting current(t) = sign a reference((t - shift) (1 + e)).

    Sign, shift and stretch are sought together, since each can pass for another: a reversal for half a period of
    shift, and a shift for a stretch of one side. The direct waves help to choose. They also move with the noise
    sources, so the coda must agree, and it alone gives the size of a shift.

    Make one only for two different channels. Two components of one sensor do not have two clocks.

    >>> reference = np.random.default_rng(0).normal(size=1001)
    >>> finder = FaultFinder(reference, 25, (1, 4), (5, 15), 1, has_two_clocks=True)
    >>> faults = finder.find(np.array([reference, -reference, np.roll(reference, 50)]))
    >>> faults.is_reversed.tolist(), faults.shift_s.round(2).tolist()
    ([False, True, False], [0.0, 0.0, 2.0])
    """

    def __init__(
        self,
        reference: Floats,
        rate_hz: float,
        band_hz: tuple[float, float],
        coda_s: tuple[float, float],
        max_dvv_percent: float,
        *,
        has_two_clocks: bool,
    ) -> None:
        self._reference = np.asarray(reference)
        self._max_stretch = max_dvv_percent / 100
        max_lag_s = len(reference) // 2 / rate_hz
        self._max_shift_s = min(MAX_SHIFT_S, max_lag_s / 2) if has_two_clocks else 0.0
        self._coda_s = (coda_s[0], max(coda_s[1], min(CODA_STARTS * coda_s[0], 0.8 * max_lag_s)))
        last_lag_s = self._coda_s[1] * (1 + self._max_stretch) + self._max_shift_s + 1 / band_hz[0]
        self._evener = Evener(len(reference), rate_hz, band_hz, last_lag_s)

    def find(self, currents: Floats, references: Floats | None = None) -> Faults:
        """
        Judge each row. One that is empty, or matches nothing, has no fault.

        `references` has a row for each current, such as the reference with that current's own data left out.
        """
        matches = []
        for row, current in enumerate(currents):
            is_usual = references is None or np.array_equal(references[row], self._reference)
            judge = self._usual_judge if references is None or is_usual else self._judge_of(references[row])
            evened = self._evener(current)
            matches.append(_NO_FAULT if judge is None or evened is None else judge.fault_of(evened))
        shift_s = np.array([match.shift_s for match in matches], np.float64)
        return Faults(
            shift_s=shift_s,
            is_shifted=shift_s != 0,
            is_reversed=np.array([match.sign < 0 for match in matches], bool),
            shift_error_s=np.where(shift_s != 0, [match.shift_error_s for match in matches], np.nan),
        )

    @cached_property
    def _usual_judge(self) -> "_Judge | None":
        return self._judge_of(self._reference)

    def _judge_of(self, reference: Floats) -> "_Judge | None":
        evened = self._evener(reference)
        if evened is None:
            return None
        return _Judge(self._evener, evened, self._coda_s, self._max_stretch, self._max_shift_s)


class _Judge:
    """Weighs the faults that could lie between a current correlation and one reference."""

    def __init__(
        self, evener: Evener, reference: Evened, coda_s: tuple[float, float], max_stretch: float, max_shift_s: float
    ) -> None:
        self._evener = evener
        self._reference = reference
        self._coda_s = coda_s
        self._max_stretch = max_stretch
        self._whole = Template(evener, reference, (0, coda_s[1]), max_stretch)
        self._step_s = 1 / (evener.rate_hz * SEARCH_OVERSAMPLING)
        self._steps = math.ceil(max_shift_s / self._step_s)
        self._least_shift_s = LEAST_SHIFT_RADIANS / self._whole.omega
        # The best of many tries fits noise too, so a free shift has a price.
        self._shift_price = math.log(1 + 2 * max_shift_s * self._whole.omega)

    @cached_property
    def _coda(self) -> Template:
        return Template(self._evener, self._reference, self._coda_s, self._max_stretch)

    def fault_of(self, current: Evened) -> Match:
        """Return the sign and shift that are beyond doubt, or else `_NO_FAULT`."""
        spectrum = fft.rfft(current.samples)
        values = self._whole.independent_values(spectrum)
        if self._is_plainly_sound(spectrum, values):
            return _NO_FAULT
        sound, *suspects = self._rough_matches(spectrum, values)
        if max(map(self._score, suspects)) < sound.evidence + BEYOND_DOUBT / 2:
            return _NO_FAULT

        current_at = Interpolator(current.samples)
        sound = self._whole.refined(current_at, sound, values, can_shift=False)
        suspects = [self._whole.refined(current_at, match, values, can_shift=match.shift_s != 0) for match in suspects]
        fault = max(suspects, key=self._score)
        if self._score(fault) < sound.evidence + BEYOND_DOUBT:
            return _NO_FAULT
        return self._as_the_coda_has_it(current_at, spectrum, fault, sound)

    def _is_plainly_sound(self, spectrum: Complexes, values: float) -> bool:
        """Tell whether the best match with no stretch is clear, and has no fault. That spares most rows the search."""
        cc = self._whole.cc_by_shift(spectrum, self._steps, is_stretched=False)[0]
        best = int(np.abs(cc).argmax())
        is_in_place = abs(best - self._steps) * self._step_s <= self._least_shift_s
        return is_in_place and evidence_of(cc[best], values) >= PLAINLY_SOUND

    def _rough_matches(self, spectrum: Complexes, values: float) -> list[Match]:
        """Return the best trials: first with no fault, then with a reversal, and then with a shift of either sign."""
        cc = self._whole.cc_by_shift(spectrum, self._steps, is_stretched=True)

        def best_at(sign: int, column: int) -> Match:
            trial = int((sign * cc[:, column]).argmax())
            evidence = evidence_of(sign * cc[trial, column], values)
            return Match(sign, (column - self._steps) * self._step_s, self._whole.stretches[trial], evidence)

        matches = [best_at(1, self._steps), best_at(-1, self._steps)]
        for sign, heights in ((1, cc.max(axis=0)), (-1, -cc.min(axis=0))):
            peaks = np.flatnonzero(are_peaks(heights[None])[0])
            highest = peaks[np.argsort(-heights[peaks])[:_PEAKS_TRIED]]
            matches += [best_at(sign, int(column)) for column in highest if column != self._steps]
        return matches

    def _score(self, match: Match) -> float:
        """Return a match's evidence, less the price of its faults."""
        if match.shift_s == 0:
            return match.evidence
        if match.sign > 0:
            return match.evidence - self._shift_price
        return match.evidence - self._shift_price - SECOND_FAULT

    def _as_the_coda_has_it(self, current_at: Interpolator, spectrum: Complexes, fault: Match, sound: Match) -> Match:
        """Return a fault with the shift that the coda gives, or `_NO_FAULT` if the coda does not bear it out."""
        values = self._coda.independent_values(spectrum)
        fault = self._coda.refined(current_at, fault, values, can_shift=fault.shift_s != 0)
        sound = self._coda.refined(current_at, sound, values, can_shift=False)
        if fault.evidence < sound.evidence + CODA_AGREES:
            return _NO_FAULT
        if abs(fault.shift_s) < max(self._least_shift_s, 3 * fault.shift_error_s):
            return fault._replace(shift_s=0.0)
        return fault


def mended(currents: Floats, faults: Faults, rate_hz: float) -> Floats:
    """Return a copy with each row's sign and shift put right. Rows with no fault stay the same to the last bit."""
    rows = realigned(currents, faults.shift_s, rate_hz)
    rows[faults.is_reversed] *= -1
    return rows


def realigned(currents: Floats, shift_s: Floats, rate_hz: float) -> Floats:
    """Return a copy with each row moved earlier by its shift. Rows with none stay the same to the last bit."""
    moved = np.array(currents, np.float64)
    rows = np.flatnonzero(shift_s)
    size = fft.next_fast_len(2 * moved.shape[1], real=True)
    phase_ramp = np.exp(2j * np.pi * np.outer(shift_s[rows], fft.rfftfreq(size, 1 / rate_hz)))
    moved[rows] = fft.irfft(fft.rfft(moved[rows], size) * phase_ramp, size)[:, : moved.shape[1]]
    return moved
