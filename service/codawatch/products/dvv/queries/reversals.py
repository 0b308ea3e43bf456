"""How many of each day's values have a reversed polarity, counted by the database."""

from typing import NamedTuple

from sqlalchemy import Integer, case, func, literal_column, select

from codawatch import statuses, times
from codawatch.alerting.rules.polarity import REVERSED_POLARITY
from codawatch.products.dvv.tables import dvv, dvv_series
from codawatch.store.columns import as_seconds
from codawatch.store.database import Store


class SeriesDay(NamedTuple):
    """The counts of one series' measured values on one day."""

    day: int
    pair: str
    measured: int
    reversed: int
    shifted: int  # and not reversed
    good: int


def series_days(store: Store, set_id: int, start: int, end: int) -> list[SeriesDay]:
    """Count the values of a set's selected pairs from `start` to `end`, by day. Days with none are left out."""
    day_number = (as_seconds(dvv.c.time) // literal_column(str(times.DAY_S), Integer)).label("day_number")
    is_reversed = dvv.c.flags.contains(REVERSED_POLARITY, autoescape=True)
    is_good = dvv.c.status.in_([statuses.OK, statuses.IMPRECISE])
    is_shifted = dvv.c.flags.contains("clock") & ~is_reversed
    counts = [func.count(case((condition, 1))) for condition in (is_reversed, is_shifted, is_good)]
    query = (
        select(day_number, dvv_series.c.pair, func.count(), *counts)
        .join_from(dvv_series, dvv, dvv.c.series_id == dvv_series.c.id)
        .where(dvv_series.c.set_id == set_id, dvv_series.c.selected)
        .where(dvv.c.time >= start, dvv.c.time < end, dvv.c.cc.is_not(None))
        .group_by(day_number, dvv_series.c.pair)
    )
    with store.reading() as connection:
        rows = connection.execute(query).all()
    return [SeriesDay._make([int(number) * times.DAY_S, *rest]) for number, *rest in rows]
