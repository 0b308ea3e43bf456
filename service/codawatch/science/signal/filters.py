"""Zero-phase filters, delays and interpolation, all done on the spectrum."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats, Integers

ROLL_OFF_FROM = 0.9  # of the Nyquist frequency: where the resampler stops being flat
OVERSAMPLING = 16


def band_gain(frequencies_hz: Floats, band_hz: tuple[float, float], rate_hz: float) -> Floats:
    """
    Return the gain of a four-corner Butterworth band-pass run forwards and backwards.

    G = 1 / (1 + x^8), x = (f^2 - f1 f2) / (f (f2 - f1)), times a roll-off just under the Nyquist frequency.
    Its ringing dies exponentially. That of a band with sharp edges would carry the zero-lag peak of an
    autocorrelation into the coda, where it does not stretch.

    >>> band_gain(np.array([0.0, 1.0, 2.0, 4.0]), (1.0, 4.0), 25.0).round(3).tolist()
    [0.0, 0.5, 1.0, 0.5]
    """
    low, high = band_hz
    frequencies = np.maximum(frequencies_hz, low * 1e-6)
    distance = (frequencies**2 - low * high) / (frequencies * (high - low))
    roll_off = np.clip((1 - frequencies / (rate_hz / 2)) / (1 - ROLL_OFF_FROM), 0, 1)
    return np.asarray(np.sin(np.pi / 2 * roll_off) ** 2 / (1 + distance**8))


def taper_ends(samples: Floats, length: int) -> None:
    """Bring `length` samples at each end smoothly to zero, in place."""
    if length > 0:
        ramp = (np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2).astype(samples.dtype)
        samples[:length] *= ramp
        samples[-length:] *= ramp[::-1]


def running_mean(values: Floats, reach: int | Integers) -> Floats:
    """
    Average along the last axis over `reach` values on each side, or as many as there are. Each may have its own reach.

    >>> running_mean(np.array([0.0, 0.0, 3.0, 1.0]), 1).round(2).tolist()
    [0.0, 1.0, 1.33, 2.0]
    """
    length = values.shape[-1]
    sums = np.zeros((*values.shape[:-1], length + 1))
    np.cumsum(values, axis=-1, dtype=np.float64, out=sums[..., 1:])
    first = np.maximum(np.arange(length) - reach, 0)
    end = np.minimum(np.arange(length) + reach + 1, length)
    return np.asarray((sums[..., end] - sums[..., first]) / (end - first))


def delay(samples: Floats, fraction: float) -> Floats:
    """
    Delay by a fraction of a sample. The first and last few samples are spoilt, so pad them.

    >>> wave = np.sin(np.arange(400) / 3).astype(np.float32)
    >>> bool(abs(delay(wave, 0.5)[200] - np.sin(199.5 / 3)) < 1e-4)
    True
    """
    size = fft.next_fast_len(len(samples) + 32, real=True)
    # Closing the circle smoothly avoids a jump, whose ringing would reach far into the samples.
    weight = np.sin(np.linspace(0, np.pi / 2, size - len(samples), dtype=samples.dtype)) ** 2
    spectrum = fft.rfft(np.concatenate([samples, samples[-1] + (samples[0] - samples[-1]) * weight]))
    phase = np.arange(len(spectrum), dtype=samples.dtype) * samples.dtype.type(-2 * np.pi * fraction / size)
    spectrum *= np.cos(phase) + 1j * np.sin(phase)
    return np.asarray(fft.irfft(spectrum, size)[: len(samples)])


def even_spectrum(one_sided: Floats, size: int) -> Floats:
    """
    Return the real spectrum of series that are even about their first sample, such as one-sided autocorrelations.

    >>> even_spectrum(np.array([1.0, 0.5]), 4).tolist()
    [2.0, 1.0, 0.0]
    """
    return np.asarray(2 * fft.rfft(one_sided, size).real - one_sided[..., :1])


class Interpolator:
    """
    Gives the values of a band-limited series between its samples.

    >>> between = Interpolator(np.cos(np.arange(200) * 0.9))
    >>> bool(abs(between(np.array([100.25]))[0] - np.cos(100.25 * 0.9)) < 1e-5)
    True
    >>> Interpolator(np.array([[1.0] * 50, [2.0] * 50]))(np.array([[20.5], [30.5]])).round(2).tolist()
    [[1.0], [2.0]]
    """

    def __init__(self, samples: Floats, oversampling: int = OVERSAMPLING) -> None:
        """`samples` is one series, or one in each row. Positions then have those rows on their first axis."""
        # Point reflection continues value and slope, so the ends hardly ring.
        rows = np.array(samples, np.float64, ndmin=2)
        self._margin = min(rows.shape[1] - 1, 256)
        padded = np.pad(rows, ((0, 0), (self._margin, self._margin)), mode="reflect", reflect_type="odd")
        for row in padded:
            taper_ends(row, math.ceil(self._margin * 0.75))
        size = fft.next_fast_len(padded.shape[1], real=True)
        spectrum = fft.rfft(padded, size)
        if size % 2 == 0:
            spectrum[:, -1] /= 2  # the Nyquist bin becomes an ordinary one, which counts twice
        self._oversampling = oversampling
        self._fine = fft.irfft(spectrum, size * oversampling) * oversampling

    def __call__(self, positions: Floats) -> Floats:
        """Interpolate the oversampled series by a cubic, at `positions` that count samples from the first."""
        fine = (positions + self._margin) * self._oversampling
        index = np.floor(fine).astype(np.intp)
        part = fine - index
        row_count, row_length = self._fine.shape
        if row_count > 1:
            row_starts = np.arange(row_count).reshape(-1, *[1] * (index.ndim - 1)) * row_length
            index = np.clip(index, 1, row_length - 3) + row_starts
        before, at, after, beyond = (self._fine.take(index + step, mode="clip") for step in (-1, 0, 1, 2))
        curve = (before + after) / 2 - at
        cubic = (beyond - before) / 6 + (at - after) / 2
        return np.asarray(at + part * (after - at - curve - cubic + part * (curve + part * cubic)))


def unit_interpolator(samples: Floats) -> Interpolator:
    """
    Return an interpolator of the samples scaled to a peak of 1.

    The last one is kept, since each estimator asks for the same reference's.
    """
    return _unit_interpolator(np.asarray(samples, np.float64).tobytes())


@lru_cache(maxsize=1)
def _unit_interpolator(content: bytes) -> Interpolator:
    samples = np.frombuffer(content)
    return Interpolator(samples / np.abs(samples).max())
