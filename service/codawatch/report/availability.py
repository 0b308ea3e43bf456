"""How new each channel's data is."""

from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.config import Settings, Volcano
from codawatch.config.channels import matches
from codawatch.pipelines import holdings
from codawatch.report.health import feeds_of, live_services
from codawatch.store import Store, archive_index


class AvailabilityRow(TypedDict):
    volcano: str
    channel: str
    first_day: str | None
    last_sample: Annotated[str | None, Field(description="Null if the channel has never had data")]
    age_s: int | None
    feed: Annotated[str | None, Field(description="The SeedLink server that last sent it")]
    feed_state: str | None


def availability(store: Store, settings: Settings, volcano: Volcano, now: int) -> list[AvailabilityRow]:
    """Sorted by channel. The index is as new as the last pass, so a collector's own word is added to it."""
    roots = settings.archives_of(volcano)
    days = archive_index.channel_days(store, roots, *holdings.day_bounds(volcano, now))
    days = {channel: span for channel, span in days.items() if matches(channel, volcano.channels)}
    last: dict[str, float] = {}
    for day in {last_day for _, last_day in days.values()}:
        for extent in (one for root in roots for one in archive_index.extents(store, root, day, day)):
            if extent.channel in days:
                last[extent.channel] = max(last.get(extent.channel, 0), extent.end)
    feeds, fed_by = feeds_of(live_services(store, settings, now)), {}
    for feed in filter(None, (feeds.get(source.url) for source in volcano.seedlink_sources)):
        for channel, time in feed["last_samples"].items():
            if matches(channel, volcano.channels):
                last[channel], fed_by[channel] = max(last.get(channel, 0), time), feed
    return [
        {
            "volcano": volcano.name,
            "channel": channel,
            "first_day": times.iso_day(days[channel][0]) if channel in days else None,
            "last_sample": times.iso(int(last[channel])) if channel in last else None,
            "age_s": max(now - int(last[channel]), 0) if channel in last else None,
            "feed": fed_by[channel]["url"] if channel in fed_by else None,
            "feed_state": fed_by[channel]["state"] if channel in fed_by else None,
        }
        for channel in sorted({*last, *(holdings.named_channels(volcano) if roots else ())})
    ]
