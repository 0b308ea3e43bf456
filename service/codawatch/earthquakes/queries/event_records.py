"""What each event gave at each station: a trace such as an autocorrelation, or the reason why not."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, insert, null, select

from codawatch.earthquakes.tables import event_record, event_visit
from codawatch.science.arrays import Floats
from codawatch.store.database import Store, upsert


class Measured(NamedTuple):
    """What was measured of one wavefield in one band. The numbers are None where it did not get that far."""

    wavefield: str
    band: str
    status: str  # "ok", or a code for why it cannot be used
    reason: str
    ray_parameter_s_km: float | None = None
    pick_s: float | None = None  # after the predicted onset
    window_s: float | None = None
    snr: float | None = None
    samples: Floats | None = None  # not yet corrected to vertical incidence


class EventRecord(NamedTuple):
    """One measurement of one event at one sensor. The geometry is None if the place of either is unknown."""

    event: str
    station: str  # the name of the sensor
    latitude: float | None  # of the sensor
    longitude: float | None
    elevation_m: float | None
    distance_degrees: float | None
    back_azimuth_degrees: float | None
    phase: str | None
    measured: Measured


class Visited(NamedTuple):
    """How an event was last processed."""

    inputs: str  # a digest of its origin, its neighbours, the metadata and the waveforms; empty if a source failed
    content: str  # a digest of its records
    asked_at: int
    lacks_data: bool  # some record waits for waveforms that may yet come


class RecordKey(NamedTuple):
    """Names the records that one method has made at one volcano."""

    volcano: str
    method: str  # a digest of the settings that affect a record


class StatusCount(NamedTuple):
    """The records of one event that have one status."""

    event: str
    status: str
    records: int
    reason: str  # that of one of them
    least_distance_degrees: float | None


_OWN_FIELDS = [name for name in EventRecord._fields if name != "measured"]


def load_visits(store: Store, key: RecordKey) -> dict[str, Visited]:
    """Load how each event was last processed, by its id."""
    query = select(*(event_visit.c[name] for name in ("event", *Visited._fields))).filter_by(**key._asdict())
    with store.reading() as connection:
        return {event: Visited(*visited) for event, *visited in connection.execute(query)}


def save_visit(store: Store, key: RecordKey, event: str, visited: Visited, records: Sequence[EventRecord]) -> None:
    """Replace all of an event's records, and note how they were made, in one transaction."""
    where = key._asdict() | {"event": event}
    rows = []
    for record in records:
        own_values = {name: getattr(record, name) for name in _OWN_FIELDS}
        rows.append(where | own_values | record.measured._asdict())
    with store.writing() as connection:
        upsert(connection, event_visit, [where | visited._asdict()])  # first, since it locks out a second writer
        connection.execute(delete(event_record).filter_by(**where))
        if rows:
            connection.execute(insert(event_record), rows)


def load_records(store: Store, key: RecordKey, *, with_samples: bool, **equal: str) -> list[EventRecord]:
    """Load a method's records, in no order. Further keywords name columns, and the values that they must have."""
    table = event_record.c
    own_columns = [table[name] for name in _OWN_FIELDS]
    measured_columns = [table[name] for name in Measured._fields if name != "samples"]
    samples = table.samples if with_samples else null()
    query = select(*own_columns, *measured_columns, samples).filter_by(**key._asdict() | equal)
    records = []
    with store.reading() as connection:
        for row in connection.execute(query):
            measured = Measured._make(row[len(own_columns) :])
            records.append(EventRecord._make((*row[: len(own_columns)], measured)))
    return records


def count_statuses(store: Store, key: RecordKey, **equal: str) -> list[StatusCount]:
    """Count a method's records by event and status. Further keywords choose records, as in `load_records`."""
    table = event_record.c
    query = (
        select(table.event, table.status, func.count(), func.min(table.reason), func.min(table.distance_degrees))
        .filter_by(**key._asdict() | equal)
        .group_by(table.event, table.status)
    )
    with store.reading() as connection:
        return [StatusCount(*row) for row in connection.execute(query)]


def join_volcanoes(connection: Connection, old: str, new: str) -> None:
    """
    Before a rename, leave each event's records under only one of the two names: the old one, if it has usable ones.

    If their inputs have changed, planning finds that.
    """
    visits = select(event_visit.c.method, event_visit.c.event, event_visit.c.content)
    old_content = {(row.method, row.event): row.content for row in connection.execute(visits.filter_by(volcano=old))}
    for method, event, _ in connection.execute(visits.filter_by(volcano=new)).all():
        if (method, event) in old_content:
            dropped = new if old_content[method, event] else old
            for table in (event_visit, event_record):
                connection.execute(delete(table).filter_by(volcano=dropped, method=method, event=event))
