"""
Pairs whose reference a backfill is still going to change. Their values are shown, but raise no alert.

A backfill goes newest first, so until it ends "the first 30 days" are not the first, and any level may pass for zero.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from codawatch import times
from codawatch.config import Band, Volcano
from codawatch.planning.jobs import CORRELATE, FETCH
from codawatch.planning.pending_days import BACKLOG_AGE_S, by_day
from codawatch.products.dvv.queries import dvv_series
from codawatch.products.dvv.queries.dvv_series import Series
from codawatch.store import Store, jobs
from codawatch.waveforms.queries import asks

OUTAGE_WAIT_S = 3 * times.DAY_S  # for a backfill that has stalled; alerts cannot wait for ever


class _Period(NamedTuple):
    start: int
    end: int


def unsettled_pairs(
    store: Store, volcano: Volcano, band: Band, series: Sequence[Series], now: int, *, knows_history: bool
) -> list[str]:
    """Those last measured while days of a reference period were due; all, until a pass has seen what days there are."""
    if not knows_history:
        return [measured.pair for measured in series]
    if not any(measured.progress.waiting for measured in series):
        return []
    failing = _given_up_days(store, volcano, now)
    days_by_waiting: dict[str, list[int]] = {}  # most pairs wait for the same days, which may be thousands
    pairs = []
    for measured in series:
        waiting = measured.progress.waiting or []
        if repr(waiting) not in days_by_waiting:
            old_days = (day for day in by_day(waiting) if day < now - BACKLOG_AGE_S)
            days_by_waiting[repr(waiting)] = sorted(set(old_days) - failing)
        days = days_by_waiting[repr(waiting)]
        periods = _reference_periods(store, band, measured, now) if days else []
        if any(bisect_left(days, period.start) < bisect_left(days, period.end) for period in periods):
            pairs.append(measured.pair)
    return pairs


def _given_up_days(store: Store, volcano: Volcano, now: int) -> set[int]:
    """Days that keep failing hold nothing back. A server that is down or throttling is given some time, though."""
    days = jobs.failing_days(store, volcano.name, [CORRELATE])
    if unfetched := jobs.failing_days(store, volcano.name, [FETCH]):
        urls = [source.url for source in volcano.fdsn_sources]
        answered_at = asks.last_backfill_answer(store, urls, OUTAGE_WAIT_S) or 0
        if now - max(answered_at, dvv_series.watching_since(store, volcano.name, now)) > OUTAGE_WAIT_S:
            days |= unfetched
    return days


def _reference_periods(store: Store, band: Band, series: Series, now: int) -> Iterator[_Period]:
    dated = [further.dates for further in band.further_references]
    if isinstance(band.reference, tuple):
        dated.append(band.reference)
    else:
        first_id = (series.progress.reference_id or "").split(" ")[0]
        stored = dvv_series.load_references(store, series.id, first_id)
        is_complete = bool(stored) and not (stored[0].provisional or stored[0].hindsight)
        yield _Period(0, stored[0].end if is_complete else now)
    for first, last in dated:
        yield _Period(times.from_date(first), times.from_date(last) + times.DAY_S)
