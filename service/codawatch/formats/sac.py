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
from codawatch.formats.extents import Extent, Scan
from codawatch.science.signal.records import Record

HEADER_BYTES = 632
_MAX_DAYS = 400


def _byte_order(head: bytes) -> str | None:
    if len(head) >= HEADER_BYTES:
        for order in "<>":
            (delta,) = struct.unpack_from(f"{order}f", head)
            (version,) = struct.unpack_from(f"{order}i", head, 304)
            if version in (6, 7) and 0 < delta < math.inf:
                return order
    return None


def looks_like_sac(head: bytes) -> bool:
    return _byte_order(head) is not None


def header_floats(head: bytes) -> dict[str, float | None]:
    """`dist` and `evdp`, without reading the rest. Empty if it is no SAC header."""
    if (order := _byte_order(head)) is None:
        return {}
    found = {name: struct.unpack_from(f"{order}f", head, 4 * word)[0] for name, word in (("dist", 50), ("evdp", 38))}
    return {name: value if 0 <= value < math.inf else None for name, value in found.items()}


def parse(content: bytes) -> Any:
    """An ObsPy `SACTrace` of an evenly sampled series."""
    from obspy.io.sac import SACTrace

    (count,) = struct.unpack_from(f"{_byte_order(content)}i", content, 316)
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
    The rate that was meant. SAC holds the interval in float32, and taking 0.01 s as it is stored would lose
    2 ms a day. So take the shortest decimal, as a rate or an interval, that is stored the same.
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
    try:
        with warnings.catch_warnings(action="ignore"):
            return int(trace.reftime.ns)
    except Exception:  # ObsPy raises many kinds for an unset or impossible time
        return None


def read(content: bytes, rank: int = 0) -> tuple[str, Record]:
    """The channel id and the samples."""
    trace = parse(content)
    channel = channel_id(*(code or "" for code in (trace.knetwk, trace.kstnm, trace.khole, trace.kcmpnm)))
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
    channel, record = read(content)
    checksum = f"{zlib.crc32(content):08x}"
    extents = []
    last_ns = record.time_ns(len(record.samples) - 1)
    for day in range(record.start_ns // times.DAY_NS, last_ns // times.DAY_NS + 1):
        held_ns = min(record.end_ns, (day + 1) * times.DAY_NS) - max(record.start_ns, day * times.DAY_NS)
        held = held_stretches(np.array([record.start_ns]), np.array([record.end_ns]), day * times.DAY_S, record.rate_hz)
        place = 0, len(content)
        extents.append(Extent(channel, day * times.DAY_S, record.rate_hz, held_ns / 1e9, *place, checksum, held))
    return Scan("sac", extents, [])
