"""What a look through one waveform file finds."""

from collections.abc import Iterable
from typing import NamedTuple

from codawatch.formats.coverage import Stretch


class Notes(list[str]):
    """What was left out of a file or is doubtful in it, in words."""

    def __init__(self, notes: Iterable[str] = (), *, show_damage: bool = False) -> None:
        super().__init__(notes)
        self.show_damage = show_damage  # whether the file may have held more than came out of it

    @classmethod
    def of_damage(cls, note: str) -> "Notes":
        """Make the notes of a file that could not be read whole, for this one reason."""
        return cls([note], show_damage=True)


class Extent(NamedTuple):
    """The part of a file that holds one UTC day of one channel."""

    channel: str
    day: int  # its start, in seconds since 1970
    rate_hz: float
    seconds: float  # of data, with overlaps counted twice
    first_byte: int
    last_byte: int  # the first after the part
    checksum: str  # of the content, so that copying or touching a file makes no work
    held: list[Stretch]


class Scan(NamedTuple):
    """Which days of which channels a file holds."""

    format: str  # "miniseed", "sac", or "" if it is neither
    extents: list[Extent]
    notes: Notes
