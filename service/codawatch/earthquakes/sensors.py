"""One event at one sensor: what to read, and the records that come of it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from codawatch import times
from codawatch.config.channels import sensor_of
from codawatch.earthquakes.motion import Component
from codawatch.earthquakes.queries.event_records import EventRecord, Measured
from codawatch.earthquakes.selection import NEIGHBOUR_S, Site, UnusableError
from codawatch.formats.catalogs import Event
from codawatch.formats.coverage import gaps, length_s, without
from codawatch.formats.inventory.epochs import Epoch
from codawatch.science.geography import azimuth_degrees
from codawatch.sources.archive import FilePart, read_window


class Sensor(NamedTuple):
    name: str
    epochs: dict[str, list[Epoch]]  # by channel, perhaps none

    def at(self, time: float) -> "Sensor":
        """With each channel's one epoch that is in force, or else nearest."""

        def remoteness(epoch: Epoch) -> tuple[float, float]:
            return max(epoch.start - time, time - epoch.end, 0), -epoch.start

        return Sensor(self.name, {name: sorted(found, key=remoteness)[:1] for name, found in self.epochs.items()})

    @property
    def site(self) -> Site | None:
        epoch = next((found[-1] for found in self.epochs.values() if found), None)
        return Site(epoch.latitude, epoch.longitude, epoch.elevation_m) if epoch else None

    @property
    def required_site(self) -> Site:
        if (site := self.site) is None:
            raise UnusableError("no_metadata", f"the inventory does not say where {self.name} is")
        return site

    def epoch_of(self, channel: str, time: float) -> Epoch | None:
        return next((one for one in self.epochs[channel] if one.start <= time < one.end), None)

    def components(
        self, windows: Mapping[str, tuple[float, float]], time: float, parts: "Parts", notes: list[str]
    ) -> dict[str, Component]:
        """Its own among the windows, by their last letter."""
        found = {}
        for channel in (name for name in self.epochs if name in windows):
            pieces = parts.within(*windows[channel], channel)
            records, faults = read_window(channel, *windows[channel], [one.part for one in pieces])
            found[channel[-1]] = Component.of(records, channel[-1], self.epoch_of(channel, time))
            notes += faults
        return found

    def record_of(self, event: Event, measured: Measured) -> EventRecord:
        site = self.site
        geometry = (
            (*site, site.degrees_to(event), azimuth_degrees(*site[:2], event.latitude, event.longitude))
            if site
            else [None] * 5
        )
        return EventRecord._make((event.id, self.name, *geometry, None, measured))


def sensors_of(channels: Iterable[str], epochs: Mapping[str, Sequence[Epoch]]) -> list[Sensor]:
    """Seismometers only: the second letter of a channel's code says what it measures."""
    found: dict[str, dict[str, list[Epoch]]] = defaultdict(dict)
    for channel in sorted(channels, reverse=True):  # the vertical first
        if channel[-1] in "ZNE12" and channel[-2] in "HLNP.":
            found[sensor_of(channel)][channel] = list(epochs.get(channel, ()))
    return [Sensor(*item) for item in sorted(found.items())]


def neighbours(events: Sequence[Event], span_s: float = NEIGHBOUR_S) -> Iterator[tuple[Event, Sequence[Event]]]:
    """Each of the sorted events, with those whose waves could meet its own."""
    origins = [event.time for event in events]
    for event in events:
        yield (
            event,
            events[bisect_left(origins, event.time - span_s) : bisect_left(origins, event.time + span_s)],
        )


class Piece(NamedTuple):
    channel: str
    part: FilePart
    held: list[tuple[float, float]]  # seconds since 1970


@dataclass
class Parts:
    """Where waveforms lie."""

    by_day: dict[int, list[Piece]] = field(default_factory=lambda: defaultdict(list))
    channels: set[str] = field(default_factory=set)
    # Stretches of the day, by channel and day:
    gone: dict[tuple[str, int], list[Sequence[float]]] = field(default_factory=dict)  # pruned, or in a damaged file
    cut: dict[tuple[str, int], list[Sequence[float]]] = field(default_factory=dict)

    def add(self, channel: str, day: int, part: FilePart, held: Iterable[Sequence[float]]) -> None:
        self.by_day[day].append(Piece(channel, part, [(day + start, day + end) for start, end in held]))
        self.channels.add(channel)

    def within(self, start: float, end: float, channel: str | None = None) -> list[Piece]:
        return [
            piece
            for day in range(times.day_of(int(start)), int(end) + 1, times.DAY_S)
            for piece in self.by_day.get(day, ())
            if channel in (None, piece.channel) and any(first < end and start < last for first, last in piece.held)
        ]

    def sensors_at_hand(self, sensors: Iterable[Sensor], start: float, end: float) -> set[str]:
        """Those whose data of that time can all be read again, apart from what was cut out on purpose."""
        found = set()
        for sensor in sensors:
            known_s = lost_s = 0.0
            for channel, day in product(sensor.epochs, range(times.day_of(int(start)), int(end) + 1, times.DAY_S)):
                outside = gaps([(start - day, end - day)], 0)
                pieces = [piece for piece in self.by_day.get(day, ()) if piece.channel == channel]
                held = [(first - day, last - day) for piece in pieces for first, last in piece.held]
                known = [*held, *self.cut.get((channel, day), [])]
                known_s += length_s(without(known, outside))
                lost_s += length_s(without(self.gone.get((channel, day), []), [*known, *outside]))
            if known_s and not lost_s:
                found.add(sensor.name)
        return found
