"""How new each channel's data is."""

from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.config import Settings, Volcano
from codawatch.files import shown
from codawatch.store import Store
from codawatch.waveforms import holdings
from codawatch.waveforms.freshness import last_samples
from codawatch.waveforms.queries import archive_index


class AvailabilityRow(TypedDict):
    volcano: str
    channel: str
    first_day: str | None
    last_sample: Annotated[str | None, Field(description="Null if the channel has never had data")]
    age_s: int | None
    feed: Annotated[str | None, Field(description="The SeedLink server that last sent it")]
    feed_state: str | None


def availability(store: Store, settings: Settings, volcano: Volcano, now: int) -> list[AvailabilityRow]:
    """Sorted by channel."""
    found = last_samples(store, settings, volcano, now)
    return [
        {
            "volcano": volcano.name,
            "channel": channel,
            "first_day": times.iso_day(last.first_day) if last and last.first_day else None,
            "last_sample": times.iso(int(last.time)) if last else None,
            "age_s": max(now - int(last.time), 0) if last else None,
            "feed": last.feed["url"] if last and last.feed else None,
            "feed_state": last.feed["state"] if last and last.feed else None,
        }
        for channel in sorted({*found, *(holdings.named_channels(volcano) if volcano.has_waveforms else ())})
        for last in [found.get(channel)]
    ]


def skipped_files(store: Store, settings: Settings, volcano: Volcano) -> list[str]:
    roots = settings.archives_of(volcano)
    return [f"{shown(path)}: {notes}" for root in roots for path, notes in archive_index.file_notes(store, root)]
