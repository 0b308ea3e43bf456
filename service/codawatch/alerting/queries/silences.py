"""Times, as for maintenance, in which alerts are recorded but not sent."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import insert, select, update

from codawatch.alerting.tables import silence
from codawatch.store.database import MAX_ID, Store


class Silence(NamedTuple):
    """A stored silence. Where the kind, band or station is None, it covers all."""

    id: int
    volcano: str
    kind: str | None
    band: str | None
    station: str | None  # NET.STA, with wildcards
    start: int
    end: int
    by: str
    note: str


def add_silence(store: Store, new: Silence) -> Silence:
    """Store a new silence, and return it with the id that the store has given it."""
    values = {name: value for name, value in new._asdict().items() if name != "id"}
    with store.writing() as connection:
        silence_id = connection.execute(insert(silence).values(**values).returning(silence.c.id)).scalar_one()
    return new._replace(id=silence_id)


def list_silences(store: Store, volcanoes: Sequence[str], start: int, end: int) -> list[Silence]:
    """Return the silences that are in force at some time between `start` and `end`, the earliest first."""
    table = silence.c
    query = select(silence).where(
        table.volcano.in_(volcanoes), table.start < end, table.end > start, table.end > table.start
    )
    with store.reading() as connection:
        return [Silence(*row) for row in connection.execute(query.order_by(table.start, table.id))]


def end_silence(store: Store, volcanoes: Sequence[str], silence_id: int, now: int) -> bool:
    """End a silence now. Return False if there is no such silence, or it is over."""
    table = silence.c
    statement = update(silence).where(
        table.id == min(max(silence_id, 0), MAX_ID), table.volcano.in_(volcanoes), table.end > now
    )
    with store.writing() as connection:
        return bool(connection.execute(statement.values(end=now)).rowcount)
