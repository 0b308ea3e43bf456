"""Make the records of each event that is new, revised, or has other data or metadata than before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from codawatch import times
from codawatch.config import Settings, Volcano
from codawatch.digests import digest, digest_bytes
from codawatch.earthquakes.catalog import stored_events
from codawatch.earthquakes.event_data import indexed_parts, load_event_data, replaceable_sensors, sensor_description
from codawatch.earthquakes.keeping import MAY_COME, with_kept_records
from codawatch.earthquakes.queries import event_records as image_records
from codawatch.earthquakes.queries.event_records import EventRecord, Key, Visited
from codawatch.earthquakes.sensors import Parts, Sensor, neighbours
from codawatch.earthquakes.sources import for_events
from codawatch.earthquakes.windows import WindowKeeper, Windows, operating_channels, window_server
from codawatch.formats.catalogs import Event
from codawatch.planning.jobs import Context, Outcome, Plan, Server, Ticket
from codawatch.statuses import UNUSED
from codawatch.store import Store
from codawatch.waveforms import holdings

__all__ = ["indexed_parts", "replaceable_sensors", "sensor_description"]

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
    if context.since or not volcano.uses_events:
        return plan
    events = stored_events(store, volcano.name)
    data = load_event_data(context, for_events(volcano), events[0].time if events else context.now)
    if isinstance(data, Plan):
        return data
    for method in (one for make in makers for one in make(store, volcano)):
        visited = image_records.load_visits(store, method.key)
        for event, others in reversed(list(neighbours(events, method.span_s))):
            is_over = event.time + method.span_s + holdings.SETTLE_S <= context.now
            # One that was revised down must lose the records that it has.
            if not (is_over and (event.id in visited or method.is_candidate(event, data.sensors))):
                continue
            then = data.sensors_at(event.time)
            span = (event.time, event.time + method.span_s)
            days = range(times.day_of(int(span[0])), int(span[1]) + 1, times.DAY_S)
            inputs = digest(
                [one[:6] for one in others],
                [[*sensor_description(sensor), method.assumed_at(sensor)] for sensor in then],
                data.checksums_of(days),
                [source.url for source in volcano.fdsn_sources],
            )
            if _is_due(context, volcano, event, visited.get(event.id), inputs):
                parts = data.parts_of(days)
                at_hand = replaceable_sensors(context, data.parts, then, span) if event.id in visited else set()
                job = RecordEvent(context.settings, method, event, others, then, parts, at_hand, inputs, context.now)
                plan.jobs.append(job)
    return plan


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
