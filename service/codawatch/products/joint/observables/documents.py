"""The observables as they are stored: the parts of a version, and its summary."""

from typing import TypedDict


class StackSample(TypedDict):
    """The stacked receiver function at one time after the direct P wave."""

    time_s: float
    amplitude: float  # radial over vertical, at the reference slowness
    deviation: float | None  # of the single receiver functions; None if there is only one
    error: float | None  # of their mean


class ReceiverStack(TypedDict):
    """The mean of all receiver functions that are used."""

    events: int
    records: int  # an event has one for each sensor
    gauss: float  # the width of the low-pass filter
    samples: list[StackSample]  # empty if no record is used
    status: str  # "ok", or the commonest reason for refusing a record


class PeriodMean(TypedDict):
    """Phase velocity in km/s, or H/V, at one period."""

    period_s: float
    value: float | None
    error: float | None
    events: int  # the earthquakes in the mean
    status: str  # "ok", or why there is no value
    source: str  # "earthquakes", "noise" or "both"


class RayleighCurves(TypedDict):
    """The two curves of the Rayleigh wave, by rising period."""

    phase: list[PeriodMean]
    hv: list[PeriodMean]


class NoisePhase(TypedDict):
    """What is read of a row of the array's dispersion curve from noise."""

    period_s: float
    phase_km_s: float | None
    phase_error_km_s: float | None


class ObservablesSummary(TypedDict):
    """How much data a version of the observables holds."""

    status: str  # "ok" if there is any, or else "no_data"
    receiver_status: str
    receiver_events: int
    receiver_records: int
    phase_periods: int  # those that have a value
    hv_periods: int
    elevation_m: float  # the mean of the stations, below which depths are counted
