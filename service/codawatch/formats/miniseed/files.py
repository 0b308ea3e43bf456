"""What a miniSEED file holds, and one channel's records from it."""

import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from codawatch import times
from codawatch.formats.coverage import held_stretches
from codawatch.formats.extents import Extent, Notes, Scan
from codawatch.formats.miniseed.records import HEADER, channel_of, each_record, has_ascii_codes, rate_of, samples_of
from codawatch.formats.miniseed.uniform import UniformFile, as_uniform
from codawatch.science.arrays import Integers, Span, true_spans
from codawatch.science.signal.records import Record
from codawatch.times import DAY_NS, DAY_S

_CALIBRATION_FLAG = 1
_DOUBTFUL_TIME_FLAG = 2
_MAX_RECORD_DAYS = 400
_SECOND_AT = {2: 26, 3: 14}  # where a header has the second of its time stamp, by version
# Midnights that followed a leap second. One that is not listed shows as a conflicting overlap.
_LEAP_YEARS = {
    1: (1973, 1974, 1975, 1976, 1977, 1978, 1979, 1980, 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017),
    7: (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015),
}
_AFTER_LEAP = {times.from_date(date(year, month, 1)) for month, years in _LEAP_YEARS.items() for year in years}


def looks_like_miniseed(head: bytes) -> bool:
    """Say whether a record starts anywhere in `head`: a file may begin with damage or with SEED volume headers."""
    return bool(HEADER.match(head)) or next(each_record(head, Counter(), unpack=False), None) is not None


def scan(content: bytes) -> Scan:
    """Find which days of which channels the file holds, from the headers alone."""
    uniform = as_uniform(content)
    if uniform is None:
        return scan_each_record(content)
    return Scan("miniseed", list(_uniform_extents(uniform)), Notes())


@dataclass
class _DayRecords:
    """The records of one channel that touch one day."""

    rate_hz: float
    first_byte: int
    last_byte: int = 0
    checksum: int = 0
    start_ns: list[int] = field(default_factory=list)
    end_ns: list[int] = field(default_factory=list)

    def extent(self, channel: str, day: int) -> Extent:
        byte_span = (self.first_byte, self.last_byte)
        start_ns = np.array(self.start_ns)
        end_ns = np.array(self.end_ns)
        return _extent(channel, day, self.rate_hz, start_ns, end_ns, byte_span, self.checksum)


def _extent(
    channel: str, day: int, rate_hz: float, start_ns: Integers, end_ns: Integers, byte_span: Span, checksum: int
) -> Extent:
    midnight_ns = day * times.SECOND_NS
    within_day_ns = np.clip(end_ns - midnight_ns, 0, DAY_NS) - np.clip(start_ns - midnight_ns, 0, DAY_NS)
    seconds = float(within_day_ns.sum(dtype=np.float64)) / 1e9
    held = held_stretches(start_ns, end_ns, day, rate_hz)
    first_byte, last_byte = byte_span
    return Extent(channel, day, rate_hz, seconds, first_byte, last_byte, f"{checksum:08x}", held)


def _uniform_extents(file: UniformFile) -> Iterator[Extent]:
    start_ns = file.start_ns
    end_ns = file.end_ns
    view = memoryview(file.content)
    # The days of each record's first and last samples, counted from 1970.
    first_days = start_ns // DAY_NS
    last_days = (end_ns - round(1e9 / file.rate_hz)) // DAY_NS
    days: set[int] = set()
    for first_day, last_day in np.unique(np.stack([first_days, last_days]), axis=1).T.tolist():
        days.update(range(first_day, last_day + 1))
    for day in sorted(days):
        chosen = (first_days <= day) & (day <= last_days)
        byte_spans = [(first * file.record_bytes, last * file.record_bytes) for first, last in true_spans(chosen)]
        checksum = 0
        for first_byte, last_byte in byte_spans:
            checksum = zlib.crc32(view[first_byte:last_byte], checksum)
        whole_span = (byte_spans[0][0], byte_spans[-1][1])
        yield _extent(file.channel, day * DAY_S, file.rate_hz, start_ns[chosen], end_ns[chosen], whole_span, checksum)


def scan_each_record(content: bytes) -> Scan:
    """Do what `scan` does for a file of any make-up, one record at a time."""
    damaged: Counter[str] = Counter()
    unwanted: Counter[str] = Counter()
    by_day: dict[tuple[str, int], _DayRecords] = {}  # by channel and day, counted from 1970
    garbled: set[str] = set()
    view = memoryview(content)
    for offset, header in each_record(content, damaged, unpack=False):
        rate_hz = rate_of(header)
        channel = channel_of(header)
        if not rate_hz:
            unwanted["log, text or event record"] += 1
            continue
        if channel is None or header.samplecnt / rate_hz > _MAX_RECORD_DAYS * DAY_S:
            damaged["record with an impossible channel id or rate"] += 1
            continue
        last_byte = offset + header.reclen
        start_ns = header.starttime
        end_ns = start_ns + round(header.samplecnt * 1e9 / rate_hz)
        last_sample_ns = end_ns - round(1e9 / rate_hz)
        for day in range(start_ns // DAY_NS, last_sample_ns // DAY_NS + 1):
            records = by_day.get((channel, day))
            if records is None:
                records = by_day[channel, day] = _DayRecords(rate_hz, offset)
                if header.formatversion == 2 and not has_ascii_codes(content, offset):
                    garbled.add(channel)
            records.last_byte = last_byte
            records.start_ns.append(start_ns)
            records.end_ns.append(end_ns)
            records.checksum = zlib.crc32(view[offset:last_byte], records.checksum)
    extents = [records.extent(channel, day * DAY_S) for (channel, day), records in by_day.items()]
    notes = _left_out(damaged, unwanted)
    notes += [f"has codes that are not ASCII; read as {channel}" for channel in sorted(garbled)]
    return Scan("miniseed", extents, notes)


def read(
    content: bytes, channel: str | None, day: int | None = None, rank: int = 0, span_ns: Span | None = None
) -> tuple[list[Record], Notes]:
    """
    Decode the records of `channel` that touch `day`, with notes on what was wrong. None stands for any of either.

    A higher `rank`, and then a higher publication version, wins where records overlap. Records outside `span_ns` may
    be left out.
    """
    uniform = None if day in _AFTER_LEAP else as_uniform(content)
    if uniform is not None and channel in (None, uniform.channel):
        chosen = np.ones(len(uniform.counts), bool)
        if day is not None:
            chosen &= uniform.touching(day * times.SECOND_NS, (day + DAY_S) * times.SECOND_NS)
        if span_ns is not None:
            chosen &= uniform.touching(*span_ns)
        records = uniform.decode(chosen, rank * 256 + uniform.publication)
        if records is not None:
            return records, Notes()
    return read_each_record(content, channel, day, rank)


def read_each_record(content: bytes, channel: str | None, day: int | None, rank: int) -> tuple[list[Record], Notes]:
    """Do what `read` does for a file of any make-up, one record at a time."""
    damaged: Counter[str] = Counter()
    unwanted: Counter[str] = Counter()
    flagged: Counter[str] = Counter()
    records = []
    for offset, header in each_record(content, damaged, unpack=True):
        rate_hz = rate_of(header)
        if not rate_hz or (channel is not None and channel_of(header) != channel):
            continue
        record = Record(header.starttime, rate_hz, samples_of(header), rank * 256 + header.pubversion)
        if day is not None:
            midnight_ns = day * times.SECOND_NS
            from_yesterday = record.start_ns < midnight_ns
            if record.start_ns >= midnight_ns + DAY_NS or (from_yesterday and record.end_ns <= midnight_ns):
                continue
            second = content[offset + _SECOND_AT[header.formatversion]]
            if second == 60 or (from_yesterday and day in _AFTER_LEAP):
                unwanted["record across a leap second"] += 1  # its samples would be placed a second late
                continue
        flags = header.flags
        if flags & _CALIBRATION_FLAG:
            flagged["a calibration signal"] += 1
        elif flags & _DOUBTFUL_TIME_FLAG:
            flagged["a doubtful time stamp"] += 1
        records.append(record)
    notes = _left_out(damaged, unwanted)
    notes += [f"used {count} x record flagged as having {what}" for what, count in sorted(flagged.items())]
    return records, notes


def _left_out(damaged: Counter[str], unwanted: Counter[str]) -> Notes:
    """Put into words the records that were lost to damage, and the sound ones that were of no use."""
    counts = sorted((damaged + unwanted).items())
    return Notes((f"left out {count} x {what}" for what, count in counts), show_damage=bool(damaged))
