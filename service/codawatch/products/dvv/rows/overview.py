"""What there is for a volcano: its state, bands, pairs, versions and references."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, Field

from codawatch import statuses, times
from codawatch.config import Band, Volcano
from codawatch.presenting.query import ALWAYS
from codawatch.products.dvv.current_sets import current_sets
from codawatch.products.dvv.measuring.comparers import coda_of
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import combined, dvv_series, dvv_values
from codawatch.products.dvv.queries.dvv_series import Series
from codawatch.products.dvv.queries.dvv_values import Latest
from codawatch.products.dvv.rows.selection import Selected
from codawatch.products.dvv.watching.grouping import Grouping
from codawatch.products.dvv.watching.unsettled import unsettled_pairs
from codawatch.sentences import Sentence, say
from codawatch.store import Store

NO_BAND = "no_band"
AWAITS_BACKFILL = "pairs_await_backfill"  # the code of that problem
_POOR_PAIRS_SHOWN = 3


# A band's settings and pairs. A docstring would be shown in the API's schema, as with the other models.
class BandSummary(BaseModel):
    name: str
    kind: Annotated[str, Field(description="`cross`, `auto` or `component`")]
    frequency_hz: tuple[float, float]
    coda_s: Annotated[tuple[float, float], Field(description="Of fitted codas, the bounds of each pair's own")]
    interval_s: int
    settings_hash: str
    latest_time: Annotated[str | None, Field(description="Of the newest value")]
    pairs: list[str]


# What dv/v adds to a volcano in `/volcanoes`.
class DvvSummary(BaseModel):
    status: Annotated[str, Field(description="`ok` if a pair's newest row is; else their commonest status")]
    latest_time: Annotated[str | None, Field(description="Of the newest value")]
    bands: list[BandSummary]
    first_time: Annotated[str | None, Field(description="Of the first row")] = None


# One choice of a band's settings that has results.
class Version(BaseModel):
    band: str
    settings_hash: str
    current: bool
    created_at: str
    settings: dict[str, Any]


# One of a pair's stored references, with its samples.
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
    coda_s: Annotated[tuple[float, float], Field(description="The lags that are measured against it")]
    coda_origin: Annotated[str, Field(description="Of its start: `settings`, `distance`, `envelope` or `zero_lag`")]
    lines_hz: Annotated[list[float], Field(description="Spectral lines that are taken out of the coda")]
    lag_s: list[float]
    amplitude: list[float]


def summarize_results(store: Store, volcano: Volcano) -> tuple[DvvSummary, list[Sentence]]:
    """Sum up a volcano's dv/v, and list its problems. Both change only when its results do."""
    sets = current_sets(store, volcano, volcano.bands)
    bands = []
    problems = [say("band_not_run", band=band.name) for band in volcano.bands if band.name not in sets]
    starts: list[int] = []
    pair_statuses: list[str] = []
    for band in volcano.bands:
        if band.name not in sets:
            bands.append(_band_summary(volcano, band, [], {}))
            continue
        set_id = sets[band.name].id
        all_series = dvv_series.list_series(store, set_id)
        latest_values = dvv_values.latest_values(store, [set_id])
        bands.append(_band_summary(volcano, band, all_series, latest_values))
        starts += [series.progress.start for series in all_series if series.progress.start]

        status_by_pair = _newest_statuses(store, all_series, band.interval_s, latest_values)
        pair_statuses += status_by_pair.values()
        if poor_pairs := _poor_pairs(band, _as_judged(volcano, band, status_by_pair)):
            problems.append(poor_pairs)
        if count := _count_unsettled(store, volcano, band, set_id, all_series):
            problems.append(say(AWAITS_BACKFILL, band=band.name, count=count, total=len(all_series)))

    summary = DvvSummary(
        status=_volcano_status(volcano, sets, pair_statuses),
        latest_time=max((band.latest_time for band in bands if band.latest_time), default=None),
        first_time=times.iso(min(starts)) if starts else None,
        bands=bands,
    )
    return summary, problems


def _band_summary(
    volcano: Volcano, band: Band, all_series: list[Series], latest_values: Mapping[int, Latest]
) -> BandSummary:
    latest_time = max((latest.time for latest in latest_values.values()), default=None)
    return BandSummary(
        name=band.name,
        kind=band.pairs,
        frequency_hz=band.frequency_hz,
        coda_s=volcano.usable_coda_s(band),
        interval_s=band.interval_s,
        settings_hash=DvvMethod.of(volcano, band).hash,
        latest_time=None if latest_time is None else times.iso(latest_time),
        pairs=[series.pair for series in all_series],
    )


def _volcano_status(volcano: Volcano, run_bands: Collection[str], pair_statuses: list[str]) -> str:
    if not volcano.bands:
        return NO_BAND
    if any(band.name not in run_bands for band in volcano.bands):
        return statuses.PENDING
    if statuses.OK in pair_statuses:
        return statuses.OK
    return statuses.commonest(pair_statuses)


def _as_judged(volcano: Volcano, band: Band, status_by_pair: Mapping[str, str]) -> dict[str, str]:
    """Give components that are combined one status, which is `ok` if that of any of them is."""
    grouping = Grouping(volcano, band, status_by_pair)
    seen: dict[str, list[str]] = defaultdict(list)
    for pair, status in status_by_pair.items():
        seen[grouping.name_of(pair)].append(status)
    return {
        name: statuses.OK if statuses.OK in of_name else statuses.commonest(of_name) for name, of_name in seen.items()
    }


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


def _count_unsettled(store: Store, volcano: Volcano, band: Band, set_id: int, all_series: list[Series]) -> int:
    watched = combined.load_progress(store, set_id)
    knows_history = watched is None or watched.knows_history
    return len(unsettled_pairs(store, volcano, band, all_series, times.now(), knows_history=knows_history))


def _newest_statuses(
    store: Store, all_series: list[Series], interval_s: int, latest_values: Mapping[int, Latest]
) -> dict[str, str]:
    """Return each pair's present status. One that the settings have ended is `ok` if it ever had a value."""
    going_on = [series for series in all_series if not (series.progress.closed and series.id in latest_values)]
    # A short interval that has just ended may lack its data yet, so the one before it counts too.
    look_back_s = interval_s if interval_s == times.DAY_S else 2 * interval_s
    start = max((series.progress.settled_end or 0 for series in going_on), default=0) - look_back_s

    recently_good = {
        series_id
        for series_id, latest in latest_values.items()
        if latest.status == statuses.OK and latest.time >= start
    }
    # The others need their rows, since one with no value has a status too.
    status_by_id = {series.id: statuses.NO_DATA for series in going_on if series.id not in recently_good}
    recent_rows = dvv_values.load_values(store, list(status_by_id), start, ALWAYS.stop)
    for stored in sorted(recent_rows, key=lambda stored: stored.value.time):
        # A good value gives way only to one of a whole interval, since little data lowers cc.
        is_whole_value = stored.value.dvv_percent is not None and "running" not in stored.value.flags
        if is_whole_value or status_by_id[stored.series_id] != statuses.OK:
            status_by_id[stored.series_id] = stored.value.status
    return {series.pair: status_by_id.get(series.id, statuses.OK) for series in all_series}


def versions(store: Store, volcano: Volcano) -> list[Version]:
    """Return every choice of settings that has results, oldest first."""
    current_ids = {dvv_set.id for dvv_set in current_sets(store, volcano, volcano.bands).values()}
    return [
        Version(
            band=dvv_set.band,
            settings_hash=dvv_set.settings_hash,
            current=dvv_set.id in current_ids,
            created_at=times.iso(dvv_set.created_at),
            settings=dvv_set.settings,
        )
        for dvv_set in dvv_series.list_sets(store, volcano.name)
    ]


def references(store: Store, selected: Selected) -> list[ReferenceSummary]:
    """Return a series' stored references, oldest first: those in use, and the complete ones that they replaced."""
    return [
        ReferenceSummary(
            id=reference.id,
            version=version,
            current=reference.id in selected.series.progress.reference_ids,
            in_force_from=times.iso(reference.in_force) if reference.in_force else None,
            offset_percent=reference.offset_percent,
            offset_error_percent=reference.offset_error_percent,
            start=times.iso(reference.start),
            end=times.iso(reference.end),
            days=reference.days,
            provisional=reference.provisional,
            hindsight=reference.hindsight,
            created_at=times.iso(reference.created_at),
            coda_s=coda_of(selected.method, reference),
            coda_origin=reference.coda["origin"] if reference.coda else "settings",
            lines_hz=reference.coda["lines_hz"] if reference.coda and selected.method.is_weighted else [],
            lag_s=selected.method.correlation.lags_s.round(6).tolist(),
            amplitude=reference.samples.tolist(),
        )
        for version, reference in enumerate(dvv_series.load_references(store, selected.series.id), start=1)
    ]
