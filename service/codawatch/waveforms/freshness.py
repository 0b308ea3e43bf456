"""Each channel's newest sample. The index is as new as the last pass, so a collector's own word is added to it."""

from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from codawatch.config import Settings, Volcano
from codawatch.config.channels import matches, station_of
from codawatch.store import Store, workers
from codawatch.store.workers import WorkerRow
from codawatch.times import DAY_S
from codawatch.waveforms import holdings
from codawatch.waveforms.queries import archive_index


class LastSample(NamedTuple):
    time: float
    first_day: int | None
    feed: dict[str, Any] | None = None


def is_alive(row: WorkerRow, settings: Settings, now: int) -> bool:
    return not row.stopped and now - row.heartbeat_at <= settings.schedule.lease_s


def live_services(store: Store, settings: Settings, now: int) -> list[WorkerRow]:
    return [row for row in workers.list_workers(store) if row.kind == workers.SERVICE and is_alive(row, settings, now)]


def feeds_of(rows: list[WorkerRow]) -> dict[str, dict[str, Any]]:
    """By address, as told by the worker that is collecting."""
    feeds = (feed for row in rows for feed in row.details.get("feeds", ()))
    return {feed["url"]: feed for feed in sorted(feeds, key=lambda feed: feed["state"] != "standby")}


def missing_stations(feed: dict[str, Any]) -> list[str]:
    """Those that the feed's server refuses, or that send nothing."""
    return [*feed.get("refused_stations", ()), *feed.get("silent_stations", ())]


def _as_seen_by(channel: str, feed: dict[str, Any]) -> dict[str, Any]:
    """A feed that streams other stations is down for a station that it does not bring."""
    is_missing = any(fnmatchcase(station_of(channel), pattern) for pattern in missing_stations(feed))
    return feed | {"state": "down"} if is_missing else feed


def last_samples(store: Store, settings: Settings, volcano: Volcano, now: int, since: int = 0) -> dict[str, LastSample]:
    """It is quicker with `since`, which leaves out earlier days."""
    roots = settings.archives_of(volcano)
    first_day, last_day = holdings.day_bounds(volcano, now)
    days = archive_index.channel_days(store, roots, max(first_day, since), last_day)
    last = {channel: LastSample(0, first) for channel, (first, _) in days.items() if matches(channel, volcano.channels)}
    for day in {days[channel][1] for channel in last}:  # with the day before, in case all of it lies ahead
        for extent in (one for root in roots for one in archive_index.extents(store, root, day - DAY_S, day)):
            if known := last.get(extent.channel):
                last[extent.channel] = known._replace(time=max(known.time, extent.end_by(now)))
    feeds = feeds_of(live_services(store, settings, now)) if volcano.seedlink_sources else {}
    for feed in filter(None, (feeds.get(source.url) for source in volcano.seedlink_sources)):
        for channel, time in feed["last_samples"].items():
            if matches(channel, volcano.channels):
                known = last.get(channel, LastSample(0, None))
                is_newest = known.feed is None or time >= known.feed["last_samples"][channel]
                sender = _as_seen_by(channel, feed) if is_newest else known.feed
                last[channel] = known._replace(time=max(known.time, time), feed=sender)
    return {channel: one for channel, one in last.items() if one.time}
