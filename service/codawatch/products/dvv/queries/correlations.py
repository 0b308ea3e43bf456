"""Stacked correlations, and how each channel's day went."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, null, select, update

from codawatch.products.dvv.queries.columns import columns_of
from codawatch.products.dvv.tables import channel_day, correlation, correlation_day, correlation_series, correlation_set
from codawatch.science.arrays import Floats
from codawatch.store.columns import as_seconds
from codawatch.store.database import Store, insert_missing, upsert
from codawatch.times import DAY_S


class Stack(NamedTuple):
    """One pair's correlation over one interval, or the reason why there is none."""

    time: int  # the start of the interval
    status: str
    reason: str  # with the status `ok`, it says that the metadata has changed since
    coverage: float | None  # the share of the interval that was correlated; None for an import that does not say
    windows_used: int | None
    windows: bytes | None  # see `stacks.unpack_windows`; None if no waveforms were correlated
    imported: bool
    input_digest: str  # the fingerprints of its two channels, or the checksum of its import
    checksum: str  # of the samples; empty if it has none
    program_version: str
    samples: Floats | None  # None also if they were not loaded


class ChannelDay(NamedTuple):
    """How one channel's day went in one set."""

    day: int
    channel: str
    status: str
    coverage: float  # the share of the day that has usable data
    detail: str  # the reason for the status, and what was left out
    rsam: Floats | None = None  # a value for each window, as is the energy
    energy: Floats | None = None


class NewStack(NamedTuple):
    """A stack that is to be stored in place of whatever its interval has."""

    series_id: int
    stack: Stack


class NewDigest(NamedTuple):
    """A stored stack that stays as it is, and is to count as made from these inputs."""

    series_id: int
    time: int
    input_digest: str


class NewStatus(NamedTuple):
    """A stored stack that keeps its samples under another status or reason."""

    series_id: int
    time: int
    status: str
    reason: str


@dataclass
class DayUpdate:
    """What one day's work changes in one set."""

    set_id: int
    day: int
    input_digest: str | None = None  # None leaves the day due, because part of the work has failed or is to come
    stacks: list[NewStack] = field(default_factory=list)
    new_digests: list[NewDigest] = field(default_factory=list)
    new_statuses: list[NewStatus] = field(default_factory=list)
    channels: list[ChannelDay] = field(default_factory=list)

    @property
    def correlation_count(self) -> int:
        """The number of new stacks that have samples."""
        return sum(new.stack.samples is not None for new in self.stacks)


def ensure_set(
    store: Store, volcano: str, settings_hash: str, settings: Mapping[str, Any], pairs: Iterable[str]
) -> tuple[int, dict[str, int]]:
    """Make a set and its pairs' series where they are new. Return the set's id, and all its series ids by pair."""
    key = {"volcano": volcano, "settings_hash": settings_hash}
    with store.writing() as connection:
        find_set = select(correlation_set.c.id).filter_by(**key)
        if connection.scalar(find_set) is None:
            insert_missing(connection, correlation_set, [key | {"settings": settings}])
        set_id = connection.execute(find_set).scalar_one()
        new_pairs = sorted(set(pairs) - set(_series_ids(connection, set_id)))
        insert_missing(connection, correlation_series, [{"set_id": set_id, "pair": pair} for pair in new_pairs])
        return set_id, _series_ids(connection, set_id)


def _series_ids(connection: Connection, set_id: int) -> dict[str, int]:
    query = select(correlation_series.c.pair, correlation_series.c.id).filter_by(set_id=set_id)
    return {row.pair: row.id for row in connection.execute(query)}


def day_digests(store: Store, set_id: int, since: int) -> dict[int, str]:
    """Return the inputs with which each day from `since` on was last done. They are empty for a day left due."""
    table = correlation_day.c
    query = select(table.day, table.input_digest).where(table.set_id == set_id, table.day >= since)
    with store.reading() as connection:
        return {row.day: row.input_digest for row in connection.execute(query)}


def _stack_columns(*, with_samples: bool) -> list[Any]:
    """Return the columns of a `Stack`, in the order of its fields."""
    columns = columns_of(correlation, Stack._fields, in_seconds=["time"])
    if not with_samples:
        columns[Stack._fields.index("samples")] = null()
    return columns


def stacks_of_day(store: Store, set_id: int, day: int) -> dict[int, dict[int, Stack]]:
    """Return a set's stacks of one day by series id and time, without their samples."""
    series = select(correlation_series.c.id).filter_by(set_id=set_id)
    query = select(correlation.c.series_id, *_stack_columns(with_samples=False)).where(
        correlation.c.series_id.in_(series), correlation.c.time >= day, correlation.c.time < day + DAY_S
    )
    stacks: dict[int, dict[int, Stack]] = defaultdict(dict)
    with store.reading() as connection:
        for series_id, *fields in connection.execute(query):
            stack = Stack._make(fields)
            stacks[series_id][stack.time] = stack
    return stacks


def save_day(store: Store, updates: Sequence[DayUpdate]) -> None:
    """Store the changes to several sets in one transaction."""
    with store.writing() as connection:
        for change in sorted(updates, key=lambda change: change.set_id):  # one lock order for all writers
            _save_stacks(connection, change)
            key = {"set_id": change.set_id}
            upsert(connection, channel_day, [key | channel._asdict() for channel in change.channels])
            day_row = key | {"day": change.day, "input_digest": change.input_digest or ""}
            upsert(connection, correlation_day, [day_row])


def _next_revision(connection: Connection, set_id: int, series_ids: Iterable[int]) -> int:
    """Count one more write to a set, mark these series as changed by it, and return its number."""
    # The update locks the set until commit, so revisions become visible in rising order.
    count = update(correlation_set).filter_by(id=set_id).values(revision=correlation_set.c.revision + 1)
    revision: int = connection.execute(count.returning(correlation_set.c.revision)).scalar_one()
    if changed := [{"series": series_id} for series_id in sorted(set(series_ids))]:
        touch = update(correlation_series).filter_by(id=bindparam("series")).values(revision=revision)
        connection.execute(touch, changed)
    return revision


def _save_stacks(connection: Connection, change: DayUpdate) -> None:
    # A new digest alone changes no result, so it does not make dv/v due.
    changed_series = [new.series_id for new in change.stacks] + [new.series_id for new in change.new_statuses]
    revision = _next_revision(connection, change.set_id, changed_series)
    rows = [new.stack._asdict() | {"series_id": new.series_id, "revision": revision} for new in change.stacks]
    upsert(connection, correlation, rows)
    for new in change.new_statuses:
        statement = update(correlation).filter_by(series_id=new.series_id, time=new.time)
        connection.execute(statement.values(status=new.status, reason=new.reason, revision=revision))
    if change.new_digests:
        statement = update(correlation).filter_by(series_id=bindparam("series"), time=bindparam("at"))
        rows = [{"series": new.series_id, "at": new.time, "digest": new.input_digest} for new in change.new_digests]
        connection.execute(statement.values(input_digest=bindparam("digest")), rows)


def blank_imported(connection: Connection, volcano: str, pair: str, days: Sequence[int], blank: Stack) -> None:
    """Put `blank` in place of the pair's imported stacks of those days, in every set, and make the days due."""
    series = correlation_series.c
    series_of_pair = (
        select(series.set_id, series.id)
        .join(correlation_set)
        .where(correlation_set.c.volcano == volcano, series.pair == pair)
        .order_by(series.set_id)
    )
    blank_fields = blank._asdict()
    del blank_fields["time"]
    each_day = [{"at": day} for day in days]
    for set_id, series_id in connection.execute(series_of_pair).all():
        revision = _next_revision(connection, set_id, [series_id])
        stacks = update(correlation).filter_by(series_id=series_id, imported=True, time=bindparam("at"))
        connection.execute(stacks.values(revision=revision, **blank_fields), each_day)
        connection.execute(delete(correlation_day).filter_by(set_id=set_id, day=bindparam("at")), each_day)


# These run for every series that is measured, so they are built only once.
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
    """Return a series' stacks from `start` up to `end`, whatever their status, sorted by time."""
    with store.reading() as connection:
        parameters = {"series": series_id, "start": start, "end": end, "most": limit}
        return list(map(Stack._make, connection.execute(_STACKS[with_samples], parameters).all()))


def times_changed_since(store: Store, series_id: int, revision: int) -> list[int]:
    """Return the times of the series' stacks that were written after that revision of their set."""
    with store.reading() as connection:
        return list(connection.scalars(_CHANGED, {"series": series_id, "since": revision}))


def first_time(store: Store, series_id: int, *, ignoring: Sequence[str]) -> int | None:
    """Return the time of the earliest stack whose status is none of `ignoring`, or None if there is none."""
    with store.reading() as connection:
        time: int | None = connection.scalar(_FIRST, {"series": series_id, "ignored": list(ignoring)})
    return time


def channel_days(store: Store, set_id: int, start: int, end: int, *, amplitudes: bool = False) -> list[ChannelDay]:
    """Return a set's channel days from `start` up to `end`, in no order. RSAM and energy come only if asked for."""
    names = [name for name in ChannelDay._fields if amplitudes or name not in ("rsam", "energy")]
    query = select(*columns_of(channel_day, names)).where(
        channel_day.c.set_id == set_id, channel_day.c.day >= start, channel_day.c.day < end
    )
    with store.reading() as connection:
        return [ChannelDay(*row) for row in connection.execute(query)]
