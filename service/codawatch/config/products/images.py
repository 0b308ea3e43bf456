"""The tables of the settings file for teleseismic images. `docs/images.md` explains them."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from codawatch.config.addresses import fdsn_url
from codawatch.config.fields import Day, Name, Number, OneOrMany, Range, Selector, SettingsPath, Table, Word, as_word
from codawatch.config.products.structure import ModelChoice

Wavefield = Literal["Z", "R", "P", "SH"]
RATES_HZ = (5.0, 10.0, 20.0, 40.0, 80.0, 160.0)
SAMPLES_A_PERIOD = 3.3
PRESETS: dict[str, dict[str, Any]] = {
    "galapagos": {},
    "planchon-peteroa": {
        "frequency_hz": [[0.3, 0.8], [0.8, 3.0]],
        "wavefields": ["Z", "P", "SH"],
        "window_s": 700,
        "min_snr": 4,
        "deconvolve": True,
        "stack": "phase_weighted",
    },
}


def _bands(value: Any) -> Any:
    """Take a single band, such as [0.5, 1.0], for a list of one."""
    is_single = isinstance(value, list | tuple) and value and not isinstance(value[0], list | tuple)
    return [value] if is_single else value


class Image(Table):
    """`[[volcano.image]]`: one way of making a reflection image. The defaults are those of the `galapagos` preset."""

    name: Name
    preset: Literal["galapagos", "planchon-peteroa"] = "galapagos"
    frequency_hz: Annotated[tuple[Range, ...], BeforeValidator(_bands), Field(min_length=1, max_length=10)] = (
        (0.5, 1.0),
    )
    wavefields: Annotated[
        tuple[Annotated[Wavefield, BeforeValidator(lambda text: str(text).strip().upper())], ...],
        OneOrMany,
        Field(min_length=1),
    ] = ("Z",)
    sampling_rate_hz: Annotated[Number, Field(ge=1, le=320)] | None = None
    window_s: Annotated[Number, Field(ge=10, le=1200)] = 200.0
    max_lag_s: Annotated[Number, Field(ge=2, le=400)] = 180.0
    whiten_hz: Annotated[Number, Field(ge=0.005, le=20)] | None = None
    deconvolve: bool = False
    stack: Annotated[Literal["linear", "phase_weighted"], Word] = "linear"
    min_magnitude: Annotated[Number, Field(ge=3, le=10)] = 6.0
    min_near_magnitude: Annotated[Number, Field(ge=3, le=10)] = 5.0
    max_ray_parameter_s_km: Annotated[Number, Field(gt=0, le=0.15)] = 0.08
    min_snr: Annotated[Number, Field(ge=0)] = 1.5
    moveout: bool = True
    flat_earth: bool = False
    model: ModelChoice | None = None
    model_top_m: Annotated[Number, Field(ge=-11_000, le=9000)] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _filled_from_preset(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        preset = str(as_word(table.get("preset", "galapagos"))).replace("_", "-")
        return {"name": preset} | PRESETS.get(preset, {}) | table | {"preset": preset}

    def _conflicts(self) -> Iterator[str]:
        if isinstance(self.model, str) and "model_top_m" in self.model_fields_set:
            yield "model_top_m is for a file; a stored model begins at the stations' mean elevation"
        for low, high in self.frequency_hz:
            if not 0.02 <= low < high <= 20 or high < 1.2 * low:
                yield f"frequency_hz = [{low:g}, {high:g}] should lie within 0.02 to 20 Hz, and span a fifth at least"
            if self.sampling_rate_hz and self.sampling_rate_hz < SAMPLES_A_PERIOD * high:
                yield f"sampling_rate_hz should be at least {SAMPLES_A_PERIOD} times the band's {high:g} Hz"
        if self.sampling_rate_hz and self.sampling_rate_hz not in RATES_HZ:
            yield f"sampling_rate_hz should be one of {', '.join(f'{rate:g}' for rate in RATES_HZ)}"
        if len(set(self.frequency_hz)) < len(self.frequency_hz) or len(set(self.wavefields)) < len(self.wavefields):
            yield "frequency_hz and wavefields should name each once"


def band_name(band_hz: tuple[float, float]) -> str:
    """Name a band by its corners in Hz, such as `0.5-1`."""
    return f"{band_hz[0]:g}-{band_hz[1]:g}"


def image_rate_hz(image: Image, band_hz: tuple[float, float]) -> float:
    """Return the rate at which a band is processed: the one that is set, or the lowest of `RATES_HZ` that holds it."""
    return image.sampling_rate_hz or next(rate for rate in RATES_HZ if rate >= SAMPLES_A_PERIOD * band_hz[1])


def lag_samples(image: Image, wavefield: str, band_hz: tuple[float, float]) -> int:
    """Count the lags that are kept, from zero. SH is slower, and is kept for longer so as to reach the same depth."""
    return round(image.max_lag_s * (1.75 if wavefield == "SH" else 1) * image_rate_hz(image, band_hz)) + 1


class Catalog(Table):
    """One list of earthquakes: an FDSN event service, or a file."""

    url: str | None = None
    path: SettingsPath | None = None

    @field_validator("url")
    @classmethod
    def _in_full(cls, text: str) -> str:
        return fdsn_url(text)

    def _conflicts(self) -> Iterator[str]:
        if (self.url is None) == (self.path is None):
            yield "needs either url or path"


class Events(Table):
    """`[volcano.events]`: where distant earthquakes are listed, and which channels are read for them."""

    catalogs: Annotated[tuple[Catalog, ...], OneOrMany] = Field(
        default=(Catalog(url="USGS"),), alias="catalog", min_length=1, max_length=20
    )
    channels: Annotated[tuple[Selector, ...], OneOrMany, Field(min_length=1, max_length=2000)] | None = None
    start: Day | None = None
    every_days: Annotated[Number, Field(ge=0, le=366)] = 7.0
