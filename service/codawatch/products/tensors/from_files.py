"""An earthquake from files: SAC with headers, or raw records with an inventory and a catalogue."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from codawatch.earthquakes.event_reading import EventReader
from codawatch.earthquakes.motion import Component
from codawatch.errors import CodawatchError, UsageError
from codawatch.formats.catalogs import Event
from codawatch.formats.event_files import SacRecord
from codawatch.products.tensors.inverting.stations import Geometry, LeftOut, Quake, Station, quake_of, windows_of
from codawatch.science.geography import KM_A_DEGREE

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_QUANTITIES = ("displacement", "velocity", "acceleration")  # by derivative
_LONGEST_PERIOD_S = 500.0  # that a band may have
_LONGEST_TRAVEL_S = 200  # an event so long before a record starts may still be in it


class Units(NamedTuple):
    """What the samples of SAC files measure."""

    to_si: float  # metres in their unit of length
    derivative: int  # 0 for displacement, 1 for velocity, and 2 for acceleration


def parse_units(text: str) -> Units:
    """
    Read the value of `--units`.

    >>> parse_units("CM/S"), parse_units("nm")
    (Units(to_si=0.01, derivative=1), Units(to_si=1e-09, derivative=0))
    """
    word = re.sub(r"[\s^*]", "", text.casefold()).replace("\u03bc", "u").replace("sec", "s").replace("\u00b2", "2")
    length, slash, time = word.partition("/")
    derivative = {"": 0, "/s": 1, "/s2": 2, "/s/s": 2}.get(slash + time)
    if length not in _METRES or derivative is None:
        raise UsageError(
            f"unknown units {text[:20]!r}; give m, cm, mm, um or nm, with /s for velocity or /s2 for acceleration"
        )
    return Units(_METRES[length], derivative)


@dataclass
class QuakeReader:
    """Reads one earthquake from the files of a command line. Its warnings gather in `reader`."""

    units: str | None  # of SAC files
    inventory: Sequence[Path]  # with one, the files are taken for raw records
    catalog: Path | None
    event_id: str | None  # None for the catalogue's only event of the records' time
    reader: EventReader = field(default_factory=EventReader)

    def read(self, paths: Sequence[Path]) -> Quake:
        """Read these files, and those in these folders, as the records of one earthquake."""
        return self._read_raw(paths) if self.inventory else self._read_sac(paths)

    def _read_raw(self, paths: Sequence[Path]) -> Quake:
        if self.units or not self.catalog:
            raise UsageError("with --inventory, the responses give the units, and --event must name a catalogue")
        parts, sensors = self.reader.read_raw(paths, self.inventory)
        recorded: list[tuple[float, float]] = []
        for pieces in parts.by_day.values():
            for piece in pieces:
                recorded += [(first, last) for first, last in piece.held]
        event = self._event(self.catalog, recorded)
        sensors = [sensor.at(event.time) for sensor in sensors]
        return quake_of(event, sensors, windows_of(event, sensors, _LONGEST_PERIOD_S), parts, self.reader.notes)

    def _read_sac(self, paths: Sequence[Path]) -> Quake:
        files = self.reader.read_sac(paths)
        if not files:
            raise CodawatchError("no SAC file could be read")
        if not self.units:
            raise UsageError("SAC headers do not tell their units reliably; give --units, such as cm/s, or --inventory")
        units = parse_units(self.units)

        if self.catalog:
            recorded = [(file.record.start_ns / 1e9, file.record.end_ns / 1e9) for file in files]
            event = self._event(self.catalog, recorded)
            epicentre = (event.latitude, event.longitude)
            stations, left_out = self._stations(files, epicentre, units)
            return Quake(event.id, event.time, epicentre, event.depth_km, event.magnitude, stations, left_out)

        origin = _shared_origin(files)
        stations, left_out = self._stations(files, None, units)
        first = files[0]
        folder_name = Path(first.name).resolve().parent.name
        return Quake(folder_name, origin, first.epicentre, first.depth_km, first.magnitude, stations, left_out)

    def _event(self, catalog: Path, recorded: Sequence[tuple[float, float]]) -> Event:
        """Find the one event that has the id asked for, or else that falls in the recorded stretches of time."""
        listed = self.reader.read_events([catalog])
        if self.event_id:
            matches = [event for event in listed if event.id == self.event_id]
        else:
            matches = [event for event in listed if _is_recorded(event, recorded)]
        if len(matches) != 1:
            names = ", ".join(event.id for event in (matches or listed)[:10])
            which = f"the id {self.event_id}" if self.event_id else "the records' time"
            raise UsageError(f"{catalog} has {len(matches)} events of {which}; choose with --event-id from {names}")
        return matches[0]

    def _stations(
        self, files: Sequence[SacRecord], epicentre: tuple[float, float] | None, units: Units
    ) -> tuple[list[Station], list[LeftOut]]:
        """Gather SAC files into stations. An `epicentre` overrides that of their headers."""
        by_sensor = defaultdict(list)
        for file in files:
            if file.derivative is not None and file.derivative != units.derivative:
                raise UsageError(f"{file.name}: its header says {_QUANTITIES[file.derivative]}, unlike --units")
            by_sensor[_sensor_of(file)].append(file)

        stations = []
        left_out = []
        for name, sensor_files in by_sensor.items():
            station = _station(name, sensor_files, epicentre, units)
            if isinstance(station, Station):
                stations.append(station)
            else:
                left_out.append(station)
        if stations and all(0 < station.elevation_m < 9 for station in stations):
            self.reader.notes.append(
                "stel is under 9 at every station; if it is in km, depths from sea level are wrong"
            )
        return stations, left_out


def _is_recorded(event: Event, recorded: Sequence[tuple[float, float]]) -> bool:
    return any(first - _LONGEST_TRAVEL_S < event.time < last for first, last in recorded)


def _shared_origin(files: Sequence[SacRecord]) -> float:
    """Return the origin time of the files' headers, which must agree."""
    origins = [file.origin for file in files if file.origin is not None]
    if not origins:
        raise UsageError(f"{files[0].name}: has no origin time in `o`; give --event")
    spread_s = max(origins) - min(origins)
    if spread_s > 0.5:
        raise UsageError(f"the files' origin times differ by {spread_s:.1f} s; give one event's files")
    return origins[0]


def _sensor_of(file: SacRecord) -> str:
    """Name the file's sensor. With no station code, the file's name is the station's."""
    _, station, *_ = file.sensor.split(".")
    if station:
        return file.sensor
    station = Path(file.name).name.split(".")[0].upper()
    return f".{station}.."


def _station(
    name: str, files: Sequence[SacRecord], epicentre: tuple[float, float] | None, units: Units
) -> Station | LeftOut:
    if len({file.letter for file in files}) < len(files):
        raise UsageError(f"{name} has two files of one component: {', '.join(file.name for file in files)}")
    header = next((file for file in files if file.distance_degrees is not None), files[0])
    geometry = _geometry(header, epicentre or header.epicentre)
    if geometry is None:
        return LeftOut(name, "", "no_metadata", "its headers have neither both places, nor dist and az")
    if geometry.distance_km > 15 * KM_A_DEGREE:
        return LeftOut(name, "", "too_far", f"{geometry.distance_km:.0f} km is too far for flat layers")
    components = {}
    for file in files:
        is_reversed = file.is_reversed or _points_backwards(file, geometry.back_azimuth)
        components[file.letter] = Component([file.record], file.azimuth, is_reversed)
    return Station(
        name=name,
        components=components,
        distance_km=geometry.distance_km,
        azimuth=geometry.azimuth % 360,
        back_azimuth=geometry.back_azimuth % 360,
        elevation_m=header.elevation_m,
        to_si=units.to_si,
        derivative=units.derivative,
    )


def _geometry(header: SacRecord, epicentre: tuple[float, float] | None) -> Geometry | None:
    """Place a station by both ends' coordinates, or else by `dist` with `az` or `baz`. None if it has neither."""
    if header.latitude is not None and header.longitude is not None and epicentre:
        return Geometry.between(epicentre, (header.latitude, header.longitude))
    azimuth = header.event_azimuth
    back_azimuth = header.back_azimuth_degrees
    if azimuth is None and back_azimuth is not None:
        azimuth = back_azimuth + 180
    if header.distance_km is None or azimuth is None:
        return None
    if back_azimuth is None:
        back_azimuth = azimuth + 180
    return Geometry(header.distance_km, azimuth, back_azimuth)


def _points_backwards(file: SacRecord, back_azimuth: float) -> bool:
    """Say whether its radial points towards the event, or its transverse the other way round, as some programs' do."""
    if file.letter not in ("R", "T") or not file.azimuth:
        return False
    usual_azimuth = back_azimuth + (180 if file.letter == "R" else 270)
    return abs((file.azimuth - usual_azimuth) % 360 - 180) < 5
