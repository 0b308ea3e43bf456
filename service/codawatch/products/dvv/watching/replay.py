"""Run the alert rules over a volcano's stored dv/v."""

from collections.abc import Sequence

from codawatch.alerting.replay import Replayed
from codawatch.alerting.rules.episodes import Episode
from codawatch.config import Band, Volcano
from codawatch.presenting.query import Query
from codawatch.products.dvv.rows.selection import select_series
from codawatch.products.dvv.watching import combining
from codawatch.products.dvv.watching.watch_job import band_watch, clock_band
from codawatch.store import Store


def replay_stored(store: Store, volcano: Volcano, bands: Sequence[Band], period: range) -> Replayed:
    """Nothing is stored or sent."""
    episodes: list[tuple[str | None, Episode]] = []
    spans = []
    notes = []
    for band in bands:
        selected = select_series(store, volcano, Query(band.name))
        watch = band_watch(volcano, band)
        if not (found := [span for one in selected if (span := one.span(period))]):
            continue
        settled_end = max(one.series.progress.settled_end or 0 for one in selected)
        spans.append(
            range(min(one.start for one in found), min(max(one.stop for one in found), settled_end), band.interval_s)
        )
        has_clocks = band.name == getattr(clock_band(volcano), "name", None)
        for time, rows in combining.each_interval(store, [one.series for one in selected], spans[-1]):
            watch.add(time, combining.readings_of(rows), combining.clocks_of(rows) if has_clocks else None)
        episodes += [(band.name, episode) for episode in watch.episodes]
        notes += [f'band "{band.name}" has reference = "all", so its values hold hindsight'] * (band.reference == "all")
    covered = range(min((one.start for one in spans), default=0), max((one.stop for one in spans), default=0))
    return Replayed(sorted(episodes, key=lambda one: one[1].opened), covered, notes)
