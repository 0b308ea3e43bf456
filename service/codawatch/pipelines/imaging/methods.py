"""Which settings affect an image's records, and which only its stack."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from codawatch.acquire.models import ak135, full_model
from codawatch.config import Volcano
from codawatch.config.images import Image
from codawatch.digests import digest, digest_bytes
from codawatch.pipelines.structure.chosen_model import Chosen, chosen_model
from codawatch.science.signal.velocity_model import VelocityModel
from codawatch.store import Store
from codawatch.store.image_records import Key

_OF_THE_STACK = {"stack", "moveout", "flat_earth"}


@dataclass(frozen=True)
class ImageMethod:
    volcano: Volcano
    image: Image
    stored: Chosen | None = None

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
