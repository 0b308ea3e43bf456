"""Run the alert rules over past values, in order and with no hindsight, and score what they would have raised."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from statistics import median
from typing import Any, NamedTuple

from codawatch import times
from codawatch.alerting.rules.band_watch import BandWatch
from codawatch.alerting.rules.episodes import Episode
from codawatch.alerting.rules.readings import Reading, Timing
from codawatch.config.alerts import Rules
from codawatch.formats.series_files import Series

YEAR_S = 365.25 * times.DAY_S
_SPARSE_VALUES = 10


class Replayed(NamedTuple):
    episodes: list[tuple[str | None, Episode]]  # with their bands
    period: range
    notes: list[str]


def replay_series(series: Mapping[str, Series], rules: Rules, stack_s: int | None, min_cc: float) -> Replayed:
    steps = [b - a for one in series.values() for a, b in zip(one.times, one.times[1:], strict=False)]
    step_s = round(median(steps)) if steps else times.DAY_S
    watch = BandWatch(rules, Timing(step_s, stack_s or step_s))
    by_time = defaultdict[int, dict[str, Reading]](dict)
    for name, one in series.items():
        for time, value, cc in zip(one.times, one.values, one.cc, strict=True):
            if value is not None:
                by_time[time][name] = Reading(value, cc, is_ok=cc is None or cc >= min_cc)
    for time in sorted(by_time):
        watch.add(time, by_time[time])
    notes = [note for name, one in series.items() if (note := _sparse_stretch(name, one, step_s))]
    return Replayed([(None, one) for one in watch.episodes], range(min(by_time), max(by_time) + step_s), notes)


def _sparse_stretch(name: str, series: Series, step_s: int) -> str | None:
    """Rules take the usual spacing for the interval, and cannot judge values that lie much further apart."""
    known = [time for time, value in zip(series.times, series.values, strict=True) if value is not None]
    for is_sparse, group in groupby(pairwise(known), key=lambda ends: ends[1] - ends[0] > 3 * step_s):
        if is_sparse and len(steps := list(group)) >= _SPARSE_VALUES:
            period = f"{times.iso_day(steps[0][0])} to {times.iso_day(steps[-1][1])}"
            return f"{name}: the values from {period} are too sparse beside the rest; replay them apart"
    return None


def summary(replayed: Replayed, events: Sequence[int], lead_s: int) -> dict[str, Any]:
    """An event is hit by a velocity or decorrelation alert that opens within `lead_s` before it."""
    episodes = [episode for _, episode in replayed.episodes]
    years = len(replayed.period) / YEAR_S
    kinds = sorted({"velocity", *(one.kind for one in episodes)})
    found: dict[str, Any] = {
        "alerts": [
            {
                "kind": one.kind,
                "opened": times.iso(one.opened),
                "closed": None if one.closed is None else times.iso(one.closed),
                "severity": one.findings[-1].severity,
                "band": band,
                "stations": one.findings[0].stations,
                "summary": one.findings[0].summary,
                "resolution": one.resolution or None,
            }
            for band, one in replayed.episodes
        ],
        "start": times.iso(replayed.period.start),
        "end": times.iso(replayed.period.stop),
        "years": round(years, 3),
        "alerts_per_year": {kind: round(sum(one.kind == kind for one in episodes) / years, 3) for kind in kinds},
    }
    if not events:
        return found
    openings = [one.opened for one in episodes if one.kind in ("velocity", "decorrelation")]
    leads = {event: [event - time for time in openings if 0 <= event - time <= lead_s] for event in sorted(set(events))}
    unrelated = sum(all(abs(event - time) > lead_s for event in leads) for time in openings)
    return found | {
        "events": [
            {
                "time": times.iso(event),
                "hit": bool(before) if event in replayed.period or before else None,
                "lead_days": round(max(before) / times.DAY_S, 2) if before else None,
            }
            for event, before in leads.items()
        ],
        "hits": sum(map(bool, leads.values())),
        "false_alerts_per_year": round(unrelated / years, 3),
    }
