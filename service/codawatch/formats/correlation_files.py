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
# MSNoise names a pair's folder NET_STA_NET_STA, or NET.STA_NET.STA with or without locations.
_PAIR_WITH_UNDERSCORES = re.compile(r"([^_.]+_[^_.]+)_([^_.]+_[^_.]+)")
_PAIR_WITH_DOTS = re.compile(r"(\w+\.\w+(?:\.[\w-]*?)?)_(\w+\.\w+(?:\.[\w-]*)?)")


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
    """A correlation's samples, and what its headers say of it. What they do not say is None."""

    samples: Floats
    rate_hz: float
    first_lag_s: float | None  # miniSEED has no lag axis
    header_day: int | None
    header_pair: tuple[str, str] | None
    distance_km: float | None = None  # as the header states it, or else `apart_km`
    apart_km: float | None = None  # by the stations' coordinates


class MsnoisePlace(NamedTuple):
    """What a file's place in MSNoise's tree says of it: STACKS/filter/stack/components/pair/file."""

    is_daily: bool  # and not a moving stack or a reference
    stations: tuple[str, str]  # NET.STA or NET.STA.LOC
    components: str  # such as ZZ


def read_correlation(path: Path) -> CorrelationFile:
    """Read one correlation from a SAC or miniSEED file. Raises `UnreadableFileError` if it cannot be one."""
    kind, content = read_waveform_file(path)
    correlation = _from_sac(content) if kind == "sac" else _from_miniseed(content)
    count = len(correlation.samples)
    if not 3 <= count <= MAX_SAMPLES:
        raise UnreadableFileError(f"has {count} samples; a correlation has 3 to {MAX_SAMPLES}")
    if not np.isfinite(correlation.samples).all():
        raise UnreadableFileError("has samples that are not numbers")
    return correlation


def _from_sac(content: bytes) -> CorrelationFile:
    trace = sac.parse(content)
    reference_ns = sac.reference_time_ns(trace)
    first = (trace.kevnm or "").strip().upper()
    second = sac.channel_in_header(trace)
    rate_hz = sac.rate_hz(trace)
    first_lag_s = float(trace.b or 0)
    if abs(first_lag_s * rate_hz - round(first_lag_s * rate_hz)) < 0.01:
        first_lag_s = round(first_lag_s * rate_hz) / rate_hz  # undo the rounding to float32
    pair = (first, second) if is_channel_id(first) and is_channel_id(second) else None
    return CorrelationFile(
        samples=trace.data.astype(np.float32),
        rate_hz=rate_hz,
        first_lag_s=first_lag_s,
        header_day=_day_if_set(reference_ns),
        header_pair=pair,
        distance_km=_distance_km(trace),
        apart_km=_apart_km(trace),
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
    (run,) = runs
    middle_ns = round(float(run.stamp_s[0] + run.stamp_s[-1]) / 2 * 1e9)
    return CorrelationFile(
        samples=run.samples.astype(np.float32),
        rate_hz=run.rate_hz,
        first_lag_s=None,
        header_day=_day_if_set(middle_ns),
        header_pair=None,
    )


def _day_if_set(time_ns: int | None) -> int | None:
    """Return the day of a header's time. One in 1970 is what programs write when they have none."""
    if time_ns is None or time_ns < 365 * times.DAY_NS:
        return None
    return times.day_of(time_ns // times.SECOND_NS)


def write_correlation(
    path: Path,
    kind: FileFormat,
    samples: Floats,
    rate_hz: float,
    pair: tuple[str, str],
    zero_lag_time: int,
    sites: Sequence[Sequence[float]] = (),
) -> None:
    """
    Write a correlation whose middle sample is zero lag.

    The headers name the pair's second channel; SAC's event name is the first. `sites` holds the latitude, longitude
    and elevation of both, if they are known.
    """
    from obspy import Trace, UTCDateTime
    from obspy.io.sac import SACTrace

    first, second = pair
    network, station, location, channel = second.split(".")
    first_lag_s = -(len(samples) // 2) / rate_hz
    data = np.array(samples, np.float32)
    path.parent.mkdir(parents=True, exist_ok=True)
    if kind == "sac":
        trace = SACTrace(data=data, delta=1 / rate_hz, knetwk=network, kstnm=station, khole=location, kcmpnm=channel)
        trace.reftime = UTCDateTime(zero_lag_time)
        trace.b = first_lag_s
        trace.kevnm = first if len(first) <= 16 else None
        if len(sites) == 2:
            _set_sites(trace, *sites)
        trace.write(str(path))
    else:
        codes = {"network": network[:2], "station": station[:5], "location": location[:2], "channel": channel[:3]}
        timing = {"sampling_rate": rate_hz, "starttime": UTCDateTime(zero_lag_time) + first_lag_s}
        Trace(data, codes | timing).write(str(path), format="MSEED", encoding="FLOAT32")


def _set_sites(trace: Any, first: Sequence[float], second: Sequence[float]) -> None:
    """Put the first station in the place of SAC's event, and the second in that of its station."""
    trace.evla, trace.evlo, trace.evel = first
    trace.stla, trace.stlo, trace.stel = second
    first_latitude, first_longitude, _ = first
    second_latitude, second_longitude, _ = second
    trace.dist = geodesic_km(first_latitude, first_longitude, second_latitude, second_longitude)


def read_manifest(folder: Path) -> dict[str, ManifestEntry]:
    """Read a folder's manifest, by the path of each file within it. It is empty if there is no manifest."""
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
    """Write a folder's manifest as JSON, with a line for each file."""
    lines = (f"{json.dumps(name)}: {entry.model_dump_json()}" for name, entry in sorted(entries.items()))
    (folder / MANIFEST_NAME).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def msnoise_place(path: Path) -> MsnoisePlace | None:
    """Read what MSNoise's folders say of a file. None if it does not lie in such a tree."""
    if len(path.parts) < 4:
        return None
    *_, great_grandparent, grandparent, parent, _name = (part.upper() for part in path.parts)
    if grandparent == "REF" and len(parent) == 2:  # a reference has no folder for its pair
        return MsnoisePlace(is_daily=False, stations=("", ""), components=parent)
    stations = _stations_in(parent)
    if stations is None or len(grandparent) != 2 or not re.fullmatch(r"\d{3}_DAYS", great_grandparent):
        return None
    return MsnoisePlace(is_daily=great_grandparent == "001_DAYS", stations=stations, components=grandparent)


def _stations_in(folder: str) -> tuple[str, str] | None:
    if match := _PAIR_WITH_UNDERSCORES.fullmatch(folder):
        return match[1].replace("_", "."), match[2].replace("_", ".")
    if match := _PAIR_WITH_DOTS.fullmatch(folder):
        return match[1], match[2]
    return None


def pair_in_path(path: Path) -> tuple[str, str] | None:
    """Find two full channel ids in the name of a file, or else of its folder."""
    for name in (path.name, path.parent.name):
        if match := _PAIR_IN_NAME.search(name.upper()):
            return channel_id(*match[1].split(".")), channel_id(*match[2].split("."))
    return None


def day_in_name(name: str) -> int | None:
    """Find a date as YYYY-MM-DD, YYYYMMDD or YYYY.DDD in a name, and return its start in seconds since 1970."""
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
    """Find the last number that stands alone in the name, as in `JOKASTCD.452.stk`."""
    numbers = re.findall(r"(?<![A-Za-z0-9])(?:day|d)?(\d{1,5})(?![A-Za-z0-9])", name, flags=re.IGNORECASE)
    return int(numbers[-1]) if numbers else None
