"""The dv/v values themselves."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import and_, case, delete, func, literal, or_, select, update

from codawatch.store.columns import as_seconds
from codawatch.store.database import Store, insert_missing, upsert
from codawatch.store.dvv_series import Progress, Reference, Series
from codawatch.store.tables import dvv, dvv_series, reference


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


def save_values(
    store: Store, series: Series, progress: Progress, used: Sequence[Reference], values: Sequence[Value]
) -> bool:
    """Returns False, and stores nothing, if another worker has changed the series since `series` was read."""
    key = {"series_id": series.id}
    changed_ns = max(time.time_ns(), series.changed_ns + 1)
    claim = update(dvv_series).filter_by(id=series.id, changed_ns=series.changed_ns)
    earliest = min([progress.end or 0, series.progress.settled_end or 0, *(value.time for value in values)])
    earliest = earliest if series.progress.start == progress.start else 0
    mark, new_mark = dvv_series.c.changed_from, literal(earliest, dvv_series.c.changed_from.type)
    changes = {"changed_ns": changed_ns, "changed_from": case((mark < new_mark, mark), else_=new_mark)}
    with store.writing() as connection:
        if not connection.execute(claim.values(**changes, **progress._asdict())).rowcount:
            return False
        # Complete references stay as versions. A provisional one changes daily, and is not worth keeping.
        outdated = reference.c.provisional & reference.c.id.not_in([one.id for one in used])
        connection.execute(delete(reference).filter_by(**key).where(outdated))
        for current in used:
            latest = connection.scalar(select(func.max(reference.c.version)).filter_by(**key)) or 0
            insert_missing(connection, reference, [key | current._asdict() | {"version": latest + 1}])
            state = {"provisional": current.provisional, "start": current.start, "end": current.end}
            connection.execute(update(reference).filter_by(id=current.id, **key).values(**state))
        outside = or_(dvv.c.time < (progress.start or 0), dvv.c.time >= (progress.end or 0))
        connection.execute(delete(dvv).filter_by(**key).where(outside))
        upsert(connection, dvv, [key | value._asdict() for value in values])
    return True


def load_values(store: Store, series_ids: Sequence[int], start: int, end: int) -> list[StoredValue]:
    """In no order."""
    its_reference = and_(reference.c.series_id == dvv.c.series_id, reference.c.id == dvv.c.reference_id)
    query = (
        select(dvv.c.series_id, as_seconds(reference.c.start), as_seconds(reference.c.end), reference.c.provisional)
        .add_columns(as_seconds(dvv.c.time), *(dvv.c[name] for name in Value._fields[1:]))
        .outerjoin_from(dvv, reference, its_reference)
        .where(dvv.c.time >= start, dvv.c.time < end)
    )
    found = []
    with store.reading() as connection:
        for first in range(0, len(series_ids), 5000):  # a statement can hold only so many parameters
            rows = connection.execute(query.where(dvv.c.series_id.in_(series_ids[first : first + 5000]))).all()
            found += [StoredValue(row[0], Value._make(row[4:]), row[1], row[2], row[3]) for row in rows]
    return found


class Latest(NamedTuple):
    time: int
    dvv_percent: float
    cc: float
    status: str


def latest_values(store: Store, set_ids: Sequence[int], before: int | None = None) -> dict[int, Latest]:
    """Each selected series' newest value, by series id."""
    other = dvv.alias()
    newest = (
        select(other.c.time)
        .where(other.c.series_id == dvv_series.c.id, other.c.dvv_percent.is_not(None))
        .where(*([] if before is None else [other.c.time < before]))
        .order_by(other.c.time.desc())
        .limit(1)
        .correlate(dvv_series)
        .scalar_subquery()
    )
    query = (
        select(dvv_series.c.id, as_seconds(dvv.c.time), dvv.c.dvv_percent, dvv.c.cc, dvv.c.status)
        .join_from(dvv_series, dvv, and_(dvv.c.series_id == dvv_series.c.id, dvv.c.time == newest))
        .where(dvv_series.c.set_id.in_(set_ids), dvv_series.c.selected)
    )
    with store.reading() as connection:
        return {series_id: Latest._make(rest) for series_id, *rest in connection.execute(query)}
