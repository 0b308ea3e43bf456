"""The volcanoes and bands under whose names results are stored."""

from sqlalchemy import func, select, union

from codawatch.earthquakes.tables import image_version
from codawatch.products.tensors.tables import moment_tensor
from codawatch.store.database import Store
from codawatch.store.structure_tables import structure_version
from codawatch.store.tables import alert, dvv_series, dvv_set, imported_correlation


def stored_volcanoes(store: Store) -> set[str]:
    """Those with a result, an import or an alert."""
    tables = (imported_correlation, image_version, structure_version, moment_tensor, alert)
    with_series = select(dvv_set.c.volcano).join(dvv_series)
    with store.reading() as connection:
        return set(connection.scalars(union(with_series, *(select(table.c.volcano) for table in tables))))


def stored_bands(store: Store, volcano: str) -> set[str]:
    """Those with a series, an import of their own or an alert."""
    with_series = select(dvv_set.c.band).where(dvv_set.c.volcano == volcano).join(dvv_series)
    others = [select(table.c.band).where(table.c.volcano == volcano) for table in (imported_correlation, alert)]
    with store.reading() as connection:
        return set(connection.scalars(union(with_series, *others))) - {""}


def count_open_alerts(store: Store, volcano: str) -> int:
    query = select(func.count()).where(alert.c.volcano == volcano, alert.c.closed.is_(None))
    with store.reading() as connection:
        return connection.execute(query).scalar_one()
