"""
Event windows that no lasting archive holds: fetched from FDSN, or saved from raw data that will be deleted.

They are kept in an archive of their own, so that other settings need no new download.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from codawatch import times
from codawatch.config import Settings, Volcano
from codawatch.config.sources import Source
from codawatch.earthquakes.sensors import Sensor, WaveformParts, days_touched
from codawatch.errors import OutageError
from codawatch.formats.coverage import Stretch, gaps
from codawatch.formats.miniseed.raw_records import parse_records
from codawatch.planning.jobs import Outcome, Server
from codawatch.sources.archive import FilePart, read_part
from codawatch.sources.own_archive import OwnArchive

Windows = Mapping[str, tuple[float, float]]  # the start and end in seconds since 1970, by channel
_MARGIN_S = 10  # so that a slightly revised origin needs no new request
_LEAST_GAP_S = 0.5  # a shorter one is not asked for
_LAST_RANK = -100  # where they overlap, every other archive is preferred


def _by_day(windows: Windows) -> Iterator[tuple[str, int, Stretch]]:
    """Split the windows at midnight. Yield the channel, the day, and the stretch in seconds from its start."""
    for channel, (start, end) in windows.items():
        for day in days_touched(start, end):
            yield channel, day, (max(start - day, 0), min(end - day, times.DAY_S))


def window_server(volcano: Volcano) -> Server | None:
    """Return the server that a job of events asks: the volcano's first FDSN source, if it has one."""
    return next((Server(source.url, source.connections) for source in volcano.fdsn_sources), None)


def operating_channels(sensors: Iterable[Sensor], time: float) -> set[str]:
    """Return the channels that the inventory has an epoch of at that time."""
    channels: set[str] = set()
    for sensor in sensors:
        channels.update(channel for channel in sensor.epochs if sensor.epoch_of(channel, time))
    return channels


@dataclass(frozen=True)
class WindowKeeper:
    """Brings the windows of an event into the event archive, where the volcano's archives will not do."""

    settings: Settings
    volcano: Volcano
    indexed: WaveformParts  # what the volcano's archives hold
    outcome: Outcome  # of the job; failures of the sources are added to it

    def gather(self, windows: Windows, operating: Collection[str]) -> WaveformParts:
        """Save or fetch the windows, and return where to read them. Only `operating` channels are asked for."""
        archive = OwnArchive(self.settings.event_archive, self.settings.storage.min_free_mb)
        if self.settings.storage.keep_raw_days is not None:
            self._save_from_own_archive(archive, windows)
        wanted = {channel: window for channel, window in windows.items() if channel in operating}
        for source in self.volcano.fdsn_sources:
            self._fetch(source, archive, wanted)
        parts = WaveformParts(defaultdict(list, {day: list(pieces) for day, pieces in self.indexed.by_day.items()}))
        for channel, day, _ in _by_day(windows):
            path = archive.path_of(channel, day)
            if path.exists():
                whole_file = FilePart(path, "miniseed", 0, path.stat().st_size, _LAST_RANK)
                parts.add(channel, day, whole_file, [(0, times.DAY_S)])
        return parts

    def _save_from_own_archive(self, archive: OwnArchive, windows: Windows) -> None:
        """Copy the windows out of the day files that retention will delete."""
        for channel, (start, end) in windows.items():
            first_ns = (start - _MARGIN_S) * 1e9
            last_ns = (end + _MARGIN_S) * 1e9
            for piece in self.indexed.within(start, end, channel):
                if piece.part.path.is_relative_to(self.settings.own_archive):
                    records = parse_records(read_part(piece.part), unpack=False).records
                    archive.add(record for record in records if record.start_ns < last_ns and record.end_ns > first_ns)

    def _missing(self, archive: OwnArchive, windows: Windows) -> dict[int, dict[str, list[Stretch]]]:
        """Return the stretches of the windows that no archive holds, with a margin, by day and channel."""
        missing: dict[int, dict[str, list[Stretch]]] = defaultdict(dict)
        for channel, day, stretch in _by_day(windows):
            for start, end in gaps(self._held(archive, channel, day, stretch), 0, stretch):
                if end - start > _LEAST_GAP_S:
                    widened = max(start - _MARGIN_S, 0), min(end + _MARGIN_S, times.DAY_S)
                    missing[day].setdefault(channel, []).append(widened)
        return missing

    def _held(self, archive: OwnArchive, channel: str, day: int, stretch: Stretch) -> list[Stretch]:
        """Return what the archives hold around a stretch of a channel's day, in seconds from the start of the day."""
        start_s, end_s = stretch
        held = []
        for piece in self.indexed.within(day + start_s, day + end_s, channel):
            held += [(start - day, end - day) for start, end in piece.held]
        if archive.path_of(channel, day).exists():
            saved, _ = archive.held(channel, day)
            held += saved
        return held

    def _fetch(self, source: Source, archive: OwnArchive, windows: Windows) -> None:
        missing = self._missing(archive, windows)
        if not missing:
            return
        from codawatch.sources.fdsn.dataselect import DayFetch  # httpx is slow to import
        from codawatch.sources.fdsn.session import Session

        try:
            archive.require_room()
            with Session(source, self.settings.locks) as session:
                for day, stretches in missing.items():
                    fetch = DayFetch(session, archive, day)
                    fetch.run(stretches)
                    self.outcome.errors += [f"{channel}: {why}" for channel, why in fetch.refused.items()]
                    if len(fetch.refused) < len(stretches):
                        self.outcome.was_answered = True
        except OutageError as error:
            self.outcome.errors.append(str(error))
            self.outcome.is_outage = True
