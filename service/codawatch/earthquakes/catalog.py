"""Keep a volcano's list of distant earthquakes. The whole period is read each time, which brings all revisions."""

from dataclasses import dataclass
from pathlib import Path

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.images import Catalog
from codawatch.config.sources import Source
from codawatch.digests import digest
from codawatch.earthquakes.queries import events
from codawatch.earthquakes.queries.events import EventList
from codawatch.earthquakes.sources import for_events
from codawatch.errors import CodawatchError
from codawatch.formats.catalogs import Event, merged, read_named_catalog
from codawatch.planning.jobs import Context, Outcome, Plan, Server, Ticket
from codawatch.science.geography import KM_A_DEGREE, distance_km
from codawatch.store import Store
from codawatch.waveforms.queries import archive_index

DEFAULT_DAYS = 365  # where the settings give no start, and no archive is older
_LISTED_MAGNITUDE = 5.0  # at least down to this, since such events can overlap a larger one
_MOST_VANISHED = 5
_MOST_VANISHED_SHARE = 0.2


def stored_events(store: Store, volcano: str) -> list[Event]:
    return [Event(*row) for row in events.load_events(store, volcano, Event._fields)]


def file_state(path: Path | None) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path and path.exists() else None


def plan_events(context: Context, volcano: Volcano) -> Plan:
    if not volcano.uses_events:
        return Plan()
    store = context.store
    now = context.now
    catalogs = volcano.events.catalogs
    stored = events.load_list(store, volcano.name)
    first_date = for_events(volcano).start
    wanted = [magnitude for one in volcano.images for magnitude in (one.min_magnitude, one.min_near_magnitude)]
    wanted += [one.min_magnitude for one in (volcano.joint.receiver, volcano.joint.rayleigh)] if volcano.joint else []
    least = min(_LISTED_MAGNITUDE, *wanted)
    if first_date:
        start = times.from_date(first_date)
    elif all(one.path for one in catalogs):
        start = 0
    else:
        held = archive_index.channel_days(store, volcano.archives, 0, now).values() if not context.since else ()
        known = [first for first, _ in held] + ([stored.start] if stored and stored.start else [])
        start = min([times.day_of(now) - DEFAULT_DAYS * times.DAY_S, *known])
    request = digest(
        [(one.url, str(one.path), file_state(one.path)) for one in catalogs], start, str(volcano.end), least
    )
    lasts_s = 0.98 * volcano.events.every_days * times.DAY_S  # a little early, or a daily pass would just miss it
    is_stale = stored is None or not 0 <= now - stored.asked_at < lasts_s
    if context.since or not (stored is None or stored.request != request or is_stale or context.redo):
        return Plan()
    end = times.from_date(volcano.end) + times.DAY_S if volcano.end else now
    may_shrink = bool(context.redo) or stored is None or stored.request != request
    state = EventList(request, start, now)
    return Plan([ListEvents(volcano.name, catalogs, state, min(end, now), least, may_shrink, context.settings.locks)])


@dataclass(frozen=True)
class ListEvents:
    volcano: str
    catalogs: tuple[Catalog, ...]
    state: EventList
    end: int
    least_magnitude: float
    may_shrink: bool
    locks: Path
    near: tuple[float, float, float] | None = None  # latitude, longitude and radius, in degrees

    @property
    def ticket(self) -> Ticket:
        return Ticket("events", "listing earthquakes", self.state.request)

    @property
    def server(self) -> Server | None:
        return next((Server(one.url, 1) for one in self.catalogs if one.url), None)

    def run(self, store: Store) -> Outcome:
        read = [self._read(catalog) for catalog in self.catalogs]
        found, notes = merged(listed for listed, _ in read)
        found = [event for event in found if self.state.start <= event.time < self.end]
        if near := self.near:
            found = [
                one for one in found if distance_km(*near[:2], one.latitude, one.longitude) <= near[2] * KM_A_DEGREE
            ]
        before = stored_events(store, self.volcano)
        if not self.may_shrink and len(before) - len(found) > max(_MOST_VANISHED, _MOST_VANISHED_SHARE * len(before)):
            raise CodawatchError(
                f"the catalogue now has {len(found)} events where it had {len(before)}, so the old list is kept; "
                "`run --redo` for any day accepts the new one"
            )
        events.replace_events(store, self.volcano, self.state, [event._asdict() for event in found])
        notes = [*(note for _, own in read for note in own), *notes]
        return Outcome(computed=len(set(found) - set(before)), warnings=notes[:20])

    def _read(self, catalog: Catalog) -> tuple[list[Event], list[str]]:
        if catalog.path:
            return read_named_catalog(catalog.path)
        from codawatch.sources.fdsn.event import fetch_events  # httpx is slow to import
        from codawatch.sources.fdsn.session import Session

        with Session(Source(kind="fdsn", url=catalog.url or ""), self.locks) as session:
            filters = zip(
                ("minmagnitude", "latitude", "longitude", "maxradius"),
                (self.least_magnitude, *(self.near or ())),
                strict=False,
            )
            found, notes = fetch_events(
                session, self.state.start, self.end, {name: f"{value:g}" for name, value in filters}
            )
        return found, [f"{catalog.url}: {note}" for note in notes]
