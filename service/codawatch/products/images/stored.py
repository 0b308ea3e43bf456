"""What is stored of a volcano's images: versions, traces, events and records."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated, Any, NamedTuple

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.products.images import Image, band_name
from codawatch.earthquakes.catalog import stored_events
from codawatch.earthquakes.queries import event_records, events
from codawatch.errors import NotFoundError
from codawatch.formats.catalogs import Event
from codawatch.presenting.query import ALWAYS
from codawatch.products.images import queries
from codawatch.products.images.methods import ImageMethod
from codawatch.products.images.queries import ImageVersion, Trace
from codawatch.products.images.rows import RecordRow, TraceSummary, record_row, trace_summary
from codawatch.products.images.selection import FARTHEST_DEGREES, why_too_small
from codawatch.statuses import commonest
from codawatch.store import Store


class VersionRow(TypedDict):
    """An image as it was stacked on one day, and what made it."""

    image: str
    version: int
    date: str
    made_at: str
    settings_hash: str
    program: str
    settings: dict[str, Any]


class ImageSummary(TypedDict):
    """An image's state, with one version and that version's traces."""

    name: str
    preset: str
    status: Annotated[str, Field(description="`ok`, `pending`, or the commonest reason why no record is usable")]
    events_listed_at: str | None
    version: VersionRow | None
    traces: list[TraceSummary]


class EventRow(TypedDict):
    """A listed earthquake, and how many of its records the image uses."""

    event: str
    time: str
    latitude: float
    longitude: float
    depth_km: float | None
    magnitude: float | None
    place: str
    distance_degrees: float | None
    status: Annotated[str, Field(description="`ok` if any record is used, else the commonest reason")]
    reason: str
    used: int
    refused: int


class _StatusCount(NamedTuple):
    """The records of one event that have one status."""

    status: str
    records: int
    reason: str  # of one of them
    distance_degrees: float | None  # the least


def version_row(version: ImageVersion) -> VersionRow:
    """Return a version as routes and exports show it."""
    return {
        "image": version.image,
        "version": version.number,
        "date": times.iso_day(version.day),
        "made_at": times.iso(version.made_at),
        "settings_hash": version.settings_hash,
        "program": version.program,
        "settings": version.settings,
    }


def _matches_station(sensor: str, pattern: str) -> bool:
    """A pattern of the form NET.STA stands for all sensors of that station."""
    pattern = pattern.strip().upper()
    return fnmatchcase(sensor.upper(), pattern) or fnmatchcase(sensor.upper(), f"{pattern}.*")


@dataclass(frozen=True)
class ImageQuery:
    """A choice among a volcano's stored images. A choice that names nothing stored raises `NotFoundError`."""

    store: Store
    volcano: Volcano
    name: str | None = None  # of the image; by default the first
    version_number: int | None = None  # by default the newest
    wavefield: str | None = None  # this and the rest default to all
    band: str | None = None
    station: str | None = None

    @property
    def image(self) -> Image:
        """The chosen image's settings."""
        return self.volcano.image(self.name)

    @property
    def method(self) -> ImageMethod:
        """How the chosen image is made with the present settings."""
        return ImageMethod.of(self.store, self.volcano, self.image)

    def versions(self) -> list[ImageVersion]:
        """Return the versions of the named image, or of all if none is named, the newest first."""
        name = self.name
        if name:
            name = self.image.name  # which refuses one that the settings lack
        return queries.list_versions(self.store, self.volcano.name, name)

    def version(self) -> ImageVersion:
        """Return the version with the chosen number, or else the image's newest."""
        version = self._version_if_any()
        if version is None:
            _, reason = self._why_none()
            raise NotFoundError(f'image "{self.image.name}" has no version yet: {reason}')
        return version

    def _version_if_any(self) -> ImageVersion | None:
        if self.version_number is None:
            return queries.newest_version(self.store, self.volcano.name, self.image.name)
        for version in self.versions():
            if version.number == self.version_number:
                return version
        raise NotFoundError(f"there is no version {self.version_number}")

    def _filters(self, settings: dict[str, Any]) -> dict[str, str]:
        """The chosen wavefield and band, by those names. Each must be one that these settings of an image make."""
        filters = {}
        if wavefield := (self.wavefield or "").strip().upper():
            if wavefield not in settings["wavefields"]:
                raise NotFoundError.among("wavefield", wavefield, settings["wavefields"])
            filters["wavefield"] = wavefield
        if self.band:
            bands = [band_name(band) for band in settings["frequency_hz"]]
            if self.band not in bands:
                raise NotFoundError.among("band", self.band, bands)
            filters["band"] = self.band
        return filters

    def traces(self) -> list[Trace]:
        """Return the chosen traces of the chosen version, with the array's before the stations'."""
        version = self.version()
        traces = queries.load_traces(self.store, version.number, **self._filters(version.settings))
        if not self.station:
            return traces
        chosen = [trace for trace in traces if _matches_station(trace.station, self.station)]
        if traces and not chosen:
            raise NotFoundError.among("station", self.station, (trace.station for trace in traces))
        return chosen

    def event_rows(self, period: range = ALWAYS) -> Iterator[EventRow]:
        """Yield each listed event of a period by time, with what the present settings have made of it."""
        counts = defaultdict(list)
        filters = self._filters(self.image.model_dump())
        counted = event_records.count_statuses(self.store, self.method.key, **filters)
        for event_id, status, records, reason, distance_degrees in counted:
            counts[event_id].append(_StatusCount(status, records, reason, distance_degrees))
        for event in stored_events(self.store, self.volcano.name):
            if period.start <= event.time < period.stop:
                yield _event_row(self.image, event, counts[event.id])

    def record_rows(self, event: str | None = None, status: str | None = None) -> list[RecordRow]:
        """Return the records of the listed events, or those of one event or status, by time and then by station."""
        order = {listed.id: number for number, listed in enumerate(stored_events(self.store, self.volcano.name))}
        if event and event not in order:
            raise NotFoundError(f"there is no event {event[:60]}")
        filters = self._filters(self.image.model_dump())
        if event:
            filters["event"] = event
        if status:
            filters["status"] = status
        rows = [
            record_row(record)
            for record in event_records.load_records(self.store, self.method.key, with_samples=False, **filters)
            if record.event in order and _matches_station(record.station, self.station or "*")
        ]
        return sorted(rows, key=lambda row: (order[row["event"]], row["station"], row["wavefield"], row["band"]))

    def _why_none(self) -> tuple[str, str]:
        """The status and the reason of an image that has no stack with the present settings."""
        rows = list(self.event_rows())
        is_listed = events.load_list(self.store, self.volcano.name) is not None
        if not is_listed or any(row["status"] in ("ok", "pending") for row in rows):
            return "pending", "`codawatch run` makes it"
        # Most listed events are too small, which says less than why the large ones were refused.
        telling = [row for row in rows if row["refused"]] or rows
        cause = commonest((row["status"] for row in telling), default="no_events")
        return cause, f"none of {len(rows)} events is usable, mostly for {cause}"

    def _status(self, version: ImageVersion | None, traces: list[Trace]) -> str:
        if version and traces:
            method = self.method
            if version.method == method.key.method:
                has_poor_model = method.stored is not None and method.stored.status != "ok"
                return "poor_model" if has_poor_model else "ok"
        status, _ = self._why_none()
        return status

    def summary(self) -> ImageSummary:
        """Return the image's status, with the chosen version and its traces if there is one."""
        version = self._version_if_any()
        traces = self.traces() if version else []
        listed = events.load_list(self.store, self.volcano.name)
        return {
            "name": self.image.name,
            "preset": self.image.preset,
            "status": self._status(version, traces),
            "events_listed_at": times.iso(listed.asked_at) if listed else None,
            "version": version_row(version) if version else None,
            "traces": [trace_summary(trace) for trace in traces],
        }


def _event_status(image: Image, event: Event, counts: list[_StatusCount]) -> tuple[str, str]:
    """An event's status and reason: `ok` if any record is used, and else the commonest."""
    if counts:
        leading = max(sorted(counts), key=lambda count: (count.status == "ok", count.records))
        return leading.status, leading.reason
    if why := why_too_small(image, event.magnitude, FARTHEST_DEGREES):
        return why.status, why.reason
    return "pending", "it has not been processed yet"


def _event_row(image: Image, event: Event, counts: list[_StatusCount]) -> EventRow:
    status, reason = _event_status(image, event, counts)
    used = sum(count.records for count in counts if count.status == "ok")
    total = sum(count.records for count in counts)
    distance = min((count.distance_degrees for count in counts if count.distance_degrees is not None), default=None)
    return {
        "event": event.id,
        "time": times.iso(int(event.time)),
        "latitude": event.latitude,
        "longitude": event.longitude,
        "depth_km": event.depth_km,
        "magnitude": event.magnitude,
        "place": event.place,
        "distance_degrees": None if distance is None else round(distance, 2),
        "status": status,
        "reason": reason,
        "used": used,
        "refused": total - used,
    }
