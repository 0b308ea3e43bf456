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
from codawatch.earthquakes.sensors import Parts, Sensor
from codawatch.errors import OutageError
from codawatch.formats.coverage import Stretch, gaps
from codawatch.formats.miniseed.raw_records import parse_records
from codawatch.planning.jobs import Outcome, Server
from codawatch.sources.archive import FilePart, read_part
from codawatch.sources.own_archive import OwnArchive

Windows = Mapping[str, tuple[float, float]]
_MARGIN_S = 10  # so that a slightly revised origin needs no new request
_LAST_RANK = -100


def _by_day(windows: Windows) -> Iterator[tuple[str, int, Stretch]]:
    for channel, (start, end) in windows.items():
        for day in range(times.day_of(int(start)), int(end) + 1, times.DAY_S):
            yield channel, day, (max(start - day, 0), min(end - day, times.DAY_S))


def window_server(volcano: Volcano) -> Server | None:
    return next((Server(source.url, source.connections) for source in volcano.fdsn_sources), None)


def operating_channels(sensors: Iterable[Sensor], time: float) -> set[str]:
    return {name for one in sensors for name in one.epochs if one.epoch_of(name, time)}


@dataclass(frozen=True)
class WindowKeeper:
    settings: Settings
    volcano: Volcano
    indexed: Parts
    outcome: Outcome

    def gather(self, windows: Windows, operating: Collection[str]) -> Parts:
        """Where to read the windows. Sources are asked only for channels that were `operating`."""
        archive = OwnArchive(self.settings.event_archive, self.settings.storage.min_free_mb)
        if self.settings.storage.keep_raw_days is not None:
            self._save_from_own_archive(archive, windows)
        wanted = {name: span for name, span in windows.items() if name in operating}
        for source in self.volcano.fdsn_sources:
            self._fetch(source, archive, wanted)
        parts = Parts(defaultdict(list, {day: list(found) for day, found in self.indexed.by_day.items()}))
        for channel, day, _ in _by_day(windows):
            if (path := archive.path_of(channel, day)).exists():
                parts.add(
                    channel, day, FilePart(path, "miniseed", 0, path.stat().st_size, _LAST_RANK), [(0, times.DAY_S)]
                )
        return parts

    def _save_from_own_archive(self, archive: OwnArchive, windows: Windows) -> None:
        for channel, (start, end) in windows.items():
            for piece in self.indexed.within(start, end, channel):
                if piece.part.path.is_relative_to(self.settings.own_archive):
                    records = parse_records(read_part(piece.part), unpack=False).records
                    first_ns = (start - _MARGIN_S) * 1e9
                    last_ns = (end + _MARGIN_S) * 1e9
                    archive.add(one for one in records if one.start_ns < last_ns and one.end_ns > first_ns)

    def _missing(self, archive: OwnArchive, windows: Windows) -> dict[int, dict[str, list[Stretch]]]:
        found: dict[int, dict[str, list[Stretch]]] = defaultdict(dict)
        for channel, day, span in _by_day(windows):
            pieces = self.indexed.within(day + span[0], day + span[1], channel)
            held = [(start - day, end - day) for piece in pieces for start, end in piece.held]
            held += archive.held(channel, day)[0] if archive.path_of(channel, day).exists() else []
            if lacking := [gap for gap in gaps(held, 0, span) if gap[1] - gap[0] > 0.5]:
                found[day][channel] = [(max(a - _MARGIN_S, 0), min(b + _MARGIN_S, times.DAY_S)) for a, b in lacking]
        return found

    def _fetch(self, source: Source, archive: OwnArchive, windows: Windows) -> None:
        if not (missing := self._missing(archive, windows)):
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
                    self.outcome.was_answered |= len(fetch.refused) < len(stretches)
        except OutageError as error:
            self.outcome.errors.append(str(error))
            self.outcome.is_outage = True
