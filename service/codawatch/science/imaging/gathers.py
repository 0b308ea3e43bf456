"""Events' autocorrelations side by side, corrected to vertical incidence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats, Integers
from codawatch.science.signal.filters import even_spectrum
from codawatch.science.signal.velocity_model import Column

_FINENESS = 6  # so much finer a series is interpolated linearly
_ROWS_A_BLOCK = 64


@dataclass(frozen=True)
class Gather:
    """The autocorrelations of one station's events."""

    traces: Floats  # a row for each event, zero beyond its reach
    reaches: Integers  # how many samples of each trace hold data
    events: Integers  # numbers that all stations share
    lowering: Sequence[float] = (1.0,)  # by which the correction has multiplied each event's frequencies, near zero lag

    @property
    def live(self) -> np.ndarray:
        """Which samples of `traces` hold data."""
        return np.asarray(np.arange(self.traces.shape[1]) < self.reaches[:, None])

    def delayed(self, samples: float) -> "Gather":
        """Move every trace later by so many samples, which need not be whole. A negative number moves earlier."""
        if abs(samples) < 0.01:
            return self
        length = self.traces.shape[1]
        spectra, size = _even_spectra(self.traces)
        phase_ramp = np.exp(-2j * np.pi * samples * fft.rfftfreq(size)).astype(np.complex64)
        traces = fft.irfft(spectra * phase_ramp, size)[:, :length]
        reaches = np.clip(self.reaches + round(samples), 0, length)
        live = np.arange(length) < reaches[:, None]
        return Gather(traces * live, reaches, self.events, self.lowering)


def _even_spectra(traces: Floats) -> tuple[Floats, int]:
    size = fft.next_fast_len(2 * traces.shape[1] + 16, real=True)
    return even_spectrum(traces, size), size


def at_vertical_incidence(
    correlations: Sequence[Floats],
    ray_parameters_s_km: Sequence[float],
    events: Sequence[int],
    column: Column,
    rate_hz: float,
    length: int,
    *,
    flat: bool = False,
) -> Gather:
    """
    Correct each event's autocorrelation for moveout, and gather them as traces of `length` samples.

    An oblique wave's echo from a depth comes earlier than a vertical one's. Each is moved to the vertical time.
    """
    traces = np.zeros((len(correlations), length), np.float32)
    reaches = np.zeros(len(correlations), int)
    vertical_s = column.two_way_s()
    wanted_s = np.arange(length) / rate_hz
    for first in range(0, len(correlations), _ROWS_A_BLOCK):
        block = correlations[first : first + _ROWS_A_BLOCK]
        padded = np.zeros((len(block), length), np.float32)
        for line, correlation in zip(padded, block, strict=True):
            line[: len(correlation)] = correlation[:length]
        spectra, size = _even_spectra(padded)
        fine = fft.irfft(spectra, size * _FINENESS)[:, : length * _FINENESS + 1] * _FINENESS
        for row, (correlation, samples) in enumerate(zip(block, fine, strict=True), first):
            oblique_s = column.two_way_s(ray_parameters_s_km[row], flat=flat)
            lags = np.interp(wanted_s, vertical_s, oblique_s) * rate_hz
            reaches[row] = np.count_nonzero(lags <= len(correlation) - 1 + 1e-6)
            places = lags[: reaches[row]] * _FINENESS
            index = places.astype(int)
            traces[row, : reaches[row]] = samples[index] + (places - index) * (samples[index + 1] - samples[index])
    shallow_km_s = np.interp(2, vertical_s[:-1], column.velocities_km_s)  # at a two-way time of 2 s
    sines = np.array(ray_parameters_s_km) * shallow_km_s  # of the incidence
    lowering = np.sqrt(np.maximum(1 - sines**2, 0.1))
    return Gather(traces, reaches, np.array(events, int), lowering.tolist())
