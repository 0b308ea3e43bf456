"""The tables of the settings file for velocity structure. `docs/structure.md` explains them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo, model_validator

from codawatch.config.fields import Count, Name, Number, OneOrMany, Range, SettingsPath, Table, Word, as_path, as_word

MAX_PERIODS = 200
START_NAMES = ("curve", "slower", "faster", "mean", "tierra-del-fuego-a", "tierra-del-fuego-b")
_STORED = re.compile(r"stored(?::\d{1,9})?|joint")
PRESETS: dict[str, dict[str, Any]] = {
    "tierra-del-fuego": {
        "periods_s": [2.5, 3, 3.5, 4, 4.5, *range(5, 17)],
        "inversion": {
            "velocities": ["group"],
            "starts": ["tierra-del-fuego-a", "tierra-del-fuego-b", "mean"],
            "max_depth_km": 10,
            "layer_km": 1,
            "iterations": 200,
            "each_pair": True,
        },
    },
    "uturuncu": {"periods_s": list(range(6, 21, 2)), "inversion": {"velocities": ["phase"]}},
}


def as_model(value: Any, info: ValidationInfo) -> str | Path:
    """Read the choice of a velocity model: `stored`, `stored:VERSION`, `joint`, or else the path of a file."""
    word = str(value).strip().lower()
    return word if _STORED.fullmatch(word) else as_path(value, info)


def _start(value: Any, info: ValidationInfo) -> str | Path:
    word = str(as_word(value)).replace("_", "-")
    return word if word in START_NAMES else as_path(value, info)


def with_preset(table: Any, presets: dict[str, dict[str, Any]], default: str | None = None) -> Any:
    """Fill a table from the preset that it names. What the user writes wins, in inner tables too."""
    if not isinstance(table, dict) or table.get("preset", default) is None:
        return table
    name = str(as_word(table.get("preset", default))).replace("_", "-")
    preset = presets.get(name, {})
    filled = preset | table
    for key, value in table.items():
        if isinstance(value, dict) and isinstance(preset.get(key), dict):
            filled[key] = preset[key] | value
    return filled | {"preset": name}


ModelChoice = Annotated[str | Path, PlainValidator(as_model)]  # a file, or a stored model
Period = Annotated[Number, Field(ge=0.01, le=500)]
Periods = Annotated[
    tuple[Period, ...],
    Field(min_length=1, max_length=MAX_PERIODS),
    AfterValidator(lambda periods: tuple(sorted(set(periods)))),
]


class LeastSquares(Table):
    """`[volcano.structure.inversion]`: how a dispersion curve is inverted for Vs."""

    enabled: bool = True
    velocities: Annotated[tuple[Annotated[Literal["group", "phase"], Word], ...], OneOrMany, Field(min_length=1)] = (
        "group",
        "phase",
    )
    starts: Annotated[
        tuple[Annotated[str | Path, PlainValidator(_start)], ...], OneOrMany, Field(min_length=1, max_length=20)
    ] = ("curve", "slower", "faster")
    max_depth_km: Annotated[Number, Field(ge=0.005, le=400)] | None = None
    layer_km: Annotated[Number, Field(ge=0.001, le=100)] | None = None
    damping: Annotated[Number, Field(ge=0, le=1000)] = 0.5
    smoothing: Annotated[Number, Field(ge=0, le=1000)] = 12.0
    iterations: Annotated[Count, Field(ge=1, le=1000)] = 50
    min_error_percent: Annotated[Number, Field(ge=0.01, le=50)] = 1.0
    each_pair: bool = False

    def _conflicts(self) -> Iterator[str]:
        if self.starts[0] == "mean":
            yield 'starts cannot begin with "mean", which is the mean of the result before it'
        if len(set(self.starts)) < len(self.starts):
            yield "starts should name each once"


class Structure(Table):
    """`[volcano.structure]`: how dispersion is measured on the noise correlations."""

    preset: Literal["tierra-del-fuego", "uturuncu"] | None = None
    band: Name | None = None
    periods_s: Periods | None = None
    velocity_km_s: Range = (0.2, 5.0)
    side: Annotated[Literal["symmetric", "positive", "negative"], Word] = "symmetric"
    stack: Annotated[Literal["linear", "phase_weighted", "time_frequency"], Word] = "linear"
    stack_days: Annotated[Count, Field(ge=1, le=7320)] = 365
    min_wavelengths: Annotated[Number, Field(ge=1, le=100)] = 3.0
    min_snr: Annotated[Number, Field(ge=0)] = 8.0
    reference: SettingsPath | None = None
    every_days: Annotated[Number, Field(ge=0, le=3660)] = 30.0
    inversion: LeastSquares = LeastSquares()

    @model_validator(mode="before")
    @classmethod
    def _filled_from_preset(cls, table: Any) -> Any:
        return with_preset(table, PRESETS)

    def _conflicts(self) -> Iterator[str]:
        slowest, fastest = self.velocity_km_s
        if slowest < 0.02 or fastest > 15 or fastest < 1.2 * slowest:
            yield "velocity_km_s should lie within 0.02 to 15 km/s, and span a fifth at least"
