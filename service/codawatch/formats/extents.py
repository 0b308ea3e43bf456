"""What a look through one waveform file finds."""

from typing import NamedTuple

from codawatch.formats.coverage import Stretch


class Extent(NamedTuple):
    """The part of a file that holds one UTC day of one channel."""

    channel: str
    day: int
    rate_hz: float
    seconds: float
    first_byte: int
    last_byte: int
    checksum: str  # of the content, so that copying or touching a file makes no work
    held: list[Stretch]


class Scan(NamedTuple):
    format: str  # "miniseed", "sac", or "" if it is neither
    extents: list[Extent]
    notes: list[str]  # what was left out, and why
