"""The first arrival at the surface of flat layers."""

from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats


class FirstArrival(NamedTuple):
    """A ray's travel time, and the direction in which it leaves the source."""

    time_s: float
    take_off_degrees: float  # from straight down


def first_arrival(top_km: Floats, speeds_km_s: Floats, depth_km: float, distance_km: float) -> FirstArrival:
    """
    Find the earliest of the direct wave and the head waves along deeper layers.

    >>> [round(value, 2) for value in first_arrival(np.array([0.0]), np.array([5.0]), 3, 4)]
    [1.0, 126.87]
    """
    thickness_km = np.diff(top_km, append=np.inf)
    above_km = np.clip(depth_km - top_km, 0, thickness_km)  # of each layer, above the source
    is_crossed = above_km > 0
    source_km_s = speeds_km_s[is_crossed][-1]
    arrivals = [_direct_wave(above_km[is_crossed], speeds_km_s[is_crossed], distance_km)]

    is_fastest_so_far = speeds_km_s > np.maximum.accumulate(np.r_[0, speeds_km_s[:-1]])
    for layer in np.flatnonzero((top_km >= depth_km) & is_fastest_so_far):
        p = 1 / speeds_km_s[layer]
        legs_km = 2 * thickness_km[:layer] - above_km[:layer]  # down from the source, and up to the surface
        vertical_slownesses = np.sqrt(speeds_km_s[:layer] ** -2 - p * p)
        critical_km = legs_km @ (p / vertical_slownesses)
        if critical_km <= distance_km:
            time_s = p * distance_km + legs_km @ vertical_slownesses
            arrivals.append(FirstArrival(float(time_s), float(np.degrees(np.arcsin(p * source_km_s)))))
    return min(arrivals)


def _direct_wave(legs_km: Floats, speeds_km_s: Floats, distance_km: float) -> FirstArrival:
    """Shoot the ray that goes up through these layers, by bisection on its ray parameter p."""
    low = 0.0
    high = 1 / speeds_km_s.max()
    for _ in range(45):
        p = (low + high) / 2
        vertical_slownesses = np.sqrt(speeds_km_s**-2 - p * p + 1e-30)
        if legs_km @ (p / vertical_slownesses) < distance_km:
            low = p
        else:
            high = p
    time_s = p * distance_km + legs_km @ vertical_slownesses
    from_up_degrees = np.degrees(np.arcsin(min(p * speeds_km_s[-1], 1)))
    return FirstArrival(float(time_s), float(180 - from_up_degrees))
