"""A band's network, station and combined series, and the saved memory from which they and its alerts go on."""

import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, and_, delete, or_, select

from codawatch.products.dvv.queries.columns import columns_of
from codawatch.products.dvv.tables import combined, watch, watch_checkpoint
from codawatch.store.database import Store, upsert

NETWORK = ""  # in place of a station


class Combined(NamedTuple):
    """The mean dv/v of all pairs, of one station's pairs, or of a station pair's components, in one interval."""

    station: str  # NET.STA, `NETWORK`, or the name of a combination, which alone has a colon
    time: int
    dvv_percent: float | None
    error_percent: float | None
    cc: float | None
    status: str
    pairs: int  # in the mean
    provisional: bool
    clock_s: float | None  # of the station against the median one; positive is ahead
    clock_error_s: float | None


class Progress(NamedTuple):
    """The conditions under which a band was last watched."""

    key: str  # a digest of all that the memory depends on but the values
    rules_key: str  # a digest of the alert rules alone
    watching_since: int  # what happened earlier is no news
    was_backfilling: bool  # old days were still to be fetched or correlated
    knows_history: bool  # a pass over all days has planned their work


_ROWS = select(*columns_of(combined, Combined._fields, in_seconds=["time"]))


def load_progress(store: Store, set_id: int) -> Progress | None:
    """Return how a set was last watched, or None if it never was."""
    with store.reading() as connection:
        row = connection.execute(select(*columns_of(watch, Progress._fields)).filter_by(set_id=set_id)).first()
    return None if row is None else Progress(*row)


def load_checkpoint(store: Store, set_id: int, latest: int) -> tuple[int, bytes] | None:
    """Return the time of the newest checkpoint up to `latest`, and the memory as it was before that interval."""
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
    """Replace a set's means and checkpoints from `since` on, and drop the checkpoints before `oldest_checkpoint`."""
    key = {"set_id": set_id}
    upsert(connection, watch, [key | progress._asdict()])

    connection.execute(delete(combined).filter_by(**key).where(combined.c.time >= since))
    upsert(connection, combined, [key | row._asdict() for row in rows])

    is_dropped = or_(watch_checkpoint.c.time > since, watch_checkpoint.c.time < oldest_checkpoint)
    connection.execute(delete(watch_checkpoint).filter_by(**key).where(is_dropped))
    packed = [key | {"time": time, "memory": zlib.compress(memory, 1)} for time, memory in checkpoints.items()]
    upsert(connection, watch_checkpoint, packed)


def load_combined(
    store: Store, set_id: int, station: str | None, period: range, limit: int | None = None
) -> list[Combined]:
    """Return a set's means, sorted by time and station. No `station` means all stations, without the network."""
    is_station = and_(combined.c.station != NETWORK, ~combined.c.station.contains(":"))
    return _load(store, set_id, is_station if station is None else combined.c.station == station, period, limit)


def load_combinations(
    store: Store, set_id: int, names: Collection[str], period: range, limit: int | None = None
) -> list[Combined]:
    """Return the rows of these combinations of components, sorted by time and name."""
    return _load(store, set_id, combined.c.station.in_(names), period, limit)


def latest_combinations(store: Store, set_id: int, names: Collection[str], before: int) -> dict[str, Combined]:
    """Return each combination's newest row that has a value, before a time. One that has none is left out."""
    query = _ROWS.where(combined.c.set_id == set_id, combined.c.time < before, combined.c.dvv_percent.is_not(None))
    newest = query.order_by(combined.c.time.desc()).limit(1)
    with store.reading() as connection:
        rows = [connection.execute(newest.where(combined.c.station == name)).first() for name in names]
    return {row.station: Combined(*row) for row in rows if row is not None}


def _load(store: Store, set_id: int, which: ColumnElement[bool], period: range, limit: int | None) -> list[Combined]:
    query = _ROWS.where(
        combined.c.set_id == set_id, which, combined.c.time >= period.start, combined.c.time < period.stop
    )
    with store.reading() as connection:
        rows = [Combined(*row) for row in connection.execute(query.order_by(combined.c.time).limit(limit))]
    return sorted(rows, key=lambda row: (row.time, row.station))
