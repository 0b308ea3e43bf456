"""What data a volcano has, according to the store."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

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


@dataclass
class Recorded:
    """One channel on one day."""

    parts: list[FilePart] = field(default_factory=list)
    seconds: float = 0.0
    present: set[tuple[int, str]] = field(default_factory=set)  # (source number, checksum) of each part
    gone: set[tuple[int, str]] = field(default_factory=set)  # the same, for files that have vanished
    held: list[list[float]] = field(default_factory=list)
    once_held: list[Sequence[float]] = field(default_factory=list)  # by files that have vanished, or are damaged

    @property
    def has_lost_data(self) -> bool:
        return bool(self.once_held) and length_s(gaps(self.held, 0)) > length_s(gaps(self.held + self.once_held, 0)) + 1

    def fingerprint(self, *, with_gone: bool) -> str:
        """Of the content and its order of preference, so that moving files or adding a source makes no work."""
        marks = self.present | self.gone if with_gone else self.present
        return digest(list(dict.fromkeys(checksum for _, checksum in sorted(marks)))) if marks else ""


@dataclass(frozen=True)
class Holdings:
    recorded: dict[int, dict[str, Recorded]]  # by day and channel
    future_day: int | None  # the first day after today on which data claims to be recorded
    recorded_channels: set[str]  # of all days, even where the rest is of recent days only
    emptied: list[Path]  # the user's archives of which every file has vanished, as when one is not mounted
    cuts: dict[int, dict[str, list[Stretch]]]  # data that was taken out of its files, by day and channel

    def days(self, least_seconds: float, other_days: Collection[int] = ()) -> list[int]:
        """Days with data. The tail of a record across midnight makes no day, unless there is nothing else."""
        days = set(other_days)
        days |= {day for day, held in self.recorded.items() if any(r.seconds >= least_seconds for r in held.values())}
        return sorted(days or self.recorded)


def day_bounds(volcano: Volcano, now: int) -> tuple[int, int]:
    """The first and last day that the settings allow."""
    first = 0 if volcano.start is None else times.from_date(volcano.start)
    return first, min(times.day_of(now), now if volcano.end is None else times.from_date(volcano.end))


def load_holdings(store: Store, settings: Settings, volcano: Volcano, now: int, since: int = 0) -> Holdings:
    first_day, last_day = day_bounds(volcano, now)
    is_selected = cache(lambda channel: matches(channel, volcano.channels))
    recorded: dict[int, dict[str, Recorded]] = defaultdict(lambda: defaultdict(Recorded))
    future_days = []
    roots = settings.archives_of(volcano)
    vanished: dict[tuple[str, int], list[IndexedExtent]] = defaultdict(list)
    for number, root in enumerate(roots):
        until = last_day if volcano.end else now + 300 * 365 * times.DAY_S
        for extent in sorted(archive_index.extents(store, root, max(first_day, since), until)):
            if not is_selected(extent.channel):
                continue
            if extent.day > last_day:
                future_days += [] if extent.gone else [extent.day]
                continue
            held = recorded[extent.day][extent.channel]
            mark = (number, extent.checksum)
            if mark not in held.present and mark not in held.gone:
                held.seconds += extent.seconds
            if extent.gone:
                held.gone.update([] if extent.written_off else [mark])
                held.once_held += extent.held
                vanished[extent.channel, extent.day].append(extent)
            elif mark not in held.present:
                held.held += extent.held
                held.present.add(mark)
                held.parts.append(FilePart(extent.path, extent.format, extent.first_byte, extent.last_byte, -number))
    channels = set(filter(is_selected, archive_index.channel_days(store, roots, first_day, last_day)))
    losses = [
        loss
        for loss in archive_index.losses(store, roots)
        if is_selected(loss.channel) and first_day <= loss.day <= last_day
    ]
    channels.update(loss.channel for loss in losses if not loss.is_cut)
    losses = [loss for loss in losses if loss.day >= since]
    for loss in losses:
        if not loss.is_cut:
            recorded[loss.day][loss.channel].once_held += loss.stretches
            recorded[loss.day][loss.channel].seconds += length_s(without(loss.stretches, []))
    return Holdings(
        {day: dict(held) for day, held in recorded.items()},
        min(future_days, default=None),
        channels,
        [root for root in volcano.archives if archive_index.is_emptied(store, root)],
        _cuts(losses, recorded, vanished),
    )


def _cuts(
    losses: Sequence[FileDay],
    recorded: Mapping[int, Mapping[str, Recorded]],
    vanished: Mapping[tuple[str, int], Sequence[IndexedExtent]],
) -> dict[int, dict[str, list[Stretch]]]:
    """Data is not cut while another file has it, or had it until it was pruned."""
    cuts: dict[int, dict[str, list[Stretch]]] = {}
    for loss in losses:
        if not loss.is_cut:
            continue
        elsewhere = list(recorded.get(loss.day, {}).get(loss.channel, Recorded()).held)
        for extent in vanished.get((loss.channel, loss.day), []):
            if extent.checksum != loss.checksum:  # else it is the same file, before it was moved
                elsewhere += extent.held
        if stretches := without(loss.stretches, elsewhere):
            cuts.setdefault(loss.day, {}).setdefault(loss.channel, []).extend(stretches)
    return cuts


def last_series_day(volcano: Volcano, newest_data_day: int | None, now: int) -> int | None:
    """A live source that has fallen silent must show as missing data, not as a series that simply ends."""
    last_day = day_bounds(volcano, now)[1]
    if volcano.end or volcano.seedlink_sources:
        return last_day
    if volcano.fdsn_sources:
        return max(newest_data_day or 0, times.day_of(now - SETTLE_S) - times.DAY_S)
    return newest_data_day


def named_channels(volcano: Volcano) -> set[str]:
    """Channels named in full are expected, and so get rows that say "no data" even if they never had any."""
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
