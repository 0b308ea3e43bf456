"""Correlations as SAC or miniSEED files: their content, and what their names say."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from codawatch import times
from codawatch.config.channels import channel_id, is_channel_id
from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats import sac
from codawatch.formats.miniseed import files as miniseed
from codawatch.formats.waveform_files import read_waveform_file
from codawatch.science.arrays import Floats
from codawatch.science.geography import geodesic_km
from codawatch.science.signal.records import join_records

FileFormat = Literal["sac", "miniseed"]

MANIFEST_NAME = "correlations.json"
MAX_SAMPLES = 2_000_001
_MAX_MANIFEST_BYTES = 512 * 2**20
_ID = r"[A-Z0-9]{0,8}\.[A-Z0-9]{1,8}\.[A-Z0-9-]{0,8}\.[A-Z0-9]{3}"
_PAIR_IN_NAME = re.compile(rf"({_ID})[_:-]+({_ID})")
_MSNOISE_PAIR = re.compile(r"([^_.]+)_([^_.]+)_([^_.]+)_([^_.]+)|(\w+\.\w+(?:\.[\w-]*?)?)_(\w+\.\w+(?:\.[\w-]*)?)")


class ManifestEntry(BaseModel):
    """What an exported file's own headers cannot hold."""

    pair: str
    band: str
    day: date
    first_lag_s: float = Field(allow_inf_nan=False)
    frequency_hz: tuple[float, float]
    coverage: float | None = Field(gt=0, le=1)
    windows_used: int | None = Field(ge=0, le=10_000)
    settings_hash: str
    program_version: str


_MANIFEST = TypeAdapter(dict[str, ManifestEntry])


@dataclass(frozen=True)
class CorrelationFile:
    samples: Floats
    rate_hz: float
    first_lag_s: float | None  # miniSEED has no lag axis
    header_day: int | None
    header_pair: tuple[str, str] | None
    distance_km: float | None = None
    apart_km: float | None = None  # by the stations' coordinates


class MsnoisePlace(NamedTuple):
    """STACKS/filter/folder/components/pair/file"""

    is_daily: bool
    stations: tuple[str, str]  # NET.STA or NET.STA.LOC
    components: str


def read_correlation(path: Path) -> CorrelationFile:
    kind, content = read_waveform_file(path)
    found = _from_sac(content) if kind == "sac" else _from_miniseed(content)
    if not 3 <= len(found.samples) <= MAX_SAMPLES:
        raise UnreadableFileError(f"has {len(found.samples)} samples; a correlation has 3 to {MAX_SAMPLES}")
    if not np.isfinite(found.samples).all():
        raise UnreadableFileError("has samples that are not numbers")
    return found


def _from_sac(content: bytes) -> CorrelationFile:
    trace = sac.parse(content)
    reference_ns = sac.reference_time_ns(trace)
    first = (trace.kevnm or "").strip().upper()
    second = channel_id(*(code or "" for code in (trace.knetwk, trace.kstnm, trace.khole, trace.kcmpnm)))
    rate_hz = sac.rate_hz(trace)
    first_lag_s = float(trace.b or 0)
    if abs(first_lag_s * rate_hz - round(first_lag_s * rate_hz)) < 0.01:
        first_lag_s = round(first_lag_s * rate_hz) / rate_hz  # undo the rounding to float32
    pair = (first, second) if is_channel_id(first) and is_channel_id(second) else None
    return CorrelationFile(
        trace.data.astype(np.float32),
        rate_hz,
        first_lag_s,
        _set_day(reference_ns),
        pair,
        _distance_km(trace),
        _apart_km(trace),
    )


def _distance_km(trace: Any) -> float | None:
    if trace.dist and 0 < trace.dist < 20_040:
        return float(f"{trace.dist:.7g}")
    return _apart_km(trace)


def _apart_km(trace: Any) -> float | None:
    places = [trace.evla, trace.evlo, trace.stla, trace.stlo]
    if None in places or not (np.abs(places) <= (90, 360, 90, 360)).all():
        return None
    return geodesic_km(*map(float, places)) or None


def _from_miniseed(content: bytes) -> CorrelationFile:
    records, faults = miniseed.read(content, None)
    runs, conflicts = join_records(records, 0)
    if len(runs) != 1 or conflicts or faults:
        raise UnreadableFileError("; ".join(["is not one unbroken trace", *faults]))
    middle_ns = round(float(runs[0].stamp_s[0] + runs[0].stamp_s[-1]) / 2 * 1e9)
    return CorrelationFile(runs[0].samples.astype(np.float32), runs[0].rate_hz, None, _set_day(middle_ns), None)


def _set_day(time_ns: int | None) -> int | None:
    return None if time_ns is None or time_ns < 365 * times.DAY_NS else times.day_of(time_ns // times.SECOND_NS)


def write_correlation(
    path: Path,
    kind: FileFormat,
    samples: Floats,
    rate_hz: float,
    pair: tuple[str, str],
    zero_lag_time: int,
    sites: Sequence[Sequence[float]] = (),
) -> None:
    """Zero lag is the middle sample. The headers name the second channel; SAC's event name is the first."""
    from obspy import Trace, UTCDateTime
    from obspy.io.sac import SACTrace

    network, station, location, channel = pair[1].split(".")
    first_lag_s = -(len(samples) // 2) / rate_hz
    data = np.array(samples, np.float32)
    path.parent.mkdir(parents=True, exist_ok=True)
    if kind == "sac":
        trace = SACTrace(data=data, delta=1 / rate_hz, knetwk=network, kstnm=station, khole=location, kcmpnm=channel)
        trace.reftime = UTCDateTime(zero_lag_time)
        trace.b = first_lag_s
        trace.kevnm = pair[0] if len(pair[0]) <= 16 else None
        if len(sites) == 2:
            (trace.evla, trace.evlo, trace.evel), (trace.stla, trace.stlo, trace.stel) = sites
            trace.dist = geodesic_km(*sites[0][:2], *sites[1][:2])
        trace.write(str(path))
    else:
        codes = {"network": network[:2], "station": station[:5], "location": location[:2], "channel": channel[:3]}
        timing = {"sampling_rate": rate_hz, "starttime": UTCDateTime(zero_lag_time) + first_lag_s}
        Trace(data, codes | timing).write(str(path), format="MSEED", encoding="FLOAT32")


def read_manifest(folder: Path) -> dict[str, ManifestEntry]:
    """By path within `folder`. Empty if there is none."""
    path = folder / MANIFEST_NAME
    if not path.is_file():
        return {}
    try:
        return _MANIFEST.validate_json(read_text(path, _MAX_MANIFEST_BYTES))
    except ValidationError as error:
        first = error.errors()[0]
        raise UnreadableFileError(f"{path}: {' > '.join(map(str, first['loc']))}: {first['msg']}") from None
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None


def write_manifest(folder: Path, entries: Mapping[str, ManifestEntry]) -> None:
    lines = (f"{json.dumps(name)}: {entry.model_dump_json()}" for name, entry in sorted(entries.items()))
    (folder / MANIFEST_NAME).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def msnoise_place(path: Path) -> MsnoisePlace | None:
    parts = [part.upper() for part in path.parts]
    if len(parts) > 3 and parts[-3] == "REF" and len(parts[-2]) == 2:
        return MsnoisePlace(False, ("", ""), parts[-2])
    if len(parts) < 4 or not re.fullmatch(r"\d{3}_DAYS", parts[-4]) or len(parts[-3]) != 2:
        return None
    match = _MSNOISE_PAIR.fullmatch(parts[-2])
    if match is None:
        return None
    stations = (f"{match[1]}.{match[2]}", f"{match[3]}.{match[4]}") if match[1] else (match[5], match[6])
    return MsnoisePlace(parts[-4] == "001_DAYS", stations, parts[-3])


def pair_in_path(path: Path) -> tuple[str, str] | None:
    for name in (path.name, path.parent.name):
        if match := _PAIR_IN_NAME.search(name.upper()):
            return channel_id(*match[1].split(".")), channel_id(*match[2].split("."))
    return None


def day_in_name(name: str) -> int | None:
    """From YYYY-MM-DD, YYYYMMDD or YYYY.DDD."""
    year = r"(?<!\d)(19[7-9]\d|2[01]\d\d)"
    for pattern in (
        rf"{year}[-._](\d\d)[-._](\d\d)(?!\d)",
        rf"{year}(\d\d)(\d\d)(?!\d)",
        rf"{year}[-._]?(\d{{3}})(?!\d)",
    ):
        if match := re.search(pattern, name):
            numbers = [int(group) for group in match.groups()]
            with suppress(ValueError):
                return times.from_date(date(*numbers) if len(numbers) == 3 else times.from_day_of_year(*numbers))
    return None


def index_in_name(name: str) -> int | None:
    """The last number that stands alone in the name, as in `JOKASTCD.452.stk`."""
    numbers = re.findall(r"(?<![A-Za-z0-9])(?:day|d)?(\d{1,5})(?![A-Za-z0-9])", name, flags=re.IGNORECASE)
    return int(numbers[-1]) if numbers else None
