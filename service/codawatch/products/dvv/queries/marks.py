"""Cheap summaries of each day's imports and correlations."""

from sqlalchemy import select

from codawatch.products.dvv.tables import correlation_day, correlation_set, imported_correlation
from codawatch.store.columns import as_seconds
from codawatch.store.database import Store
from codawatch.store.marks import Marks, raw_rows


def of_imports(store: Store, volcano: str) -> Marks:
    """Return the day, pair, band and checksum of each of a volcano's imports."""
    table = imported_correlation.c
    query = select(as_seconds(table.day), table.pair, table.band, table.checksum)
    return raw_rows(store, query.where(table.volcano == volcano))


def of_correlations(store: Store, volcano: str) -> Marks:
    """Return the day, set id and input digest of each day that a volcano's sets have correlated."""
    table = correlation_day.c
    query = select(as_seconds(table.day), table.set_id, table.input_digest).join_from(correlation_day, correlation_set)
    return raw_rows(store, query.where(correlation_set.c.volcano == volcano))
