"""Whether a record of an earthquake is fit to use, and where its P wave begins."""

import itertools

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats, Samples, true_spans
from codawatch.science.signal.filters import band_gain, taper_ends

PICK_REACH_S = 10.0
_ONSET_S = 20.0  # after P: its own high frequencies, and those of most depth phases
_BURST = 4.0  # times the level of the seconds before it


def band_passed(samples: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """Filter with zero phase, after taking out the line through the first and the last sample."""
    centred = np.array(samples, np.float64)
    centred -= np.linspace(centred[0], centred[-1], len(centred))
    size = fft.next_fast_len(len(centred) + round(10 * rate_hz), real=True)
    gain = band_gain(fft.rfftfreq(size, 1 / rate_hz), band_hz, rate_hz)
    return np.asarray(fft.irfft(fft.rfft(centred, size) * gain, size)[: len(centred)])


def is_clipped(samples: Samples) -> bool:
    """
    Say whether a record runs into its largest or smallest value and stays there.

    A slow wave's crest is no clipping, since it is reached gently.

    >>> wave = (5000 * np.sin(np.arange(300) / 5.1)).round()
    >>> is_clipped(wave), is_clipped(wave.clip(-9000, 4000))
    (False, True)
    """
    values = np.asarray(samples, np.float64)
    is_counts = (values[:1000] % 1 == 0).all()
    least_step = max(0.005 * np.ptp(values), 5 if is_counts else 0)
    clipped_samples = 0
    for extreme in (values.min(), values.max()):
        for start, stop in true_spans(values == extreme):
            around = values[max(start - 2, 0) : stop + 2]
            if stop - start > 1 and np.ptp(around) > least_step:
                clipped_samples += stop - start
    return clipped_samples >= 5


def pick_onset(samples: Floats, rate_hz: float, expected: int) -> int | None:
    """
    Find the sample near `expected` where the variance changes most (Akaike's criterion).

    None unless the variance clearly rises there.
    """
    reach = round(PICK_REACH_S * rate_hz)
    least = max(round(2 * rate_hz), 4)
    start = max(expected - reach - least, 0)
    # A difference is causal, where a zero-phase filter would ring on before the onset.
    sharpened = np.diff(samples[start : expected + reach + least + 1], 2, prepend=[samples[start]] * 2)[2:]
    if len(sharpened) < 2 * least + 2:
        return None
    energy = np.cumsum(sharpened**2) + 1e-300
    split = np.arange(least, len(sharpened) - least)
    before = energy[split - 1] / split
    after = (energy[-1] - energy[split - 1]) / (len(sharpened) - split) + 1e-300
    criterion = split * np.log(before) + (len(sharpened) - split) * np.log(after)
    best = int(criterion.argmin())
    return start + int(split[best]) + 2 if after[best] > 4 * before[best] else None


def spectral_ratio(signal: Floats, noise: Floats, rate_hz: float, band_hz: tuple[float, float]) -> float:
    """Return the signal's smoothed amplitude spectrum over the noise's, averaged over the band."""
    signal_power = _power_in_thirds(signal, rate_hz, band_hz)
    noise_power = np.maximum(_power_in_thirds(noise, rate_hz, band_hz), 1e-12 * max(signal_power) + 1e-300)
    return float(np.mean(np.sqrt(np.divide(signal_power, noise_power))))


def _power_in_thirds(window: Floats, rate_hz: float, band_hz: tuple[float, float]) -> list[float]:
    """Average the power spectrum over each third of the band, on a logarithmic scale of frequency."""
    centred = np.array(window, np.float64)
    centred -= np.linspace(centred[0], centred[-1], len(centred))
    taper_ends(centred, min(round(2 * rate_hz), len(centred) // 4))
    power = np.abs(fft.rfft(centred)) ** 2 / len(centred)
    edges = np.rint(np.geomspace(*band_hz, 4) * len(centred) / rate_hz).astype(int)
    return [power[low : max(high, low + 1)].mean() for low, high in itertools.pairwise(edges)]


def local_burst_s(coda: Floats, rate_hz: float) -> float | None:
    """
    Find when, after the start of `coda`, a nearby event arrives; None if none does.

    The mantle takes the high frequencies out of a distant event's later phases, so a sudden burst of them that
    outdoes the P wave's own is local.
    """
    second = max(round(rate_hz), 1)
    onset = round(_ONSET_S)
    if len(coda) < (onset + 2) * second:
        return None
    high = band_passed(coda, rate_hz, (min(4.0, rate_hz / 4), min(12.0, 0.45 * rate_hz)))
    by_second = high[: len(high) // second * second].reshape(-1, second)
    level = np.sqrt(np.square(by_second).mean(axis=1))
    for at in np.flatnonzero(level[:-1] > 2 * level[:onset].max()):
        if level[at] > _BURST * np.median(level[at - onset : at - 1]):
            return float(at * second / rate_hz)
    return None
