"""One event's window as a one-sided autocorrelation. A rise of impedance with depth shows as a trough."""

import math

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats
from codawatch.science.signal.filters import band_gain, taper_ends

_TAPER_S = 2.0


def autocorrelate(
    window: Floats, rate_hz: float, band_hz: tuple[float, float], whiten_hz: float | None = None
) -> Floats:
    """
    Autocorrelate a window within a band. The result is 1 at zero lag, and as long as the window.

    Whitening divides the amplitude spectrum by its running mean over `whiten_hz`. That takes out the source's
    broad shape, and with it echoes earlier than about 1 / `whiten_hz`.

    >>> pulse = np.zeros(400)
    >>> pulse[[50, 80]] = 1, -0.3
    >>> int(autocorrelate(pulse, 10, (0.5, 3))[15:].argmin()) + 15
    30
    """
    samples = np.array(window, np.float64)
    ramp = np.linspace(-1, 1, len(samples))
    samples -= np.polyval(np.polyfit(ramp, samples, 1), ramp)
    taper_ends(samples, min(round(_TAPER_S * rate_hz), len(samples) // 4))
    size = fft.next_fast_len(2 * len(samples), real=True)
    amplitude = np.abs(fft.rfft(samples, size))
    if whiten_hz:
        half = min(max(round(whiten_hz * size / rate_hz), 1), len(amplitude) - 1)
        kernel = np.hanning(2 * half + 1)  # as wide at half its height as a box would be, without a box's ringing
        level = np.convolve(np.pad(amplitude, half, mode="reflect"), kernel / kernel.sum(), mode="valid")
        amplitude /= np.maximum(level, 1e-6 * level.max() + 1e-300)
    amplitude *= band_gain(fft.rfftfreq(size, 1 / rate_hz), band_hz, rate_hz)
    correlation = fft.irfft(amplitude**2, size)[: len(samples)]
    return np.asarray(correlation / (correlation[0] or 1))


def per_unit_flux(correlation: Floats, ray_parameter_s_km: float, surface_km_s: float) -> Floats:
    """Rescale from unit energy to unit vertical flux of energy, which is rho v cos(incidence) times the energy."""
    return correlation / math.sqrt(max(1 - (ray_parameter_s_km * surface_km_s) ** 2, 0.25))
