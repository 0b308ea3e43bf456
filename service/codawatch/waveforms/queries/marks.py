"""Cheap summaries of each day's files and of its requests to FDSN sources."""

from collections.abc import Sequence
from pathlib import Path

from sqlalchemy import Integer, cast, func, select

from codawatch.store.columns import as_seconds
from codawatch.store.database import Store
from codawatch.store.marks import Marks, raw_rows
from codawatch.waveforms.queries.archive_index import root_key
from codawatch.waveforms.tables import archive_extent, archive_file, fdsn_ask


def of_files(store: Store, roots: Sequence[Path]) -> Marks:
    file = archive_file.c
    extent = archive_extent.c
    sums = (file.id, file.size, file.modified_ns % 2**40, cast(file.gone, Integer), cast(extent.written_off, Integer))
    query = select(as_seconds(extent.day), *map(func.sum, sums)).join_from(archive_extent, archive_file)
    return raw_rows(store, query.where(file.root.in_(list(map(root_key, roots)))).group_by(extent.day))


def of_asks(store: Store, urls: Sequence[str]) -> Marks:
    table = fdsn_ask.c
    return raw_rows(
        store, select(as_seconds(table.day), func.sum(table.asks)).where(table.url.in_(urls)).group_by(table.day)
    )
