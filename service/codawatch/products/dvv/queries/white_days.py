"""The days on which a channel's spectrum was white, and what else is stored of them."""

from sqlalchemy import select

from codawatch import statuses
from codawatch.products.dvv.tables import channel_day, correlation, correlation_series
from codawatch.science.arrays import Floats
from codawatch.store.database import Store


def white_days(store: Store, set_id: int, since: int) -> list[tuple[int, str]]:
    """Return the day and the channel of each white day from `since` on."""
    table = channel_day.c
    query = select(table.day, table.channel).where(
        table.set_id == set_id, table.day >= since, table.detail.contains(statuses.WHITE_SPECTRUM)
    )
    with store.reading() as connection:
        return [(day, channel) for day, channel in connection.execute(query)]


def daily_rsam(store: Store, set_id: int, channel: str) -> list[tuple[int, Floats]]:
    """Return each of a channel's days that has RSAM, in order, with that of its windows."""
    table = channel_day.c
    query = select(table.day, table.rsam).where(table.set_id == set_id, table.channel == channel)
    with store.reading() as connection:
        return [(day, rsam) for day, rsam in connection.execute(query.order_by(table.day)) if rsam is not None]


def correlated_stacks(store: Store, set_id: int, channel: str, since: int) -> list[tuple[int, str, str]]:
    """Return the time, pair and status of a channel's stacks from `since` on that are good or are digitiser noise."""
    query = (
        select(correlation.c.time, correlation_series.c.pair, correlation.c.status)
        .join_from(correlation_series, correlation)
        .where(correlation_series.c.set_id == set_id, correlation_series.c.pair.contains(channel, autoescape=True))
        .where(correlation.c.time >= since, correlation.c.status.in_([statuses.OK, statuses.DIGITISER_NOISE]))
    )
    with store.reading() as connection:
        return [(time, pair, status) for time, pair, status in connection.execute(query)]
