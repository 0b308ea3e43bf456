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
    Filter by a causal four-pole Butterworth band-pass, so that no wave leaks ahead of itself.

    It also differentiates `derivative` times (a negative number integrates), and convolves with a triangle of unit area
    that lasts `duration_s`.
    """
    low, high = band_hz
    size = fft.next_fast_len(samples.shape[-1] + round(12 * rate_hz / min(low, high - low)), real=True)
    frequencies = np.maximum(fft.rfftfreq(size, 1 / rate_hz), 1e-6 * low)
    distance = 1j * (frequencies**2 - low * high) / (frequencies * (high - low))
    roll_off = np.sin(np.pi / 2 * np.clip((HIGHEST - frequencies / high) / 0.7, 0, 1)) ** 2
    gain = roll_off / np.prod(distance[:, None] - _POLES, axis=1)
    gain *= (2j * np.pi * frequencies) ** derivative * np.sinc(frequencies * duration_s / 2) ** 2
    gain *= np.exp(-1j * np.pi * frequencies * duration_s)  # the triangle starts at time zero
    return np.asarray(fft.irfft(fft.rfft(samples, size) * gain, size)[..., : samples.shape[-1]])


@dataclass(frozen=True)
class Greens:
    """The ten Green's functions of one depth and distance, for a step of moment of 1 N m."""

    samples: Floats  # a row for each of `NAMES`, in m/s, or in m
    first_s: float  # after the origin
    rate_hz: float
    p_s: float  # the first arrivals, after the origin
    s_s: float
    take_off_degrees: float | None = None  # of P, from straight down
    derivative: int = 1  # of displacement

    @property
    def last_s(self) -> float:
        """The time of the last sample, after the origin."""
        return self.first_s + (len(self.samples[0]) - 1) / self.rate_hz

    @property
    def has_isotropic(self) -> bool:
        """Whether it holds an explosion's functions, without which a change of volume cannot be fitted."""
        return bool(self.samples[-2:].any())

    def elements(self, letter: str, azimuth: float) -> Floats:
        """
        Return the Z, R or T motion of each of a tensor's six elements, at an azimuth in degrees.

        The formulas are those of Minson and Dreger (2008).
        """
        functions = dict(zip(NAMES, self.samples, strict=True))
        phi = np.radians(azimuth)
        cos = np.cos(phi)
        sin = np.sin(phi)
        cos2 = np.cos(2 * phi)
        sin2 = np.sin(2 * phi)
        strike_slip = functions[f"{letter}SS"]
        dip_slip = functions[f"{letter}DS"]
        if letter == "T":
            half = strike_slip * sin2 / 2
            return np.array([half, -half, 0 * half, -strike_slip * cos2, dip_slip * sin, -dip_slip * cos])
        half = strike_slip * cos2 / 2
        dipole = functions[f"{letter}DD"] / 3
        explosion = functions[f"{letter}EX"] / 3
        diagonal = [explosion - dipole / 2 + half, explosion - dipole / 2 - half, explosion + dipole]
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
        """Return the elements, filtered by `band_passed`, at `times_s`. They are zero outside the functions' times."""
        rows = self.elements(letter, azimuth)
        half_way_to_p = int((self.p_s - self.first_s) * self.rate_hz / 2)
        for row in rows:
            taper_ends(row, max(min(half_way_to_p, len(row) // 20), 0))
        filtered = band_passed(rows, self.rate_hz, band_hz, derivative - self.derivative, duration_s)
        positions = (times_s - self.first_s) * self.rate_hz
        is_inside = (times_s >= self.first_s) & (times_s <= self.last_s)
        return np.array([Interpolator(row)(positions) * is_inside for row in filtered])
