"""Binary SAC files."""

import io
import math
import struct
import warnings
import zlib
from typing import Any

import numpy as np

from codawatch import times
from codawatch.config.channels import channel_id, is_channel_id
from codawatch.errors import UnreadableFileError
from codawatch.formats.coverage import held_stretches
from codawatch.formats.extents import Extent, Notes, Scan
from codawatch.science.signal.records import Record

HEADER_BYTES = 632
_MAX_DAYS = 400
# Where the header has some of its fields, in bytes.
_FLOAT_FIELDS = {"dist": 200, "evdp": 152}
_VERSION = 304
_SAMPLE_COUNT = 316


def _byte_order(head: bytes) -> str | None:
    """Return the byte order in which the header makes sense, as `struct` spells it. None if there is none."""
    if len(head) >= HEADER_BYTES:
        for order in "<>":
            (delta,) = struct.unpack_from(f"{order}f", head)
            (version,) = struct.unpack_from(f"{order}i", head, _VERSION)
            if version in (6, 7) and 0 < delta < math.inf:
                return order
    return None


def looks_like_sac(head: bytes) -> bool:
    """Say whether these bytes begin with a binary SAC header."""
    return _byte_order(head) is not None


def header_floats(head: bytes) -> dict[str, float | None]:
    """Read `dist` and `evdp` alone, with None for one that is unset. The result is empty if it is no SAC header."""
    if (order := _byte_order(head)) is None:
        return {}
    values = {}
    for name, offset in _FLOAT_FIELDS.items():
        (value,) = struct.unpack_from(f"{order}f", head, offset)
        values[name] = value if 0 <= value < math.inf else None
    return values


def parse(content: bytes) -> Any:
    """Return an ObsPy `SACTrace`. Raises `UnreadableFileError` if it is no whole, evenly sampled series."""
    from obspy.io.sac import SACTrace

    (count,) = struct.unpack_from(f"{_byte_order(content)}i", content, _SAMPLE_COUNT)
    if not 0 < count <= (len(content) - HEADER_BYTES) // 4:
        raise UnreadableFileError(f"is a SAC file that is empty or cut short: its header promises {count} samples")
    try:
        with warnings.catch_warnings(action="ignore"):
            trace = SACTrace.read(io.BytesIO(content), checksize=False)
            is_series = trace.leven is not False and trace.iftype in (None, "itime", "ixy", "iunkn")
    except Exception as error:  # ObsPy raises many kinds
        raise UnreadableFileError(f"is not a sound SAC file: {error}") from None
    if not is_series:
        raise UnreadableFileError("is a SAC file that holds no evenly sampled time series")
    return trace


def rate_hz(trace: Any) -> float:
    """
    Return the sampling rate that was meant.

    SAC holds the interval in float32, and taking 0.01 s as it is stored would lose 2 ms a day. So take the shortest
    decimal, as a rate or an interval, that is stored the same.
    """
    delta = np.float32(trace.delta)
    for digits in range(1, 9):
        rate = float(f"{1 / float(delta):.{digits}g}")
        interval = float(f"{delta:.{digits}g}")
        # Some programs truncate where they should round, so a very round number may be one step off.
        slack = np.spacing(delta) if digits <= 3 else 0
        if abs(np.float32(1 / rate) - delta) <= slack:
            return rate
        if np.float32(interval) == delta:
            return 1 / interval
    return 1 / float(delta)


def reference_time_ns(trace: Any) -> int | None:
    """Return the time from which the header's other times count, in nanoseconds since 1970. None if it is unset."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return int(trace.reftime.ns)
    except Exception:  # ObsPy raises many kinds for an unset or impossible time
        return None


def channel_in_header(trace: Any) -> str:
    """Join the header's four codes as NET.STA.LOC.CHA. With codes unset, that may be no valid id."""
    return channel_id(trace.knetwk or "", trace.kstnm or "", trace.khole or "", trace.kcmpnm or "")


def read(content: bytes, rank: int = 0) -> tuple[str, Record]:
    """Return the channel id and the samples. A higher `rank` wins where records overlap."""
    trace = parse(content)
    channel = channel_in_header(trace)
    if not is_channel_id(channel):
        raise UnreadableFileError(f"is a SAC file whose headers give no channel id (found {channel!r})")
    reference_ns = reference_time_ns(trace)
    begin_s = trace.b or 0.0
    if reference_ns is None or not abs(begin_s) < 1e9:
        raise UnreadableFileError("is a SAC file with no start time")
    record = Record(reference_ns + round(begin_s * 1e9), rate_hz(trace), trace.data.astype(np.float32), rank * 256)
    if len(record.samples) / record.rate_hz > _MAX_DAYS * times.DAY_S:
        raise UnreadableFileError(f"is a SAC file longer than the limit of {_MAX_DAYS} days")
    return channel, record


def scan(content: bytes) -> Scan:
    """Find which days of its channel the file holds."""
    channel, record = read(content)
    checksum = f"{zlib.crc32(content):08x}"
    last_sample_ns = record.time_ns(len(record.samples) - 1)
    extents = []
    for day_number in range(record.start_ns // times.DAY_NS, last_sample_ns // times.DAY_NS + 1):
        day = day_number * times.DAY_S
        midnight_ns = day_number * times.DAY_NS
        held_ns = min(record.end_ns, midnight_ns + times.DAY_NS) - max(record.start_ns, midnight_ns)
        held = held_stretches(np.array([record.start_ns]), np.array([record.end_ns]), day, record.rate_hz)
        extents.append(Extent(channel, day, record.rate_hz, held_ns / 1e9, 0, len(content), checksum, held))
    return Scan("sac", extents, Notes())
