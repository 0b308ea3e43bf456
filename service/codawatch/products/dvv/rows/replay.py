"""Run the alert rules over a volcano's stored dv/v."""

from collections.abc import Sequence

from codawatch.alerting.replay import Replayed
from codawatch.alerting.rules.episodes import Episode
from codawatch.config import Band, Volcano
from codawatch.presenting.query import Query
from codawatch.products.dvv.rows.selection import Selected, select_series, spans_with_rows
from codawatch.products.dvv.watching import combining, dead_sensors
from codawatch.products.dvv.watching.feeding import Feeder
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
        settled_end = max(selected.series.progress.settled_end or 0 for selected in selection)
        whole = _enclosing(spans)
        settled = range(whole.start, min(whole.stop, settled_end), band.interval_s)
        replayed_spans.append(settled)
        episodes += [(band.name, episode) for episode in _replay_band(store, volcano, band, selection, settled)]
        if band.reference == "all":
            notes.append(f'band "{band.name}" has reference = "all", so its values hold hindsight')
    episodes.sort(key=_opening_time)
    return Replayed(episodes, _enclosing(replayed_spans), notes)


def _replay_band(store: Store, volcano: Volcano, band: Band, selection: list[Selected], span: range) -> list[Episode]:
    all_series = [selected.series for selected in selection]
    grouping = Grouping(volcano, band, [series.pair for series in all_series])
    components = combining.Components()
    watch = band_watch(volcano, band, rules=grouping.rules)
    collapsed = dead_sensors.collapsed_days(store, selection[0].set.correlation_set_id, span.start - band.stack_s)
    feeder = Feeder(watch, band, speaks_for_clocks(volcano, band), collapsed)
    for time, rows in combining.each_interval(store, all_series, span):
        feeder.feed(components.add(time, span.step, rows, grouping), rows, feeder.clocks_of(rows))
    return list(watch.episodes)


def _enclosing(spans: Sequence[range]) -> range:
    return range(min((span.start for span in spans), default=0), max((span.stop for span in spans), default=0))


def _opening_time(band_episode: tuple[str | None, Episode]) -> int:
    _, episode = band_episode
    return episode.opened
