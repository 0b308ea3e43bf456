"""Which events suit a station, going by the catalogue alone."""

from collections.abc import Iterable
from typing import NamedTuple

from codawatch.config.images import Image
from codawatch.earthquakes.travel_times import Arrivals, first_arrivals
from codawatch.formats.catalogs import Event
from codawatch.science.geography import KM_A_DEGREE, azimuth_degrees, distance_km

TELESEISMIC_DEGREES = 30.0
LOCAL_DEGREES = 3.0
LEAD_S = 5.0  # of a window, before the onset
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


def why_too_small(image: Image, magnitude: float | None, distance_degrees: float) -> UnusableError | None:
    if magnitude is None:
        return UnusableError("no_magnitude", "the event has no magnitude")
    is_near = distance_degrees < TELESEISMIC_DEGREES
    key = "min_near_magnitude" if is_near and image.min_near_magnitude < image.min_magnitude else "min_magnitude"
    if magnitude < getattr(image, key):
        return UnusableError("too_small", f"magnitude {magnitude:g} is under {key} = {getattr(image, key):g}")
    return None


def require_steep(image: Image, ray: Ray) -> None:
    if (slowness := ray.arrivals.p.ray_parameter_s_km) >= image.max_ray_parameter_s_km:
        limit = f"max_ray_parameter_s_km = {image.max_ray_parameter_s_km:g}"
        raise UnusableError("not_steep", f"its ray parameter of {slowness:.4f} s/km is not under {limit}")


def window_of(image: Image, wavefield: str, ray: Ray) -> tuple[float, float]:
    """The onset after the origin, and the seconds from it to use. The S wave ends a P coda."""
    p, s, sh = ray.arrivals
    if wavefield != "SH":
        return p.time_s, min(image.window_s, s.time_s - p.time_s - LEAD_S)
    if sh is None:
        raise UnusableError("no_phase", "no SH wave crosses the core")
    return sh.time_s, min(image.window_s, sh.time_s - p.time_s)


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
