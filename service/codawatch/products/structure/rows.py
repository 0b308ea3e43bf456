"""
The rows in which velocity structure is served, and how stored documents become them.

The types have comments in place of docstrings, which would become part of the API's schema.
"""

from itertools import pairwise
from typing import Annotated, Any, cast

from pydantic import Field
from typing_extensions import TypedDict

from codawatch.presenting.rows import fields
from codawatch.products.structure.documents import BandSensitivity, Fit, FittedModel, PathResult, Pick

ASSUMPTION = "The coda is taken to be fundamental-mode Rayleigh waves in flat layers. Body waves in it reach deeper."
_Pair = Annotated[str, Field(description="Two channel ids, or `array` for the mean of all pairs")]


# One stored version. The keys of `settings` and `summary` differ by product.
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


# The versions of the curves and of the models that a query names.
class StructureSummary(TypedDict):
    status: Annotated[str, Field(description="`ok`, or why there is no sound model")]
    reason: str
    dispersion: StructureVersion | None
    inversion: StructureVersion | None


# One pair of stations, and whether it has a curve.
class PathRow(TypedDict):
    pair: str
    distance_km: float | None
    days: int
    status: str
    reason: str


# One period of a pair's curve, or of the array's.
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


# How well the model from one start fits a curve. A curve that has no model has one row, with the reason.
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


# One layer of the model from one start.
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


# One velocity that was inverted, beside that of the model from one start.
class FitRow(TypedDict):
    pair: _Pair
    start: str
    kind: str
    period_s: float
    observed_km_s: float
    error_km_s: float
    predicted_km_s: float


# The depths that one dv/v band senses.
class SensitivityRow(TypedDict):
    band: str
    model: str | None
    status: str
    reason: str
    top_km: Annotated[float | None, Field(description="A tenth of the sensitivity lies above")]
    median_km: float | None
    bottom_km: Annotated[float | None, Field(description="A tenth lies below")]
    assumption: str


# One dv/v band's sensitivity at one depth.
class KernelRow(TypedDict):
    band: str
    depth_km: float
    per_km: Annotated[float, Field(description="The share of the band's sensitivity")]
    low_per_km: Annotated[float, Field(description="The same at its lowest frequency")]
    high_per_km: float


# The record section: the pairs' stacks, from the nearest pair to the farthest.
class Section(TypedDict):
    lag_s: list[float]
    pairs: list[str]
    distance_km: list[float]
    amplitude: Annotated[list[list[float]], Field(description="For each pair, scaled to a peak of 1")]


# The amplitude of one pair's S-transform, against period and group velocity.
class Picture(TypedDict):
    pair: str
    period_s: list[float]
    group_km_s: list[float]
    amplitude: Annotated[list[list[float]], Field(description="For each period, scaled to a peak of 1")]


def path_row(pair: str, path: PathResult) -> PathRow:
    """Return a pair's distance, days and status, without its curve."""
    return PathRow(
        pair=pair, distance_km=path["distance_km"], days=path["days"], status=path["status"], reason=path["reason"]
    )


def curve_rows(pair: str, curve: list[Pick]) -> list[CurveRow]:
    """Return a row for each period of a curve, with its fields in the order of the columns."""
    return [cast(CurveRow, fields(CurveRow, {"pair": pair, **pick})) for pick in curve]


def model_rows(pair: str, fit: Fit) -> list[ModelRow]:
    """Return a row for each model, the best first and with the fit's reason. With no model, one row says why."""
    if not fit["models"]:
        no_model = ModelRow(
            pair=pair,
            start=None,
            best=False,
            status=fit["status"],
            reason=fit["reason"],
            misfit=None,
            rms_km_s=None,
            resolved_layers=None,
            iterations=None,
        )
        return [no_model]
    return [
        ModelRow(
            pair=pair,
            start=model["start"],
            best=rank == 0,
            status=model["status"],
            reason=fit["reason"] if rank == 0 else "",
            misfit=model["misfit"],
            rms_km_s=model["rms_km_s"],
            resolved_layers=model["resolved_layers"],
            iterations=model["iterations"],
        )
        for rank, model in enumerate(fit["models"])
    ]


def layer_rows(pair: str, fit: Fit) -> list[LayerRow]:
    """Return the layers of every model, the best model first."""
    return [row for model in fit["models"] for row in layers_of_model(pair, model)]


def layers_of_model(pair: str, model: FittedModel) -> list[LayerRow]:
    """Return a row for each layer of one model, from the surface down."""
    layers = model["layers"]
    thicknesses_km = [round(bottom_km - top_km, 5) for top_km, bottom_km in pairwise(layers["top_km"])]
    rows = []
    for layer, top_km in enumerate(layers["top_km"]):
        is_half_space = layer == len(thicknesses_km)
        is_free = layer < len(model["resolution"])
        row = LayerRow(
            pair=pair,
            start=model["start"],
            top_km=top_km,
            thickness_km=None if is_half_space else thicknesses_km[layer],
            vs_km_s=layers["vs_km_s"][layer],
            vs_error_km_s=model["vs_error_km_s"][layer] if is_free else None,
            resolution=model["resolution"][layer] if is_free else None,
            vp_km_s=layers["vp_km_s"][layer],
            density_g_cm3=layers["density_g_cm3"][layer],
            start_vs_km_s=model["start_vs_km_s"][layer],
        )
        rows.append(row)
    return rows


def fit_rows(pair: str, fit: Fit) -> list[FitRow]:
    """Return each observed velocity beside the one that a model predicts, for every model in turn."""
    rows = []
    for model in fit["models"]:
        for observed, predicted_km_s in zip(fit["observed"], model["predicted_km_s"], strict=True):
            row = FitRow(
                pair=pair,
                start=model["start"],
                kind=observed["kind"],
                period_s=observed["period_s"],
                observed_km_s=observed["value"],
                error_km_s=observed["error"],
                predicted_km_s=predicted_km_s,
            )
            rows.append(row)
    return rows


def sensitivity_row(band: str, sensitivity: BandSensitivity | None) -> SensitivityRow:
    """Return the depths that a band senses. If none are stored for it, the row says that there is no model."""
    if sensitivity is None:
        return SensitivityRow(
            band=band,
            model=None,
            status="no_model",
            reason="the volcano has no velocity model yet",
            top_km=None,
            median_km=None,
            bottom_km=None,
            assumption=ASSUMPTION,
        )
    return SensitivityRow(
        band=band,
        model=sensitivity["model"],
        status=sensitivity["status"],
        reason=sensitivity["reason"],
        top_km=sensitivity.get("top_km"),
        median_km=sensitivity.get("median_km"),
        bottom_km=sensitivity.get("bottom_km"),
        assumption=ASSUMPTION,
    )


def kernel_rows(band: str, sensitivity: BandSensitivity) -> list[KernelRow]:
    """Return a band's sensitivity at each depth, from the surface down."""
    return [{"band": band, **depth_slice} for depth_slice in sensitivity.get("kernel", [])]
