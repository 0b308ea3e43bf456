"""
Radial and transverse motion, which depends on the path between two sensors.

R points from a pair's first station towards its second, at both ends. T is 90° clockwise of R, seen from above.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from codawatch import statuses, times
from codawatch.config.channels import sensor_of, station_of
from codawatch.formats.inventory.epochs import Epoch
from codawatch.science.geography import azimuth_degrees, distance_km
from codawatch.statuses import Problem
from codawatch.waveforms.orientation import Recipe, make_recipe

PATH_LETTERS = "RT"
_TURNS_DEGREES = {"R": 0.0, "T": 90.0}
_SAME_PLACE_KM = 0.001

Epochs = Mapping[str, Sequence[Epoch]]  # by channel


class Place(NamedTuple):
    """Where a sensor stands, in degrees."""

    latitude: float
    longitude: float


def rotatable_channels(recorded: Collection[str]) -> set[str]:
    """
    Return the R and T channels that can be made from two horizontals, and that were not themselves recorded.

    >>> sorted(rotatable_channels(["XX.A..HH1", "XX.A..HH2", "XX.A..HHT", "XX.B..HHN"]))
    ['XX.A..HHR']
    """
    channels: set[str] = set()
    for sensor in {sensor_of(channel) for channel in recorded}:
        if any(sensor + first in recorded and sensor + second in recorded for first, second in ("NE", "12")):
            channels.update(sensor + letter for letter in PATH_LETTERS)
    return channels.difference(recorded)


def make_path_recipe(
    channel: str, partner: str, day: int, recorded: Collection[str], epochs: Epochs, *, remove_response: bool
) -> Recipe:
    """Work out how to make an R or T `channel` on `day`, for its pairs with the channels of the sensor `partner`."""
    sensor = sensor_of(channel)
    problem = path_problem(sensor, partner, day, epochs)
    azimuth = 0.0 if problem else _radial_azimuth(sensor, partner, day, epochs) + _TURNS_DEGREES[channel[-1]]
    recipe = make_recipe(channel, day, recorded, epochs, remove_response=remove_response, azimuth=azimuth)
    if problem and recipe.parts:  # with no parts, the sensor's own lack of data or metadata is the better reason
        return Recipe(problems=[problem])
    return recipe


def path_problem(sensor: str, partner: str, day: int, epochs: Epochs) -> Problem | None:
    """Say why the path between two sensors has no direction, or return None if it has one."""
    places = []
    for end in (sensor, partner):
        place = _place_on(end, day, epochs)
        if place is None:
            reason = f"{station_of(end)} has no coordinates in the inventory, which R and T need"
            return Problem(statuses.NO_ORIENTATION, reason)
        places.append(place)
    here, there = places
    if distance_km(*here, *there) < _SAME_PLACE_KM:
        stations = " and ".join(sorted(map(station_of, (sensor, partner))))
        return Problem(statuses.NO_ORIENTATION, f"{stations} have the same coordinates, so R and T have no direction")
    return None


def _radial_azimuth(sensor: str, partner: str, day: int, epochs: Epochs) -> float:
    """Return the direction of R at `sensor`. At a pair's second station, that is opposite to the back azimuth."""
    here = _place_on(sensor, day, epochs)
    there = _place_on(partner, day, epochs)
    assert here is not None
    assert there is not None
    towards_partner = azimuth_degrees(*here, *there)
    return towards_partner if sensor < partner else towards_partner + 180


def _place_on(sensor: str, day: int, epochs: Epochs) -> Place | None:
    """Return a sensor's place in the last epoch that has begun by the end of a day, or else in its first."""
    known = [epoch for letter in "Z12NE" for epoch in epochs.get(sensor + letter, ())]
    if not known:
        return None
    begun = [epoch for epoch in known if epoch.start < day + times.DAY_S]
    chosen = max(begun, key=lambda epoch: epoch.start) if begun else min(known, key=lambda epoch: epoch.start)
    return Place(chosen.latitude, chosen.longitude)
