"""
Which channels gave only their digitiser's noise, a day at a time.

Such a day has a white spectrum, and correlates with nothing. It is also faint: either a few counts, in which case
correlating has refused its stacks, or far below the channel's own past, which only the stored days can show.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from codawatch import statuses, times
from codawatch.alerting.rules.agreement import stations_of
from codawatch.alerting.rules.readings import Reading
from codawatch.config.channels import split_pair, station_of
from codawatch.products.dvv.queries import reversals, white_days
from codawatch.products.dvv.queries.dvv_series import DvvSet
from codawatch.store import Store

COLLAPSE_FACTOR = 10.0  # by which a day's median RSAM lies below that of an earlier day

ChannelDays = set[tuple[int, str]]  # each is a day and a channel


def dead_days(store: Store, sets: Sequence[DvvSet], since: int, end: int) -> ChannelDays:
    """Return the days from `since` to `end` on which a channel gave only digitiser noise, in any of these sets."""
    correlation_set_ids = {dvv_set.correlation_set_id for dvv_set in sets}
    white = {found for set_id in correlation_set_ids for found in white_days.white_days(store, set_id, since)}
    if not white:
        return set()
    collapsed = {found for set_id in correlation_set_ids for found in collapsed_days(store, set_id, since)}
    if collapsed:
        collapsed -= _matching_days(store, sets, since, end)
    return collapsed | _refused_days(store, correlation_set_ids, white, since)


def collapsed_days(store: Store, set_id: int, since: int) -> ChannelDays:
    """Return a correlation set's white days from `since` on whose level is far below that of an earlier day."""
    white = set(white_days.white_days(store, set_id, max(times.day_of(since), 0)))
    collapsed = set()
    for channel in {channel for _, channel in white}:
        loudest = 0.0
        for day, rsam in white_days.daily_rsam(store, set_id, channel):
            if np.isnan(rsam).all():
                continue
            level = float(np.nanmedian(rsam))
            if (day, channel) in white and COLLAPSE_FACTOR * level <= loudest:
                collapsed.add((day, channel))
            loudest = max(loudest, level)
    return collapsed


def without_collapsed(readings: dict[str, Reading], collapsed: ChannelDays, stack: range) -> dict[str, Reading]:
    """
    Leave out the poor readings of a station that had a collapsed channel on a day of `stack`, a range of times.

    They are matched by station, since a reading may combine several pairs of components.
    """
    stations = {station_of(channel) for day, channel in collapsed if stack.start - times.DAY_S < day < stack.stop}
    if not stations:
        return readings
    return {
        pair: reading for pair, reading in readings.items() if reading.is_ok or stations.isdisjoint(stations_of(pair))
    }


def _refused_days(store: Store, set_ids: Collection[int], white: ChannelDays, since: int) -> ChannelDays:
    """Return the white days on which each pair of the channel has more stacks of digitiser noise than good ones."""
    refused: ChannelDays = set()
    for channel in {channel for _, channel in white}:
        surplus: dict[int, Counter[tuple[int, str]]] = defaultdict(Counter)  # of noise, by day, and by set and pair
        for set_id in set_ids:
            for time, pair, status in white_days.correlated_stacks(store, set_id, channel, since):
                surplus[times.day_of(time)][set_id, pair] += -1 if status == statuses.OK else 1
        refused.update((day, channel) for day, counts in surplus.items() if min(counts.values()) > 0)
    return refused & white


def _matching_days(store: Store, sets: Sequence[DvvSet], since: int, end: int) -> ChannelDays:
    """Return the days on which most values of some pair of a channel with another one are good."""
    matching: ChannelDays = set()
    for dvv_set in sets:
        for counts in reversals.series_days(store, dvv_set.id, since, end):
            channels = set(split_pair(counts.pair))
            if len(channels) == 2 and 2 * counts.good > counts.measured:
                matching.update((counts.day, channel) for channel in channels)
    return matching
