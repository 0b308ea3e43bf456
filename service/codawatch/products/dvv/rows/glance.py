"""Whether dv/v is changing now, whether to believe it, and how old it is."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

from pydantic import BaseModel, Field

from codawatch import statuses, times
from codawatch.alerting.data_watch import DAILY_STALE_S, STALE_INTERVALS
from codawatch.config import Volcano
from codawatch.presenting.query import ALWAYS, Query
from codawatch.presenting.thinning import thinned
from codawatch.products.contributions import Glance, Overview, Remember, Situation, Summary
from codawatch.products.dvv.pairing import is_shunned
from codawatch.products.dvv.queries import changes
from codawatch.products.dvv.queries.combined import NETWORK
from codawatch.products.dvv.rows.evidence import combined_rows
from codawatch.products.dvv.rows.overview import AWAITS_BACKFILL, BandSummary, DvvSummary, summarize_results
from codawatch.products.dvv.unclaimed import UNCLAIMED_CODES
from codawatch.sentences import Sentence
from codawatch.store import Store

RECENT_INTERVALS = 90
CHANGE_DAYS = 7
WARM_UP_DAYS = 21
_LEAST_STALE_S = 600  # telemetry and an archiver's buffer take minutes


class Point(BaseModel):
    time: str
    dvv_percent: float | None
    error_percent: float | None
    cc: float | None
    status: str
    pairs: int
    provisional: bool


class BandNow(BaseModel):
    name: str
    frequency_hz: tuple[float, float]
    interval_s: int
    pairs: int
    latest: Annotated[
        Point | None, Field(description="The network's newest value of an interval that is over, if any is")
    ]
    change_percent: Annotated[float | None, Field(description="From seven days before `latest`")]
    recent: Annotated[list[Point], Field(description="Up to 90 intervals, or 30 days of short ones thinned")]


class DvvGlance(BaseModel):
    latest_value: Annotated[str | None, Field(description="The end of the newest interval with a value")]
    bands: list[BandNow]


class DvvOverview(Overview):
    """Gives a volcano's bands and pairs, and the network's recent dv/v in each band."""

    summary_fields = DvvSummary
    glance_fields = DvvGlance

    def summary(self, store: Store, volcano: Volcano, remember: Remember) -> Summary:
        state = changes.of_results(store, volcano.name)
        fields, problems = remember((volcano.name, state), partial(summarize_results, store, volcano))
        return Summary(fields, f"{fields.status}, newest value {fields.latest_time or 'none'}", problems, state)

    def glance(self, store: Store, volcano: Volcano, situation: Situation, remember: Remember) -> Glance:
        summary = situation.summary
        assert isinstance(summary.fields, DvvSummary)
        now = situation.now
        bands = []
        value_ends = []
        is_stale = False
        for band in summary.fields.bands:
            key = (volcano.name, band.name, summary.state, now // band.interval_s)
            bands.append(remember(key, partial(band_now, store, volcano, band, now)))
            if band.latest_time:
                value_ends.append(min(times.parse_bound(band.latest_time) + band.interval_s, now))
                is_stale |= now - value_ends[-1] > _value_limit_s(volcano, band)
        channels = situation.channels
        return Glance(
            DvvGlance(latest_value=times.iso(max(value_ends)) if value_ends else None, bands=bands),
            is_watching=bool(volcano.bands),
            watched_channels=[channel for channel in channels if not is_shunned(volcano, channel, channels)],
            is_stale=is_stale,
            doubts=_doubts(volcano, situation.problems, bands),
        )


def band_now(store: Store, volcano: Volcano, band: BandSummary, now: int) -> BandNow:
    newest = times.parse_bound(band.latest_time) if band.latest_time else now
    since = newest - max(RECENT_INTERVALS * band.interval_s, 30 * times.DAY_S)
    rows = combined_rows(store, volcano, Query(band.name, period=range(max(since, 0), ALWAYS.stop)), NETWORK)
    values = [row for row in rows if row["dvv_percent"] is not None]
    over = [row for row in values[-3:] if times.parse_bound(row["time"]) + band.interval_s <= now]
    latest = next(reversed(over or values), None)
    change = None
    if latest:
        then = times.iso(times.parse_bound(latest["time"]) - CHANGE_DAYS * times.DAY_S)
        before = next((row["dvv_percent"] for row in values if row["time"] == then), None)
        change = None if before is None else round((latest["dvv_percent"] or 0) - before, 6)
    return BandNow(
        name=band.name,
        frequency_hz=band.frequency_hz,
        interval_s=band.interval_s,
        pairs=len(band.pairs),
        latest=Point.model_validate(latest) if latest else None,
        change_percent=change,
        recent=[Point.model_validate(row) for row in thinned(rows, 2 * RECENT_INTERVALS, ["dvv_percent"])],
    )


def _value_limit_s(volcano: Volcano, band: BandSummary) -> float:
    # A data centre gives a day only once it is over, however short the intervals.
    is_daily = band.interval_s == times.DAY_S or not (volcano.archives or volcano.seedlink_sources)
    usual_s = DAILY_STALE_S if is_daily else max(STALE_INTERVALS * band.interval_s, _LEAST_STALE_S)
    return max(usual_s, volcano.alerts.stale_s or 0)


def _doubts(volcano: Volcano, problems: Sequence[Sentence], bands: list[BandNow]) -> list[str]:
    latest = [(one, one.latest) for one in bands if one.latest]

    def is_young(band: BandNow) -> bool:
        return len({one.time[:10] for one in band.recent if one.dvv_percent is not None}) < WARM_UP_DAYS

    found = {
        "no_value": len(latest) < len(bands) or not bands,
        "poor": any(point.status != statuses.OK for _, point in latest),
        "few_pairs": any(2 * point.pairs < band.pairs for band, point in latest),
        "young": any(is_young(band) for band, _ in latest),
        "backfill": any(problem["code"] == AWAITS_BACKFILL for problem in problems),
        "unclaimed": any(problem["code"] in UNCLAIMED_CODES for problem in problems),
        "alerts_off": any("velocity" not in volcano.rules_for(band).kinds for band in volcano.bands),
    }
    return [word for word, holds in found.items() if holds]
