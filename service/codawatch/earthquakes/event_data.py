"""What a product has to work with when it plans its events: the sensors, and where their waveforms lie."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import matches
from codawatch.earthquakes.sensors import Sensor, WaveformParts, sensors_of
from codawatch.formats.catalogs import Event
from codawatch.planning.jobs import Context, Outcome, Plan
from codawatch.sources.archive import FilePart
from codawatch.waveforms import holdings
from codawatch.waveforms.queries import archive_index
from codawatch.waveforms.stations import volcano_metadata


class EventData(NamedTuple):
    """A volcano's sensors and indexed waveforms, from some day on."""

    sensors: list[Sensor]  # with all of their epochs
    parts: WaveformParts
    checksums: dict[int, set[str]]  # of the waveforms, by day

    def sensors_at(self, time: float) -> list[Sensor]:
        """Return the sensors, each with only the epochs of that time."""
        return [sensor.at(time) for sensor in self.sensors]

    def parts_of(self, days: Iterable[int]) -> WaveformParts:
        """Return where the waveforms of these days lie, which is all that one job needs to carry."""
        return WaveformParts({day: self.parts.by_day[day] for day in days})

    def checksums_of(self, days: Iterable[int]) -> list[list[str]]:
        """Return each day's sorted checksums, for the digest of an event's inputs."""
        return [sorted(self.checksums.get(day, ())) for day in days]


def load_event_data(context: Context, volcano: Volcano, first_time: float) -> EventData | Plan:
    """
    Load the volcano's sensors, and its indexed waveforms from the day of `first_time` on.

    If the metadata cannot be read or an archive is missing, return the blocked plan that the stage should give
    instead: results that were made then would be poorer than the data allows.
    """
    metadata = volcano_metadata(context.settings, volcano)
    if metadata.errors or not all(path.exists() for path in volcano.archives):
        return Plan(outcome=Outcome(errors=metadata.errors), is_blocked=True)
    parts, checksums = _indexed_parts(context, volcano, first_time)
    channels = {*parts.channels, *metadata.epochs, *holdings.named_channels(volcano)}
    return EventData(sensors_of(channels, metadata.epochs), parts, checksums)


def _indexed_parts(context: Context, volcano: Volcano, first_time: float) -> tuple[WaveformParts, dict[int, set[str]]]:
    """
    Return where the waveforms lie, and their checksums by day.

    A file that has vanished keeps its checksum, so that it makes no work.
    """
    parts = WaveformParts()
    checksums: dict[int, set[str]] = {}
    is_selected = cache(lambda channel: matches(channel, volcano.channels))
    first_day = times.day_of(int(first_time))
    roots = context.settings.archives_of(volcano)
    for position, root in enumerate(roots):
        for extent in archive_index.extents(context.store, root, first_day, context.now):
            if not is_selected(extent.channel):
                continue
            parts.channels.add(extent.channel)
            # The running day's file keeps growing, so it counts once the day is over.
            is_over = extent.day + times.DAY_S <= context.now
            checksums.setdefault(extent.day, set()).add(extent.checksum if is_over else extent.channel)
            if extent.gone:
                parts.gone.setdefault((extent.channel, extent.day), []).extend(extent.held)
            else:
                part = FilePart(extent.path, extent.format, extent.first_byte, extent.last_byte, -position)
                parts.add(extent.channel, extent.day, part, extent.held)
    for loss in archive_index.losses(context.store, roots):
        lost = parts.cut if loss.is_cut else parts.gone
        lost.setdefault((loss.channel, loss.day), []).extend(loss.stretches)
    return parts, checksums


def replaceable_sensors(
    context: Context, parts: WaveformParts, sensors: Sequence[Sensor], span: tuple[float, float]
) -> set[str]:
    """
    Return the names of the sensors whose stored results of an event may give way to poorer ones.

    Those are the ones whose data can all be read again, or all of them if `--redo` asks for the event's day.
    """
    start, end = span
    if times.day_of(int(start)) in context.redo:
        return {sensor.name for sensor in sensors}
    return parts.sensors_at_hand(sensors, start, end)


def event_description(event: Event) -> tuple[object, ...]:
    """Return all of an event that a result depends on, for the digest of its inputs."""
    return event.id, event.time, event.latitude, event.longitude, event.depth_km, event.magnitude


def sensor_description(sensor: Sensor) -> list[object]:
    """Return all of a sensor's metadata that a result depends on, for the digest of an event's inputs."""
    epochs = []
    for channel_epochs in sensor.epochs.values():
        for epoch in channel_epochs:
            response = epoch.response.fingerprint if epoch.response else None
            epochs.append((epoch.channel, epoch.azimuth, epoch.dip, epoch.sensitivity, epoch.negative_gain, response))
    return [list(sensor.epochs), sensor.site, epochs]
