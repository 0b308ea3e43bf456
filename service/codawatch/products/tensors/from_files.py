"""An earthquake from files: SAC with headers, or raw records with an inventory and a catalogue."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from codawatch.earthquakes.event_reading import EventReader
from codawatch.earthquakes.motion import Component
from codawatch.errors import CodawatchError, UsageError
from codawatch.formats.catalogs import Event
from codawatch.formats.event_files import SacRecord
from codawatch.products.tensors.inverting.stations import LeftOut, Quake, Station, quake_of, windows_of
from codawatch.science.geography import KM_A_DEGREE, azimuth_degrees, geodesic_km

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_QUANTITIES = ("displacement", "velocity", "acceleration")
_LONGEST_S = 500.0


def parse_units(text: str) -> tuple[float, int]:
    """
    Metres in the unit, and which derivative of displacement it is.

    >>> parse_units("CM/S"), parse_units("nm")
    ((0.01, 1), (1e-09, 0))
    """
    word = re.sub(r"[\s^*]", "", text.casefold()).replace("\u03bc", "u").replace("sec", "s").replace("\u00b2", "2")
    if not (match := re.fullmatch(r"([cmun]?m)(/s(2|/s)?)?", word)):
        raise UsageError(
            f"unknown units {text[:20]!r}; give m, cm, mm, um or nm, with /s for velocity or /s2 for acceleration"
        )
    return _LENGTHS[match[1]], bool(match[2]) + bool(match[3])


@dataclass
class QuakeReader:
    units: str | None
    inventory: Sequence[Path]
    catalog: Path | None
    event_id: str | None
    reader: EventReader = field(default_factory=EventReader)

    def read(self, paths: Sequence[Path]) -> Quake:
        if not self.inventory:
            return self._of_sac(self.reader.read_sac(paths))
        if self.units or not self.catalog:
            raise UsageError("with --inventory, the responses give the units, and --event must name a catalogue")
        parts, sensors = self.reader.read_raw(paths, self.inventory)
        event = self._event(
            [(first, last) for found in parts.by_day.values() for piece in found for first, last in piece.held]
        )
        sensors = [one.at(event.time) for one in sensors]
        return quake_of(event, sensors, windows_of(event, sensors, _LONGEST_S), parts, self.reader.notes)

    def _event(self, held: list[tuple[float, float]]) -> Event:
        assert self.catalog is not None
        listed = self.reader.read_events([self.catalog])
        if self.event_id:
            found = [one for one in listed if one.id == self.event_id]
        else:
            found = [one for one in listed if any(first - 200 < one.time < last for first, last in held)]
        if len(found) != 1:
            names = ", ".join(one.id for one in (found or listed)[:10])
            which = f"the id {self.event_id}" if self.event_id else "the records' time"
            raise UsageError(f"{self.catalog} has {len(found)} events of {which}; choose with --event-id from {names}")
        return found[0]

    def _of_sac(self, files: list[SacRecord]) -> Quake:
        if not files:
            raise CodawatchError("no SAC file could be read")
        if not self.units:
            raise UsageError("SAC headers do not tell their units reliably; give --units, such as cm/s, or --inventory")
        to_si, derivative = parse_units(self.units)
        first = files[0]
        event = (
            self._event([(one.record.start_ns / 1e9, one.record.end_ns / 1e9) for one in files])
            if self.catalog
            else None
        )
        origins = [event.time] if event else [one.origin for one in files if one.origin is not None]
        if not origins:
            raise UsageError(f"{first.name}: has no origin time in `o`; give --event")
        if max(origins) - min(origins) > 0.5:
            raise UsageError(
                f"the files' origin times differ by {max(origins) - min(origins):.1f} s; give one event's files"
            )
        epicentre = (event.latitude, event.longitude) if event else None
        by_sensor = defaultdict(list)
        for one in files:
            if one.derivative not in (None, derivative):
                raise UsageError(f"{one.name}: its header says {_QUANTITIES[one.derivative or 0]}, unlike --units")
            by_sensor[_sensor_of(one)].append(one)
        found = [_station(name, own, epicentre, to_si, derivative) for name, own in by_sensor.items()]
        stations = [one for one in found if isinstance(one, Station)]
        left_out = [one for one in found if isinstance(one, LeftOut)]
        if stations and all(0 < one.elevation_m < 9 for one in stations):
            self.reader.notes.append(
                "stel is under 9 at every station; if it is in km, depths from sea level are wrong"
            )
        if event:
            return Quake(event.id, event.time, epicentre, event.depth_km, event.magnitude, stations, left_out)
        name = Path(first.name).resolve().parent.name
        return Quake(name, origins[0], first.epicentre, first.depth_km, first.magnitude, stations, left_out)


def _sensor_of(file: SacRecord) -> str:
    """With no station code, the file's name is the station's."""
    return file.sensor if file.sensor.split(".")[1] else f".{Path(file.name).name.split('.')[0].upper()}.."


def _station(
    name: str, files: list[SacRecord], epicentre: tuple[float, float] | None, to_si: float, derivative: int
) -> Station | LeftOut:
    first = next((one for one in files if one.distance_degrees is not None), files[0])
    if len({one.letter for one in files}) < len(files):
        raise UsageError(f"{name} has two files of one component: {', '.join(one.name for one in files)}")
    if first.latitude is not None and first.longitude is not None and (place := epicentre or first.epicentre):
        site = first.latitude, first.longitude
        distance_km = geodesic_km(*site, *place)
        azimuth = azimuth_degrees(*place, *site)
        back_azimuth = azimuth_degrees(*site, *place)
    elif first.distance_km is not None and (first.event_azimuth is not None or first.back_azimuth_degrees is not None):
        distance_km = first.distance_km
        azimuth = (first.back_azimuth_degrees or 0) + 180 if first.event_azimuth is None else first.event_azimuth
        back_azimuth = azimuth + 180 if first.back_azimuth_degrees is None else first.back_azimuth_degrees
    else:
        return LeftOut(name, "", "no_metadata", "its headers have neither both places, nor dist and az")
    if distance_km > 15 * KM_A_DEGREE:
        return LeftOut(name, "", "too_far", f"{distance_km:.0f} km is too far for flat layers")
    components = {}
    for one in files:
        # Some programs take radial towards the event, or transverse the other way round.
        meant = {"R": back_azimuth + 180, "T": back_azimuth + 270}.get(one.letter)
        is_turned = meant is not None and bool(one.azimuth) and abs(((one.azimuth or 0) - meant) % 360 - 180) < 5
        components[one.letter] = Component([one.record], one.azimuth, one.is_reversed or is_turned)
    return Station(
        name, components, distance_km, azimuth % 360, back_azimuth % 360, first.elevation_m, to_si, derivative
    )
