"""What a miniSEED file holds, and one channel's records from it."""

import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from codawatch import times
from codawatch.formats.coverage import held_stretches
from codawatch.formats.extents import Extent, Scan
from codawatch.formats.miniseed.records import HEADER, channel_of, each_record, rate_of, samples_of
from codawatch.formats.miniseed.uniform import UniformFile, as_uniform
from codawatch.science.arrays import Integers, Span, true_spans
from codawatch.science.signal.records import Record
from codawatch.times import DAY_NS, DAY_S

_CALIBRATION_FLAG = 1
_DOUBTFUL_TIME_FLAG = 2
_MAX_RECORD_DAYS = 400
# Midnights that followed a leap second. One that is not listed shows as a conflicting overlap.
_LEAP_YEARS = {
    1: (1973, 1974, 1975, 1976, 1977, 1978, 1979, 1980, 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017),
    7: (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015),
}
_AFTER_LEAP = {times.from_date(date(year, month, 1)) for month, years in _LEAP_YEARS.items() for year in years}


def looks_like_miniseed(head: bytes) -> bool:
    """Whether a record starts anywhere in `head`: a file may begin with damage or with SEED volume headers."""
    return bool(HEADER.match(head)) or next(each_record(head, Counter(), unpack=False), None) is not None


@dataclass
class _Tally:
    rate_hz: float
    first_byte: int
    last_byte: int = 0
    checksum: int = 0
    start_ns: list[int] = field(default_factory=list)
    end_ns: list[int] = field(default_factory=list)

    def extent(self, channel: str, day: int) -> Extent:
        edges = np.array(self.start_ns), np.array(self.end_ns)
        return _extent(channel, day, self.rate_hz, edges, (self.first_byte, self.last_byte), self.checksum)


def _extent(
    channel: str, day: int, rate_hz: float, edges_ns: tuple[Integers, Integers], place: Span, checksum: int
) -> Extent:
    start_ns, end_ns = (np.clip(edge - day * times.SECOND_NS, 0, DAY_NS) for edge in edges_ns)
    seconds = float((end_ns - start_ns).sum(dtype=np.float64)) / 1e9
    return Extent(channel, day, rate_hz, seconds, *place, f"{checksum:08x}", held_stretches(*edges_ns, day, rate_hz))


def scan(content: bytes) -> Scan:
    """Which days of which channels the file holds, from the headers alone."""
    uniform = as_uniform(content)
    return scan_each_record(content) if uniform is None else Scan("miniseed", list(_uniform_extents(uniform)), [])


def _uniform_extents(file: UniformFile) -> Iterator[Extent]:
    start_ns = file.start_ns
    end_ns = file.end_ns
    view = memoryview(file.content)
    size = file.record_bytes
    first_days = start_ns // DAY_NS
    last_days = (end_ns - round(1e9 / file.rate_hz)) // DAY_NS
    reaches = np.unique(np.stack([first_days, last_days]), axis=1).T.tolist()
    for day in sorted({day for first, last in reaches for day in range(first, last + 1)}):
        chosen = (first_days <= day) & (day <= last_days)
        spans = true_spans(chosen)
        checksum = 0
        for first, last in spans:
            checksum = zlib.crc32(view[first * size : last * size], checksum)
        place = spans[0][0] * size, spans[-1][1] * size
        yield _extent(file.channel, day * DAY_S, file.rate_hz, (start_ns[chosen], end_ns[chosen]), place, checksum)


def scan_each_record(content: bytes) -> Scan:
    faults: Counter[str] = Counter()
    tallies: dict[tuple[str, int], _Tally] = {}
    garbled: set[str] = set()
    view = memoryview(content)
    for offset, record in each_record(content, faults, unpack=False):
        rate = rate_of(record)
        channel = channel_of(record)
        if not rate:
            faults["log, text or event record"] += 1
            continue
        if channel is None or record.samplecnt / rate > _MAX_RECORD_DAYS * DAY_S:
            faults["record with an impossible channel id or rate"] += 1
            continue
        start_ns = record.starttime
        last_byte = offset + record.reclen
        end_ns = start_ns + round(record.samplecnt * 1e9 / rate)
        for day in range(start_ns // DAY_NS, (end_ns - round(1e9 / rate)) // DAY_NS + 1):
            if (tally := tallies.get((channel, day))) is None:
                tally = tallies[channel, day] = _Tally(rate, offset)
                if record.formatversion == 2 and not content[offset + 8 : offset + 20].isascii():
                    garbled.add(channel)
            tally.last_byte = last_byte
            tally.start_ns.append(start_ns)
            tally.end_ns.append(end_ns)
            tally.checksum = zlib.crc32(view[offset:last_byte], tally.checksum)
    extents = [tally.extent(channel, day * DAY_S) for (channel, day), tally in tallies.items()]
    notes = [f"has codes that are not ASCII; read as {channel}" for channel in sorted(garbled)]
    return Scan("miniseed", extents, _left_out(faults) + notes)


def read(
    content: bytes, channel: str | None, day: int | None = None, rank: int = 0, span_ns: Span | None = None
) -> tuple[list[Record], list[str]]:
    """
    The records of `channel` that touch `day` (None for any), and notes on what was wrong.

    A higher `rank`, and then a higher publication version, wins where records overlap. Records outside `span_ns` may
    be left out.
    """
    uniform = None if day in _AFTER_LEAP else as_uniform(content)
    if uniform is not None and channel in (None, uniform.channel):
        chosen = np.ones(len(uniform.counts), bool)
        if day is not None:
            chosen = (uniform.start_ns < (day + DAY_S) * times.SECOND_NS) & (uniform.end_ns > day * times.SECOND_NS)
        if span_ns is not None:
            chosen &= (uniform.start_ns < span_ns[1]) & (uniform.end_ns > span_ns[0])
        if (records := uniform.decode(chosen, rank * 256 + uniform.publication)) is not None:
            return records, []
    return read_each_record(content, channel, day, rank)


def read_each_record(content: bytes, channel: str | None, day: int | None, rank: int) -> tuple[list[Record], list[str]]:
    faults: Counter[str] = Counter()
    flagged: Counter[str] = Counter()
    records = []
    for offset, header in each_record(content, faults, unpack=True):
        rate = rate_of(header)
        if not rate or (channel is not None and channel_of(header) != channel):
            continue
        record = Record(header.starttime, rate, samples_of(header), rank * 256 + header.pubversion)
        if day is not None:
            day_ns = day * times.SECOND_NS
            from_yesterday = record.start_ns < day_ns
            if record.start_ns >= day_ns + DAY_NS or (from_yesterday and record.end_ns <= day_ns):
                continue
            second = content[offset + (14 if header.formatversion == 3 else 26)]
            if second == 60 or (from_yesterday and day in _AFTER_LEAP):
                faults["record across a leap second"] += 1  # its samples would be placed a second late
                continue
        if flags := header.flags & (_CALIBRATION_FLAG | _DOUBTFUL_TIME_FLAG):
            flagged["a calibration signal" if flags & _CALIBRATION_FLAG else "a doubtful time stamp"] += 1
        records.append(record)
    notes = [f"used {count} x record flagged as having {what}" for what, count in sorted(flagged.items())]
    return records, _left_out(faults) + notes


def _left_out(faults: Counter[str]) -> list[str]:
    return [f"left out {count} x {fault}" for fault, count in sorted(faults.items())]
