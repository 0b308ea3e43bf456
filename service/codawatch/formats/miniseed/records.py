"""Step through the records of a miniSEED 2 or 3 buffer, so that a bad record costs only itself."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from pymseed import MiniSEEDError, clear_error_messages, get_error_messages, sourceid2nslc

# libmseed's own record structure: through pymseed's wrapper class a day of data takes three times as long.
from pymseed.clib import clibmseed, ffi
from pymseed.logging import ensure_thread_logging

from codawatch.config.channels import channel_id, is_channel_id
from codawatch.science.arrays import Samples
from codawatch.times import SECOND_NS

CORRUPT_RECORD = "corrupt record"
# Version 2: sequence number, quality, four codes and a year in either byte order. Version 3: its signature.
HEADER = re.compile(rb"[0-9 \0]{6}[DRQM][ \0].{12}(?:[\x07\x08].|.[\x07\x08])|MS\x03", re.DOTALL)
_SEED_CONTROL = re.compile(rb"\d{6}[VAST ][ *]")  # a full SEED volume's metadata, and its blank padding
_TEXT_ENCODING = 0
_SAMPLE_TYPES: dict[bytes, np.dtype[Any]] = {
    b"i": np.dtype(np.int32),
    b"f": np.dtype(np.float32),
    b"d": np.dtype(np.float64),
}
_FRACTION_AT = 28  # where version 2 has the ten-thousandths of a second
_TEN_THOUSAND = (b"\x27\x10", b"\x10\x27")  # in either byte order
_MAX_RECORD_BYTES = 2**16


def each_record(content: bytes, faults: Counter[str], *, unpack: bool) -> Iterator[tuple[int, Any]]:
    """
    Yield each sound record's byte offset and libmseed structure, and count all else in `faults`, by what is wrong.

    A structure is valid only until the next is asked for. `unpack` decodes the samples, and so finds damage in them.
    """
    ensure_thread_logging()
    clear_error_messages()
    flags = clibmseed.MSF_VALIDATECRC | clibmseed.MSF_ATENDOFFILE
    if unpack:
        flags |= clibmseed.MSF_UNPACKDATA
    buffer = ffi.from_buffer(content)
    holder = ffi.new("MS3Record **")
    message = ffi.new("char[200]")
    offset = 0
    size = len(content)
    try:
        while offset < size:
            # libmseed's status is zero for a record, positive if more bytes are needed, and negative for an error.
            is_stub = size - offset < clibmseed.MINRECLEN
            status = 1 if is_stub else clibmseed.msr3_parse(buffer + offset, size - offset, holder, flags, 0)
            if status < 0 and content[offset + _FRACTION_AT : offset + _FRACTION_AT + 2] in _TEN_THOUSAND:
                status = _parse_with_wrapped_time(content[offset : offset + _MAX_RECORD_BYTES], holder, flags)
            if status == 0 and not (unpack and _failed_integrity_check(message)):
                yield offset, holder[0]
                offset += holder[0].reclen
                continue
            clear_error_messages()
            following = HEADER.search(content, offset + 1)
            if status > 0 and following is None:
                faults["half-written last record"] += 1
            elif HEADER.match(content, offset):
                faults[CORRUPT_RECORD] += 1
            elif not _SEED_CONTROL.match(content, offset):
                faults["stretch of bytes that is no record"] += 1
            offset = following.start() if following else size
    finally:
        clibmseed.msr3_free(holder)


def _parse_with_wrapped_time(record: bytes, holder: Any, flags: int) -> int:
    """Parse a record whose digitiser wrote 10000 ten-thousandths of a second where it meant the next second."""
    clear_error_messages()
    mended = ffi.from_buffer(record[:_FRACTION_AT] + b"\0\0" + record[_FRACTION_AT + 2 :])
    status: int = clibmseed.msr3_parse(mended, len(record), holder, flags, 0)
    if status == 0:
        holder[0].starttime += SECOND_NS
    return status


def _failed_integrity_check(message: Any) -> bool:
    """Say whether the last record's Steim frames did not add up, which gives wrong samples and only a message."""
    if clibmseed.ms_rlog_pop(ffi.NULL, message, len(message), 0) <= 0:
        return False
    messages = [ffi.string(message).decode("latin-1"), *get_error_messages()]
    return any("integrity" in text for text in messages)


def rate_of(record: Any) -> float:
    """Return a record's sampling rate in Hz, or zero if it holds no waveform."""
    if record.samplecnt <= 0 or record.encoding == _TEXT_ENCODING:
        return 0.0
    rate: float = record.samprate
    if rate < 0:  # version 3 gives a period as a negative rate
        rate = -1 / rate
    return rate if 0 < rate < 1e7 else 0.0


def channel_of(record: Any) -> str | None:
    """Return a record's NET.STA.LOC.CHA, or None if its codes make no channel id."""
    return _channel_id(ffi.string(record.sid))


@lru_cache(maxsize=4096)
def _channel_id(source_id: bytes) -> str | None:
    try:
        channel = channel_id(*sourceid2nslc(source_id.decode("ascii")))
    except (ValueError, MiniSEEDError):
        return None
    return channel if is_channel_id(channel) else None


def has_ascii_codes(content: bytes, offset: int) -> bool:
    """Say whether the four codes of the version 2 record at `offset` are plain ASCII."""
    return content[offset + 8 : offset + 20].isascii()


def samples_of(record: Any) -> Samples:
    """Copy the samples out of an unpacked record."""
    dtype = _SAMPLE_TYPES[record.sampletype]
    return np.frombuffer(ffi.buffer(record.datasamples, record.numsamples * dtype.itemsize)[:], dtype)
