"""
The SDS archive that SeedLink and FDSN fill. It holds each sample once, whoever sends it and however often.

Records are cut at midnight, so that a day can be deleted or fetched again without touching its neighbours.
They are written as miniSEED 2, so that other tools can read the archive too.
"""

import errno
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codawatch import files, times
from codawatch.errors import OutageError
from codawatch.formats.coverage import Stretch, held_stretches
from codawatch.formats.miniseed.raw_records import RawRecord, split_at_midnight
from codawatch.formats.miniseed.version_2 import as_version_2, is_version_3
from codawatch.repeats import Repeats
from codawatch.sources.day_file import DayFile, rewrite_in_version_2

log = logging.getLogger(__name__)

_FORGET_AFTER_S = 600  # for how long an unused file's list of records stays in memory
_FAULTS_OF_ONE_FILE = (errno.EACCES, errno.EPERM, errno.EISDIR, errno.ENOTDIR, errno.EEXIST)


class Held(NamedTuple):
    """What the archive has of a channel-day."""

    stretches: list[Stretch]
    rate_hz: float  # zero if nothing is held


class OwnArchive:
    """Adds records to the SDS tree under `root`. Several processes may write at once."""

    def __init__(self, root: Path, min_free_mb: int = 0) -> None:
        self.root = root
        self._min_free_mb = min_free_mb
        self._files: dict[tuple[str, int], DayFile] = {}
        self._repeats = Repeats()

    def path_of(self, channel: str, day: int) -> Path:
        """Say where SDS puts the file of a channel-day, whether or not there is one."""
        network, station, _, code = channel.split(".")
        date = times.to_datetime(day)
        return self.root / str(date.year) / network / station / f"{code}.D" / f"{channel}.D.{date:%Y.%j}"

    def require_room(self) -> None:
        """Raise `OutageError` if the disk is too full to take in more data."""
        free_mb = files.free_bytes(self.root) // 10**6
        if free_mb < self._min_free_mb:
            raise OutageError(
                f"the disk of {self.root} has {free_mb} MB free, under storage.min_free_mb = {self._min_free_mb}; "
                "no data is taken in until there is room"
            )

    def add(
        self, records: Iterable[RawRecord], only_day: int | None = None, refused: dict[str, str] | None = None
    ) -> int:
        """
        Store the samples that are new, and return their number once they are safely on the disk.

        Given `only_day`, samples of other days are dropped. Given `refused`, a fault of one channel's file is noted
        there instead of being raised.
        """
        by_file = defaultdict(list)
        for record in self._in_version_2(records):
            for part in split_at_midnight(record):
                if only_day in (None, part.day):
                    by_file[part.channel, part.day].append(part)
        if by_file:
            self.require_room()
        added = 0
        for (channel, day), parts in by_file.items():
            try:
                with self._opened(channel, day) as file:
                    added += file.append(parts)
            except OutageError as error:
                cause = error.__cause__
                is_of_this_file = isinstance(cause, OSError) and cause.errno in _FAULTS_OF_ONE_FILE
                if refused is None or not is_of_this_file:
                    raise
                refused[channel] = str(error)
        stale = time.monotonic() - _FORGET_AFTER_S
        self._files = {key: file for key, file in self._files.items() if file.used_at > stale}
        return added

    def _in_version_2(self, records: Iterable[RawRecord]) -> Iterator[RawRecord]:
        for record in records:
            parts = as_version_2(record)
            if is_version_3(parts[0]) and self._repeats.is_news(record.channel):
                log.warning("%s has codes or a rate that miniSEED 2 cannot hold; kept as miniSEED 3", record.channel)
            yield from parts

    def rewrite_version_3_files(self, should_stop: Callable[[], bool] = lambda: False) -> int:
        """
        Bring day files that hold miniSEED 3 records into version 2, and return how many there were.

        It reads the whole archive, so it leaves a mark and does nothing the next time.
        """
        done = self.root / ".locks" / ".version-2"
        if done.exists() or not self.root.is_dir():
            return 0
        count = 0
        problems = []
        for path in sorted(self.root.glob("[0-9]*/*/*/*.D/[!.]*.D.*")):
            if should_stop():
                return count
            channel, *_ = path.name.rsplit(".", 3)
            try:
                with self.locked(channel):
                    content = path.read_bytes()
                    if rewrite_in_version_2(path, content) != content:
                        count += 1
            except FileNotFoundError:
                continue  # deleted after use meanwhile
            except OSError as error:
                problems.append(f"{path}: cannot be rewritten as miniSEED 2: {error.strerror}")
        if problems:
            raise OutageError(problems[0])
        with suppress(OSError):  # then it only looks again
            files.replace_durably(done, b"")
        return count

    def held(self, channel: str, day: int) -> Held:
        """Say which stretches of a channel-day are in the archive, and at what sampling rate."""
        with self._opened(channel, day) as file:
            stretches = held_stretches(np.array(file.start_ns), np.array(file.end_ns), day, file.rate_hz)
            return Held(stretches, file.rate_hz)

    @contextmanager
    def locked(self, channel: str) -> Iterator[None]:
        """Keep other processes and threads from changing the channel's files meanwhile."""
        with files.locked(self.root / ".locks" / channel):
            yield

    @contextmanager
    def _opened(self, channel: str, day: int) -> Iterator[DayFile]:
        """Lock a channel, and give its day's file. Raises `OutageError` if that cannot be read or written."""
        path = self.path_of(channel, day)
        try:
            with self.locked(channel):
                file = self._files.pop((channel, day), None)  # put back only if all goes well
                if file is None or not file.is_up_to_date():
                    file = DayFile(path)
                yield file
                file.used_at = time.monotonic()
                self._files[channel, day] = file
        except OSError as error:
            raise OutageError(f"{path}: cannot be written: {error.strerror}") from error
