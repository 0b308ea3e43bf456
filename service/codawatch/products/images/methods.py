"""How an image's records are made: which settings affect them, and which only its stack."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from codawatch.config import Volcano
from codawatch.config.products.images import Image
from codawatch.digests import digest, digest_bytes
from codawatch.earthquakes.queries.event_records import EventRecord, RecordKey
from codawatch.earthquakes.selection import NEIGHBOUR_S
from codawatch.earthquakes.sensors import Sensor, WaveformParts
from codawatch.earthquakes.windows import Windows
from codawatch.formats.catalogs import Event
from codawatch.formats.models import ak135, full_model
from codawatch.products.images.selection import FARTHEST_DEGREES, why_too_small
from codawatch.products.images.visits import Visit, plan_visit
from codawatch.products.structure import ChosenModel, chosen_model
from codawatch.science.signal.velocity_model import VelocityModel
from codawatch.store import Store

_OF_THE_STACK = {"stack", "moveout", "flat_earth"}  # settings that leave the records as they are


@dataclass(frozen=True)
class ImageMethod:
    """An image's settings with its velocity model. As an `EventMethod`, it makes the image's records."""

    volcano: Volcano
    image: Image
    stored: ChosenModel | None = None  # the stored model that the settings name, once there is one
    span_s = NEIGHBOUR_S

    @classmethod
    def of(cls, store: Store, volcano: Volcano, image: Image) -> "ImageMethod":
        """Return an image's method, with the stored model looked up if its settings name one."""
        if isinstance(image.model, str):
            return cls(volcano, image, chosen_model(store, volcano.name, image.model))
        return cls(volcano, image)

    def _settings_without_model(self) -> dict[str, Any]:
        settings = self.image.model_dump(mode="json", exclude={"name", "preset", "model", "model_top_m"})
        return settings | {"remove_response": self.volcano.noise.remove_response}

    @property
    def key(self) -> RecordKey:
        """What its records are stored under. Images that differ only in how they are stacked share them."""
        settings = self._settings_without_model()
        of_records = {name: value for name, value in settings.items() if name not in _OF_THE_STACK}
        return RecordKey(self.volcano.name, digest(of_records))

    @cached_property
    def model(self) -> VelocityModel:
        """The velocities that turn time into depth: a file's or a stored model over ak135, or else ak135 alone."""
        if self.stored:
            return self.stored.layers.as_nodes(self.stored.top_m or 0).over(ak135())
        if isinstance(self.image.model, str):
            return ak135()
        return full_model(self.image.model, self.image.model_top_m)

    @property
    def settings(self) -> dict[str, Any]:
        """All settings that affect a version, as they are stored with it."""
        return self._settings_without_model() | {"model": self._model_name()}

    def _model_name(self) -> str:
        if self.stored:
            return self.stored.name
        if isinstance(self.image.model, Path):  # it counts by its content, so that moving the file makes no work
            columns = (self.model.depth_km, self.model.vp_km_s, self.model.vs_km_s)
            return digest_bytes(b"".join(column.tobytes() for column in columns))
        return "ak135"

    @property
    def label(self) -> str:
        return f'image "{self.image.name}"'

    def is_candidate(self, event: Event, sensors: Sequence[Sensor]) -> bool:
        """Tell whether an event is large enough for the nearest sensor."""
        if why_too_small(self.image, event.magnitude, 0):  # at any distance, so none need be worked out
            return False
        distances = (site.degrees_to(event) for sensor in sensors if (site := sensor.site))
        return why_too_small(self.image, event.magnitude, min(distances, default=FARTHEST_DEGREES)) is None

    def assumed_at(self, sensor: Sensor) -> tuple[float, float] | None:
        """Return Vp and Vs just below a sensor, in km/s, or None if its records do not depend on them."""
        model = self.model  # one that cannot be read fails the plan, whether or not the records need it
        uses_model = self.image.deconvolve or "P" in self.image.wavefields
        return model.at_surface(sensor.site.elevation_m) if uses_model and sensor.site else None

    def _visits(self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor]) -> list[Visit]:
        return [plan_visit(self.image, self.model, sensor, event, others) for sensor in sensors]

    def windows(self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor]) -> Windows:
        """Return the start and end of the data that an event's records need, by channel."""
        windows = {}
        for visit in self._visits(event, others, sensors):
            windows.update(visit.windows)
        return windows

    def records(
        self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor], parts: WaveformParts, notes: list[str]
    ) -> list[EventRecord]:
        """Return an event's record for each sensor, wavefield and band."""
        records = []
        for visit in self._visits(event, others, sensors):
            records += visit.records(parts, notes)
        return records


def image_methods(store: Store, volcano: Volcano) -> list[ImageMethod]:
    """Return the method of each of a volcano's images."""
    return [ImageMethod.of(store, volcano, image) for image in volcano.images]
