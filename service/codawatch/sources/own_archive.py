"""
The SDS archive that SeedLink and FDSN fill. It holds each sample once, whoever sends it and however often.

Records are cut at midnight, so that a day can be deleted or fetched again without touching its neighbours.
They are written as miniSEED 2, so that other tools can read the archive too.
"""

import errno
import logging
import os
import time
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from codawatch import files, times
from codawatch.errors import OutageError
from codawatch.formats.coverage import Stretch, held_stretches
from codawatch.formats.miniseed.raw_records import RawRecord, cut, decoded, parse_records, split_at_midnight
from codawatch.formats.miniseed.version_2 import as_version_2, content_as_version_2, is_version_3
from codawatch.repeats import Repeats
from codawatch.science.arrays import true_spans
from codawatch.science.signal.records import SAME_RATE

log = logging.getLogger(__name__)

_MOST_RIVALS = 64  # a stuck clock stamps thousands of records alike
_FORGET_AFTER_S = 600
_FAULTS_OF_ONE_FILE = (errno.EACCES, errno.EPERM, errno.EISDIR, errno.ENOTDIR, errno.EEXIST)


class OwnArchive:
    """Several processes may write at once."""

    def __init__(self, root: Path, min_free_mb: int = 0) -> None:
        self.root = root
        self._min_free_mb = min_free_mb
        self._files: dict[tuple[str, int], _DayFile] = {}
        self._repeats = Repeats()

    def path_of(self, channel: str, day: int) -> Path:
        network, station, _, code = channel.split(".")
        date = times.to_datetime(day)
        return self.root / str(date.year) / network / station / f"{code}.D" / f"{channel}.D.{date:%Y.%j}"

    def require_room(self) -> None:
        if (free_mb := files.free_bytes(self.root) // 10**6) < self._min_free_mb:
            raise OutageError(
                f"the disk of {self.root} has {free_mb} MB free, under storage.min_free_mb = {self._min_free_mb}; "
                "no data is taken in until there is room"
            )

    def add(
        self, records: Iterable[RawRecord], only_day: int | None = None, refused: dict[str, str] | None = None
    ) -> int:
        """
        Returns the number of new samples, once they are safely on the disk.

        Given `refused`, a fault of one channel's file is noted there instead of being raised.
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
                if refused is None or getattr(error.__cause__, "errno", None) not in _FAULTS_OF_ONE_FILE:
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
            try:
                with self.locked(path.name.rsplit(".", 3)[0]):
                    content = path.read_bytes()
                    if _rewritten_in_version_2(path, content) != content:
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

    def held(self, channel: str, day: int) -> tuple[list[Stretch], float]:
        """With the sampling rate, which is zero if nothing is held."""
        with self._opened(channel, day) as file:
            return held_stretches(np.array(file.starts), np.array(file.ends), day, file.rate_hz), file.rate_hz

    @contextmanager
    def locked(self, channel: str) -> Iterator[None]:
        with files.locked(self.root / ".locks" / channel):
            yield

    @contextmanager
    def _opened(self, channel: str, day: int) -> Iterator["_DayFile"]:
        path = self.path_of(channel, day)
        try:
            with self.locked(channel):
                file = self._files.pop((channel, day), None)  # put back only if all goes well
                if file is None or file.mark != _mark(path):
                    file = _DayFile(path)
                yield file
                file.used_at = time.monotonic()
                self._files[channel, day] = file
        except OSError as error:
            raise OutageError(f"{path}: cannot be written: {error.strerror}") from error


def _mark(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _rewritten_in_version_2(path: Path, content: bytes) -> bytes:
    """The file's content once any version 3 records in it are replaced. Use it only under its channel's lock."""
    rewritten = content_as_version_2(content)
    if rewritten != content:
        files.replace_durably(path, rewritten)
    return rewritten


class _DayFile:
    """Where each record is. Use it only under its channel's lock."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._size = 0
        self._reach_ns = 0
        self.starts = array("q")
        self.ends = array("q")
        self._offsets = array("q")
        self.rate_hz = self.used_at = 0.0
        self._pending = bytearray()
        if path.exists():
            content = _rewritten_in_version_2(path, path.read_bytes())
            parsed = parse_records(content, unpack=False)
            offset = 0
            for record in parsed.records:
                offset = content.index(record.content, offset)
                self._note(record, offset)
                offset += len(record.content)
            self._size = parsed.used_bytes
            with path.open("r+b") as file:
                if self._size < len(content):  # the torn end of a write that a crash interrupted
                    file.truncate(self._size)
                os.fsync(file.fileno())  # what a killed writer left must be durable before it counts as held
        self.mark = _mark(path)

    def _note(self, record: RawRecord, offset: int) -> None:
        self.starts.append(record.start_ns)
        self.ends.append(record.end_ns)
        self._offsets.append(offset)
        self.rate_hz, self._reach_ns = record.rate_hz, max(self._reach_ns, record.end_ns)

    def append(self, records: list[RawRecord]) -> int:
        added = 0
        for record in records:
            for part in self._new_parts(record):
                self._note(part, self._size + len(self._pending))
                self._pending += part.content
                added += part.length
        if self._pending:
            self._write()
        return added

    def _new_parts(self, record: RawRecord) -> list[RawRecord]:
        """Overlaps that disagree are both kept: reading masks them, whichever came first."""
        slack_ns = round(0.5e9 / record.rate_hz)
        if record.start_ns + slack_ns >= self._reach_ns:
            return [record]
        starts = np.frombuffer(self.starts, np.int64)
        ends = np.frombuffer(self.ends, np.int64)
        rivals = np.flatnonzero((starts < record.end_ns - slack_ns) & (ends > record.start_ns + slack_ns))
        ours = decoded(record.content) if len(rivals) else None
        if ours is None:
            return [record]
        is_new = np.ones(record.length, bool)
        for rival in filter(None, map(self._record, rivals[-_MOST_RIVALS:].tolist())):
            theirs = decoded(rival.content)
            if theirs is not None and abs(rival.rate_hz - record.rate_hz) <= SAME_RATE * record.rate_hz:
                shift = round((rival.start_ns - record.start_ns) * 1e-9 * record.rate_hz)
                first = max(shift, 0)
                last = min(shift + len(theirs), record.length)
                if np.array_equal(ours[first:last], theirs[first - shift : last - shift], equal_nan=True):
                    is_new[first:last] = False
        return [part for first, last in true_spans(is_new) for part in cut(record, first, last)]

    def _record(self, number: int) -> RawRecord | None:
        start = self._offsets[number]
        end = self._offsets[number + 1] if number + 1 < len(self._offsets) else self._size + len(self._pending)
        if start >= self._size:
            content = bytes(self._pending[start - self._size : end - self._size])
        else:
            with self._path.open("rb") as file:
                content = os.pread(file.fileno(), end - start, start)
        return next(iter(parse_records(content, unpack=False).records), None)

    def _write(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("ab", buffering=0) as file:
            try:
                written = 0
                while written < len(self._pending):
                    written += file.write(self._pending[written:])
                os.fsync(file.fileno())
            except OSError:
                file.truncate(self._size)
                raise
        if self.mark is None:
            for folder in self._path.parents[:5]:
                files.sync_folder(folder)
        self._size += len(self._pending)
        self._pending.clear()
        self.mark = _mark(self._path)
