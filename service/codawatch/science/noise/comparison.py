"""All that one comparison with a reference tells: dv/v by two methods, with any clock error taken out first."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from codawatch.science.arrays import Booleans, Floats
from codawatch.science.noise.clock import ShiftMeter
from codawatch.science.noise.mwcs import Mwcs
from codawatch.science.noise.stretching import Sides, Stretcher, Stretching

DISAGREEMENT_SIGMAS = 3.0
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

    @property
    def disagrees(self) -> Booleans:
        """Whether stretching and MWCS differ by more than their errors allow, and by enough to matter."""
        sigma = np.hypot(self.stretching.error_percent, self.mwcs_error_percent)
        allowed = np.maximum(DISAGREEMENT_SIGMAS * sigma, DISAGREEMENT_PERCENT)
        return np.asarray(np.abs(self.stretching.dvv_percent - self.mwcs_percent) > allowed)


class Comparer:
    """Compares correlations with one reference. A clock shift is sought only if the pair `has_two_clocks`."""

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
    ) -> None:
        self.stretcher = Stretcher(reference, rate_hz, coda_s, max_dvv_percent, sides)
        self._rate_hz = rate_hz
        self._mwcs = Mwcs(reference, rate_hz, band_hz, coda_s, max_dvv_percent, sides)
        self._meter = ShiftMeter(reference, rate_hz, coda_s, max_dvv_percent) if has_two_clocks else None

    def compare(self, currents: Floats) -> Comparison:
        """Measure dv/v of each row by both methods, after taking out any clock shift that spoils the match."""
        stretching = self.stretcher.measure(currents)
        shift_s = error_s = np.full(len(currents), np.nan)
        is_realigned = np.zeros(len(currents), bool)
        if self._meter is not None:
            shifts = self._meter.measure(currents, stretching.dvv_percent)
            shift_s = shifts.shift_s
            error_s = shifts.error_s
            is_realigned = shifts.matters
        if is_realigned.any():
            currents = realigned(currents, np.where(is_realigned, shift_s, 0), self._rate_hz)
            stretching = self.stretcher.measure(currents)
        mwcs_percent, mwcs_error_percent = self._mwcs.measure(currents)
        return Comparison(stretching, mwcs_percent, mwcs_error_percent, shift_s, error_s, is_realigned)


def realigned(currents: Floats, shift_s: Floats, rate_hz: float) -> Floats:
    """Return a copy with each row moved earlier by its shift. Rows with none stay the same to the last bit."""
    moved = np.array(currents, np.float64)
    rows = np.flatnonzero(shift_s)
    size = fft.next_fast_len(2 * moved.shape[1], real=True)
    phase_ramp = np.exp(2j * np.pi * np.outer(shift_s[rows], fft.rfftfreq(size, 1 / rate_hz)))
    moved[rows] = fft.irfft(fft.rfft(moved[rows], size) * phase_ramp, size)[:, : moved.shape[1]]
    return moved
