"""Which dv/v series exist, how far each is up to date, and their references."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select, update

from codawatch.products.dvv.tables import correlation_series, dvv_series, dvv_set, reference
from codawatch.science.arrays import Floats
from codawatch.store.columns import as_seconds
from codawatch.store.database import Store, insert_missing


class DvvSet(NamedTuple):
    id: int
    volcano: str
    band: str
    settings_hash: str
    settings: dict[str, Any]
    correlation_set_id: int
    created_at: int


class Progress(NamedTuple):
    """What a series' rows were measured from. All None before its first measurement."""

    correlation_revision: int | None
    start: int | None
    end: int | None
    settled_end: int | None  # intervals from here on were not over yet
    closed: bool | None  # the settings ended the series, and that day was over
    reference_id: str | None  # with those of further references, separated by spaces
    waiting: Sequence[Sequence[Any]] | None = None  # first day, last day and status of days with work still due


class Series(NamedTuple):
    id: int
    set_id: int
    pair: str
    correlation_series_id: int
    changed_ns: int
    changed_from: int | None  # the earliest row that has changed since the band was last watched
    latest_correlation_revision: int
    progress: Progress


class Reference(NamedTuple):
    id: str
    start: int
    end: int
    days: int
    provisional: bool
    hindsight: bool
    created_at: int
    samples: Floats
    # Of a further reference:
    in_force: int = 0
    offset_percent: float = 0.0  # its dv/v against the first reference
    offset_error_percent: float | None = None  # None if the join could not be measured
    shift_s: float = 0.0


def ensure_set(store: Store, wanted: DvvSet, correlation_series_ids: Mapping[str, int]) -> int:
    """The id of the set (that of `wanted` is ignored), with exactly the given pairs selected."""
    key = {"volcano": wanted.volcano, "band": wanted.band, "settings_hash": wanted.settings_hash}
    with store.writing() as connection:
        find_set = select(dvv_set.c.id).filter_by(**key)
        if connection.scalar(find_set) is None:
            insert_missing(connection, dvv_set, [{k: v for k, v in wanted._asdict().items() if k != "id"}])
        set_id: int = connection.execute(find_set).scalar_one()
        known = {row.pair: row for row in connection.execute(select(dvv_series).filter_by(set_id=set_id))}
        new = [
            {"set_id": set_id, "pair": pair, "correlation_series_id": series_id, "selected": True}
            for pair, series_id in sorted(correlation_series_ids.items())
            if pair not in known
        ]
        insert_missing(connection, dvv_series, new)
        flipped = [
            {"series": row.id, "now": not row.selected}
            for pair, row in sorted(known.items())
            if row.selected != (pair in correlation_series_ids)
        ]
        if flipped:
            statement = update(dvv_series).filter_by(id=bindparam("series")).values(selected=bindparam("now"))
            connection.execute(statement, flipped)
    return set_id


def list_sets(store: Store, volcano: str) -> list[DvvSet]:
    """Oldest first, whatever the settings now say."""
    with store.reading() as connection:
        rows = connection.execute(select(dvv_set).filter_by(volcano=volcano).order_by(dvv_set.c.id))
        return [DvvSet(*row) for row in rows]


def watching_since(store: Store, volcano: str, now: int) -> int:
    """When the volcano was first run, under whatever settings."""
    return min((stored.created_at for stored in list_sets(store, volcano)), default=now)


def list_series(store: Store, set_id: int, pair: str | None = None) -> list[Series]:
    """The selected series, sorted by pair."""
    series = dvv_series.c
    own = [series[name] for name in Series._fields[:6]]
    progress = [
        as_seconds(series[name]) if name in ("start", "end", "settled_end") else series[name]
        for name in Progress._fields
    ]
    query = (
        select(*own, correlation_series.c.revision, *progress)
        .join_from(dvv_series, correlation_series)
        .where(series.set_id == set_id, series.selected)
    )
    with store.reading() as connection:
        rows = connection.execute(query if pair is None else query.where(series.pair == pair))
        found = [Series._make([*row[:7], Progress._make(row[7:])]) for row in rows.all()]
    return sorted(found, key=lambda one: one.pair)  # not in SQL, where the order would depend on the locale


_REFERENCES = (
    select(*(reference.c[name] for name in Reference._fields))
    .filter_by(series_id=bindparam("series"))
    .order_by(reference.c.version)
)
_ONE_REFERENCE = _REFERENCES.where(reference.c.id == bindparam("name"))


def load_references(store: Store, series_id: int, reference_id: str | None = None) -> list[Reference]:
    """One version, or all of them, oldest first."""
    query = _REFERENCES if reference_id is None else _ONE_REFERENCE
    with store.reading() as connection:
        return [Reference(*row) for row in connection.execute(query, {"series": series_id, "name": reference_id})]


def mark_seen(connection: Connection, series: Sequence[Series]) -> None:
    """Unless a series has changed again since it was read."""
    statement = update(dvv_series).filter_by(id=bindparam("series"), changed_ns=bindparam("seen"))
    rows = [{"series": one.id, "seen": one.changed_ns} for one in sorted(series) if one.changed_from is not None]
    if rows:
        connection.execute(statement.values(changed_from=None), rows)
