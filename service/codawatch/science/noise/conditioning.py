"""From counts on the grid to the spectra that are correlated."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import fft

from codawatch.science.arrays import Booleans, Complexes, Floats, Samples, Span
from codawatch.science.noise.phase_correlation import HARMONIC_WEIGHTS, phase_parts
from codawatch.science.signal.filters import band_gain, taper_ends
from codawatch.science.signal.gridding import Grid

Normalization = Literal["one_bit", "running_mean", "none"]
Method = Literal["standard", "ccgn", "pcc1", "pcc2"]

PHASE_POWERS = {"pcc1": 1, "pcc2": 2}
TAPER_PERIODS = 2.0  # of the band's lowest frequency
WATER_LEVEL = 1e-3  # of the response's peak within the band
KEPT_GAIN = 0.01  # a correlation holds the gain squared, so dropped bins weigh under 1e-4


@dataclass(frozen=True)
class Passband:
    """A frequency band on the spectrum of one window, padded so that no wanted lag wraps round."""

    grid: Grid
    frequency_hz: tuple[float, float]
    lag_samples: int

    @cached_property
    def fft_size(self) -> int:
        """The length to which a window is padded before it is transformed."""
        return int(fft.next_fast_len(self.grid.window_samples + self.lag_samples, real=True))

    @cached_property
    def frequencies_hz(self) -> Floats:
        """The frequency of each bin of a padded window's real FFT."""
        return np.asarray(fft.rfftfreq(self.fft_size, 1 / self.grid.rate_hz))

    @cached_property
    def gain(self) -> Floats:
        """The band-pass filter's gain at each of `frequencies_hz`."""
        return band_gain(self.frequencies_hz, self.frequency_hz, self.grid.rate_hz).astype(np.float32)

    @cached_property
    def bins(self) -> slice:
        """The bins that are kept for correlation: those where the gain is not negligible."""
        kept = np.flatnonzero(self.gain >= KEPT_GAIN * self.gain.max())
        return slice(int(kept[0]), int(kept[-1]) + 1)


@dataclass(frozen=True)
class WindowSpectra:
    """One channel's windows. Each has an energy equal to its coverage, so a loud one does not outvote."""

    spectra: Complexes  # (windows, parts, kept bins); only phase correlation has several parts
    live: Samples  # (windows, ...) packed bits: which samples held data
    power: Floats | None = None  # (windows, samples), to normalise each lag by itself

    def padded(self, before: int, after: int) -> "WindowSpectra":
        """Return a copy with so many empty windows before and after its own."""

        def pad(rows: Samples) -> Samples:
            other_axes = [(0, 0)] * (rows.ndim - 1)
            return np.pad(rows, [(before, after), *other_axes])

        return WindowSpectra(pad(self.spectra), pad(self.live), None if self.power is None else pad(self.power))


def parts_of(method: Method) -> int:
    """Count the spectra that a window needs: one, or for phase correlation a cosine and a sine of each harmonic."""
    return 2 * len(HARMONIC_WEIGHTS[PHASE_POWERS[method]]) if method in PHASE_POWERS else 1


def inverse_filter(passband: Passband, response: Complexes) -> Complexes:
    """Return the band's gain divided by an instrument response given at `passband.frequencies_hz`."""
    amplitude = np.abs(response)
    floor = WATER_LEVEL * amplitude[passband.gain >= passband.gain.max() / 2].max()
    inverse = np.exp(-1j * np.angle(response)) / np.maximum(amplitude, floor)
    return np.asarray(passband.gain * inverse, np.complex64)


def long_enough(spans: list[Span], passband: Passband) -> list[Span]:
    """Keep the spans that can hold the band's longest period between their tapers."""
    shortest = TAPER_PERIODS * passband.grid.rate_hz / passband.frequency_hz[0]
    return [(start, stop) for start, stop in spans if stop - start >= shortest]


class SpanWindows:
    """The windows that hold some spans of samples, on their way to the spectrum and back."""

    def __init__(self, spans: list[Span], passband: Passband) -> None:
        self._passband = passband
        length = passband.grid.window_samples
        self._places = [(start // length, slice(start % length, (stop - 1) % length + 1)) for start, stop in spans]
        windows_with_data = dict.fromkeys(window for window, _ in self._places)
        self._rows = {window: row for row, window in enumerate(windows_with_data)}
        self._fill_the_day = sum(stop - start for start, stop in spans) == passband.grid.windows * length

    def spectra(self, samples: Floats, transfer: Complexes | Floats) -> Complexes:
        """Taper each span, and return the spectrum of each window that has any, times `transfer`."""
        passband = self._passband
        taper = round(TAPER_PERIODS * passband.grid.rate_hz / passband.frequency_hz[0])
        padded = np.zeros((len(self._rows), passband.fft_size), np.float32)
        for window, part in self._places:
            padded[self._rows[window], part] = samples[window, part]
            taper_ends(padded[self._rows[window], part], min(taper, (part.stop - part.start) // 4))
        spectra: Complexes = fft.rfft(padded, overwrite_x=True)
        spectra *= transfer
        return spectra

    def samples(self, spectra: Complexes) -> Floats:
        """Transform such spectra back, to a row for each window of the day. All but the spans is zero."""
        grid = self._passband.grid
        padded = fft.irfft(spectra, self._passband.fft_size)
        if self._fill_the_day:
            return np.asarray(padded[:, : grid.window_samples])
        filtered = np.zeros((grid.windows, grid.window_samples), np.float32)
        for window, part in self._places:
            filtered[window, part] = padded[self._rows[window], part]
        return filtered


def span_mask(spans: list[Span], grid: Grid) -> Booleans:
    """Mark the samples that lie in a span, as (windows, window_samples)."""
    mask = np.zeros(grid.windows * grid.window_samples, bool)
    for start, stop in spans:
        mask[start:stop] = True
    return mask.reshape(grid.windows, -1)


def normalize(motion: Floats, live: Booleans, method: Normalization, passband: Passband) -> Floats:
    """
    Even out amplitudes in time. Gaps stay zero: 1-bit would raise filter ringing there to full size.

    `running_mean` divides by the mean absolute value over half the band's longest period.

    >>> band = Passband(Grid(1.0, 4.0, 1), (0.1, 0.2), 1)
    >>> normalize(np.array([[-3.0, 0.5, 1e-9, 2.0]]), np.array([[1, 1, 0, 1]], bool), "one_bit", band).tolist()
    [[-1.0, 1.0, 0.0, 1.0]]
    """
    if method == "one_bit":
        return np.asarray(np.sign(motion) * live)
    if method == "running_mean":
        from scipy.ndimage import uniform_filter1d  # slow to import, and seldom needed

        width = round(passband.grid.rate_hz / passband.frequency_hz[0] / 4) * 2 + 1
        level = uniform_filter1d(np.abs(motion), width, mode="constant")
        share = uniform_filter1d(live.astype(np.float32), width, mode="constant")
        return np.asarray(np.divide(motion * share, level, out=np.zeros_like(motion), where=live & (level > 0)))
    # Ground motion in m/s is so small that its square would underflow float32.
    peak = np.abs(motion).max(axis=-1, keepdims=True)
    return np.asarray(np.divide(motion, peak, out=np.zeros_like(motion), where=live & (peak > 0)))


def antialiased_one_bit(motion: Floats, live: Booleans) -> Floats:
    """
    Return the mean of the motion's sign over each sample's time, with the zero crossings placed between the samples.

    The sign of the samples alone folds the harmonics of 1-bit back into the band, as noise. This is as blind to
    amplitudes: only a sample next to a crossing is not 1 or -1.

    >>> antialiased_one_bit(np.array([[-5.0, -1.5, 0.5, 2.5, 9.0]]), np.ones((1, 5), bool)).tolist()
    [[-1.0, -1.0, 0.5, 1.0, 1.0]]
    """
    signs = np.empty(motion.shape, motion.dtype)
    half_step = np.zeros(motion.shape[1], motion.dtype)
    for row, window in enumerate(motion):  # one at a time stays in the processor's cache
        half_step[1:-1] = np.abs(window[2:] - window[:-2]) * 0.25
        size = np.maximum(np.abs(window), half_step) + np.finfo(motion.dtype).tiny
        signs[row] = window / size * live[row]
    return signs


def band_spectra(normalized: Floats, passband: Passband) -> Complexes:
    """Transform each window, and keep only the band's bins."""
    return np.ascontiguousarray(fft.rfft(normalized, passband.fft_size)[:, passband.bins])


def shape_spectra(spectra: Complexes, live: Booleans, passband: Passband, *, whiten: bool) -> WindowSpectra:
    """
    Whiten if asked, limit to the band again (1-bit makes harmonics), and scale each window.

    Whitening keeps the phase alone. An autocorrelation has none, so never whiten for one.
    """
    gain = passband.gain[passband.bins]
    amplitude = np.abs(spectra)
    weight = np.divide(gain, amplitude, out=np.zeros_like(amplitude), where=amplitude > 0) if whiten else gain
    amplitude *= weight
    energy = 2 * np.square(amplitude, out=amplitude).sum(axis=-1) / passband.fft_size
    packed = np.packbits(live, axis=-1)
    coverage = np.bitwise_count(packed).sum(axis=-1) / live.shape[-1]
    scale = np.sqrt(np.divide(coverage, energy, out=np.zeros_like(coverage), where=energy > 0))
    return WindowSpectra((spectra * (weight * scale[:, None].astype(np.float32)))[:, None], packed)


def with_power(shaped: WindowSpectra, live: Booleans, passband: Passband) -> WindowSpectra:
    """
    Add each sample's power, and restore all bins, as geometric normalisation needs.

    Filtering has rung into the gaps, which are emptied again.
    """
    whole = np.zeros((len(live), passband.fft_size // 2 + 1), np.complex64)
    whole[:, passband.bins] = shaped.spectra[:, 0]
    samples = fft.irfft(whole, passband.fft_size)[:, : live.shape[1]] * live
    return WindowSpectra(fft.rfft(samples, passband.fft_size)[:, None], shaped.live, np.square(samples))


def phase_spectra(motion: Floats, live: Booleans, passband: Passband, method: Method) -> WindowSpectra:
    """Return the spectra that phase correlation needs, limited to the band again as after 1-bit."""
    gain = passband.gain[passband.bins] / np.float32(live.shape[1] ** 0.5)
    spectra = np.empty((len(motion), parts_of(method), len(gain)), np.complex64)
    for number, part in enumerate(phase_parts(motion, live, PHASE_POWERS[method], passband.fft_size)):
        spectra[:, number] = band_spectra(part, passband) * gain
    return WindowSpectra(spectra, np.packbits(live, axis=-1))
