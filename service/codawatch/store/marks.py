"""Cheap summaries of each day's inputs, and those at which a stage last found nothing to do."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sqlalchemy import Executable, Integer, cast, delete, func, select

from codawatch.store.columns import as_seconds
from codawatch.store.database import Store, upsert
from codawatch.store.tables import (
    archive_extent,
    archive_file,
    correlation_day,
    correlation_set,
    fdsn_ask,
    imported_correlation,
    settled,
)
from codawatch.waveforms.queries.archive_index import root_key

Marks = list[tuple[Any, ...]]  # each begins with its day


def _rows(store: Store, query: Executable) -> Marks:
    with store.reading() as connection, connection.execute(query) as rows:
        return list(rows.cursor.fetchall())


def of_files(store: Store, roots: Sequence[Path]) -> Marks:
    file = archive_file.c
    extent = archive_extent.c
    sums = (file.id, file.size, file.modified_ns % 2**40, cast(file.gone, Integer), cast(extent.written_off, Integer))
    query = select(as_seconds(extent.day), *map(func.sum, sums)).join_from(archive_extent, archive_file)
    return _rows(store, query.where(file.root.in_(list(map(root_key, roots)))).group_by(extent.day))


def of_imports(store: Store, volcano: str) -> Marks:
    table = imported_correlation.c
    return _rows(
        store, select(as_seconds(table.day), table.pair, table.band, table.checksum).where(table.volcano == volcano)
    )


def of_correlations(store: Store, volcano: str) -> Marks:
    table = correlation_day.c
    query = select(as_seconds(table.day), table.set_id, table.input_digest).join_from(correlation_day, correlation_set)
    return _rows(store, query.where(correlation_set.c.volcano == volcano))


def of_asks(store: Store, urls: Sequence[str]) -> Marks:
    table = fdsn_ask.c
    return _rows(
        store, select(as_seconds(table.day), func.sum(table.asks)).where(table.url.in_(urls)).group_by(table.day)
    )


def load_settled(store: Store, volcano: str, stage: str) -> dict[int, str]:
    query = select(settled.c.start, settled.c.mark).filter_by(volcano=volcano, stage=stage)
    return dict(_rows(store, query))


def save_settled(store: Store, volcano: str, stage: str, marks: Mapping[int, str], unsettled: Iterable[int]) -> None:
    key = {"volcano": volcano, "stage": stage}
    with store.writing() as connection:
        upsert(connection, settled, [key | {"start": start, "mark": mark} for start, mark in sorted(marks.items())])
        connection.execute(delete(settled).filter_by(**key).where(settled.c.start.in_(list(unsettled))))
