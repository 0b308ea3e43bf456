"""What correlating and measuring have found out about each channel, for the data alerts."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from codawatch import statuses, times
from codawatch.alerting.rules.polarity import PolarityDay
from codawatch.config import Volcano
from codawatch.config.channels import split_pair
from codawatch.planning.pending_days import PendingDays
from codawatch.products.dvv.current_sets import current_sets
from codawatch.products.dvv.pairing import is_shunned
from codawatch.products.dvv.queries import correlations, dvv_series, imports, reversals
from codawatch.products.dvv.queries.dvv_series import DvvSet
from codawatch.products.dvv.queries.marks import of_correlations
from codawatch.products.dvv.watching.dead_sensors import dead_days
from codawatch.products.dvv.watching.instruments import polarity_days
from codawatch.store import Store
from codawatch.store.marks import Marks
from codawatch.waveforms import holdings
from codawatch.waveforms.queries import surveys


class CorrelatedChannels:
    """Answers the questions of `alerting.data_watch` from the stored correlations and values."""

    def daily_faults(
        self, store: Store, volcano: Volcano, survey: surveys.Survey, since: int, now: int
    ) -> Iterator[tuple[int, dict[str, str | None]]]:
        """
        Yield each day from `since` on, with the status of each faulty channel, and None for each that works.

        A channel counts from its first day on. The running day can only show that it works.
        """
        last_day = holdings.last_series_day(volcano, survey.last_day, now)
        if last_day is None or survey.first_day is None:
            return
        sets = list(current_sets(store, volcano, volcano.bands).values())
        statuses_by_day = _stored_statuses(store, sets, since, last_day)
        dead = dead_days(store, sets, since, last_day + times.DAY_S)
        paired = _paired_channels(store, sets)
        pending = PendingDays(store, volcano.name)
        imported_days = imports.imported_days(store, volcano.name, since)
        # A channel that is named in full is expected from the start.
        begun = paired & holdings.named_channels(volcano) if volcano.has_waveforms else set()
        for day in range(max(survey.first_day, since), last_day + 1, times.DAY_S):
            statuses_by_channel = statuses_by_day.get(day, {})
            for channel, seen in statuses_by_channel.items():
                if channel in paired and seen != {statuses.NO_DATA}:
                    begun.add(channel)
            can_show_faults = day + times.DAY_S <= now and day not in imported_days
            faults: dict[str, str | None] = {}
            for channel in sorted(begun):
                seen = statuses_by_channel.get(channel, {statuses.NO_DATA})
                if (day, channel) in dead:
                    seen = {statuses.DIGITISER_NOISE}
                if statuses.OK in seen:
                    faults[channel] = None
                elif can_show_faults and statuses.FILES_GONE not in seen and not pending.status(channel, day):
                    faults[channel] = min(seen)
            yield day, faults

    def daily_polarities(self, store: Store, volcano: Volcano, since: int, now: int) -> list[PolarityDay]:
        """Return what the values of all bands say of the channels' polarities, for the days that are over."""
        bands = [band for band in volcano.bands if band.pairs != "auto" or band.has_all_components]
        series_days = []
        for dvv_set in current_sets(store, volcano, bands).values():
            series_days += reversals.series_days(store, dvv_set.id, since, times.day_of(now))
        return polarity_days(series_days)

    def marks(self, store: Store, volcano: str) -> Marks:
        return of_correlations(store, volcano)

    def leaves_out(self, volcano: Volcano, channel: str, channels: Collection[str]) -> bool:
        return is_shunned(volcano, channel, channels)

    def watching_since(self, store: Store, volcano: str, now: int) -> int:
        return dvv_series.watching_since(store, volcano, now)


def _stored_statuses(store: Store, sets: Sequence[DvvSet], since: int, last_day: int) -> dict[int, dict[str, set[str]]]:
    """Return the statuses that these sets' correlations have given each channel, by day and channel."""
    by_day: dict[int, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for set_id in {dvv_set.correlation_set_id for dvv_set in sets}:
        for channel_day in correlations.channel_days(store, set_id, since, last_day + 1):
            by_day[channel_day.day][channel_day.channel].add(channel_day.status)
    return by_day


def _paired_channels(store: Store, sets: Sequence[DvvSet]) -> set[str]:
    channels: set[str] = set()
    for dvv_set in sets:
        for series in dvv_series.list_series(store, dvv_set.id):
            channels.update(split_pair(series.pair))
    return channels
