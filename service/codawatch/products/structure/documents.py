"""
The JSON documents in which curves, models and sensitivities are stored.

| Product     | Its summary       | Its parts                                                               |
|-------------|-------------------|-------------------------------------------------------------------------|
| dispersion  | DispersionSummary | `curve`: the array's; `path`: each pair's PathResult; `stack`: samples  |
| inversion   | ModelSummary      | `fit`: a Fit of the array's curve, and of each pair's if that is asked  |
| sensitivity | a status only     | `band`: a BandSensitivity of each dv/v band                             |
"""

from typing import NotRequired, TypedDict


class Pick(TypedDict):
    """A dispersion curve at one period. What could not be measured is None, and `reason` says why."""

    period_s: float
    status: str
    reason: str
    group_km_s: float | None
    phase_km_s: float | None
    snr: float | None
    group_error_km_s: float | None
    phase_error_km_s: float | None
    s_transform_km_s: float | None  # the group velocity before the phase-matched filter
    wavelengths: float | None  # between the stations
    pairs: int | None  # in the array's mean; None in the curve of one pair
    error_from: str | None  # what gave the group velocity its error: `snr`, a division of the time, or `pairs`
    # The standard deviation of group velocity among stacks of this length.
    spread_10_day_km_s: float | None
    spread_20_day_km_s: float | None
    spread_30_day_km_s: float | None
    spread_month_km_s: float | None


class PathResult(TypedDict):
    """What was measured between one pair of stations."""

    distance_km: float | None  # None if a station has no coordinates
    days: int  # in the stack
    rate_hz: float  # of the stack
    curve: list[Pick]  # empty if there is no stack
    status: str  # `ok` if any period has a group velocity
    reason: str


class DispersionSummary(TypedDict):
    """What a version of the curves was measured on, and how many pairs gave one."""

    layout: str  # a digest of the pairs and of their stations' coordinates
    days: int  # from `start` to `end`, with or without data
    start: str  # the first day of the stacks
    end: str  # the last, inclusive
    status: str  # `ok` if any pair has a curve
    pairs: int
    pairs_measured: int
    elevation_m: float  # the mean of the stations that have a stack


class ObservedVelocity(TypedDict):
    """One velocity that was inverted, in km/s."""

    kind: str  # group or phase
    period_s: float
    value: float
    error: float  # as it was weighted, so at least `min_error_percent` of the value


class FittedModel(TypedDict):
    """The model that least squares reached from one starting model."""

    start: str  # the name of that model, or of its file
    status: str  # ok, poor_fit or not_converged
    iterations: int
    misfit: float  # the rms of the residuals over their errors
    rms_km_s: float  # of the residuals
    resolved_layers: float  # the trace of the resolution matrix
    predicted_km_s: list[float]  # for each observed velocity
    start_vs_km_s: list[float]  # for each layer
    resolution: list[float]  # for each free layer, from the top
    vs_error_km_s: list[float]  # for each free layer
    layers: dict[str, list[float]]  # as `Layers.as_lists` gives them


class Fit(TypedDict):
    """The inversion of one curve from every starting model."""

    status: str  # that of the best model, or why there is none
    reason: str
    observed: list[ObservedVelocity]
    models: list[FittedModel]  # the best first


class ModelSummary(TypedDict):
    """How the inversion of the array's curve ended, and its best model if it has one."""

    status: str
    reason: str
    elevation_m: float  # of the model's top
    layers: NotRequired[dict[str, list[float]]]
    periods_s: NotRequired[list[float]]  # the shortest and longest that were fitted


class KernelSlice(TypedDict):
    """The share of a band's sensitivity that lies in a kilometre of depth, at one depth."""

    depth_km: float
    per_km: float  # the mean over the band
    low_per_km: float  # at its lowest frequency
    high_per_km: float  # at its highest


class BandSensitivity(TypedDict):
    """The depths that a dv/v band senses. They are left out if the model has no Rayleigh wave in the band."""

    frequency_hz: tuple[float, float]
    model: str
    status: str
    reason: str
    top_km: NotRequired[float]  # a tenth of the sensitivity lies above
    median_km: NotRequired[float]
    bottom_km: NotRequired[float]  # a tenth lies below
    kernel: NotRequired[list[KernelSlice]]
