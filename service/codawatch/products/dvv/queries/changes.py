"""One cheap query that tells whether any of a volcano's dv/v results has changed."""

from sqlalchemy import bindparam, func, select

from codawatch.products.dvv.tables import correlation_series, dvv_series, dvv_set, watch
from codawatch.store.database import Store

_RESULTS = (
    select(
        dvv_set.c.id,
        watch.c.key,
        func.sum(dvv_series.c.id),
        func.sum(dvv_series.c.changed_ns % 2**40),  # whole stamps would overflow
        func.count(dvv_series.c.changed_from),
        func.sum(correlation_series.c.revision),
    )
    .join_from(dvv_set, dvv_series)
    .join(correlation_series, dvv_series.c.correlation_series_id == correlation_series.c.id)
    .outerjoin(watch, watch.c.set_id == dvv_set.c.id)
    .where(dvv_set.c.volcano == bindparam("volcano"), dvv_series.c.selected)
    .group_by(dvv_set.c.id, watch.c.key)
    .order_by(dvv_set.c.id)
)


def of_results(store: Store, volcano: str) -> str:
    """Return a text that changes whenever the volcano's correlations, dv/v or means do."""
    with store.reading() as connection:
        return repr(connection.execute(_RESULTS, {"volcano": volcano}).all())
