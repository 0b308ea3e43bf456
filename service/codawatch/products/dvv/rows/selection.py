"""Find the stored series that a request means."""

from collections.abc import Iterable
from typing import NamedTuple

from codawatch.alerting.rules.agreement import is_station_pair, station_pair_of, stations_of
from codawatch.config import Band, Volcano
from codawatch.errors import NotFoundError, UsageError
from codawatch.presenting.query import Query
from codawatch.products.dvv.current_sets import current_sets
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import dvv_series
from codawatch.products.dvv.queries.dvv_series import DvvSet, Series
from codawatch.store import Store

_MOST_CHOICES_SHOWN = 12


class Selected(NamedTuple):
    """One pair's series, with the set that it is in and the method that made it."""

    set: DvvSet
    method: DvvMethod
    series: Series

    def span(self, period: range) -> range:
        """Return the starts of the series' intervals that lie within `period`."""
        step_s = self.method.correlation.interval_s
        progress = self.series.progress
        first_in_period = period.start + -period.start % step_s  # rounded up to a whole interval
        return range(max(progress.start or 0, first_in_period), min(progress.end or 0, period.stop), step_s)


def spans_with_rows(selection: Iterable[Selected], period: range) -> list[range]:
    """Return the span within `period` of each series that has rows in it."""
    spans = (selected.span(period) for selected in selection)
    return [span for span in spans if span]


def select_sets(store: Store, volcano: Volcano, query: Query) -> list[DvvSet]:
    """Return the sets that a query means, sorted by band. A band that has not been run with its settings has none."""
    if query.settings_hash is None:
        bands = volcano.bands if query.band is None else [volcano.band(query.band)]
        sets = list(current_sets(store, volcano, bands).values())
    else:
        stored = [
            dvv_set for dvv_set in dvv_series.list_sets(store, volcano.name) if query.band in (None, dvv_set.band)
        ]
        sets = [dvv_set for dvv_set in stored if dvv_set.settings_hash == query.settings_hash]
        if not sets:
            known_hashes = (dvv_set.settings_hash for dvv_set in stored)
            raise NotFoundError.among("settings hash", query.settings_hash, known_hashes)
    return sorted(sets, key=lambda dvv_set: dvv_set.band)


def current_series(store: Store, volcano: Volcano, band: Band) -> list[Series] | None:
    """Return a band's series, sorted by pair. None if the band has not been run with its present settings."""
    dvv_set = current_sets(store, volcano, [band]).get(band.name)
    return dvv_series.list_series(store, dvv_set.id) if dvv_set else None


def bands_not_run(store: Store, volcano: Volcano, query: Query) -> list[str]:
    """Return the bands that a query asks for with their present settings, but that have not been run with those."""
    run_bands = {dvv_set.band for dvv_set in select_sets(store, volcano, query)}
    if query.settings_hash:
        return []
    return [band.name for band in volcano.bands if query.band in (None, band.name) and band.name not in run_bands]


def select_series(store: Store, volcano: Volcano, query: Query) -> list[Selected]:
    """Return the series that a query means, sorted by band and pair. Raises `NotFoundError` for an unknown pair."""
    sets = select_sets(store, volcano, query)
    selection = []
    for dvv_set in sets:
        method = DvvMethod.from_stored(dvv_set.settings)
        for series in _series_of(store, dvv_set, query.pair):
            selection.append(Selected(dvv_set, method, series))
    if query.pair and sets and not selection:
        known_pairs = (series.pair for dvv_set in sets for series in dvv_series.list_series(store, dvv_set.id))
        raise NotFoundError.among("pair", query.pair, known_pairs)
    return selection


def _series_of(store: Store, dvv_set: DvvSet, pair: str | None) -> list[Series]:
    """Return all of a set's series, that of one pair, or those of the components of a station pair."""
    if pair and is_station_pair(pair):
        return [series for series in dvv_series.list_series(store, dvv_set.id) if station_pair_of(series.pair) == pair]
    return dvv_series.list_series(store, dvv_set.id, pair)


def of_station(selection: list[Selected], station: str | None) -> list[Selected]:
    """Return the series of one station's pairs, or all if none is named. Raises `NotFoundError` if it has none."""
    if not station or not selection:
        return selection
    wanted = station.strip().upper()
    matching = [selected for selected in selection if wanted in stations_of(selected.series.pair)]
    if not matching:
        known_stations = {name for selected in selection for name in stations_of(selected.series.pair)}
        raise NotFoundError.among("station", station, sorted(known_stations))
    return matching


def select_one(store: Store, volcano: Volcano, query: Query) -> Selected:
    """Return the one series that a query means. Raises `UsageError` if it leaves a choice of pair or band."""
    selection = select_series(store, volcano, query)
    if not selection:
        raise NotFoundError(f'volcano "{volcano.name}" has no results with these settings yet')
    _require_one("pair", {selected.series.pair for selected in selection})
    _require_one("band", {selected.set.band for selected in selection})
    return selection[0]


def _require_one(what: str, choices: set[str]) -> None:
    if len(choices) > 1:
        shown = sorted(choices)[:_MOST_CHOICES_SHOWN]
        if len(choices) > _MOST_CHOICES_SHOWN:
            shown.append("...")
        raise UsageError(f"choose a {what}: {', '.join(shown)}")


def measured_stations(store: Store, volcano: Volcano) -> set[str]:
    """Return the stations of all the volcano's series, under whatever settings."""
    stations: set[str] = set()
    for dvv_set in dvv_series.list_sets(store, volcano.name):
        for series in dvv_series.list_series(store, dvv_set.id):
            stations.update(stations_of(series.pair))
    return stations
