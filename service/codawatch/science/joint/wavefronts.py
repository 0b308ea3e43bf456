"""One earthquake's Rayleigh wave across an array: phase velocity and direction from its phase front, and H/V."""

from dataclasses import dataclass
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from codawatch.science.arrays import Booleans, Complexes, Floats
from codawatch.science.signal.voices import Voices

GROUP_KM_S = (2.5, 4.3)
PHASE_KM_S = (2.0, 5.5)
_ALPHA = 60.0
_SIGMA_PERIODS = np.sqrt(2 * _ALPHA) / (2 * np.pi)  # of the time window that the filter amounts to
_MOST_SPACING = 2.0  # wavelengths to the nearest neighbour, beyond which the cycle is a guess
_MOST_TURN_DEGREES = 40.0
_MOST_SKEW_DEGREES = 30.0
# Periods in s, and km/s along a continental path.
_SLOWEST_GROUP = (20, 40, 70), (2.8, 3.3, 3.6)
_USUAL_PHASE = (10, 25, 50, 100, 200), (3.1, 3.5, 3.85, 4.05, 4.5)
_MOST_DRIFT = 0.3  # of H/V across the pulse
_ONE_TRAIN_KM = 500.0  # stations that are nearer to each other share a group velocity
_NEIGHBOURS = 12  # that a station's front is fitted to, or all within half a wavelength
_UNEVENNESS = 0.05  # of travel time
_TOLERANCES = (0.01, 0.1)  # the least and the most, in cycles
_ONE_SITE = 0.001  # wavelengths


class Verdict(IntEnum):
    """Why a phase velocity or an H/V ratio was not measured. These are stored as numbers."""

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
class StationRecord:
    """One station's record of the earthquake. The records of an array have a common start."""

    motion: Floats  # up, and perhaps north and east; zero where there is no data
    place_km: complex  # east + i north, within the array
    distance_km: float
    heading: complex  # of unit length, along the great circle away from the event
    noise_s: tuple[float, float]  # after the origin, and before the P wave
    end_s: float  # of its data, after the origin


@dataclass
class Arrival:
    """What one station gives at one period. The fields are stored in this order, with NaN for what is missing."""

    snr: float = np.nan
    phase_km_s: float = np.nan
    turn_degrees: float = np.nan  # clockwise from the great circle
    hv: float = np.nan
    phase_verdict: float = Verdict.ok
    hv_verdict: float = Verdict.ok


class _Pulse(NamedTuple):
    """The wave at one station and period, with a value for each component."""

    time_s: float  # of its peak, after the records' start
    motion: Complexes  # at the peak, with its phase referred to the records' start
    noise: Floats  # rms


@dataclass(frozen=True)
class FrontTracker:
    """Measures one earthquake's Rayleigh wave at each station of an array."""

    records: list[StationRecord]
    start_s: float  # of the records, after the origin
    rate_hz: float
    min_snr: float
    min_stations: int
    min_aperture: float  # in wavelengths, across the array's narrower side

    def measure(self, periods_s: list[float]) -> list[list[Arrival]]:
        """Measure phase velocity, direction and H/V. The result has a list for each period, in the records' order."""
        voices = [Voices.of(record.motion, self.rate_hz) for record in self.records]
        # With a sloping spectrum, each filter would hear another period than its own.
        verticals = np.abs([station.spectra[0] for station in voices]) + 1e-300
        mean = np.mean(verticals / np.linalg.norm(verticals, axis=1, keepdims=True), axis=0)
        step_hz = voices[0].frequencies_hz[1]
        level = gaussian_filter1d(mean, max(0.001 / step_hz, 1))
        level = np.maximum(level, 1e-3 * level.max())
        flattened = [station.with_spectra(station.spectra / level, _ALPHA) for station in voices]
        return [self._at(period_s, flattened) for period_s in periods_s]

    def _at(self, period_s: float, voices: list[Voices]) -> list[Arrival]:
        arrivals, pulses = self._pick(period_s, voices)
        self._track_front(period_s, pulses, arrivals)
        sigma_s = _SIGMA_PERIODS * period_s
        for station, pulse in pulses.items():
            before, _ = voices[station].at(1 / period_s, pulse.time_s - sigma_s)
            after, _ = voices[station].at(1 / period_s, pulse.time_s + sigma_s)
            motion = np.vstack([pulse.motion, before, after]).T
            self._add_ellipticity(arrivals[station], self.records[station].heading, motion, pulse.noise)
        return arrivals

    def _pick(self, period_s: float, voices: list[Voices]) -> tuple[list[Arrival], dict[int, _Pulse]]:
        """Find the wave in each record. Returns each one's first verdict, and the pulses that are strong enough."""
        envelopes = [station.envelope(1 / period_s) for station in voices]
        # In a record that ends early, the strongest thing may be some other wave.
        slowest_km_s = np.interp(period_s, *_SLOWEST_GROUP)
        margin_s = 2 * _SIGMA_PERIODS * period_s
        is_whole = np.array([record.distance_km / slowest_km_s + margin_s <= record.end_s for record in self.records])
        slownesses = self._group_slownesses(envelopes, is_whole)
        arrivals = []
        pulses = {}
        for station, record in enumerate(self.records):
            times_s, envelope = envelopes[station]
            time_s = record.distance_km * slownesses[station] - self.start_s
            noise_from_s, noise_to_s = record.noise_s
            is_noise = (times_s >= noise_from_s - self.start_s) & (times_s <= noise_to_s - self.start_s)
            snr = np.nan
            if not is_whole[station] or time_s + self.start_s + margin_s > record.end_s or not is_noise.any():
                verdict = Verdict.too_short
            elif np.isnan(time_s):
                verdict = Verdict.no_arrival
            else:
                at_peak, _ = voices[station].at(1 / period_s, time_s)
                motion = at_peak * np.exp(-2j * np.pi * time_s / period_s)
                noise = np.sqrt(np.square(envelope[:, is_noise]).mean(axis=1) / 2) + 1e-300
                snr = min(abs(motion[0]) / noise[0], 1e6)
                verdict = Verdict.ok if snr >= self.min_snr else Verdict.low_snr
                if verdict == Verdict.ok:
                    pulses[station] = _Pulse(time_s, motion, noise)
            arrivals.append(Arrival(snr=snr, phase_verdict=verdict, hv_verdict=verdict))
        return arrivals, pulses

    def _group_slownesses(self, envelopes: list[tuple[Floats, Floats]], is_whole: Booleans) -> Floats:
        """
        Find the group slowness of the wave at each station, or NaN where it has no clear peak.

        Neighbours share one, so that they are measured on the same part of the train.
        """
        slownesses = np.linspace(1 / GROUP_KM_S[1], 1 / GROUP_KM_S[0], 400)
        rows = np.array(
            [
                np.interp(record.distance_km * slownesses - self.start_s, times_s, envelope[0])
                for record, (times_s, envelope) in zip(self.records, envelopes, strict=True)
            ]
        )
        places = np.array([record.place_km for record in self.records])
        near = np.abs(places[:, None] - places) < _ONE_TRAIN_KM
        rows /= rows.max(axis=1, keepdims=True) + 1e-300
        best = ((near & is_whole) @ rows).argmax(axis=1)
        is_clear = (best > 0) & (best < len(slownesses) - 1) & (rows[np.arange(len(rows)), best] > 0.5)
        return np.where(is_clear, slownesses[best], np.nan)

    def _track_front(self, period_s: float, pulses: dict[int, _Pulse], arrivals: list[Arrival]) -> None:
        """
        Fill in each arrival's phase velocity and direction, or its verdict, from the phases of its neighbours.

        By the eikonal equation, the gradient of the phase's travel time is the slowness, and points along the ray.
        """
        usual_km_s = float(np.interp(period_s, *_USUAL_PHASE))
        wavelength_km = usual_km_s * period_s
        records = [self.records[station] for station in pulses]
        places = np.array([record.place_km for record in records], complex) / wavelength_km
        # The vertical's phase delay, less that of a wave at the usual velocity along the great circle.
        delays = np.array([-np.angle(pulse.motion[0]) / (2 * np.pi) for pulse in pulses.values()])
        cycles = delays - np.array([record.distance_km for record in records]) / wavelength_km
        noise = 1 / (2 * np.pi * np.array([arrivals[station].snr for station in pulses]))
        for centre, station in enumerate(pulses):
            arrival = arrivals[station]
            apart = np.abs(places - places[centre])
            near = np.argsort(apart, kind="stable")[: max(_NEIGHBOURS, self.min_stations, int((apart < 0.5).sum()))]
            arrival.phase_verdict = self._layout_verdict(places[near])
            if arrival.phase_verdict != Verdict.ok:
                continue
            slope, agrees = _local_plane(places[near] - places[centre], cycles[near] - cycles[centre], noise[near])
            heading = records[centre].heading
            slowness = (heading + slope) / usual_km_s
            turn = -float(np.angle(slowness / heading, deg=True))
            is_front = (
                agrees[near == centre].all()
                and agrees.mean() > 0.6
                and self._layout_verdict(places[near][agrees]) == Verdict.ok
            )
            if is_front and PHASE_KM_S[0] < 1 / abs(slowness) < PHASE_KM_S[1] and abs(turn) <= _MOST_TURN_DEGREES:
                arrival.phase_km_s = 1 / abs(slowness)
                arrival.turn_degrees = turn
            else:
                arrival.phase_verdict = Verdict.no_front

    def _layout_verdict(self, places: Complexes) -> Verdict:
        """Say whether stations at these places, in wavelengths, are enough to show a front."""
        apart = np.abs(places[:, None] - places)
        repeats_a_site = np.tril(apart < _ONE_SITE, -1).any(axis=1)
        if (~repeats_a_site).sum() < self.min_stations:
            return Verdict.few_stations
        directions = np.exp(1j * np.radians(np.arange(0, 180, 5)))
        widths = np.ptp((places[:, None] * directions).real, axis=0)
        if widths.min() < self.min_aperture:
            return Verdict.small_aperture
        nearest = np.where(apart < _ONE_SITE, np.inf, apart).min(axis=1)
        return Verdict.too_sparse if np.median(nearest) > _MOST_SPACING else Verdict.ok

    def _add_ellipticity(self, arrival: Arrival, heading: complex, motion: Complexes, noise: Floats) -> None:
        """
        Fill in the arrival's H/V, or its verdict.

        H/V is the horizontal motion along the ray that is a quarter cycle ahead of the vertical, over the vertical.

        `motion` is by component, and at the peak, before it and after it. Where no front was tracked, the
        direction is that of this motion itself.
        """
        if len(motion) < 3:
            arrival.hv_verdict = Verdict.no_component
            return
        north, east = motion[1:] / (1j * motion[0])
        _, north_noise, east_noise = noise
        turn = arrival.turn_degrees
        if np.isnan(turn):
            turn = -float(np.angle(complex(east[0].real, north[0].real) / heading, deg=True))
        ray = heading * np.exp(-1j * np.radians(turn))
        ratio, *beside = east * ray.real + north * ray.imag
        is_steady = np.abs(np.array(beside) / ratio - 1).max() <= _MOST_DRIFT  # else two waves interfere
        if abs(turn) > _MOST_TURN_DEGREES or abs(np.angle(ratio, deg=True)) > _MOST_SKEW_DEGREES or not is_steady:
            arrival.hv_verdict = Verdict.not_elliptical
        elif abs(ratio * motion[0, 0]) < self.min_snr * np.hypot(east_noise * ray.real, north_noise * ray.imag):
            arrival.hv_verdict = Verdict.low_snr
        else:
            arrival.hv = float(ratio.real)
            arrival.turn_degrees = turn


def _local_plane(places: Complexes, cycles: Floats, noise: Floats) -> tuple[complex, Booleans]:
    """
    Fit the plane that most stations' phases agree with, but for whole cycles. The nearest stations come first.

    Returns its gradient, as east + i north, and which stations agree.

    Planes through each three are tried, since a bad clock or polarity at the array's edge would tilt a plain fit.
    """
    design = np.stack([np.ones(len(places)), places.real, places.imag], axis=1)
    tolerance = np.clip(np.hypot(3 * noise, _UNEVENNESS * np.median(np.abs(places))), *_TOLERANCES)
    spread = np.unique(np.linspace(0, len(places) - 1, _NEIGHBOURS).round().astype(int))
    triples = np.array(list(combinations(spread, 3)))
    anchors = cycles[triples[:, :1]]  # the other two of a triple are taken to be within half a cycle of its first
    unwrapped = _wrapped(cycles[triples] - anchors) + anchors
    planes = np.linalg.pinv(design[triples], 1e-6) @ unwrapped[..., None]
    misses = _wrapped(cycles - (design @ planes)[..., 0])
    best = np.minimum((misses / tolerance) ** 2, 1).sum(axis=1).argmin()
    whole = design @ planes[best, :, 0] + misses[best]
    agrees = np.abs(misses[best]) <= 1.5 * tolerance
    _, east, north = np.linalg.lstsq(design[agrees] / tolerance[agrees, None], whole[agrees] / tolerance[agrees])[0]
    return complex(east, north), agrees


def _wrapped(cycles: Floats) -> Floats:
    return np.asarray((cycles + 0.5) % 1 - 0.5)
