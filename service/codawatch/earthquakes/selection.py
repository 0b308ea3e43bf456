"""Which events suit a station, going by the catalogue alone."""

from collections.abc import Iterable
from typing import NamedTuple

from codawatch.earthquakes.travel_times import Arrivals, first_arrivals
from codawatch.formats.catalogs import Event
from codawatch.science.geography import KM_A_DEGREE, azimuth_degrees, distance_km

LOCAL_DEGREES = 3.0  # a nearer event is a local one
NEIGHBOUR_S = 2700  # every wave that is used or feared comes within this time of its origin
_S_TRAIN_S = 120  # how long another event's S wave goes on disturbing
_P_TRAIN_S = 30


class UnusableError(Exception):
    """One record cannot be used. `docs/images.md` lists the statuses."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(reason)
        self.status = status
        self.reason = reason


class Site(NamedTuple):
    """Where a sensor stands."""

    latitude: float
    longitude: float
    elevation_m: float

    def degrees_to(self, event: Event) -> float:
        """Return the epicentral distance of an event, in degrees."""
        return distance_km(self.latitude, self.longitude, event.latitude, event.longitude) / KM_A_DEGREE

    def back_azimuth_of(self, event: Event) -> float:
        """Return the direction in which an event lies from here, in degrees clockwise from north."""
        return azimuth_degrees(self.latitude, self.longitude, event.latitude, event.longitude)


class Ray(NamedTuple):
    """The path from an event to a sensor."""

    distance_degrees: float
    back_azimuth_degrees: float | None
    arrivals: Arrivals


def ray_to(site: Site, event: Event) -> Ray:
    """Return the path from an event to a site. Raises `UnusableError` if the event has no depth."""
    if event.depth_km is None:
        raise UnusableError("no_depth", "the event has no usable depth")
    distance = site.degrees_to(event)
    return Ray(distance, site.back_azimuth_of(event), first_arrivals(event.depth_km, distance))


def require_alone(event: Event, others: Iterable[Event], site: Site, start: float, end: float) -> None:
    """
    Raise `UnusableError` if the P or S wave of another event is at the site between `start` and `end`.

    A distant event matters if it is at most one magnitude smaller; a local one always does.
    """
    for other in others:
        distance = site.degrees_to(other)
        is_local = distance < LOCAL_DEGREES
        is_large = (other.magnitude or 0) >= (event.magnitude or 0) - 1
        if other.id == event.id or not (is_local or is_large):
            continue
        arrivals = first_arrivals(other.depth_km or 0, distance)
        for wave, arrival, lasts_s in (("S", arrivals.s, _S_TRAIN_S), ("P", arrivals.p, _P_TRAIN_S)):
            if start - lasts_s < other.time + arrival.time_s < end:
                status = "local_event" if is_local else "overlap"
                raise UnusableError(status, f"the {wave} wave of event {other.id} is in the window")
