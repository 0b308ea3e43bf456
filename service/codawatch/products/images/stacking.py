"""Stack an image again whenever its records or settings have changed, and store it under the day's date."""

from dataclasses import dataclass
from itertools import product

from codawatch import __version__, times
from codawatch.config import Volcano
from codawatch.config.images import band_name
from codawatch.digests import digest
from codawatch.earthquakes.catalog import stored_events
from codawatch.earthquakes.queries import event_records as image_records
from codawatch.earthquakes.queries.event_records import EventRecord, Key
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.products.images import queries as images
from codawatch.products.images.assembling import Assembler
from codawatch.products.images.methods import ImageMethod, image_methods
from codawatch.products.images.queries import ImageVersion
from codawatch.store import Store


def plan_versions(context: Context, volcano: Volcano) -> Plan:
    plan = Plan()
    store = context.store
    if context.since or not volcano.images:
        return plan
    events = stored_events(store, volcano.name)
    for method in image_methods(store, volcano):
        if isinstance(method.image.model, str) and not method.stored:
            plan.outcome.warnings.append(f'image "{method.image.name}" uses ak135 until a model has been stored')
        visited = image_records.load_visits(store, method.key)
        settings = method.settings
        used = [(event.id, one.content) for event in events if (one := visited.get(event.id)) and one.content]
        newest = images.newest_version(store, volcano.name, method.image.name)
        version = ImageVersion(
            volcano=volcano.name,
            image=method.image.name,
            settings_hash=digest(settings),
            day=times.day_of(context.now),
            made_at=max(context.now, newest.made_at + 1 if newest else 0),
            method=method.key.method,
            inputs=digest(settings, used),
            settings=settings,
            program=__version__,
        )
        if (used or newest) and version.inputs != (newest and newest.inputs):
            plan.jobs.append(StackImage(method, version, [event for event, _ in used]))
    return plan


def usable_records(store: Store, key: Key, events: list[str], wavefield: str, band: str) -> list[EventRecord]:
    """In the order of `events`."""
    order = {event: number for number, event in enumerate(events)}
    found = image_records.load_records(store, key, with_samples=True, wavefield=wavefield, band=band, status="ok")
    return sorted((one for one in found if one.event in order), key=lambda one: (order[one.event], one.station))


@dataclass(frozen=True)
class StackImage:
    method: ImageMethod
    version: ImageVersion
    events: list[str]
    server = None

    @property
    def ticket(self) -> Ticket:
        return Ticket(self.version.image, f'stacking image "{self.version.image}"', self.version.inputs)

    def run(self, store: Store) -> Outcome:
        image = self.method.image
        traces: list[images.Trace] = []
        for wavefield, band in product(image.wavefields, image.frequency_hz):
            records = usable_records(store, self.method.key, self.events, wavefield, band_name(band))
            traces += Assembler(image, self.method.model, wavefield, band).traces(records)
        images.save_version(store, self.version, traces)
        return Outcome(computed=1)
