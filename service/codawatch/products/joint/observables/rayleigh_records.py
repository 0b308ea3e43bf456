"""One earthquake's Rayleigh wave at each sensor: by period, its phase velocity and H/V, or why not."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from codawatch.config import Volcano
from codawatch.config.products.joint import Rayleigh
from codawatch.digests import digest
from codawatch.earthquakes.motion import Component, Motion
from codawatch.earthquakes.queries.event_records import EventRecord, Measured, RecordKey
from codawatch.earthquakes.selection import Site, UnusableError
from codawatch.earthquakes.sensors import Sensor, WaveformParts
from codawatch.earthquakes.travel_times import first_arrivals
from codawatch.earthquakes.windows import Windows
from codawatch.formats.catalogs import Event
from codawatch.products.joint.observables.receiver_records import is_within
from codawatch.science.arrays import Floats
from codawatch.science.geography import KM_A_DEGREE, azimuth_degrees, geodesic_km
from codawatch.science.signal.filters import taper_ends

if TYPE_CHECKING:
    from codawatch.science.joint.wavefronts import StationRecord

_RATE_HZ = 0.5
_NOISE_S = 700.0  # read before the P wave
_AFTER_S = 400.0  # read after the train of surface waves
_TAPER_S = 100.0
# The group velocities between which the train arrives.
_SLOWEST_KM_S = 2.7
_FASTEST_KM_S = 4.3
_HARMLESS_MAGNITUDES = 0.5  # an event that is smaller by more than this does not disturb another


class _Span(NamedTuple):
    """A stretch of time, in seconds after an event's origin."""

    first_s: float
    last_s: float


class _Recording(NamedTuple):
    """One sensor's ground motion. Times are after the origin."""

    motion: Floats  # up, and north and east if they are sound; zero where there is no data
    noise: _Span
    end_s: float  # of the data


@dataclass(frozen=True)
class RayleighMethod:
    """
    The `EventMethod` that follows a Rayleigh wave across the array.

    A record's samples are the fields of `wavefronts.Arrival`, for each period in turn.
    """

    volcano: Volcano
    settings: Rayleigh
    label = "Rayleigh waves"
    span_s = 7800

    @property
    def key(self) -> RecordKey:
        method = digest(self.label, self.settings.model_dump(), self.volcano.noise.remove_response)
        return RecordKey(self.volcano.name, method)

    def is_candidate(self, event: Event, sensors: Sequence[Sensor]) -> bool:
        return is_within(self.settings, event, sensors)

    def assumed_at(self, sensor: Sensor) -> None:
        return None

    def windows(self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor]) -> Windows:
        """Return the time to read, which is the same for every channel. There is none if another event disturbs it."""
        try:
            span = _array_span(event, others, sensors)
        except UnusableError:
            return {}
        window = (event.time + span.first_s, event.time + span.last_s)
        windows: dict[str, tuple[float, float]] = {}
        for sensor in sensors:
            if sensor.site:
                windows |= dict.fromkeys(sensor.epochs, window)
        return windows

    def records(
        self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor], parts: WaveformParts, notes: list[str]
    ) -> list[EventRecord]:
        """Return a record for each sensor. Those with usable data are measured together, as one wavefront."""
        windows = self.windows(event, others, sensors)
        centre = _sites(sensors)[0]  # any site will do as the origin of the map
        measured: dict[str, Measured] = {}
        usable: dict[str, StationRecord] = {}
        for sensor in sensors:
            try:
                site = sensor.required_site
                span = _array_span(event, others, sensors)
                components = sensor.components(windows, event.time, parts, notes)
                recording = self._recording(components, event, site, span)
            except UnusableError as why:
                measured[sensor.name] = Measured(wavefield="Z", band="", status=why.status, reason=why.reason)
                continue
            usable[sensor.name] = _placed(recording, site, centre, event)
        if usable:
            measured |= self._tracked(usable, span.first_s)
        return [sensor.record_of(event, measured[sensor.name]) for sensor in sensors]

    def _tracked(self, records: Mapping[str, "StationRecord"], start_s: float) -> dict[str, Measured]:
        """Follow the wavefront at each period, and return what each sensor gave, by its name."""
        from codawatch.science.joint.wavefronts import FrontTracker  # parts of SciPy that are slow to import

        settings = self.settings
        tracker = FrontTracker(
            records=list(records.values()),
            start_s=start_s,
            rate_hz=_RATE_HZ,
            min_snr=settings.min_snr,
            min_stations=settings.min_stations,
            min_aperture=settings.min_aperture_wavelengths,
        )
        by_period = tracker.measure(list(settings.periods_s))
        measured = {}
        for index, name in enumerate(records):
            samples = np.array([astuple(arrivals[index]) for arrivals in by_period], np.float32).ravel()
            measured[name] = Measured(wavefield="Z", band="", status="ok", reason="", samples=samples)
        return measured

    def _recording(self, components: Mapping[str, Component], event: Event, site: Site, span: _Span) -> _Recording:
        """Take the unbroken data around the train of surface waves. Raises `UnusableError` if it will not do."""
        if self.volcano.noise.remove_response and any(map(_lacks_response, components.values())):
            raise UnusableError("no_response", "phases cannot be compared without the instrument's response")
        duration_s = span.last_s - span.first_s
        motion = Motion(components, event.time + span.first_s, duration_s, _RATE_HZ, taper_s=_TAPER_S)
        degrees = site.degrees_to(event)
        train = _train(degrees, degrees)
        train_s = (train.first_s - span.first_s, train.last_s - span.first_s)  # after the start of the motion
        start, stop = motion.unbroken(motion.letters_for("Z"), *train_s)
        waves = [motion.towards("Z", None), *_north_and_east(motion, train_s, start, stop)]

        tapered = np.zeros((len(waves), len(waves[0])))
        for row, wave in zip(tapered, waves, strict=True):
            row[start:stop] = wave[start:stop] - wave[start:stop].mean()
            taper_ends(row[start:stop], min(round(_TAPER_S * _RATE_HZ), (stop - start) // 4))

        # The noise window keeps clear of P, whose energy the narrow filters spread backwards.
        noise = _Span(span.first_s + start / _RATE_HZ + _TAPER_S, span.first_s + _NOISE_S - 1.5 * _TAPER_S)
        if noise.last_s - noise.first_s < _TAPER_S:
            raise UnusableError("too_short", "there is too little data before the P wave to measure the noise")
        return _Recording(tapered, noise, end_s=span.first_s + stop / _RATE_HZ)


def _lacks_response(component: Component) -> bool:
    return bool(component.records) and not (component.epoch and component.epoch.response)


def _north_and_east(motion: Motion, train_s: tuple[float, float], start: int, stop: int) -> list[Floats]:
    """Return the horizontals if they are sound, and unbroken about as long as the vertical, from `start` to `stop`."""
    try:
        horizontal_start, horizontal_stop = motion.unbroken(motion.letters_for("R"), *train_s)
        if max(abs(horizontal_start - start), abs(horizontal_stop - stop)) >= _TAPER_S * _RATE_HZ:
            return []
        return [motion.towards("R", 180), motion.towards("T", 180)]  # from the south, these are north and east
    except UnusableError:
        return []  # the vertical still gives the phase


def _sites(sensors: Sequence[Sensor]) -> list[Site]:
    return [sensor.site for sensor in sensors if sensor.site]


def _train(nearest_degrees: float, furthest_degrees: float) -> _Span:
    """Return the time in which the surface waves pass a range of distances."""
    return _Span(nearest_degrees * KM_A_DEGREE / _FASTEST_KM_S, furthest_degrees * KM_A_DEGREE / _SLOWEST_KM_S)


def _array_span(event: Event, others: Sequence[Event], sensors: Sequence[Sensor]) -> _Span:
    """
    Return the time that the whole array needs, from the noise before P until after the surface waves.

    Raises `UnusableError` if those of another event come at the same time.
    """
    sites = _sites(sensors)
    degrees = [site.degrees_to(event) for site in sites]
    train = _train(min(degrees), max(degrees))
    for other in others:
        if other.id != event.id and _disturbs(other, event, train, sites[0]):
            raise UnusableError("overlap", f"the surface waves of event {other.id} come at the same time")
    p_wave = first_arrivals(event.depth_km or 0, min(degrees)).p
    return _Span(p_wave.time_s - _NOISE_S, train.last_s + _AFTER_S)


def _disturbs(other: Event, event: Event, train: _Span, site: Site) -> bool:
    """Tell whether another event is large enough to matter, and its surface waves reach a site during the train."""
    if (other.magnitude or 0) < (event.magnitude or 0) - _HARMLESS_MAGNITUDES:
        return False
    degrees = site.degrees_to(other)
    other_train = _train(degrees, degrees)
    # The train's times, counted from the other event's origin.
    first_s = train.first_s + event.time - other.time
    last_s = train.last_s + event.time - other.time
    return other_train.first_s < last_s and first_s < other_train.last_s


def _placed(recording: _Recording, site: Site, centre: Site, event: Event) -> "StationRecord":
    """Add to a recording where its sensor lies, from the origin of the array's map and from the event."""
    from codawatch.science.joint.wavefronts import StationRecord

    offset_km = geodesic_km(centre.latitude, centre.longitude, site.latitude, site.longitude)
    return StationRecord(
        motion=recording.motion,
        place_km=offset_km * _heading(centre, site.latitude, site.longitude),
        distance_km=geodesic_km(site.latitude, site.longitude, event.latitude, event.longitude),
        heading=-_heading(site, event.latitude, event.longitude),
        noise_s=recording.noise,
        end_s=recording.end_s,
    )


def _heading(site: Site, latitude: float, longitude: float) -> complex:
    """Return the direction from a site towards a place, as east + i north, of unit length."""
    azimuth = math.radians(azimuth_degrees(site.latitude, site.longitude, latitude, longitude))
    return 1j * cmath.exp(-1j * azimuth)
