"""Cut each station's records into the windows that are fitted, or say why one is left out."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple

import numpy as np

from codawatch.earthquakes.motion import Motion
from codawatch.earthquakes.selection import UnusableError
from codawatch.errors import UsageError
from codawatch.products.tensors.inverting.cap_weights import WINDOWS
from codawatch.products.tensors.inverting.stations import LeftOut, Station
from codawatch.products.tensors.inverting.waves import Waves
from codawatch.science.arrays import Floats
from codawatch.science.signal.filters import taper_ends
from codawatch.science.source.synthetics import band_passed

MOST_SHIFTS = 500  # in samples, either way
# A gain must be wrong beyond these multiples of the other stations' median amplitude.
_LOUDEST = 15.0
_FAINTEST = 0.01
_FEWEST_PEERS = 4  # windows of other stations, without which no gain is judged


@dataclass(frozen=True)
class Window:
    """The filtered record of one kind of wave on one component of a station."""

    station: Station
    waves: Waves
    letter: str  # Z, R or T
    first_s: float  # after the origin
    samples: Floats  # in m for surface waves, and in m/s for body waves
    shifts: int  # how far its synthetic may move either way, in samples
    weight: float  # of its amplitude
    snr: float | None  # None if too little was recorded before P

    @property
    def last_s(self) -> float:
        """The end of the window, after the origin."""
        return self.first_s + len(self.samples) / self.waves.rate_hz

    @property
    def taper(self) -> Floats:
        """A factor for each sample, which falls to zero over the outer tenths."""
        taper = np.ones(len(self.samples))
        taper_ends(taper, len(taper) // 10)
        return taper

    @property
    def size(self) -> float:
        """The square root of the weighted energy that it brings to the misfit."""
        return self.weight * float(np.linalg.norm(self.samples * self.taper) / self.waves.rate_hz**0.5)


class _Signal(NamedTuple):
    """A component's filtered samples within the window."""

    samples: Floats
    snr: float | None


def cut_station(
    station: Station, origin: float, waves: Waves, arrivals_s: tuple[float, float], min_snr: float
) -> Iterator[Window | LeftOut]:
    """
    Yield a station's window of these waves on each component that has a weight, or why it cannot be used.

    `arrivals_s` are the model's P and S times after the origin.
    """
    cutter = _Cutter(station, origin, waves, arrivals_s)
    for (wave, letter), weight in zip(WINDOWS, station.weights.weights, strict=True):
        if wave != waves.name or not weight:
            continue
        try:
            yield cutter.window(letter, weight, min_snr)
        except UnusableError as why:
            yield LeftOut(station.name, waves.label(letter), why.status, why.reason)


class _Cutter:
    """One station's ground motion round one kind of wave, with enough before it to measure the noise."""

    def __init__(self, station: Station, origin: float, waves: Waves, arrivals_s: tuple[float, float]) -> None:
        p_s, s_s = arrivals_s
        timing = waves.timing(station.weights, p_s, s_s)
        if timing.max_shift_s * waves.rate_hz > MOST_SHIFTS:
            raise UsageError(f"a shift of {timing.max_shift_s:g} s is many periods of {waves.high_hz:g} Hz; allow less")
        self._station = station
        self._waves = waves
        self._timing = timing
        self._onset_s = station.weights.p_s or p_s

        # The motion starts and ends on a whole second that is also a whole sample.
        whole_s = max(round(1 / waves.rate_hz), 1)
        self._start_s = whole_s * math.floor((min(timing.first_s, self._onset_s) - 20 - 6 * waves.ring_s) / whole_s)
        length_s = whole_s * math.ceil((timing.last_s + waves.ring_s - self._start_s) / whole_s)
        taper_s = min(waves.ring_s, 10 + waves.ring_s / 5)
        self._motion = Motion(station.components, origin + self._start_s, length_s, waves.rate_hz, taper_s=taper_s)

        # The samples of the motion at which the window starts and ends, and at which P arrives.
        self._first = self._sample_at(timing.first_s)
        self._last = self._sample_at(timing.last_s)
        self._onset = self._sample_at(self._onset_s)

    def _sample_at(self, time_s: float) -> int:
        return round((time_s - self._start_s) * self._waves.rate_hz)

    def window(self, letter: str, weight: float, min_snr: float) -> Window:
        """Cut the window of Z, R or T, or raise `UnusableError`."""
        waves = self._waves
        recorded_letters = self._motion.letters_for(letter)
        if self._motion.native_rate_hz(recorded_letters) < 2.5 * waves.high_hz:
            raise UnusableError("low_rate", f"it is sampled too slowly for {waves.high_hz:g} Hz")
        start, stop = self._unbroken(recorded_letters)

        signals = {direction: self._signal(direction, start, stop) for direction in {letter, *recorded_letters}}
        _require_alive({recorded: signals[recorded] for recorded in recorded_letters})
        samples, snr = signals[letter]
        if snr is not None and snr < min_snr:
            raise UnusableError("low_snr", f"it is only {snr:.1f} times the noise, as if dead or noisy")

        distance_factor = (max(self._station.distance_km, 1) / 100) ** waves.distance_power
        return Window(
            station=self._station,
            waves=waves,
            letter=letter,
            first_s=self._start_s + self._first / waves.rate_hz,
            samples=samples,
            shifts=round(self._timing.max_shift_s * waves.rate_hz),
            weight=weight**0.5 * distance_factor,
            snr=snr,
        )

    def _unbroken(self, letters: str) -> tuple[int, int]:
        """Return the start and stop, in samples, of the sound stretch that holds P and half of the window or more."""
        # Simulated records may be zero, and so flat, until just after P.
        after_p_s = self._onset_s + min(0.1 * self._onset_s, self._waves.ring_s / 4)
        start, stop = self._motion.unbroken(letters, after_p_s - self._start_s, self._timing.last_s - self._start_s)
        if stop - self._first < 0.5 * (self._last - self._first):
            end_s = self._start_s + stop / self._waves.rate_hz
            raise UnusableError("too_short", f"it ends {end_s:.0f} s after the origin")
        return start, stop

    def _signal(self, letter: str, start: int, stop: int) -> _Signal:
        """Filter one component, and compare its window with the noise between the filter's ringing and P."""
        waves = self._waves
        filtered = self._filtered(letter, start, stop)
        samples = filtered[self._first : min(self._last, stop)]
        noise = filtered[start + round(0.7 * waves.ring_s * waves.rate_hz) : max(self._onset - 2, 0)]
        has_enough_noise = len(noise) >= 0.6 * waves.ring_s * waves.rate_hz
        return _Signal(samples, _snr(samples, noise) if has_enough_noise else None)

    def _filtered(self, letter: str, start: int, stop: int) -> Floats:
        """Return a component in the band and in SI units, from its samples between `start` and `stop`."""
        station = self._station
        waves = self._waves
        motion = self._motion.towards(letter, station.back_azimuth)
        before_p = motion[start : max(self._onset - 2, start)]
        offset = before_p.mean() if len(before_p) else motion[start]
        prepared = np.zeros(len(motion))
        prepared[start:stop] = (motion[start:stop] - offset) * station.to_si
        taper_length = min(len(before_p) // 2, round(waves.ring_s * waves.rate_hz), (stop - start) // 20)
        taper_ends(prepared[start:stop], taper_length)
        return band_passed(prepared, waves.rate_hz, waves.band_hz, waves.derivative - station.derivative)


def _require_alive(signals: Mapping[str, _Signal]) -> None:
    """Refuse components of which one is far fainter. Once they are rotated, a live horizontal would hide a dead one."""
    largest = max(np.abs(signal.samples).max() for signal in signals.values())
    for letter, signal in signals.items():
        is_only_noise = signal.snr is not None and signal.snr < 2
        least_share = 0.2 if is_only_noise else 0.01
        if np.abs(signal.samples).max() < largest * least_share:
            raise UnusableError("flat", f"{letter} shows next to nothing of the event, as if dead")


def _snr(samples: Floats, noise: Floats) -> float:
    """Return the ratio of the peak to twice the noise's rms, which is about the noise's own peak."""
    noise_rms = np.sqrt(np.square(noise).mean())
    return float(min(np.abs(samples).max() / (2 * noise_rms + 1e-300), 1e6))


def without_outliers(windows: Sequence[Window]) -> tuple[list[Window], list[LeftOut]]:
    """Part the windows into those that are kept and those whose gain must be wrong, judged by the other stations."""
    kept = []
    left_out = []
    for window in windows:
        amplitude = _reduced_amplitude(window)
        peers = [
            _reduced_amplitude(other)
            for other in windows
            if other.waves == window.waves and other.station.name != window.station.name
        ]
        ratio = amplitude / median(peers) if len(peers) >= _FEWEST_PEERS else 1
        if ratio < _FAINTEST or (ratio > _LOUDEST and amplitude > 3 * np.percentile(peers, 85)):
            reason = f"it is {ratio:.2g} times as large as the others; check its gain"
            left_out.append(LeftOut(window.station.name, window.waves.label(window.letter), "outlier", reason))
        else:
            kept.append(window)
    return kept, left_out


def _reduced_amplitude(window: Window) -> float:
    """Return the window's peak, roughly corrected for its decay with distance."""
    decay = max(window.station.distance_km, 5) ** max(window.waves.distance_power, 1)
    return float(np.abs(window.samples).max() * decay)


def balanced(windows: Sequence[Window], body_weight: float) -> list[Window]:
    """Weight the body waves so that together they hold `body_weight` times the surface waves' energy."""
    body_size = math.hypot(*(window.size for window in windows if window.waves.name == "body"))
    surface_size = math.hypot(*(window.size for window in windows if window.waves.name == "surface"))
    if not body_size or not surface_size:
        return list(windows)
    factor = body_weight**0.5 * surface_size / body_size
    return [
        replace(window, weight=window.weight * factor) if window.waves.name == "body" else window for window in windows
    ]
