"""What data a volcano has, according to the store."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

from codawatch import times
from codawatch.config import Settings, Volcano
from codawatch.config.channels import is_channel_id, matches
from codawatch.digests import digest
from codawatch.formats.coverage import Stretch, gaps, length_s, without
from codawatch.sentences import Sentence, say
from codawatch.sources.archive import FilePart
from codawatch.store import Store
from codawatch.waveforms.queries import archive_index
from codawatch.waveforms.queries.archive_index import IndexedExtent
from codawatch.waveforms.queries.archive_losses import FileDay

SETTLE_S = 600  # after midnight, for a data centre to receive the end of the day
_FAR_AHEAD_S = 300 * 365 * times.DAY_S  # how far to look for data from a wrong clock


class Content(NamedTuple):
    """What tells one file's data of a channel's day from another's. Copies within one archive are the same."""

    archive: int  # its position among the volcano's archives, the preferred one first
    checksum: str


@dataclass
class Recorded:
    """What the archives hold, and once held, of one channel on one day. Stretches are in seconds of the day."""

    parts: list[FilePart] = field(default_factory=list)  # where to read it
    seconds: float = 0.0  # of data, with what is gone
    present: set[Content] = field(default_factory=set)  # of each part
    gone: set[Content] = field(default_factory=set)  # of files that have vanished, until their loss is accepted
    held: list[list[float]] = field(default_factory=list)  # by the parts
    once_held: list[Sequence[float]] = field(default_factory=list)  # by files that have vanished, or are damaged

    @property
    def has_lost_data(self) -> bool:
        """Whether more than a second that was once there is in no file that can be read."""
        if not self.once_held:
            return False
        missing_s = length_s(gaps(self.held, 0))
        never_held_s = length_s(gaps(self.held + self.once_held, 0))
        return missing_s > never_held_s + 1

    def fingerprint(self, *, with_gone: bool) -> str:
        """
        Return a digest of the data and its order of preference, which is empty if there is no data.

        It leaves out where the data lies, so that moving files or adding a source makes no work.
        """
        contents = self.present | self.gone if with_gone else self.present
        if not contents:
            return ""
        checksums = [content.checksum for content in sorted(contents)]
        return digest(list(dict.fromkeys(checksums)))

    def add_extent(self, extent: IndexedExtent, archive: int) -> None:
        """Take in one file's share of the day. `archive` is the position of its archive among the volcano's."""
        content = Content(archive, extent.checksum)
        if content not in self.present and content not in self.gone:
            self.seconds += extent.seconds
        if extent.gone:
            self.once_held += extent.held
            if not extent.written_off:
                self.gone.add(content)
        elif content not in self.present:
            self.held += extent.held
            self.present.add(content)
            self.parts.append(FilePart(extent.path, extent.format, extent.first_byte, extent.last_byte, -archive))

    def add_damaged(self, stretches: Sequence[Sequence[float]]) -> None:
        """Take in stretches that a file held before it was damaged."""
        self.once_held += stretches
        self.seconds += length_s(without(stretches, []))


@dataclass(frozen=True)
class Holdings:
    """What the index says of a volcano's channels and days."""

    recorded: dict[int, dict[str, Recorded]]  # by day and channel
    future_day: int | None  # the first day after today on which data claims to be recorded
    recorded_channels: set[str]  # of all days, even where the rest is of recent days only
    emptied: list[Path]  # the user's archives of which every file has vanished, as when one is not mounted
    cuts: dict[int, dict[str, list[Stretch]]]  # data that was taken out of its files, by day and channel

    def days(self, least_seconds: float, other_days: Collection[int] = ()) -> list[int]:
        """
        Return the sorted days on which some channel has at least so much data, together with `other_days`.

        The tail of a record across midnight thus makes no day, unless there is nothing else.
        """
        days = set(other_days)
        for day, by_channel in self.recorded.items():
            if any(recorded.seconds >= least_seconds for recorded in by_channel.values()):
                days.add(day)
        return sorted(days or self.recorded)


def day_bounds(volcano: Volcano, now: int) -> tuple[int, int]:
    """Return the first and the last day that the settings allow. The last is never after today."""
    first_day = times.from_date(volcano.start) if volcano.start else 0
    last_day = times.day_of(now)
    if volcano.end:
        last_day = min(last_day, times.from_date(volcano.end))
    return first_day, last_day


def load_holdings(store: Store, settings: Settings, volcano: Volcano, now: int, since: int = 0) -> Holdings:
    """Load what the index has of the volcano's channels and days. With `since`, earlier days are left out."""
    first_day, last_day = day_bounds(volcano, now)
    last_day_read = last_day if volcano.end else now + _FAR_AHEAD_S
    is_selected = cache(lambda channel: matches(channel, volcano.channels))
    roots = settings.archives_of(volcano)

    recorded: dict[int, dict[str, Recorded]] = defaultdict(lambda: defaultdict(Recorded))
    vanished: dict[tuple[str, int], list[IndexedExtent]] = defaultdict(list)
    future_days = []
    for position, root in enumerate(roots):
        for extent in sorted(archive_index.extents(store, root, max(first_day, since), last_day_read)):
            if not is_selected(extent.channel):
                continue
            if extent.day <= last_day:
                recorded[extent.day][extent.channel].add_extent(extent, position)
                if extent.gone:
                    vanished[extent.channel, extent.day].append(extent)
            elif not extent.gone:
                future_days.append(extent.day)

    indexed_channels = archive_index.channel_days(store, roots, first_day, last_day)
    channels = {channel for channel in indexed_channels if is_selected(channel)}
    cut_out = []
    for loss in archive_index.losses(store, roots):
        if not (is_selected(loss.channel) and first_day <= loss.day <= last_day):
            continue
        if not loss.is_cut:  # a damaged file's channel was recorded all the same
            channels.add(loss.channel)
        if loss.day < since:
            continue
        if loss.is_cut:
            cut_out.append(loss)
        else:
            recorded[loss.day][loss.channel].add_damaged(loss.stretches)

    return Holdings(
        recorded={day: dict(by_channel) for day, by_channel in recorded.items()},
        future_day=min(future_days, default=None),
        recorded_channels=channels,
        emptied=[root for root in volcano.archives if archive_index.is_emptied(store, root)],
        cuts=_cuts(cut_out, recorded, vanished),
    )


def _cuts(
    cut_out: Sequence[FileDay],
    recorded: Mapping[int, Mapping[str, Recorded]],
    vanished: Mapping[tuple[str, int], Sequence[IndexedExtent]],
) -> dict[int, dict[str, list[Stretch]]]:
    """Return what was cut out of its files, apart from what another file has, or had until it was pruned."""
    cuts: dict[int, dict[str, list[Stretch]]] = {}
    for loss in cut_out:
        elsewhere = list(recorded.get(loss.day, {}).get(loss.channel, Recorded()).held)
        for extent in vanished.get((loss.channel, loss.day), []):
            if extent.checksum != loss.checksum:  # else it is the same file, before it was moved
                elsewhere += extent.held
        if stretches := without(loss.stretches, elsewhere):
            cuts.setdefault(loss.day, {}).setdefault(loss.channel, []).extend(stretches)
    return cuts


def last_series_day(volcano: Volcano, newest_data_day: int | None, now: int) -> int | None:
    """
    Return the day up to which a series must have rows, or None if there is no such day yet.

    A live source that has fallen silent must show as missing data, not as a series that simply ends.
    """
    _, last_day = day_bounds(volcano, now)
    if volcano.end or volcano.seedlink_sources:
        return last_day
    if volcano.fdsn_sources:
        return max(newest_data_day or 0, times.day_of(now - SETTLE_S) - times.DAY_S)
    return newest_data_day


def named_channels(volcano: Volcano) -> set[str]:
    """Return the channels named in full. They are expected, and so get "no data" rows even if they never had any."""
    return {selector for selector in volcano.channels if is_channel_id(selector)}


def idle_selector_problems(volcano: Volcano, channels: Collection[str]) -> Iterator[Sentence]:
    """Yield a sentence for each of the volcano's selectors that matches none of the channels."""
    for selector in volcano.channels:
        if any(matches(channel, [selector]) for channel in channels):
            continue
        if volcano.start and volcano.end:
            yield say("selector_idle_from_to", selector=selector, start=str(volcano.start), end=str(volcano.end))
        elif volcano.start:
            yield say("selector_idle_from", selector=selector, start=str(volcano.start))
        elif volcano.end:
            yield say("selector_idle_to", selector=selector, end=str(volcano.end))
        else:
            yield say("selector_idle", selector=selector)


def idle_selectors(volcano: Volcano, channels: Collection[str]) -> Iterator[str]:
    """Yield the same problems in English alone."""
    for problem in idle_selector_problems(volcano, channels):
        yield problem["text"]
