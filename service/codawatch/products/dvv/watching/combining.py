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
        if value.dvv_percent is None:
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
        )
    return readings


@dataclass(slots=True)
class Means:
    """The running means of the network and of each station. They are part of the saved memory."""

    by_station: dict[str, LevelledMean] = field(default_factory=dict)

    def add(
        self, time: int, step_s: int, rows: Mapping[str, StoredValue], readings: Mapping[str, Reading], clocks: Clocks
    ) -> Iterator[Combined]:
        """Take in the next interval, and yield its row for the network and for each station."""
        for station, pairs in _pairs_by_station(rows).items():
            used, status = _readings_to_use(pairs, readings)
            if used:
                mean = self._next_mean(station, used, step_s)
            else:
                mean = _Mean()
                status = commonest(rows[pair].value.status for pair in pairs)
            clock_s, clock_error_s = map(_rounded, clocks[station]) if station in clocks else (None, None)
            yield Combined(
                station=station,
                time=time,
                dvv_percent=mean.dvv_percent,
                error_percent=mean.error_percent,
                cc=mean.cc,
                status=status,
                pairs=mean.pairs,
                provisional=any(_is_provisional(rows[pair]) for pair in pairs),
                clock_s=clock_s,
                clock_error_s=clock_error_s,
            )

    def _next_mean(self, station: str, readings: Mapping[str, Reading], step_s: int) -> "_Mean":
        values = {pair: (reading.dvv_percent, reading.error_percent or 0) for pair, reading in readings.items()}
        dvv_percent, error_percent, pair_count = self.by_station.setdefault(station, LevelledMean()).add(values, step_s)
        cc = fmean(reading.cc or 0 for reading in readings.values())
        return _Mean(_rounded(dvv_percent), _rounded(error_percent), _rounded(cc), pair_count)


class _Mean(NamedTuple):
    dvv_percent: float | None = None
    error_percent: float | None = None
    cc: float | None = None
    pairs: int = 0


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
    good = {pair: reading for pair, reading in usable.items() if reading.is_ok}
    if 2 * len(good) > len(usable):
        return good, statuses.OK
    return usable, statuses.LOW_CC


def _is_provisional(stored: StoredValue) -> bool:
    return stored.reference_provisional or "running" in stored.value.flags


def _rounded(value: float) -> float:
    return round(value, 6) + 0.0  # the sum turns -0.0 into 0.0
