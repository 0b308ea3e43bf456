"""What is known of one earthquake and of each station that recorded it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from codawatch.earthquakes.motion import Component
from codawatch.earthquakes.sensors import Parts, Sensor
from codawatch.earthquakes.windows import Windows
from codawatch.formats.catalogs import Event
from codawatch.products.tensors.inverting.cap_weights import StationWeights, names_station
from codawatch.science.geography import azimuth_degrees, geodesic_km

FURTHEST_KM = 1000.0  # flat layers do no further


class LeftOut(NamedTuple):
    station: str
    component: str  # empty for all
    status: str
    reason: str


@dataclass(frozen=True)
class Station:
    name: str
    components: Mapping[str, Component]
    distance_km: float
    azimuth: float  # from the event
    back_azimuth: float
    elevation_m: float = 0.0
    to_si: float = 1.0
    derivative: int = 1  # of displacement, that its samples are
    weights: StationWeights = field(default_factory=StationWeights)


@dataclass(frozen=True)
class Quake:
    name: str
    origin: float
    epicentre: tuple[float, float] | None
    depth_km: float | None  # below sea level
    magnitude: float | None
    stations: list[Station]
    left_out: list[LeftOut]

    def weighted(self, weights: Mapping[str, StationWeights], *, keeps_others: bool = False) -> "Quake":
        """Unless it `keeps_others`, stations that are not named are left out, as CAP does."""
        stations = []
        left_out = list(self.left_out)
        for station in self.stations:
            own = next((one for name, one in weights.items() if names_station(name, station.name)), None)
            if own or keeps_others:
                stations.append(replace(station, weights=own or station.weights))
            else:
                left_out.append(LeftOut(station.name, "", "not_listed", "the weight file does not name it"))
        known = [*(one.name for one in self.stations), *(one.station for one in self.left_out)]
        absent = [name for name in weights if not any(names_station(name, one) for one in known)]
        left_out += [LeftOut(name, "", "no_data", "it is named, but has no records") for name in absent]
        return replace(self, stations=stations, left_out=left_out)


def windows_of(event: Event, sensors: Sequence[Sensor], longest_s: float) -> Windows:
    """For the slowest surface waves, and the noise before. `longest_s` is a period, or a third of a window."""
    found: dict[str, tuple[float, float]] = {}
    for sensor in sensors:
        if (
            sensor.site
            and (distance_km := geodesic_km(*sensor.site[:2], event.latitude, event.longitude)) <= FURTHEST_KM
        ):
            after_s = 30 + min(distance_km, 50) + distance_km / 1.8 + (event.depth_km or 0) / 1.8 + 5 * longest_s
            found |= dict.fromkeys(sensor.epochs, (event.time - 30 - 6 * longest_s, event.time + after_s))
    return found


def quake_of(event: Event, sensors: Sequence[Sensor], windows: Windows, parts: Parts, notes: list[str]) -> Quake:
    """From raw records. Of a station's sensors, that with most components is used, and a seismometer before others."""
    stations: dict[str, Station] = {}
    left_out = []
    for sensor in sorted(sensors, key=lambda one: (one.name[-1] != "H", one.name[-2:-1] not in "HB", one.name)):
        if (site := sensor.site) is None or not windows.keys() & sensor.epochs.keys():
            why = (
                ("too_far", f"it is over {FURTHEST_KM:g} km away")
                if site
                else ("no_metadata", "the inventory does not have it")
            )
            left_out.append(LeftOut(sensor.name, "", *why))
            continue
        components = {}
        for letter, one in sensor.components(windows, event.time, parts, notes).items():
            if one.records and one.epoch and one.epoch.response and one.epoch.response.is_motion:
                components[letter] = one
            elif one.records:
                problem = one.epoch and (
                    one.epoch.response_problem or "has a response whose units are no ground motion"
                )
                left_out.append(
                    LeftOut(sensor.name, letter, "no_response", f"{letter} {problem or 'has no metadata of that time'}")
                )
        places = (*site[:2], event.latitude, event.longitude)
        code = sensor.name.rsplit(".", 2)[0]
        geometry = geodesic_km(*places), azimuth_degrees(*places[2:], *places[:2]), azimuth_degrees(*places)
        if code not in stations or len(components) > len(stations[code].components):
            stations[code] = Station(sensor.name, components, *geometry, site.elevation_m)
    return Quake(
        event.id,
        event.time,
        (event.latitude, event.longitude),
        event.depth_km,
        event.magnitude,
        list(stations.values()),
        left_out,
    )
