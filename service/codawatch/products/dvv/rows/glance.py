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
from codawatch.products.dvv.rows.evidence import CombinedRow, combined_rows
from codawatch.products.dvv.rows.overview import AWAITS_BACKFILL, BandSummary, DvvSummary, summarize_results
from codawatch.products.dvv.unclaimed import UNCLAIMED_CODES
from codawatch.products.dvv.watching.grouping import Grouping
from codawatch.sentences import Sentence
from codawatch.store import Store

RECENT_INTERVALS = 90
RECENT_DAYS = 30  # are shown at least, however short the intervals
CHANGE_DAYS = 7
WARM_UP_DAYS = 21
_LEAST_STALE_S = 600  # telemetry and an archiver's buffer take minutes


# The network's mean in one interval. A docstring would be shown in the API's schema, as with the other models.
class Point(BaseModel):
    time: str
    dvv_percent: float | None
    error_percent: float | None
    cc: float | None
    status: str
    pairs: int
    provisional: bool


# The network's recent dv/v in one band.
class BandNow(BaseModel):
    name: str
    frequency_hz: tuple[float, float]
    interval_s: int
    pairs: Annotated[int, Field(description="That can be in the mean; combined components count as one")]
    combined: Annotated[bool, Field(description="Some station pair or station has its components combined")]
    latest: Annotated[
        Point | None, Field(description="The network's newest value of an interval that is over, if any is")
    ]
    change_percent: Annotated[float | None, Field(description="From seven days before `latest`")]
    recent: Annotated[list[Point], Field(description="Up to 90 intervals, or 30 days of short ones thinned")]


# What dv/v adds to a volcano in `/overview`.
class DvvGlance(BaseModel):
    latest_value: Annotated[str | None, Field(description="The end of the newest interval with a value")]
    bands: list[BandNow]


class DvvOverview(Overview):
    """Gives a volcano's bands and pairs, and the network's recent dv/v in each band."""

    summary_fields = DvvSummary
    glance_fields = DvvGlance

    def summary(self, store: Store, volcano: Volcano, remember: Remember) -> Summary:
        """Return the volcano's bands, pairs and status. They are worked out again only when its results change."""
        state = changes.of_results(store, volcano.name)
        fields, problems = remember((volcano.name, state), partial(summarize_results, store, volcano))
        return Summary(fields, f"{fields.status}, newest value {fields.latest_time or 'none'}", problems, state)

    def glance(self, store: Store, volcano: Volcano, situation: Situation, remember: Remember) -> Glance:
        """Return each band's recent network values, whether any band is stale, and the reasons to doubt them."""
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
                value_end = min(times.parse_bound(band.latest_time) + band.interval_s, now)
                value_ends.append(value_end)
                if now - value_end > _stale_after_s(volcano, band):
                    is_stale = True
        channels = situation.channels
        return Glance(
            DvvGlance(latest_value=times.iso(max(value_ends)) if value_ends else None, bands=bands),
            is_watching=bool(volcano.bands),
            watched_channels=[channel for channel in channels if not is_shunned(volcano, channel, channels)],
            is_stale=is_stale,
            doubts=_doubts(volcano, situation.problems, bands),
        )


def band_now(store: Store, volcano: Volcano, band: BandSummary, now: int) -> BandNow:
    """Return a band's recent network values, its newest one, and by how much that has changed in a week."""
    newest = times.parse_bound(band.latest_time) if band.latest_time else now
    since = newest - max(RECENT_INTERVALS * band.interval_s, RECENT_DAYS * times.DAY_S)
    rows = combined_rows(store, volcano, Query(band.name, period=range(max(since, 0), ALWAYS.stop)), NETWORK)
    values = [row for row in rows if row["dvv_percent"] is not None]
    latest = _latest_value(values, band.interval_s, now)
    grouping = Grouping(volcano, volcano.band(band.name), band.pairs)
    return BandNow(
        name=band.name,
        frequency_hz=band.frequency_hz,
        interval_s=band.interval_s,
        pairs=len(grouping.names),
        combined=bool(grouping.combinations),
        latest=Point.model_validate(latest) if latest else None,
        change_percent=_change_percent(values, latest) if latest else None,
        recent=[Point.model_validate(row) for row in thinned(rows, 2 * RECENT_INTERVALS, ["dvv_percent"])],
    )


def _latest_value(values: list[CombinedRow], interval_s: int, now: int) -> CombinedRow | None:
    """Return the newest value of an interval that is over. If none of the last few is, return the newest of all."""
    for row in reversed(values[-3:]):
        if times.parse_bound(row["time"]) + interval_s <= now:
            return row
    return values[-1] if values else None


def _change_percent(values: list[CombinedRow], latest: CombinedRow) -> float | None:
    """Return by how much dv/v has changed in the `CHANGE_DAYS` up to `latest`, or None if it had no value then."""
    earlier_time = times.iso(times.parse_bound(latest["time"]) - CHANGE_DAYS * times.DAY_S)
    for earlier in values:
        if earlier["time"] == earlier_time and earlier["dvv_percent"] is not None:
            return round((latest["dvv_percent"] or 0) - earlier["dvv_percent"], 6)
    return None


def _stale_after_s(volcano: Volcano, band: BandSummary) -> float:
    """Return the age at which a band's newest value counts as stale."""
    # A data centre gives a day only once it is over, however short the intervals.
    is_daily = band.interval_s == times.DAY_S or not (volcano.archives or volcano.seedlink_sources)
    usual_s = DAILY_STALE_S if is_daily else max(STALE_INTERVALS * band.interval_s, _LEAST_STALE_S)
    return max(usual_s, volcano.alerts.stale_s or 0)


def _doubts(volcano: Volcano, problems: Sequence[Sentence], bands: list[BandNow]) -> list[str]:
    """Return a word for each reason not to trust a quiet picture."""
    measured = [(band, band.latest) for band in bands if band.latest]
    doubts = {
        "no_value": len(measured) < len(bands) or not bands,
        "poor": any(latest.status != statuses.OK for _, latest in measured),
        "few_pairs": any(2 * latest.pairs < band.pairs for band, latest in measured),
        "young": any(_days_with_values(band) < WARM_UP_DAYS for band, _ in measured),
        "backfill": any(problem["code"] == AWAITS_BACKFILL for problem in problems),
        "unclaimed": any(problem["code"] in UNCLAIMED_CODES for problem in problems),
        "alerts_off": any("velocity" not in volcano.rules_for(band).kinds for band in volcano.bands),
    }
    return [word for word, holds in doubts.items() if holds]


def _days_with_values(band: BandNow) -> int:
    dates = {point.time.partition("T")[0] for point in band.recent if point.dvv_percent is not None}
    return len(dates)
