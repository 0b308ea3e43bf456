"""
Rewrite miniSEED 3 records as version 2, which is all that ObsPy 1.5 and most other tools read.

Every sample keeps its value, and each record's start is kept to the microsecond. Version 2 has no room for codes
longer than SEED's, for nanoseconds, or for most extra headers.
"""

import json
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
from pymseed import MiniSEEDError, MS3Record
from pymseed.clib import ffi

from codawatch.formats.miniseed.raw_records import (
    COMPRESSED_ENCODINGS,
    PLAIN_ENCODINGS,
    RawRecord,
    decoded,
    parse_records,
)
from codawatch.formats.miniseed.records import each_record, samples_of
from codawatch.science.signal.records import SAME_RATE

SIGNATURE_3 = b"MS\x03"
RECORD_BYTES = 512  # as SeedLink's own
_LONGEST_CODES = (2, 5, 2, 3)  # network, station, location and channel
_BEST_PUBLICATION = 4  # version 2 has four quality codes: R, D, Q and M


def is_version_3(record: RawRecord) -> bool:
    """Say whether the record is in miniSEED 3."""
    return record.content.startswith(SIGNATURE_3)


def as_version_2(record: RawRecord) -> list[RawRecord]:
    """Repack a record in version 2. A record that version 2 cannot hold comes back as it is."""
    codes = record.channel.split(".")
    if not is_version_3(record) or any(len(code) > most for code, most in zip(codes, _LONGEST_CODES, strict=True)):
        return [record]
    for _, header in each_record(record.content, Counter(), unpack=True):
        # Steim coding can fail on a step that lay between two of the sender's records, so a plain one is the fallback.
        encodings = [PLAIN_ENCODINGS[header.sampletype.decode()]]
        if header.encoding in COMPRESSED_ENCODINGS:
            encodings.insert(0, header.encoding)
        for encoding in encodings:
            with suppress(MiniSEEDError, ValueError):
                parts = _repack(header, encoding)
                if _hold_the_same(parts, record, header):
                    return parts
    return [record]


def content_as_version_2(content: bytes) -> bytes:
    """Rewrite the version 3 records of a whole file. Every other byte stays as it is."""
    if SIGNATURE_3 not in content:
        return content
    pieces = []
    done = 0
    for record in filter(is_version_3, parse_records(content, unpack=False).records):
        offset = content.index(record.content, done)
        pieces.append(content[done:offset])
        pieces += [part.content for part in as_version_2(record)]
        done = offset + len(record.content)
    pieces.append(content[done:])
    return b"".join(pieces)


def _repack(header: Any, encoding: int) -> list[RawRecord]:
    packer = MS3Record()
    packer.formatversion = 2
    packer.reclen = RECORD_BYTES
    packer.sourceid = ffi.string(header.sid).decode()
    packer.pubversion = min(header.pubversion, _BEST_PUBLICATION)
    packer.flags = header.flags
    packer.encoding = encoding
    packer.samprate = header.samprate
    packer.starttime = (header.starttime + 500) // 1000 * 1000
    if (quality := _timing_quality(header)) is not None:
        packer.extra = json.dumps({"FDSN": {"Time": {"Quality": quality}}})
    packed = packer.generate(samples_of(header), header.sampletype.decode())
    return parse_records(b"".join(packed)).records


def _timing_quality(header: Any) -> int | None:
    """Read the quality of the timing, in percent, from the extra headers."""
    if header.extralength:
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            extra_headers = json.loads(ffi.buffer(header.extra, header.extralength)[:])
            quality = extra_headers["FDSN"]["Time"]["Quality"]
            if isinstance(quality, int) and 0 <= quality <= 100:
                return quality
    return None


def _hold_the_same(parts: list[RawRecord], record: RawRecord, header: Any) -> bool:
    """Read the copy back and compare it, since the original is about to be thrown away."""
    samples = []
    for part in parts:
        is_same_rate = abs(part.rate_hz - record.rate_hz) <= SAME_RATE * record.rate_hz
        part_samples = decoded(part.content)
        if part.channel != record.channel or not is_same_rate or part_samples is None:
            return False
        samples.append(part_samples)
    return bool(samples) and np.array_equal(np.concatenate(samples), samples_of(header), equal_nan=True)
