"""Stack an image again whenever its records or settings have changed, and store it under the day's date."""

from dataclasses import dataclass
from itertools import product

from codawatch import __version__, times
from codawatch.config import Volcano
from codawatch.config.products.images import band_name
from codawatch.digests import digest
from codawatch.earthquakes.catalog import stored_events
from codawatch.earthquakes.queries import event_records
from codawatch.earthquakes.queries.event_records import EventRecord, RecordKey
from codawatch.formats.catalogs import Event
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.products.images import queries
from codawatch.products.images.assembling import Assembler
from codawatch.products.images.methods import ImageMethod, image_methods
from codawatch.products.images.queries import ImageVersion, Trace
from codawatch.store import Store


def plan_versions(context: Context, volcano: Volcano) -> Plan:
    """Plan a new version of each image whose usable records or settings differ from those of its newest."""
    plan = Plan()
    store = context.store
    if context.since or not volcano.images:
        return plan
    events = stored_events(store, volcano.name)
    for method in image_methods(store, volcano):
        if isinstance(method.image.model, str) and not method.stored:
            plan.outcome.warnings.append(f'image "{method.image.name}" uses ak135 until a model has been stored')
        contents = _contents_by_event(store, method.key, events)
        settings = method.settings
        inputs = digest(settings, list(contents.items()))
        newest = queries.newest_version(store, volcano.name, method.image.name)
        is_due = inputs != newest.inputs if newest else bool(contents)
        if not is_due:
            continue
        version = ImageVersion(
            volcano=volcano.name,
            image=method.image.name,
            settings_hash=digest(settings),
            day=times.day_of(context.now),
            made_at=max(context.now, newest.made_at + 1 if newest else 0),  # so that it is the newest
            method=method.key.method,
            inputs=inputs,
            settings=settings,
            program=__version__,
        )
        plan.jobs.append(StackImage(method, version, list(contents)))
    return plan


def _contents_by_event(store: Store, key: RecordKey, events: list[Event]) -> dict[str, str]:
    """The fingerprint of each event's usable records, in the order of `events`. An event with none is left out."""
    visits = event_records.load_visits(store, key)
    return {event.id: visits[event.id].content for event in events if event.id in visits and visits[event.id].content}


def usable_records(store: Store, key: RecordKey, events: list[str], wavefield: str, band: str) -> list[EventRecord]:
    """Return the usable records of these events with their samples, in the order of `events` and then by station."""
    order = {event: number for number, event in enumerate(events)}
    stored = event_records.load_records(store, key, with_samples=True, wavefield=wavefield, band=band, status="ok")
    records = [record for record in stored if record.event in order]
    return sorted(records, key=lambda record: (order[record.event], record.station))


@dataclass(frozen=True)
class StackImage:
    """The job that stacks every wavefield and band of an image, and stores them as one version."""

    method: ImageMethod
    version: ImageVersion
    events: list[str]  # the ids of those with a usable record, by time
    server = None

    @property
    def ticket(self) -> Ticket:
        return Ticket(self.version.image, f'stacking image "{self.version.image}"', self.version.inputs)

    def run(self, store: Store) -> Outcome:
        image = self.method.image
        traces: list[Trace] = []
        for wavefield, band in product(image.wavefields, image.frequency_hz):
            records = usable_records(store, self.method.key, self.events, wavefield, band_name(band))
            traces += Assembler(image, self.method.model, wavefield, band).traces(records)
        queries.save_version(store, self.version, traces)
        return Outcome(computed=1)
