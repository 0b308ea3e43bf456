"""The weight files of the cut-and-paste program: which windows count, first motions, picks and shifts."""

import re
from pathlib import Path
from typing import NamedTuple

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats.text_tables.reading import Column, small_numbers

MAX_WEIGHT_BYTES = 2**20
WINDOWS = (("body", "Z"), ("body", "R"), ("surface", "Z"), ("surface", "R"), ("surface", "T"))


class StationWeights(NamedTuple):
    weights: tuple[float, ...] = (1.0,) * len(WINDOWS)
    polarity: int = 0  # 1 is up
    p_s: float = 0.0  # the pick after the origin; zero for none, as are the next three
    body_window_s: float = 0.0
    s_s: float = 0.0
    window_s: float = 0.0
    shift_s: float = 0.0  # of the surface waves, beyond the pick's
    love_shift_s: float | None = None


def read_weights(path: Path) -> dict[str, StationWeights]:
    """By the name as it is written, in capitals. A line of FK's own kind ends with the pick and the shift."""
    try:
        lines = [
            (n, line.partition("#")[0].replace('"', ""))
            for n, line in enumerate(read_text(path, MAX_WEIGHT_BYTES).split("\n"), 1)
        ]
        rows = [
            (n, re.findall(r"[^\s;]+" if len(re.findall(r"[^\s;]+", line)) > 6 else r"[^\s;,]+", line))
            for n, line in lines
        ]
        rows = [(n, [cell.rstrip(",") for cell in cells]) for n, cells in rows if cells]
        first = next(
            (
                at
                for at, (_, cells) in enumerate(rows)
                if len(cells) > 3 and re.fullmatch(r"[\d.,]+", cells[2] + cells[3])
            ),
            None,
        )
        if first is None:
            raise UnreadableFileError("has no line of a station, its distance and five weights")
        found: dict[str, StationWeights] = {}
        for line, cells in rows[first:]:
            name, weights = _station(line, cells)
            if found.setdefault(name, weights) != weights:
                raise UnreadableFileError(f"line {line} gives {name} again, with other values")
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    return found


def _station(line: int, cells: list[str]) -> tuple[str, StationWeights]:
    name, *marks = cells[0].upper().split("/")
    values = [one or 0.0 for one in small_numbers(Column(name, [line] * len(cells), cells[2:]))]
    weights = values[: len(WINDOWS)]
    times_s = values[len(WINDOWS) :]
    if len(weights) < len(WINDOWS) or min(weights) < 0 or len(times_s) > 6 or max(map(abs, values)) > 1e4:
        raise UnreadableFileError(
            f"line {line} needs a name, a distance, five weights that are not negative, and up to six times"
        )
    if (mark := marks[0] if marks else "") not in ("", "0", "1", "+1", "-1"):
        raise UnreadableFileError(f"line {line}: the P polarity {mark[:10]!r} should be 1 for up or -1 for down")
    if len(times_s) == 2:
        times_s = [times_s[0], 0, 0, 0, times_s[1]]
    return name, StationWeights(tuple(weights), int(mark or 0), *times_s)


def names_station(name: str, sensor: str) -> bool:
    """As STA, STA_NET, NET.STA, or EVENT.NET.STA.LOC.CH, where the event is a number."""
    network, station, *_ = sensor.split(".")
    parts = [part for part in re.split(r"[._]", name) if part]
    return station in parts and (len(parts) == 1 or not network or network in parts)
