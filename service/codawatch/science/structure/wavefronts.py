"""One earthquake's Rayleigh wave across an array: phase velocity and direction from its phase front, and H/V."""

from dataclasses import dataclass
from enum import IntEnum
from itertools import combinations

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from codawatch.science.arrays import Booleans, Complexes, Floats
from codawatch.science.structure.voices import Voices

GROUP_KM_S = (2.5, 4.3)
PHASE_KM_S = (2.0, 5.5)
_ALPHA = 60.0
_SIGMA_PERIODS = np.sqrt(2 * _ALPHA) / (2 * np.pi)  # of the time window that the filter amounts to
_MOST_SPACING = 2.0  # wavelengths to the nearest neighbour, beyond which the cycle is a guess
_MOST_TURN_DEGREES = 40.0
_MOST_SKEW_DEGREES = 30.0
_SLOWEST_GROUP = (20, 40, 70), (2.8, 3.3, 3.6)  # periods in s, and km/s along a continental path
_MOST_DRIFT = 0.3  # of H/V across the pulse
_ONE_TRAIN_KM = 500.0
_NEIGHBOURS = 12  # that a station's front is fitted to, or all within half a wavelength
_UNEVENNESS, _TOLERANCES = 0.05, (0.01, 0.1)  # of travel time; and in cycles
_ONE_SITE = 0.001  # wavelengths


class Verdict(IntEnum):
    """They are stored as numbers."""

    ok = 0
    low_snr = 1
    too_short = 2
    no_arrival = 3
    few_stations = 4
    small_aperture = 5
    too_sparse = 6
    no_front = 7
    no_component = 8
    not_elliptical = 9


@dataclass(frozen=True)
class Record:
    """Up, and perhaps north and east, from a common start. They are zero where there is no data."""

    motion: Floats
    place_km: complex  # east + i north, within the array
    distance_km: float
    heading: complex  # of unit length, along the great circle away from the event
    noise_s: tuple[float, float]  # after the origin, and before the P wave
    end_s: float


@dataclass
class Arrival:
    snr: float = np.nan
    phase_km_s: float = np.nan
    turn_degrees: float = np.nan  # clockwise from the great circle
    hv: float = np.nan
    phase_verdict: float = Verdict.ok
    hv_verdict: float = Verdict.ok


@dataclass(frozen=True)
class Tracker:
    records: list[Record]
    start_s: float
    rate_hz: float
    min_snr: float
    min_stations: int
    min_aperture: float  # in wavelengths, across the array's narrower side

    def measure(self, periods_s: list[float]) -> list[list[Arrival]]:
        """By period and record."""
        voices = [Voices.of(one.motion, self.rate_hz) for one in self.records]
        # With a sloping spectrum, each filter would hear another period than its own.
        spectra = np.abs([one.spectra[0] for one in voices]) + 1e-300
        mean = np.mean(spectra / np.linalg.norm(spectra, axis=1, keepdims=True), axis=0)
        level = gaussian_filter1d(mean, max(0.001 / fft.rfftfreq(voices[0].size, 1 / self.rate_hz)[1], 1))
        flat = [one.with_spectra(one.spectra / np.maximum(level, 1e-3 * level.max()), _ALPHA) for one in voices]
        return [self._at(period_s, flat) for period_s in periods_s]

    def _at(self, period_s: float, voices: list[Voices]) -> list[Arrival]:
        envelopes = [one.envelope(1 / period_s) for one in voices]
        # In a record that ends early, the strongest thing may be some other wave.
        slowest_km_s = np.interp(period_s, *_SLOWEST_GROUP)
        margin_s = 2 * _SIGMA_PERIODS * period_s
        is_whole = np.array([one.distance_km / slowest_km_s + margin_s <= one.end_s for one in self.records])
        slownesses = self._group_slownesses(envelopes, is_whole)
        arrivals = [Arrival() for _ in voices]
        heard: dict[int, Complexes] = {}
        noises = {}
        for n, (record, (times_s, envelope)) in enumerate(zip(self.records, envelopes, strict=True)):
            time_s = record.distance_km * slownesses[n] - self.start_s
            is_noise = (times_s >= record.noise_s[0] - self.start_s) & (times_s <= record.noise_s[1] - self.start_s)
            if not is_whole[n] or time_s + self.start_s + margin_s > record.end_s or not is_noise.any():
                verdict = Verdict.too_short
            elif np.isnan(time_s):
                verdict = Verdict.no_arrival
            else:
                value = voices[n].at(1 / period_s, time_s)[0] * np.exp(-2j * np.pi * time_s / period_s)
                noises[n] = np.sqrt(np.square(envelope[:, is_noise]).mean(axis=1) / 2) + 1e-300
                arrivals[n].snr = min(abs(value[0]) / noises[n][0], 1e6)
                verdict = Verdict.ok if arrivals[n].snr >= self.min_snr else Verdict.low_snr
                heard |= {} if verdict else {n: value}
            arrivals[n].phase_verdict = arrivals[n].hv_verdict = verdict
        self._track_front(period_s, heard, arrivals)
        for n, value in heard.items():
            time_s = self.records[n].distance_km * slownesses[n] - self.start_s
            beside = np.array([voices[n].at(1 / period_s, time_s + side * margin_s / 2)[0] for side in (-1, 1)])
            self._add_ellipticity(arrivals[n], self.records[n].heading, np.vstack([value, beside]).T, noises[n])
        return arrivals

    def _group_slownesses(self, envelopes: list[tuple[Floats, Floats]], is_whole: Booleans) -> Floats:
        """Neighbours share one, so that they are measured on the same part of the train."""
        slownesses = np.linspace(1 / GROUP_KM_S[1], 1 / GROUP_KM_S[0], 400)
        rows = np.array(
            [
                np.interp(one.distance_km * slownesses - self.start_s, times_s, envelope[0])
                for one, (times_s, envelope) in zip(self.records, envelopes, strict=True)
            ]
        )
        places = np.array([one.place_km for one in self.records])
        near = np.abs(places[:, None] - places) < _ONE_TRAIN_KM
        rows /= rows.max(axis=1, keepdims=True) + 1e-300
        best = ((near & is_whole) @ rows).argmax(axis=1)
        is_clear = (best > 0) & (best < len(slownesses) - 1) & (rows[np.arange(len(rows)), best] > 0.5)
        return np.where(is_clear, slownesses[best], np.nan)

    def _track_front(self, period_s: float, heard: dict[int, Complexes], arrivals: list[Arrival]) -> None:
        """The eikonal equation: the gradient of the phase's travel time is the slowness, and points along the ray."""
        used = list(heard)
        usual_km_s = float(np.interp(period_s, (10, 25, 50, 100, 200), (3.1, 3.5, 3.85, 4.05, 4.5)))
        wavelength_km = usual_km_s * period_s
        places = np.array([self.records[n].place_km for n in used], complex) / wavelength_km
        cycles = np.array(
            [-np.angle(heard[n][0]) / (2 * np.pi) - self.records[n].distance_km / wavelength_km for n in used]
        )
        noise = 1 / (2 * np.pi * np.array([arrivals[n].snr for n in used]))
        for at, n in enumerate(used):
            near = np.argsort(np.abs(places - places[at]), kind="stable")
            near = near[: max(_NEIGHBOURS, self.min_stations, int((np.abs(places - places[at]) < 0.5).sum()))]
            arrivals[n].phase_verdict = self._layout_verdict(places[near]) or Verdict.no_front
            if arrivals[n].phase_verdict != Verdict.no_front:
                continue
            slope, agrees = _local_plane(places[near] - places[at], cycles[near] - cycles[at], noise[near])
            slowness = (self.records[n].heading + slope) / usual_km_s
            turn = -float(np.angle(slowness / self.records[n].heading, deg=True))
            is_front = (
                agrees[near == at].all() and agrees.mean() > 0.6 and not self._layout_verdict(places[near][agrees])
            )
            if is_front and PHASE_KM_S[0] < 1 / abs(slowness) < PHASE_KM_S[1] and abs(turn) <= _MOST_TURN_DEGREES:
                arrivals[n].phase_km_s = 1 / abs(slowness)
                arrivals[n].turn_degrees = turn
                arrivals[n].phase_verdict = Verdict.ok

    def _layout_verdict(self, places: Complexes) -> Verdict:
        """Of places in wavelengths."""
        apart = np.abs(places[:, None] - places)
        if (~np.tril(apart < _ONE_SITE, -1).any(axis=1)).sum() < self.min_stations:
            return Verdict.few_stations
        widths = np.ptp((places[:, None] * np.exp(1j * np.radians(np.arange(0, 180, 5)))).real, axis=0)
        if widths.min() < self.min_aperture:
            return Verdict.small_aperture
        nearest = np.where(apart < _ONE_SITE, np.inf, apart).min(axis=1)
        return Verdict.too_sparse if np.median(nearest) > _MOST_SPACING else Verdict.ok

    def _add_ellipticity(self, arrival: Arrival, heading: complex, motion: Complexes, noise: Floats) -> None:
        """
        The horizontal motion along the ray that is a quarter cycle ahead of the vertical, over the vertical.

        `motion` is by component, and at the peak, before it and after it. Where no front was tracked, the
        direction is that of this motion itself.
        """
        if len(motion) < 3:
            arrival.hv_verdict = Verdict.no_component
            return
        north, east = motion[1:] / (1j * motion[0])
        if np.isnan(turn := arrival.turn_degrees):
            turn = -float(np.angle(complex(east[0].real, north[0].real) / heading, deg=True))
        ray = heading * np.exp(-1j * np.radians(turn))
        ratio, *beside = east * ray.real + north * ray.imag
        is_steady = np.abs(np.array(beside) / ratio - 1).max() <= _MOST_DRIFT  # else two waves interfere
        if abs(turn) > _MOST_TURN_DEGREES or abs(np.angle(ratio, deg=True)) > _MOST_SKEW_DEGREES or not is_steady:
            arrival.hv_verdict = Verdict.not_elliptical
        elif abs(ratio * motion[0, 0]) < self.min_snr * np.hypot(noise[2] * ray.real, noise[1] * ray.imag):
            arrival.hv_verdict = Verdict.low_snr
        else:
            arrival.hv = float(ratio.real)
            arrival.turn_degrees = turn


def _local_plane(places: Complexes, cycles: Floats, noise: Floats) -> tuple[complex, Booleans]:
    """
    The gradient of the plane that most stations agree with, but for whole cycles, and which do. The nearest come first.

    Planes through each three are tried, since a bad clock or polarity at the array's edge would tilt a plain fit.
    """
    design = np.stack([np.ones(len(places)), places.real, places.imag], axis=1)
    tolerance = np.clip(np.hypot(3 * noise, _UNEVENNESS * np.median(np.abs(places))), *_TOLERANCES)
    spread = np.unique(np.linspace(0, len(places) - 1, _NEIGHBOURS).round().astype(int))
    triples = np.array(list(combinations(spread, 3)))
    planes = (
        np.linalg.pinv(design[triples], 1e-6)
        @ (_wrapped(cycles[triples] - cycles[triples[:, :1]]) + cycles[triples[:, :1]])[..., None]
    )
    misses = _wrapped(cycles - (design @ planes)[..., 0])
    best = np.minimum((misses / tolerance) ** 2, 1).sum(axis=1).argmin()
    whole = design @ planes[best, :, 0] + misses[best]
    agrees = np.abs(misses[best]) <= 1.5 * tolerance
    _, east, north = np.linalg.lstsq(design[agrees] / tolerance[agrees, None], whole[agrees] / tolerance[agrees])[0]
    return complex(east, north), agrees


def _wrapped(cycles: Floats) -> Floats:
    return np.asarray((cycles + 0.5) % 1 - 0.5)
