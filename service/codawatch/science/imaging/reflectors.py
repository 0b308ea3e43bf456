"""Pick reflectors from a stack's envelope, and say of each peak whether it can be believed."""

import math
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft

from codawatch.science.arrays import Floats
from codawatch.science.imaging.stacking import Stack
from codawatch.science.signal.filters import Interpolator, band_gain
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
_CONVERTED, _CONVERTED_SHARE = (1.3, 1.55), 1 / 3  # down as P and up as S takes (1 + Vp / Vs) / 2 times as long
_SHALLOW = "shallow"  # it may be a side lobe of zero lag


@dataclass(frozen=True)
class Peak:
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
    Reflectors, and peaks that come near to being one, by time. Side lobes are neither.

    `lobe_width_s` is how far station heights have spread the central lobe. `converts` says that the waves are P, whose
    echoes partly come back as S.
    """
    if len(stack.amplitude) < 8 or not stack.amplitude.any():
        return []
    lobe = _central_lobe(stack.linear, stack.lowering, rate_hz, band_hz)
    ringing = np.maximum.accumulate(np.abs(analytic(lobe))[::-1])[::-1]
    # Taking the lobe away uncovers shallow echoes. That cannot be done where it is muted, or spread by station heights.
    is_plain = stack.linear[0] > 0.5 and lobe_width_s * band_hz[1] < 0.1
    amplitude, plain, subsamples = (
        rows - is_plain * rows[..., :1] * lobe for rows in (stack.amplitude, stack.linear, stack.subsamples)
    )
    envelope = np.abs(analytic(amplitude))
    linear = np.abs(analytic(plain))
    cell = rate_hz / (band_hz[1] - band_hz[0])  # samples for each independent value
    significance = linear / np.maximum(_envelope_error(stack.error, cell), 1e-9)
    needed = _needed(stack.events, len(linear) / cell)
    lobe_end = round(lobe_width_s * rate_hz)
    tops = np.flatnonzero((envelope[1:-1] > envelope[:-2]) & (envelope[1:-1] >= envelope[2:])) + 1
    between = Interpolator(amplitude)
    subsamples = analytic(subsamples)
    found = []
    louder: list[tuple[int, float]] = []
    for top in sorted(tops.tolist(), key=lambda top: -linear[top]):
        span = _half_maximum(envelope, top)
        is_side_lobe = any(linear[top] < _ABOVE_SIDE_LOBES * size * ringing[abs(top - at)] for at, size in louder)
        is_cut = top <= lobe_end + cell or top > len(linear) - cell
        if span is None or is_cut or is_side_lobe or significance[top] < 0.7 * needed[top]:
            continue
        if linear[top] < LEAST_AMPLITUDE:
            break
        above_lobe = linear[top] / ringing[top - lobe_end] / (1 if is_plain else _ABOVE_SIDE_LOBES)
        if above_lobe < 0.5:
            continue
        louder.append((top, linear[top]))
        places = np.arange(max(span[0], top - cell / 2), min(span[1], top + cell / 2), 0.02)
        values = between(places)
        best = int(np.abs(values).argmax())
        polarity = 1 if values[best] > 0 else -1
        place = float(places[best])
        doubt = "few_events" if stack.events[top] < LEAST_EVENTS else "weak" * bool(significance[top] < needed[top])
        recurrence = _recurrence(subsamples, place, polarity, span)
        doubt = doubt or _SHALLOW * bool(above_lobe < 1)
        doubt = doubt or "unstable" * (recurrence < LEAST_RECURRENCE)
        times_s = (span[0] / rate_hz, span[1] / rate_hz)
        found.append(
            Peak(place / rate_hz, polarity, float(linear[top]), *times_s, float(significance[top]), recurrence, doubt)
        )
    return sorted((_unless_multiple(peak, found, converts) for peak in found), key=lambda peak: peak.time_s)


def _envelope_error(error: Floats, cell: float) -> Floats:
    """Noise has as much power in quadrature as in phase. Smoothing steadies it, but must not hide a bad spot."""

    def smoothed(cells: float) -> Floats:
        half = min(max(round(cells * cell), 1), len(error) - 1)
        kernel = np.hanning(2 * half + 3)[1:-1]
        return np.convolve(np.pad(error**2, half, mode="reflect"), kernel / kernel.sum(), mode="valid")

    return np.asarray(np.sqrt(2 * np.maximum(smoothed(1), smoothed(_NOISE_CELLS))))


def _needed(events: Floats, cells: float) -> Floats:
    """The envelope of noise is Rayleigh's, widened since its size is itself judged from few events."""
    freedom = np.maximum(events - 1, 1) * 1.5
    return np.asarray(np.sqrt(freedom * np.expm1(math.log(3 * cells / FALSE_PICK_CHANCE) / freedom)))


def _central_lobe(linear: Floats, lowering: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """The band's pulse, scaled to 1, as the moveout and the smooth shape of the sources' spectrum change it."""
    size = fft.next_fast_len(2 * len(linear), real=True)
    frequencies = fft.rfftfreq(size, 1 / rate_hz)
    gain = np.mean(band_gain(frequencies / lowering[:, None], band_hz, rate_hz) ** 2, axis=0)
    spectrum = 2 * fft.rfft(linear, size).real - linear[0]
    inside = gain > 0.1
    if linear[0] > 0.5 and inside.sum() > 4:  # else the lobe was muted, after the spectrum was flattened
        known = np.log(frequencies[inside])
        level = np.log(np.maximum(spectrum[inside] / gain[inside], 1e-4 * spectrum.max()))
        place = np.clip(np.log(np.maximum(frequencies, 1e-9)), known[0] - 0.2, known[-1] + 0.2)
        gain = gain * np.exp(np.polyval(np.polyfit(known, level, 2), place))
    pulse = fft.irfft(gain, size)[: len(linear)]
    return np.asarray(pulse / pulse[0])


def _half_maximum(envelope: Floats, top: int) -> tuple[float, float] | None:
    """Where a neighbour keeps it above half, the dip between them. None for a mere shoulder."""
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


def _recurrence(subsamples: np.ndarray, place: float, polarity: int, span: tuple[float, float]) -> float:
    """It recurs where it has its sign, and the envelope has a peak within its width."""
    envelopes = np.abs(subsamples[:, math.floor(span[0]) : math.ceil(span[1]) + 1])
    highest = envelopes.argmax(axis=1)
    has_sign = polarity * subsamples[:, min(round(place), subsamples.shape[1] - 1)].real > 0
    return float(np.mean(has_sign & (highest > 0) & (highest < envelopes.shape[1] - 1)))


def _unless_multiple(peak: Peak, found: list[Peak], converts: bool) -> Peak:
    """A wave that two reflectors send up in turn comes at the sum of their times, with the product of their signs."""
    primaries = [one for one in found if one.doubt in ("", _SHALLOW) and one.amplitude > peak.amplitude]
    for first, second in combinations_with_replacement(primaries, 2):
        expected = first.amplitude * second.amplitude * (1 if first is second else 2)
        tolerance_s = (peak.last_s - peak.first_s) / 2 + 0.04 * peak.time_s  # it is corrected with deeper velocities
        is_there = abs(peak.time_s - first.time_s - second.time_s) < tolerance_s
        if is_there and (
            peak.amplitude < 2.2 * expected
            or (peak.amplitude < 3 * expected and peak.polarity == first.polarity * second.polarity)
        ):
            return replace(peak, doubt="multiple")
    is_converted = any(
        _CONVERTED[0] < peak.time_s / one.time_s < _CONVERTED[1] and peak.amplitude < _CONVERTED_SHARE * one.amplitude
        for one in primaries
    )
    return replace(peak, doubt="converted") if converts and is_converted else peak


def depth_error_km(column: Column, times_s: Floats) -> Floats:
    """The mean absolute change of depth over 50 models, in which each 20 km has its velocity changed by up to 5 %."""
    random = np.random.default_rng(0)
    depths = column.depth_km(times_s)
    layers = (np.maximum(column.edges_km[:-1], 0) // MODEL_LAYER_KM).astype(int)
    factors = 1 + random.uniform(-MODEL_PERCENT, MODEL_PERCENT, (MODELS, layers[-1] + 1)) / 100
    changed_s = np.pad(np.cumsum(np.diff(column.two_way_s()) / factors[:, layers], axis=1), ((0, 0), (1, 0)))
    return np.asarray(np.mean([np.abs(np.interp(times_s, one, column.edges_km) - depths) for one in changed_s], axis=0))
