"""Catalogues in the text format of the FDSN event service."""

from typing import NamedTuple

from codawatch.formats.catalogs.events import Event, is_withdrawn
from codawatch.formats.text_tables.fdsn_text import optional_number, parse_rows, parse_time

# Where a line has its values.
_ID = 0
_TIME = 1
_LATITUDE = 2
_LONGITUDE = 3
_DEPTH_KM = 4
_MAGNITUDE_TYPE = 9
_MAGNITUDE = 10
_PLACE = 12
_STANDARD_COLUMNS = 13  # the event's type is a column that servers add after these


class TextCatalog(NamedTuple):
    """A reply or file in the FDSN text format."""

    events: list[Event]
    notes: list[str]  # on lines that could not be read
    lines: int  # of events, whether or not they were kept


class _Withdrawal(NamedTuple):
    id: str


def parse_text_catalog(content: bytes) -> TextCatalog:
    """Read the FDSN text format. A withdrawn event is left out, with any earlier line of its id."""
    entries, notes = parse_rows(content, _entry_of)
    withdrawn_at = {}
    for number, entry in enumerate(entries):
        if isinstance(entry, _Withdrawal) and entry.id:
            withdrawn_at[entry.id] = number
    events = []
    for number, entry in enumerate(entries):
        if isinstance(entry, Event) and number > withdrawn_at.get(entry.id, -1):
            events.append(entry)
    return TextCatalog(events, notes, len(entries) + len(notes))


def _entry_of(cells: list[str]) -> Event | _Withdrawal:
    if any(is_withdrawn(cell) for cell in cells[_STANDARD_COLUMNS:]):
        return _Withdrawal(cells[_ID])
    return Event(
        id=cells[_ID],
        depth_km=optional_number(cells[_DEPTH_KM]),
        magnitude=optional_number(cells[_MAGNITUDE]),
        magnitude_type=cells[_MAGNITUDE_TYPE],
        time=parse_time(cells[_TIME]),
        latitude=float(cells[_LATITUDE]),
        longitude=float(cells[_LONGITUDE]),
        place=cells[_PLACE] if len(cells) > _PLACE else "",
    )
