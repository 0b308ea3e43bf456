"""How an image's records are made: which settings affect them, and which only its stack."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from codawatch.config import Volcano
from codawatch.config.images import Image
from codawatch.digests import digest, digest_bytes
from codawatch.earthquakes.queries.event_records import EventRecord, Key
from codawatch.earthquakes.selection import NEIGHBOUR_S
from codawatch.earthquakes.sensors import Parts, Sensor
from codawatch.earthquakes.windows import Windows
from codawatch.formats.catalogs import Event
from codawatch.formats.models import ak135, full_model
from codawatch.products.images.selection import why_too_small
from codawatch.products.images.visits import Visit, plan_visit
from codawatch.products.structure import Chosen, chosen_model
from codawatch.science.signal.velocity_model import VelocityModel
from codawatch.store import Store

_OF_THE_STACK = {"stack", "moveout", "flat_earth"}


@dataclass(frozen=True)
class ImageMethod:
    volcano: Volcano
    image: Image
    stored: Chosen | None = None
    span_s = NEIGHBOUR_S

    @classmethod
    def of(cls, store: Store, volcano: Volcano, image: Image) -> "ImageMethod":
        return cls(
            volcano, image, chosen_model(store, volcano.name, image.model) if isinstance(image.model, str) else None
        )

    def _settings(self) -> dict[str, Any]:
        own = self.image.model_dump(mode="json", exclude={"name", "preset", "model", "model_top_m"})
        return own | {"remove_response": self.volcano.noise.remove_response}

    @property
    def key(self) -> Key:
        of_records = {name: value for name, value in self._settings().items() if name not in _OF_THE_STACK}
        return Key(self.volcano.name, digest(of_records))

    @cached_property
    def model(self) -> VelocityModel:
        if isinstance(self.image.model, str):
            return self.stored.layers.as_nodes(self.stored.top_m or 0).over(ak135()) if self.stored else ak135()
        return full_model(self.image.model, self.image.model_top_m)

    @property
    def settings(self) -> dict[str, Any]:
        """The model counts by its content, so that moving its file makes no work."""
        content = b"".join(part.tobytes() for part in (self.model.depth_km, self.model.vp_km_s, self.model.vs_km_s))
        name = digest_bytes(content) if isinstance(self.image.model, Path) else "ak135"
        return self._settings() | {"model": self.stored.name if self.stored else name}

    @property
    def label(self) -> str:
        return f'image "{self.image.name}"'

    def is_candidate(self, event: Event, sensors: Sequence[Sensor]) -> bool:
        if why_too_small(self.image, event.magnitude, 0):
            return False
        distances = (site.degrees_to(event) for sensor in sensors if (site := sensor.site))
        return why_too_small(self.image, event.magnitude, min(distances, default=180)) is None

    def assumed_at(self, sensor: Sensor) -> tuple[float, float] | None:
        model = self.model
        uses_model = self.image.deconvolve or "P" in self.image.wavefields
        return model.at_surface(sensor.site.elevation_m) if uses_model and sensor.site else None

    def _visits(self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor]) -> list[Visit]:
        return [plan_visit(self.image, self.model, one, event, others) for one in sensors]

    def windows(self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor]) -> Windows:
        return {name: span for visit in self._visits(event, others, sensors) for name, span in visit.windows.items()}

    def records(
        self, event: Event, others: Sequence[Event], sensors: Sequence[Sensor], parts: Parts, notes: list[str]
    ) -> list[EventRecord]:
        return [record for visit in self._visits(event, others, sensors) for record in visit.records(parts, notes)]


def image_methods(store: Store, volcano: Volcano) -> list[ImageMethod]:
    return [ImageMethod.of(store, volcano, image) for image in volcano.images]
