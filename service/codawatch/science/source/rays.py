"""The first arrival at the surface of flat layers."""

from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats


class FirstArrival(NamedTuple):
    time_s: float
    take_off_degrees: float  # from straight down


def first_arrival(top_km: Floats, speeds_km_s: Floats, depth_km: float, distance_km: float) -> FirstArrival:
    """
    The direct wave, or a head wave along a deeper layer.

    >>> [round(one, 2) for one in first_arrival(np.array([0.0]), np.array([5.0]), 3, 4)]
    [1.0, 126.87]
    """
    thickness_km = np.diff(top_km, append=np.inf)
    above_km = np.clip(depth_km - top_km, 0, thickness_km)
    crossed = above_km > 0
    own_km_s = speeds_km_s[crossed][-1]
    speeds = speeds_km_s[crossed]
    legs_km = above_km[crossed]
    low = 0.0
    high = 1 / speeds.max()
    for _ in range(45):
        p = (low + high) / 2
        low, high = (p, high) if legs_km @ (p / np.sqrt(speeds**-2 - p * p + 1e-30)) < distance_km else (low, p)
    found = [
        (
            p * distance_km + legs_km @ np.sqrt(speeds**-2 - p * p + 1e-30),
            180 - np.degrees(np.arcsin(min(p * own_km_s, 1))),
        )
    ]
    for n in np.flatnonzero((top_km >= depth_km) & (speeds_km_s > np.maximum.accumulate(np.r_[0, speeds_km_s[:-1]]))):
        p = 1 / speeds_km_s[n]
        legs_km = 2 * thickness_km[:n] - above_km[:n]
        vertical = np.sqrt(speeds_km_s[:n] ** -2 - p * p)
        if legs_km @ (p / vertical) <= distance_km:
            found.append((p * distance_km + legs_km @ vertical, np.degrees(np.arcsin(p * own_km_s))))
    return FirstArrival(*map(float, min(found)))
