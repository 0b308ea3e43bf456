"""Awkward and reference files: each is read as others read it, or skipped by name."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import obspy

from codawatch.science.signal.records import Record
from codawatch.sources.archive import FilePart, read_day, scan_file
from validation.figures import Figure
from validation.project import succeed

Sample = tuple[str, int, float]  # channel, time in tenths of a millisecond, value


def records_of(path: Path) -> list[tuple[str, Record]]:
    scan = scan_file(path)
    return [
        (extent.channel, record)
        for extent in scan.extents
        for part in [FilePart(path, scan.format, extent.first_byte, extent.last_byte, 0)]
        for records in read_day(extent.channel, extent.day, [part])[0]
        for record in records.singles()
    ]


def _samples(channel: str, start_ns: int, rate_hz: float, values: np.ndarray) -> set[Sample]:
    times = start_ns + np.round(np.arange(len(values)) * 1e9 / rate_hz).astype(np.int64)
    return {
        (channel, (time + 50_000) // 100_000, value)
        for time, value in zip(times.tolist(), values.tolist(), strict=True)
    }


def _ours(path: Path) -> set[Sample]:
    return {sample for channel, r in records_of(path) for sample in _samples(channel, r.start_ns, r.rate_hz, r.samples)}


def _by_obspy(path: Path) -> set[Sample]:

    if path.suffix == ".mseed3":  # which ObsPy cannot read; each has a version 2 twin
        path = path.with_suffix(".mseed2")
    with warnings.catch_warnings(action="ignore"):
        try:
            stream = obspy.read(path)
        except Exception:
            return set()
    waves = (trace for trace in stream if trace.stats.sampling_rate and trace.data.dtype.kind in "if")
    # Of a code that is not ASCII, ObsPy keeps the letters that are. libmseed keeps none, and codawatch says so.
    if not path.read_bytes()[13:15].isascii() and stream[0].stats._format == "MSEED":
        stream[0].stats.location = ""
    return {
        sample for t in waves for sample in _samples(t.id.upper(), t.stats.starttime.ns, t.stats.sampling_rate, t.data)
    }


def _by_reference(path: Path) -> set[Sample]:
    (record,) = json.loads(path.with_suffix(".json").read_text())
    if not isinstance(record.get("Data"), list):
        return set()
    network, station, location, *codes = record["SID"].removeprefix("FDSN:").split("_")
    start_ns = int(np.datetime64(record["StartTime"].removesuffix("Z"), "ns").astype(np.int64))
    values = np.array(record["Data"], np.float32 if record["EncodingFormat"] == 4 else float)
    return _samples(f"{network}.{station}.{location}.{''.join(codes)}", start_ns, record["SampleRate"], values)


def _agree(ours: set[Sample], theirs: set[Sample]) -> bool:
    """The same values in the same order, at the same times to within a stamp's last digit."""
    return len(ours) == len(theirs) and all(
        (a[0], a[2]) == (b[0], b[2]) and abs(a[1] - b[1]) <= 1
        for a, b in zip(sorted(ours), sorted(theirs), strict=True)
    )


def compare(data: Path, work: Path) -> Iterator[Figure]:
    is_reference = data.name == "miniseed3"
    (work / "codawatch.toml").write_text(
        f"[[volcano]]\nname = 'all'\nchannels = '*'\nsource = {{ kind = 'archive', path = '{data}' }}\n"
        "noise = { remove_response = false }\n"
    )
    succeed(work, "run")
    told = succeed(work, "status").stdout
    paths = [path for path in sorted(data.rglob("*")) if path.is_file() and path.suffix != ".json"]
    truths = {path: _by_reference(path) if is_reference else _by_obspy(path) for path in paths}
    waves = [path for path in paths if truths[path]]
    others = [path for path in paths if not truths[path]]
    right = sum(_agree(_ours(path), truths[path]) for path in waves)
    judge = "the FDSN's listing" if is_reference else "ObsPy"
    # If the judge could read nothing, 0 of 0 must not pass.
    is_right = 0 < right == len(waves)
    yield Figure(f"Files whose samples and times match {judge}", str(right), str(len(waves)), is_right)
    named = sum(f"{path}: " in told and not _ours(path) for path in others)
    yield Figure("Files with no waveform, skipped by name", str(named), str(len(others)), 0 < named == len(others))
