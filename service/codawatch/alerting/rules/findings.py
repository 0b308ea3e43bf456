"""Put pairs in excursion into one sentence, with a severity and the values behind it."""

from collections.abc import Mapping
from typing import Any

from codawatch import times
from codawatch.alerting.rules.agreement import stations_of
from codawatch.alerting.rules.episodes import Finding
from codawatch.alerting.rules.tracker import Excursion, Tracker
from codawatch.config.alerts import SEVERITIES, Rules
from codawatch.wording import listed

_EVIDENCE_PAIRS = 20
_EVIDENCE_VALUES = 12
_WARNING_CC_DROP = 0.3
_WARNING_CLOCK_S = 1.0
_ALIKE_SHARE = 0.6  # of the worst station's change


def finding_of(
    kind: str,
    time: int,
    rules: Rules,
    trackers: Mapping[str, Tracker],
    total: int,
    stations: list[str],
    moved: list[str],
) -> Finding:
    """The figure is the middle pair's of the worst station, so that a wide small change cannot hide a large one."""
    found = {name: excursion for name in moved if (excursion := trackers[name].excursion)}
    ranked = sorted(found, key=lambda name: -abs(found[name].change))
    middles = {}
    for station in stations:
        own = [name for name in ranked if station in stations_of(name)]
        middles[station] = own[len(own) // 2]
    sizes = {station: abs(found[name].change) for station, name in middles.items()}
    telling = middles[max(stations, key=sizes.__getitem__)]
    worst = found[telling]
    size = max(sizes.values())
    alike = [station for station in stations if sizes[station] >= _ALIKE_SHARE * size]
    lesser = [station for station in stations if station not in alike]
    place = listed(alike) + (f", and by less at {listed(lesser)}" if lesser else "")
    place += f", in {len(moved)} of {total} pairs" if total > 1 else ""
    level = worst.baseline + worst.change
    if kind == "velocity":
        rank = 2 if size >= rules.critical_percent else int(size >= rules.warning_percent)
        is_uneven = size - min(sizes[station] for station in alike) > 0.1 * size
        about = "at least " if trackers[telling].points[-1].is_bound else "up to " if is_uneven else ""
        summary = (
            f"dv/v has {'risen' if worst.sign > 0 else 'dropped'} by {about}{size:.2f} % at {place}, {_why(worst)}"
        )
    elif kind == "decorrelation":
        rank = int(size >= _WARNING_CC_DROP)
        summary = f"cc has fallen from {worst.baseline:.2f} to {level:.2f} at {place}"
    else:
        rank = int(abs(level) >= _WARNING_CLOCK_S)
        side = f"{'ahead of' if level > 0 else 'behind'} the others"
        ending = "off; a third station would tell which" if " or " in place else side
        summary = f"the clock of {place} is {abs(level):.3f} s {ending}"
    evidence = [row for name in ranked[:_EVIDENCE_PAIRS] for row in _evidence(name, trackers[name], found[name])]
    named = [one for station in (*alike, *lesser) for one in station.split(" or ")]
    return Finding(time, SEVERITIES[rank], summary, named, evidence)


def _why(excursion: Excursion) -> str:
    if excursion.rule == "threshold":
        return f"past the threshold of {excursion.limit:.2f} %"
    if excursion.rule == "rate":
        return f"faster than the limit of {excursion.limit / excursion.days:.3f} % a day"
    since = f"against the level before {times.iso_day(excursion.began)}"
    if abs(excursion.change) < excursion.limit:
        return f"{since}, after passing the limit of {excursion.limit:.2f} %"
    return f"{since}, where the limit is {excursion.limit:.2f} %"


def _evidence(name: str, tracker: Tracker, excursion: Excursion) -> list[dict[str, Any]]:
    rule = {"baseline": round(excursion.baseline, 6), "limit": round(excursion.limit, 6), "rule": excursion.rule}
    return [
        {"series": name, "time": times.iso(point.time), "value": round(point.value, 6), "good": point.is_good} | rule
        for point in tracker.points[-_EVIDENCE_VALUES:]
    ]
