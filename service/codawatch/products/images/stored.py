"""What is stored of a volcano's images: versions, traces, events and records."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated, Any

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.images import Image, band_name
from codawatch.earthquakes.catalog import stored_events
from codawatch.earthquakes.queries import event_records as image_records
from codawatch.earthquakes.queries import events
from codawatch.errors import NotFoundError
from codawatch.formats.catalogs import Event
from codawatch.presenting.query import ALWAYS
from codawatch.products.images import queries as images
from codawatch.products.images.methods import ImageMethod
from codawatch.products.images.queries import ImageVersion, Trace
from codawatch.products.images.rows import TraceSummary, record_row, trace_summary
from codawatch.products.images.selection import why_too_small
from codawatch.statuses import commonest
from codawatch.store import Store


class VersionRow(TypedDict):
    image: str
    version: int
    date: str
    made_at: str
    settings_hash: str
    program: str
    settings: dict[str, Any]


class ImageSummary(TypedDict):
    name: str
    preset: str
    status: Annotated[str, Field(description="`ok`, `pending`, or the commonest reason why no record is usable")]
    events_listed_at: str | None
    version: VersionRow | None
    traces: list[TraceSummary]


class EventRow(TypedDict):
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


def version_row(version: ImageVersion) -> VersionRow:
    return {
        "image": version.image,
        "version": version.number,
        "date": times.iso_day(version.day),
        "made_at": times.iso(version.made_at),
        "settings_hash": version.settings_hash,
        "program": version.program,
        "settings": version.settings,
    }


def _is_of(station: str, pattern: str) -> bool:
    """NET.STA stands for all of its sensors."""
    return any(fnmatchcase(station.upper(), pattern.strip().upper() + end) for end in ("", ".*"))


@dataclass(frozen=True)
class ImageQuery:
    """What is left out means all, but the first image and its newest version."""

    store: Store
    volcano: Volcano
    name: str | None = None
    version_id: int | None = None
    wavefield: str | None = None
    band: str | None = None
    station: str | None = None

    @property
    def image(self) -> Image:
        return self.volcano.image(self.name)

    @property
    def method(self) -> ImageMethod:
        return ImageMethod.of(self.store, self.volcano, self.image)

    def versions(self) -> list[ImageVersion]:
        return images.list_versions(self.store, self.volcano.name, self.name and self.image.name)

    def version(self) -> ImageVersion:
        if self.version_id is not None:
            if found := [one for one in self.versions() if one.number == self.version_id]:
                return found[0]
            raise NotFoundError(f"there is no version {self.version_id}")
        if found := images.list_versions(self.store, self.volcano.name, self.image.name):
            return found[0]
        raise NotFoundError(f'image "{self.image.name}" has no version yet: {self._why_none()[1]}')

    def _filters(self, settings: dict[str, Any]) -> dict[str, str]:
        known = {"wavefield": settings["wavefields"], "band": list(map(band_name, settings["frequency_hz"]))}
        given = {"wavefield": self.wavefield and self.wavefield.strip().upper(), "band": self.band}
        for name, value in given.items():
            if value and value not in known[name]:
                raise NotFoundError.among(name, value, known[name])
        return {name: value for name, value in given.items() if value}

    def traces(self) -> list[Trace]:
        version = self.version()
        found = images.load_traces(self.store, version.number, **self._filters(version.settings))
        chosen = [one for one in found if not self.station or _is_of(one.station, self.station)]
        if found and not chosen:
            raise NotFoundError.among("station", self.station or "", dict.fromkeys(one.station for one in found))
        return chosen

    def event_rows(self, period: range = ALWAYS) -> Iterator[EventRow]:
        counts = defaultdict(list)
        filters = self._filters(self.image.model_dump())
        for event_id, *rest in image_records.count_statuses(self.store, self.method.key, **filters):
            counts[event_id].append(rest)
        for event in stored_events(self.store, self.volcano.name):
            if period.start <= event.time < period.stop:
                yield _event_row(self.image, event, counts[event.id])

    def record_rows(self, event: str | None = None, status: str | None = None) -> list[dict[str, Any]]:
        order = {one.id: number for number, one in enumerate(stored_events(self.store, self.volcano.name))}
        if event and event not in order:
            raise NotFoundError(f"there is no event {event[:60]}")
        filters = self._filters(self.image.model_dump()) | {
            k: v for k, v in (("event", event), ("status", status)) if v
        }
        found = image_records.load_records(self.store, self.method.key, with_samples=False, **filters)
        found = [one for one in found if one.event in order and _is_of(one.station, self.station or "*")]
        return list(map(record_row, sorted(found, key=lambda one: (order[one.event], one.station, one.measured[:2]))))

    def _why_none(self) -> tuple[str, str]:
        rows = list(self.event_rows())
        if events.load_list(self.store, self.volcano.name) is None or any(
            r["status"] in ("ok", "pending") for r in rows
        ):
            return "pending", "`codawatch run` makes it"
        statuses = [row["status"] for row in rows if row["refused"]] or [row["status"] for row in rows] or ["no_events"]
        cause = commonest(statuses)
        return cause, f"none of {len(rows)} events is usable, mostly for {cause}"

    def _model_status(self) -> str:
        """Of the stored model that sets its depths."""
        stored = self.method.stored
        return "ok" if stored is None or stored.status == "ok" else "poor_model"

    def summary(self) -> ImageSummary:
        has_one = self.version_id is not None or images.list_versions(self.store, self.volcano.name, self.image.name)
        newest = self.version() if has_one else None
        traces = self.traces() if newest else []
        listed = events.load_list(self.store, self.volcano.name)
        is_current = traces and newest and newest.method == self.method.key.method
        return {
            "name": self.image.name,
            "preset": self.image.preset,
            "status": self._model_status() if is_current else self._why_none()[0],
            "events_listed_at": times.iso(listed.asked_at) if listed else None,
            "version": version_row(newest) if newest else None,
            "traces": list(map(trace_summary, traces)),
        }


def _event_row(image: Image, event: Event, counts: list[list[Any]]) -> EventRow:
    used = sum(count for status, count, *_ in counts if status == "ok")
    total = sum(row[1] for row in counts)
    if counts:
        status, _, reason, _ = max(sorted(counts), key=lambda row: (row[0] == "ok", row[1]))
    elif why := why_too_small(image, event.magnitude, 180):
        status = why.status
        reason = why.reason
    else:
        status = "pending"
        reason = "it has not been processed yet"
    distance = min((row[3] for row in counts if row[3] is not None), default=None)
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
