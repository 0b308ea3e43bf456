"""What the pairs tell of the stations' instruments: their clocks, and their channels' polarities."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from codawatch import statuses
from codawatch.alerting.rules.agreement import stations_of
from codawatch.alerting.rules.findings import EITHER
from codawatch.alerting.rules.polarity import PolarityDay
from codawatch.config.channels import has_two_channels, split_pair
from codawatch.products.dvv.queries.dvv_values import StoredValue, Value
from codawatch.products.dvv.queries.reversals import SeriesDay
from codawatch.science.instruments.clock import station_clocks
from codawatch.science.instruments.polarities import reversed_channels

CLEAR_CC = 0.6  # from here on, a match speaks for itself
LEAST_UNRIVALLED_CC = 0.4
WEAK_SHIFT_SIGMAS = 3  # a weak pair's shift that was not found beyond doubt counts for so many sigmas at most
REVERSED_SHARE = 0.25  # of a series' values on one day; in a weak pair the others may not show it

Clocks = dict[str, tuple[float, float]]  # each station's clock error and its uncertainty, in seconds
_Shifts = dict[tuple[str, str], tuple[float, float]]  # with their errors, by the two stations


def clocks_of(rows: Mapping[str, StoredValue], *, takes_weak: bool = False) -> Clocks:
    """
    Return each station's clock error in one interval, from the shifts of its pairs.

    Of two stations alone, nobody can tell whose clock is wrong, so they appear as "A or B". Pairs with a low cc count
    if it `takes_weak` ones, and once any pair has found a shift, since they may be all that can show whose it is.
    """
    clear: _Shifts = {}
    found: _Shifts = {}
    weak: _Shifts = {}
    for pair, stored in rows.items():
        value = stored.value
        if value.shift_s is None or value.shift_error_s is None:
            continue
        if "clock" in value.flags:
            _keep_best(found, pair, value.shift_s, value.shift_error_s)
        if (value.cc or 0) >= CLEAR_CC:
            _keep_best(clear, pair, value.shift_s, value.shift_error_s)
        elif "clock" not in value.flags and _is_true_match(value):
            _keep_best(weak, pair, value.shift_s, max(value.shift_error_s, abs(value.shift_s) / WEAK_SHIFT_SIGMAS))
    if found or takes_weak:
        return _solved(_without_suspects(weak, found) | found | clear)
    return _solved(clear)


def _keep_best(shifts: _Shifts, pair: str, shift_s: float, error_s: float) -> None:
    """Two stations may have several pairs of components. The most precise one speaks for them."""
    first, second = stations_of(pair)
    _, best_error_s = shifts.get((first, second), (0.0, math.inf))
    if error_s < best_error_s:
        shifts[first, second] = (shift_s, error_s)


def _is_true_match(value: Value) -> bool:
    """Tell whether a value with a low cc has matched its reference, and not a chance likeness."""
    if value.status in (statuses.OK, statuses.IMPRECISE):
        return True
    return (value.cc or 0) >= LEAST_UNRIVALLED_CC and "rival" not in value.flags and "edge" not in value.flags


def _without_suspects(weak: _Shifts, found: _Shifts) -> _Shifts:
    """Leave out the weak pairs of a station whose other pairs have found a shift, since they may have missed it."""
    counts = Counter(station for stations in found for station in stations)
    is_small_network = len({station for stations in (*weak, *found) for station in stations}) <= 3
    suspects: set[str] = set()
    for stations in found:
        most = max(counts[station] for station in stations)
        if most > 1 or is_small_network:  # in a larger one, a lone shift is outvoted
            suspects.update(station for station in stations if counts[station] == most)
    return {stations: shift for stations, shift in weak.items() if suspects.isdisjoint(stations)}


def _solved(shifts: _Shifts) -> Clocks:
    if len(shifts) > 1:
        return station_clocks(shifts)
    return {EITHER.join(stations): shift for stations, shift in shifts.items()}


def polarity_days(series_days: Sequence[SeriesDay]) -> list[PolarityDay]:
    """
    Solve each day's pairs for the channels that are reversed.

    A pair is reversed if any band finds it so, unless as many values find a clock error alone. In a narrow band, that
    can pass for a reversal.
    """
    lead: Counter[tuple[int, str]] = Counter()  # of reversed values over shifted ones, by day and pair
    for counts in series_days:
        lead[counts.day, counts.pair] += counts.reversed - counts.shifted
    pairs_by_day: dict[int, dict[tuple[str, str], bool]] = defaultdict(dict)
    values_by_day: dict[int, int] = defaultdict(int)
    for counts in series_days:
        if not has_two_channels(counts.pair):
            continue
        channels = split_pair(counts.pair)
        if counts.reversed >= REVERSED_SHARE * counts.measured and lead[counts.day, counts.pair] > 0:
            pairs_by_day[counts.day][channels] = True
            values_by_day[counts.day] = max(values_by_day[counts.day], counts.reversed)
        elif counts.good and not counts.reversed:
            pairs_by_day[counts.day].setdefault(channels, False)
    days = []
    for day, pairs in sorted(pairs_by_day.items()):
        judged = {channel for channels in pairs for channel in channels}
        blames = reversed_channels(pairs) if values_by_day[day] else []
        days.append(PolarityDay(day, judged, blames, values_by_day[day]))
    return days
