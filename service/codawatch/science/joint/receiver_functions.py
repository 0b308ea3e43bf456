"""
P receiver functions: the radial record deconvolved by the vertical.

A spike of amplitude A becomes the pulse A exp(-a^2 t^2), where a is `gauss`, whatever the sampling rate.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft

from codawatch.science.arrays import Booleans, Floats, Integers
from codawatch.science.signal.filters import Interpolator
from codawatch.science.signal.velocity_model import VelocityModel

Method = Literal["iterative", "water_level"]
REFERENCE_S_KM = 0.06
_MOST_SPIKES = 400
_LEAST_GAIN = 1e-5
_FEWEST_ALIKE = 2


def gaussian(omega: Floats, gauss: float) -> Floats:
    """Return the low-pass filter exp(-omega^2 / (4 a^2)), where a is `gauss` and omega is in radians a second."""
    return np.asarray(np.exp(-((omega / (2 * gauss)) ** 2)))


def deconvolve(
    radial: Floats,
    vertical: Floats,
    rate_hz: float,
    lags: Integers,
    gauss: float,
    method: Method,
    water_level: float = 0.01,
) -> tuple[Floats, float]:
    """
    Compute the receiver function at `lags`, which are in samples.

    Also returns the share of the low-passed radial's energy that its spikes explain. That is 1 for the water level
    method, which has none.
    """
    size = fft.next_fast_len(2 * len(radial), real=True)
    low_pass = gaussian(2 * np.pi * fft.rfftfreq(size, 1 / rate_hz), gauss)
    radial_spectrum, vertical_spectrum = fft.rfft(np.array([radial, vertical]) / np.abs(vertical).max(), size)
    power = np.abs(vertical_spectrum) ** 2
    cross = radial_spectrum * vertical_spectrum.conj()
    if method == "water_level":
        floor = np.maximum(power, water_level * power.max())
        # Scaled so that the vertical over itself is 1.
        return fft.irfft(cross / floor * low_pass, size)[lags] / fft.irfft(power / floor * low_pass, size)[0], 1.0
    allowed = np.arange(lags[0], max(lags[-1] + 1, 3 * len(radial) // 4))
    cross_correlation, autocorrelation = fft.irfft(np.array([cross, power]) * low_pass**2, size)
    transfer = fft.rfft(_spikes(cross_correlation, autocorrelation, allowed))
    unexplained = np.square(np.abs((radial_spectrum - transfer * vertical_spectrum) * low_pass)).sum()
    energy = np.square(np.abs(radial_spectrum * low_pass)).sum()
    return fft.irfft(transfer * low_pass, size)[lags] / fft.irfft(low_pass, size)[0], float(1 - unexplained / energy)


def _spikes(cross: Floats, auto: Floats, allowed: Integers) -> Floats:
    """Place spikes one by one, each where the vertical fits best to what is left (Ligorría and Ammon 1999)."""
    spikes = np.zeros(len(cross))
    left = cross[allowed] / auto[0]
    explained = 0.0
    for _ in range(_MOST_SPIKES):
        best = np.abs(left).argmax()
        size = left[best]
        spikes[allowed[best]] += size
        left = left - size * auto[allowed - allowed[best]] / auto[0]
        explained += size**2
        if size**2 <= _LEAST_GAIN * explained:
            break
    return spikes


class Corrector:
    """
    Corrects receiver functions to the reference slowness.

    Times change as for a P-to-S conversion, and amplitudes as for the direct wave.
    """

    def __init__(self, model: VelocityModel, times_s: Floats) -> None:
        self._p = model.below(0, "P")
        self._s = model.below(0, "S")
        self._times_s = times_s
        self._reference_s = self._delays_s(REFERENCE_S_KM)

    def _delays_s(self, slowness_s_km: float) -> Floats:
        """Return the delay after P of a conversion at each depth of the columns."""
        return (self._s.two_way_s(slowness_s_km) - self._p.two_way_s(slowness_s_km)) / 2

    def _direct(self, slowness_s_km: float) -> float:
        """Return the direct wave's radial over vertical motion at the free surface."""
        return float(np.tan(2 * np.arcsin(self._s.velocities_km_s[0] * slowness_s_km)))

    def __call__(self, samples: Floats, slowness_s_km: float) -> Floats:
        """Correct one receiver function, sampled at `times_s`, from the slowness at which it was recorded."""
        times_s = self._times_s
        delays_s = self._delays_s(slowness_s_km)
        is_known = np.isfinite(delays_s + self._reference_s)
        taken_s = np.where(times_s > 0, np.interp(times_s, self._reference_s[is_known], delays_s[is_known]), times_s)
        places = np.minimum((taken_s - times_s[0]) / (times_s[1] - times_s[0]), len(samples) - 1)
        return Interpolator(samples)(places) * self._direct(REFERENCE_S_KM) / self._direct(slowness_s_km)


def coherence(traces: Floats, back_azimuths: Floats, events: Integers, sector_degrees: float, least: float) -> Floats:
    """
    Correlate each trace with the mean of those from like back-azimuths, or of all if those are too few.

    Its own event's are left out, since a bad source spoils them all alike. So are, the second time, those that fell
    under `least`. NaN where there is no other event.
    """
    unit = traces / np.maximum(np.linalg.norm(traces, axis=1, keepdims=True), 1e-30)
    of_event = np.unique(events, return_inverse=True)[1]
    count = of_event.max() + 1
    cc = np.ones(len(traces))
    directions = np.zeros(count)
    directions[of_event] = back_azimuths
    for _ in range(2):
        sums = np.zeros((count, traces.shape[1]))
        is_kept = ~(cc < least)
        np.add.at(sums, of_event, unit * is_kept[:, None])
        for event, direction in enumerate(directions):
            others = (np.arange(count) != event) & sums.any(axis=1)
            alike = others & (np.abs((directions - direction + 180) % 360 - 180) <= sector_degrees)
            chosen = alike if alike.sum() >= _FEWEST_ALIKE else others
            if chosen.any():
                mean = sums[chosen].sum(axis=0)
                cc[of_event == event] = unit[of_event == event] @ mean / np.linalg.norm(mean)
    return cc if count > 1 else np.full(len(traces), np.nan)


@dataclass(frozen=True)
class Stack:
    """The mean of receiver functions, and its uncertainty at each time."""

    amplitude: Floats
    deviation: Floats  # of the traces
    error: Floats  # of the mean; events count as independent, and stations do not

    @classmethod
    def of(cls, traces: Floats, events: Integers, is_used: Booleans) -> "Stack":
        """Stack the rows of `traces` that are used. With a single one, the deviation and the error are NaN."""
        used = traces[is_used]
        deviation = used.std(axis=0, ddof=1) if len(used) > 1 else np.full(traces.shape[1], np.nan)
        return cls(used.mean(axis=0), deviation, deviation / np.sqrt(len(np.unique(events[is_used]))))
