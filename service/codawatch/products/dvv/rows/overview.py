"""What there is for a volcano: its state, bands, pairs, versions and references."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, Field

from codawatch import statuses, times
from codawatch.config import Band, Volcano
from codawatch.presenting.query import ALWAYS, Query
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import combined, dvv_series, dvv_values
from codawatch.products.dvv.queries.dvv_series import Series
from codawatch.products.dvv.queries.dvv_values import Latest
from codawatch.products.dvv.rows.selection import Selected, select_sets
from codawatch.products.dvv.watching.unsettled import unsettled_pairs
from codawatch.sentences import Sentence, say
from codawatch.store import Store

NO_BAND = "no_band"
AWAITS_BACKFILL = "pairs_await_backfill"  # the code of that problem
_POOR_PAIRS_SHOWN = 3


class BandSummary(BaseModel):
    name: str
    kind: Annotated[str, Field(description="`cross`, `auto` or `component`")]
    frequency_hz: tuple[float, float]
    coda_s: tuple[float, float]
    interval_s: int
    settings_hash: str
    latest_time: Annotated[str | None, Field(description="Of the newest value")]
    pairs: list[str]


class DvvSummary(BaseModel):
    status: Annotated[str, Field(description="`ok` if a pair's newest row is; else their commonest status")]
    latest_time: Annotated[str | None, Field(description="Of the newest value")]
    bands: list[BandSummary]
    first_time: Annotated[str | None, Field(description="Of the first row")] = None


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
    in_force_from: Annotated[str | None, Field(description="Of a further reference")]
    offset_percent: Annotated[float, Field(description="Its dv/v against the first reference")]
    offset_error_percent: Annotated[float | None, Field(description="Of its join; null if that is assumed")]
    start: str
    end: Annotated[str, Field(description="Exclusive")]
    days: int
    provisional: bool
    hindsight: bool
    created_at: str
    lag_s: list[float]
    amplitude: list[float]


def summarize_results(store: Store, volcano: Volcano) -> tuple[DvvSummary, list[Sentence]]:
    """Sum up a volcano's dv/v, and list its problems. Both change only when its results do."""
    sets = {one.band: one for one in select_sets(store, volcano, Query())}
    bands = []
    troubles = []
    starts: list[int] = []
    newest = Counter[str]()
    for band in volcano.bands:
        stored = sets.get(band.name)
        series = dvv_series.list_series(store, stored.id) if stored else []
        starts += filter(None, (one.progress.start for one in series))
        values = dvv_values.latest_values(store, [stored.id] if stored else [])
        latest = max((one.time for one in values.values()), default=None)
        found = _newest_statuses(store, series, band.interval_s, values)
        newest.update(found.values())
        if trouble := _poor_pairs(band, found):
            troubles.append(trouble)
        if stored and (count := _count_unsettled(store, volcano, band, stored.id, series)):
            troubles.append(say(AWAITS_BACKFILL, band=band.name, count=count, total=len(series)))
        bands.append(
            BandSummary(
                name=band.name,
                kind=band.pairs,
                frequency_hz=band.frequency_hz,
                coda_s=volcano.usable_coda_s(band),
                interval_s=band.interval_s,
                settings_hash=DvvMethod.of(volcano, band).hash,
                latest_time=None if latest is None else times.iso(latest),
                pairs=[one.pair for one in series],
            )
        )
    latest_time = max((band.latest_time for band in bands if band.latest_time), default=None)
    not_run = [say("band_not_run", band=band.name) for band in bands if band.name not in sets]
    status = (
        statuses.OK if newest[statuses.OK] else max(sorted(newest), key=newest.__getitem__, default=statuses.NO_DATA)
    )
    fields = DvvSummary(
        status=statuses.PENDING if not_run else status if bands else NO_BAND,
        latest_time=latest_time,
        first_time=times.iso(min(starts)) if starts else None,
        bands=bands,
    )
    return fields, not_run + troubles


def _poor_pairs(band: Band, status_by_pair: Mapping[str, str]) -> Sentence | None:
    """Count the pairs whose newest value is not good, and name the first few. None if all are good."""
    poor = sorted(pair for pair, status in status_by_pair.items() if status != statuses.OK)
    if not poor:
        return None
    shown: list[str | Sentence] = [
        say("pair_status", pair=pair, status=status_by_pair[pair]) for pair in poor[:_POOR_PAIRS_SHOWN]
    ]
    if len(poor) > _POOR_PAIRS_SHOWN:
        shown.append("...")
    return say("pairs_not_good", band=band.name, count=len(poor), total=len(status_by_pair), pairs=shown)


def _count_unsettled(store: Store, volcano: Volcano, band: Band, set_id: int, series: list[Series]) -> int:
    watched = combined.load_progress(store, set_id)
    knows_history = watched is None or watched.knows_history
    return len(unsettled_pairs(store, volcano, band, series, times.now(), knows_history=knows_history))


def _newest_statuses(store: Store, series: list[Series], step_s: int, measured: Mapping[int, Latest]) -> dict[str, str]:
    """By pair. The interval that has just ended may lack its data yet, so the one before it counts too."""
    running = [one for one in series if not (one.progress.closed and one.id in measured)]
    start = max((one.progress.settled_end or 0 for one in running), default=0) - step_s * (
        1 if step_s == times.DAY_S else 2
    )
    by_id = {
        one: found.status for one, found in measured.items() if found.status == statuses.OK and found.time >= start
    }
    for stored in sorted(
        dvv_values.load_values(store, [one.id for one in running if one.id not in by_id], start, ALWAYS.stop),
        key=lambda s: s[1][0],
    ):
        is_partial = "running" in stored.value.flags  # little data lowers cc
        if by_id.get(stored.series_id) != statuses.OK or (stored.value.dvv_percent is not None and not is_partial):
            by_id[stored.series_id] = stored.value.status
    ids = {one.id for one in running}
    return {one.pair: by_id.get(one.id, statuses.NO_DATA) if one.id in ids else statuses.OK for one in series}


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
            current=one.id in (selected.series.progress.reference_id or "").split(),
            in_force_from=times.iso(one.in_force) if one.in_force else None,
            offset_percent=one.offset_percent,
            offset_error_percent=one.offset_error_percent,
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
