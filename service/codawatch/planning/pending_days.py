"""Days that have no result yet because work on them is still due. That is not the same as "no data"."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from codawatch import statuses
from codawatch.config.channels import sensor_of
from codawatch.planning.jobs import FETCH
from codawatch.store import Store, pending_days
from codawatch.times import DAY_S

BACKLOG_AGE_S = 2 * DAY_S  # work on newer days is the daily round, and no backfill
REASONS = {
    statuses.NOT_FETCHED: "the FDSN source has not been asked, or could not be; see `codawatch jobs list`",
    statuses.PENDING: "not processed yet; see `codawatch jobs list`",
}


class Period(NamedTuple):
    """Days in a row that wait for the same reason."""

    first_day: int
    last_day: int  # included
    status: str


Periods = list[Period]


class PendingDays:
    """One volcano's pending days. They are kept by sensor, since rotation makes its channels wait for each other."""

    def __init__(self, store: Store, volcano: str) -> None:
        self._by_sensor: dict[str, dict[int, str]] = defaultdict(dict)
        # A finished fetch stands for its day until the stage that reads its files has been planned.
        for work in pending_days.awaited(store, volcano, also_done=FETCH):
            is_unfetched = work.stage == FETCH and work.done_at is None
            for channel in work.channels:
                days = self._by_sensor[sensor_of(channel)]
                if is_unfetched:
                    days[work.day] = statuses.NOT_FETCHED
                else:
                    days.setdefault(work.day, statuses.PENDING)

    def status(self, channel: str, day: int) -> str | None:
        """Return `not_fetched` or `pending` for a channel's day, or None if no work on it is due."""
        return self._by_sensor[sensor_of(channel)].get(day)

    def periods(self, channels: Iterable[str]) -> Periods:
        """Return the days on which any of these channels waits, in order. `not_fetched` outweighs `pending`."""
        days: dict[int, str] = {}
        for channel in channels:
            for day, status in self._by_sensor[sensor_of(channel)].items():
                if days.get(day) != statuses.NOT_FETCHED:
                    days[day] = status
        periods: Periods = []
        for day, status in sorted(days.items()):
            if periods and periods[-1].last_day == day - DAY_S and periods[-1].status == status:
                periods[-1] = Period(periods[-1].first_day, day, status)
            else:
                periods.append(Period(day, day, status))
        return periods


def by_day(periods: Iterable[Sequence[Any]]) -> dict[int, str]:
    """Return the status of each day of these periods, which may be plain lists as they come from the store."""
    return {day: status for first, last, status in periods for day in range(first, last + 1, DAY_S)}
