"""SAC files of earthquakes, with what their headers say of the event and the station."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from codawatch import times
from codawatch.errors import UnreadableFileError
from codawatch.files import shown
from codawatch.formats import sac
from codawatch.formats.catalogs import plausible_depth_km
from codawatch.formats.waveform_files import read_waveform_file
from codawatch.science.geography import KM_A_DEGREE, azimuth_degrees, distance_km
from codawatch.science.signal.records import Record

_SAME_EVENT_S = 3000  # between the starts of two files
_LETTERS = {"UP": "Z", "VERTICAL": "Z", "NORTH": "N", "EAST": "E", "RADIAL": "R", "TRANSVERSE": "T", "TANGENTIAL": "T"}


class SacRecord(NamedTuple):
    name: str
    sensor: str
    letter: str
    record: Record
    azimuth: float | None
    is_reversed: bool
    latitude: float | None
    longitude: float | None
    elevation_m: float
    epicentre: tuple[float, float] | None
    depth_km: float | None
    magnitude: float | None
    distance_degrees: float | None
    back_azimuth_degrees: float | None
    origin: float | None
    p_time: float | None
    distance_km: float | None
    event_azimuth: float | None  # from the event
    derivative: int | None  # of displacement, if the header says


def _header(trace: Any, name: str, least: float = -math.inf, most: float = math.inf) -> float | None:
    value = getattr(trace, name)
    return float(value) if value is not None and math.isfinite(value) and least <= value <= most else None


def read_sac_record(path: Path) -> SacRecord:
    kind, content = read_waveform_file(path)
    if kind != "sac":
        raise UnreadableFileError("is miniSEED, which needs --catalog and --inventory")
    trace = sac.parse(content)
    reference_ns = sac.reference_time_ns(trace) or 0
    begin_ns = reference_ns + round((_header(trace, "b", -1e9, 1e9) or 0) * 1e9)
    code = (trace.kcmpnm or "Z").strip().upper() or "Z"
    letter, prefix = (_LETTERS[code], "") if code in _LETTERS else (code[-1], code[:-1])
    station, event = (
        (_header(trace, f"{who}la", -90, 90), _header(trace, f"{who}lo", -180, 360)) for who in ("st", "ev")
    )
    epicentre = None if event[0] is None or event[1] is None else (event[0], event[1])
    distance = _header(trace, "gcarc", 0, 180)
    back_azimuth = _header(trace, "baz")
    if epicentre and station[0] is not None and station[1] is not None:
        places = station[0], station[1], *epicentre
        distance = distance_km(*places) / KM_A_DEGREE
        back_azimuth = azimuth_degrees(*places)
    elif distance is None and (far_km := _header(trace, "dist", 0, 20_000)) is not None:
        distance = far_km / KM_A_DEGREE
    marks = [f"t{n}" for n in range(10) if (getattr(trace, f"kt{n}") or "").strip().upper() in ("P", "PKP", "PKIKP")]
    p_s = next((value for name in ("a", *marks) if (value := _header(trace, name)) is not None), None)
    origin_s = _header(trace, "o")
    return SacRecord(
        name=shown(path),
        sensor=".".join([*((part or "").strip().upper() for part in (trace.knetwk, trace.kstnm, trace.khole)), prefix]),
        letter=letter,
        record=Record(begin_ns, sac.rate_hz(trace), trace.data.astype(np.float32)),
        azimuth=_header(trace, "cmpaz"),
        is_reversed=letter == "Z" and (_header(trace, "cmpinc") or 0) > 135,
        latitude=station[0],
        longitude=station[1],
        elevation_m=_header(trace, "stel", -11_000, 9000) or 0.0,
        epicentre=epicentre,
        depth_km=plausible_depth_km(_header(trace, "evdp")),
        magnitude=_header(trace, "mag", -5, 11),
        distance_degrees=distance,
        back_azimuth_degrees=back_azimuth,
        origin=None if origin_s is None else reference_ns / 1e9 + origin_s,
        p_time=None if p_s is None else reference_ns / 1e9 + p_s,
        distance_km=_header(trace, "dist", 0, 20_000),
        event_azimuth=_header(trace, "az"),
        derivative={"idisp": 0, "ivel": 1, "iacc": 2}.get(trace.idep),
    )


def by_event_and_sensor(files: Sequence[SacRecord]) -> Iterator[tuple[str, list[SacRecord]]]:
    """Files are of one event if they share an epicentre, start near each other, and are of different channels."""
    events: list[dict[tuple[str, str], SacRecord]] = []
    by_place: dict[object, list[dict[tuple[str, str], SacRecord]]] = {}
    for file in sorted(files, key=lambda one: (one.record.start_ns, one.name)):
        rivals = by_place.setdefault(file.epicentre and tuple(round(part, 2) for part in file.epicentre), [])
        rivals[:] = [
            one
            for one in rivals
            if file.record.start_ns - next(iter(one.values())).record.start_ns < _SAME_EVENT_S * times.SECOND_NS
        ]
        if (event := next((one for one in rivals if (file.sensor, file.letter) not in one), None)) is None:
            events.append(event := {})
            rivals.append(event)
        event[file.sensor, file.letter] = file
    for event in events:
        name = next(iter(event.values())).name
        for sensor in sorted({sensor for sensor, _ in event}):
            yield name, [file for (own, _), file in event.items() if own == sensor]
