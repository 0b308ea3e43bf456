"""miniSEED records as they arrive from a server: checked, and repacked only where one has to be cut."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from pymseed import DataEncoding, MS3Record
from pymseed.clib import ffi

from codawatch.formats.miniseed.records import channel_of, each_record, rate_of, samples_of
from codawatch.science.arrays import Samples
from codawatch.times import DAY_NS, DAY_S

_WRITABLE = {DataEncoding.INT16, DataEncoding.STEIM1, DataEncoding.STEIM2}
_PLAIN = {"i": DataEncoding.INT32, "f": DataEncoding.FLOAT32, "d": DataEncoding.FLOAT64}
_LONGEST_S = 10 * DAY_S


class RawRecord(NamedTuple):
    channel: str
    start_ns: int
    rate_hz: float
    length: int  # in samples
    content: bytes

    def time_ns(self, index: int) -> int:
        return self.start_ns + round(index * 1e9 / self.rate_hz)

    def index_at(self, time_ns: int) -> int:
        """Of the first sample at or after `time_ns`."""
        return min(max(math.ceil((time_ns - self.start_ns) * 1e-9 * self.rate_hz - 1e-6), 0), self.length)

    @property
    def end_ns(self) -> int:
        return self.time_ns(self.length)

    @property
    def day(self) -> int:
        return self.start_ns // DAY_NS * DAY_S


class Parsed(NamedTuple):
    records: list[RawRecord]  # those that hold sound waveforms
    used_bytes: int  # up to the end of the last whole record of any kind
    faults: Counter[str]


def parse_records(content: bytes, *, unpack: bool = True) -> Parsed:
    """`unpack` also finds damage in the samples."""
    records = []
    used = 0
    faults = Counter[str]()
    for offset, header in each_record(content, faults, unpack=unpack):
        used = offset + header.reclen
        rate_hz = rate_of(header)
        channel = channel_of(header)
        if rate_hz and channel and header.samplecnt / rate_hz < _LONGEST_S:
            records.append(RawRecord(channel, header.starttime, rate_hz, header.samplecnt, content[offset:used]))
    return Parsed(records, used, faults)


def decoded(content: bytes) -> Samples | None:
    """One record's samples; None if it is damaged."""
    for _, header in each_record(content, Counter(), unpack=True):
        return samples_of(header)
    return None


def cut(record: RawRecord, first: int, last: int) -> list[RawRecord]:
    """Samples `first` to `last`, in the record's own format."""
    if (first, last) == (0, record.length):
        return [record]
    for _, header in each_record(record.content, Counter(), unpack=True):
        kind = header.sampletype.decode()
        packer = MS3Record()
        packer.sourceid = ffi.string(header.sid).decode()
        packer.formatversion = header.formatversion
        packer.pubversion = header.pubversion
        packer.flags = header.flags
        packer.reclen = header.reclen if header.formatversion == 2 else max(header.reclen + 128, 512)
        packer.encoding = header.encoding if header.encoding in _WRITABLE else _PLAIN[kind]
        packer.samprate = header.samprate
        # Version 2 holds microseconds; rounding down could move a sample to before midnight.
        packer.starttime = -(-record.time_ns(first) // 1000) * 1000
        return parse_records(b"".join(packer.generate(samples_of(header)[first:last], kind))).records
    return []


def split_at_midnight(record: RawRecord) -> Iterator[RawRecord]:
    first = 0
    for day in range(record.start_ns // DAY_NS, record.end_ns // DAY_NS + 1):
        last = record.index_at((day + 1) * DAY_NS)
        if last > first:
            yield from cut(record, first, last)
        first = last
