"""The FDSN text format: columns separated by `|`, under a header that starts with `#`."""

from collections.abc import Callable
from datetime import datetime
from typing import TypeVar

from codawatch import times
from codawatch.errors import UnreadableFileError

Row = TypeVar("Row")
MAX_TEXT_BYTES = 256 * 2**20


def parse_rows(content: bytes, parse: Callable[[list[str]], Row]) -> tuple[list[Row], list[str]]:
    """
    Give the cells of each line to `parse`, and return the results, with a note for each line that it refused.

    The header is not read, since servers name the columns as they please.
    """
    rows = []
    notes = []
    for number, line in enumerate(content.decode("utf-8-sig", errors="replace").splitlines(), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            try:
                rows.append(parse([cell.strip() for cell in line.split("|")]))
            except (ValueError, IndexError) as error:
                notes.append(f"line {number} is left out: {error}")
    if notes and not rows:
        raise UnreadableFileError(f"is not in the FDSN text format: {notes[0]}")
    return rows, notes


def parse_time(text: str) -> float:
    """Read an ISO 8601 time, perhaps with slashes in its date, as seconds since 1970."""
    moment = datetime.fromisoformat(text.replace("/", "-"))
    return times.from_datetime(moment) + moment.microsecond / 1e6


def optional_number(text: str) -> float | None:
    """Read a number, or return None for an empty cell."""
    return float(text) if text else None
