"""Put pairs in excursion into one sentence, with a severity and the values behind it."""

from collections.abc import Mapping
from typing import Any

from codawatch import times
from codawatch.alerting.rules.agreement import stations_of
from codawatch.alerting.rules.episodes import Finding
from codawatch.alerting.rules.tracker import Excursion, Tracker
from codawatch.config.alerts import SEVERITIES, Rules
from codawatch.sentences import Sentence, listed, say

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
    place = listed(alike)
    if lesser:
        place = say("place_and_lesser", most=place, less=listed(lesser))
    if total > 1:
        place = say("place_in_pairs", place=place, moved=len(moved), total=total)
    level = worst.baseline + worst.change
    if kind == "velocity":
        rank = 2 if size >= rules.critical_percent else int(size >= rules.warning_percent)
        is_uneven = size - min(sizes[station] for station in alike) > 0.1 * size
        about = (
            "at_least_percent" if trackers[telling].points[-1].is_bound else "up_to_percent" if is_uneven else "percent"
        )
        change = say(about, percent=f"{size:.2f}")
        summary = say(
            "velocity_rise" if worst.sign > 0 else "velocity_drop", change=change, place=place, rule=_why(worst)
        )
    elif kind == "decorrelation":
        rank = int(size >= _WARNING_CC_DROP)
        summary = say("decorrelation", before=f"{worst.baseline:.2f}", after=f"{level:.2f}", place=place)
    else:
        rank = int(abs(level) >= _WARNING_CLOCK_S)
        summary = _clock_error(stations[0], level)
    evidence = [row for name in ranked[:_EVIDENCE_PAIRS] for row in _evidence(name, trackers[name], found[name])]
    named = [one for station in (*alike, *lesser) for one in station.split(" or ")]
    return Finding(time, SEVERITIES[rank], summary, named, evidence)


def _clock_error(station: str, error_s: float) -> Sentence:
    seconds = f"{abs(error_s):.3f}"
    first, _, second = station.partition(" or ")
    if second:
        return say("clock_of_either", first=first, second=second, seconds=seconds)
    return say("clock_ahead" if error_s > 0 else "clock_behind", station=station, seconds=seconds)


def _why(excursion: Excursion) -> Sentence:
    if excursion.rule == "threshold":
        return say("rule_threshold", percent=f"{excursion.limit:.2f}")
    if excursion.rule == "rate":
        return say("rule_rate", percent=f"{excursion.limit / excursion.days:.3f}")
    code = "rule_departure_passed" if abs(excursion.change) < excursion.limit else "rule_departure"
    return say(code, day=times.iso_day(excursion.began), percent=f"{excursion.limit:.2f}")


def _evidence(name: str, tracker: Tracker, excursion: Excursion) -> list[dict[str, Any]]:
    rule = {"baseline": round(excursion.baseline, 6), "limit": round(excursion.limit, 6), "rule": excursion.rule}
    return [
        {"series": name, "time": times.iso(point.time), "value": round(point.value, 6), "good": point.is_good} | rule
        for point in tracker.points[-_EVIDENCE_VALUES:]
    ]
