"""Keep the list of earthquakes near a volcano, with the metadata and files of the channels that tensors use."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from codawatch import times
from codawatch.config import Settings, Volcano
from codawatch.config.products.images import Catalog
from codawatch.config.products.tensor_request import TensorRequest
from codawatch.digests import digest
from codawatch.earthquakes.catalog import DEFAULT_DAYS, ListEvents, file_state, stored_events
from codawatch.earthquakes.queries import events
from codawatch.earthquakes.queries.events import EventList
from codawatch.earthquakes.sources import plan_sources
from codawatch.errors import NotFoundError, UsageError
from codawatch.formats.catalogs import Event
from codawatch.planning.jobs import Context, Outcome, Plan, Server, Ticket
from codawatch.products.tensors import queries
from codawatch.products.tensors.queries import Requested
from codawatch.science.geography import KM_A_DEGREE
from codawatch.store import Store
from codawatch.waveforms.stations import volcano_metadata

TENSORS = "moment tensors"
_SMALLER = 1.5  # events so much smaller are listed too, and can be asked for by their id
_MOST_SUGGESTED = 2000  # of the last ids, among which one like an unknown id is sought


class WantedEvent(NamedTuple):
    """An event that should have a tensor."""

    event: Event
    request: Requested | None  # None if it is wanted for its magnitude alone


def volcano_for_tensors(volcano: Volcano) -> Volcano:
    """
    Return the volcano with the channels and the start that tensors use, and with responses.

    If that differs from the volcano itself, it has another name, which keeps its copy of the metadata apart.
    """
    assert volcano.tensors is not None
    channels = volcano.tensors.channels or volcano.events.channels or volcano.channels
    start = volcano.tensors.start or volcano.start
    if channels == volcano.channels and start == volcano.start and volcano.noise.remove_response:
        return volcano
    noise = volcano.noise.model_copy(update={"remove_response": True})
    return volcano.model_copy(update={"channels": channels, "start": start, "name": list_name(volcano), "noise": noise})


def list_name(volcano: Volcano) -> str:
    """Return the name under which the volcano's near earthquakes are stored, apart from its distant ones."""
    return f"{volcano.name}\ntensors"


def plan_tensor_sources(context: Context, volcano: Volcano) -> Plan:
    """Plan the fetching of metadata and the indexing of files for the channels that tensors use."""
    return plan_sources(context, volcano, volcano_for_tensors(volcano)) if volcano.tensors else Plan()


def wanted_events(store: Store, volcano: Volcano) -> list[WantedEvent]:
    """Return the events that people have asked for, and then those that are large enough. Newer ones come first."""
    by_id = {event.id: event for event in stored_events(store, list_name(volcano))}
    requests = queries.load_requests(store, volcano.name)
    for event_id, request in requests.items():
        if request.origin:
            by_id[event_id] = Event(**request.origin)

    min_magnitude = volcano.tensors.min_magnitude if volcano.tensors else 0
    asked_for = []
    large_enough = []
    for event in sorted(by_id.values(), key=lambda event: -event.time):
        if event.id in requests:
            asked_for.append(WantedEvent(event, requests[event.id]))
        elif event.magnitude is not None and event.magnitude >= min_magnitude:
            large_enough.append(WantedEvent(event, None))
    return asked_for + large_enough


def require_known(event_id: str, known: Sequence[Event]) -> None:
    """Raise `NotFoundError`, which suggests a like id, unless one of the events has this one."""
    ids = [event.id for event in known]
    if event_id not in ids:
        raise NotFoundError.among("event", event_id, ids[-_MOST_SUGGESTED:])


def ask_for_event(store: Store, volcano: Volcano, request: TensorRequest, now: int) -> str:
    """Store a request for an event's tensor, and return the event's id. An origin with no name is named by its time."""
    if volcano.tensors is None:
        raise UsageError(f'volcano "{volcano.name}" has no [volcano.tensors] in the settings')
    event_id = request.event or re.sub(r"[-:Z]", "", times.iso(int(request.origin_time)))
    earlier = queries.load_requests(store, volcano.name).get(event_id)
    origin = earlier.origin if earlier else None
    if request.latitude is not None and request.longitude is not None:
        origin = Event(
            id=event_id,
            time=request.origin_time,
            latitude=request.latitude,
            longitude=request.longitude,
            depth_km=request.depth_km,
            magnitude=request.magnitude,
            magnitude_type="",
            place="",
        )._asdict()
    elif earlier is None:
        require_known(event_id, stored_events(store, list_name(volcano)))
    # The time is part of a solution's inputs, so a second request in the same second must have another.
    asked_at = max(now, earlier.asked_at + 1) if earlier else now
    queries.save_request(store, Requested(volcano.name, event_id, origin, dict(request.polarities), asked_at))
    return event_id


def plan_local_list(context: Context, volcano: Volcano) -> Plan:
    """Plan to list the earthquakes round the stations, if what is asked has changed or `every_hours` have passed."""
    settings = volcano.tensors
    if settings is None:
        return Plan()
    middle = _middle_of_stations(context.settings, volcano)
    if middle is None:
        return Plan(outcome=Outcome(warnings=["moment tensors wait for the stations' coordinates"]))
    near = (*middle, settings.radius_km / KM_A_DEGREE)
    now = context.now
    catalogs = settings.catalogs or volcano.events.catalogs
    stored = events.load_list(context.store, list_name(volcano))
    start = _list_start(volcano, catalogs, stored, now)
    least_magnitude = settings.min_magnitude - _SMALLER
    catalog_states = [(catalog.url, str(catalog.path), file_state(catalog.path)) for catalog in catalogs]
    request = digest(catalog_states, start, str(volcano.end), least_magnitude, near)

    is_same = stored is not None and stored.request == request and not context.redo
    is_fresh = stored is not None and 0 <= now - stored.asked_at < 0.95 * 3600 * settings.every_hours
    if is_same and is_fresh:
        return Plan()
    listing = ListEvents(
        volcano=list_name(volcano),
        catalogs=catalogs,
        state=EventList(request, start, now),
        end=min(times.from_date(volcano.end) + times.DAY_S, now) if volcano.end else now,
        least_magnitude=least_magnitude,
        may_shrink=not is_same,
        locks=context.settings.locks,
        near=near,
    )
    return Plan([_ListAndWake(listing, volcano.name, wakes=bool(context.since))])


def _middle_of_stations(settings: Settings, volcano: Volcano) -> tuple[float, float] | None:
    """Return the median latitude and longitude of the volcano's own channels, or else of the tensors' channels."""
    by_channel = (
        volcano_metadata(settings, volcano).epochs or volcano_metadata(settings, volcano_for_tensors(volcano)).epochs
    )
    newest = [epochs[-1] for epochs in by_channel.values() if epochs]
    if not newest:
        return None
    # Longitudes are taken from one station's, since a network may lie across the date line.
    reference = newest[0].longitude
    degrees_east = median(_wrapped(epoch.longitude - reference) for epoch in newest)
    latitude = median(epoch.latitude for epoch in newest)
    return round(latitude, 3), round(_wrapped(reference + degrees_east), 3)


def _wrapped(longitude: float) -> float:
    return (longitude + 180) % 360 - 180


def _list_start(volcano: Volcano, catalogs: Sequence[Catalog], stored: EventList | None, now: int) -> int:
    """Return the time from which events are listed. With no `start`, files are read whole, and servers are not."""
    if start := volcano_for_tensors(volcano).start:
        return times.from_date(start)
    if all(catalog.path for catalog in catalogs):
        return 0
    if stored and stored.start:
        return stored.start
    return times.day_of(now) - DEFAULT_DAYS * times.DAY_S


@dataclass(frozen=True)
class _ListAndWake:
    """Lists the events, and then asks for a pass that solves any new ones."""

    listing: ListEvents
    volcano: str
    wakes: bool  # this pass solves nothing itself

    @property
    def ticket(self) -> Ticket:
        return self.listing.ticket

    @property
    def server(self) -> Server | None:
        return self.listing.server

    def run(self, store: Store) -> Outcome:
        outcome = self.listing.run(store)
        if outcome.computed and self.wakes:
            queries.request_pass(store, self.volcano, "new events", self.listing.state.asked_at)
        return outcome
