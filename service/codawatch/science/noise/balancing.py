"""Take the noise's own spectrum out of an autocorrelation before it is stretched."""

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats
from codawatch.science.signal.filters import band_gain, taper_ends

FILTER_PASSES = 4  # the band's gain acts before and after 1-bit, on both factors of the product
_TRUSTED_GAIN = 0.3  # further out on the band's skirts, little but leakage is left
_WATER_LEVEL = 1e-4  # in power; what is weaker is rounding error, and must not be raised to full size
_SMOOTHING = 1 / 3  # of the coda's first lag: whatever is that short belongs to the source, not to the medium


def balance_autocorrelations(
    correlations: Floats, rate_hz: float, band_hz: tuple[float, float], coda_s: tuple[float, float]
) -> Floats:
    """
    Divide each autocorrelation (a row) by its own smooth spectrum.

    An autocorrelation's spectrum is source(f) gain(f)^4 medium(f). Only the medium's fine ripple stretches,
    but a steep source spectrum, such as the microseism's flank, rings on from zero lag into the coda and
    pulls dv/v towards zero. This returns the ripple alone, for each row:

        (S / smoothed(S) - 1) gain,   S = spectrum / gain^4

    The smoothing is a Gaussian lag window on log S, far shorter than the coda's first lag. It is therefore
    no full whitening, which would erase the echoes.

    >>> lags_s = np.arange(-750, 751) / 25
    >>> frequencies = fft.rfftfreq(1501, 1 / 25)
    >>> echo = 1 + 0.02 * np.cos(2 * np.pi * frequencies * 8)
    >>> spectrum = np.exp(-3 * frequencies) * band_gain(frequencies, (1, 4), 25) ** 4 * echo
    >>> balanced = balance_autocorrelations(fft.fftshift(fft.irfft(spectrum, 1501)), 25, (1, 4), (5, 20))[0]
    >>> float(lags_s[800 + balanced[800:].argmax()])
    8.0
    """
    rows = np.array(correlations, np.float64, ndmin=2)
    side = rows.shape[1] // 2
    for row in rows:
        taper_ends(row, min(side // 4, side - round(coda_s[1] * rate_hz)))
    size = fft.next_fast_len(4 * side, real=True)
    padded = np.pad(rows, ((0, 0), (0, size - rows.shape[1])))
    spectrum = fft.rfft(np.roll(padded, -side, axis=1)).real  # with zero lag first, an even series has no phase
    gain = band_gain(fft.rfftfreq(size, 1 / rate_hz), band_hz, rate_hz)
    spectrum /= gain**FILTER_PASSES + 1e-5
    trust = gain**2 / (gain**2 + _TRUSTED_GAIN**2)
    lags = np.minimum(np.arange(size), size - np.arange(size))
    lag_window = np.exp(-((lags / max(_SMOOTHING * coda_s[0] * rate_hz, 1)) ** 2))

    def smoothed(values: Floats) -> Floats:
        return np.asarray(fft.rfft(fft.irfft(values, size) * lag_window).real)

    log_smooth = smoothed(np.log(np.abs(spectrum) + 1e-300) * trust) / np.maximum(smoothed(trust), 1e-9)
    smooth = np.exp(np.minimum(log_smooth, 600))
    floor = _WATER_LEVEL * smooth[:, gain >= gain.max() / 2].max(axis=1, keepdims=True)
    ripple = (spectrum - smooth) / np.maximum(smooth, floor) * gain * trust
    return np.asarray(np.roll(fft.irfft(ripple, size), side, axis=1)[:, : rows.shape[1]])
