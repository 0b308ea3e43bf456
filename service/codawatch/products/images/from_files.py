"""An image from files, with no store: SAC with headers, or any waveforms with a catalogue and an inventory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from codawatch.config.products.images import Image
from codawatch.earthquakes.event_reading import EventReader
from codawatch.earthquakes.motion import Component
from codawatch.earthquakes.queries.event_records import EventRecord, Measured
from codawatch.earthquakes.selection import NEIGHBOUR_S, Ray, Site, UnusableError
from codawatch.earthquakes.sensors import neighbours
from codawatch.earthquakes.travel_times import first_arrivals
from codawatch.formats import event_files
from codawatch.formats.event_files import SacRecord
from codawatch.products.images.measuring import AFTER_S, BEFORE_S, Measurer, refused
from codawatch.products.images.selection import require_large, require_steep, window_of
from codawatch.products.images.visits import plan_visit
from codawatch.science.signal.velocity_model import VelocityModel

USUAL_DEPTH_KM = 33.0


@dataclass
class FileImager(EventReader):
    """Makes an image's records from files."""

    image: Image
    model: VelocityModel
    selects: bool  # whether small, shallow-angle and noisy events are refused

    def of_sac(self, files: Sequence[SacRecord]) -> list[EventRecord]:
        """Return the records of SAC files. Their headers say all that is known of the events and the stations."""
        is_placed = any(file.distance_degrees is not None for file in files)
        has_depths = any(file.depth_km is not None for file in files)
        if not is_placed:
            self.notes.append("no file says where its event is, so nothing is corrected to vertical incidence")
        elif not has_depths:
            self.notes.append(f"no file has an event depth; {USUAL_DEPTH_KM:g} km is assumed")
        records = []
        for event, group in event_files.by_event_and_sensor(files):
            first = group[0]
            ray = None
            try:
                if is_placed:
                    ray = _ray_of(first, first.depth_km if has_depths else USUAL_DEPTH_KM)
                measurements = self._measure_sac(group, ray)
            except UnusableError as why:
                measurements = refused(self.image, why)
            records += [_record_of(event, first, ray, measured) for measured in measurements]
        return records

    def _measure_sac(self, group: list[SacRecord], ray: Ray | None) -> list[Measured]:
        """`group` holds the components of one event at one sensor."""
        first = group[0]
        if self.selects and ray:
            require_large(self.image, first.magnitude, ray.distance_degrees)
            require_steep(self.image, ray)
        start = first.record.start_ns / 1e9
        end = first.record.end_ns / 1e9
        origin = self._origin_of(first, ray, start, end)
        if origin is None and end - start > self.image.window_s + BEFORE_S:
            self.notes.append(f"{first.name}: its headers do not say when the wave comes, so all of it is used")
        if origin is None and self.selects:
            self.notes.append("files that are used whole are not checked for noise or local events")
        site = Site(first.latitude or 0, first.longitude or 0, first.elevation_m)
        components = {file.letter: Component([file.record], file.azimuth, file.is_reversed) for file in group}
        measurer = Measurer(self.image, self.model, site, ray, checks_quality=self.selects and origin is not None)
        return measurer.measure(components, origin)

    def _origin_of(self, file: SacRecord, ray: Ray | None, start: float, end: float) -> float | None:
        """The origin time that puts the onset within the file, or with no ray the P pick. None to use all of it."""
        if end - start <= min(self.image.window_s, 60) + AFTER_S:  # it has been cut to the coda already
            return None
        if ray is None:
            has_pick = file.p_time is not None and start < file.p_time < end
            return file.p_time if has_pick else None
        onset_s = ray.arrivals.p.time_s
        from_pick = None if file.p_time is None else file.p_time - onset_s
        if self.image.wavefields == ("SH",):
            onset_s, _ = window_of(self.image, "SH", ray)
        for origin in (from_pick, file.origin):
            if origin is not None and start < origin + onset_s < end:
                return origin
        return None

    def of_catalog(
        self, paths: Sequence[Path], catalogs: Sequence[Path], inventory: Sequence[Path]
    ) -> list[EventRecord]:
        """Return the records of each listed event that the files hold data of, made as the service makes them."""
        parts, sensors = self.read_raw(paths, inventory)
        events = self.read_events(catalogs)
        records = []
        for event, others in neighbours(events):
            if parts.within(event.time, event.time + NEIGHBOUR_S):
                for sensor in sensors:
                    visit = plan_visit(self.image, self.model, sensor, event, others, selects=self.selects)
                    records += visit.records(parts, self.notes)
        return records


def _record_of(event: str, file: SacRecord, ray: Ray | None, measured: Measured) -> EventRecord:
    return EventRecord(
        event=event,
        station=file.sensor,
        latitude=file.latitude,
        longitude=file.longitude,
        elevation_m=file.elevation_m,
        distance_degrees=file.distance_degrees,
        back_azimuth_degrees=file.back_azimuth_degrees,
        phase=ray.arrivals.p.phase if ray else None,
        measured=measured,
    )


def _ray_of(record: SacRecord, depth_km: float | None) -> Ray:
    if record.distance_degrees is None or not math.isfinite(record.distance_degrees):
        raise UnusableError("no_event", "its headers do not say where the event is")
    if depth_km is None:
        raise UnusableError("no_depth", "the event has no usable depth")
    return Ray(record.distance_degrees, record.back_azimuth_degrees, first_arrivals(depth_km, record.distance_degrees))
