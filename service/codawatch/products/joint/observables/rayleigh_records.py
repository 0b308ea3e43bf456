"""One earthquake's Rayleigh wave at each sensor: by period, its phase velocity and H/V, or why not."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from codawatch.config import Volcano
from codawatch.config.joint import Rayleigh
from codawatch.digests import digest
from codawatch.earthquakes.motion import Component, Motion
from codawatch.earthquakes.queries.event_records import EventRecord, Key, Measured
from codawatch.earthquakes.selection import Site, UnusableError
from codawatch.earthquakes.sensors import Parts, Sensor
from codawatch.earthquakes.travel_times import first_arrivals
from codawatch.earthquakes.windows import Windows
from codawatch.formats.catalogs import Event
from codawatch.products.joint.observables.receiver_records import is_within
from codawatch.science.geography import KM_A_DEGREE, azimuth_degrees, geodesic_km
from codawatch.science.signal.filters import taper_ends

_RATE_HZ = 0.5
_NOISE_S = 700.0
_TAPER_S = 100.0
_AFTER_S = 400.0
_SLOWEST_KM_S, _FASTEST_KM_S = 2.7, 4.3  # of the train


def _heading(site: Site, latitude: float, longitude: float) -> complex:
    """East + i north, towards the place."""
    return 1j * cmath.exp(-1j * math.radians(azimuth_degrees(site.latitude, site.longitude, latitude, longitude)))


@dataclass(frozen=True)
class RayleighMethod:
    """A record's samples are the fields of `wavefronts.Arrival`, for each period in turn."""

    volcano: Volcano
    settings: Rayleigh
    label = "Rayleigh waves"
    span_s = 7800

    @property
    def key(self) -> Key:
        return Key(
            self.volcano.name, digest(self.label, self.settings.model_dump(), self.volcano.noise.remove_response)
        )

    def is_candidate(self, event: Event, sensors: Sequence[Sensor]) -> bool:
        return is_within(self.settings, event, sensors)

    def assumed_at(self, sensor: Sensor) -> None:
        return None

    def _span_s(self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor]) -> tuple[float, float]:
        """After the origin, for the whole array."""
        degrees = [one.site.degrees_to(event) for one in sensors if one.site]
        site = next(one.site for one in sensors if one.site)
        train_s = _train_s(min(degrees), max(degrees))
        for other in (
            one for one in others if one.id != event.id and (one.magnitude or 0) >= (event.magnitude or 0) - 0.5
        ):
            first_s, last_s = _train_s(site.degrees_to(other), site.degrees_to(other))
            if first_s < train_s[1] + event.time - other.time and train_s[0] + event.time - other.time < last_s:
                raise UnusableError("overlap", f"the surface waves of event {other.id} come at the same time")
        return first_arrivals(event.depth_km or 0, min(degrees)).p.time_s - _NOISE_S, train_s[1] + _AFTER_S

    def windows(self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor]) -> Windows:
        try:
            first_s, last_s = self._span_s(event, others, sensors)
        except UnusableError:
            return {}
        return {name: (event.time + first_s, event.time + last_s) for one in sensors if one.site for name in one.epochs}

    def records(
        self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor], parts: Parts, notes: list[str]
    ) -> list[EventRecord]:
        from codawatch.science.structure.wavefronts import Record, Tracker  # parts of SciPy that are slow to import

        settings = self.settings
        windows = self.windows(event, others, sensors)
        rows: dict[str, Measured] = {}
        centre = next(one.site for one in sensors if one.site)
        usable: dict[str, Record] = {}
        for sensor in sensors:
            try:
                site = sensor.required_site
                span_s = self._span_s(event, others, sensors)
                motion, noise_s, end_s = self._motion(
                    sensor.components(windows, event.time, parts, notes), event, site, span_s
                )
            except UnusableError as why:
                rows[sensor.name] = Measured("Z", "", why.status, why.reason)
                continue
            place_km = geodesic_km(*centre[:2], *site[:2]) * _heading(centre, *site[:2])
            distance_km = geodesic_km(*site[:2], event.latitude, event.longitude)
            heading = -_heading(site, event.latitude, event.longitude)
            usable[sensor.name] = Record(motion, place_km, distance_km, heading, noise_s, end_s)
        if usable:
            limits = settings.min_snr, settings.min_stations, settings.min_aperture_wavelengths
            by_period = Tracker(list(usable.values()), span_s[0], _RATE_HZ, *limits).measure(list(settings.periods_s))
            for name, *arrivals in zip(usable, *by_period, strict=True):
                rows[name] = Measured(
                    "Z", "", "ok", "", samples=np.array(list(map(astuple, arrivals)), np.float32).ravel()
                )
        return [sensor.record_of(event, rows[sensor.name]) for sensor in sensors]

    def _motion(
        self, components: Mapping[str, Component], event: Event, site: Site, span_s: tuple[float, float]
    ) -> tuple[np.ndarray, tuple[float, float], float]:
        """Up, and north and east if they are sound; the noise window; and when the data ends."""
        if self.volcano.noise.remove_response and any(
            one.records and not (one.epoch and one.epoch.response) for one in components.values()
        ):
            raise UnusableError("no_response", "phases cannot be compared without the instrument's response")
        motion = Motion(components, event.time + span_s[0], span_s[1] - span_s[0], _RATE_HZ, taper_s=_TAPER_S)
        train_s = [one - span_s[0] for one in _train_s(site.degrees_to(event), site.degrees_to(event))]
        start, stop = motion.unbroken(motion.letters_for("Z"), *train_s)
        waves = [motion.towards("Z", None)]
        try:
            if (
                abs(np.array(motion.unbroken(motion.letters_for("R"), *train_s)) - (start, stop)).max()
                < _TAPER_S * _RATE_HZ
            ):
                waves += [motion.towards(one, 180) for one in "RT"]  # from the south, these are north and east
        except UnusableError:
            pass  # the vertical still gives the phase
        rows = np.zeros((len(waves), len(waves[0])))
        for row, wave in zip(rows, waves, strict=True):
            row[start:stop] = wave[start:stop] - wave[start:stop].mean()
            taper_ends(row[start:stop], min(round(_TAPER_S * _RATE_HZ), (stop - start) // 4))
        # The noise window keeps clear of P, whose energy the narrow filters spread backwards.
        noise_s = span_s[0] + start / _RATE_HZ + _TAPER_S, span_s[0] + _NOISE_S - 1.5 * _TAPER_S
        if noise_s[1] - noise_s[0] < _TAPER_S:
            raise UnusableError("too_short", "there is too little data before the P wave to measure the noise")
        return rows, noise_s, span_s[0] + stop / _RATE_HZ


def _train_s(nearest_degrees: float, furthest_degrees: float) -> tuple[float, float]:
    return nearest_degrees * KM_A_DEGREE / _FASTEST_KM_S, furthest_degrees * KM_A_DEGREE / _SLOWEST_KM_S
