"""Which events suit an image, and which part of each record it uses."""

from codawatch.config.products.images import Image
from codawatch.earthquakes.selection import Ray, UnusableError

TELESEISMIC_DEGREES = 30.0
FARTHEST_DEGREES = 180.0  # stands in where the distance is not known
LEAD_S = 5.0  # a window begins so long before the onset


def why_too_small(image: Image, magnitude: float | None, distance_degrees: float) -> UnusableError | None:
    """Return why an event is too small for the image at that distance, or None if it is large enough."""
    if magnitude is None:
        return UnusableError("no_magnitude", "the event has no magnitude")
    if distance_degrees < TELESEISMIC_DEGREES and image.min_near_magnitude < image.min_magnitude:
        setting = "min_near_magnitude"
        least = image.min_near_magnitude
    else:
        setting = "min_magnitude"
        least = image.min_magnitude
    if magnitude < least:
        return UnusableError("too_small", f"magnitude {magnitude:g} is under {setting} = {least:g}")
    return None


def require_large(image: Image, magnitude: float | None, distance_degrees: float) -> None:
    """Raise `UnusableError` if an event is too small for the image at that distance."""
    if why := why_too_small(image, magnitude, distance_degrees):
        raise why


def require_steep(image: Image, ray: Ray) -> None:
    """Raise `UnusableError` if the P wave arrives too far from the vertical."""
    slowness = ray.arrivals.p.ray_parameter_s_km
    if slowness >= image.max_ray_parameter_s_km:
        limit = f"max_ray_parameter_s_km = {image.max_ray_parameter_s_km:g}"
        raise UnusableError("not_steep", f"its ray parameter of {slowness:.4f} s/km is not under {limit}")


def window_of(image: Image, wavefield: str, ray: Ray) -> tuple[float, float]:
    """Return the seconds from the origin to a wavefield's onset, and how many after it to use. S ends a P coda."""
    p, s, sh = ray.arrivals
    if wavefield != "SH":
        return p.time_s, min(image.window_s, s.time_s - p.time_s - LEAD_S)
    if sh is None:
        raise UnusableError("no_phase", "no SH wave crosses the core")
    return sh.time_s, min(image.window_s, sh.time_s - p.time_s)
