"""Make the records of each event that is new, revised, or has other data or metadata than before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Protocol

from codawatch import times
from codawatch.config import Settings, Volcano
from codawatch.config.channels import matches
from codawatch.digests import digest, digest_bytes
from codawatch.earthquakes.catalog import stored_events
from codawatch.earthquakes.keeping import MAY_COME, with_kept_records
from codawatch.earthquakes.queries import event_records as image_records
from codawatch.earthquakes.queries.event_records import EventRecord, Key, Visited
from codawatch.earthquakes.sensors import Parts, Sensor, neighbours, sensors_of
from codawatch.earthquakes.sources import for_events
from codawatch.earthquakes.windows import WindowKeeper, Windows, operating_channels, window_server
from codawatch.formats.catalogs import Event
from codawatch.planning.jobs import Context, Outcome, Plan, Server, Ticket
from codawatch.sources.archive import FilePart
from codawatch.statuses import UNUSED
from codawatch.store import Store
from codawatch.waveforms import holdings
from codawatch.waveforms.queries import archive_index
from codawatch.waveforms.stations import volcano_metadata

RECORDS = "event records"


class EventMethod(Protocol):
    """A way to make a record of each event at each sensor. Its sensors have the epochs of the event's time."""

    @property
    def volcano(self) -> Volcano: ...

    @property
    def key(self) -> Key: ...

    @property
    def label(self) -> str: ...

    @property
    def span_s(self) -> int:
        """All that it uses or fears comes within this time of an origin."""

    def is_candidate(self, event: Event, sensors: Sequence[Sensor]) -> bool: ...

    def assumed_at(self, sensor: Sensor) -> object:
        """What else a sensor's record depends on."""

    def windows(self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor]) -> Windows: ...

    def records(
        self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor], parts: Parts, notes: list[str]
    ) -> list[EventRecord]: ...


MethodsOfProduct = Callable[[Store, Volcano], Sequence[EventMethod]]


def plan_records(makers: Sequence[MethodsOfProduct], context: Context, volcano: Volcano) -> Plan:
    plan = Plan()
    store = context.store
    wider = for_events(volcano)
    if context.since or not volcano.uses_events:
        return plan
    metadata = volcano_metadata(context.settings, wider)
    if metadata.errors or not all(path.exists() for path in volcano.archives):
        return Plan(outcome=Outcome(errors=metadata.errors), is_blocked=True)
    events = stored_events(store, volcano.name)
    present, marks = indexed_parts(context, wider, events[0].time if events else context.now)
    sensors = sensors_of({*present.channels, *metadata.epochs, *holdings.named_channels(wider)}, metadata.epochs)
    for method in (one for make in makers for one in make(store, volcano)):
        visited = image_records.load_visits(store, method.key)
        for event, others in reversed(list(neighbours(events, method.span_s))):
            is_over = event.time + method.span_s + holdings.SETTLE_S <= context.now
            # One that was revised down must lose the records that it has.
            if not (is_over and (event.id in visited or method.is_candidate(event, sensors))):
                continue
            then = [sensor.at(event.time) for sensor in sensors]
            span = (event.time, event.time + method.span_s)
            days = range(times.day_of(int(span[0])), int(span[1]) + 1, times.DAY_S)
            inputs = digest(
                [one[:6] for one in others],
                [[*sensor_description(sensor), method.assumed_at(sensor)] for sensor in then],
                [sorted(marks.get(day, ())) for day in days],
                [source.url for source in volcano.fdsn_sources],
            )
            if _is_due(context, volcano, event, visited.get(event.id), inputs):
                parts = Parts({day: present.by_day[day] for day in days})
                at_hand = replaceable_sensors(context, present, then, span) if event.id in visited else set()
                job = RecordEvent(context.settings, method, event, others, then, parts, at_hand, inputs, context.now)
                plan.jobs.append(job)
    return plan


def indexed_parts(context: Context, volcano: Volcano, first_time: float) -> tuple[Parts, dict[int, set[str]]]:
    """Where the waveforms lie, and by day their checksums. A file that has vanished since makes no work."""
    parts = Parts()
    marks: dict[int, set[str]] = {}
    is_selected = cache(lambda channel: matches(channel, volcano.channels))
    first_day = times.day_of(int(first_time))
    for number, root in enumerate(context.settings.archives_of(volcano)):
        for extent in archive_index.extents(context.store, root, first_day, context.now):
            if is_selected(extent.channel):
                parts.channels.add(extent.channel)
                # The running day's file keeps growing, so it counts once the day is over.
                is_over = extent.day + times.DAY_S <= context.now
                marks.setdefault(extent.day, set()).add(extent.checksum if is_over else extent.channel)
                if extent.gone:
                    parts.gone.setdefault((extent.channel, extent.day), []).extend(extent.held)
                else:
                    parts.add(
                        extent.channel,
                        extent.day,
                        FilePart(extent.path, extent.format, extent.first_byte, extent.last_byte, -number),
                        extent.held,
                    )
    for loss in archive_index.losses(context.store, context.settings.archives_of(volcano)):
        lost = parts.cut if loss.is_cut else parts.gone
        lost.setdefault((loss.channel, loss.day), []).extend(loss.stretches)
    return parts, marks


def replaceable_sensors(
    context: Context, parts: Parts, sensors: Sequence[Sensor], span: tuple[float, float]
) -> set[str]:
    """Those whose stored results of an event may give way to poorer ones. `--redo` asks for just that."""
    if times.day_of(int(span[0])) in context.redo:
        return {sensor.name for sensor in sensors}
    return parts.sensors_at_hand(sensors, *span)


def sensor_description(sensor: Sensor) -> list[object]:
    epochs = [
        (
            one.channel,
            one.azimuth,
            one.dip,
            one.sensitivity,
            one.negative_gain,
            one.response and one.response.fingerprint,
        )
        for found in sensor.epochs.values()
        for one in found
    ]
    return [list(sensor.epochs), sensor.site, epochs]


def _is_due(context: Context, volcano: Volcano, event: Event, visited: Visited | None, inputs: str) -> bool:
    if visited is None or visited.inputs != inputs or times.day_of(int(event.time)) in context.redo:
        return True
    # As for continuous data, each pause is as long as the gap was old.
    age_s = visited.asked_at - event.time
    retry_days = max((s.retry_days for s in volcano.fdsn_sources), default=0)
    return visited.lacks_data and age_s < retry_days * times.DAY_S and context.now - visited.asked_at >= age_s


@dataclass(frozen=True)
class RecordEvent:
    settings: Settings
    method: EventMethod
    event: Event
    others: Sequence[Event]
    sensors: list[Sensor]
    parts: Parts
    at_hand: set[str]  # sensors
    inputs: str
    now: int

    @property
    def ticket(self) -> Ticket:
        day = times.day_of(int(self.event.time))
        label = f"event {self.event.id} of {times.iso_day(day)} for {self.method.label}"
        return Ticket(digest(self.method.key, self.event.id), label, self.inputs, day)

    @property
    def server(self) -> Server | None:
        return window_server(self.method.volcano)

    def run(self, store: Store) -> Outcome:
        method = self.method
        event = self.event
        outcome = Outcome()
        records: list[EventRecord] = []
        if method.is_candidate(event, self.sensors):
            operating = operating_channels(self.sensors, event.time)
            keeper = WindowKeeper(self.settings, method.volcano, self.parts, outcome)
            parts = keeper.gather(method.windows(event, self.others, self.sensors), operating)
            records = method.records(event, self.others, self.sensors, parts, outcome.warnings)
        stored = image_records.load_records(store, method.key, with_samples=True, event=event.id)
        records = with_kept_records(
            records, stored, [sensor.name for sensor in self.sensors if sensor.site], self.at_hand
        )
        lacks_data = any(record.measured.status in MAY_COME for record in records)
        if outcome.errors:  # what did come is used meanwhile, and the job stays due
            records = [_unasked(record) if record.measured.status in MAY_COME else record for record in records]
        visited = Visited("" if outcome.errors else self.inputs, _content(records), self.now, lacks_data)
        image_records.save_visit(store, self.method.key, self.event.id, visited, records)
        outcome.computed = int(not outcome.errors)
        outcome.errors = [f"{self.ticket.label}: {error}" for error in outcome.errors]
        return outcome


def _unasked(record: EventRecord) -> EventRecord:
    return record._replace(
        measured=record.measured._replace(status="could_not_ask", reason="a source could not be asked")
    )


def _content(records: list[EventRecord]) -> str:
    """Of what the stack takes from them. Empty if that is nothing."""
    used = []
    for record in records:
        measured = record.measured
        if measured.samples is not None and measured.status != UNUSED:
            checksum = digest_bytes(measured.samples.tobytes())
            used.append((*record[1:5], measured.band, measured.ray_parameter_s_km, checksum))
    return digest(used) if used else ""
