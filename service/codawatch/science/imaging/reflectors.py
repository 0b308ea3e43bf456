"""Pick reflectors from a stack's envelope, and say of each peak whether it can be believed."""

import math
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft

from codawatch.science.arrays import Complexes, Floats
from codawatch.science.imaging.stacking import Stack
from codawatch.science.signal.filters import Interpolator, band_gain, even_spectrum
from codawatch.science.signal.phase_stacks import analytic
from codawatch.science.signal.velocity_model import Column

FALSE_PICK_CHANCE = 0.01  # for a whole trace of noise
LEAST_EVENTS = 5
LEAST_RECURRENCE = 0.4
LEAST_AMPLITUDE = 0.005  # of zero lag, and so about the reflection coefficient
MODELS = 50
MODEL_PERCENT = 5.0
MODEL_LAYER_KM = 20.0
_ABOVE_SIDE_LOBES = 2.5
_NOISE_CELLS = 7
_CONVERTED_TIMES = (1.3, 1.55)  # down as P and up as S takes (1 + Vp / Vs) / 2 times as long
_CONVERTED_SHARE = 1 / 3  # of the primary's amplitude, at most
_SHALLOW = "shallow"  # it may be a side lobe of zero lag


@dataclass(frozen=True)
class Peak:
    """A maximum of a stack's envelope. Times are two-way, at vertical incidence."""

    time_s: float
    polarity: int  # of the autocorrelation: -1, a trough, is a rise of impedance with depth
    amplitude: float  # of the linear stack's envelope
    first_s: float  # where the envelope is at half its height
    last_s: float
    significance: float  # in standard errors
    recurrence: float  # the share of subsampled stacks that have it too
    doubt: str  # empty for a reflector


def find_peaks(
    stack: Stack, rate_hz: float, band_hz: tuple[float, float], *, lobe_width_s: float = 0, converts: bool = False
) -> list[Peak]:
    """
    Find the reflectors, and the peaks that come near to being one, sorted by time. Side lobes are neither.

    `lobe_width_s` is how far station heights have spread the central lobe. `converts` says that the waves are P, whose
    echoes partly come back as S.
    """
    if len(stack.amplitude) < 8 or not stack.amplitude.any():
        return []
    lobe = _central_lobe(stack.linear, stack.lowering, rate_hz, band_hz)
    ringing = np.maximum.accumulate(np.abs(analytic(lobe))[::-1])[::-1]  # the most that a pulse leaves so far from it
    # Taking the lobe away uncovers shallow echoes. That cannot be done where it is muted, or spread by station heights.
    is_plain = stack.linear[0] > 0.5 and lobe_width_s * band_hz[1] < 0.1
    removed_lobe = lobe if is_plain else np.zeros_like(lobe)
    amplitude = _without_lobe(stack.amplitude, removed_lobe)
    amplitude_at = Interpolator(amplitude)
    envelope = np.abs(analytic(amplitude))
    height = np.abs(analytic(_without_lobe(stack.linear, removed_lobe)))  # the linear stack's envelope
    subsamples = analytic(_without_lobe(stack.subsamples, removed_lobe))

    cell = rate_hz / (band_hz[1] - band_hz[0])  # samples for each independent value
    significance = height / np.maximum(_envelope_error(stack.error, cell), 1e-9)
    needed = _needed_significance(stack.events, len(height) / cell)
    lobe_end = round(lobe_width_s * rate_hz)
    tops = np.flatnonzero((envelope[1:-1] > envelope[:-2]) & (envelope[1:-1] >= envelope[2:])) + 1

    peaks = []
    louder: list[int] = []
    for top in sorted(tops.tolist(), key=lambda top: -height[top]):
        span = _half_maximum(envelope, top)
        is_side_lobe = any(height[top] < _ABOVE_SIDE_LOBES * height[at] * ringing[abs(top - at)] for at in louder)
        is_cut = top <= lobe_end + cell or top > len(height) - cell
        if span is None or is_cut or is_side_lobe or significance[top] < 0.7 * needed[top]:
            continue
        if height[top] < LEAST_AMPLITUDE:
            break
        above_lobe = height[top] / ringing[top - lobe_end] / (1 if is_plain else _ABOVE_SIDE_LOBES)
        if above_lobe < 0.5:
            continue
        louder.append(top)
        first, last = span
        place, polarity = _extremum(amplitude_at, max(first, top - cell / 2), min(last, top + cell / 2))
        recurrence = _recurrence(subsamples, place, polarity, span)
        peak = Peak(
            time_s=place / rate_hz,
            polarity=polarity,
            amplitude=float(height[top]),
            first_s=first / rate_hz,
            last_s=last / rate_hz,
            significance=float(significance[top]),
            recurrence=recurrence,
            doubt=_doubt(stack.events[top], significance[top] < needed[top], above_lobe, recurrence),
        )
        peaks.append(peak)
    return sorted((_unless_multiple(peak, peaks, converts) for peak in peaks), key=lambda peak: peak.time_s)


def _without_lobe(traces: Floats, lobe: Floats) -> Floats:
    """Subtract the lobe, scaled to each trace's value at zero lag."""
    return traces - traces[..., :1] * lobe


def _extremum(amplitude_at: Interpolator, first: float, last: float) -> tuple[float, int]:
    """Find the largest crest or trough between two places in samples. Returns its place and its sign."""
    places = np.arange(first, last, 0.02)
    values = amplitude_at(places)
    best = int(np.abs(values).argmax())
    return float(places[best]), 1 if values[best] > 0 else -1


def _doubt(events: float, is_weak: bool, above_lobe: float, recurrence: float) -> str:
    """Name the first reason not to believe a peak; empty if there is none."""
    if events < LEAST_EVENTS:
        return "few_events"
    if is_weak:
        return "weak"
    if above_lobe < 1:
        return _SHALLOW
    if recurrence < LEAST_RECURRENCE:
        return "unstable"
    return ""


def _envelope_error(error: Floats, cell: float) -> Floats:
    """
    Turn a stack's error into that of its envelope.

    Noise has as much power in quadrature as in phase. Smoothing steadies it, but must not hide a bad spot.
    """

    def smoothed(cells: float) -> Floats:
        half = min(max(round(cells * cell), 1), len(error) - 1)
        kernel = np.hanning(2 * half + 3)[1:-1]
        return np.convolve(np.pad(error**2, half, mode="reflect"), kernel / kernel.sum(), mode="valid")

    return np.asarray(np.sqrt(2 * np.maximum(smoothed(1), smoothed(_NOISE_CELLS))))


def _needed_significance(events: Floats, cells: float) -> Floats:
    """
    Return the significance that noise alone exceeds in `FALSE_PICK_CHANCE` of traces with so many cells.

    The envelope of noise is Rayleigh's, widened since its size is itself judged from few events.
    """
    freedom = np.maximum(events - 1, 1) * 1.5
    return np.asarray(np.sqrt(freedom * np.expm1(math.log(3 * cells / FALSE_PICK_CHANCE) / freedom)))


def _central_lobe(linear: Floats, lowering: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """Model the band's pulse, scaled to 1, as the moveout and the smooth shape of the sources' spectrum change it."""
    size = fft.next_fast_len(2 * len(linear), real=True)
    frequencies = fft.rfftfreq(size, 1 / rate_hz)
    gain = np.mean(band_gain(frequencies / lowering[:, None], band_hz, rate_hz) ** 2, axis=0)
    spectrum = even_spectrum(linear, size)
    inside = gain > 0.1
    if linear[0] > 0.5 and inside.sum() > 4:  # else the lobe was muted, after the spectrum was flattened
        log_inside = np.log(frequencies[inside])
        log_level = np.log(np.maximum(spectrum[inside] / gain[inside], 1e-4 * spectrum.max()))
        log_frequencies = np.clip(np.log(np.maximum(frequencies, 1e-9)), log_inside[0] - 0.2, log_inside[-1] + 0.2)
        gain = gain * np.exp(np.polyval(np.polyfit(log_inside, log_level, 2), log_frequencies))
    pulse = fft.irfft(gain, size)[: len(linear)]
    return np.asarray(pulse / pulse[0])


def _half_maximum(envelope: Floats, top: int) -> tuple[float, float] | None:
    """
    Find where the envelope has fallen to half, before and after a top. None for a mere shoulder.

    Where a neighbour keeps it above half, the dip between them is taken.
    """
    edges = []
    for step in (-1, 1):
        side = envelope[top::step] / envelope[top]
        ends = np.flatnonzero((side < 0.5) | (side > 1))
        end = int(ends[0]) if len(ends) else len(side)
        if end < len(side) and side[end] < 0.5:
            edges.append(top + step * (end - (0.5 - side[end]) / (side[end - 1] - side[end])))
        elif side[:end].min() < 0.8:
            edges.append(top + step * int(side[:end].argmin()))
        else:
            return None
    return float(edges[0]), float(edges[1])


def _recurrence(subsamples: Complexes, place: float, polarity: int, span: tuple[float, float]) -> float:
    """Return the share of subsampled stacks that have the peak's sign, and a peak of the envelope in its width."""
    first, last = span
    envelopes = np.abs(subsamples[:, math.floor(first) : math.ceil(last) + 1])
    highest = envelopes.argmax(axis=1)
    has_sign = polarity * subsamples[:, min(round(place), subsamples.shape[1] - 1)].real > 0
    return float(np.mean(has_sign & (highest > 0) & (highest < envelopes.shape[1] - 1)))


def _unless_multiple(peak: Peak, peaks: list[Peak], converts: bool) -> Peak:
    """Cast doubt on a peak that stronger ones explain, as their multiple or as a conversion to S."""
    primaries = [other for other in peaks if other.doubt in ("", _SHALLOW) and other.amplitude > peak.amplitude]
    if any(_is_multiple(peak, first, second) for first, second in combinations_with_replacement(primaries, 2)):
        return replace(peak, doubt="multiple")
    if converts and any(_is_conversion(peak, primary) for primary in primaries):
        return replace(peak, doubt="converted")
    return peak


def _is_multiple(peak: Peak, first: Peak, second: Peak) -> bool:
    """A wave that two reflectors send up in turn comes at the sum of their times, with the product of their signs."""
    tolerance_s = (peak.last_s - peak.first_s) / 2 + 0.04 * peak.time_s  # it is corrected with deeper velocities
    is_on_time = abs(peak.time_s - first.time_s - second.time_s) < tolerance_s
    paths = 1 if first is second else 2  # either reflector may come first
    expected = first.amplitude * second.amplitude * paths
    has_their_sign = peak.polarity == first.polarity * second.polarity
    return is_on_time and peak.amplitude < (3 if has_their_sign else 2.2) * expected


def _is_conversion(peak: Peak, primary: Peak) -> bool:
    earliest, latest = _CONVERTED_TIMES
    return earliest < peak.time_s / primary.time_s < latest and peak.amplitude < _CONVERTED_SHARE * primary.amplitude


def depth_error_km(column: Column, times_s: Floats) -> Floats:
    """
    Estimate the error of the depth at each two-way time, from the uncertainty of the velocities.

    It is the mean absolute change of depth over 50 models, in which each 20 km has its velocity changed by up to 5 %.
    """
    random = np.random.default_rng(0)
    depths = column.depth_km(times_s)
    layers = (np.maximum(column.edges_km[:-1], 0) // MODEL_LAYER_KM).astype(int)
    factors = 1 + random.uniform(-MODEL_PERCENT, MODEL_PERCENT, (MODELS, layers[-1] + 1)) / 100
    layer_times_s = np.diff(column.two_way_s()) / factors[:, layers]
    edge_times_s = np.pad(np.cumsum(layer_times_s, axis=1), ((0, 0), (1, 0)))  # a row for each model
    changes_km = [np.abs(np.interp(times_s, model_s, column.edges_km) - depths) for model_s in edge_times_s]
    return np.asarray(np.mean(changes_km, axis=0))
