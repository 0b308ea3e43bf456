"""From ground motion at the free surface to the waves that came up to it (Kennett 1991)."""

import math

from codawatch.science.arrays import Floats


def radial_and_transverse(north: Floats, east: Floats, back_azimuth_degrees: float) -> tuple[Floats, Floats]:
    """Rotate north and east to radial, which points away from the event, and transverse, clockwise from it."""
    sine = math.sin(math.radians(back_azimuth_degrees))
    cosine = math.cos(math.radians(back_azimuth_degrees))
    return -north * cosine - east * sine, north * sine - east * cosine


def p_and_sv(up: Floats, radial: Floats, p_s_km: float, vp_km_s: float, vs_km_s: float) -> tuple[Floats, Floats]:
    """
    Separate the upgoing P and SV waves from vertical and radial motion.

        P  = (1 - 2 b^2 p^2) / (2 a qa) Z + p b^2 / a R
        SV = (1 - 2 b^2 p^2) / (2 b qb) R - p b Z

    a and b are the surface's velocities, p the ray parameter, and q the vertical slownesses. SH is half of T.
    """
    common = 1 - 2 * (vs_km_s * p_s_km) ** 2
    cos_p = math.sqrt(max(1 - (vp_km_s * p_s_km) ** 2, 1e-6))
    cos_s = math.sqrt(max(1 - (vs_km_s * p_s_km) ** 2, 1e-6))
    p_wave = common / (2 * cos_p) * up + p_s_km * vs_km_s**2 / vp_km_s * radial
    sv_wave = common / (2 * cos_s) * radial - p_s_km * vs_km_s * up
    return p_wave, sv_wave
