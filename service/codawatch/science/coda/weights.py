"""
Weights for each lag and frequency of a coda, from the signal and the noise that its reference shows there.

With signal power S, and noise powers Nc in the stack and Nr in the reference, the best weight of their product is

    w = S / (S (Nc + Nr) + Nc Nr)

It is even where the reference is clean, and falls to nothing where the reference is only noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats
from codawatch.science.coda.lags import Lags
from codawatch.science.coda.lines import LineRemover, find_lines
from codawatch.science.signal.filters import band_gain, running_mean, taper_ends

MOST_BANDS = 6
KNOTS = 24
_VALUES_A_BAND = 12  # the least product of a band's width and the coda's length
_SMOOTHING = 0.4  # of the lag, on each side
_DOUBT_SIGMAS = 1.5  # by which the power must pass the noise, since late noise would weigh heavily on dv/v
_WATER_LEVEL = 0.01  # of the noisiest band's power
_UNEXPLAINED = 3.0  # times the parts' scatter
_DYING = 0.5  # the most power that a coda keeps from the middle lags to the last
_LEAST_SIGNAL = 0.05  # of the noise, so that a reference of noise alone gets even weights
_ENDING_SIGNAL = 0.2  # of the reference's noise


class Parts(NamedTuple):
    """A reference as the stacks of several separate parts of its data. Their scatter is its noise."""

    stacks: Floats  # a row for each part
    weights: Floats  # of each part, in whole intervals

    @property
    def weight(self) -> float:
        """The intervals that the reference holds."""
        return float(self.weights.sum())

    @property
    def mean(self) -> Floats:
        """The reference itself."""
        return np.asarray(self.weights @ self.stacks / self.weight)


@dataclass(frozen=True)
class Weights:
    """The amplitude by which each part of the coda is multiplied."""

    coda_s: tuple[float, float]
    amplitudes: Floats  # (side, band, knot); the knots lie evenly in the logarithm of the lag
    lines_hz: Sequence[float] = ()  # that are taken out first


class _Levels(NamedTuple):
    """Smoothed powers of a reference, as (side, band, lag)."""

    signal: Floats
    noise: Floats  # the same at all lags, so that axis has one value


def fit_weights(
    parts: Parts, lags: Lags, coda_s: tuple[float, float], stack_weight: float, *, may_end: bool
) -> Weights:
    """
    Work out the weights for stacks of `stack_weight` intervals.

    If it `may_end`, the coda is cut short where the reference has no more signal.
    """
    lines_hz = find_lines(parts.mean, lags, coda_s)
    levels = _levels(parts, lags, coda_s, lines_hz)
    if may_end:
        coda_s = (coda_s[0], _end_s(levels, lags, coda_s))
    knots = np.round(_knots_s(lags, coda_s) * lags.rate_hz).astype(int)
    signal = levels.signal[..., knots]
    stack_noise = levels.noise * parts.weight / stack_weight
    weight = signal / (signal * (stack_noise + levels.noise) + stack_noise * levels.noise)
    return Weights(coda_s, np.sqrt(weight / weight.max()), lines_hz)


def weight_by_lag(weights: Weights, lags: Lags, lags_s: Floats) -> Floats:
    """Return the weight at each of these signed lags, averaged over the frequencies and scaled to a peak of 1."""
    start_s, end_s = weights.coda_s
    by_lag = np.zeros(len(lags_s))
    for sign, amplitudes in zip(lags.signs, weights.amplitudes, strict=True):
        is_inside = (sign * lags_s >= start_s) & (sign * lags_s <= end_s)
        relative = np.square(amplitudes / weights.amplitudes.max(axis=(0, 2))[:, None])
        by_lag[is_inside] = np.interp(sign * lags_s[is_inside], _knots_s(lags, weights.coda_s), relative.mean(axis=0))
    return np.asarray(by_lag / by_lag.max())


def _levels(parts: Parts, lags: Lags, coda_s: tuple[float, float], lines_hz: list[float]) -> _Levels:
    start_s, end_s = coda_s
    count = int(np.clip(lags.width_hz * (end_s - start_s) / _VALUES_A_BAND, 1, MOST_BANDS))
    scale = np.abs(parts.mean).max()
    sides = lags.split(np.vstack([parts.mean, parts.stacks - parts.mean]) / scale)
    length = sides.shape[-1]
    # The direct waves and the peak at zero lag are far stronger than the coda, and must not ring into it.
    first = max(round((start_s - lags.period_s) * lags.rate_hz), 0)
    sides[..., :first] = 0
    sides[..., first:] = LineRemover(lines_hz, lags.rate_hz, length - first)(sides[..., first:])
    size = fft.next_fast_len(length + length // 4, real=True)
    bank = _bank(lags, count, size)
    powers = fft.irfft(fft.rfft(sides.astype(np.float32), size)[:, :, None] * bank, size)[..., first:length] ** 2

    passed = np.sum(bank**2, axis=1)[:, None]
    cell = bank.shape[1] / passed  # samples for each independent value, in each band
    reach = np.maximum(_SMOOTHING * np.arange(first, length), 5 * np.median(cell)).astype(int)
    reach = np.minimum(reach, max(round((end_s - start_s) * lags.rate_hz / 4), 1))
    power = running_mean(powers[0], reach)
    noise = _noise(powers / passed, parts) * passed
    doubt = np.sqrt(cell / reach)  # of a smoothed power
    signal = np.maximum(power - noise * (1 + _DOUBT_SIGMAS * doubt), _LEAST_SIGNAL * noise)

    # A narrow band is no quieter for being narrow.
    before = ((0, 0), (0, 0), (first, 0))
    return _Levels(np.pad(signal / passed, before, "edge"), noise / passed)


def _noise(powers: Floats, parts: Parts) -> Floats:
    """
    Return the reference's noise as (side, band, 1), from the powers of the reference and then of each part less it.

    The scatter of the parts misses what they share, as when they are moving stacks. So last lags that hold far more
    power than it explains, and have stopped dying away, are noise too.
    """
    fifth = max(powers.shape[-1] // 5, 1)
    tail = powers[0, ..., -fifth:].mean(axis=-1, keepdims=True)
    noise = tail
    if len(parts.weights) > 1:
        scatter = np.tensordot(parts.weights, powers[1:], 1) / (len(parts.weights) - 1) / parts.weight
        scatter = np.median(running_mean(scatter, fifth), axis=-1, keepdims=True)
        middle = powers[0, ..., 2 * fifth : 4 * fifth].mean(axis=(0, 2), keepdims=True)
        is_level = tail.mean(axis=0) > _DYING * middle
        is_unexplained = tail.mean(axis=0) > _UNEXPLAINED * scatter.mean(axis=0)
        noise = np.where(is_level & is_unexplained, np.maximum(tail.mean(axis=0), scatter), scatter)
    # Frequencies that the data hardly holds must not be raised to full size.
    return np.asarray(np.maximum(noise, max(_WATER_LEVEL * noise.max(), 1e-9 * powers.max(), 1e-30)))


def _end_s(levels: _Levels, lags: Lags, coda_s: tuple[float, float]) -> float:
    """Return the first lag, a fair length into the coda, at which no side or band has signal left."""
    start_s, end_s = coda_s
    least_end = round(min(start_s + lags.shortest_coda_s, end_s) * lags.rate_hz)
    ratio = (levels.signal / levels.noise).mean(axis=1).max(axis=0)
    if ratio[:least_end].max() < _ENDING_SIGNAL:  # nothing shows where its signal is
        return end_s
    empty = np.flatnonzero(ratio[least_end:] < _ENDING_SIGNAL)
    return min(float(least_end + empty[0]) / lags.rate_hz, end_s) if len(empty) else end_s


def _knots_s(lags: Lags, coda_s: tuple[float, float]) -> Floats:
    start_s, end_s = coda_s
    return np.asarray(np.geomspace(max(start_s, 1 / lags.rate_hz), end_s, KNOTS))


def _bank(lags: Lags, count: int, size: int) -> Floats:
    """Return the gains of `count` overlapping bands that add up to the whole band's, on a spectrum of `size`."""
    frequencies_hz = fft.rfftfreq(size, 1 / lags.rate_hz)
    # The low ones are narrower, since all the signal of a long path may lie there.
    low, high = np.sqrt(lags.band_hz)
    place = np.clip((np.sqrt(frequencies_hz) - low) / (high - low) * count - 0.5, 0, count - 1)
    distance = np.minimum(np.abs(place - np.arange(count)[:, None]), 1)
    gains = np.cos(np.pi / 2 * distance) ** 2 * band_gain(frequencies_hz, lags.band_hz, lags.rate_hz)
    return np.asarray(gains, np.float32)


class Weigher:
    """Cuts the coda out of correlations, and applies its weights."""

    def __init__(self, weights: Weights, lags: Lags) -> None:
        self._lags = lags
        start_s, end_s = weights.coda_s
        self._first = math.ceil(start_s * lags.rate_hz - 1e-6)
        self._end = math.floor(end_s * lags.rate_hz + 1e-6) + 1
        self._without_lines = LineRemover(weights.lines_hz, lags.rate_hz, self._end - self._first)
        self._taper = np.ones(self._end - self._first, np.float32)
        taper_ends(self._taper, min(round(2 * lags.period_s * lags.rate_hz), len(self._taper) // 4))

        self.length = self._end + math.ceil(2 * lags.period_s * lags.rate_hz)  # with room for the filters to ring
        self._size = fft.next_fast_len(self.length, real=True)
        _, count, _ = weights.amplitudes.shape
        self._bank = _bank(lags, count, self._size)
        lags_s = np.arange(self.length) / lags.rate_hz
        knots_s = _knots_s(lags, weights.coda_s)
        self._amplitudes = np.array(
            [[np.interp(lags_s, knots_s, band) for band in side] for side in weights.amplitudes], np.float32
        )

    def __call__(self, correlations: Floats) -> Floats:
        """Return the weighted codas as (row, side, lag), with the lag rising from zero and the scale kept."""
        sides = self._lags.split(correlations)
        codas = np.zeros((*sides.shape[:2], self._size), np.float32)
        codas[..., self._first : self._end] = self._without_lines(sides[..., self._first : self._end]) * self._taper
        bands = fft.irfft(fft.rfft(codas)[:, :, None] * self._bank, self._size)[..., : self.length]
        return np.asarray(np.einsum("rsbl,sbl->rsl", bands, self._amplitudes), np.float64)
