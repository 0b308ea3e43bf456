"""Find the stored series that a request means."""

from typing import NamedTuple

from codawatch.alerting.rules.agreement import stations_of
from codawatch.config import Band, Volcano
from codawatch.errors import NotFoundError, UsageError
from codawatch.presenting.query import Query
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import dvv_series
from codawatch.products.dvv.queries.dvv_series import DvvSet, Series
from codawatch.store import Store


class Selected(NamedTuple):
    set: DvvSet
    method: DvvMethod
    series: Series

    def span(self, period: range) -> range:
        """The series' intervals that start within `period`."""
        step = self.method.correlation.interval_s
        progress = self.series.progress
        start = max(progress.start or 0, -(-period.start // step) * step)
        return range(start, min(progress.end or 0, period.stop), step)


def select_sets(store: Store, volcano: Volcano, query: Query) -> list[DvvSet]:
    """Sorted by band. A band that has not been run with its present settings has none."""
    stored = dvv_series.list_sets(store, volcano.name)
    if query.settings_hash is None:
        bands = volcano.bands if query.band is None else [volcano.band(query.band)]
        wanted = {(band.name, DvvMethod.of(volcano, band).hash) for band in bands}
        found = [one for one in stored if (one.band, one.settings_hash) in wanted]
    else:
        stored = [one for one in stored if query.band in (None, one.band)]
        found = [one for one in stored if one.settings_hash == query.settings_hash]
        if not found:
            raise NotFoundError.among("settings hash", query.settings_hash, (one.settings_hash for one in stored))
    return sorted(found, key=lambda one: one.band)


def present_series(store: Store, volcano: Volcano, band: Band) -> list[Series] | None:
    """Return a band's series, sorted by pair. None if the band has not been run with its present settings."""
    wanted = (band.name, DvvMethod.of(volcano, band).hash)
    for dvv_set in dvv_series.list_sets(store, volcano.name):
        if (dvv_set.band, dvv_set.settings_hash) == wanted:
            return dvv_series.list_series(store, dvv_set.id)
    return None


def bands_not_run(store: Store, volcano: Volcano, query: Query) -> list[str]:
    have = {one.band for one in select_sets(store, volcano, query)}
    asked = [] if query.settings_hash else [band.name for band in volcano.bands if query.band in (None, band.name)]
    return [band for band in asked if band not in have]


def select_series(store: Store, volcano: Volcano, query: Query) -> list[Selected]:
    """Sorted by band and pair."""
    sets = select_sets(store, volcano, query)
    found = [
        Selected(one, method, series)
        for one in sets
        for method in [DvvMethod.from_stored(one.settings)]
        for series in dvv_series.list_series(store, one.id, query.pair)
    ]
    if query.pair and sets and not found:
        known = (series.pair for one in sets for series in dvv_series.list_series(store, one.id))
        raise NotFoundError.among("pair", query.pair, known)
    return found


def of_station(selected: list[Selected], station: str | None) -> list[Selected]:
    found = [one for one in selected if not station or station.strip().upper() in stations_of(one.series.pair)]
    if selected and not found:
        known = sorted({name for one in selected for name in stations_of(one.series.pair)})
        raise NotFoundError.among("station", station or "", known)
    return found


def select_one(store: Store, volcano: Volcano, query: Query) -> Selected:
    found = select_series(store, volcano, query)
    if not found:
        raise NotFoundError(f'volcano "{volcano.name}" has no results with these settings yet')
    for field, values in (("pair", {one.series.pair for one in found}), ("band", {one.set.band for one in found})):
        if len(values) > 1:
            raise UsageError(f"choose a {field}: {', '.join(sorted(values)[:12])}{', ...' * (len(values) > 12)}")
    return found[0]


def measured_stations(store: Store, volcano: Volcano) -> set[str]:
    """Return the stations of all the volcano's series, under whatever settings."""
    stations: set[str] = set()
    for dvv_set in dvv_series.list_sets(store, volcano.name):
        for series in dvv_series.list_series(store, dvv_set.id):
            stations.update(stations_of(series.pair))
    return stations
