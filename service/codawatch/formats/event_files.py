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
from codawatch.formats.catalogs.events import plausible_depth_km
from codawatch.formats.waveform_files import read_waveform_file
from codawatch.science.geography import KM_A_DEGREE, azimuth_degrees, distance_km
from codawatch.science.signal.records import Record

_SAME_EVENT_S = 3000  # between the starts of two files
_LETTERS = {"UP": "Z", "VERTICAL": "Z", "NORTH": "N", "EAST": "E", "RADIAL": "R", "TRANSVERSE": "T", "TANGENTIAL": "T"}
_P_LABELS = ("P", "PKP", "PKIKP")
_DERIVATIVES = {"idisp": 0, "ivel": 1, "iacc": 2}


class SacRecord(NamedTuple):
    """One component of one earthquake. What the header leaves unset, or gives as impossible, is None."""

    name: str  # of the file
    sensor: str  # the channel's id without its last letter
    letter: str  # of the component
    record: Record
    azimuth: float | None  # of the component
    is_reversed: bool  # a vertical that points down
    latitude: float | None  # of the station, as are the next two
    longitude: float | None
    elevation_m: float
    epicentre: tuple[float, float] | None  # latitude and longitude
    depth_km: float | None
    magnitude: float | None
    distance_degrees: float | None
    back_azimuth_degrees: float | None
    origin: float | None  # seconds since 1970, as is the P time
    p_time: float | None
    distance_km: float | None
    event_azimuth: float | None  # from the event
    derivative: int | None  # of displacement, if the header says


_EventFiles = dict[tuple[str, str], SacRecord]  # by sensor and letter, the earliest first


def read_sac_record(path: Path) -> SacRecord:
    """Read an earthquake's SAC file. Raises `UnreadableFileError` if it is anything else."""
    kind, content = read_waveform_file(path)
    if kind != "sac":
        raise UnreadableFileError("is miniSEED, which needs --catalog and --inventory")
    trace = sac.parse(content)
    reference_ns = sac.reference_time_ns(trace) or 0
    begin_s = _header(trace, "b", -1e9, 1e9) or 0
    sensor, letter = _sensor_and_letter(trace)
    distance_degrees, back_azimuth_degrees = _distance_and_back_azimuth(trace)
    origin_s = _header(trace, "o")
    p_s = _p_pick_s(trace)
    return SacRecord(
        name=shown(path),
        sensor=sensor,
        letter=letter,
        record=Record(reference_ns + round(begin_s * 1e9), sac.rate_hz(trace), trace.data.astype(np.float32)),
        azimuth=_header(trace, "cmpaz"),
        is_reversed=letter == "Z" and (_header(trace, "cmpinc") or 0) > 135,
        latitude=_header(trace, "stla", -90, 90),
        longitude=_header(trace, "stlo", -180, 360),
        elevation_m=_header(trace, "stel", -11_000, 9000) or 0.0,
        epicentre=_place(trace, "evla", "evlo"),
        depth_km=plausible_depth_km(_header(trace, "evdp")),
        magnitude=_header(trace, "mag", -5, 11),
        distance_degrees=distance_degrees,
        back_azimuth_degrees=back_azimuth_degrees,
        origin=None if origin_s is None else reference_ns / 1e9 + origin_s,
        p_time=None if p_s is None else reference_ns / 1e9 + p_s,
        distance_km=_header(trace, "dist", 0, 20_000),
        event_azimuth=_header(trace, "az"),
        derivative=_DERIVATIVES.get(trace.idep),
    )


def _header(trace: Any, name: str, least: float = -math.inf, most: float = math.inf) -> float | None:
    """Return a number from the header, or None if it is unset or out of range."""
    value = getattr(trace, name)
    if value is None or not math.isfinite(value) or not least <= value <= most:
        return None
    return float(value)


def _code(trace: Any, name: str) -> str:
    return str(getattr(trace, name) or "").strip().upper()


def _place(trace: Any, latitude_name: str, longitude_name: str) -> tuple[float, float] | None:
    latitude = _header(trace, latitude_name, -90, 90)
    longitude = _header(trace, longitude_name, -180, 360)
    if latitude is None or longitude is None:
        return None
    return latitude, longitude


def _sensor_and_letter(trace: Any) -> tuple[str, str]:
    """Split the channel's id before its last letter. The component may be a word, and is vertical if it is unset."""
    site = f"{_code(trace, 'knetwk')}.{_code(trace, 'kstnm')}.{_code(trace, 'khole')}"
    component = _code(trace, "kcmpnm") or "Z"
    if component in _LETTERS:
        return f"{site}.", _LETTERS[component]
    return f"{site}.{component[:-1]}", component[-1]


def _distance_and_back_azimuth(trace: Any) -> tuple[float | None, float | None]:
    """Return both in degrees: from the coordinates if the header has them, and else as it states them."""
    station = _place(trace, "stla", "stlo")
    epicentre = _place(trace, "evla", "evlo")
    if station and epicentre:
        return distance_km(*station, *epicentre) / KM_A_DEGREE, azimuth_degrees(*station, *epicentre)
    distance_degrees = _header(trace, "gcarc", 0, 180)
    stated_km = _header(trace, "dist", 0, 20_000)
    if distance_degrees is None and stated_km is not None:
        distance_degrees = stated_km / KM_A_DEGREE
    return distance_degrees, _header(trace, "baz")


def _p_pick_s(trace: Any) -> float | None:
    """Return the marker `a`, or else the first of `t0` to `t9` that is labelled as a P wave."""
    labelled = [f"t{number}" for number in range(10) if _code(trace, f"kt{number}") in _P_LABELS]
    for marker in ("a", *labelled):
        pick_s = _header(trace, marker)
        if pick_s is not None:
            return pick_s
    return None


def by_event_and_sensor(files: Sequence[SacRecord]) -> Iterator[tuple[str, list[SacRecord]]]:
    """Yield the files of each sensor for each event, with the name of the event's earliest file."""
    for event in _by_event(files):
        name = _earliest(event).name
        for sensor in sorted({file.sensor for file in event.values()}):
            yield name, [file for file in event.values() if file.sensor == sensor]


def _by_event(files: Sequence[SacRecord]) -> list[_EventFiles]:
    """Files are of one event if they share an epicentre, start near each other, and are of different channels."""
    events = []
    recent_by_place: dict[tuple[float, ...], list[_EventFiles]] = {}
    for file in sorted(files, key=lambda file: (file.record.start_ns, file.name)):
        place = tuple(round(degrees, 2) for degrees in file.epicentre or ())
        since_ns = file.record.start_ns - _SAME_EVENT_S * times.SECOND_NS
        recent = [event for event in recent_by_place.get(place, []) if _earliest(event).record.start_ns > since_ns]
        channel = (file.sensor, file.letter)
        for event in recent:
            if channel not in event:
                event[channel] = file
                break
        else:
            new_event = {channel: file}
            events.append(new_event)
            recent.append(new_event)
        recent_by_place[place] = recent
    return events


def _earliest(event: _EventFiles) -> SacRecord:
    return next(iter(event.values()))
