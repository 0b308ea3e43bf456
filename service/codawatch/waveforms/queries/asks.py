"""What each FDSN source has answered about each channel's day. A request that failed leaves nothing here."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import func, select

from codawatch.store.columns import as_seconds
from codawatch.store.database import Store, upsert
from codawatch.waveforms.tables import fdsn_ask


class Ask(NamedTuple):
    """A source's last answer about one channel's day."""

    asked_at: int
    asks: int  # how many times it has answered
    missing_s: float  # what the source did not have either


def load_asks(store: Store, url: str, first_day: int, last_day: int) -> dict[tuple[str, int], Ask]:
    """Load a source's answers from `first_day` to `last_day`, by channel and day."""
    table = fdsn_ask.c
    query = select(table.channel, table.day, *(table[name] for name in Ask._fields))
    with store.reading() as connection:
        rows = connection.execute(query.where(table.url == url, table.day.between(first_day, last_day)))
        return {(channel, day): Ask(*rest) for channel, day, *rest in rows}


def first_days(store: Store, url: str) -> dict[str, int]:
    """Load the earliest day that a source has answered about, by channel."""
    first_day = func.min(fdsn_ask.c.day).label("first_day")
    query = select(fdsn_ask.c.channel, first_day).filter_by(url=url).group_by(fdsn_ask.c.channel)
    with store.reading() as connection:
        return {row.channel: row.first_day for row in connection.execute(query)}


def save_asks(store: Store, url: str, day: int, asks: Mapping[str, Ask]) -> None:
    """Store a source's answers about one day, given by channel, in place of its earlier ones."""
    rows = [{"url": url, "day": day, "channel": channel} | ask._asdict() for channel, ask in sorted(asks.items())]
    with store.writing() as connection:
        upsert(connection, fdsn_ask, rows)


def last_backfill_answer(store: Store, urls: Sequence[str], least_age_s: int) -> int | None:
    """Return when a source last gave its first answer about a day that was at least so old, if one ever did."""
    table = fdsn_ask.c
    is_backfill = as_seconds(table.asked_at) - as_seconds(table.day) >= least_age_s
    query = select(func.max(table.asked_at)).where(table.url.in_(urls), table.asks == 1, is_backfill)
    with store.reading() as connection:
        time: int | None = connection.scalar(query)
    return time
