"""Days that have no result yet because work on them is still due. That is not the same as "no data"."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from codawatch import statuses, times
from codawatch.config.channels import sensor_of
from codawatch.planning.jobs import FETCH
from codawatch.store import Store, jobs
from codawatch.times import DAY_S

REASONS = {
    statuses.NOT_FETCHED: "the FDSN source has not been asked, or could not be; see `codawatch jobs list`",
    statuses.PENDING: "not processed yet; see `codawatch jobs list`",
}
Periods = list[tuple[int, int, str]]  # first day, last day and status


class Waiting:
    def __init__(self, store: Store, volcano: str) -> None:
        self._by_sensor: dict[str, dict[int, str]] = defaultdict(dict)
        # A finished fetch stands for its day until correlation has been planned for it.
        for job in jobs.awaited(store, volcano, also_done=FETCH):
            is_unfetched = job.stage == FETCH and job.state != jobs.DONE
            for days in (self._by_sensor[sensor_of(channel)] for channel in job.channels):
                days[job.day] = statuses.NOT_FETCHED if is_unfetched else days.get(job.day, statuses.PENDING)

    def status(self, channel: str, day: int) -> str | None:
        return self._by_sensor[sensor_of(channel)].get(day)

    def periods(self, channels: Iterable[str]) -> Periods:
        days: dict[int, str] = {}
        for channel in channels:
            found = self._by_sensor[sensor_of(channel)]
            days |= {day: status for day, status in found.items() if days.get(day) != statuses.NOT_FETCHED}
        periods: Periods = []
        for day, status in sorted(days.items()):
            goes_on = periods and periods[-1][1:] == (day - DAY_S, status)
            periods.append((periods.pop()[0] if goes_on else day, day, status))
        return periods


def by_day(periods: Iterable[Sequence[Any]]) -> dict[int, str]:
    return {day: status for first, last, status in periods for day in range(first, last + 1, DAY_S)}


BACKLOG_AGE_S = 2 * times.DAY_S  # work on newer days is the daily round, and no backfill
