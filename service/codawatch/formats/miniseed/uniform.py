"""
The usual miniSEED 2 file, whose records differ only in time and content, handled as one array.

It gives what reading record by record gives, and leaves anything unusual to that reader. Without it a whole run of the
benchmark costs 18 % more CPU time on 4096-byte records, and 119 % more on 512-byte ones (`benchmarks.readers`).
pymseed's trace list is no substitute: it drops the records' own time stamps, and one bad frame can fail the whole file.
"""

import struct
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pymseed import clear_error_messages, get_error_messages
from pymseed.clib import clibmseed, ffi

from codawatch.formats.miniseed.records import channel_of, each_record, has_ascii_codes, rate_of
from codawatch.science.arrays import Booleans, Integers, Samples
from codawatch.science.signal.records import Record


class _Encoding(NamedTuple):
    decoded_type: type[np.number]
    fewest_bits: int  # that a sample can take


_ENCODINGS = {
    1: _Encoding(np.int32, 16),  # 16-bit integers
    3: _Encoding(np.int32, 32),
    4: _Encoding(np.float32, 32),
    5: _Encoding(np.float64, 64),
    10: _Encoding(np.int32, 8),  # Steim 1
    11: _Encoding(np.int32, 4),  # Steim 2
}
_RATE_BLOCKETTE = 100
_FORMAT_BLOCKETTE = 1000
_MICROSECOND_BLOCKETTE = 1001

# Where the fixed header has its fields, in bytes.
_YEAR = 20
_DAY_OF_YEAR = 22
_HOUR = 24
_MINUTE = 25
_SECOND = 26
_FRACTION = 28  # in ten-thousandths of a second, as the correction is
_SAMPLE_COUNT = 30
_ACTIVITY_FLAGS = 36
_QUALITY_FLAGS = 38
_TIME_CORRECTION = 40
_DATA_OFFSET = 44
_FIRST_BLOCKETTE = 46
_FIXED_HEADER_BYTES = 48
# The bytes of the quality code, the four codes, the rate, the number of blockettes and the two offsets.
_ALIKE_IN_ALL = (6, *range(8, 20), *range(32, 36), 39, *range(44, 48))

_CALIBRATION_OR_LEAP = 0x31  # among the activity flags
_CORRECTION_IS_APPLIED = 0x02  # among the activity flags
_DOUBTFUL_TIME = 0x80  # among the quality flags
_PAYLOAD_IS_SWAPPED = 2  # in libmseed's swapflag


@dataclass(frozen=True)
class UniformFile:
    """A file's bytes, what all of its records share, and the time and length of each."""

    content: bytes
    channel: str
    rate_hz: float
    record_bytes: int
    data_offset: int  # where the samples begin within a record
    encoding: int
    is_swapped: bool  # whether the samples' byte order is not this machine's
    publication: int
    start_ns: Integers
    counts: Integers  # of samples

    @property
    def end_ns(self) -> Integers:
        """When the sample after each record's last one is due."""
        return np.asarray(self.start_ns + np.round(self.counts * 1e9 / self.rate_hz).astype(np.int64))

    def touching(self, start_ns: int, end_ns: int) -> Booleans:
        """Mark the records that reach into this time."""
        return (self.start_ns < end_ns) & (self.end_ns > start_ns)

    def decode(self, chosen: Booleans, priority: int) -> list[Record] | None:
        """Decode the chosen records into one `Record` for each unbroken run. None if one turns out to be damaged."""
        counts = self.counts[chosen]
        if not len(counts):
            return []
        edges = np.concatenate([[0], np.cumsum(counts)])  # of each record, within the samples of all
        samples = self._samples(np.flatnonzero(chosen), edges)
        if samples is None:
            return None
        start_ns = self.start_ns[chosen]
        steps_in_samples = np.diff(start_ns) * 1e-9 * self.rate_hz - counts[:-1]
        after_breaks = np.flatnonzero(np.abs(steps_in_samples) > 0.5) + 1
        runs = []
        for first, last in pairwise([0, *after_breaks.tolist(), len(counts)]):
            stamps = (edges[first:last] - edges[first], start_ns[first:last])
            run_samples = samples[edges[first] : edges[last]]
            runs.append(Record(int(start_ns[first]), self.rate_hz, run_samples, priority, stamps))
        return runs

    def _samples(self, numbers: Integers, edges: Integers) -> Samples | None:
        """Have libmseed decode the records of these numbers straight into one array."""
        samples = np.empty(edges[-1], _ENCODINGS[self.encoding].decoded_type)
        width = samples.itemsize
        source = ffi.from_buffer(self.content)
        target = ffi.from_buffer(samples)
        source_offsets = (numbers * self.record_bytes + self.data_offset).tolist()
        target_offsets = (edges[:-1] * width).tolist()
        counts = self.counts[numbers].tolist()
        room = self.record_bytes - self.data_offset
        encoding = self.encoding
        swap = int(self.is_swapped)
        sample_type = ffi.new("char *")
        decode = clibmseed.ms_decode_data
        clear_error_messages()
        for start, place, count in zip(source_offsets, target_offsets, counts, strict=True):
            done = decode(
                source + start, room, encoding, count, target + place, count * width, sample_type, swap, b"", 0
            )
            if done != count:
                return None
        return None if get_error_messages() else samples  # a Steim integrity failure gives only a message


def as_uniform(content: bytes) -> UniformFile | None:
    """Read the headers of all records at once. None if they are not all alike, or anything in them is unusual."""
    records = each_record(content[: 2**16], Counter(), unpack=False)  # `first` lives only as long as this
    offset, first = next(records, (0, None))
    if first is None or offset != 0 or first.formatversion != 2 or len(content) % first.reclen:
        return None
    channel = channel_of(first)
    rate_hz = rate_of(first)
    if channel is None or rate_hz < 0.01 or first.encoding not in _ENCODINGS or not has_ascii_codes(content, 0):
        return None

    (big_endian_year,) = struct.unpack_from(">H", content, _YEAR)
    order = ">" if 1970 <= big_endian_year <= 2100 else "<"
    (data_offset,) = struct.unpack_from(f"{order}H", content, _DATA_OFFSET)
    if not _FIXED_HEADER_BYTES < data_offset < first.reclen:
        return None
    blockettes = _blockettes(content, order, data_offset)
    if blockettes is None or _FORMAT_BLOCKETTE not in blockettes:
        return None

    by_record = np.frombuffer(content, np.uint8).reshape(-1, first.reclen)
    headers = np.ascontiguousarray(by_record[:, :data_offset])
    if not _are_alike(headers, blockettes) or _has_flagged_record(headers):
        return None
    start_ns = _start_times(headers, order, blockettes.get(_MICROSECOND_BLOCKETTE))
    counts = _field(headers, _SAMPLE_COUNT, f"{order}u2")
    most_samples = (first.reclen - data_offset) * 8 // _ENCODINGS[first.encoding].fewest_bits
    if start_ns is None or start_ns[0] != first.starttime or counts.min() < 1 or counts.max() > most_samples:
        return None
    return UniformFile(
        content=content,
        channel=channel,
        rate_hz=rate_hz,
        record_bytes=first.reclen,
        data_offset=data_offset,
        encoding=first.encoding,
        is_swapped=bool(first.swapflag & _PAYLOAD_IS_SWAPPED),
        publication=first.pubversion,
        start_ns=start_ns,
        counts=counts,
    )


def _blockettes(content: bytes, order: str, data_offset: int) -> dict[int, int] | None:
    """Find where the first record has each blockette, by type. None if it has any but the usual three."""
    offsets: dict[int, int] = {}
    (offset,) = struct.unpack_from(f"{order}H", content, _FIRST_BLOCKETTE)
    while offset:
        if not _FIXED_HEADER_BYTES <= offset <= data_offset - 8:
            return None
        kind, next_offset = struct.unpack_from(f"{order}HH", content, offset)
        if kind in offsets or kind not in (_RATE_BLOCKETTE, _FORMAT_BLOCKETTE, _MICROSECOND_BLOCKETTE):
            return None
        offsets[kind] = offset
        offset = next_offset
    return offsets


def _are_alike(headers: Integers, blockettes: dict[int, int]) -> bool:
    """Say whether every header has the first one's channel, rate, encoding and layout."""
    compared = list(_ALIKE_IN_ALL)
    for kind, offset in blockettes.items():
        length = 4 if kind == _MICROSECOND_BLOCKETTE else 8  # the rest of that one is each record's own timing
        compared += range(offset, offset + length)
    return bool((headers[:, compared] == headers[0, compared]).all())


def _has_flagged_record(headers: Integers) -> bool:
    flags = (headers[:, _ACTIVITY_FLAGS] & _CALIBRATION_OR_LEAP) | (headers[:, _QUALITY_FLAGS] & _DOUBTFUL_TIME)
    return bool(flags.any())


def _field(headers: Integers, offset: int, dtype: str) -> Integers:
    """Read one field of every header."""
    field_bytes = headers[:, offset : offset + np.dtype(dtype).itemsize].copy()
    return field_bytes.view(dtype)[:, 0].astype(np.int64)


def _start_times(headers: Integers, order: str, microsecond_blockette: int | None) -> Integers | None:
    """Return each record's start in nanoseconds since 1970. None if a stamp is impossible, or in a leap second."""
    year = _field(headers, _YEAR, f"{order}u2")
    day = _field(headers, _DAY_OF_YEAR, f"{order}u2")
    hour = _field(headers, _HOUR, "u1")
    minute = _field(headers, _MINUTE, "u1")
    second = _field(headers, _SECOND, "u1")
    fraction = _field(headers, _FRACTION, f"{order}u2")
    limits = ((year, 1970, 2100), (day, 1, 366), (hour, 0, 23), (minute, 0, 59), (second, 0, 59), (fraction, 0, 9999))
    if any(values.min() < least or values.max() > most for values, least, most in limits):
        return None
    new_year = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
    days = new_year + day - 1
    seconds = ((days * 24 + hour) * 60 + minute) * 60 + second
    is_corrected = (headers[:, _ACTIVITY_FLAGS] & _CORRECTION_IS_APPLIED) > 0
    correction = np.where(is_corrected, 0, _field(headers, _TIME_CORRECTION, f"{order}i4"))
    microseconds = 0 if microsecond_blockette is None else _field(headers, microsecond_blockette + 5, "i1")
    return np.asarray(seconds * 10**9 + (fraction + correction) * 100_000 + microseconds * 1000)
