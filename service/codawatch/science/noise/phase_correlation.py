"""
Phase cross-correlation (Schimmel 1999), which sees no amplitudes:

    c(lag) = mean over t of |cos(d / 2)|^power - |sin(d / 2)|^power,   d = phase2(t + lag) - phase1(t)

Power 2 is the mean of cos(d). Power 1 is the series 8 / pi * sum over odd k of cos(k d) / (4 k^2 - 1). Each term is an
ordinary correlation of cos(k phase) plus one of sin(k phase), so both are done on spectra and not lag by lag.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from codawatch.science.arrays import Booleans, Floats

# What is left out is 0.5 % rms of power 1 for noise, and 0.02 where two records are identical.
HARMONIC_WEIGHTS = {1: [8 / np.pi / (4 * k * k - 1) for k in range(1, 16, 2)], 2: [1.0]}


def phase_parts(motion: Floats, live: Booleans, power: int, fft_size: int) -> Iterator[Floats]:
    """Yield series whose correlations, part with like part, add up to the phase cross-correlation. Gaps are zero."""
    # Ground motion in m/s is so small that its square would underflow float32.
    motion = motion / np.maximum(np.abs(motion).max(axis=-1, keepdims=True), np.finfo(motion.dtype).tiny)
    phasor = motion + 1j * _hilbert_transform(motion, fft_size)
    phasor *= live / np.maximum(np.abs(phasor), np.finfo(motion.dtype).tiny)
    first, *higher = HARMONIC_WEIGHTS[power]
    yield phasor.real * first**0.5
    yield phasor.imag * first**0.5
    if not higher:
        return
    step = phasor * phasor  # from one odd harmonic to the next
    for weight in higher:
        phasor *= step
        yield phasor.real * weight**0.5
        yield phasor.imag * weight**0.5


def _hilbert_transform(motion: Floats, fft_size: int) -> Floats:
    return np.asarray(fft.irfft(-1j * fft.rfft(motion, fft_size), fft_size)[..., : motion.shape[-1]])
