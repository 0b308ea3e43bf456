"""
The usual miniSEED 2 file, whose records differ only in time and content, handled as one array.

It gives what reading record by record gives, several times faster. Anything unusual is left to that reader.
"""

import struct
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from pymseed import clear_error_messages, get_error_messages
from pymseed.clib import clibmseed, ffi

from codawatch.formats.miniseed.records import channel_of, each_record, rate_of
from codawatch.science.arrays import Booleans, Integers
from codawatch.science.signal.records import Record

# By encoding: the decoded type, and the fewest bits that a sample can take.
_ENCODINGS = {1: (np.int32, 16), 3: (np.int32, 32), 4: (np.float32, 32), 5: (np.float64, 64)}
_ENCODINGS |= {10: (np.int32, 8), 11: (np.int32, 4)}
_RATE_BLOCKETTE = 100
_FORMAT_BLOCKETTE = 1000
_MICROSECOND_BLOCKETTE = 1001
_FIXED_COLUMNS = (6, *range(8, 20), *range(32, 36), 39, *range(44, 48))
_PAYLOAD_IS_SWAPPED = 2


@dataclass(frozen=True)
class UniformFile:
    content: bytes
    channel: str
    rate_hz: float
    record_bytes: int
    data_offset: int
    encoding: int
    swap: int
    publication: int
    start_ns: Integers
    counts: Integers

    @property
    def end_ns(self) -> Integers:
        return np.asarray(self.start_ns + np.round(self.counts * 1e9 / self.rate_hz).astype(np.int64))

    def decode(self, chosen: Booleans, priority: int) -> list[Record] | None:
        """None if a record turns out to be damaged."""
        numbers = np.flatnonzero(chosen)
        counts = self.counts[chosen]
        edges = np.concatenate([[0], np.cumsum(counts)])
        samples = np.empty(edges[-1], _ENCODINGS[self.encoding][0])
        source = ffi.from_buffer(self.content)
        target = ffi.from_buffer(samples)
        kind = ffi.new("char *")
        room = self.record_bytes - self.data_offset
        width = samples.itemsize
        decode = clibmseed.ms_decode_data
        offsets = numbers * self.record_bytes + self.data_offset
        clear_error_messages()
        for offset, count, at in zip(offsets.tolist(), counts.tolist(), (edges * width).tolist(), strict=False):
            done = decode(
                source + offset, room, self.encoding, count, target + at, count * width, kind, self.swap, b"", 0
            )
            if done != count:
                return None
        if get_error_messages():
            return None
        starts = self.start_ns[chosen]
        steps = np.diff(starts) * 1e-9 * self.rate_hz - counts[:-1]
        breaks = [0, *(np.flatnonzero(np.abs(steps) > 0.5) + 1).tolist(), len(numbers)] if len(numbers) else []
        return [
            Record(
                int(starts[first]),
                self.rate_hz,
                samples[edges[first] : edges[last]],
                priority,
                (edges[first:last] - edges[first], starts[first:last]),
            )
            for first, last in pairwise(breaks)
        ]


def as_uniform(content: bytes) -> UniformFile | None:
    records = each_record(content[: 2**16], Counter(), unpack=False)
    offset, first = next(records, (1, None))
    if offset or first is None or first.formatversion != 2 or len(content) % first.reclen:
        return None
    channel = channel_of(first)
    rate_hz = rate_of(first)
    if channel is None or rate_hz < 0.01 or first.encoding not in _ENCODINGS or not content[8:20].isascii():
        return None
    order = ">" if 1970 <= struct.unpack_from(">H", content, 20)[0] <= 2100 else "<"
    table = np.frombuffer(content, np.uint8).reshape(-1, first.reclen)
    (data_offset,) = struct.unpack_from(f"{order}H", content, 44)
    blockettes = _blockettes(content, order, data_offset) if 48 < data_offset < first.reclen else None
    if blockettes is None or _FORMAT_BLOCKETTE not in blockettes:
        return None
    headers = np.ascontiguousarray(table[:, :data_offset])
    same = [*_FIXED_COLUMNS]
    for kind, at in blockettes.items():
        same += range(at, at + (4 if kind == _MICROSECOND_BLOCKETTE else 8))
    is_flagged = (headers[:, 36] & 0x31).any() or (headers[:, 38] & 0x80).any()  # calibration, leap, doubtful time
    if (headers[:, same] != headers[0, same]).any() or is_flagged:
        return None
    start_ns = _start_times(headers, order, blockettes.get(_MICROSECOND_BLOCKETTE))
    counts = _field(headers, 30, f"{order}u2")
    most = (first.reclen - data_offset) * 8 // _ENCODINGS[first.encoding][1]
    if start_ns is None or start_ns[0] != first.starttime or counts.min() < 1 or counts.max() > most:
        return None
    swap = int(bool(first.swapflag & _PAYLOAD_IS_SWAPPED))
    layout = (first.reclen, data_offset, first.encoding, swap, first.pubversion)
    return UniformFile(content, channel, rate_hz, *layout, start_ns, counts)


def _blockettes(content: bytes, order: str, data_offset: int) -> dict[int, int] | None:
    """Where each is, if they are only the usual three."""
    found: dict[int, int] = {}
    (at,) = struct.unpack_from(f"{order}H", content, 46)
    while at:
        if not 48 <= at <= data_offset - 8:
            return None
        kind, following = struct.unpack_from(f"{order}HH", content, at)
        if kind in found or kind not in (_RATE_BLOCKETTE, _FORMAT_BLOCKETTE, _MICROSECOND_BLOCKETTE):
            return None
        found[kind] = at
        at = following
    return found


def _field(headers: Integers, at: int, dtype: str) -> Integers:
    return headers[:, at : at + np.dtype(dtype).itemsize].copy().view(dtype)[:, 0].astype(np.int64)


def _start_times(headers: Integers, order: str, microseconds_at: int | None) -> Integers | None:
    year, day, fraction = (_field(headers, at, f"{order}u2") for at in (20, 22, 28))
    hour, minute, second = (_field(headers, at, "u1") for at in (24, 25, 26))
    limits = ((year, 1970, 2100), (day, 1, 366), (hour, 0, 23), (minute, 0, 59), (second, 0, 59), (fraction, 0, 9999))
    if any(values.min() < least or values.max() > most for values, least, most in limits):
        return None
    days = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64) + day - 1
    is_corrected = (headers[:, 36] & 2) > 0
    fraction = fraction + np.where(is_corrected, 0, _field(headers, 40, f"{order}i4"))
    microseconds = 0 if microseconds_at is None else _field(headers, microseconds_at + 5, "i1")
    seconds = ((days * 24 + hour) * 60 + minute) * 60 + second
    return np.asarray(seconds * 10**9 + fraction * 100_000 + microseconds * 1000)
