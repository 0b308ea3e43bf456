"""A band's pairs, an interval at a time: as readings for the rules, and as network and station series."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from statistics import fmean
from typing import NamedTuple

from codawatch import statuses, times
from codawatch.alerting.rules.agreement import stations_of
from codawatch.alerting.rules.readings import Reading
from codawatch.products.dvv.queries import dvv_values
from codawatch.products.dvv.queries.combined import NETWORK, Combined
from codawatch.products.dvv.queries.dvv_series import Series
from codawatch.products.dvv.queries.dvv_values import StoredValue
from codawatch.products.dvv.watching.components import Combiner, rounded, status_by_error
from codawatch.products.dvv.watching.grouping import Grouping
from codawatch.products.dvv.watching.instruments import Clocks
from codawatch.science.noise.network import LevelledMean
from codawatch.statuses import commonest
from codawatch.store import Store

SHORT_REFERENCE_S = 10 * times.DAY_S  # a stack that is part of so short a reference resembles it for that alone
_ROWS_A_READ = 50_000


def each_interval(
    store: Store, all_series: Sequence[Series], period: range
) -> Iterator[tuple[int, dict[str, StoredValue]]]:
    """Yield the time of each interval that has rows, with those rows by pair. `period` steps by the interval."""
    pairs_by_id = {series.id: series.pair for series in all_series}
    intervals_a_read = max(_ROWS_A_READ // max(len(all_series), 1), 1)
    read_s = intervals_a_read * period.step
    for start in range(period.start, period.stop, read_s):
        rows = dvv_values.load_values(store, list(pairs_by_id), start, min(start + read_s, period.stop))
        rows.sort(key=lambda stored: (stored.value.time, pairs_by_id[stored.series_id]))
        for time, interval_rows in groupby(rows, key=lambda stored: stored.value.time):
            yield time, {pairs_by_id[stored.series_id]: stored for stored in interval_rows}


def readings_of(rows: Mapping[str, StoredValue]) -> dict[str, Reading]:
    """Return what the alert rules need of each pair that has a value in one interval."""
    readings = {}
    for pair, stored in rows.items():
        value = stored.value
        if value.dvv_percent is None or value.status == statuses.OWN_REFERENCE or "chance" in value.flags:
            continue
        reference_s = (stored.reference_end or 0) - (stored.reference_start or 0)
        readings[pair] = Reading(
            dvv_percent=value.dvv_percent,
            cc=value.cc,
            error_percent=value.error_percent,
            is_ok=value.status == statuses.OK,
            is_ambiguous="edge" in value.flags or "rival" in value.flags,
            coverage=value.coverage,
            shift_s=value.shift_s if "clock" in value.flags else None,
            is_own_reference="in_reference" in value.flags and reference_s < SHORT_REFERENCE_S,
            is_bound=value.status == statuses.AT_EDGE,
            is_imprecise=value.status == statuses.IMPRECISE,
        )
    return readings


class Interval(NamedTuple):
    """One interval of the series that are judged: pairs, and combinations of components. Each goes by its name."""

    time: int
    readings: dict[str, Reading]  # of those that have a value
    statuses: dict[str, str]  # of all
    provisional: set[str]
    combinations: list[Combined]  # as they are stored


@dataclass(slots=True)
class Components:
    """The running means of each combination's components. They are part of the saved memory."""

    by_name: dict[str, Combiner] = field(default_factory=dict)

    def add(self, time: int, step_s: int, rows: Mapping[str, StoredValue], grouping: Grouping) -> Interval:
        """Take in the rows of the next interval by pair, and return them with their components combined."""
        alone = {pair: stored for pair, stored in rows.items() if grouping.name_of(pair) == pair}
        interval = Interval(
            time=time,
            readings=readings_of(alone),
            statuses={pair: stored.value.status for pair, stored in alone.items()},
            provisional={pair for pair, stored in alone.items() if _is_provisional(stored)},
            combinations=[],
        )
        for name, pairs in grouping.combinations.items():
            if own_rows := {pair: rows[pair] for pair in pairs if pair in rows}:
                self._combine(name, own_rows, interval, step_s, grouping.max_error_percent)
        return interval

    def _combine(
        self,
        name: str,
        rows: Mapping[str, StoredValue],
        interval: Interval,
        step_s: int,
        max_error_percent: float | None,
    ) -> None:
        """Add one combination to the interval."""
        if readings := readings_of(rows):
            reading, status, count = self.by_name.setdefault(name, Combiner()).add(readings, step_s, max_error_percent)
            interval.readings[name] = reading
            mean = _Mean(reading.dvv_percent, reading.error_percent, reading.cc, count)
        else:
            status = commonest(stored.value.status for stored in rows.values())
            mean = _Mean()
        interval.statuses[name] = status
        if any(map(_is_provisional, rows.values())):
            interval.provisional.add(name)
        interval.combinations.append(mean.row(name, interval.time, status, provisional=name in interval.provisional))


@dataclass(slots=True)
class Means:
    """The running means of the network and of each station. They are part of the saved memory."""

    by_station: dict[str, LevelledMean] = field(default_factory=dict)

    def add(
        self, interval: Interval, step_s: int, clocks: Clocks, max_error_percent: float | None
    ) -> Iterator[Combined]:
        """Take in the next interval, and yield its row for each combination, for the network and for each station."""
        yield from interval.combinations
        for station, pairs in _pairs_by_station(interval.statuses).items():
            used, status = _readings_to_use(pairs, interval.readings)
            if used:
                mean = self._next_mean(station, used, step_s)
            else:
                mean = _Mean()
                status = commonest(interval.statuses[pair] for pair in pairs)
            if used and status == statuses.OK:
                status = status_by_error(mean.error_percent or 0, max_error_percent)
            row = mean.row(station, interval.time, status, provisional=not interval.provisional.isdisjoint(pairs))
            if station in clocks:
                clock_s, clock_error_s = clocks[station]
                row = row._replace(clock_s=rounded(clock_s), clock_error_s=rounded(clock_error_s))
            yield row

    def _next_mean(self, station: str, readings: Mapping[str, Reading], step_s: int) -> "_Mean":
        values = {pair: (reading.dvv_percent, reading.error_percent or 0) for pair, reading in readings.items()}
        imprecise = [pair for pair, reading in readings.items() if reading.is_imprecise]
        mean = self.by_station.setdefault(station, LevelledMean()).add(values, step_s, imprecise)
        cc = fmean(reading.cc or 0 for reading in readings.values())
        return _Mean(rounded(mean.dvv_percent), rounded(mean.error_percent), rounded(cc), mean.pairs)


class _Mean(NamedTuple):
    dvv_percent: float | None = None
    error_percent: float | None = None
    cc: float | None = None
    pairs: int = 0

    def row(self, name: str, time: int, status: str, *, provisional: bool) -> Combined:
        return Combined(
            station=name,
            time=time,
            dvv_percent=self.dvv_percent,
            error_percent=self.error_percent,
            cc=self.cc,
            status=status,
            pairs=self.pairs,
            provisional=provisional,
            clock_s=None,
            clock_error_s=None,
        )


def _pairs_by_station(pairs: Iterable[str]) -> dict[str, list[str]]:
    """Group pairs by each of their stations. `NETWORK` has them all."""
    groups = defaultdict(list)
    for pair in pairs:
        for station in (NETWORK, *stations_of(pair)):
            groups[station].append(pair)
    return groups


def _readings_to_use(pairs: list[str], readings: Mapping[str, Reading]) -> tuple[dict[str, Reading], str]:
    """Return the readings that enter a mean, and its status. Poor ones do only where they are most of what there is."""
    usable = {pair: readings[pair] for pair in pairs if pair in readings and readings[pair].is_usable}
    good = {pair: reading for pair, reading in usable.items() if reading.is_sound}
    if 2 * len(good) > len(usable):
        return good, statuses.OK
    return usable, statuses.LOW_CC


def _is_provisional(stored: StoredValue) -> bool:
    return stored.reference_provisional or "running" in stored.value.flags
