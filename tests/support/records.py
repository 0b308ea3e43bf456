"""miniSEED records as test servers hold them, and archives as ObsPy reads them. Nothing here comes from codawatch."""

import io
from typing import NamedTuple

import numpy as np
import obspy
import pymseed
from obspy.io.mseed.util import get_record_information


class Record(NamedTuple):
    channel: str
    start: float
    last: float  # the time of its last sample
    content: bytes


def split(content):
    records, offset = [], 0
    while offset < len(content):
        found = get_record_information(io.BytesIO(content[offset : offset + 4096]))
        channel = ".".join(found[code] for code in ("network", "station", "location", "channel"))
        end = offset + found["record_length"]
        records.append(Record(channel, found["starttime"].timestamp, found["endtime"].timestamp, content[offset:end]))
        offset = end
    return records


def packed(*traces, reclen=512):
    """In the order in which a digitiser would finish them."""
    file = io.BytesIO()
    obspy.Stream(traces).write(file, format="MSEED", reclen=reclen)
    return sorted(split(file.getvalue()), key=lambda record: record.last)


def packed_as_version_3(trace, reclen=4096, encoding="STEIM2", start_ns=None, publication=1):
    """ObsPy cannot write these. A record is only as long as its samples need."""
    packer = pymseed.MS3Record()
    packer.sourceid = pymseed.nslc2sourceid(*trace.id.split("."))
    packer.samprate = trace.stats.sampling_rate
    packer.starttime = start_ns or trace.stats.starttime.ns
    packer.encoding = pymseed.DataEncoding[encoding]
    packer.reclen = reclen
    packer.pubversion = publication
    kind = {"int32": "i", "float32": "f", "float64": "d"}[trace.data.dtype.name]
    found = []
    for content in packer.generate(trace.data, kind):
        header = pymseed.MS3Record.parse(content)
        found.append(Record(trace.id, header.starttime / 1e9, header.endtime / 1e9, content))
    return found


def waveform_files(root):
    return sorted(path for path in root.rglob("*.D.*") if path.is_file())


def records_in(root):
    return [record for path in waveform_files(root) for record in split(path.read_bytes())]


def samples_in(contents):
    """For each channel, every sample's time in milliseconds and its value, sorted. A repeat appears twice."""
    found = {}
    for trace in (trace for content in contents if content for trace in obspy.read(io.BytesIO(content), "MSEED")):
        times_ms = np.rint(trace.times("timestamp") * 1000)
        found.setdefault(trace.id, []).append(np.stack([times_ms, trace.data], axis=1))
    joined = {channel: np.concatenate(parts) for channel, parts in found.items()}
    return {channel: rows[np.argsort(rows[:, 0], kind="stable")] for channel, rows in joined.items()}


def holds_each_once(root, records):
    ours = samples_in(path.read_bytes() for path in waveform_files(root))
    theirs = samples_in([b"".join(record.content for record in records)])
    return ours.keys() == theirs.keys() and all(np.array_equal(ours[name], theirs[name]) for name in ours)
