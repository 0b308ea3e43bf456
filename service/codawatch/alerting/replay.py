"""Run the alert rules over past values, in order and with no hindsight, and score what they would have raised."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from statistics import median
from typing import Any, NamedTuple, TypedDict

from codawatch import times
from codawatch.alerting.rules.band_watch import BandWatch
from codawatch.alerting.rules.episodes import Episode
from codawatch.alerting.rules.readings import Reading, Timing
from codawatch.config.alerts import Rules
from codawatch.formats.series_files import Series

YEAR_S = 365.25 * times.DAY_S
_SPARSE_VALUES = 10  # in a row
_SPARSE_STEPS = 3


class Replayed(NamedTuple):
    """What the rules would have found."""

    episodes: list[tuple[str | None, Episode]]  # with their bands
    period: range  # that the values cover
    notes: list[str]  # warnings about the values


class ReplayedAlert(TypedDict):
    """An alert that would have been raised. It has its highest severity, and the stations and words of its opening."""

    kind: str
    opened: str
    closed: str | None
    severity: str
    band: str | None
    stations: list[str]
    summary: str
    resolution: str | None


class ScoredEvent(TypedDict):
    """Whether an alert would have come before a known event, such as an eruption."""

    time: str
    hit: bool | None  # None for one outside the series
    lead_days: float | None  # of the earliest such alert


def replay_series(series: Mapping[str, Series], rules: Rules, stack_s: int | None, min_cc: float) -> Replayed:
    """Run the rules over series from files. Their usual spacing is the interval, and by default the stack's length."""
    step_s = _usual_step_s(series)
    readings_by_time = defaultdict[int, dict[str, Reading]](dict)
    for name, measured in series.items():
        for time, value, cc in zip(measured.times, measured.values, measured.cc, strict=True):
            if value is not None:
                readings_by_time[time][name] = Reading(value, cc, is_ok=cc is None or cc >= min_cc)
    watch = BandWatch(rules, Timing(step_s, stack_s or step_s))
    for time in sorted(readings_by_time):
        watch.add(time, readings_by_time[time])
    return Replayed(
        episodes=[(None, episode) for episode in watch.episodes],
        period=range(min(readings_by_time), max(readings_by_time) + step_s),
        notes=[note for name, measured in series.items() if (note := _sparse_stretch(name, measured, step_s))],
    )


def _usual_step_s(series: Mapping[str, Series]) -> int:
    steps_s = []
    for measured in series.values():
        steps_s += [later - earlier for earlier, later in pairwise(measured.times)]
    return round(median(steps_s)) if steps_s else times.DAY_S


def _sparse_stretch(name: str, series: Series, step_s: int) -> str | None:
    """Warn of the first stretch whose values lie much further apart than usual, since the rules cannot judge them."""

    def is_long(gap: range) -> bool:
        return gap.stop - gap.start > _SPARSE_STEPS * step_s

    with_value = [time for time, value in zip(series.times, series.values, strict=True) if value is not None]
    gaps = [range(earlier, later) for earlier, later in pairwise(with_value)]
    for are_long, group in groupby(gaps, key=is_long):
        stretch = list(group)
        if are_long and len(stretch) >= _SPARSE_VALUES:
            period = f"{times.iso_day(stretch[0].start)} to {times.iso_day(stretch[-1].stop)}"
            return f"{name}: the values from {period} are too sparse beside the rest; replay them apart"
    return None


def summary(replayed: Replayed, events: Sequence[int], lead_s: int) -> dict[str, Any]:
    """
    Make the document that `replay --json` prints: the alerts, their yearly rates, and with `events` their score.

    An event is hit by a velocity or decorrelation alert that opens within `lead_s` before it. Such an alert is false
    if it opens further than that from every event.
    """
    episodes = [episode for _, episode in replayed.episodes]
    years = len(replayed.period) / YEAR_S
    counts = Counter(episode.kind for episode in episodes)
    counts.setdefault("velocity", 0)
    document: dict[str, Any] = {
        "alerts": [_alert(band, episode) for band, episode in replayed.episodes],
        "start": times.iso(replayed.period.start),
        "end": times.iso(replayed.period.stop),
        "years": round(years, 3),
        "alerts_per_year": {kind: round(counts[kind] / years, 3) for kind in sorted(counts)},
    }
    if events:
        openings = [episode.opened for episode in episodes if episode.kind in ("velocity", "decorrelation")]
        scored = [_score(event, openings, lead_s, replayed.period) for event in sorted(set(events))]
        false_openings = [opened for opened in openings if all(abs(event - opened) > lead_s for event in events)]
        document["events"] = scored
        document["hits"] = sum(1 for event in scored if event["hit"])
        document["false_alerts_per_year"] = round(len(false_openings) / years, 3)
    return document


def _alert(band: str | None, episode: Episode) -> ReplayedAlert:
    opening = episode.findings[0]
    return {
        "kind": episode.kind,
        "opened": times.iso(episode.opened),
        "closed": None if episode.closed is None else times.iso(episode.closed),
        "severity": episode.findings[-1].severity,
        "band": band,
        "stations": opening.stations,
        "summary": opening.summary,
        "resolution": episode.resolution or None,
    }


def _score(event: int, openings: Sequence[int], lead_s: int, period: range) -> ScoredEvent:
    leads_s = [event - opened for opened in openings if 0 <= event - opened <= lead_s]
    if leads_s:
        return {"time": times.iso(event), "hit": True, "lead_days": round(max(leads_s) / times.DAY_S, 2)}
    return {"time": times.iso(event), "hit": False if event in period else None, "lead_days": None}
