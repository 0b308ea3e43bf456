"""A band's pairs, an interval at a time: as readings for the rules, as network and station series, and as clocks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from statistics import fmean

from codawatch import statuses, times
from codawatch.alerting.rules.agreement import stations_of
from codawatch.alerting.rules.readings import Reading
from codawatch.products.dvv.queries import dvv_values
from codawatch.products.dvv.queries.combined import NETWORK, Combined
from codawatch.products.dvv.queries.dvv_series import Series
from codawatch.products.dvv.queries.dvv_values import StoredValue
from codawatch.science.noise.clock import station_clocks
from codawatch.science.noise.network import LevelledMean
from codawatch.statuses import commonest
from codawatch.store import Store

SHORT_REFERENCE_S = 10 * times.DAY_S
LEAST_CLOCK_CC = 0.6
_ROWS_A_READ = 50_000
Clocks = dict[str, tuple[float, float]]


def each_interval(
    store: Store, series: Sequence[Series], period: range
) -> Iterator[tuple[int, dict[str, StoredValue]]]:
    """The rows of each interval by pair. `period` steps by the interval."""
    pairs = {one.id: one.pair for one in series}
    step_s = period.step * max(_ROWS_A_READ // max(len(series), 1), 1)
    for start in range(period.start, period.stop, step_s):
        values = dvv_values.load_values(store, list(pairs), start, min(start + step_s, period.stop))
        values.sort(key=lambda stored: (stored.value.time, pairs[stored.series_id]))
        for time, found in groupby(values, key=lambda stored: stored.value.time):
            yield time, {pairs[stored.series_id]: stored for stored in found}


def readings_of(rows: Mapping[str, StoredValue]) -> dict[str, Reading]:
    return {
        pair: Reading(
            dvv_percent=value.dvv_percent,
            cc=value.cc,
            error_percent=value.error_percent,
            is_ok=value.status == statuses.OK,
            is_ambiguous="edge" in value.flags or "rival" in value.flags,
            coverage=value.coverage,
            shift_s=value.shift_s if "clock" in value.flags else None,
            is_own_reference="in_reference" in value.flags and (end or 0) - (start or 0) < SHORT_REFERENCE_S,
            is_bound=value.status == statuses.AT_EDGE,
        )
        for pair, (_, value, start, end, _) in rows.items()
        if value.dvv_percent is not None
    }


def clocks_of(rows: Mapping[str, StoredValue]) -> Clocks:
    """By station. Of two stations alone, nobody can tell whose clock is wrong, so they appear as "A or B"."""
    shifts: dict[tuple[str, str], tuple[float, float]] = {}
    for pair, value in ((pair, stored.value) for pair, stored in rows.items()):
        if value.shift_s is not None and value.shift_error_s is not None and (value.cc or 0) >= LEAST_CLOCK_CC:
            first, second = stations_of(pair)
            if value.shift_error_s < shifts.get((first, second), (0, float("inf")))[1]:  # of its component pairs
                shifts[first, second] = value.shift_s, value.shift_error_s
    if len(shifts) > 1:
        return station_clocks(shifts)
    return {" or ".join(stations): shift for stations, shift in shifts.items()}


@dataclass(slots=True)
class Means:
    by_station: dict[str, LevelledMean] = field(default_factory=dict)

    def add(
        self, time: int, step_s: int, rows: Mapping[str, StoredValue], readings: Mapping[str, Reading], clocks: Clocks
    ) -> Iterator[Combined]:
        groups = defaultdict(list)
        for pair in rows:
            for station in (NETWORK, *stations_of(pair)):
                groups[station].append(pair)
        for station, pairs in groups.items():
            usable = {pair: one for pair in pairs if (one := readings.get(pair)) and one.is_usable}
            good = {pair: one for pair, one in usable.items() if one.is_ok}
            # Poor values stand in only where they are most of what there is.
            used, status = (good, statuses.OK) if 2 * len(good) > len(usable) else (usable, statuses.LOW_CC)
            is_provisional = any(rows[p].reference_provisional or "running" in rows[p].value.flags for p in pairs)
            clock = tuple(round(part, 6) + 0.0 for part in clocks[station]) if station in clocks else (None, None)
            numbers: tuple[float | None, ...] = (None, None, None)
            if used:
                values = {pair: (one.dvv_percent, one.error_percent or 0) for pair, one in used.items()}
                mean, error, count = self.by_station.setdefault(station, LevelledMean()).add(values, step_s)
                numbers = tuple(round(x, 6) + 0.0 for x in (mean, error, fmean(one.cc or 0 for one in used.values())))
            else:
                status = commonest(rows[pair].value.status for pair in pairs)
                count = 0
            yield Combined._make([station, time, *numbers, status, count, is_provisional, *clock])
