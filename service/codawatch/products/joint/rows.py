"""
The rows of the joint model's tables. Their fields are the columns of the exports, in order.

They have comments for docstrings, since a docstring would become part of the API's schema.
"""

from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict


# One sample of the stacked receiver function.
class ReceiverRow(TypedDict):
    time_s: float
    amplitude: Annotated[float, Field(description="Radial over vertical, at 0.06 s/km")]
    error: float | None
    deviation: Annotated[float | None, Field(description="Of the single receiver functions")]
    gauss: float


# Phase velocity and H/V at one period. The fields of H/V are null at a period that only the noise has.
class RayleighRow(TypedDict):
    period_s: float
    phase_km_s: float | None
    phase_error_km_s: float | None
    phase_from: Annotated[str, Field(description="`noise`, `earthquakes` or `both`")]
    phase_events: int
    phase_status: str
    hv: float | None
    hv_error: float | None
    hv_events: int | None
    hv_status: str | None
    reason: str


# One earthquake's P or Rayleigh wave at one sensor, and whether it is used.
class TeleseismRow(TypedDict):
    wave: Annotated[str, Field(description="`receiver` or `rayleigh`")]
    event: str
    station: str
    status: str
    reason: str
    distance_degrees: float | None
    back_azimuth_degrees: float | None
    snr: float | None
    coherence: float | None


# The final model's value, and the median and the credible intervals of the posterior.
class _Levels(TypedDict):
    final: float
    low_95: float
    low_68: float
    median: float
    high_68: float
    high_95: float


class _Place(TypedDict):
    property: Annotated[str, Field(description="`vs_km_s`, `vp_vs` or `density_g_cm3`")]
    depth_km: Annotated[float, Field(description="Below the stations")]


# The posterior of one property at one depth.
class CorridorRow(_Place, _Levels):
    mean: float
    deviation: float


# One bin of a histogram: its middle, its width, and the share of the models that fall in it.
class MarginalRow(_Place):
    value: float
    width: float
    share: float


class _Bounds(TypedDict):
    parameter: str
    least: float
    most: float


# One free parameter: the bounds of its prior, its posterior, and how well the chains agree on it.
class ParameterRow(_Bounds, _Levels):
    r_hat: float
    samples: float
    at_bound: bool


# One datum, beside what the final model predicts.
class JointFitRow(TypedDict):
    kind: Annotated[str, Field(description="`receiver`, `phase` or `hv`")]
    at_s: Annotated[float, Field(description="Time, or period")]
    observed: float
    error: float
    predicted: float
