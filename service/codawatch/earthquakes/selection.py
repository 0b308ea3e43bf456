"""Which events suit a station, going by the catalogue alone."""

from collections.abc import Iterable
from typing import NamedTuple

from codawatch.earthquakes.travel_times import Arrivals, first_arrivals
from codawatch.formats.catalogs import Event
from codawatch.science.geography import KM_A_DEGREE, azimuth_degrees, distance_km

LOCAL_DEGREES = 3.0
NEIGHBOUR_S = 2700  # every wave that is used or feared comes within this time of its origin
_S_TRAIN_S = 120


class UnusableError(Exception):
    """One record cannot be used. `docs/images.md` lists the statuses."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(reason)
        self.status = status
        self.reason = reason


class Site(NamedTuple):
    latitude: float
    longitude: float
    elevation_m: float

    def degrees_to(self, event: Event) -> float:
        return distance_km(self.latitude, self.longitude, event.latitude, event.longitude) / KM_A_DEGREE


class Ray(NamedTuple):
    distance_degrees: float
    back_azimuth_degrees: float | None
    arrivals: Arrivals


def ray_to(site: Site, event: Event) -> Ray:
    if event.depth_km is None:
        raise UnusableError("no_depth", "the event has no usable depth")
    distance = site.degrees_to(event)
    back_azimuth = azimuth_degrees(site.latitude, site.longitude, event.latitude, event.longitude)
    return Ray(distance, back_azimuth, first_arrivals(event.depth_km, distance))


def require_alone(event: Event, others: Iterable[Event], site: Site, start: float, end: float) -> None:
    """A distant event matters if it is at most one magnitude smaller; a local one always."""
    for other in others:
        distance = site.degrees_to(other)
        is_local = distance < LOCAL_DEGREES
        if other.id == event.id or not (is_local or (other.magnitude or 0) >= (event.magnitude or 0) - 1):
            continue
        p, s, _ = first_arrivals(other.depth_km or 0, distance)
        for wave, arrival, lasts_s in (("S", s, _S_TRAIN_S), ("P", p, _S_TRAIN_S / 4)):
            if start - lasts_s < other.time + arrival.time_s < end:
                status = "local_event" if is_local else "overlap"
                raise UnusableError(status, f"the {wave} wave of event {other.id} is in the window")
