"""Green's functions, the waves of each element of a tensor, and the filter that they share with the data."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats
from codawatch.science.signal.filters import Interpolator, taper_ends

NAMES = ("ZDD", "RDD", "ZDS", "RDS", "TDS", "ZSS", "RSS", "TSS", "ZEX", "REX")  # with Herrmann's signs; Z is up
HIGHEST = 2.4  # times the band's top: nothing passes beyond
_POLES = np.exp(1j * np.pi * (2 * np.arange(4) + 5) / 8)


def band_passed(
    samples: Floats, rate_hz: float, band_hz: tuple[float, float], derivative: int = 0, duration_s: float = 0
) -> Floats:
    """
    By a causal four-pole Butterworth filter, so that no wave leaks ahead of itself.

    It also differentiates so many times, or integrates, and convolves with a triangle of unit area.
    """
    low, high = band_hz
    size = fft.next_fast_len(samples.shape[-1] + round(12 * rate_hz / min(low, high - low)), real=True)
    frequencies = np.maximum(fft.rfftfreq(size, 1 / rate_hz), 1e-6 * low)
    distance = 1j * (frequencies**2 - low * high) / (frequencies * (high - low))
    gain = np.sin(np.pi / 2 * np.clip((HIGHEST - frequencies / high) / 0.7, 0, 1)) ** 2 / np.prod(
        distance[:, None] - _POLES, axis=1
    )
    gain *= (2j * np.pi * frequencies) ** derivative * np.sinc(frequencies * duration_s / 2) ** 2
    gain *= np.exp(-1j * np.pi * frequencies * duration_s)
    return np.asarray(fft.irfft(fft.rfft(samples, size) * gain, size)[..., : samples.shape[-1]])


@dataclass(frozen=True)
class Greens:
    """At one depth and distance, for a step of moment of 1 N m."""

    samples: Floats  # a row for each of `NAMES`, in m/s, or in m
    first_s: float  # after the origin
    rate_hz: float
    p_s: float
    s_s: float
    take_off_degrees: float | None = None
    derivative: int = 1  # of displacement

    @property
    def last_s(self) -> float:
        return self.first_s + (len(self.samples[0]) - 1) / self.rate_hz

    @property
    def has_isotropic(self) -> bool:
        return bool(self.samples[-2:].any())

    def elements(self, letter: str, azimuth: float) -> Floats:
        """Z, R or T of each of a tensor's six elements (Minson and Dreger 2008)."""
        own = dict(zip(NAMES, self.samples, strict=True))
        phi = np.radians(azimuth)
        cos = np.cos(phi)
        sin = np.sin(phi)
        cos2 = np.cos(2 * phi)
        sin2 = np.sin(2 * phi)
        strike_slip = own[f"{letter}SS"]
        dip_slip = own[f"{letter}DS"]
        if letter == "T":
            half = strike_slip * sin2 / 2
            return np.array([half, -half, 0 * half, -strike_slip * cos2, dip_slip * sin, -dip_slip * cos])
        half = strike_slip * cos2 / 2
        dipole = own[f"{letter}DD"] / 3
        third = own[f"{letter}EX"] / 3
        diagonal = [third - dipole / 2 + half, third - dipole / 2 - half, third + dipole]
        return np.array([*diagonal, strike_slip * sin2, dip_slip * cos, dip_slip * sin])

    def waves(
        self,
        letter: str,
        azimuth: float,
        band_hz: tuple[float, float],
        derivative: int,
        duration_s: float,
        times_s: Floats,
    ) -> Floats:
        """The elements, filtered, at those times. They are zero outside the functions' own."""
        rows = self.elements(letter, azimuth)
        for row in rows:
            taper_ends(row, max(min(int((self.p_s - self.first_s) * self.rate_hz / 2), len(row) // 20), 0))
        filtered = band_passed(rows, self.rate_hz, band_hz, derivative - self.derivative, duration_s)
        is_inside = (times_s >= self.first_s) & (times_s <= self.last_s)
        return np.array([Interpolator(row)((times_s - self.first_s) * self.rate_hz) * is_inside for row in filtered])
