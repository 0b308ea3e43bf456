"""Traces, reflectors and records as the rows that routes and exports give."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from codawatch.earthquakes.queries.event_records import EventRecord
from codawatch.products.images.queries import PeakRow, Trace
from codawatch.science.arrays import Floats
from codawatch.science.signal.filters import Interpolator

Axis = Literal["time", "depth"]
_DEPTH_STEPS_KM = (2, 1, 0.5, 0.2, 0.1, 0.05)


class TraceName(TypedDict):
    """What tells the traces of one version apart."""

    wavefield: str
    band: str
    station: Annotated[str, Field(description="A sensor, or `array`")]


class TraceSummary(TraceName):
    """Where a trace was recorded, how many earthquakes it stacks, and how stable it is."""

    latitude: float | None
    longitude: float | None
    elevation_m: float
    events: int
    records: int
    mae: Annotated[float, Field(description="Of stacks of a quarter of the events, each scaled to a peak of 1")]
    rmse: float


class SampleRow(TraceName):
    """One sample of a stacked trace."""

    time_s: Annotated[float, Field(description="Two-way, at vertical incidence")]
    depth_km: Annotated[float, Field(description="Below sea level")]
    amplitude: float
    linear: Annotated[float, Field(description="The stack with no phase weighting")]
    error: Annotated[float, Field(description="One sigma of `linear`")]


class ReflectorRow(TraceName):
    """A reflector in a trace, or a peak that is doubted."""

    time_s: float
    depth_km: float
    polarity: Annotated[int, Field(description="-1, a trough, is a rise of impedance with depth")]
    amplitude: float
    width_s: float
    width_km: float
    depth_error_km: Annotated[float, Field(description="From 50 models perturbed by 5 %")]
    significance: float
    recurrence: Annotated[float, Field(description="The share of subsampled stacks that have it")]
    doubt: Annotated[str | None, Field(description="Null for a reflector")]


class RecordRow(TraceName):
    """One earthquake at one sensor: its pick and quality, or why it is refused."""

    event: str
    status: str
    reason: str
    distance_degrees: float | None
    back_azimuth_degrees: float | None
    phase: Annotated[str | None, Field(description="The first P wave")]
    ray_parameter_s_km: float | None
    pick_s: Annotated[float | None, Field(description="The picked onset less the predicted; null if none was clear")]
    window_s: float | None
    snr: float | None


class TraceWithPeaks(TraceSummary):
    """A trace's summary, with its reflectors apart from the peaks that are doubted."""

    reflectors: list[PeakRow]
    doubtful: list[PeakRow]


class FileImage(TraceWithPeaks):
    """What `codawatch image --json` prints: the array's trace, each station's reflectors, and every record's fate."""

    time_s: list[float]
    depth_km: list[float]
    amplitude: list[float]
    linear: list[float]
    error: list[float]
    stations: list[TraceWithPeaks]
    reasons: list[RecordRow]


class Columns(NamedTuple):
    """A trace's samples, rounded as they are shown. `SampleRow` describes the fields."""

    time_s: list[float]
    depth_km: list[float]
    amplitude: list[float]
    linear: list[float]
    error: list[float]


def _name_of(trace: Trace) -> TraceName:
    return {"wavefield": trace.wavefield, "band": trace.band, "station": trace.station}


def trace_summary(trace: Trace) -> TraceSummary:
    """Return what is said of a trace, without its samples and peaks."""
    return {
        **_name_of(trace),
        "latitude": trace.latitude,
        "longitude": trace.longitude,
        "elevation_m": trace.elevation_m,
        "events": trace.events,
        "records": trace.records,
        "mae": trace.mae,
        "rmse": trace.rmse,
    }


def reflector_rows(traces: Iterable[Trace], *, with_doubtful: bool = False) -> Iterator[ReflectorRow]:
    """Yield each trace's reflectors, and if asked also its multiples and the peaks that fall short."""
    for trace in traces:
        for peak in trace.peaks if with_doubtful else trace.reflectors:
            yield {**_name_of(trace), **peak}


def columns_of(trace: Trace, axis: Axis = "time") -> Columns:
    """Return a trace's samples in even steps of time, or interpolated to even steps of depth."""
    lags: Floats = np.arange(len(trace.amplitude), dtype=float)  # in samples
    depths_km = trace.depth_km
    amplitude = trace.amplitude
    linear = trace.linear
    error = trace.error
    if axis == "depth" and len(lags) > 2:
        depths_km = _even_depths_km(trace.depth_km)
        lags = np.interp(depths_km, trace.depth_km, lags)
        amplitude = Interpolator(trace.amplitude)(lags)
        linear = Interpolator(trace.linear)(lags)
        error = np.interp(depths_km, trace.depth_km, trace.error)
    return Columns(
        time_s=_rounded_list(lags / trace.rate_hz, 4),
        depth_km=_rounded_list(depths_km, 3),
        amplitude=_rounded_list(amplitude, 7),
        linear=_rounded_list(linear, 7),
        error=_rounded_list(error, 7),
    )


def _even_depths_km(depths_km: Floats) -> Floats:
    """The step is round, and no longer than a step of time is near the top, where waves are slowest."""
    sample_km = np.median(np.diff(depths_km[:20]))
    step_km = next((step_km for step_km in _DEPTH_STEPS_KM if step_km <= sample_km), _DEPTH_STEPS_KM[-1])
    steps: Floats = np.arange(np.ceil(depths_km[0] / step_km), np.floor(depths_km[-1] / step_km) + 1)
    return steps * step_km


def _rounded_list(values: Floats, digits: int) -> list[float]:
    rounded: list[float] = (values.astype(float).round(digits) + 0.0).tolist()  # adding zero turns -0.0 into 0.0
    return rounded


def sample_rows(traces: Iterable[Trace], axis: Axis, max_depth_km: float | None = None) -> Iterator[SampleRow]:
    """Yield each trace's samples from the top down to `max_depth_km`, or to its end."""
    for trace in traces:
        name = _name_of(trace)
        columns = columns_of(trace, axis)
        count = bisect_right(columns.depth_km, max_depth_km or np.inf)
        for time_s, depth_km, amplitude, linear, error in islice(zip(*columns, strict=True), count):
            yield {
                **name,
                "time_s": time_s,
                "depth_km": depth_km,
                "amplitude": amplitude,
                "linear": linear,
                "error": error,
            }


def record_row(record: EventRecord) -> RecordRow:
    """Return what is said of a record, with its numbers rounded to four decimals."""
    measured = record.measured
    return {
        "wavefield": measured.wavefield,
        "band": measured.band,
        "station": record.station,
        "event": record.event,
        "status": measured.status,
        "reason": measured.reason,
        "distance_degrees": _four_decimals(record.distance_degrees),
        "back_azimuth_degrees": _four_decimals(record.back_azimuth_degrees),
        "phase": record.phase,
        "ray_parameter_s_km": _four_decimals(measured.ray_parameter_s_km),
        "pick_s": _four_decimals(measured.pick_s),
        "window_s": _four_decimals(measured.window_s),
        "snr": _four_decimals(measured.snr),
    }


def _four_decimals(value: float | None) -> float | None:
    return None if value is None else round(value, 4)


def file_image(traces: Sequence[Trace], records: Iterable[EventRecord]) -> FileImage:
    """Return what `codawatch image --json` prints. The first of `traces` is the array's."""
    array, *stations = traces
    columns = columns_of(array)
    return {
        "time_s": columns.time_s,
        "depth_km": columns.depth_km,
        "amplitude": columns.amplitude,
        "linear": columns.linear,
        "error": columns.error,
        **_with_peaks(array),
        "stations": [_with_peaks(trace) for trace in stations],
        "reasons": [record_row(record) for record in records],
    }


def _with_peaks(trace: Trace) -> TraceWithPeaks:
    doubtful = [peak for peak in trace.peaks if peak["doubt"]]
    return {**trace_summary(trace), "reflectors": trace.reflectors, "doubtful": doubtful}
