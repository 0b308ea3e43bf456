"""Earthquakes from an event service."""

from collections.abc import Mapping

from codawatch.formats.catalogs import Event
from codawatch.formats.catalogs.fdsn import parse_text_catalog
from codawatch.formats.text_tables.fdsn_text import MAX_TEXT_BYTES
from codawatch.sources.fdsn.selections import fdsn_time
from codawatch.sources.fdsn.session import RefusedError, Session

PAGE_EVENTS = 10_000  # GeoNet's limit; the USGS allows twice as many
_SHORTEST_SLICE_S = 60


def fetch_events(session: Session, start: int, end: int, filters: Mapping[str, str]) -> tuple[list[Event], list[str]]:
    """
    Return the events from `start` up to `end`, sorted by time, and notes on lines that were left out.

    A long list is asked for in slices of time: offsets would shift as events are added.
    """
    query = {"format": "text", "starttime": fdsn_time(start), "endtime": fdsn_time(end), **filters}
    can_split = end - start > _SHORTEST_SLICE_S
    try:
        catalog = parse_text_catalog(session.read("event", MAX_TEXT_BYTES, query=query) or b"")
    except RefusedError as error:
        is_too_many = error.status == 413 or (error.status == 400 and "limit" in str(error).lower())
        if not (is_too_many and can_split):
            raise
    else:
        if catalog.lines < PAGE_EVENTS or not can_split:  # else the server may have stopped there
            return _each_once([event for event in catalog.events if start <= event.time < end]), catalog.notes
    middle = (start + end) // 2
    earlier, earlier_notes = fetch_events(session, start, middle, filters)
    later, later_notes = fetch_events(session, middle, end, filters)
    return _each_once(earlier + later), earlier_notes + later_notes


def _each_once(events: list[Event]) -> list[Event]:
    by_id = {event.id: event for event in events}
    return sorted(by_id.values(), key=lambda event: (event.time, event.id))
