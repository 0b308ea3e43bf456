"""A record in narrow bands: the S-transform's voices, which are also the filters of frequency-time analysis."""

import numpy as np
from scipy import fft

from codawatch.science.arrays import Complexes, Floats

ALPHA = 2 * np.pi**2  # in exp(-alpha (df / f)^2); an impulse then has an envelope with a sigma of one period
_FAINTEST = 10.0  # gains under exp(-10) are left out


class Voices:
    """Gaussian band-passes of one or more real records, made from their spectra along the last axis."""

    def __init__(self, spectra: Complexes, size: int, rate_hz: float, alpha: float = ALPHA) -> None:
        self.spectra = spectra
        self.size = size
        self.rate_hz = rate_hz
        self._alpha = alpha
        self.frequencies_hz: Floats = fft.rfftfreq(size, 1 / rate_hz)

    @classmethod
    def of(cls, records: Floats, rate_hz: float) -> "Voices":
        """Transform records, padded to twice their length so that nothing wraps round."""
        size = fft.next_fast_len(2 * records.shape[-1], real=True)
        return cls(fft.rfft(records, size), size, rate_hz)

    def with_spectra(self, spectra: Complexes, alpha: float) -> "Voices":
        """Return the voices of other spectra at the same frequencies. A larger `alpha` gives narrower filters."""
        return Voices(spectra, self.size, self.rate_hz, alpha)

    def _band(self, centre_hz: float) -> tuple[Floats, Complexes]:
        reach_hz = centre_hz * (_FAINTEST / self._alpha) ** 0.5
        bins = slice(*np.searchsorted(self.frequencies_hz, [centre_hz - reach_hz, centre_hz + reach_hz]))
        frequencies = self.frequencies_hz[bins]
        gain = np.exp(-self._alpha * (frequencies / centre_hz - 1) ** 2) * 2 / self.size
        return frequencies, self.spectra[..., bins] * gain

    def envelope(self, centre_hz: float) -> tuple[Floats, Floats]:
        """
        Return times from zero round the whole padded record, and one voice's envelope at them.

        There are four samples a period or more.
        """
        _, band = self._band(centre_hz)
        size = fft.next_fast_len(max(3 * band.shape[-1], 16))
        return np.arange(size) * (self.size / self.rate_hz / size), np.abs(fft.ifft(band, size, norm="forward"))

    def at(self, centre_hz: float, time_s: Floats | float) -> tuple[Complexes, Floats]:
        """Return one voice's analytic signal and its instantaneous frequency, at one time for each record."""
        frequencies, band = self._band(centre_hz)
        terms = band * np.exp(2j * np.pi * frequencies * np.asarray(time_s)[..., None])
        value = terms.sum(axis=-1) + 1e-300
        return value, ((terms * frequencies).sum(axis=-1) / value).real


def nearest_peak(times_s: Floats, envelope: Floats, near_s: float, reach_s: float) -> float:
    """Find the time of the nearest maximum within reach, refined as of a Gaussian, or NaN. Time is circular."""
    step_s = float(times_s[1])
    places = np.arange(int(np.floor((near_s - reach_s) / step_s)) - 1, int(np.ceil((near_s + reach_s) / step_s)) + 2)
    logs = np.log(envelope.take(places, mode="wrap") + 1e-300)
    peaks = np.flatnonzero((logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:]))
    if not len(peaks):
        return np.nan
    best = peaks[np.abs(places[peaks + 1] * step_s - near_s).argmin()]
    before, at, after = logs[best : best + 3]
    return float((places[best + 1] + (before - after) / (2 * (before - 2 * at + after))) * step_s)
