"""
Pairs whose reference a backfill is still going to change. Their values are shown, but raise no alert.

A backfill goes newest first, so until it ends "the first 30 days" are not the first, and any level may pass for zero.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cache

from codawatch import times
from codawatch.config import Band, Volcano
from codawatch.planning.jobs import CORRELATE, FETCH
from codawatch.planning.pending_days import BACKLOG_AGE_S, Period, by_day
from codawatch.products.dvv.queries import dvv_series
from codawatch.products.dvv.queries.dvv_series import Series
from codawatch.store import Store, jobs
from codawatch.waveforms.queries import asks

OUTAGE_WAIT_S = 3 * times.DAY_S  # for a backfill that has stalled; alerts cannot wait for ever


def unsettled_pairs(
    store: Store, volcano: Volcano, band: Band, all_series: Sequence[Series], now: int, *, knows_history: bool
) -> list[str]:
    """
    Return the pairs that were last measured while days of one of their reference periods were still due.

    Until a pass has seen what days there are, and so `knows_history`, that is all of them.
    """
    if not knows_history:
        return [series.pair for series in all_series]
    pending_series = [series for series in all_series if series.progress.waiting]
    if not pending_series:
        return []
    given_up = _given_up_days(store, volcano, now)

    @cache  # most pairs wait for the same days, which may be thousands
    def backlog_days(pending: tuple[Period, ...]) -> list[int]:
        return sorted(day for day in by_day(pending) if day < now - BACKLOG_AGE_S and day not in given_up)

    pairs = []
    for series in pending_series:
        days = backlog_days(tuple(map(Period._make, series.progress.waiting or ())))
        if days and any(_holds_any(period, days) for period in _reference_periods(store, band, series, now)):
            pairs.append(series.pair)
    return pairs


def _holds_any(period: range, sorted_days: list[int]) -> bool:
    return bisect_left(sorted_days, period.start) < bisect_left(sorted_days, period.stop)


def _given_up_days(store: Store, volcano: Volcano, now: int) -> set[int]:
    """Return the days that keep failing, and hold nothing back. A server that is down or throttling gets some time."""
    days = jobs.failing_days(store, volcano.name, [CORRELATE])
    if unfetched := jobs.failing_days(store, volcano.name, [FETCH]):
        urls = [source.url for source in volcano.fdsn_sources]
        answered_at = asks.last_backfill_answer(store, urls, OUTAGE_WAIT_S) or 0
        stalled_since = max(answered_at, dvv_series.watching_since(store, volcano.name, now))
        if now - stalled_since > OUTAGE_WAIT_S:
            days |= unfetched
    return days


def _reference_periods(store: Store, band: Band, series: Series, now: int) -> Iterator[range]:
    """Yield the periods in which a further day of data could change one of a series' references."""
    dates = [further.dates for further in band.further_references]
    if isinstance(band.reference, tuple):
        dates.append(band.reference)
    else:
        # Any earlier day could displace one of "the first good days". Until they are complete, any day at all could.
        yield range(0, _end_of_complete_reference(store, series) or now)
    for first, last in dates:
        yield range(times.from_date(first), times.from_date(last) + times.DAY_S)


def _end_of_complete_reference(store: Store, series: Series) -> int | None:
    """Return the end of a series' first reference, or None if it has none or later data can still enter it."""
    if not series.progress.reference_ids:
        return None
    for reference in dvv_series.load_references(store, series.id, series.progress.reference_ids[0]):
        if not reference.provisional and not reference.hindsight:
            return reference.end
    return None
