"""Distances on a spherical Earth."""

import math

EARTH_RADIUS_KM = 6371.0
KM_A_DEGREE = math.radians(EARTH_RADIUS_KM)


def distance_km(latitude: float, longitude: float, other_latitude: float, other_longitude: float) -> float:
    """
    Along the great circle, by the haversine formula. Angles are in degrees.

    >>> round(distance_km(0, 179.5, 0, -179.5), 1)
    111.2
    """
    north, east = math.radians(other_latitude - latitude), math.radians(other_longitude - longitude)
    shrink = math.cos(math.radians(latitude)) * math.cos(math.radians(other_latitude))
    haversine = math.sin(north / 2) ** 2 + shrink * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(haversine), 1))


def azimuth_degrees(latitude: float, longitude: float, other_latitude: float, other_longitude: float) -> float:
    """
    Towards the other place, clockwise from north.

    >>> round(azimuth_degrees(0, 0, 0, -10))
    270
    """
    ours, theirs, east = map(math.radians, (latitude, other_latitude, other_longitude - longitude))
    north = math.cos(ours) * math.sin(theirs) - math.sin(ours) * math.cos(theirs) * math.cos(east)
    return math.degrees(math.atan2(math.sin(east) * math.cos(theirs), north)) % 360
