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


# How far one channel's data reaches.
class AvailabilityRow(TypedDict):
    volcano: str
    channel: str
    first_day: str | None
    last_sample: Annotated[str | None, Field(description="Null if the channel has never had data")]
    age_s: int | None
    feed: Annotated[str | None, Field(description="The SeedLink server that last sent it")]
    feed_state: str | None


def availability(store: Store, settings: Settings, volcano: Volcano, now: int) -> list[AvailabilityRow]:
    """Return a row for each channel that has had data or is named in full, sorted by channel."""
    newest = last_samples(store, settings, volcano, now)
    channels = set(newest)
    if volcano.has_waveforms:
        channels |= holdings.named_channels(volcano)
    rows: list[AvailabilityRow] = []
    for channel in sorted(channels):
        last = newest.get(channel)
        feed = last.feed if last else None
        rows.append(
            {
                "volcano": volcano.name,
                "channel": channel,
                "first_day": times.iso_day(last.first_day) if last and last.first_day else None,
                "last_sample": times.iso(int(last.time)) if last else None,
                "age_s": max(now - int(last.time), 0) if last else None,
                "feed": feed["url"] if feed else None,
                "feed_state": feed["state"] if feed else None,
            }
        )
    return rows


def skipped_files(store: Store, settings: Settings, volcano: Volcano) -> list[str]:
    """Return a line for each file of the volcano's archives that was skipped in whole or in part, with the reason."""
    lines = []
    for root in settings.archives_of(volcano):
        lines += [f"{shown(path)}: {notes}" for path, notes in archive_index.file_notes(store, root)]
    return lines
