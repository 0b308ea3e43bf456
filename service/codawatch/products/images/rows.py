"""Traces and reflectors as rows."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Annotated, Any, Literal, cast

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from codawatch.earthquakes.queries.event_records import EventRecord
from codawatch.products.images.queries import Trace
from codawatch.science.arrays import Floats
from codawatch.science.signal.filters import Interpolator

Axis = Literal["time", "depth"]


class TraceName(TypedDict):
    wavefield: str
    band: str
    station: Annotated[str, Field(description="A sensor, or `array`")]


class TraceSummary(TraceName):
    latitude: float | None
    longitude: float | None
    elevation_m: float
    events: int
    records: int
    mae: Annotated[float, Field(description="Of stacks of a quarter of the events, each scaled to a peak of 1")]
    rmse: float


class SampleRow(TraceName):
    time_s: Annotated[float, Field(description="Two-way, at vertical incidence")]
    depth_km: Annotated[float, Field(description="Below sea level")]
    amplitude: float
    linear: Annotated[float, Field(description="The stack with no phase weighting")]
    error: Annotated[float, Field(description="One sigma of `linear`")]


class ReflectorRow(TraceName):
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


PEAK_COLUMNS = tuple(name for name in ReflectorRow.__annotations__ if name not in TraceName.__annotations__)


def _fields(trace: Trace, row_type: type) -> dict[str, Any]:
    return {name: getattr(trace, name) for name in row_type.__annotations__}


def trace_summary(trace: Trace) -> TraceSummary:
    return cast("TraceSummary", _fields(trace, TraceSummary))


def reflector_rows(traces: Iterable[Trace], *, with_doubtful: bool = False) -> Iterator[dict[str, Any]]:
    for trace in traces:
        yield from (_fields(trace, TraceName) | peak for peak in trace.peaks if with_doubtful or not peak["doubt"])


def columns_of(trace: Trace, axis: Axis = "time") -> dict[str, list[float]]:
    """In depth, the steps are even, and no longer than any step of time."""
    places: Floats = np.arange(len(trace.amplitude), dtype=float)
    depths = trace.depth_km
    values = [trace.amplitude, trace.linear, trace.error]
    if axis == "depth" and len(places) > 2:
        step_km = next((step for step in (2, 1, 0.5, 0.2, 0.1) if step <= np.median(np.diff(depths[:20]))), 0.05)
        depths = np.arange(np.ceil(depths[0] / step_km), np.floor(depths[-1] / step_km) + 1) * step_km
        errors = np.interp(depths, trace.depth_km, trace.error)
        places = np.interp(depths, trace.depth_km, places)
        values = [Interpolator(trace.amplitude)(places), Interpolator(trace.linear)(places), errors]
    found = {"time_s": (places / trace.rate_hz, 4), "depth_km": (depths, 3)}
    found |= {name: (one, 7) for name, one in zip(("amplitude", "linear", "error"), values, strict=True)}
    return {name: (column.astype(float).round(digits) + 0.0).tolist() for name, (column, digits) in found.items()}


def sample_rows(traces: Iterable[Trace], axis: Axis, max_depth_km: float | None = None) -> Iterator[dict[str, Any]]:
    for trace in traces:
        name = _fields(trace, TraceName)
        columns = columns_of(trace, axis)
        count = bisect_right(columns["depth_km"], max_depth_km or np.inf)
        yield from (
            name | dict(zip(columns, row, strict=True)) for row in islice(zip(*columns.values(), strict=True), count)
        )


def record_row(record: EventRecord) -> dict[str, Any]:
    row = record._asdict() | record.measured._asdict()
    return {
        name: round(row[name], 4) if isinstance(row[name], float) else row[name] for name in RecordRow.__annotations__
    }


class RecordRow(TraceName):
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


def file_image(traces: Sequence[Trace], records: Iterable[EventRecord]) -> dict[str, Any]:
    """What `codawatch image --json` prints."""

    def with_peaks(trace: Trace) -> dict[str, Any]:
        sure, doubtful = ([peak for peak in trace.peaks if bool(peak["doubt"]) == has] for has in (False, True))
        return _fields(trace, TraceSummary) | {"reflectors": sure, "doubtful": doubtful}

    array, *stations = traces
    return (
        columns_of(array)
        | with_peaks(array)
        | {"stations": list(map(with_peaks, stations)), "reasons": list(map(record_row, records))}
    )
