"""
Smooth whitening, which comes before 1-bit.

1-bit keeps only the strongest part of a spectrum. Left as it is, the microseism decides every sign, and the higher
frequencies, which measure dv/v best, are lost in the noise of the quantisation.
"""

import math

import numpy as np

from codawatch.science.arrays import Complexes
from codawatch.science.noise.conditioning import Passband
from codawatch.science.signal.filters import running_mean

WIDEST_SHARE = 0.25  # of the band; a wider mean would leave the band's own slope
LINE_RATIO = 1.5  # in amplitude, over the smooth level
_LEAST_BLOCK_BINS = 8  # with fewer, chance alone makes lines
_WATER_LEVEL = 1e-5  # of a window's highest level; what is weaker is rounding error


def whiten_smoothly(spectra: Complexes, passband: Passband, width_hz: float, *, flattens_lines: bool) -> None:
    """
    Divide each window's spectrum (a row) by a running mean of its own amplitude, in place.

    The spectra have been band-passed, and keep that filter's shape. Echoes later than 1 / `width_hz` are a finer ripple
    than the mean can follow, so autocorrelations keep them.

    Pumps and mills make narrow lines, which a broad mean leaves. They ring through all lags and do not stretch with the
    ground. With `flattens_lines` they are brought down to the level around them.
    """
    step_hz = float(passband.frequencies_hz[1])
    # The level is constant within a block. That has an echo at one over the block's width, beyond the lags.
    block = max(passband.fft_size // (2 * passband.lag_samples), _LEAST_BLOCK_BINS)
    first = passband.bins.start
    block = min(block, passband.bins.stop - first)
    count = min(math.ceil((passband.bins.stop - first) / block), (spectra.shape[1] - first) // block)
    end = first + count * block
    blocks = spectra[:, first:end].reshape(len(spectra), count, block)

    amplitude = np.abs(blocks)
    # Ground motion in m/s is so small that its square would underflow float32.
    scale = np.maximum(amplitude.max(axis=(1, 2), keepdims=True), np.finfo(np.float32).tiny)
    amplitude /= scale
    gain = passband.gain[first:end].reshape(count, block)
    narrow = np.sqrt(np.einsum("wbf,wbf->wb", amplitude, amplitude) / np.square(gain).sum(axis=1))

    low_hz, high_hz = passband.frequency_hz
    width_hz = min(width_hz, WIDEST_SHARE * (high_hz - low_hz))
    level = running_mean(narrow, round(width_hz / (2 * block * step_hz)))
    if flattens_lines:
        level = np.where(narrow > LINE_RATIO * level, narrow, level)
    level = np.maximum(level, _WATER_LEVEL * level.max(axis=1, keepdims=True) + 1e-12)
    spectra[:, first:end] *= np.repeat((1 / level / scale[:, 0]).astype(np.float32), block, axis=1)
    spectra[:, :first] = 0
    spectra[:, end:] = 0
