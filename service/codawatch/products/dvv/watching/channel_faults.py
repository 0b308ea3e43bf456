"""What correlating has found out about each channel, for the data alerts."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from codawatch import statuses, times
from codawatch.config import Volcano
from codawatch.config.channels import split_pair
from codawatch.planning.pending_days import PendingDays
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.pairing import is_shunned
from codawatch.products.dvv.queries import correlations, dvv_series, imports
from codawatch.products.dvv.queries.marks import of_correlations
from codawatch.store import Store
from codawatch.store.marks import Marks
from codawatch.waveforms import holdings
from codawatch.waveforms.queries import surveys


class CorrelatedChannels:
    """Answers the questions of `alerting.data_watch` from the stored correlations."""

    def daily_faults(
        self, store: Store, volcano: Volcano, survey: surveys.Survey, since: int, now: int
    ) -> Iterator[tuple[int, dict[str, str | None]]]:
        return _daily_faults(store, volcano, survey, since, now)

    def marks(self, store: Store, volcano: str) -> Marks:
        return of_correlations(store, volcano)

    def leaves_out(self, volcano: Volcano, channel: str, channels: Collection[str]) -> bool:
        return is_shunned(volcano, channel, channels)

    def watching_since(self, store: Store, volcano: str, now: int) -> int:
        return dvv_series.watching_since(store, volcano, now)


def _daily_faults(
    store: Store, volcano: Volcano, survey: surveys.Survey, since: int, now: int
) -> Iterator[tuple[int, dict[str, str | None]]]:
    """From each channel's first day on. The running day can only show that a channel works."""
    wanted = {(band.name, DvvMethod.of(volcano, band).hash) for band in volcano.bands}
    sets = [one for one in dvv_series.list_sets(store, volcano.name) if (one.band, one.settings_hash) in wanted]
    last_day = holdings.last_series_day(volcano, survey.last_day, now)
    if last_day is None or survey.first_day is None:
        return
    found: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for set_id in {one.correlation_set_id for one in sets}:
        for row in correlations.channel_days(store, set_id, since, last_day + 1):
            found[row.day][row.channel].append(row.status)
    used = {
        name for one in sets for series in dvv_series.list_series(store, one.id) for name in split_pair(series.pair)
    }
    begun = used & holdings.named_channels(volcano) if volcano.has_waveforms else set()
    waiting = PendingDays(store, volcano.name)
    imported = imports.imported_days(store, volcano.name, since)
    for day in range(max(survey.first_day, since), last_day + 1, times.DAY_S):
        begun |= {name for name, seen in found[day].items() if name in used and set(seen) != {statuses.NO_DATA}}
        faults: dict[str, str | None] = {}
        for name in sorted(begun):
            seen = found[day].get(name, [statuses.NO_DATA])
            is_unknown = waiting.status(name, day) or statuses.FILES_GONE in seen or day in imported
            if statuses.OK in seen:
                faults[name] = None
            elif day + times.DAY_S <= now and not is_unknown:
                faults[name] = min(seen)
        yield day, faults
