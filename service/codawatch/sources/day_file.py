"""One channel-day of the own archive, to which only samples that it lacks are added."""

import os
from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codawatch import files
from codawatch.formats.miniseed.raw_records import RawRecord, cut, decoded, parse_records
from codawatch.formats.miniseed.version_2 import content_as_version_2
from codawatch.science.arrays import Samples, Span, true_spans
from codawatch.science.signal.records import SAME_RATE

_MOST_RIVALS = 64  # a stuck clock stamps thousands of records alike
_SDS_FOLDERS = 5  # above a day's file: channel, station, network, year and root


class _FileState(NamedTuple):
    """What changes when a file is written, or another takes its place."""

    inode: int
    size: int
    modified_ns: int


def _state_of(path: Path) -> _FileState | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return _FileState(status.st_ino, status.st_size, status.st_mtime_ns)


def rewrite_in_version_2(path: Path, content: bytes) -> bytes:
    """Replace any version 3 records of a file that holds `content`, and return what it then holds. Hold its lock."""
    rewritten = content_as_version_2(content)
    if rewritten != content:
        files.replace_durably(path, rewritten)
    return rewritten


class DayFile:
    """Knows the time and place of each record in a day's file. Use it only under its channel's lock."""

    def __init__(self, path: Path) -> None:
        self.start_ns = array("q")  # of each record, as are the ends and the offsets
        self.end_ns = array("q")
        self.rate_hz = 0.0  # of the last record
        self.used_at = 0.0  # on the monotonic clock
        self._path = path
        self._offsets = array("q")
        self._size = 0  # of what is on the disk
        self._pending = bytearray()  # what is to follow that
        self._latest_end_ns = 0
        if path.exists():
            self._load()
        self._state = _state_of(path)

    def is_up_to_date(self) -> bool:
        """Say whether the file is as this object last saw it, so that no other process has changed it."""
        return self._state == _state_of(self._path)

    def append(self, records: list[RawRecord]) -> int:
        """Add the samples that the file lacks, and return their number once they are on the disk."""
        added = 0
        for record in records:
            for part in self._new_parts(record):
                self._note(part, self._size + len(self._pending))
                self._pending += part.content
                added += part.length
        if self._pending:
            self._write()
        return added

    def _load(self) -> None:
        content = rewrite_in_version_2(self._path, self._path.read_bytes())
        parsed = parse_records(content, unpack=False)
        offset = 0
        for record in parsed.records:
            offset = content.index(record.content, offset)
            self._note(record, offset)
            offset += len(record.content)
        self._size = parsed.used_bytes
        with self._path.open("r+b") as file:
            if self._size < len(content):  # the torn end of a write that a crash interrupted
                file.truncate(self._size)
            os.fsync(file.fileno())  # what a killed writer left must be durable before it counts as held

    def _note(self, record: RawRecord, offset: int) -> None:
        self.start_ns.append(record.start_ns)
        self.end_ns.append(record.end_ns)
        self._offsets.append(offset)
        self.rate_hz = record.rate_hz
        self._latest_end_ns = max(self._latest_end_ns, record.end_ns)

    def _new_parts(self, record: RawRecord) -> list[RawRecord]:
        """
        Cut out of a record what the file already holds.

        Overlaps that disagree are both kept: reading masks them, whichever came first.
        """
        slack_ns = round(0.5e9 / record.rate_hz)
        if record.start_ns + slack_ns >= self._latest_end_ns:
            return [record]
        start_ns = np.frombuffer(self.start_ns, np.int64)
        end_ns = np.frombuffer(self.end_ns, np.int64)
        overlapping = np.flatnonzero((start_ns < record.end_ns - slack_ns) & (end_ns > record.start_ns + slack_ns))
        samples = decoded(record.content) if len(overlapping) else None
        if samples is None:
            return [record]
        is_new = np.ones(record.length, bool)
        for number in overlapping[-_MOST_RIVALS:].tolist():
            rival = self._record(number)
            if rival is not None and (span := _span_in_common(record, samples, rival)):
                first, last = span
                is_new[first:last] = False
        parts = []
        for first, last in true_spans(is_new):
            parts += cut(record, first, last)
        return parts

    def _record(self, number: int) -> RawRecord | None:
        """Read a record back, from the disk or from what is yet to be written. None if it is damaged."""
        start = self._offsets[number]
        is_last = number + 1 == len(self._offsets)
        end = self._size + len(self._pending) if is_last else self._offsets[number + 1]
        if start >= self._size:
            content = bytes(self._pending[start - self._size : end - self._size])
        else:
            with self._path.open("rb") as file:
                content = os.pread(file.fileno(), end - start, start)
        records = parse_records(content, unpack=False).records
        return records[0] if records else None

    def _write(self) -> None:
        """Put all that is pending on the disk, or none of it."""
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
        if self._state is None:  # the file is new, and so may its folders be
            for folder in self._path.parents[:_SDS_FOLDERS]:
                files.sync_folder(folder)
        self._size += len(self._pending)
        self._pending.clear()
        self._state = _state_of(self._path)


def _span_in_common(record: RawRecord, samples: Samples, rival: RawRecord) -> Span | None:
    """Find which of a record's samples an overlapping one holds too. None if the two disagree."""
    rival_samples = decoded(rival.content)
    if rival_samples is None or abs(rival.rate_hz - record.rate_hz) > SAME_RATE * record.rate_hz:
        return None
    shift = round((rival.start_ns - record.start_ns) * 1e-9 * record.rate_hz)
    first = max(shift, 0)
    last = min(shift + len(rival_samples), record.length)
    if np.array_equal(samples[first:last], rival_samples[first - shift : last - shift], equal_nan=True):
        return first, last
    return None
