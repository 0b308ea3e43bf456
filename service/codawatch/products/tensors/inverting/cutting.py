"""Cut each station's records into the windows that are fitted, or say why one is left out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from codawatch.config.tensors import Fitting
from codawatch.earthquakes.motion import Motion
from codawatch.earthquakes.selection import UnusableError
from codawatch.errors import UsageError
from codawatch.products.tensors.inverting.cap_weights import WINDOWS
from codawatch.products.tensors.inverting.stations import LeftOut, Station
from codawatch.science.arrays import Floats
from codawatch.science.signal.filters import taper_ends
from codawatch.science.source.synthetics import band_passed

MOST_SHIFTS = 500
_SAMPLES_A_PERIOD = 12
_OUTLIER, _FAINTEST = 15.0, 0.01  # times the median amplitude


@dataclass(frozen=True)
class Waves:
    """How one kind of wave is fitted: surface waves as displacement, and body waves as velocity."""

    name: str
    band_hz: tuple[float, float]
    window_s: float | None
    max_shift_s: float | None
    distance_power: float

    @classmethod
    def of(cls, settings: Fitting, magnitude: float | None) -> list["Waves"]:
        if not (band_hz := settings.frequency_hz or (None if magnitude is None else usual_band_hz(magnitude))):
            raise UsageError("the event has no magnitude to choose a band by; give one")
        found = [cls("surface", band_hz, settings.window_s, settings.max_shift_s, settings.distance_power)]
        if body_hz := settings.body_frequency_hz:
            found.append(
                cls("body", body_hz, settings.body_window_s, settings.body_max_shift_s, settings.body_distance_power)
            )
        return found

    @property
    def derivative(self) -> int:
        return int(self.name == "body")

    @property
    def rate_hz(self) -> float:
        return float(2.0 ** math.ceil(math.log2(_SAMPLES_A_PERIOD * self.band_hz[1])))

    @property
    def ring_s(self) -> float:
        """For which the filter rings."""
        return 1 / min(self.band_hz[0], self.band_hz[1] - self.band_hz[0])

    def timing_s(self, station: Station, p_s: float, s_s: float) -> tuple[float, float, float]:
        """The window's start and end after the origin, and the largest shift either way."""
        own = station.weights
        period_s = (self.band_hz[0] * self.band_hz[1]) ** -0.5
        onset_s = own.p_s or p_s
        if self.name == "body":
            length_s = own.body_window_s or self.window_s
            first_s = onset_s - (0.4 * length_s if length_s else period_s)
            last_s = first_s + length_s if length_s else onset_s + min(s_s - p_s + period_s / 2, 4 * self.ring_s)
            shift_s = period_s / 4 if own.p_s else min(0.05 * p_s + period_s / 10, 0.4 * period_s)
        else:
            arrival_s = own.s_s or s_s + onset_s - p_s + own.shift_s
            length_s = own.window_s or self.window_s
            ringing_s = max(3 / (self.band_hz[1] - self.band_hz[0]), 1.5 / self.band_hz[0])
            first_s = arrival_s - (0.3 * length_s if length_s else self.ring_s / 2)
            last_s = first_s + length_s if length_s else arrival_s + 0.5 * s_s + ringing_s
            # Long waves average over more ground. Needless freedom would trade off against vertical dip slip.
            shift_s = min(0.15 * min((3 / period_s) ** 0.4, 1) * s_s + 0.3, 0.4 * period_s)
        return first_s, last_s, shift_s if self.max_shift_s is None else self.max_shift_s


def usual_band_hz(magnitude: float) -> tuple[float, float]:
    """The longest periods that such an event lifts above the noise at local distances."""
    return (0.25, 0.5) if magnitude < 3.2 else (0.05, 0.15) if magnitude < 4 else (0.02, 0.07)


@dataclass(frozen=True)
class Window:
    station: Station
    waves: Waves
    letter: str
    first_s: float
    samples: Floats
    shifts: int  # either way, in samples
    weight: float  # of its amplitude
    snr: float | None

    @property
    def label(self) -> str:
        return self.letter if self.waves.name == "surface" else f"P {self.letter}"

    @property
    def last_s(self) -> float:
        return self.first_s + len(self.samples) / self.waves.rate_hz

    @property
    def taper(self) -> Floats:
        taper_ends(taper := np.ones(len(self.samples)), len(taper) // 10)
        return taper

    @property
    def size(self) -> float:
        return self.weight * float(np.linalg.norm(self.samples * self.taper) / self.waves.rate_hz**0.5)


def cut_station(
    station: Station, origin: float, waves: Waves, arrivals_s: tuple[float, float], min_snr: float
) -> Iterator[Window | LeftOut]:
    first_s, last_s, shift_s = waves.timing_s(station, *arrivals_s)
    rate_hz = waves.rate_hz
    if shift_s * rate_hz > MOST_SHIFTS:
        raise UsageError(f"a shift of {shift_s:g} s is many periods of {waves.band_hz[1]:g} Hz; allow less")
    onset_s = station.weights.p_s or arrivals_s[0]
    whole_s = max(round(1 / rate_hz), 1)
    start_s = whole_s * math.floor((min(first_s, onset_s) - 20 - 6 * waves.ring_s) / whole_s)
    length_s = whole_s * math.ceil((last_s + waves.ring_s - start_s) / whole_s)
    motion = Motion(
        station.components, origin + start_s, length_s, rate_hz, taper_s=min(waves.ring_s, 10 + waves.ring_s / 5)
    )
    first, last, onset = (round((one - start_s) * rate_hz) for one in (first_s, last_s, onset_s))
    for (name, letter), weight in zip(WINDOWS, station.weights.weights, strict=True):
        if name != waves.name or not weight:
            continue
        try:
            letters = motion.letters_for(letter)
            if motion.native_rate_hz(letters) < 2.5 * waves.band_hz[1]:
                raise UnusableError("low_rate", f"it is sampled too slowly for {waves.band_hz[1]:g} Hz")
            # Simulated records may be zero, and so flat, until just after P.
            start, stop = motion.unbroken(
                letters, onset_s + min(0.1 * onset_s, waves.ring_s / 4) - start_s, last_s - start_s
            )
            if stop - first < 0.5 * (last - first):
                raise UnusableError("too_short", f"it ends {start_s + stop / rate_hz:.0f} s after the origin")
            heard = {}
            for own in {letter, *letters}:
                filtered = _filtered(motion.towards(own, station.back_azimuth), (start, onset, stop), station, waves)
                samples = filtered[first : min(last, stop)]
                noise = filtered[start + round(0.7 * waves.ring_s * rate_hz) : max(onset - 2, 0)]
                heard[own] = samples, _snr(samples, noise) if len(noise) >= 0.6 * waves.ring_s * rate_hz else None
            _require_alive({own: heard[own] for own in letters})
            samples, snr = heard[letter]
            if snr is not None and snr < min_snr:
                raise UnusableError("low_snr", f"it is only {snr:.1f} times the noise, as if dead or noisy")
            scale = weight**0.5 * (max(station.distance_km, 1) / 100) ** waves.distance_power
            yield Window(
                station, waves, letter, start_s + first / rate_hz, samples, round(shift_s * rate_hz), scale, snr
            )
        except UnusableError as why:
            yield LeftOut(station.name, letter if name == "surface" else f"P {letter}", why.status, why.reason)


def _require_alive(heard: dict[str, tuple[Floats, float | None]]) -> None:
    """Once they are rotated, a live horizontal would hide a dead one."""
    largest = max(np.abs(samples).max() for samples, _ in heard.values())
    for letter, (samples, snr) in heard.items():
        if np.abs(samples).max() < largest * (0.2 if snr is not None and snr < 2 else 0.01):
            raise UnusableError("flat", f"{letter} shows next to nothing of the event, as if dead")


def _filtered(motion: Floats, places: tuple[int, int, int], station: Station, waves: Waves) -> Floats:
    start, onset, stop = places
    quiet = motion[start:onset][: max(onset - start - 2, 0)]
    prepared = np.zeros(len(motion))
    prepared[start:stop] = (motion[start:stop] - (quiet.mean() if len(quiet) else motion[start])) * station.to_si
    taper_ends(prepared[start:stop], min(len(quiet) // 2, round(waves.ring_s * waves.rate_hz), (stop - start) // 20))
    return band_passed(prepared, waves.rate_hz, waves.band_hz, waves.derivative - station.derivative)


def _snr(samples: Floats, noise: Floats) -> float:
    """Of peak to twice the rms, which is about the noise's own peak."""
    return float(min(np.abs(samples).max() / (2 * np.sqrt(np.square(noise).mean()) + 1e-300), 1e6))


def balanced(windows: Sequence[Window], body_weight: float) -> tuple[list[Window], list[LeftOut]]:
    """Without windows whose gain must be wrong. Body waves then hold `body_weight` times the surface waves' energy."""

    def amplitude(one: Window) -> float:
        return float(np.abs(one.samples).max() * max(one.station.distance_km, 5) ** max(one.waves.distance_power, 1))

    kept = []
    left_out = []
    for window in windows:
        peers = [
            amplitude(one) for one in windows if one.waves == window.waves and one.station.name != window.station.name
        ]
        ratio = amplitude(window) / median(peers) if len(peers) >= 4 else 1
        if ratio < _FAINTEST or (ratio > _OUTLIER and amplitude(window) > 3 * np.percentile(peers, 85)):
            reason = f"it is {ratio:.2g} times as large as the others; check its gain"
            left_out.append(LeftOut(window.station.name, window.label, "outlier", reason))
        else:
            kept.append(window)
    body, surface = (math.hypot(*(one.size for one in kept if one.waves.name == name)) for name in ("body", "surface"))
    factor = body_weight**0.5 * surface / body if body and surface else 1
    return [replace(one, weight=one.weight * factor) if one.waves.name == "body" else one for one in kept], left_out
