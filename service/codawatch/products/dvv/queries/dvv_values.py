"""The dv/v values themselves."""

import time
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import and_, bindparam, case, delete, or_, select, update

from codawatch.products.dvv.queries.dvv_series import Progress, Reference, Series
from codawatch.products.dvv.tables import dvv, dvv_series, reference
from codawatch.store.columns import as_seconds
from codawatch.store.database import Connection, Store, insert_missing, upsert


class Value(NamedTuple):
    time: int
    dvv_percent: float | None
    error_percent: float | None
    cc: float | None
    status: str
    reason: str
    flags: str  # words, separated by spaces
    coverage: float | None
    stack_count: int
    reference_id: str | None
    program_version: str
    mwcs_percent: float | None = None
    mwcs_error_percent: float | None = None
    shift_s: float | None = None
    shift_error_s: float | None = None


class StoredValue(NamedTuple):
    series_id: int
    value: Value
    reference_start: int | None
    reference_end: int | None
    reference_provisional: bool | None


_MARK = dvv_series.c.changed_from
_EARLIEST = bindparam("earliest", type_=dvv_series.c.changed_from.type)
_CLAIM = (
    update(dvv_series)
    .filter_by(id=bindparam("series"), changed_ns=bindparam("seen_ns"))
    .values(changed_from=case((_MARK < _EARLIEST, _MARK), else_=_EARLIEST))
)
_OWN_REFERENCES = reference.c.series_id == bindparam("series")
_STORED_REFERENCES = select(*(reference.c[name] for name in ("id", "version", "provisional", "start", "end"))).where(
    _OWN_REFERENCES
)
_DROP_REFERENCE = delete(reference).where(_OWN_REFERENCES, reference.c.id == bindparam("name"))
_RESTATE_REFERENCE = update(reference).where(_OWN_REFERENCES, reference.c.id == bindparam("name"))


def save_values(
    store: Store, series: Series, progress: Progress, used: Sequence[Reference], values: Sequence[Value]
) -> bool:
    """Returns False, and stores nothing, if another worker has changed the series since `series` was read."""
    key = {"series_id": series.id}
    old = series.progress
    earliest = min([progress.end or 0, old.settled_end or 0, *(value.time for value in values)])
    claim = {
        "series": series.id,
        "seen_ns": series.changed_ns,
        "earliest": earliest if old.start == progress.start else 0,
    }
    rows = [key | value._asdict() for value in values]
    with store.writing() as connection:
        changes = progress._asdict() | {"changed_ns": max(time.time_ns(), series.changed_ns + 1)}
        if not connection.execute(_CLAIM, claim | changes).rowcount:
            return False
        _save_references(connection, series.id, used)
        if old.start is not None and ((progress.start or 0) > old.start or (progress.end or 0) < (old.end or 0)):
            outside = or_(dvv.c.time < (progress.start or 0), dvv.c.time >= (progress.end or 0))
            connection.execute(delete(dvv).filter_by(**key).where(outside))
        upsert(connection, dvv, rows)
    return True


def _save_references(connection: Connection, series_id: int, used: Sequence[Reference]) -> None:
    """Complete references stay as versions. A provisional one changes daily, and is not worth keeping."""
    stored = {row.id: row for row in connection.execute(_STORED_REFERENCES, {"series": series_id})}
    for name in [name for name, row in stored.items() if row.provisional and all(name != one.id for one in used)]:
        connection.execute(_DROP_REFERENCE, {"series": series_id, "name": stored.pop(name).id})
    version = max((row.version for row in stored.values()), default=0)
    for one in used:
        state = {"provisional": one.provisional, "start": one.start, "end": one.end}
        if one.id not in stored:
            version += 1
            insert_missing(connection, reference, [one._asdict() | {"series_id": series_id, "version": version}])
        elif tuple(stored[one.id][2:]) != tuple(state.values()):
            connection.execute(_RESTATE_REFERENCE, {"series": series_id, "name": one.id} | state)


_IDS: Any = bindparam("ids", expanding=True)
_VALUES = select(dvv.c.series_id, as_seconds(dvv.c.time), *(dvv.c[name] for name in Value._fields[1:])).where(
    dvv.c.series_id.in_(_IDS), dvv.c.time >= bindparam("start"), dvv.c.time < bindparam("end")
)
_REFERENCES = select(
    reference.c.series_id,
    reference.c.id,
    as_seconds(reference.c.start),
    as_seconds(reference.c.end),
    reference.c.provisional,
).where(reference.c.series_id.in_(_IDS))
NO_REFERENCE = None, None, None
References = dict[tuple[int, str], tuple[Any, ...]]  # start, end and whether it is provisional, by series and id


def load_plain_values(
    store: Store, series_ids: Sequence[int], start: int, end: int
) -> tuple[list[tuple[Any, ...]], References]:
    """In no order: the series id, and `Value`'s fields."""
    values: list[tuple[Any, ...]] = []
    references: References = {}
    with store.reading() as connection:
        for first in range(0, len(series_ids), 5000):  # a statement can hold only so many parameters
            asked = {"ids": series_ids[first : first + 5000], "start": start, "end": end}
            known = connection.execute(_REFERENCES, asked).all()
            with connection.execute(_VALUES, asked) as rows:
                values += rows.cursor.fetchall()  # the driver's own tuples, since no column needs converting
            references |= {(row[0], row[1]): tuple(row[2:]) for row in known}
            # A provisional reference may have been replaced meanwhile.
            if any(used[1] and used not in references for used in set(map(itemgetter(0, 10), values))):
                references |= {(row[0], row[1]): tuple(row[2:]) for row in connection.execute(_REFERENCES, asked)}
    return values, references


def load_values(store: Store, series_ids: Sequence[int], start: int, end: int) -> list[StoredValue]:
    """In no order."""
    rows, references = load_plain_values(store, series_ids, start, end)
    return [StoredValue(row[0], Value._make(row[1:]), *references.get((row[0], row[10]), NO_REFERENCE)) for row in rows]


class Latest(NamedTuple):
    time: int
    dvv_percent: float
    cc: float
    status: str


_OTHER = dvv.alias()
_NEWEST_TIME = (
    select(_OTHER.c.time)
    .where(
        _OTHER.c.series_id == dvv_series.c.id, _OTHER.c.dvv_percent.is_not(None), _OTHER.c.time < bindparam("before")
    )
    .order_by(_OTHER.c.time.desc())
    .limit(1)
    .correlate(dvv_series)
    .scalar_subquery()
)
_LATEST = (
    select(dvv_series.c.id, as_seconds(dvv.c.time), dvv.c.dvv_percent, dvv.c.cc, dvv.c.status)
    .join_from(dvv_series, dvv, and_(dvv.c.series_id == dvv_series.c.id, dvv.c.time == _NEWEST_TIME))
    .where(dvv_series.c.set_id.in_(bindparam("sets", expanding=True)), dvv_series.c.selected)
)


def latest_values(store: Store, set_ids: Sequence[int], before: int = 2**37) -> dict[int, Latest]:
    """Each selected series' newest value, by series id."""
    with store.reading() as connection:
        rows = connection.execute(_LATEST, {"sets": set_ids, "before": before}).all()
    return {series_id: Latest._make(rest) for series_id, *rest in rows}
