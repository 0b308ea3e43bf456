"""Keep a volcano's list of distant earthquakes. The whole period is read each time, which brings all revisions."""

from dataclasses import dataclass
from pathlib import Path

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.products.images import Catalog
from codawatch.config.sources import Source
from codawatch.digests import digest
from codawatch.earthquakes.queries import events
from codawatch.earthquakes.queries.events import EventList
from codawatch.earthquakes.sources import volcano_for_events
from codawatch.errors import CodawatchError
from codawatch.formats.catalogs import Event, merged, read_named_catalog
from codawatch.planning.jobs import Context, Outcome, Plan, Server, Ticket
from codawatch.science.geography import KM_A_DEGREE, distance_km
from codawatch.store import Store
from codawatch.waveforms.queries import archive_index

DEFAULT_DAYS = 365  # where the settings give no start, and no archive is older
_LISTED_MAGNITUDE = 5.0  # at least down to this, since such events can overlap a larger one
# A list that has lost more events than both of these is taken for a mishap of the catalogue.
_MOST_VANISHED = 5
_MOST_VANISHED_SHARE = 0.2
_MOST_WARNINGS = 20


def stored_events(store: Store, volcano: str) -> list[Event]:
    """Return the events that are listed under a volcano's name, the oldest first."""
    return events.load_events(store, volcano)


def file_state(path: Path | None) -> tuple[int, int] | None:
    """Return a file's size and its time of change in nanoseconds, or None if there is no such file."""
    if path is None or not path.exists():
        return None
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def plan_events(context: Context, volcano: Volcano) -> Plan:
    """Plan to read the catalogues if the stored list is old, or if the settings or a catalogue file have changed."""
    if not volcano.uses_events or context.since:
        return Plan()
    now = context.now
    catalogs = volcano.events.catalogs
    stored = events.load_list(context.store, volcano.name)
    start = _first_day(context, volcano, stored)
    least_magnitude = _least_magnitude(volcano)
    sources = [(catalog.url, str(catalog.path), file_state(catalog.path)) for catalog in catalogs]
    request = digest(sources, start, str(volcano.end), least_magnitude)
    is_same_request = stored is not None and stored.request == request and not context.redo
    lasts_s = 0.98 * volcano.events.every_days * times.DAY_S  # a little early, or a daily pass would just miss it
    is_fresh = stored is not None and 0 <= now - stored.asked_at < lasts_s
    if is_same_request and is_fresh:
        return Plan()
    job = ListEvents(
        volcano=volcano.name,
        catalogs=catalogs,
        state=EventList(request, start, now),
        end=min(times.from_date(volcano.end) + times.DAY_S, now) if volcano.end else now,
        least_magnitude=least_magnitude,
        may_shrink=not is_same_request,
        locks=context.settings.locks,
    )
    return Plan([job])


def _first_day(context: Context, volcano: Volcano, stored: EventList | None) -> int:
    """Choose where the list begins. With no start in the settings, it reaches back as far as it or the archives do."""
    if first_date := volcano_for_events(volcano).start:
        return times.from_date(first_date)
    if all(catalog.path for catalog in volcano.events.catalogs):
        return 0
    candidates = [times.day_of(context.now) - DEFAULT_DAYS * times.DAY_S]
    archived = archive_index.channel_days(context.store, volcano.archives, 0, context.now)
    candidates += [days.first for days in archived.values()]
    if stored and stored.start:
        candidates.append(stored.start)
    return min(candidates)


def _least_magnitude(volcano: Volcano) -> float:
    magnitudes = [_LISTED_MAGNITUDE]
    for image in volcano.images:
        magnitudes += [image.min_magnitude, image.min_near_magnitude]
    if volcano.joint:
        magnitudes += [volcano.joint.receiver.min_magnitude, volcano.joint.rayleigh.min_magnitude]
    return min(magnitudes)


@dataclass(frozen=True)
class ListEvents:
    """The job that reads the catalogues, and replaces a stored list of events with what they say."""

    volcano: str  # the name under which the list is stored
    catalogs: tuple[Catalog, ...]
    state: EventList
    end: int
    least_magnitude: float  # what servers are asked for; a file's smaller events stay
    may_shrink: bool  # the request is new, so a much shorter list is no sign of a mishap
    locks: Path
    near: tuple[float, float, float] | None = None  # latitude, longitude and radius, in degrees

    @property
    def ticket(self) -> Ticket:
        return Ticket("events", "listing earthquakes", self.state.request)

    @property
    def server(self) -> Server | None:
        return next((Server(catalog.url, 1) for catalog in self.catalogs if catalog.url), None)

    def run(self, store: Store) -> Outcome:
        listings = []
        notes = []
        for catalog in self.catalogs:
            listing, reading_notes = self._read(catalog)
            listings.append(listing)
            notes += reading_notes
        all_events, merging_notes = merged(listings)
        notes += merging_notes
        listed = [event for event in all_events if self._is_wanted(event)]
        before = stored_events(store, self.volcano)
        most_vanished = max(_MOST_VANISHED, _MOST_VANISHED_SHARE * len(before))
        if not self.may_shrink and len(before) - len(listed) > most_vanished:
            raise CodawatchError(
                f"the catalogue now has {len(listed)} events where it had {len(before)}, so the old list is kept; "
                "`run --redo` for any day accepts the new one"
            )
        events.replace_events(store, self.volcano, self.state, listed)
        return Outcome(computed=len(set(listed) - set(before)), warnings=notes[:_MOST_WARNINGS])

    def _is_wanted(self, event: Event) -> bool:
        if not self.state.start <= event.time < self.end:
            return False
        if self.near is None:
            return True
        latitude, longitude, radius_degrees = self.near
        return distance_km(latitude, longitude, event.latitude, event.longitude) <= radius_degrees * KM_A_DEGREE

    def _read(self, catalog: Catalog) -> tuple[list[Event], list[str]]:
        if catalog.path:
            return read_named_catalog(catalog.path)
        from codawatch.sources.fdsn.event import fetch_events  # httpx is slow to import
        from codawatch.sources.fdsn.session import Session

        filters = {"minmagnitude": f"{self.least_magnitude:g}"}
        if self.near:
            latitude, longitude, radius_degrees = self.near
            filters |= {"latitude": f"{latitude:g}", "longitude": f"{longitude:g}", "maxradius": f"{radius_degrees:g}"}
        with Session(Source(kind="fdsn", url=catalog.url or ""), self.locks) as session:
            listing, notes = fetch_events(session, self.state.start, self.end, filters)
        return listing, [f"{catalog.url}: {note}" for note in notes]
