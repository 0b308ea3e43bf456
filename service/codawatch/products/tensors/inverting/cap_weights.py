"""The weight files of the cut-and-paste program (CAP): which windows count, first motions, picks and shifts."""

import re
from pathlib import Path
from typing import NamedTuple

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats.text_tables.reading import Column, small_numbers

MAX_WEIGHT_BYTES = 2**20
# The wave and component of each window, in the order of a file's columns.
WINDOWS = (("body", "Z"), ("body", "R"), ("surface", "Z"), ("surface", "R"), ("surface", "T"))


class StationWeights(NamedTuple):
    """One station's line of a weight file. A pick or a length of zero means that none is given."""

    weights: tuple[float, ...] = (1.0,) * len(WINDOWS)  # one for each of `WINDOWS`; zero leaves it out
    polarity: int = 0  # the first motion of P: 1 is up, -1 is down, and 0 is unknown
    p_s: float = 0.0  # the P pick, after the origin
    body_window_s: float = 0.0  # the length of the P window
    s_s: float = 0.0  # the S pick, after the origin
    window_s: float = 0.0  # the length of the surface waves' window
    shift_s: float = 0.0  # of the surface waves, beyond the pick's
    love_shift_s: float | None = None  # takes the place of `shift_s` on the transverse component

    @property
    def counts_surface_waves(self) -> bool:
        """Whether any window of surface waves has a weight."""
        return any(weight for (wave, _), weight in zip(WINDOWS, self.weights, strict=True) if wave == "surface")


def read_weights(path: Path) -> dict[str, StationWeights]:
    """Read a weight file. Each station is under the name that the file gives it, in capitals."""
    try:
        return _parse(read_text(path, MAX_WEIGHT_BYTES))
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None


def _parse(text: str) -> dict[str, StationWeights]:
    by_station: dict[str, StationWeights] = {}
    for line_number, line in enumerate(text.split("\n"), 1):
        cells = _cells(line)
        is_heading = not by_station and not _has_weights(cells)
        if not cells or is_heading:
            continue
        name, weights = _station(line_number, cells)
        if by_station.setdefault(name, weights) != weights:
            raise UnreadableFileError(f"line {line_number} gives {name} again, with other values")
    if not by_station:
        raise UnreadableFileError("has no line of a station, its distance and five weights")
    return by_station


def _cells(line: str) -> list[str]:
    """Split a line. If spaces or semicolons part it into enough cells, a comma within one is a decimal mark."""
    line = line.partition("#")[0].replace('"', "")
    cells = re.findall(r"[^\s;]+", line)
    if len(cells) < 2 + len(WINDOWS):
        cells = re.findall(r"[^\s;,]+", line)
    return [cell.rstrip(",") for cell in cells]


def _has_weights(cells: list[str]) -> bool:
    """Say whether two numbers follow the name and the distance, as they do in no title or header."""
    return len(cells) > 3 and re.fullmatch(r"[\d.,]+", cells[2] + cells[3]) is not None


def _station(line_number: int, cells: list[str]) -> tuple[str, StationWeights]:
    """Read the cells `NAME/polarity`, the distance (which is not used), five weights and up to six times."""
    name, *polarities = cells[0].upper().split("/")
    numbers = [number or 0.0 for number in small_numbers(Column(name, [line_number] * len(cells), cells[2:]))]
    weights = numbers[: len(WINDOWS)]
    times_s = numbers[len(WINDOWS) :]
    if len(weights) < len(WINDOWS) or min(weights) < 0 or len(times_s) > 6 or max(map(abs, numbers)) > 1e4:
        raise UnreadableFileError(
            f"line {line_number} needs a name, a distance, five weights that are not negative, and up to six times"
        )
    polarity = polarities[0] if polarities else ""  # those of SV and SH may follow
    if polarity not in ("", "0", "1", "+1", "-1"):
        raise UnreadableFileError(
            f"line {line_number}: the P polarity {polarity[:10]!r} should be 1 for up or -1 for down"
        )
    if len(times_s) == 2:  # a line of FK's own kind ends with the pick and the shift
        pick_s, shift_s = times_s
        times_s = [pick_s, 0, 0, 0, shift_s]
    return name, StationWeights(tuple(weights), int(polarity or 0), *times_s)


def names_station(name: str, sensor: str) -> bool:
    """
    Say whether a name in a weight file means the station of this sensor.

    The name may be STA, STA_NET, NET.STA, or EVENT.NET.STA.LOC.CH, where the event is a number.

    >>> names_station("PLMK_XP", "XP.PLMK..HH"), names_station("PLMK_YA", "XP.PLMK..HH")
    (True, False)
    """
    network, station, *_ = sensor.split(".")
    parts = [part for part in re.split(r"[._]", name) if part]
    return station in parts and (len(parts) == 1 or not network or network in parts)
