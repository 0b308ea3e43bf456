"""Each volcano's copy of the catalogue of distant earthquakes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import delete, insert, select

from codawatch.earthquakes.tables import event, event_list
from codawatch.store.database import Store, upsert


class EventList(NamedTuple):
    request: str
    start: int
    asked_at: int


def load_list(store: Store, volcano: str) -> EventList | None:
    query = select(*(event_list.c[name] for name in EventList._fields)).filter_by(volcano=volcano)
    with store.reading() as connection:
        return next((EventList(*row) for row in connection.execute(query)), None)


def load_events(store: Store, volcano: str, fields: Sequence[str]) -> list[tuple[Any, ...]]:
    """By time."""
    query = select(*(event.c[name] for name in fields)).filter_by(volcano=volcano).order_by(event.c.time)
    with store.reading() as connection:
        return [tuple(row) for row in connection.execute(query)]


def replace_events(store: Store, volcano: str, state: EventList, rows: Sequence[Mapping[str, Any]]) -> None:
    with store.writing() as connection:
        upsert(connection, event_list, [state._asdict() | {"volcano": volcano}])
        connection.execute(delete(event).filter_by(volcano=volcano))
        if rows:
            connection.execute(insert(event), [{**row, "volcano": volcano} for row in rows])
