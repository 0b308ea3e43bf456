"""How much data there was, or why nothing came out: for channels by day, and for pairs by window."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import statuses, times
from codawatch.config import Settings, Volcano
from codawatch.config.channels import split_pair
from codawatch.planning.pending_days import REASONS, PendingDays, by_day
from codawatch.presenting.query import Query
from codawatch.products.dvv.correlating.imported import load_import_holdings
from codawatch.products.dvv.correlating.stacks import unpack_windows
from codawatch.products.dvv.queries import correlations
from codawatch.products.dvv.queries.correlations import ChannelDay
from codawatch.products.dvv.rows.selection import Selected, bands_not_run, select_series
from codawatch.sentences import say
from codawatch.store import Store
from codawatch.waveforms import holdings
from codawatch.waveforms.queries import surveys


class ChannelRow(TypedDict):
    time: Annotated[str, Field(description="Start of the day, UTC")]
    volcano: str
    channel: str
    bands: Annotated[list[str], Field(description="The bands to which this row applies")]
    coverage: Annotated[float | None, Field(description="Share of the day that is usable, 0 to 1")]
    status: str
    reason: str | None


class PairRow(TypedDict):
    time: str
    volcano: str
    band: str
    pair: str
    coverage: float | None
    windows_used: int | None
    status: str
    reason: str | None
    window_coverage: Annotated[list[float], Field(description="For each window, the share that both channels have")]
    window_status: Annotated[list[str], Field(description="For each window, `ok`, `low_coverage` or `no_data`")]


def channel_rows(store: Store, settings: Settings, volcano: Volcano, query: Query) -> Iterator[ChannelRow]:
    """Sorted by time and channel. Bands that fared alike share a row."""
    survey = surveys.load_survey(store, volcano.name)
    if survey is None or not volcano.bands:
        return
    held = holdings.load_holdings(store, settings, volcano, times.now(), times.day_of(query.period.start))
    waiting = PendingDays(store, volcano.name)
    is_run = not bands_not_run(store, volcano, query)
    imports = load_import_holdings(store, volcano, times.now(), times.day_of(query.period.start))
    imported = {(key.day, channel) for key in imports.checksums for channel in split_pair(key.pair)}
    sets_of: dict[str, dict[str, int]] = {channel: {} for channel in survey.channels if not query.pair}
    for one in select_series(store, volcano, query):
        for channel in split_pair(one.series.pair):
            sets_of.setdefault(channel, {})[one.set.band] = one.set.correlation_set_id
    first_day, last_day = holdings.day_bounds(volcano, times.now())
    first = max(first_day if volcano.start else survey.first_day or last_day + 1, times.day_of(query.period.start))
    end = min((holdings.last_series_day(volcano, survey.last_day, times.now()) or 0) + 1, query.period.stop)
    stored = {
        (set_id, row.day, row.channel): row
        for set_id in {set_id for sets in sets_of.values() for set_id in sets.values()}
        for row in correlations.channel_days(store, set_id, first, end)
    }
    for day in range(first, end, times.DAY_S):
        for channel, sets in sorted(sets_of.items()):
            is_rotated = channel[-1] in "12" and any(sets_of.get(channel[:-1] + letter) for letter in "NE")
            otherwise = _unprocessed(
                channel, day, held, (day, channel) in imported, bool(sets) or not is_run, is_rotated
            )
            if otherwise[0] == statuses.NO_DATA and (awaited := waiting.status(channel, day)):
                otherwise = awaited, 0.0, REASONS[awaited]
            bands_by_result: dict[tuple[str, float | None, str], list[str]] = defaultdict(list)
            for band, set_id in sets.items():
                row: ChannelDay | None = stored.get((set_id, day, channel))
                is_known = row is not None and not (row.status == statuses.NO_DATA and otherwise[0] in REASONS)
                bands_by_result[(row.status, row.coverage, row.detail) if row and is_known else otherwise].append(band)
            for (status, coverage, reason), bands in (bands_by_result or {otherwise: []}).items():
                yield {
                    "time": times.iso(day),
                    "volcano": volcano.name,
                    "channel": channel,
                    "bands": bands,
                    "coverage": coverage,
                    "status": status,
                    "reason": reason or None,
                }


def _unprocessed(
    channel: str, day: int, held: holdings.Holdings, is_imported: bool, is_used: bool, is_rotated: bool
) -> tuple[str, float | None, str]:
    recorded = held.recorded.get(day, {}).get(channel)
    if is_imported:
        return statuses.OK, None, "imported correlations"
    if recorded is None:
        return statuses.NO_DATA, 0.0, say("channel_no_data", channel=channel)["text"]
    coverage = round(min(recorded.seconds / times.DAY_S, 1), 6)
    if is_used:
        return statuses.PENDING, coverage, "not processed yet"
    return (statuses.ROTATED, coverage, "see N and E") if is_rotated else (statuses.UNUSED, coverage, "in no pair")


def pair_rows(store: Store, selected: Sequence[Selected], period: range) -> Iterator[PairRow]:
    """Series by series, each sorted by time."""
    for one in selected:
        span = one.span(period)
        source = one.series.correlation_series_id
        stored = {s.time: s for s in correlations.load_stacks(store, source, span.start, span.stop, with_samples=False)}
        waiting = by_day(one.series.progress.waiting or [])
        for time in span:
            stack = stored.get(time)
            windows = unpack_windows(stack) if stack else []
            status, reason = stack[1:3] if stack else (statuses.NO_DATA, statuses.no_data_for(one.series.pair))
            if status == statuses.NO_DATA and (awaited := waiting.get(times.day_of(time))):
                status = awaited
                reason = REASONS[awaited]
            yield {
                "time": times.iso(time),
                "volcano": one.set.volcano,
                "band": one.set.band,
                "pair": one.series.pair,
                "coverage": stack.coverage if stack else 0.0,
                "windows_used": stack.windows_used if stack else 0,
                "status": status,
                "reason": reason or None,
                "window_coverage": [window.coverage for window in windows],
                "window_status": [window.status for window in windows],
            }
