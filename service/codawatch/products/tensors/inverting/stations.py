"""What is known of one earthquake and of each station that recorded it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from codawatch.earthquakes.motion import Component
from codawatch.earthquakes.sensors import Sensor, WaveformParts
from codawatch.earthquakes.windows import Windows
from codawatch.formats.catalogs import Event
from codawatch.products.tensors.inverting.cap_weights import StationWeights, names_station
from codawatch.science.geography import azimuth_degrees, geodesic_km

FURTHEST_KM = 1000.0  # flat layers do no further
_SLOWEST_KM_S = 1.8  # of surface waves


class LeftOut(NamedTuple):
    """A station, or one of its windows, that is not fitted, and why."""

    station: str
    component: str  # empty for all
    status: str
    reason: str


class Geometry(NamedTuple):
    """Where a station lies from the epicentre. Azimuths are in degrees, clockwise from north."""

    distance_km: float
    azimuth: float  # at the event, towards the station
    back_azimuth: float  # at the station, towards the event

    @classmethod
    def between(cls, epicentre: tuple[float, float], site: tuple[float, float]) -> "Geometry":
        """Work it out from two places, each a latitude and a longitude."""
        return cls(
            distance_km=geodesic_km(*site, *epicentre),
            azimuth=azimuth_degrees(*epicentre, *site),
            back_azimuth=azimuth_degrees(*site, *epicentre),
        )


@dataclass(frozen=True)
class Station:
    """One sensor's records of the earthquake, with its place and what a weight file says of it."""

    name: str  # of the sensor, such as XP.PLMK..HH
    components: Mapping[str, Component]  # by the channel's last letter
    distance_km: float
    azimuth: float  # from the event
    back_azimuth: float
    elevation_m: float = 0.0
    to_si: float = 1.0  # metres in the samples' unit of length
    derivative: int = 1  # 0 if the samples are displacement, 1 if velocity, and 2 if acceleration
    weights: StationWeights = field(default_factory=StationWeights)


@dataclass(frozen=True)
class Quake:
    """An earthquake as its catalogue or its files' headers give it, and the stations that recorded it."""

    name: str
    origin: float  # in seconds since 1970
    epicentre: tuple[float, float] | None  # latitude and longitude
    depth_km: float | None  # below sea level
    magnitude: float | None
    stations: list[Station]
    left_out: list[LeftOut]

    def weighted(self, weights: Mapping[str, StationWeights], *, keeps_others: bool = False) -> "Quake":
        """
        Return the earthquake with these weights on the stations that they name.

        Unless it `keeps_others`, stations that are not named are left out, as CAP does.
        """
        stations = []
        left_out = list(self.left_out)
        for station in self.stations:
            names = [name for name in weights if names_station(name, station.name)]
            if names:
                stations.append(replace(station, weights=weights[names[0]]))
            elif keeps_others:
                stations.append(station)
            else:
                left_out.append(LeftOut(station.name, "", "not_listed", "the weight file does not name it"))

        sensors = [station.name for station in self.stations] + [unused.station for unused in self.left_out]
        for name in weights:
            if not any(names_station(name, sensor) for sensor in sensors):
                left_out.append(LeftOut(name, "", "no_data", "it is named, but has no records"))
        return replace(self, stations=stations, left_out=left_out)


def windows_of(event: Event, sensors: Sequence[Sensor], longest_s: float) -> Windows:
    """
    Return the times to read of each channel: from the noise before the origin to the slowest surface waves.

    `longest_s` is the longest period, or a third of a window. A sensor that has no place, or is too far, has none.
    """
    windows: dict[str, tuple[float, float]] = {}
    for sensor in sensors:
        site = sensor.site
        if site is None:
            continue
        distance_km = geodesic_km(site.latitude, site.longitude, event.latitude, event.longitude)
        if distance_km <= FURTHEST_KM:
            margin_s = 30 + min(distance_km, 50)
            after_s = margin_s + distance_km / _SLOWEST_KM_S + (event.depth_km or 0) / _SLOWEST_KM_S + 5 * longest_s
            for channel in sensor.epochs:
                windows[channel] = (event.time - 30 - 6 * longest_s, event.time + after_s)
    return windows


def quake_of(
    event: Event, sensors: Sequence[Sensor], windows: Windows, parts: WaveformParts, notes: list[str]
) -> Quake:
    """
    Read an earthquake's raw records. What cannot be read is added to `notes`.

    Of a station's sensors, that with most components is used, and a seismometer before others.
    """
    epicentre = (event.latitude, event.longitude)
    stations: dict[str, Station] = {}  # by NET.STA
    left_out = []
    for sensor in sorted(sensors, key=_seismometers_first):
        site = sensor.site
        if site is None:
            left_out.append(LeftOut(sensor.name, "", "no_metadata", "the inventory does not have it"))
            continue
        if not any(channel in windows for channel in sensor.epochs):
            left_out.append(LeftOut(sensor.name, "", "too_far", f"it is over {FURTHEST_KM:g} km away"))
            continue

        components = {}
        for letter, component in sensor.components(windows, event.time, parts, notes).items():
            if not component.records:
                continue
            if problem := _response_problem(component):
                left_out.append(LeftOut(sensor.name, letter, "no_response", f"{letter} {problem}"))
            else:
                components[letter] = component

        code = sensor.name.rsplit(".", 2)[0]
        if code not in stations or len(components) > len(stations[code].components):
            distance_km, azimuth, back_azimuth = Geometry.between(epicentre, (site.latitude, site.longitude))
            stations[code] = Station(sensor.name, components, distance_km, azimuth, back_azimuth, site.elevation_m)
    return Quake(event.id, event.time, epicentre, event.depth_km, event.magnitude, list(stations.values()), left_out)


def _seismometers_first(sensor: Sensor) -> tuple[bool, bool, str]:
    """Order sensors by their SEED codes: high-gain seismometers first, and among those the broadband ones."""
    band_code = sensor.name[-2:-1]
    instrument_code = sensor.name[-1]
    return instrument_code != "H", band_code not in "HB", sensor.name


def _response_problem(component: Component) -> str | None:
    """Say why the component's counts cannot be turned into ground motion. None if they can."""
    epoch = component.epoch
    if epoch is None:
        return "has no metadata of that time"
    if epoch.response and epoch.response.is_motion:
        return None
    return epoch.response_problem or "has a response whose units are no ground motion"
