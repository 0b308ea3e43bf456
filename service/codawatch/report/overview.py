"""What there is for a volcano: its state, bands, pairs, versions and references."""

from typing import Annotated, Any

from pydantic import BaseModel, Field

from codawatch import times
from codawatch.config import Volcano
from codawatch.pipelines import statuses
from codawatch.pipelines.methods import DvvMethod
from codawatch.report.selection import Query, Selected, select_sets
from codawatch.store import Store, dvv_series, dvv_values, surveys


class BandSummary(BaseModel):
    name: str
    kind: Annotated[str, Field(description="`cross`, `auto` or `component`")]
    frequency_hz: tuple[float, float]
    coda_s: tuple[float, float]
    interval_s: int
    settings_hash: str
    latest_time: Annotated[str | None, Field(description="Of the newest value")]
    pairs: list[str]


class VolcanoSummary(BaseModel):
    name: str
    status: Annotated[str, Field(description="`ok`, `no_data` if nothing could be measured, or `pending` a run")]
    latest_time: Annotated[str | None, Field(description="Of the newest value")]
    last_run: str | None
    problems: Annotated[list[str], Field(description="Such as a selector that matches no channel")]
    channels: list[str]
    bands: list[BandSummary]


class Version(BaseModel):
    band: str
    settings_hash: str
    current: bool
    created_at: str
    settings: dict[str, Any]


class ReferenceSummary(BaseModel):
    id: str
    version: Annotated[int, Field(description="Counts this pair's references, oldest first")]
    current: bool
    start: str
    end: Annotated[str, Field(description="Exclusive")]
    days: int
    provisional: bool
    hindsight: bool
    created_at: str
    lag_s: list[float]
    amplitude: list[float]


def summarize(store: Store, volcano: Volcano) -> VolcanoSummary:
    survey = surveys.load_survey(store, volcano.name)
    sets = {one.band: one for one in select_sets(store, volcano, Query())}
    bands = []
    for band in volcano.bands:
        stored = sets.get(band.name)
        latest = dvv_values.latest_measured_time(store, stored.id) if stored else None
        bands.append(
            BandSummary(
                name=band.name,
                kind=band.pairs,
                frequency_hz=band.frequency_hz,
                coda_s=volcano.usable_coda_s(band),
                interval_s=band.interval_s,
                settings_hash=DvvMethod.of(volcano, band).hash,
                latest_time=None if latest is None else times.iso(latest),
                pairs=[series.pair for series in dvv_series.list_series(store, stored.id)] if stored else [],
            )
        )
    latest_time = max((band.latest_time for band in bands if band.latest_time), default=None)
    not_run = [
        f'band "{band.name}" has not been run with its present settings' for band in bands if band.name not in sets
    ]
    return VolcanoSummary(
        name=volcano.name,
        status=statuses.PENDING if not_run else statuses.OK if latest_time else statuses.NO_DATA,
        latest_time=latest_time,
        last_run=times.iso(survey.surveyed_at) if survey else None,
        problems=not_run + (survey.problems if survey else []),
        channels=survey.channels if survey else [],
        bands=bands,
    )


def versions(store: Store, volcano: Volcano) -> list[Version]:
    """Every choice of settings that has results, oldest first."""
    current = {one.id for one in select_sets(store, volcano, Query())}
    return [
        Version(
            band=one.band,
            settings_hash=one.settings_hash,
            current=one.id in current,
            created_at=times.iso(one.created_at),
            settings=one.settings,
        )
        for one in dvv_series.list_sets(store, volcano.name)
    ]


def references(store: Store, selected: Selected) -> list[ReferenceSummary]:
    return [
        ReferenceSummary(
            id=one.id,
            version=version,
            current=one.id == selected.series.progress.reference_id,
            start=times.iso(one.start),
            end=times.iso(one.end),
            days=one.days,
            provisional=one.provisional,
            hindsight=one.hindsight,
            created_at=times.iso(one.created_at),
            lag_s=selected.method.correlation.lags_s.round(6).tolist(),
            amplitude=one.samples.tolist(),
        )
        for version, one in enumerate(dvv_series.load_references(store, selected.series.id), 1)
    ]
