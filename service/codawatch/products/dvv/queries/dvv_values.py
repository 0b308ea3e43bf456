"""The dv/v values themselves."""

import time
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import and_, bindparam, case, delete, or_, select, update

from codawatch.products.dvv.queries.columns import columns_of
from codawatch.products.dvv.queries.dvv_series import Progress, Reference, Series
from codawatch.products.dvv.tables import dvv, dvv_series, reference
from codawatch.store.columns import as_seconds
from codawatch.store.database import Connection, Store, insert_missing, upsert

_SERIES_A_QUERY = 5000  # a statement can hold only so many parameters


class Value(NamedTuple):
    """One row of a series: the dv/v of one trailing stack, or the reason why there is none."""

    time: int  # the start of the newest interval in the stack
    dvv_percent: float | None  # by stretching
    error_percent: float | None  # one sigma
    cc: float | None
    status: str
    reason: str
    flags: str  # words, separated by spaces
    coverage: float | None  # the share of the stack's time that was correlated
    stack_count: int  # of the intervals in the stack
    reference_id: str | None
    program_version: str
    mwcs_percent: float | None = None  # dv/v by moving-window cross-spectra
    mwcs_error_percent: float | None = None
    shift_s: float | None = None  # the second station's clock less the first's
    shift_error_s: float | None = None


class ReferenceState(NamedTuple):
    """What a row tells of its reference. All None if it has none."""

    start: int | None = None
    end: int | None = None
    provisional: bool | None = None


NO_REFERENCE = ReferenceState()
References = dict[tuple[int, str | None], ReferenceState]  # by series id and reference id


class StoredValue(NamedTuple):
    """A value, with its series and the state of its reference."""

    series_id: int
    value: Value
    reference_start: int | None
    reference_end: int | None
    reference_provisional: bool | None


# Saving

_CHANGED_FROM = dvv_series.c.changed_from
_EARLIEST = bindparam("earliest", type_=dvv_series.c.changed_from.type)
# Updates a series only if nobody has since it was read, and moves `changed_from` only backwards.
_CLAIM = (
    update(dvv_series)
    .filter_by(id=bindparam("series"), changed_ns=bindparam("seen_ns"))
    .values(changed_from=case((_CHANGED_FROM < _EARLIEST, _CHANGED_FROM), else_=_EARLIEST))
)
_OF_SERIES = reference.c.series_id == bindparam("series")
_STORED_REFERENCES = select(*columns_of(reference, ["id", "version", "provisional", "start", "end"])).where(_OF_SERIES)
_DROP_REFERENCE = delete(reference).where(_OF_SERIES, reference.c.id == bindparam("name"))
_RESTATE_REFERENCE = update(reference).where(_OF_SERIES, reference.c.id == bindparam("name"))


def save_values(
    store: Store, series: Series, progress: Progress, references: Sequence[Reference], values: Sequence[Value]
) -> bool:
    """
    Store a series' new values, its references and its progress, and drop the rows outside its new span.

    Returns False, and stores nothing, if another worker has changed the series since `series` was read.
    """
    old = series.progress
    start = progress.start or 0
    end = progress.end or 0
    earliest_change = 0
    if old.start == progress.start:
        earliest_change = min([end, old.settled_end or 0, *(value.time for value in values)])
    claim = {"series": series.id, "seen_ns": series.changed_ns, "earliest": earliest_change}
    has_shrunk = old.start is not None and (start > old.start or end < (old.end or 0))
    key = {"series_id": series.id}
    rows = [key | value._asdict() for value in values]
    with store.writing() as connection:
        changes = progress._asdict() | {"changed_ns": max(time.time_ns(), series.changed_ns + 1)}
        if not connection.execute(_CLAIM, claim | changes).rowcount:
            return False
        _save_references(connection, series.id, references)
        if has_shrunk:
            connection.execute(delete(dvv).filter_by(**key).where(or_(dvv.c.time < start, dvv.c.time >= end)))
        upsert(connection, dvv, rows)
    return True


def _save_references(connection: Connection, series_id: int, references: Sequence[Reference]) -> None:
    """Store the references in use. Complete ones stay as versions; a provisional one changes daily, and does not."""
    used_ids = {used.id for used in references}
    stored = {}
    for row in connection.execute(_STORED_REFERENCES, {"series": series_id}).all():
        if row.provisional and row.id not in used_ids:
            connection.execute(_DROP_REFERENCE, {"series": series_id, "name": row.id})
        else:
            stored[row.id] = row
    version = max((row.version for row in stored.values()), default=0)
    for used in references:
        if used.id not in stored:
            version += 1
            insert_missing(connection, reference, [used._asdict() | {"series_id": series_id, "version": version}])
            continue
        row = stored[used.id]
        state = ReferenceState(used.start, used.end, used.provisional)
        if state != ReferenceState(row.start, row.end, row.provisional):
            connection.execute(_RESTATE_REFERENCE, {"series": series_id, "name": used.id} | state._asdict())


# Loading

PLAIN_FIELDS = ("series_id", *Value._fields)
PlainValue = tuple[Any, ...]  # the `PLAIN_FIELDS`, as the driver gives them: naming them takes too long for the API

_IDS: Any = bindparam("ids", expanding=True)
_VALUES = select(*columns_of(dvv, PLAIN_FIELDS, in_seconds=["time"])).where(
    dvv.c.series_id.in_(_IDS), dvv.c.time >= bindparam("start"), dvv.c.time < bindparam("end")
)
_REFERENCE_STATES = select(
    *columns_of(reference, ["series_id", "id", "start", "end", "provisional"], in_seconds=["start", "end"])
).where(reference.c.series_id.in_(_IDS))


def plain_getter(*names: str) -> Callable[[PlainValue], Any]:
    """Return a function that takes the named field, or a tuple of several, from a `PlainValue`."""
    return itemgetter(*(PLAIN_FIELDS.index(name) for name in names))


def load_plain_values(
    store: Store, series_ids: Sequence[int], start: int, end: int
) -> tuple[list[PlainValue], References]:
    """Return the values of these series from `start` up to `end` in no order, and the references that they name."""
    values: list[PlainValue] = []
    references: References = {}
    with store.reading() as connection:
        for first in range(0, len(series_ids), _SERIES_A_QUERY):
            some_ids = series_ids[first : first + _SERIES_A_QUERY]
            references |= _reference_states(connection, some_ids)
            with connection.execute(_VALUES, {"ids": some_ids, "start": start, "end": end}) as rows:
                values += rows.cursor.fetchall()  # the driver's own tuples, since no column needs converting
            # A provisional reference may have been replaced between the two queries.
            named = set(map(plain_getter("series_id", "reference_id"), values))
            if any(reference_id for _, reference_id in named.difference(references)):
                references |= _reference_states(connection, some_ids)
    return values, references


def _reference_states(connection: Connection, series_ids: Sequence[int]) -> References:
    rows = connection.execute(_REFERENCE_STATES, {"ids": series_ids}).all()
    return {(series_id, reference_id): ReferenceState._make(state) for series_id, reference_id, *state in rows}


def load_values(store: Store, series_ids: Sequence[int], start: int, end: int) -> list[StoredValue]:
    """Return the values of these series from `start` up to `end`, in no order."""
    rows, references = load_plain_values(store, series_ids, start, end)
    stored = []
    for series_id, *fields in rows:
        value = Value._make(fields)
        stored.append(StoredValue(series_id, value, *references.get((series_id, value.reference_id), NO_REFERENCE)))
    return stored


def time_of_earlier_value(store: Store, series_id: int, before: int, count: int) -> int:
    """Return the time of the row that is `count` values before a time, or 0 if the series has fewer."""
    has_value = and_(dvv.c.series_id == series_id, dvv.c.time < before, dvv.c.dvv_percent.is_not(None))
    query = select(as_seconds(dvv.c.time)).where(has_value).order_by(dvv.c.time.desc()).offset(count - 1).limit(1)
    with store.reading() as connection:
        return connection.scalar(query) or 0


class Latest(NamedTuple):
    """A series' newest row that has a dv/v."""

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
    """Return the newest value of each selected series of these sets, by series id. One with no value is left out."""
    with store.reading() as connection:
        rows = connection.execute(_LATEST, {"sets": set_ids, "before": before}).all()
    return {series_id: Latest._make(fields) for series_id, *fields in rows}
