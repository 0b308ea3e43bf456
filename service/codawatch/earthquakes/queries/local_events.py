"""Counts of local earthquakes by time and type."""

from collections.abc import Mapping

from sqlalchemy import bindparam, delete, select

from codawatch.earthquakes.tables import local_event
from codawatch.store.database import Store, upsert
from codawatch.times import DAY_S

IMPORTED = ""  # in place of a file that the settings name
Counts = Mapping[tuple[int, str], int]  # by time and type


def _rows(volcano: str, source: str, counts: Counts) -> list[dict[str, object]]:
    return [
        {"volcano": volcano, "source": source, "time": time, "type": kind, "count": count}
        for (time, kind), count in sorted(counts.items())
    ]


def save_imported(store: Store, volcano: str, counts: Counts, *, replaces_all: bool) -> None:
    """
    Store counts that a person has imported. With `replaces_all`, they replace all that were imported before.

    Otherwise an event replaces those of its second, as when it was classed anew, and a bare date replaces only its
    own type.
    """
    imported = delete(local_event).filter_by(volcano=volcano, source=IMPORTED)
    seconds = sorted({time for time, _ in counts if time % DAY_S})
    with store.writing() as connection:
        if replaces_all:
            connection.execute(imported)
        elif seconds:
            connection.execute(
                imported.where(local_event.c.time == bindparam("at")), [{"at": time} for time in seconds]
            )
        upsert(connection, local_event, _rows(volcano, IMPORTED, counts))


def save_followed(store: Store, volcano: str, source: str, counts: Counts) -> None:
    """Replace all counts that came from the files that the settings name. `source` is a digest of those files."""
    with store.writing() as connection:
        connection.execute(delete(local_event).filter_by(volcano=volcano).where(local_event.c.source != IMPORTED))
        upsert(connection, local_event, _rows(volcano, source, counts))


def followed_source(store: Store, volcano: str) -> str | None:
    """Return the digest of the files that the followed counts came from, or None if there are no such counts."""
    query = select(local_event.c.source).filter_by(volcano=volcano).where(local_event.c.source > IMPORTED).limit(1)
    with store.reading() as connection:
        source: str | None = connection.scalar(query)
    return source


def load_counts(store: Store, volcano: str, period: range) -> dict[tuple[int, str], int]:
    """Load the counts of a period, by time and type. What was both imported and followed counts once."""
    table = local_event.c
    query = select(table.time, table.type, table["count"]).filter_by(volcano=volcano).order_by(table.source)
    with store.reading() as connection:
        rows = connection.execute(query.where(table.time >= period.start, table.time < period.stop))
        return {(time, kind): count for time, kind, count in rows}
