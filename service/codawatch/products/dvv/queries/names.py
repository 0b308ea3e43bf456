"""The volcanoes and bands under whose names dv/v and imported correlations are stored."""

from sqlalchemy import select, union

from codawatch.products.dvv.queries.imports import EVERY_BAND
from codawatch.products.dvv.tables import dvv_series, dvv_set, imported_correlation
from codawatch.store import Store


def stored_volcanoes(store: Store) -> set[str]:
    """Return the volcanoes that have a series or an import."""
    with_series = select(dvv_set.c.volcano).join(dvv_series)
    with store.reading() as connection:
        return set(connection.scalars(union(with_series, select(imported_correlation.c.volcano))))


def stored_bands(store: Store, volcano: str) -> set[str]:
    """Return the bands of a volcano that have a series, or an import of their own."""
    with_series = select(dvv_set.c.band).where(dvv_set.c.volcano == volcano).join(dvv_series)
    with_imports = select(imported_correlation.c.band).where(imported_correlation.c.volcano == volcano)
    with store.reading() as connection:
        return set(connection.scalars(union(with_series, with_imports))) - {EVERY_BAND}
