"""Stacked correlations, and how each channel's day went."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, null, select, update

from codawatch.products.dvv.tables import channel_day, correlation, correlation_day, correlation_series, correlation_set
from codawatch.science.arrays import Floats
from codawatch.store.columns import as_seconds
from codawatch.store.database import Store, insert_missing, upsert
from codawatch.times import DAY_S


class Stack(NamedTuple):
    """One pair's correlation over one interval, or the reason why there is none."""

    time: int
    status: str
    reason: str
    coverage: float | None
    windows_used: int | None
    windows: bytes | None
    imported: bool
    input_digest: str
    checksum: str
    program_version: str
    samples: Floats | None


class ChannelDay(NamedTuple):
    day: int
    channel: str
    status: str
    coverage: float
    detail: str
    rsam: Floats | None = None
    energy: Floats | None = None


@dataclass
class DayUpdate:
    """What one day's work changes in one set."""

    set_id: int
    day: int
    input_digest: str | None  # None leaves the day due, because part of the work failed
    stacks: list[tuple[int, Stack]] = field(default_factory=list)  # with their series ids
    kept: list[tuple[int, int, str]] = field(default_factory=list)  # series id, time, new input digest
    remarks: list[tuple[int, int, str, str]] = field(default_factory=list)  # series id, time, new status and reason
    channels: list[ChannelDay] = field(default_factory=list)


def ensure_set(
    store: Store, volcano: str, settings_hash: str, settings: Mapping[str, Any], pairs: Iterable[str]
) -> tuple[int, dict[str, int]]:
    """The set's id and the series id of each pair, made if new."""
    key = {"volcano": volcano, "settings_hash": settings_hash}
    with store.writing() as connection:
        find_set = select(correlation_set.c.id).filter_by(**key)
        if connection.scalar(find_set) is None:
            insert_missing(connection, correlation_set, [key | {"settings": settings}])
        set_id = connection.execute(find_set).scalar_one()
        new = sorted(set(pairs) - set(_series_ids(connection, set_id)))
        insert_missing(connection, correlation_series, [{"set_id": set_id, "pair": pair} for pair in new])
        return set_id, _series_ids(connection, set_id)


def _series_ids(connection: Connection, set_id: int) -> dict[str, int]:
    query = select(correlation_series.c.pair, correlation_series.c.id).filter_by(set_id=set_id)
    return {row.pair: row.id for row in connection.execute(query)}


def day_digests(store: Store, set_id: int, since: int) -> dict[int, str]:
    table = correlation_day.c
    query = select(table.day, table.input_digest).where(table.set_id == set_id, table.day >= since)
    with store.reading() as connection:
        return {row.day: row.input_digest for row in connection.execute(query)}


def _stack_columns(*, with_samples: bool) -> list[Any]:
    return [
        as_seconds(correlation.c.time),
        *(correlation.c[name] for name in Stack._fields[1:-1]),
        correlation.c.samples if with_samples else null(),
    ]


def stacks_of_day(store: Store, set_id: int, day: int) -> dict[int, dict[int, Stack]]:
    """By series id and time, without samples."""
    series = select(correlation_series.c.id).filter_by(set_id=set_id)
    query = select(correlation.c.series_id, *_stack_columns(with_samples=False)).where(
        correlation.c.series_id.in_(series), correlation.c.time >= day, correlation.c.time < day + DAY_S
    )
    found: dict[int, dict[int, Stack]] = defaultdict(dict)
    with store.reading() as connection:
        for series_id, *values in connection.execute(query):
            found[series_id][values[0]] = Stack(*values)
    return found


def save_day(store: Store, updates: Sequence[DayUpdate]) -> None:
    with store.writing() as connection:
        for change in sorted(updates, key=lambda change: change.set_id):  # one lock order for all writers
            _save_stacks(connection, change)
            key = {"set_id": change.set_id}
            upsert(connection, channel_day, [key | row._asdict() for row in change.channels])
            upsert(
                connection,
                correlation_day,
                [key | {"day": change.day, "input_digest": change.input_digest or ""}],
            )


def _next_revision(connection: Connection, set_id: int, series_ids: Iterable[int]) -> int:
    # The update locks the set until commit, so revisions become visible in rising order.
    count = update(correlation_set).filter_by(id=set_id).values(revision=correlation_set.c.revision + 1)
    revision: int = connection.execute(count.returning(correlation_set.c.revision)).scalar_one()
    if changed := [{"series": series} for series in sorted(set(series_ids))]:
        touch = update(correlation_series).filter_by(id=bindparam("series")).values(revision=revision)
        connection.execute(touch, changed)
    return revision


def _save_stacks(connection: Connection, change: DayUpdate) -> None:
    changed = [series for series, _ in change.stacks] + [series for series, *_ in change.remarks]
    revision = _next_revision(connection, change.set_id, changed)
    rows = [stack._asdict() | {"series_id": series, "revision": revision} for series, stack in change.stacks]
    upsert(connection, correlation, rows)
    for series, time, status, reason in change.remarks:
        stack = update(correlation).filter_by(series_id=series, time=time)
        connection.execute(stack.values(status=status, reason=reason, revision=revision))
    if change.kept:
        restamp = update(correlation).filter_by(series_id=bindparam("series"), time=bindparam("at"))
        connection.execute(
            restamp.values(input_digest=bindparam("digest")),
            [{"series": series, "at": time, "digest": digest} for series, time, digest in change.kept],
        )


def blank_imported(connection: Connection, volcano: str, pair: str, days: Sequence[int], blank: Stack) -> None:
    """Put `blank` in place of the pair's imported stacks of those days, in every set, and make the days due."""
    series = correlation_series.c
    found = select(series.set_id, series.id).join(correlation_set).where(correlation_set.c.volcano == volcano)
    values = {name: value for name, value in blank._asdict().items() if name != "time"}
    for set_id, series_id in connection.execute(found.where(series.pair == pair).order_by(series.set_id)).all():
        revision = _next_revision(connection, set_id, [series_id])
        stacks = update(correlation).filter_by(series_id=series_id, imported=True, time=bindparam("at"))
        connection.execute(stacks.values(revision=revision, **values), [{"at": day} for day in days])
        done = delete(correlation_day).filter_by(set_id=set_id, day=bindparam("at"))
        connection.execute(done, [{"at": day} for day in days])


_OF_SERIES = correlation.c.series_id == bindparam("series")
_STACKS = {
    with_samples: select(*_stack_columns(with_samples=with_samples))
    .where(_OF_SERIES, correlation.c.time >= bindparam("start"), correlation.c.time < bindparam("end"))
    .order_by(correlation.c.time)
    .limit(bindparam("most"))
    for with_samples in (False, True)
}
_CHANGED = select(as_seconds(correlation.c.time)).where(_OF_SERIES, correlation.c.revision > bindparam("since"))
_FIRST = select(func.min(correlation.c.time)).where(
    _OF_SERIES, correlation.c.status.not_in(bindparam("ignored", expanding=True))
)


def load_stacks(
    store: Store, series_id: int, start: int, end: int, *, with_samples: bool = True, limit: int = 2**31 - 1
) -> list[Stack]:
    """Sorted by time."""
    with store.reading() as connection:
        rows = connection.execute(
            _STACKS[with_samples], {"series": series_id, "start": start, "end": end, "most": limit}
        )
        return list(map(Stack._make, rows.all()))


def times_changed_since(store: Store, series_id: int, revision: int) -> list[int]:
    with store.reading() as connection:
        return list(connection.scalars(_CHANGED, {"series": series_id, "since": revision}))


def first_time(store: Store, series_id: int, *, ignoring: Sequence[str]) -> int | None:
    """The earliest stack whose status is none of `ignoring`."""
    with store.reading() as connection:
        time: int | None = connection.scalar(_FIRST, {"series": series_id, "ignored": list(ignoring)})
    return time


def channel_days(store: Store, set_id: int, start: int, end: int, *, amplitudes: bool = False) -> list[ChannelDay]:
    query = select(*(channel_day.c[name] for name in ChannelDay._fields[: None if amplitudes else -2])).where(
        channel_day.c.set_id == set_id, channel_day.c.day >= start, channel_day.c.day < end
    )
    with store.reading() as connection:
        return [ChannelDay(*row) for row in connection.execute(query)]
