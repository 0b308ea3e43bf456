"""Keep the list of earthquakes near a volcano, with the metadata and files of the channels that tensors use."""

import re
from dataclasses import dataclass
from statistics import median

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.tensor_request import TensorRequest
from codawatch.digests import digest
from codawatch.earthquakes.catalog import DEFAULT_DAYS, ListEvents, file_state, stored_events
from codawatch.earthquakes.queries import events
from codawatch.earthquakes.queries.events import EventList
from codawatch.earthquakes.sources import plan_sources
from codawatch.errors import NotFoundError, UsageError
from codawatch.formats.catalogs import Event
from codawatch.planning.jobs import Context, Outcome, Plan, Server, Ticket
from codawatch.products.tensors import queries as tensors
from codawatch.products.tensors.queries import Requested
from codawatch.science.geography import KM_A_DEGREE
from codawatch.store import Store
from codawatch.waveforms.stations import volcano_metadata

TENSORS = "moment tensors"
_SMALLER = 1.5  # events so much smaller are listed too, and can be asked for by their id


def for_tensors(volcano: Volcano) -> Volcano:
    """The volcano as tensors see it. Its name keeps its copy of the metadata apart."""
    assert volcano.tensors is not None
    own = {
        "channels": volcano.tensors.channels or volcano.events.channels or volcano.channels,
        "start": volcano.tensors.start or volcano.start,
    }
    if (own["channels"], own["start"], True) == (volcano.channels, volcano.start, volcano.noise.remove_response):
        return volcano
    noise = volcano.noise.model_copy(update={"remove_response": True})
    return volcano.model_copy(update=own | {"name": list_name(volcano), "noise": noise})


def list_name(volcano: Volcano) -> str:
    return f"{volcano.name}\ntensors"


def plan_tensor_sources(context: Context, volcano: Volcano) -> Plan:
    return plan_sources(context, volcano, for_tensors(volcano)) if volcano.tensors else Plan()


def wanted_events(store: Store, volcano: Volcano) -> list[tuple[Event, Requested | None]]:
    """Those that people have asked for first, and then the newest."""
    listed = {one.id: one for one in stored_events(store, list_name(volcano))}
    asked = tensors.load_requests(store, volcano.name)
    listed |= {name: Event(**one.origin) for name, one in asked.items() if one.origin}
    least = volcano.tensors.min_magnitude if volcano.tensors else 0
    found = [
        (one, asked.get(one.id))
        for one in listed.values()
        if one.id in asked or (one.magnitude is not None and one.magnitude >= least)
    ]
    return sorted(found, key=lambda one: (one[1] is None, -one[0].time))


def ask_for_event(store: Store, volcano: Volcano, request: TensorRequest, now: int) -> str:
    """Returns the event's id."""
    if volcano.tensors is None:
        raise UsageError(f'volcano "{volcano.name}" has no [volcano.tensors] in the settings')
    name = request.event or re.sub(r"[-:Z]", "", times.iso(int(request.origin_time)))
    origin = None
    asked = tensors.load_requests(store, volcano.name)
    polarities = request.polarities
    if request.latitude is not None and request.longitude is not None:
        place = request.latitude, request.longitude, request.depth_km
        origin = Event(name, request.origin_time, *place, request.magnitude, "", "")._asdict()
    if origin is None and name in asked:
        origin = asked[name].origin
    elif origin is None and name not in (known := [one.id for one in stored_events(store, list_name(volcano))]):
        raise NotFoundError.among("event", name, known[-2000:])
    asked_at = max(now, asked[name].asked_at + 1 if name in asked else 0)
    tensors.save_request(store, Requested(volcano.name, name, origin, {**polarities}, asked_at))
    return name


def plan_local_list(context: Context, volcano: Volcano) -> Plan:
    if (settings := volcano.tensors) is None:
        return Plan()
    wider = for_tensors(volcano)
    now = context.now
    catalogs = settings.catalogs or volcano.events.catalogs
    own, other = (volcano_metadata(context.settings, one).epochs for one in (volcano, wider))
    if not (places := [(found[-1].latitude, found[-1].longitude) for found in (own or other).values() if found]):
        return Plan(outcome=Outcome(warnings=["moment tensors wait for the stations' coordinates"]))
    east = [(longitude - places[0][1] + 180) % 360 - 180 for _, longitude in places]
    near = (
        round(median(one for one, _ in places), 3),
        round((places[0][1] + median(east) + 180) % 360 - 180, 3),
        settings.radius_km / KM_A_DEGREE,
    )
    stored = events.load_list(context.store, list_name(volcano))
    usual = (
        0
        if all(one.path for one in catalogs)
        else (stored and stored.start) or times.day_of(now) - DEFAULT_DAYS * times.DAY_S
    )
    start = times.from_date(wider.start) if wider.start else usual
    least = settings.min_magnitude - _SMALLER
    request = digest(
        [(one.url, str(one.path), file_state(one.path)) for one in catalogs], start, str(volcano.end), least, near
    )
    is_same = stored is not None and stored.request == request and not context.redo
    if stored and is_same and 0 <= now - stored.asked_at < 0.95 * 3600 * settings.every_hours:
        return Plan()
    end = min(times.from_date(volcano.end) + times.DAY_S, now) if volcano.end else now
    job = ListEvents(
        list_name(volcano),
        catalogs,
        EventList(request, start, now),
        end,
        least,
        not is_same,
        context.settings.locks,
        near,
    )
    return Plan([_ListAndWake(job, volcano.name, bool(context.since))])


@dataclass(frozen=True)
class _ListAndWake:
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
        if (outcome := self.listing.run(store)).computed and self.wakes:
            tensors.request_pass(store, self.volcano, "new events", self.listing.state.asked_at)
        return outcome
