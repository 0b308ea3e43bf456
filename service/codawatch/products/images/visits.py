"""One event at one sensor: the windows that an image needs, and the records that come of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from codawatch.config.products.images import Image
from codawatch.earthquakes.queries.event_records import EventRecord, Measured
from codawatch.earthquakes.selection import UnusableError, ray_to
from codawatch.earthquakes.sensors import Sensor, WaveformParts
from codawatch.formats.catalogs import Event
from codawatch.products.images.measuring import DIRECTIONS, Measurer, refused
from codawatch.products.images.selection import require_large, require_steep
from codawatch.science.signal.velocity_model import VelocityModel


@dataclass(frozen=True)
class Visit:
    """What is to be measured of one event at one sensor, or why nothing is."""

    image: Image
    sensor: Sensor
    event: Event
    measurer: Measurer | None  # None if it was refused before its ray was known
    refusal: UnusableError | None

    @property
    def windows(self) -> dict[str, tuple[float, float]]:
        """The start and end of the data that is needed, by channel."""
        if self.refusal or not self.measurer:
            return {}
        needed = self.measurer.needed(self.event.time)
        windows = {}
        for channel in self.sensor.epochs:
            directions = {"Z"} if channel.endswith("Z") else {"R", "T"}
            spans = [span for wavefield, span in needed.items() if directions & set(DIRECTIONS[wavefield])]
            if spans:
                windows[channel] = min(start for start, _ in spans), max(end for _, end in spans)
        return windows

    def records(self, parts: WaveformParts, notes: list[str]) -> list[EventRecord]:
        """Read and measure the waveforms, and return a record for each wavefield and band. Warnings go to `notes`."""
        if self.refusal:
            measurements = refused(self.image, self.refusal)
        else:
            assert self.measurer is not None
            components = self.sensor.components(self.windows, self.event.time, parts, notes)
            measurements = self.measurer.measure(components, self.event.time)
        return [self._record(measured) for measured in measurements]

    def _record(self, measured: Measured) -> EventRecord:
        site = self.sensor.site
        ray = self.measurer.ray if self.measurer else None
        return EventRecord(
            event=self.event.id,
            station=self.sensor.name,
            latitude=site.latitude if site else None,
            longitude=site.longitude if site else None,
            elevation_m=site.elevation_m if site else None,
            distance_degrees=site.degrees_to(self.event) if site else None,
            back_azimuth_degrees=ray.back_azimuth_degrees if ray else None,
            phase=ray.arrivals.p.phase if ray else None,
            measured=measured,
        )


def plan_visit(
    image: Image, model: VelocityModel, sensor: Sensor, event: Event, others: Sequence[Event], *, selects: bool = True
) -> Visit:
    """
    Work out from the catalogue and the metadata alone what an event can give at a sensor.

    Without `selects`, no event is refused for its size, its angle, its noise, or for `others` that overlap it.
    """
    sensor = sensor.at(event.time)
    measurer = None
    try:
        site = sensor.required_site
        if selects:
            require_large(image, event.magnitude, site.degrees_to(event))
        ray = ray_to(site, event)
        measurer = Measurer(image, model, site, ray, event if selects else None, others, checks_quality=selects)
        if selects:
            require_steep(image, ray)
    except UnusableError as why:
        return Visit(image, sensor, event, measurer, why)
    return Visit(image, sensor, event, measurer, None)
