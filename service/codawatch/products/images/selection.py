"""Which events suit an image, and which part of each record it uses."""

from codawatch.config.images import Image
from codawatch.earthquakes.selection import Ray, UnusableError

TELESEISMIC_DEGREES = 30.0
LEAD_S = 5.0  # of a window, before the onset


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
