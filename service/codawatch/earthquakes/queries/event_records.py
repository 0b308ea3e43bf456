"""What each event gave at each station: an autocorrelation, or the reason why not."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, insert, null, select

from codawatch.earthquakes.tables import image_event, image_record
from codawatch.science.arrays import Floats
from codawatch.store.database import Store, upsert


class Measured(NamedTuple):
    wavefield: str
    band: str
    status: str
    reason: str
    ray_parameter_s_km: float | None = None
    pick_s: float | None = None  # after the predicted onset
    window_s: float | None = None
    snr: float | None = None
    samples: Floats | None = None  # not yet corrected to vertical incidence


class EventRecord(NamedTuple):
    event: str
    station: str
    latitude: float | None
    longitude: float | None
    elevation_m: float | None
    distance_degrees: float | None
    back_azimuth_degrees: float | None
    phase: str | None
    measured: Measured


class Visited(NamedTuple):
    inputs: str
    content: str  # a digest of its records
    asked_at: int
    lacks_data: bool


class Key(NamedTuple):
    volcano: str
    method: str  # a digest of the settings that affect a record


def load_visits(store: Store, key: Key) -> dict[str, Visited]:
    query = select(*(image_event.c[name] for name in ("event", *Visited._fields))).filter_by(**key._asdict())
    with store.reading() as connection:
        return {event: Visited(*rest) for event, *rest in connection.execute(query)}


def save_visit(store: Store, key: Key, event: str, visited: Visited, records: Sequence[EventRecord]) -> None:
    where = key._asdict() | {"event": event}
    rows = [where | dict(zip(one._fields[:-1], one, strict=False)) | one.measured._asdict() for one in records]
    with store.writing() as connection:
        upsert(connection, image_event, [where | visited._asdict()])  # first, since it locks out a second writer
        connection.execute(delete(image_record).filter_by(**where))
        if rows:
            connection.execute(insert(image_record), rows)


def load_records(store: Store, key: Key, *, with_samples: bool, **equal: str) -> list[EventRecord]:
    table = image_record.c
    place = EventRecord._fields[:-1]
    columns = [table[name] for name in (*place, *Measured._fields[:-1])]
    query = select(*columns, table.samples if with_samples else null()).where(
        *(table[name] == value for name, value in (key._asdict() | equal).items())
    )
    with store.reading() as connection:
        rows = connection.execute(query)
        return [EventRecord._make((*row[: len(place)], Measured(*row[len(place) :]))) for row in rows]


def count_statuses(store: Store, key: Key, **equal: str) -> list[tuple[str, str, int, str, float | None]]:
    """For each event and status: the records, one of their reasons, and their least distance."""
    table = image_record.c
    query = (
        select(table.event, table.status, func.count(), func.min(table.reason), func.min(table.distance_degrees))
        .where(*(table[name] == value for name, value in (key._asdict() | equal).items()))
        .group_by(table.event, table.status)
    )
    with store.reading() as connection:
        return [(event, status, count, why, least) for event, status, count, why, least in connection.execute(query)]


def join_volcanoes(connection: Connection, old: str, new: str) -> None:
    """Keep one name's records of each event: the old name's if it has any. Planning finds changed inputs."""
    visits = select(image_event.c.method, image_event.c.event, image_event.c.content)
    older = {(row.method, row.event): row.content for row in connection.execute(visits.filter_by(volcano=old))}
    for method, event, _ in connection.execute(visits.filter_by(volcano=new)).all():
        if (method, event) in older:
            loser = new if older[method, event] else old
            for table in (image_event, image_record):
                connection.execute(delete(table).filter_by(volcano=loser, method=method, event=event))
