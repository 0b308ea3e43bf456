"""Each volcano's copy of a catalogue of earthquakes."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import delete, insert, select

from codawatch.earthquakes import tables
from codawatch.formats.catalogs import Event
from codawatch.store.database import Store, upsert


class EventList(NamedTuple):
    """What was asked of the catalogues for a stored list of events, and when."""

    request: str  # a digest of the catalogues, the period and the limits
    start: int  # of the period
    asked_at: int


def load_list(store: Store, volcano: str) -> EventList | None:
    """Load what a volcano's list was made from, or return None if it has no list yet."""
    query = select(*(tables.event_list.c[name] for name in EventList._fields)).filter_by(volcano=volcano)
    with store.reading() as connection:
        row = connection.execute(query).first()
    return None if row is None else EventList(*row)


def load_events(store: Store, volcano: str) -> list[Event]:
    """Load a volcano's listed events, the oldest first."""
    columns = tables.event.c
    query = select(*(columns[name] for name in Event._fields)).filter_by(volcano=volcano).order_by(columns.time)
    with store.reading() as connection:
        return [Event(*row) for row in connection.execute(query)]


def replace_events(store: Store, volcano: str, state: EventList, events: Sequence[Event]) -> None:
    """Replace a volcano's whole list, in one transaction."""
    with store.writing() as connection:
        upsert(connection, tables.event_list, [state._asdict() | {"volcano": volcano}])
        connection.execute(delete(tables.event).filter_by(volcano=volcano))
        if events:
            connection.execute(insert(tables.event), [event._asdict() | {"volcano": volcano} for event in events])
