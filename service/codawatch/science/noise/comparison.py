"""All that one comparison with a reference tells: dv/v by two methods, with the instruments' faults taken out first."""

from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Booleans, Floats
from codawatch.science.instruments.clock import ShiftMeter
from codawatch.science.instruments.faults import FaultFinder, Faults, realigned
from codawatch.science.noise.mwcs import Mwcs
from codawatch.science.noise.stretching import Sides, Stretcher, Stretching

DISAGREEMENT_SIGMAS = 3.0
SHARED_NOISE_SIGMAS = 1.5
DISAGREEMENT_PERCENT = 0.02


@dataclass(frozen=True)
class Comparison:
    """What stretching, MWCS and the clock fit found, with one value for each current correlation."""

    stretching: Stretching
    mwcs_percent: Floats
    mwcs_error_percent: Floats
    shift_s: Floats  # NaN where both channels share a clock
    shift_error_s: Floats
    is_realigned: Booleans  # the shift was taken out before dv/v was measured
    is_reversed: Booleans  # its polarity is opposite to the reference's, and was turned before dv/v was measured

    @property
    def disagrees(self) -> Booleans:
        """Whether stretching and MWCS differ grossly, or are far apart and of opposite sign."""
        sigma = np.hypot(self.stretching.error_percent, self.mwcs_error_percent)
        are_opposite = self.stretching.dvv_percent * self.mwcs_percent < 0
        return np.asarray(self._differ_by(DISAGREEMENT_SIGMAS * sigma) | (are_opposite & self.are_far_apart))

    @property
    def are_far_apart(self) -> Booleans:
        """
        Whether stretching and MWCS differ by more than honest errors allow, and by enough to matter.

        They see the same noise, so their difference scatters by less than either does.
        """
        sigma = np.maximum(self.stretching.error_percent, self.mwcs_error_percent)
        return self._differ_by(SHARED_NOISE_SIGMAS * sigma)

    def _differ_by(self, limit_percent: Floats) -> Booleans:
        difference = np.abs(self.stretching.dvv_percent - self.mwcs_percent)
        return np.asarray(difference > np.maximum(limit_percent, DISAGREEMENT_PERCENT))


class Comparer:
    """
    Compares correlations with one reference.

    A clock shift is sought only if the pair `has_two_clocks`. A reversal is sought only if it `has_two_channels`,
    since an autocorrelation has the same sign however its sensor is wired.
    """

    def __init__(
        self,
        reference: Floats,
        rate_hz: float,
        band_hz: tuple[float, float],
        coda_s: tuple[float, float],
        max_dvv_percent: float,
        sides: Sides,
        *,
        has_two_clocks: bool,
        has_two_channels: bool = True,
    ) -> None:
        self.stretcher = Stretcher(reference, rate_hz, coda_s, max_dvv_percent, sides)
        self._rate_hz = rate_hz
        self._quarter_period_s = 0.25 / max(band_hz)
        self._mwcs = Mwcs(reference, rate_hz, band_hz, coda_s, max_dvv_percent, sides)
        self._meter = ShiftMeter(reference, rate_hz, coda_s, max_dvv_percent) if has_two_clocks else None
        self._finder = None
        if has_two_channels:
            self._finder = FaultFinder(
                reference, rate_hz, band_hz, coda_s, max_dvv_percent, has_two_clocks=has_two_clocks
            )

    def compare(self, currents: Floats) -> Comparison:
        """Measure dv/v of each row by both methods, after putting right a reversal or a clock shift that spoils it."""
        faults = self._finder.find(currents) if self._finder else Faults.none(len(currents))
        if faults.is_reversed.any():
            currents = np.where(faults.is_reversed[:, None], -currents, currents)
        stretching = self.stretcher.measure(currents)
        shift_s = error_s = np.full(len(currents), np.nan)
        is_realigned = np.zeros(len(currents), bool)
        if self._meter is not None:
            shifts = self._meter.measure(currents, stretching.dvv_percent)
            # The meter is the more exact where the coda is strong. In a weak one it misses shifts, or skips cycles.
            has_met_it = shifts.matters & (np.abs(shifts.shift_s - faults.shift_s) < self._quarter_period_s)
            is_missed = faults.is_shifted & ~has_met_it
            shift_s = np.where(is_missed, faults.shift_s, shifts.shift_s)
            error_s = np.where(is_missed, faults.shift_error_s, shifts.error_s)
            is_realigned = shifts.matters | faults.is_shifted
        if is_realigned.any():
            currents = realigned(currents, np.where(is_realigned, shift_s, 0), self._rate_hz)
            stretching = self.stretcher.measure(currents)
        mwcs_percent, mwcs_error_percent = self._mwcs.measure(currents)
        return Comparison(
            stretching, mwcs_percent, mwcs_error_percent, shift_s, error_s, is_realigned, faults.is_reversed
        )
