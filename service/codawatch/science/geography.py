"""Distances and directions on the Earth."""

import math

EARTH_RADIUS_KM = 6371.0
_EQUATOR_KM = 6378.137
_FLATTENING = 1 / 298.257223563
KM_A_DEGREE = math.radians(EARTH_RADIUS_KM)


def distance_km(latitude: float, longitude: float, other_latitude: float, other_longitude: float) -> float:
    """
    Return the distance along the great circle of a sphere, by the haversine formula. Angles are in degrees.

    >>> round(distance_km(0, 179.5, 0, -179.5), 1)
    111.2
    """
    north = math.radians(other_latitude - latitude)
    east = math.radians(other_longitude - longitude)
    shrink = math.cos(math.radians(latitude)) * math.cos(math.radians(other_latitude))
    haversine = math.sin(north / 2) ** 2 + shrink * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(haversine), 1))


def azimuth_degrees(latitude: float, longitude: float, other_latitude: float, other_longitude: float) -> float:
    """
    Return the direction from the first place towards the other, clockwise from north, from 0 to 360.

    >>> round(azimuth_degrees(0, 0, 0, -10))
    270
    """
    here = math.radians(latitude)
    there = math.radians(other_latitude)
    east = math.radians(other_longitude - longitude)
    northward = math.cos(here) * math.sin(there) - math.sin(here) * math.cos(there) * math.cos(east)
    eastward = math.sin(east) * math.cos(there)
    return math.degrees(math.atan2(eastward, northward)) % 360


def geodesic_km(latitude: float, longitude: float, other_latitude: float, other_longitude: float) -> float:
    """
    Return the distance on the WGS84 ellipsoid, by Lambert's formula.

    A sphere is up to 0.5 % out, and so would a velocity be.

    >>> round(geodesic_km(0, 0, 1, 0), 3)
    110.574
    """
    here = _reduced_latitude(latitude)
    there = _reduced_latitude(other_latitude)
    arc = distance_km(math.degrees(here), longitude, math.degrees(there), other_longitude) / EARTH_RADIUS_KM
    if not 0 < arc < 3.1:  # the correction divides by zero at the place itself and at its antipode
        return arc * EARTH_RADIUS_KM
    middle = (here + there) / 2
    half = (there - here) / 2
    first = (arc - math.sin(arc)) * (math.sin(middle) * math.cos(half) / math.cos(arc / 2)) ** 2
    second = (arc + math.sin(arc)) * (math.cos(middle) * math.sin(half) / math.sin(arc / 2)) ** 2
    return _EQUATOR_KM * (arc - _FLATTENING / 2 * (first + second))


def _reduced_latitude(latitude: float) -> float:
    """Convert a geographic latitude in degrees to that on the auxiliary sphere, in radians."""
    return math.atan((1 - _FLATTENING) * math.tan(math.radians(latitude)))
