"""A band's network and station series, and the saved memory from which they and its alerts go on."""

import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, or_, select

from codawatch.products.dvv.tables import combined, watch, watch_checkpoint
from codawatch.store.columns import as_seconds
from codawatch.store.database import Store, upsert

NETWORK = ""  # in place of a station


class Combined(NamedTuple):
    station: str
    time: int
    dvv_percent: float | None
    error_percent: float | None
    cc: float | None
    status: str
    pairs: int
    provisional: bool
    clock_s: float | None
    clock_error_s: float | None


class Progress(NamedTuple):
    key: str  # of all that the memory depends on but the values
    rules_key: str
    watching_since: int
    was_backfilling: bool
    knows_history: bool  # a pass over all days has planned their work


def load_progress(store: Store, set_id: int) -> Progress | None:
    with store.reading() as connection:
        row = connection.execute(select(*(watch.c[name] for name in Progress._fields)).filter_by(set_id=set_id)).first()
    return None if row is None else Progress(*row)


def load_checkpoint(store: Store, set_id: int, latest: int) -> tuple[int, bytes] | None:
    """The memory as it was before the interval at its time."""
    table = watch_checkpoint.c
    query = select(table.time, table.memory).where(table.set_id == set_id, table.time <= latest)
    with store.reading() as connection:
        row = connection.execute(query.order_by(table.time.desc()).limit(1)).first()
    return None if row is None else (row.time, zlib.decompress(row.memory))


def save(
    connection: Connection,
    set_id: int,
    progress: Progress,
    since: int,
    rows: Sequence[Combined],
    checkpoints: Mapping[int, bytes],
    oldest_checkpoint: int,
) -> None:
    """Replaces all from `since` on."""
    key = {"set_id": set_id}
    time = watch_checkpoint.c.time
    upsert(connection, watch, [key | progress._asdict()])
    connection.execute(delete(combined).filter_by(**key).where(combined.c.time >= since))
    upsert(connection, combined, [key | row._asdict() for row in rows])
    connection.execute(delete(watch_checkpoint).filter_by(**key).where(or_(time > since, time < oldest_checkpoint)))
    packed = [key | {"time": at, "memory": zlib.compress(memory, 1)} for at, memory in checkpoints.items()]
    upsert(connection, watch_checkpoint, packed)


def load_combined(
    store: Store, set_id: int, station: str | None, period: range, limit: int | None = None
) -> list[Combined]:
    """Sorted by time and station. With no `station`, every station but not the network."""
    query = select(
        combined.c.station, as_seconds(combined.c.time), *(combined.c[name] for name in Combined._fields[2:])
    ).where(
        combined.c.set_id == set_id,
        combined.c.station != NETWORK if station is None else combined.c.station == station,
        combined.c.time >= period.start,
        combined.c.time < period.stop,
    )
    with store.reading() as connection:
        rows = [Combined(*row) for row in connection.execute(query.order_by(combined.c.time).limit(limit))]
    return sorted(rows, key=lambda row: (row.time, row.station))
