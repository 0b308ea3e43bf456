"""Earthquakes from an event service."""

from collections.abc import Mapping

from codawatch.acquire.catalogs import Event, event_of
from codawatch.acquire.fdsn.selections import fdsn_time
from codawatch.acquire.fdsn.session import RefusedError, Session
from codawatch.acquire.fdsn.text_tables import MAX_TEXT_BYTES, parse_rows

PAGE_EVENTS = 10_000  # GeoNet's limit; the USGS allows twice as many
_SHORTEST_SLICE_S = 60


def fetch_events(session: Session, start: int, end: int, filters: Mapping[str, str]) -> tuple[list[Event], list[str]]:
    """
    Those from `start` up to `end`, sorted by time, and notes on lines that were left out.

    A long list is asked for in slices of time: offsets would shift as events are added.
    """
    query = {"format": "text", "starttime": fdsn_time(start), "endtime": fdsn_time(end), **filters}
    can_split = end - start > _SHORTEST_SLICE_S
    try:
        events, notes = parse_rows(session.read("event", MAX_TEXT_BYTES, query=query) or b"", event_of)
    except RefusedError as error:
        is_too_many = error.status == 413 or (error.status == 400 and "limit" in str(error).lower())
        if not (is_too_many and can_split):
            raise
    else:
        if len(events) + len(notes) < PAGE_EVENTS or not can_split:  # else the server may have stopped there
            return _each_once([event for event in events if start <= event.time < end]), notes
    middle = (start + end) // 2
    earlier, later = fetch_events(session, start, middle, filters), fetch_events(session, middle, end, filters)
    return _each_once(earlier[0] + later[0]), earlier[1] + later[1]


def _each_once(events: list[Event]) -> list[Event]:
    return sorted({event.id: event for event in events}.values(), key=lambda event: (event.time, event.id))
