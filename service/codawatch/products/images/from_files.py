"""An image from files, with no store: SAC with headers, or any waveforms with a catalogue and an inventory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from codawatch.config.images import Image
from codawatch.earthquakes.event_reading import EventReader
from codawatch.earthquakes.motion import Component
from codawatch.earthquakes.queries.event_records import EventRecord, Measured
from codawatch.earthquakes.selection import NEIGHBOUR_S, Ray, Site, UnusableError
from codawatch.earthquakes.sensors import neighbours
from codawatch.earthquakes.travel_times import first_arrivals
from codawatch.formats import event_files
from codawatch.formats.event_files import SacRecord
from codawatch.products.images.measuring import AFTER_S, BEFORE_S, Measurer, refused
from codawatch.products.images.selection import require_steep, why_too_small, window_of
from codawatch.products.images.visits import plan_visit
from codawatch.science.signal.velocity_model import VelocityModel

USUAL_DEPTH_KM = 33.0


@dataclass
class FileImager(EventReader):
    image: Image
    model: VelocityModel
    selects: bool

    def of_sac(self, files: Sequence[SacRecord]) -> list[EventRecord]:
        is_placed, has_depths = (
            any(getattr(f, name) is not None for f in files) for name in ("distance_degrees", "depth_km")
        )
        if not is_placed:
            self.notes.append("no file says where its event is, so nothing is corrected to vertical incidence")
        elif not has_depths:
            self.notes.append(f"no file has an event depth; {USUAL_DEPTH_KM:g} km is assumed")
        found = []
        for event, group in event_files.by_event_and_sensor(files):
            first = group[0]
            ray = None
            try:
                if is_placed:
                    ray = _ray_of(first, first.depth_km if has_depths else USUAL_DEPTH_KM)
                rows = self._measure_sac(group, ray)
            except UnusableError as why:
                rows = refused(self.image, why)
            place = first.latitude, first.longitude, first.elevation_m
            geometry = first.distance_degrees, first.back_azimuth_degrees, ray.arrivals.p.phase if ray else None
            found += [EventRecord(event, first.sensor, *place, *geometry, row) for row in rows]
        return found

    def _measure_sac(self, group: list[SacRecord], ray: Ray | None) -> list[Measured]:
        first = group[0]
        image = self.image
        if self.selects and ray:
            if why := why_too_small(image, first.magnitude, ray.distance_degrees):
                raise why
            require_steep(image, ray)
        start = first.record.start_ns / 1e9
        end = first.record.end_ns / 1e9
        origin = None
        is_long = end - start > min(image.window_s, 60) + AFTER_S  # else it has been cut to the coda already
        if is_long and ray is None and first.p_time is not None and start < first.p_time < end:
            origin = first.p_time
        elif is_long and ray:
            p_s = ray.arrivals.p.time_s
            origins = (None if first.p_time is None else first.p_time - p_s, first.origin)
            onset_s = p_s if image.wavefields != ("SH",) else window_of(image, "SH", ray)[0]
            origin = next((one for one in origins if one is not None and start < one + onset_s < end), None)
        if origin is None and end - start > image.window_s + BEFORE_S:
            self.notes.append(f"{first.name}: its headers do not say when the wave comes, so all of it is used")
        if origin is None and self.selects:
            self.notes.append("files that are used whole are not checked for noise or local events")
        site = Site(first.latitude or 0, first.longitude or 0, first.elevation_m)
        components = {one.letter: Component([one.record], one.azimuth, one.is_reversed) for one in group}
        measurer = Measurer(image, self.model, site, ray, checks_quality=self.selects and origin is not None)
        return measurer.measure(components, origin)

    def of_catalog(
        self, paths: Sequence[Path], catalogs: Sequence[Path], inventory: Sequence[Path]
    ) -> list[EventRecord]:
        parts, sensors = self.read_raw(paths, inventory)
        events = self.read_events(catalogs)
        found = []
        for event, others in neighbours(events):
            if parts.within(event.time, event.time + NEIGHBOUR_S):
                for sensor in sensors:
                    visit = plan_visit(self.image, self.model, sensor, event, others, selects=self.selects)
                    found += visit.records(parts, self.notes)
        return found


def _ray_of(record: SacRecord, depth_km: float | None) -> Ray:
    if record.distance_degrees is None or not math.isfinite(record.distance_degrees):
        raise UnusableError("no_event", "its headers do not say where the event is")
    if depth_km is None:
        raise UnusableError("no_depth", "the event has no usable depth")
    return Ray(record.distance_degrees, record.back_azimuth_degrees, first_arrivals(depth_km, record.distance_degrees))
