"""Which settings affect an image's records, and which only its stack."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from codawatch.acquire.models import full_model
from codawatch.config import Volcano
from codawatch.config.images import Image
from codawatch.digests import digest, digest_bytes
from codawatch.science.signal.velocity_model import VelocityModel
from codawatch.store.image_records import Key

_OF_THE_STACK = {"stack", "moveout", "flat_earth"}


@dataclass(frozen=True)
class ImageMethod:
    volcano: Volcano
    image: Image

    def _settings(self) -> dict[str, Any]:
        own = self.image.model_dump(mode="json", exclude={"name", "preset", "model", "model_top_m"})
        return own | {"remove_response": self.volcano.noise.remove_response}

    @property
    def key(self) -> Key:
        of_records = {name: value for name, value in self._settings().items() if name not in _OF_THE_STACK}
        return Key(self.volcano.name, digest(of_records))

    @cached_property
    def model(self) -> VelocityModel:
        return full_model(self.image.model, self.image.model_top_m)

    @property
    def settings(self) -> dict[str, Any]:
        """The model counts by its content, so that moving its file makes no work."""
        content = b"".join(part.tobytes() for part in (self.model.depth_km, self.model.vp_km_s, self.model.vs_km_s))
        return self._settings() | {"model": digest_bytes(content) if self.image.model else "ak135"}
