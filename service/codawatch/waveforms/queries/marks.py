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
    """Return sums for each day that change when one of its files is added, changed or gone, or a loss is accepted."""
    file = archive_file.c
    extent = archive_extent.c
    modified = file.modified_ns % 2**40  # so that the sum cannot overflow
    summed = (file.id, file.size, modified, cast(file.gone, Integer), cast(extent.written_off, Integer))
    query = select(as_seconds(extent.day), *map(func.sum, summed)).join_from(archive_extent, archive_file)
    return raw_rows(store, query.where(file.root.in_(list(map(root_key, roots)))).group_by(extent.day))


def of_asks(store: Store, urls: Sequence[str]) -> Marks:
    """Return for each day how many answers these sources have given about it."""
    table = fdsn_ask.c
    query = select(as_seconds(table.day), func.sum(table.asks)).where(table.url.in_(urls)).group_by(table.day)
    return raw_rows(store, query)
