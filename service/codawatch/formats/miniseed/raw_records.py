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

COMPRESSED_ENCODINGS = {DataEncoding.INT16, DataEncoding.STEIM1, DataEncoding.STEIM2}  # that libmseed can write
# By libmseed's letter for the type of the samples.
PLAIN_ENCODINGS = {"i": DataEncoding.INT32, "f": DataEncoding.FLOAT32, "d": DataEncoding.FLOAT64}
_LONGEST_S = 10 * DAY_S


class RawRecord(NamedTuple):
    """One record's bytes, with what its header says."""

    channel: str
    start_ns: int
    rate_hz: float
    length: int  # in samples
    content: bytes

    def time_ns(self, index: int) -> int:
        """Return the time of a sample, in nanoseconds since 1970."""
        return self.start_ns + round(index * 1e9 / self.rate_hz)

    def index_at(self, time_ns: int) -> int:
        """Find the first sample at or after `time_ns`. It is `length` if the record ends before that."""
        index = math.ceil((time_ns - self.start_ns) * 1e-9 * self.rate_hz - 1e-6)
        return min(max(index, 0), self.length)

    @property
    def end_ns(self) -> int:
        """When the sample after its last one is due."""
        return self.time_ns(self.length)

    @property
    def day(self) -> int:
        """The start of the UTC day of its first sample, in seconds since 1970."""
        return self.start_ns // DAY_NS * DAY_S


class Parsed(NamedTuple):
    """What a buffer of miniSEED held."""

    records: list[RawRecord]  # those that hold sound waveforms
    used_bytes: int  # up to the end of the last whole record of any kind
    faults: Counter[str]  # what was passed over, by what was wrong


def parse_records(content: bytes, *, unpack: bool = True) -> Parsed:
    """Split a buffer into its sound records. With `unpack` the samples are checked as well as the headers."""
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
    """Decode one record's samples. None if it is damaged."""
    for _, header in each_record(content, Counter(), unpack=True):
        return samples_of(header)
    return None


def cut(record: RawRecord, first: int, last: int) -> list[RawRecord]:
    """Pack the samples from `first` up to `last` as records of their own, in the record's own format."""
    if (first, last) == (0, record.length):
        return [record]
    for _, header in each_record(record.content, Counter(), unpack=True):
        sample_type = header.sampletype.decode()
        packer = MS3Record()
        packer.sourceid = ffi.string(header.sid).decode()
        packer.formatversion = header.formatversion
        packer.pubversion = header.pubversion
        packer.flags = header.flags
        packer.reclen = header.reclen if header.formatversion == 2 else max(header.reclen + 128, 512)
        packer.encoding = header.encoding if header.encoding in COMPRESSED_ENCODINGS else PLAIN_ENCODINGS[sample_type]
        packer.samprate = header.samprate
        # Version 2 holds microseconds; rounding down could move a sample to before midnight.
        packer.starttime = (record.time_ns(first) + 999) // 1000 * 1000
        packed = packer.generate(samples_of(header)[first:last], sample_type)
        return parse_records(b"".join(packed)).records
    return []


def split_at_midnight(record: RawRecord) -> Iterator[RawRecord]:
    """Cut a record so that each part lies within one UTC day."""
    first = 0
    for day in range(record.start_ns // DAY_NS, record.end_ns // DAY_NS + 1):
        last = record.index_at((day + 1) * DAY_NS)
        if last > first:
            yield from cut(record, first, last)
        first = last
