"""Sensors with their epochs, and where the waveforms of an event are to be read."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from codawatch import times
from codawatch.config.channels import sensor_of
from codawatch.earthquakes.motion import Component
from codawatch.earthquakes.queries.event_records import EventRecord, Measured
from codawatch.earthquakes.selection import NEIGHBOUR_S, Site, UnusableError
from codawatch.formats.catalogs import Event
from codawatch.formats.coverage import Stretch, gaps, length_s, without
from codawatch.formats.inventory.epochs import Epoch
from codawatch.sources.archive import FilePart, read_window

_COMPONENT_LETTERS = "ZNE12"
_SEISMOMETER_LETTERS = "HLNP."  # the second letter of a channel's code says what it measures; a dot if it has none


class Sensor(NamedTuple):
    """The channels of one instrument, whose codes differ only in their last letter."""

    name: str  # their id without that letter, such as YA.UV05.00.HH
    epochs: dict[str, list[Epoch]]  # by channel, perhaps none

    def at(self, time: float) -> "Sensor":
        """Return the sensor with one epoch for each channel: the one that is in force then, or else the nearest."""

        def remoteness(epoch: Epoch) -> tuple[float, float]:
            return max(epoch.start - time, time - epoch.end, 0), -epoch.start

        nearest = {channel: sorted(epochs, key=remoteness)[:1] for channel, epochs in self.epochs.items()}
        return Sensor(self.name, nearest)

    @property
    def site(self) -> Site | None:
        """Where it stands, by the last epoch of its first channel that has any. None if none has."""
        for epochs in self.epochs.values():
            if epochs:
                last = epochs[-1]
                return Site(last.latitude, last.longitude, last.elevation_m)
        return None

    @property
    def required_site(self) -> Site:
        """Where it stands. Raises `UnusableError` if that is not known."""
        if (site := self.site) is None:
            raise UnusableError("no_metadata", f"the inventory does not say where {self.name} is")
        return site

    def epoch_of(self, channel: str, time: float) -> Epoch | None:
        """Return the epoch of one of its channels that is in force at that time, if there is one."""
        return next((epoch for epoch in self.epochs[channel] if epoch.start <= time < epoch.end), None)

    def components(
        self, windows: Mapping[str, tuple[float, float]], time: float, parts: "WaveformParts", notes: list[str]
    ) -> dict[str, Component]:
        """
        Read the windows of its own channels, and return them by their last letter, with their epochs of `time`.

        Faults of the files are added to `notes`.
        """
        components = {}
        for channel in self.epochs:
            if channel not in windows:
                continue
            start, end = windows[channel]
            pieces = parts.within(start, end, channel)
            records, faults = read_window(channel, start, end, [piece.part for piece in pieces])
            letter = channel[-1]
            components[letter] = Component.of(records, letter, self.epoch_of(channel, time))
            notes += faults
        return components

    def record_of(self, event: Event, measured: Measured) -> EventRecord:
        """Make the record of a measurement, with the sensor's place and the event's direction if they are known."""
        site = self.site
        return EventRecord(
            event=event.id,
            station=self.name,
            latitude=site.latitude if site else None,
            longitude=site.longitude if site else None,
            elevation_m=site.elevation_m if site else None,
            distance_degrees=site.degrees_to(event) if site else None,
            back_azimuth_degrees=site.back_azimuth_of(event) if site else None,
            phase=None,
            measured=measured,
        )


def sensors_of(channels: Iterable[str], epochs: Mapping[str, Sequence[Epoch]]) -> list[Sensor]:
    """Group the channels of seismometers into sensors, sorted by name. Other channels are left out."""
    by_sensor: dict[str, dict[str, list[Epoch]]] = defaultdict(dict)
    for channel in sorted(channels, reverse=True):  # the vertical first
        if channel[-1] in _COMPONENT_LETTERS and channel[-2] in _SEISMOMETER_LETTERS:
            by_sensor[sensor_of(channel)][channel] = list(epochs.get(channel, ()))
    return [Sensor(name, by_sensor[name]) for name in sorted(by_sensor)]


def neighbours(events: Sequence[Event], span_s: float = NEIGHBOUR_S) -> Iterator[tuple[Event, Sequence[Event]]]:
    """Yield each of the sorted events with those whose waves could meet its own, itself among them."""
    origins = [event.time for event in events]
    for event in events:
        first = bisect_left(origins, event.time - span_s)
        stop = bisect_left(origins, event.time + span_s)
        yield event, events[first:stop]


def days_touched(start: float, end: float) -> range:
    """Return the starts of the UTC days from that of `start` to that of `end`, inclusive."""
    return range(times.day_of(int(start)), int(end) + 1, times.DAY_S)


class Piece(NamedTuple):
    """The part of a file that holds some of one channel's day."""

    channel: str
    part: FilePart
    held: list[tuple[float, float]]  # the stretches that it holds, in seconds since 1970


@dataclass
class WaveformParts:
    """Where waveforms lie, and which were once there."""

    by_day: dict[int, list[Piece]] = field(default_factory=lambda: defaultdict(list))
    channels: set[str] = field(default_factory=set)
    # By channel and day, stretches in seconds from the start of the day:
    gone: dict[tuple[str, int], list[Sequence[float]]] = field(default_factory=dict)  # pruned, or in a damaged file
    cut: dict[tuple[str, int], list[Sequence[float]]] = field(default_factory=dict)  # taken out on purpose

    def add(self, channel: str, day: int, part: FilePart, held: Iterable[Sequence[float]]) -> None:
        """Add a part of a file, with the stretches that it holds in seconds from the start of the day."""
        self.by_day[day].append(Piece(channel, part, [(day + start, day + end) for start, end in held]))
        self.channels.add(channel)

    def within(self, start: float, end: float, channel: str | None = None) -> list[Piece]:
        """Return the pieces that hold anything between two times, of one channel or of all."""
        pieces = []
        for day in days_touched(start, end):
            for piece in self.by_day.get(day, ()):
                if channel in (None, piece.channel) and any(first < end and start < last for first, last in piece.held):
                    pieces.append(piece)
        return pieces

    def sensors_at_hand(self, sensors: Iterable[Sensor], start: float, end: float) -> set[str]:
        """Name the sensors whose data of that time can all be read again, apart from what was cut out on purpose."""
        return {sensor.name for sensor in sensors if self._is_at_hand(sensor, start, end)}

    def _is_at_hand(self, sensor: Sensor, start: float, end: float) -> bool:
        known_s = 0.0
        lost_s = 0.0
        for channel in sensor.epochs:
            for day in days_touched(start, end):
                outside = gaps([(start - day, end - day)], 0)
                known = [*self._held(channel, day), *self.cut.get((channel, day), [])]
                known_s += length_s(without(known, outside))
                lost_s += length_s(without(self.gone.get((channel, day), []), [*known, *outside]))
        return known_s > 0 and lost_s == 0

    def _held(self, channel: str, day: int) -> list[Stretch]:
        """Return what the files hold of a channel's day, in seconds from its start."""
        stretches = []
        for piece in self.by_day.get(day, ()):
            if piece.channel == channel:
                stretches += [(first - day, last - day) for first, last in piece.held]
        return stretches
