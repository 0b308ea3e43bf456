"""Each channel's newest sample. The index is as new as the last pass, so a collector's own word is added to it."""

from fnmatch import fnmatchcase
from itertools import product
from typing import NamedTuple, TypedDict

from codawatch.config import Settings, Volcano
from codawatch.config.channels import matches, station_of
from codawatch.sentences import Sentence
from codawatch.store import Store, workers
from codawatch.store.workers import WorkerRow
from codawatch.times import DAY_S
from codawatch.waveforms import holdings
from codawatch.waveforms.queries import archive_index


class Feed(TypedDict, total=False):
    """What a collector says of its SeedLink server, as stored with its worker's heartbeat."""

    url: str
    state: str  # such as "streaming" or "down"; "standby" while another worker is collecting
    problem: str | None
    problem_said: Sentence | None
    records_left_out: int
    refused_stations: list[str]  # these and the silent ones may have wildcards
    silent_stations: list[str]
    last_samples: dict[str, float]  # the time of each channel's newest sample


class LastSample(NamedTuple):
    """How far one channel's data reaches."""

    time: float  # of its newest sample
    first_day: int | None  # in the index; None if only a feed knows of the channel so far
    feed: Feed | None = None  # the live feed that has brought the newest data of it


def is_alive(row: WorkerRow, settings: Settings, now: int) -> bool:
    """Tell whether a worker has not stopped, and its last heartbeat is no older than a lease."""
    return not row.stopped and now - row.heartbeat_at <= settings.schedule.lease_s


def live_services(store: Store, settings: Settings, now: int) -> list[WorkerRow]:
    """Return the living workers that run as a service, and not just for one run."""
    return [row for row in workers.list_workers(store) if row.kind == workers.SERVICE and is_alive(row, settings, now)]


def feeds_of(rows: list[WorkerRow]) -> dict[str, Feed]:
    """Return these workers' feeds by address. The word of a worker that is collecting beats that of one on standby."""
    feeds: list[Feed] = []
    for row in rows:
        feeds += row.details.get("feeds", ())
    standby_first = sorted(feeds, key=lambda feed: feed["state"] != "standby")
    return {feed["url"]: feed for feed in standby_first}


def missing_stations(feed: Feed) -> list[str]:
    """Return the stations that the feed's server refuses, or that send nothing."""
    return [*feed.get("refused_stations", ()), *feed.get("silent_stations", ())]


def last_samples(store: Store, settings: Settings, volcano: Volcano, now: int, since: int = 0) -> dict[str, LastSample]:
    """Return the newest sample of each channel that has any. It is quicker with `since`, which skips earlier days."""
    newest = _newest_in_index(store, settings, volcano, now, since)
    for feed in _live_feeds(store, settings, volcano, now):
        for channel, time in feed["last_samples"].items():
            if not matches(channel, volcano.channels):
                continue
            last = newest.get(channel, LastSample(0, None))
            if last.feed is None or time >= last.feed["last_samples"][channel]:
                last = last._replace(feed=_as_seen_by(channel, feed))
            newest[channel] = last._replace(time=max(last.time, time))
    return {channel: last for channel, last in newest.items() if last.time}


def _newest_in_index(store: Store, settings: Settings, volcano: Volcano, now: int, since: int) -> dict[str, LastSample]:
    """Return each indexed channel's newest sample. Its time is zero if all lately is stamped ahead of `now`."""
    roots = settings.archives_of(volcano)
    first_day, last_day = holdings.day_bounds(volcano, now)
    newest = {}
    last_days = set()
    for channel, days in archive_index.channel_days(store, roots, max(first_day, since), last_day).items():
        if matches(channel, volcano.channels):
            newest[channel] = LastSample(0, days.first)
            last_days.add(days.last)
    for day, root in product(last_days, roots):
        # The day before counts too, in case a wrong clock has put all of the last day ahead.
        for extent in archive_index.extents(store, root, day - DAY_S, day):
            if last := newest.get(extent.channel):
                newest[extent.channel] = last._replace(time=max(last.time, extent.end_by(now)))
    return newest


def _live_feeds(store: Store, settings: Settings, volcano: Volcano, now: int) -> list[Feed]:
    """Return the volcano's feeds that a living service tells of, in the order of its sources."""
    if not volcano.seedlink_sources:
        return []
    feeds = feeds_of(live_services(store, settings, now))
    return [feeds[source.url] for source in volcano.seedlink_sources if source.url in feeds]


def _as_seen_by(channel: str, feed: Feed) -> Feed:
    """Return the feed as down if it does not bring this channel's station, though it may stream others."""
    is_missing = any(fnmatchcase(station_of(channel), pattern) for pattern in missing_stations(feed))
    return feed | {"state": "down"} if is_missing else feed
