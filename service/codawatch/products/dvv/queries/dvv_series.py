"""Which dv/v series exist, how far each is up to date, and their references."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypedDict

from sqlalchemy import Connection, bindparam, select, update

from codawatch.products.dvv.queries.columns import columns_of
from codawatch.products.dvv.tables import correlation_series, dvv_series, dvv_set, reference
from codawatch.science.arrays import Floats
from codawatch.store.database import Store, insert_missing


class DvvSet(NamedTuple):
    """All the dv/v that one choice of settings has made in one band."""

    id: int
    volcano: str
    band: str
    settings_hash: str
    settings: dict[str, Any]  # the fields of its `DvvMethod`
    correlation_set_id: int  # the correlations that it is measured from
    created_at: int


CodaOrigin = Literal["settings", "distance", "envelope", "zero_lag"]


class Mend(TypedDict):
    """What was put right in one correlation before it went into a reference."""

    time: int
    shift_s: float
    is_reversed: bool


class StoredCoda(TypedDict):
    """What was worked out from a reference's data, and is frozen with it."""

    coda_s: list[float]  # its start and end
    origin: CodaOrigin  # what its start goes by
    amplitudes: list[list[list[float]]]  # see `science.coda.weights.Weights`
    lines_hz: list[float]  # see `science.coda.lines`
    noise_ratio: float | None  # see `science.coda.evidence`; None if it is not known
    mends: list[Mend]


class Reference(NamedTuple):
    """The correlation against which a series is measured."""

    id: str  # a digest of what it is made of
    start: int
    end: int  # exclusive
    days: int  # that have a correlation in it
    provisional: bool  # later data can still change it
    hindsight: bool  # it is of the whole period, and so of data that is later than the values
    created_at: int
    samples: Floats
    # Of a further reference:
    in_force: int = 0  # from this time on
    offset_percent: float = 0.0  # its dv/v against the first reference
    offset_error_percent: float | None = None  # None if the join could not be measured
    shift_s: float = 0.0  # its clock shift against the first reference
    coda: StoredCoda | None = None  # None for a fixed coda with no weights


class Progress(NamedTuple):
    """What a series' rows were measured from. All None before its first measurement."""

    correlation_revision: int | None
    start: int | None
    end: int | None
    settled_end: int | None  # intervals from here on were not over yet
    closed: bool | None  # the settings ended the series, and that day was over
    reference_id: str | None  # the stored form of `reference_ids`
    waiting: Sequence[Sequence[Any]] | None = None  # first day, last day and status of days with work still due
    distance_km: float | None = None  # between the stations, if a fitted coda starts from it

    @property
    def reference_ids(self) -> list[str]:
        """The ids of the references in use: the first, and then each further one."""
        return (self.reference_id or "").split()

    @staticmethod
    def join_reference_ids(references: Sequence[Reference]) -> str | None:
        """Return the `reference_id` that stands for these references."""
        return " ".join(used.id for used in references) or None


class Series(NamedTuple):
    """One pair's dv/v in one set."""

    id: int
    set_id: int
    pair: str
    correlation_series_id: int
    changed_ns: int  # when it was last measured; no two measurements have the same
    changed_from: int | None  # the earliest row that has changed since the band was last watched
    latest_correlation_revision: int  # of its correlations as they are
    progress: Progress


def ensure_set(store: Store, wanted: DvvSet, correlation_series_ids: Mapping[str, int]) -> int:
    """Make a set if it is new, select exactly the given pairs in it, and return its id. That of `wanted` is ignored."""
    find_set = select(dvv_set.c.id).filter_by(
        volcano=wanted.volcano, band=wanted.band, settings_hash=wanted.settings_hash
    )
    with store.writing() as connection:
        if connection.scalar(find_set) is None:
            new_set = wanted._asdict()
            del new_set["id"]
            insert_missing(connection, dvv_set, [new_set])
        set_id: int = connection.execute(find_set).scalar_one()
        _select_pairs(connection, set_id, correlation_series_ids)
    return set_id


def _select_pairs(connection: Connection, set_id: int, correlation_series_ids: Mapping[str, int]) -> None:
    """Give each of these pairs a selected series. Those of other pairs keep their rows, but are not selected."""
    stored = {row.pair: row for row in connection.execute(select(dvv_series).filter_by(set_id=set_id))}
    new_series = [
        {"set_id": set_id, "pair": pair, "correlation_series_id": series_id, "selected": True}
        for pair, series_id in sorted(correlation_series_ids.items())
        if pair not in stored
    ]
    insert_missing(connection, dvv_series, new_series)
    changes = []
    for pair, row in sorted(stored.items()):
        is_wanted = pair in correlation_series_ids
        if row.selected != is_wanted:
            changes.append({"series": row.id, "is_wanted": is_wanted})
    if changes:
        statement = update(dvv_series).filter_by(id=bindparam("series")).values(selected=bindparam("is_wanted"))
        connection.execute(statement, changes)


def list_sets(store: Store, volcano: str) -> list[DvvSet]:
    """Return all of a volcano's sets, oldest first, whatever its settings say."""
    with store.reading() as connection:
        rows = connection.execute(select(dvv_set).filter_by(volcano=volcano).order_by(dvv_set.c.id))
        return [DvvSet(*row) for row in rows]


def watching_since(store: Store, volcano: str, now: int) -> int:
    """Return when the volcano was first run, under whatever settings, or `now` if it never was."""
    return min((stored.created_at for stored in list_sets(store, volcano)), default=now)


_SELECTED_SERIES = (
    select(
        *columns_of(dvv_series, ["id", "set_id", "pair", "correlation_series_id", "changed_ns", "changed_from"]),
        correlation_series.c.revision,
        *columns_of(dvv_series, Progress._fields, in_seconds=["start", "end", "settled_end"]),
    )
    .join_from(dvv_series, correlation_series)
    .where(dvv_series.c.selected)
)


def list_series(store: Store, set_id: int, pair: str | None = None) -> list[Series]:
    """Return a set's selected series sorted by pair, or only that of `pair`."""
    query = _SELECTED_SERIES.where(dvv_series.c.set_id == set_id)
    if pair is not None:
        query = query.where(dvv_series.c.pair == pair)
    with store.reading() as connection:
        rows = connection.execute(query).all()
    progress_at = Series._fields.index("progress")  # the last field, which takes the remaining columns
    all_series = [Series._make([*row[:progress_at], Progress._make(row[progress_at:])]) for row in rows]
    return sorted(all_series, key=lambda series: series.pair)  # not in SQL, where the order would depend on the locale


_REFERENCES = (
    select(*columns_of(reference, Reference._fields))
    .filter_by(series_id=bindparam("series"))
    .order_by(reference.c.version)
)
_ONE_REFERENCE = _REFERENCES.where(reference.c.id == bindparam("name"))


def load_references(store: Store, series_id: int, reference_id: str | None = None) -> list[Reference]:
    """Return all of a series' stored references, oldest first, or only the one with that id."""
    query = _REFERENCES if reference_id is None else _ONE_REFERENCE
    with store.reading() as connection:
        return [Reference(*row) for row in connection.execute(query, {"series": series_id, "name": reference_id})]


def mark_seen(connection: Connection, watched: Sequence[Series]) -> None:
    """Note that the changes of these series have been watched, unless one has changed again since it was read."""
    changed = [series for series in sorted(watched) if series.changed_from is not None]
    if changed:
        statement = update(dvv_series).filter_by(id=bindparam("series"), changed_ns=bindparam("seen"))
        rows = [{"series": series.id, "seen": series.changed_ns} for series in changed]
        connection.execute(statement.values(changed_from=None), rows)
