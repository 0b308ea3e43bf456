"""Make the records of each event that is new, revised, or has other data or metadata than before."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from codawatch import times
from codawatch.config import Settings, Volcano
from codawatch.digests import digest, digest_bytes
from codawatch.earthquakes.catalog import stored_events
from codawatch.earthquakes.event_data import (
    EventData,
    event_description,
    load_event_data,
    replaceable_sensors,
    sensor_description,
)
from codawatch.earthquakes.keeping import AWAITS_DATA, with_kept_records, with_status
from codawatch.earthquakes.queries import event_records
from codawatch.earthquakes.queries.event_records import EventRecord, RecordKey, Visited
from codawatch.earthquakes.sensors import Sensor, WaveformParts, days_touched, neighbours
from codawatch.earthquakes.sources import volcano_for_events
from codawatch.earthquakes.windows import WindowKeeper, Windows, operating_channels, window_server
from codawatch.formats.catalogs import Event
from codawatch.planning.jobs import Context, Outcome, Plan, Server, Ticket
from codawatch.statuses import UNUSED
from codawatch.store import Store
from codawatch.waveforms import holdings

RECORDS = "event records"


class EventMethod(Protocol):
    """A way to make a record of each event at each sensor. Its sensors have the epochs of the event's time."""

    @property
    def volcano(self) -> Volcano:
        """The volcano whose sources the windows come from."""

    @property
    def key(self) -> RecordKey:
        """What its records are stored under."""

    @property
    def label(self) -> str:
        """What the records are for, in the words of a job's label."""

    @property
    def span_s(self) -> int:
        """The time after an origin within which every wave comes that it uses, or that could disturb it."""

    def is_candidate(self, event: Event, sensors: Sequence[Sensor]) -> bool:
        """Tell from the catalogue alone whether the event may give a record at any of the sensors."""

    def assumed_at(self, sensor: Sensor) -> object:
        """Return what a sensor's record depends on besides its data and metadata, for the digest of the inputs."""

    def windows(self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor]) -> Windows:
        """Return the time to read of each channel. `others` are the events near this one in time."""

    def records(
        self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor], parts: WaveformParts, notes: list[str]
    ) -> list[EventRecord]:
        """Read the windows from `parts` and make the records. Faults of the files are added to `notes`."""


MethodsOfProduct = Callable[[Store, Volcano], Sequence[EventMethod]]


def plan_records(products: Sequence[MethodsOfProduct], context: Context, volcano: Volcano) -> Plan:
    """Plan a job for each event that is due, for each method of each product."""
    if context.since or not volcano.uses_events:
        return Plan()
    events = stored_events(context.store, volcano.name)
    data = load_event_data(context, volcano_for_events(volcano), events[0].time if events else context.now)
    if isinstance(data, Plan):
        return data
    plan = Plan()
    for methods_of in products:
        for method in methods_of(context.store, volcano):
            plan.jobs += _due_jobs(context, volcano, method, events, data)
    return plan


def _due_jobs(
    context: Context, volcano: Volcano, method: EventMethod, events: Sequence[Event], data: EventData
) -> Iterator["RecordEvent"]:
    """Yield the jobs of one method, the newest event first."""
    visits = event_records.load_visits(context.store, method.key)
    for event, others in reversed(list(neighbours(events, method.span_s))):
        end = event.time + method.span_s
        if end + holdings.SETTLE_S > context.now:
            continue
        visited = visits.get(event.id)
        # An event that was revised down is no candidate, but must lose the records that it has.
        if visited is None and not method.is_candidate(event, data.sensors):
            continue
        sensors = data.sensors_at(event.time)
        days = days_touched(event.time, end)
        inputs = digest(
            [event_description(other) for other in others],
            [[*sensor_description(sensor), method.assumed_at(sensor)] for sensor in sensors],
            data.checksums_of(days),
            [source.url for source in volcano.fdsn_sources],
        )
        if not _is_due(context, volcano, event, visited, inputs):
            continue
        at_hand = replaceable_sensors(context, data.parts, sensors, (event.time, end)) if visited else set()
        parts = data.parts_of(days)
        yield RecordEvent(context.settings, method, event, others, sensors, parts, at_hand, inputs, context.now)


def _is_due(context: Context, volcano: Volcano, event: Event, visited: Visited | None, inputs: str) -> bool:
    """Tell whether the event is new, has other inputs, is to be redone, or should have its gaps asked for again."""
    if visited is None or visited.inputs != inputs or times.day_of(int(event.time)) in context.redo:
        return True
    # As for continuous data, each pause is as long as the gap was old.
    age_s = visited.asked_at - event.time
    waited_s = context.now - visited.asked_at
    retry_days = max((source.retry_days for source in volcano.fdsn_sources), default=0)
    return visited.lacks_data and age_s < retry_days * times.DAY_S and waited_s >= age_s


@dataclass(frozen=True)
class RecordEvent:
    """The job that makes and stores the records of one event by one method."""

    settings: Settings
    method: EventMethod
    event: Event
    others: Sequence[Event]  # those whose waves could meet its own
    sensors: list[Sensor]  # with the epochs of its time
    parts: WaveformParts
    at_hand: set[str]  # the sensors whose stored records may give way to poorer ones
    inputs: str  # a digest of all that the records depend on, besides the method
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
        outcome = Outcome()
        records = self._measure(outcome)
        stored = event_records.load_records(store, self.method.key, with_samples=True, event=self.event.id)
        placed = [sensor.name for sensor in self.sensors if sensor.site]
        records = with_kept_records(records, stored, placed, self.at_hand)
        lacks_data = any(record.measured.status in AWAITS_DATA for record in records)
        if outcome.errors:  # what did come is used meanwhile, and the job stays due
            records = [_as_unasked(record) for record in records]
            inputs = ""
        else:
            inputs = self.inputs
            outcome.computed = 1
        visited = Visited(inputs, _content(records), self.now, lacks_data)
        event_records.save_visit(store, self.method.key, self.event.id, visited, records)
        outcome.errors = [f"{self.ticket.label}: {error}" for error in outcome.errors]
        return outcome

    def _measure(self, outcome: Outcome) -> list[EventRecord]:
        """Gather the windows and make the records. What goes wrong on the way is added to `outcome`."""
        method = self.method
        if not method.is_candidate(self.event, self.sensors):
            return []
        operating = operating_channels(self.sensors, self.event.time)
        windows = method.windows(self.event, self.others, self.sensors)
        parts = WindowKeeper(self.settings, method.volcano, self.parts, outcome).gather(windows, operating)
        return method.records(self.event, self.others, self.sensors, parts, outcome.warnings)


def _as_unasked(record: EventRecord) -> EventRecord:
    """If a record lacks data, say that a source failed, and not that there is none."""
    if record.measured.status not in AWAITS_DATA:
        return record
    return with_status(record, "could_not_ask", "a source could not be asked")


def _content(records: list[EventRecord]) -> str:
    """Return a digest of what a stack takes from the records. It is empty if that is nothing."""
    used = []
    for record in records:
        measured = record.measured
        if measured.samples is not None and measured.status != UNUSED:
            sensor = record.station, record.latitude, record.longitude, record.elevation_m
            checksum = digest_bytes(measured.samples.tobytes())
            used.append((*sensor, measured.band, measured.ray_parameter_s_km, checksum))
    return digest(used) if used else ""
