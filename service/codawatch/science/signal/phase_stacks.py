"""Stacks that keep what is in phase from trace to trace (Schimmel and Paulssen 1997; Schimmel and Gallart 2007)."""

import numpy as np
from scipy import fft

from codawatch.science.arrays import Complexes, Floats
from codawatch.science.signal.filters import even_spectrum

POWER = 2
_VOICES_A_BLOCK = 64


def analytic(traces: Floats) -> Complexes:
    """
    Return the analytic signal of one-sided autocorrelations, along the last axis.

    They are even about zero lag, which is therefore no edge.
    """
    return np.asarray(traces + 1j * _quadrature(traces))


def _quadrature(traces: Floats) -> Floats:
    """Return the Hilbert transform of traces that are even about their first sample."""
    length = traces.shape[-1]
    size = fft.next_fast_len(2 * length, real=True)
    return np.asarray(fft.irfft(-1j * even_spectrum(traces, size), size)[..., :length])


def _unit(values: Complexes) -> Complexes:
    size = np.abs(values)
    return np.asarray(np.divide(values, size, out=np.zeros_like(values), where=size > 0))


def phase_weighted_stack(traces: Floats, counts: Floats) -> Floats:
    """
    Stack the rows as mean(x) |mean(exp(i phase))|^2.

    `counts` says how many traces reach each lag; the others are zero there.

    >>> wave = np.cos(np.arange(50.0))
    >>> bool(np.allclose(phase_weighted_stack(np.array([wave, 3 * wave]), np.full(50, 2)), 2 * wave))
    True
    """
    counts = np.maximum(counts, 1)
    quadrature = _quadrature(traces)
    weights = (traces != 0) / np.maximum(np.sqrt(traces * traces + quadrature * quadrature), 1e-18)
    coherence = np.hypot((traces * weights).sum(axis=0), (quadrature * weights).sum(axis=0)) / counts
    return np.asarray(traces.sum(axis=0) / counts * coherence**POWER)


def s_transform(spectra: Complexes, voices: np.ndarray) -> Complexes:
    """
    Return the S-transform, as (voice, time) for each spectrum.

    S(t, f) = integral of X(a + f) exp(-2 pi^2 a^2 / f^2) exp(2 pi i a t) da (Stockwell and others 1996).

    `spectra` are full FFTs along the last axis, and `voices` are bins above zero. The sum of a voice over time is
    that bin of the spectrum, which is how it is inverted.
    """
    size = spectra.shape[-1]
    offsets = np.rint(fft.fftfreq(size, 1 / size)).astype(int)
    windows = np.exp(-2 * np.pi**2 * (offsets / voices[:, None]) ** 2).astype(np.float32)
    return np.asarray(fft.ifft(spectra[..., (offsets + voices[:, None]) % size] * windows))


def time_frequency_stack(traces: Floats, counts: Floats) -> Floats:
    """Stack as `phase_weighted_stack` does, but with a weight for each time and frequency of the S-transform."""
    length = traces.shape[1]
    counts = np.maximum(counts, 1)
    size = fft.next_fast_len(2 * length)
    even = np.zeros((len(traces), size), np.float32)
    even_counts = np.ones(size, np.float32)
    even[:, :length] = traces
    even[:, size - length + 1 :] = traces[:, :0:-1]
    even_counts[:length] = counts
    even_counts[size - length + 1 :] = counts[:0:-1]
    spectra = fft.fft(even)
    mean = fft.fft(even.sum(axis=0) / even_counts)
    level = np.abs(mean[: size // 2 + 1])
    stacked = np.zeros(size // 2 + 1, complex)
    voices = np.flatnonzero(level[1:] > 1e-3 * level.max()) + 1
    for block in np.array_split(voices, len(voices) // _VOICES_A_BLOCK + 1):
        phases = sum(_unit(s_transform(spectrum, block)) for spectrum in spectra)
        coherence = np.minimum(np.abs(phases) / even_counts, 1)
        stacked[block] = (coherence**POWER * s_transform(mean, block)).sum(axis=-1)
    return np.asarray(fft.irfft(stacked, size)[:length])
