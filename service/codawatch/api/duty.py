"""What the person on duty needs first: whether anything is changing, whether to believe it, and how old the data is."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from codawatch import statuses, times
from codawatch.alerting.data_watch import DAILY_STALE_S, STALE_INTERVALS, stale_after_s
from codawatch.alerting.rows import ListedAlert
from codawatch.config import Settings, Volcano
from codawatch.config.alerts import SEVERITIES
from codawatch.presenting.thinning import thinned
from codawatch.products.dvv.pairing import is_shunned
from codawatch.products.dvv.queries.combined import NETWORK
from codawatch.products.dvv.rows.evidence import combined_rows
from codawatch.products.dvv.rows.overview import AWAITS_BACKFILL, FAILED_JOB, BandSummary, VolcanoSummary
from codawatch.products.dvv.rows.selection import ALWAYS, Query
from codawatch.products.dvv.unclaimed import IF_RENAMED
from codawatch.store import Store
from codawatch.waveforms.freshness import last_samples
from codawatch.waveforms.queries import surveys

State = Literal["critical", "warning", "advisory", "stale", "unsure", "ended", "quiet"]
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


class VolcanoNow(BaseModel):
    name: str
    state: Annotated[State, Field(description="The worst open alert; else why it cannot be called `quiet`")]
    stale: Annotated[bool, Field(description="Its newest sample or value is too old, whatever the state")]
    doubts: Annotated[
        list[str],
        Field(
            description="`no_value`, `poor`, `few_pairs`, `young`, `backfill`, `unclaimed`, `alerts_off`, `problems`"
        ),
    ]
    ended: Annotated[str | None, Field(description="The settings' `end`, once that day is over")]
    last_sample: str | None
    latest_value: Annotated[str | None, Field(description="The end of the newest interval with a value")]
    channels: int
    late_channels: list[str]
    alerts: list[ListedAlert]
    bands: list[BandNow]
    problems: list[str]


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


def volcano_now(
    store: Store, settings: Settings, summary: VolcanoSummary, bands: list[BandNow], alerts: list[ListedAlert], now: int
) -> VolcanoNow:
    volcano = settings.volcano(summary.name)
    survey = surveys.load_survey(store, summary.name)
    has_ended = volcano.end is not None and times.from_date(volcano.end) + times.DAY_S <= now
    since = max(((survey and survey.last_day) or 0) - 3 * times.DAY_S, 0)
    samples = {name: int(one.time) for name, one in last_samples(store, settings, volcano, now, since).items()}
    ends = {
        one.name: min(times.parse_bound(one.latest_time) + one.interval_s, now)
        for one in summary.bands
        if one.latest_time
    }
    limit_s = stale_after_s(volcano)
    is_live = bool(volcano.bands) and not has_ended
    late = [name for name in summary.channels if is_live and samples and now - samples.get(name, 0) > limit_s]
    late = [name for name in late if not is_shunned(volcano, name, summary.channels)]
    is_stale = is_live and (
        now - max(samples.values(), default=now) > limit_s
        or any(now - ends[one.name] > _value_limit_s(volcano, one) for one in summary.bands if one.name in ends)
    )
    doubts = _doubts(volcano, summary, bands)
    calm: State = "stale" if is_stale else "ended" if has_ended else "unsure" if doubts else "quiet"
    worst = [severity for severity in SEVERITIES if any(alert["severity"] == severity for alert in alerts)]
    is_only_data = all(alert["kind"] == "data" for alert in alerts)
    return VolcanoNow(
        name=volcano.name,
        state=worst[-1] if worst and not (is_stale and is_only_data) else calm,
        stale=is_stale,
        doubts=doubts,
        ended=str(volcano.end) if has_ended else None,
        last_sample=times.iso(max(samples.values())) if samples else None,
        latest_value=times.iso(max(ends.values())) if ends else None,
        channels=len(summary.channels),
        late_channels=late,
        alerts=alerts,
        bands=bands,
        problems=summary.problems,
    )


def _value_limit_s(volcano: Volcano, band: BandSummary) -> float:
    # A data centre gives a day only once it is over, however short the intervals.
    is_daily = band.interval_s == times.DAY_S or not (volcano.archives or volcano.seedlink_sources)
    usual_s = DAILY_STALE_S if is_daily else max(STALE_INTERVALS * band.interval_s, _LEAST_STALE_S)
    return max(usual_s, volcano.alerts.stale_s or 0)


def _doubts(volcano: Volcano, summary: VolcanoSummary, bands: list[BandNow]) -> list[str]:
    latest = [(one, one.latest) for one in bands if one.latest]

    def is_young(band: BandNow) -> bool:
        return len({one.time[:10] for one in band.recent if one.dvv_percent is not None}) < WARM_UP_DAYS

    found = {
        "no_value": len(latest) < len(bands) or not bands,
        "poor": any(point.status != statuses.OK for _, point in latest),
        "few_pairs": any(2 * point.pairs < band.pairs for band, point in latest),
        "young": any(is_young(band) for band, _ in latest),
        "backfill": any(problem.endswith(AWAITS_BACKFILL) for problem in summary.problems),
        "unclaimed": any(IF_RENAMED in problem for problem in summary.problems),
        "alerts_off": any("velocity" not in volcano.rules_for(band).kinds for band in volcano.bands),
        "problems": any(problem.startswith(FAILED_JOB) for problem in summary.problems),
    }
    return [word for word, holds in found.items() if holds]
