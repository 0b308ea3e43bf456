"""Cheap summaries of each day's inputs, and those at which a stage last found nothing to do."""

from collections.abc import Iterable, Mapping
from typing import Any

from sqlalchemy import Executable, delete, select

from codawatch.store.database import Store, upsert
from codawatch.store.tables import settled

Marks = list[tuple[Any, ...]]  # each begins with its day


def raw_rows(store: Store, query: Executable) -> Marks:
    """Return a query's rows as the driver gives them, which is quicker than having SQLAlchemy convert them."""
    with store.reading() as connection, connection.execute(query) as rows:
        return list(rows.cursor.fetchall())


def load_settled(store: Store, volcano: str, stage: str) -> dict[int, str]:
    """Return the fingerprint of each block of days in which the stage last found nothing due, by its start."""
    query = select(settled.c.start, settled.c.mark).filter_by(volcano=volcano, stage=stage)
    return dict(raw_rows(store, query))


def save_settled(store: Store, volcano: str, stage: str, marks: Mapping[int, str], unsettled: Iterable[int]) -> None:
    """Store the fingerprints of blocks with nothing due, and forget those of the `unsettled` blocks."""
    key = {"volcano": volcano, "stage": stage}
    with store.writing() as connection:
        upsert(connection, settled, [key | {"start": start, "mark": mark} for start, mark in sorted(marks.items())])
        connection.execute(delete(settled).filter_by(**key).where(settled.c.start.in_(list(unsettled))))
