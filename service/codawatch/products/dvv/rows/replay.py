"""Run the alert rules over a volcano's stored dv/v."""

from collections.abc import Sequence

from codawatch.alerting.replay import Replayed
from codawatch.alerting.rules.episodes import Episode
from codawatch.config import Band, Volcano
from codawatch.presenting.query import Query
from codawatch.products.dvv.queries.dvv_series import Series
from codawatch.products.dvv.rows.selection import select_series, spans_with_rows
from codawatch.products.dvv.watching import combining, instruments
from codawatch.products.dvv.watching.grouping import Grouping
from codawatch.products.dvv.watching.watch_job import band_watch, speaks_for_clocks
from codawatch.store import Store


def replay_stored(store: Store, volcano: Volcano, bands: Sequence[Band], period: range) -> Replayed:
    """Return the alerts that these bands' values within `period` would raise. Nothing is stored or sent."""
    episodes: list[tuple[str | None, Episode]] = []
    replayed_spans = []
    notes = []
    for band in bands:
        selection = select_series(store, volcano, Query(band.name))
        spans = spans_with_rows(selection, period)
        if not spans:
            continue
        all_series = [selected.series for selected in selection]
        settled_end = max(series.progress.settled_end or 0 for series in all_series)
        whole = _enclosing(spans)
        settled = range(whole.start, min(whole.stop, settled_end), band.interval_s)
        replayed_spans.append(settled)
        episodes += [(band.name, episode) for episode in _replay_band(store, volcano, band, all_series, settled)]
        if band.reference == "all":
            notes.append(f'band "{band.name}" has reference = "all", so its values hold hindsight')
    episodes.sort(key=_opening_time)
    return Replayed(episodes, _enclosing(replayed_spans), notes)


def _replay_band(store: Store, volcano: Volcano, band: Band, all_series: list[Series], span: range) -> list[Episode]:
    grouping = Grouping(volcano, band, [series.pair for series in all_series])
    components = combining.Components()
    watch = band_watch(volcano, band, rules=grouping.rules)
    has_clocks = speaks_for_clocks(volcano, band)
    for time, rows in combining.each_interval(store, all_series, span):
        readings = components.add(time, span.step, rows, grouping).readings
        watch.add(time, readings, instruments.clocks_of(rows) if has_clocks else None)
    return list(watch.episodes)


def _enclosing(spans: Sequence[range]) -> range:
    return range(min((span.start for span in spans), default=0), max((span.stop for span in spans), default=0))


def _opening_time(band_episode: tuple[str | None, Episode]) -> int:
    _, episode = band_episode
    return episode.opened
