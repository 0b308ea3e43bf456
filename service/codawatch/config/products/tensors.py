"""The table of the settings file for moment tensors. `docs/tensors.md` explains it."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationInfo

from codawatch.config.fields import Count, Day, Number, OneOrMany, Range, Selector, Table, Word
from codawatch.config.products.images import Catalog
from codawatch.config.products.structure import as_model

MAX_DEPTHS = 40
USUAL_HALF_SPACE = "half-space:5.5,3.2"


def _model(value: Any, info: ValidationInfo) -> str | Path:
    """Read the choice of a model, which here may also be a half-space with its Vp and Vs."""
    word = str(value).strip().lower()
    match = re.fullmatch(r"half[-_ ]?space(?:\s*:\s*(\d+\.?\d*)\s*[,; ]\s*(\d+\.?\d*))?", word)
    if not match:
        return as_model(value, info)
    vp, vs = match.groups()
    if vp is None:
        return USUAL_HALF_SPACE
    if not 0.15 < 1.2 * float(vs) < float(vp) < 12:
        raise ValueError("should give Vp and then Vs in km/s, as in half-space:4.8,2.8")
    return f"half-space:{vp},{vs}"


def _usable_band(band: tuple[float, float]) -> tuple[float, float]:
    low_hz, high_hz = band
    if not 0.002 <= low_hz <= high_hz / 1.2 or high_hz > 20:
        raise ValueError("should lie within 0.002 to 20 Hz, and span a fifth at least")
    return band


SourceModel = Annotated[str | Path, PlainValidator(_model)]
_Band = Annotated[Range, AfterValidator(_usable_band)]
_Seconds = Annotated[Number, Field(gt=0, le=2000)]
_Shift = Annotated[Number, Field(ge=0, le=100)]
_Depths = Annotated[
    tuple[Annotated[Number, Field(ge=0.05, le=700)], ...],
    BeforeValidator(lambda value: [value] if isinstance(value, int | float) else value),
    Field(min_length=1, max_length=MAX_DEPTHS),
    AfterValidator(lambda depths: tuple(sorted(set(depths)))),
]


class Fitting(Table):
    """
    How a tensor is fitted, by the service and by `codawatch moment-tensor`.

    What is left out is chosen for each event.
    """

    model: SourceModel | None = None
    depths_km: _Depths | None = None
    kind: Annotated[Literal["full", "deviatoric", "double_couple"], Word] = "full"
    norm: Annotated[Literal["l1", "l2"], Word] = "l2"
    frequency_hz: _Band | None = None
    window_s: _Seconds | None = None
    max_shift_s: _Shift | None = None
    distance_power: Annotated[Number, Field(ge=0, le=3)] = 0.5
    body_frequency_hz: _Band | None = None
    body_window_s: _Seconds | None = None
    body_max_shift_s: _Shift | None = None
    body_distance_power: Annotated[Number, Field(ge=0, le=3)] = 1.0
    body_weight: Annotated[Number, Field(gt=0, le=1000)] = 1.0
    duration_s: Annotated[Number, Field(ge=0, le=100)] | None = None
    min_snr: Annotated[Number, Field(ge=0)] = 2.0
    max_polarity_errors: Annotated[Count, Field(ge=0, le=1000)] = 0

    def _conflicts(self) -> Iterator[str]:
        if self.body_frequency_hz is not None:
            return
        for key in sorted(self.model_fields_set):
            if key.startswith("body_"):
                yield f"{key} has no effect without a band for body waves"


class Tensors(Fitting):
    """`[volcano.tensors]`: which earthquakes get a moment tensor, and how it is fitted."""

    catalogs: Annotated[tuple[Catalog, ...], OneOrMany, Field(min_length=1, max_length=20)] | None = Field(
        default=None, alias="catalog"
    )
    channels: Annotated[tuple[Selector, ...], OneOrMany, Field(min_length=1, max_length=2000)] | None = None
    start: Day | None = None
    min_magnitude: Annotated[Number, Field(ge=-2, le=10)] = 3.0
    radius_km: Annotated[Number, Field(gt=0, le=1000)] = 30.0
    every_hours: Annotated[Number, Field(ge=0, le=8784)] = 1.0
    compare_model: SourceModel | None = None
