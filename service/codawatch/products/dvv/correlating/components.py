"""
The names of what is correlated: a pair's two *components*.

Most go by their channel's id. An R or T that is rotated differs from path to path, so its name adds the sensor at the
other end, as in `XX.A..HHR@XX.B..HH`. That name is never stored.
"""

from collections.abc import Collection

from codawatch.config.channels import sensor_of, split_pair, station_of

_MARK = "@"


def components_of(pair: str, rotated: Collection[str]) -> tuple[str, str]:
    """
    Name a pair's two components. `rotated` holds the R and T channels that are made from horizontals.

    >>> components_of("XX.A..HHZ:XX.B..HHR", {"XX.B..HHR"})
    ('XX.A..HHZ', 'XX.B..HHR@XX.A..HH')
    """
    first, second = split_pair(pair)
    if not rotated or station_of(first) == station_of(second):
        return first, second
    return _name(first, second, rotated), _name(second, first, rotated)


def channel_of(component: str) -> str:
    """Return the channel id under which a component appears in its pairs."""
    channel, _, _ = component.partition(_MARK)
    return channel


def partner_of(component: str) -> str:
    """Return the sensor at the other end of a rotated component's path. It is empty for any other component."""
    _, _, partner = component.partition(_MARK)
    return partner


def _name(channel: str, other: str, rotated: Collection[str]) -> str:
    return channel + _MARK + sensor_of(other) if channel in rotated else channel
