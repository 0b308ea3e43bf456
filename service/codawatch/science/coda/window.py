"""Where a pair's coda starts: after the direct waves, which move with the noise sources as much as with the ground."""

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats
from codawatch.science.coda.lags import Lags
from codawatch.science.signal.filters import running_mean

# Short paths run through a volcano's loose top. Over longer ones, only the deeper and faster waves are left.
SLOW_KM = 10.0
SLOW_KM_S = 1.0
FAR_KM_S = 2.0
_PEAK_OVER_MEDIAN = 4.0  # in power; the smoothed envelope of noise alone stays below
_LATEST_AFTER_PEAK = 1.25  # times the peak's lag; on a volcano the envelope may hardly fall at all


def direct_waves_end_s(distance_km: float) -> float:
    """
    Return the lag by which the slowest direct waves have covered a distance.

    >>> direct_waves_end_s(5.6), direct_waves_end_s(30)
    (5.6, 20.0)
    """
    slow_km = min(distance_km, SLOW_KM)
    return slow_km / SLOW_KM_S + (distance_km - slow_km) / FAR_KM_S


def direct_waves_seen_s(reference: Floats, lags: Lags) -> float:
    """
    Return the lag at which the direct waves end, going by the reference's envelope. It is zero if that has no peak.

    They are the strongest arrival, and end where its amplitude has halved.
    """
    spectrum = fft.fft(reference)
    spectrum[len(spectrum) // 2 + 1 :] = 0
    power = lags.split(np.abs(fft.ifft(spectrum)) ** 2)[0].sum(axis=0)
    power = running_mean(power, round(lags.period_s * lags.rate_hz))
    peak = int(power.argmax())
    if power[peak] < _PEAK_OVER_MEDIAN * np.median(power):
        return 0.0
    halved = np.flatnonzero(power[peak:] < power[peak] / 4)
    end = peak + halved[0] if len(halved) else len(power)
    return float(min(end, _LATEST_AFTER_PEAK * peak) / lags.rate_hz)
