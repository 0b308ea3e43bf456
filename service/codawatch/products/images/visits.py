"""One event at one sensor: the windows that an image needs, and the records that come of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from codawatch.config.images import Image
from codawatch.earthquakes.queries.event_records import EventRecord
from codawatch.earthquakes.selection import UnusableError, ray_to
from codawatch.earthquakes.sensors import Parts, Sensor
from codawatch.formats.catalogs import Event
from codawatch.products.images.measuring import DIRECTIONS, Measurer, refused
from codawatch.products.images.selection import require_steep, why_too_small
from codawatch.science.signal.velocity_model import VelocityModel


@dataclass(frozen=True)
class Visit:
    image: Image
    sensor: Sensor
    event: Event
    measurer: Measurer | None
    refusal: UnusableError | None

    @property
    def windows(self) -> dict[str, tuple[float, float]]:
        """The times that each channel is needed for."""
        needed = self.measurer.needed(self.event.time) if self.measurer and not self.refusal else {}
        found = {}
        for channel in self.sensor.epochs:
            directions = {"Z"} if channel[-1] == "Z" else {"R", "T"}
            if spans := [span for wavefield, span in needed.items() if directions & set(DIRECTIONS[wavefield])]:
                found[channel] = min(start for start, _ in spans), max(end for _, end in spans)
        return found

    def records(self, parts: Parts, notes: list[str]) -> list[EventRecord]:
        ray = self.measurer.ray if self.measurer else None
        if self.refusal or not self.measurer:
            assert self.refusal is not None
            rows = refused(self.image, self.refusal)
        else:
            components = self.sensor.components(self.windows, self.event.time, parts, notes)
            rows = self.measurer.measure(components, self.event.time)
        site = self.sensor.site
        geometry = (*ray[:2], ray.arrivals.p.phase) if ray else (site and site.degrees_to(self.event), None, None)
        place = site or (None, None, None)
        return [EventRecord._make((self.event.id, self.sensor.name, *place, *geometry, row)) for row in rows]


def plan_visit(
    image: Image, model: VelocityModel, sensor: Sensor, event: Event, others: Sequence[Event], *, selects: bool = True
) -> Visit:
    sensor = sensor.at(event.time)
    measurer = None
    try:
        site = sensor.required_site
        if selects and (why := why_too_small(image, event.magnitude, site.degrees_to(event))):
            raise why
        ray = ray_to(site, event)
        measurer = Measurer(image, model, site, ray, event if selects else None, others, selects)
        if selects:
            require_steep(image, ray)
    except UnusableError as why:
        return Visit(image, sensor, event, measurer, why)
    return Visit(image, sensor, event, measurer, None)
