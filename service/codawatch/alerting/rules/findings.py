"""Put pairs in excursion into one sentence, with a severity and the values behind it."""

from collections.abc import Mapping
from functools import lru_cache

from codawatch import times
from codawatch.alerting.rules.agreement import stations_of
from codawatch.alerting.rules.episodes import Evidence, Finding
from codawatch.alerting.rules.tracker import Excursion, Tracker
from codawatch.config.alerts import Rules, Severity
from codawatch.sentences import Sentence, listed, say

EITHER = " or "  # joins two stations of which nobody can tell whose clock is wrong
_EVIDENCE_PAIRS = 20
_EVIDENCE_VALUES = 12
_WARNING_CC_DROP = 0.3
_WARNING_CLOCK_S = 1.0
_ALIKE_SHARE = 0.6  # of the worst station's change
_EVEN_SHARE = 0.1  # of the same: stations that differ by less are said to have changed by one figure
_iso_time = lru_cache(maxsize=256)(times.iso)  # all pairs have the same few times, at every interval of an episode


def finding_of(
    kind: str,
    time: int,
    rules: Rules,
    trackers: Mapping[str, Tracker],
    total: int,
    stations: list[str],
    moved: list[str],
) -> Finding:
    """
    Describe a change on which `stations` agree. Of the `total` pairs that report, those in `moved` show it.

    The figure is the middle pair's of the worst station, so that a wide small change cannot hide a large one.
    """
    excursions = {pair: excursion for pair in moved if (excursion := trackers[pair].excursion)}
    largest_first = sorted(excursions, key=lambda pair: -abs(excursions[pair].change))
    middle_pairs = {station: _middle_pair(station, largest_first) for station in stations}
    sizes = {station: abs(excursions[pair].change) for station, pair in middle_pairs.items()}
    worst_station = max(stations, key=lambda station: sizes[station])
    worst_pair = middle_pairs[worst_station]
    worst = excursions[worst_pair]
    size = sizes[worst_station]
    level = worst.baseline + worst.change

    alike = [station for station in stations if sizes[station] >= _ALIKE_SHARE * size]
    lesser = [station for station in stations if station not in alike]
    place = _place(alike, lesser, len(moved), total)
    if kind == "velocity":
        severity = _velocity_severity(size, rules)
        least_size = min(sizes[station] for station in alike)
        change = _velocity_change(size, least_size, is_bound=trackers[worst_pair].points[-1].is_bound)
        rule = _rule_passed(worst)
        said = say("velocity_rise" if worst.sign > 0 else "velocity_drop", change=change, place=place, rule=rule)
    elif kind == "decorrelation":
        severity = "warning" if size >= _WARNING_CC_DROP else "advisory"
        said = say("decorrelation", before=f"{worst.baseline:.2f}", after=f"{level:.2f}", place=place)
    else:
        severity = "warning" if abs(level) >= _WARNING_CLOCK_S else "advisory"
        said = _clock_error(worst_station, level)

    evidence = []
    for pair in largest_first[:_EVIDENCE_PAIRS]:
        evidence += _evidence(pair, trackers[pair], excursions[pair])
    named = [name for station in (*alike, *lesser) for name in station.split(EITHER)]
    return Finding(time, severity, said, named, evidence)


def _middle_pair(station: str, ranked_pairs: list[str]) -> str:
    of_station = [pair for pair in ranked_pairs if station in stations_of(pair)]
    return of_station[len(of_station) // 2]


def _place(alike: list[str], lesser: list[str], moved: int, total: int) -> str | Sentence:
    place = listed(alike)
    if lesser:
        place = say("place_and_lesser", most=place, less=listed(lesser))
    if total > 1:
        place = say("place_in_pairs", place=place, moved=moved, total=total)
    return place


def _velocity_severity(size_percent: float, rules: Rules) -> Severity:
    if size_percent >= rules.critical_percent:
        return "critical"
    if size_percent >= rules.warning_percent:
        return "warning"
    return "advisory"


def _velocity_change(size_percent: float, least_size_percent: float, *, is_bound: bool) -> Sentence:
    percent = f"{size_percent:.2f}"
    if is_bound:
        return say("at_least_percent", percent=percent)
    if size_percent - least_size_percent > _EVEN_SHARE * size_percent:
        return say("up_to_percent", percent=percent)
    return say("percent", percent=percent)


def _rule_passed(excursion: Excursion) -> Sentence:
    if excursion.rule == "threshold":
        return say("rule_threshold", percent=f"{excursion.limit:.2f}")
    if excursion.rule == "rate":
        return say("rule_rate", percent=f"{excursion.limit / excursion.days_apart:.3f}")
    day = times.iso_day(excursion.began)
    if abs(excursion.change) < excursion.limit:
        return say("rule_departure_passed", day=day, percent=f"{excursion.limit:.2f}")
    return say("rule_departure", day=day, percent=f"{excursion.limit:.2f}")


def _clock_error(station: str, error_s: float) -> Sentence:
    seconds = f"{abs(error_s):.3f}"
    first, _, second = station.partition(EITHER)
    if second:
        return say("clock_of_either", first=first, second=second, seconds=seconds)
    return say("clock_ahead" if error_s > 0 else "clock_behind", station=station, seconds=seconds)


def _evidence(series: str, tracker: Tracker, excursion: Excursion) -> list[Evidence]:
    baseline = round(excursion.baseline, 6)
    limit = round(excursion.limit, 6)
    return [
        {
            "series": series,
            "time": _iso_time(point.time),
            "value": round(point.value, 6),
            "good": point.is_good,
            "baseline": baseline,
            "limit": limit,
            "rule": excursion.rule,
        }
        for point in tracker.points[-_EVIDENCE_VALUES:]
    ]
