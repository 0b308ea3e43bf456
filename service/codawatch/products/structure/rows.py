"""The rows in which velocity structure is served."""

import itertools
from typing import Annotated, Any

from pydantic import Field
from typing_extensions import TypedDict

from codawatch.presenting.rows import fields

_Pair = Annotated[str, Field(description="Two channel ids, or `array` for the mean of all pairs")]


class StructureVersion(TypedDict):
    version: int
    product: str
    made_at: str
    status: str
    made_from: Annotated[int | None, Field(description="The version that was its input")]
    settings_hash: str
    program: str
    settings: dict[str, Any]
    summary: dict[str, Any]


class StructureSummary(TypedDict):
    status: Annotated[str, Field(description="`ok`, or why there is no sound model")]
    reason: str
    dispersion: StructureVersion | None
    inversion: StructureVersion | None


class PathRow(TypedDict):
    pair: str
    distance_km: float | None
    days: int
    status: str
    reason: str


class CurveRow(TypedDict):
    pair: _Pair
    period_s: float
    group_km_s: float | None
    group_error_km_s: float | None
    phase_km_s: float | None
    phase_error_km_s: float | None
    snr: float | None
    wavelengths: float | None
    pairs: Annotated[int | None, Field(description="In the array's mean of group velocity")]
    status: str
    reason: str
    s_transform_km_s: Annotated[float | None, Field(description="Group velocity before the phase-matched filter")]
    error_from: Annotated[str | None, Field(description="What gave the group velocity its error")]
    spread_10_day_km_s: Annotated[float | None, Field(description="Of group velocity among such stacks")]
    spread_20_day_km_s: float | None
    spread_30_day_km_s: float | None
    spread_month_km_s: float | None


class ModelRow(TypedDict):
    pair: _Pair
    start: str | None
    best: bool
    status: str
    reason: str
    misfit: Annotated[float | None, Field(description="The rms of the residuals over their errors")]
    rms_km_s: float | None
    resolved_layers: Annotated[float | None, Field(description="The trace of the resolution matrix")]
    iterations: int | None


class LayerRow(TypedDict):
    pair: _Pair
    start: str
    top_km: Annotated[float, Field(description="Below the stations")]
    thickness_km: Annotated[float | None, Field(description="Null for the half-space")]
    vs_km_s: float
    vs_error_km_s: Annotated[float | None, Field(description="Null where the layer is fixed")]
    resolution: Annotated[
        float | None, Field(description="1 if the curve alone decides this layer; 0 if it has no say")
    ]
    vp_km_s: float
    density_g_cm3: float
    start_vs_km_s: float


class FitRow(TypedDict):
    pair: _Pair
    start: str
    kind: str
    period_s: float
    observed_km_s: float
    error_km_s: float
    predicted_km_s: float


class SensitivityRow(TypedDict):
    band: str
    model: str | None
    status: str
    reason: str
    top_km: Annotated[float | None, Field(description="A tenth of the sensitivity lies above")]
    median_km: float | None
    bottom_km: Annotated[float | None, Field(description="A tenth lies below")]
    assumption: str


class KernelRow(TypedDict):
    band: str
    depth_km: float
    per_km: Annotated[float, Field(description="The share of the band's sensitivity")]
    low_per_km: Annotated[float, Field(description="The same at its lowest frequency")]
    high_per_km: float


class Section(TypedDict):
    lag_s: list[float]
    pairs: list[str]
    distance_km: list[float]
    amplitude: Annotated[list[list[float]], Field(description="For each pair, scaled to a peak of 1")]


class Picture(TypedDict):
    pair: str
    period_s: list[float]
    group_km_s: list[float]
    amplitude: Annotated[list[list[float]], Field(description="For each period, scaled to a peak of 1")]


def model_rows(pair: str, fit: dict[str, Any]) -> list[dict[str, Any]]:
    shared = {"pair": pair, "status": fit["status"], "reason": fit["reason"]}
    found = [
        shared | model | {"best": not n, "reason": "" if n else fit["reason"]} for n, model in enumerate(fit["models"])
    ]
    return [fields(ModelRow, row) for row in found or [shared | {"best": False}]]


def layer_rows(pair: str, fit: dict[str, Any]) -> list[dict[str, Any]]:
    rows = []
    for model in fit["models"]:
        tops = model["layers"]["top_km"]
        columns = model["layers"] | {name: model[name] for name in ("vs_error_km_s", "resolution", "start_vs_km_s")}
        columns["thickness_km"] = [round(bottom - top, 5) for top, bottom in itertools.pairwise(tops)]
        for n in range(len(tops)):
            own = {name: values[n] for name, values in columns.items() if n < len(values)}
            rows.append(fields(LayerRow, own | {"pair": pair, "start": model["start"]}))
    return rows


def fit_rows(pair: str, fit: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        fields(
            FitRow,
            seen
            | {"pair": pair, "start": model["start"], "predicted_km_s": predicted}
            | {"observed_km_s": seen["value"], "error_km_s": seen["error"]},
        )
        for model in fit["models"]
        for seen, predicted in zip(fit["observed"], model["predicted_km_s"], strict=True)
    ]
