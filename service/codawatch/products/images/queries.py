"""Dated versions of images, and how their traces are kept as parts of those versions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import TypedDict

from codawatch.science.arrays import Floats
from codawatch.store import Store
from codawatch.store.versions import Family, Part, Version

ARRAY = "array"  # stands for a station's name in the trace of all stations together
_VERSIONS = Family("images")
_PRODUCT = "image"


class ImageVersion(NamedTuple):
    """An image as it was stacked on one day."""

    volcano: str
    image: str
    settings_hash: str
    day: int
    made_at: int
    method: str  # the hash of the settings that its records were made with
    inputs: str  # a fingerprint of its settings and records
    settings: dict[str, Any]
    program: str
    number: int = 0  # given when it is stored


class PeakRow(TypedDict):
    """A reflector, or a peak that is doubted. `rows.ReflectorRow` describes the fields."""

    time_s: float
    depth_km: float
    polarity: int
    amplitude: float
    width_s: float
    width_km: float
    depth_error_km: float
    significance: float
    recurrence: float
    doubt: str | None


class Trace(NamedTuple):
    """The stack of one wavefield and band, below a station or the array. Its four arrays have a value for each lag."""

    wavefield: str
    band: str
    station: str
    latitude: float | None
    longitude: float | None
    elevation_m: float
    rate_hz: float
    events: int
    records: int
    mae: float  # the mean absolute misfit of stacks of a quarter of the events
    rmse: float  # their root-mean-square misfit
    peaks: list[PeakRow]
    amplitude: Floats
    linear: Floats  # the stack with no phase weighting
    error: Floats  # one sigma of `linear`
    depth_km: Floats  # below sea level

    @property
    def reflectors(self) -> list[PeakRow]:
        """The peaks that are not doubted."""
        return [peak for peak in self.peaks if not peak["doubt"]]


def list_versions(store: Store, volcano: str, image: str | None = None) -> list[ImageVersion]:
    """Return the versions of one image, or of all, the most lately made first."""
    only = {} if image is None else {"subject": image}
    versions = map(_image_version, _VERSIONS.list_versions(store, volcano, None, **only))
    return sorted(versions, key=lambda version: (version.made_at, version.number), reverse=True)


def newest_version(store: Store, volcano: str, image: str) -> ImageVersion | None:
    """Return the most lately made version of an image, or None if it has none."""
    versions = list_versions(store, volcano, image)
    return versions[0] if versions else None


def save_version(store: Store, version: ImageVersion, traces: Sequence[Trace]) -> None:
    """Store a version with its traces. It replaces one of the same day and settings, and keeps that one's number."""
    stored = Version(
        volcano=version.volcano,
        product=_PRODUCT,
        settings_hash=version.settings_hash,
        settings=version.settings,
        inputs=version.inputs,
        made_at=version.made_at,
        program=version.program,
        summary={"method": version.method},
        subject=version.image,
        slot=version.day,
    )
    _VERSIONS.save_version(store, stored, [_part_of(trace) for trace in traces])


def load_traces(store: Store, number: int, wavefield: str | None = None, band: str | None = None) -> list[Trace]:
    """Return a version's traces by wavefield and band. Z comes first, and the array's trace before the stations'."""
    traces = map(_trace_of, _VERSIONS.load_parts(store, number, wavefield, band=band, samples=True))
    return sorted(
        traces,
        key=lambda trace: (trace.wavefield != "Z", trace.wavefield, trace.band, trace.station != ARRAY, trace.station),
    )


def _image_version(version: Version) -> ImageVersion:
    assert version.slot is not None
    return ImageVersion(
        volcano=version.volcano,
        image=version.subject,
        settings_hash=version.settings_hash,
        day=version.slot,
        made_at=version.made_at,
        method=version.summary["method"],
        inputs=version.inputs,
        settings=version.settings,
        program=version.program,
        number=version.number,
    )


def _part_of(trace: Trace) -> Part:
    # JSON would keep a height of 0 apart from one of 0.0, and exports would show that.
    content = {
        "latitude": None if trace.latitude is None else float(trace.latitude),
        "longitude": None if trace.longitude is None else float(trace.longitude),
        "elevation_m": float(trace.elevation_m),
        "rate_hz": float(trace.rate_hz),
        "events": trace.events,
        "records": trace.records,
        "mae": trace.mae,
        "rmse": trace.rmse,
        "peaks": trace.peaks,
    }
    samples = np.stack([trace.amplitude, trace.linear, trace.error, trace.depth_km]).ravel()
    return Part(trace.wavefield, trace.station, content, samples, trace.band)


def _trace_of(part: Part) -> Trace:
    assert part.samples is not None
    amplitude, linear, error, depth_km = np.split(part.samples, 4)
    return Trace(
        wavefield=part.kind,
        band=part.band,
        station=part.name,
        amplitude=amplitude,
        linear=linear,
        error=error,
        depth_km=depth_km,
        **part.content,
    )
