"""Take out of an autocorrelation what is no primary reflection: the source, the central lobe, and multiples."""

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats
from codawatch.science.signal.filters import band_gain, even_spectrum
from codawatch.science.signal.phase_stacks import analytic

LONGEST_LOBE_S = 8.0  # or a Moho's reflection could be taken for a part of the source
WATER_LEVEL = 0.01
PREDICTION_GAP_S = 6.0
PREDICTION_S = 24.0
DAMPING = 0.3


def lobe_samples(correlation: Floats, rate_hz: float) -> int:
    """Count the samples of the main lobe and its ever smaller side lobes: to the envelope's first minimum."""
    envelope = np.abs(analytic(correlation[: round(4 * LONGEST_LOBE_S * rate_hz)]))
    envelope = envelope[: min(round(LONGEST_LOBE_S * rate_hz), len(correlation) // 2) + 1]
    rising = np.flatnonzero(np.diff(envelope) > 0)
    return max(int(rising[0]) if len(rising) else len(envelope) - 1, 2)


def without_source(correlation: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """Divide by the autocorrelated source function, which is taken to be the central lobe. Zero lag keeps its size."""
    reach = min(2 * lobe_samples(correlation, rate_hz), len(correlation))
    taper = np.cos(np.pi / 2 * np.arange(reach) / reach) ** 2
    size = fft.next_fast_len(2 * len(correlation), real=True)
    source_spectrum = np.abs(even_spectrum(correlation[:reach] * taper, size))
    gain = band_gain(fft.rfftfreq(size, 1 / rate_hz), band_hz, rate_hz) ** 2
    # The band's own shape is in both, and must not be divided out.
    band_shape = np.abs(even_spectrum(fft.irfft(gain, size)[:reach] * taper, size))
    level = source_spectrum / np.maximum(band_shape, 1e-4 * band_shape.max())
    divisor = np.maximum(level, WATER_LEVEL * level[gain > 0.25].max())
    result = fft.irfft(even_spectrum(correlation, size) / divisor, size)[: len(correlation)]
    return np.asarray(result * correlation[0] / (result[0] or 1))


def muted(correlation: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """Take out the central lobe, which stands for the direct wave, and the band's ringing after it."""
    lobe = lobe_samples(correlation, rate_hz)
    size = fft.next_fast_len(2 * len(correlation), real=True)
    gain = band_gain(fft.rfftfreq(size, 1 / rate_hz), band_hz, rate_hz) ** 2
    pulse = fft.irfft(gain, size)[: len(correlation)]
    ramp = np.sin(np.pi / 2 * np.clip(2 * np.arange(len(correlation)) / lobe - 2, 0, 1)) ** 2
    return np.asarray((correlation - correlation[0] / pulse[0] * pulse) * ramp)


def without_multiples(trace: Floats, rate_hz: float) -> Floats:
    """
    Predictive deconvolution: take away what a Wiener filter foretells from 6 to 30 s earlier.

    A crustal layer's multiples repeat with its two-way time, and so are foretold; a primary is not.
    """
    from scipy.linalg import solve_toeplitz  # slow to import

    gap = round(PREDICTION_GAP_S * rate_hz)
    length = min(round(PREDICTION_S * rate_hz), len(trace) // 2 - gap)
    if length < 2 or not trace.any():
        return trace
    size = fft.next_fast_len(2 * len(trace), real=True)
    spectrum = fft.rfft(trace, size)
    covariance = fft.irfft(np.abs(spectrum) ** 2, size)
    # Damped against the level within the band, so that the filter does not fit noise.
    damping = DAMPING * (np.abs(spectrum) ** 4).sum() / (np.abs(spectrum) ** 2).sum() / 2
    predictor = solve_toeplitz(np.r_[covariance[0] + damping, covariance[1:length]], covariance[gap : gap + length])
    foretold = fft.irfft(spectrum * fft.rfft(np.r_[np.zeros(gap), predictor], size), size)
    return np.asarray(trace - foretold[: len(trace)])
