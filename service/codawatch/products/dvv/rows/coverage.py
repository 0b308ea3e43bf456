"""How much data there was, or why nothing came out: for channels by day, and for pairs by window."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Annotated, NamedTuple

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import statuses, times
from codawatch.config import Settings, Volcano
from codawatch.config.channels import sensor_of, split_pair
from codawatch.planning.pending_days import REASONS, PendingDays, by_day
from codawatch.presenting.query import Query
from codawatch.products.dvv.correlating.imported import load_import_holdings
from codawatch.products.dvv.correlating.stacks import no_data, unpack_windows
from codawatch.products.dvv.queries import correlations
from codawatch.products.dvv.queries.correlations import ChannelDay, Stack
from codawatch.products.dvv.rows.selection import Selected, bands_not_run, select_series
from codawatch.sentences import say
from codawatch.store import Store
from codawatch.waveforms import holdings
from codawatch.waveforms.paths import PATH_LETTERS
from codawatch.waveforms.queries import surveys


# How one channel's day went. A docstring would be shown in the API's schema, as with the other rows.
class ChannelRow(TypedDict):
    time: Annotated[str, Field(description="Start of the day, UTC")]
    volcano: str
    channel: str
    bands: Annotated[list[str], Field(description="The bands to which this row applies")]
    coverage: Annotated[float | None, Field(description="Share of the day that is usable, 0 to 1")]
    status: str
    reason: str | None


# Which windows went into one pair's correlation of one interval.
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


class _Fate(NamedTuple):
    """What came of a channel's day."""

    status: str
    coverage: float | None
    reason: str


def channel_rows(store: Store, settings: Settings, volcano: Volcano, query: Query) -> Iterator[ChannelRow]:
    """Yield how each channel's days went, sorted by time and channel. Bands that fared alike share a row."""
    survey = surveys.load_survey(store, volcano.name)
    if survey is None or not volcano.bands:
        return
    days = _days_to_show(volcano, survey, query.period)
    channel_days = _ChannelDays(store, settings, volcano, query, survey, days)
    for day in days:
        for channel in channel_days.channels:
            for fate, bands in channel_days.bands_by_fate(channel, day).items():
                yield {
                    "time": times.iso(day),
                    "volcano": volcano.name,
                    "channel": channel,
                    "bands": bands,
                    "coverage": fate.coverage,
                    "status": fate.status,
                    "reason": fate.reason or None,
                }


def _days_to_show(volcano: Volcano, survey: surveys.Survey, period: range) -> range:
    """Return the days of a period that the volcano's series cover."""
    now = times.now()
    first_day, last_day = holdings.day_bounds(volcano, now)
    if not volcano.start:  # they begin with the first data, and so have no day if there is none
        first_day = survey.first_day or last_day + 1
    last_series_day = holdings.last_series_day(volcano, survey.last_day, now) or 0
    return range(max(first_day, times.day_of(period.start)), min(last_series_day + 1, period.stop), times.DAY_S)


class _ChannelDays:
    """What the correlations, the archive and the pending work say of a volcano's channels on some days."""

    def __init__(
        self, store: Store, settings: Settings, volcano: Volcano, query: Query, survey: surveys.Survey, days: range
    ) -> None:
        since = times.day_of(query.period.start)
        self._recorded = holdings.load_holdings(store, settings, volcano, times.now(), since).recorded
        self._pending = PendingDays(store, volcano.name)
        self._has_bands_not_run = bool(bands_not_run(store, volcano, query))
        imports = load_import_holdings(store, volcano, times.now(), since)
        self._imported = {(key.day, channel) for key in imports.checksums for channel in split_pair(key.pair)}

        # The ids of the correlation sets that use each channel, by channel and band.
        self._set_ids: dict[str, dict[str, int]] = {} if query.pair else {channel: {} for channel in survey.channels}
        selection = select_series(store, volcano, query)
        for selected in selection:
            for channel in split_pair(selected.series.pair):
                self._set_ids.setdefault(channel, {})[selected.set.band] = selected.set.correlation_set_id
        self.channels = sorted(self._set_ids)

        self._stored: dict[tuple[int, int, str], ChannelDay] = {}  # by set id, day and channel
        for set_id in {selected.set.correlation_set_id for selected in selection}:
            for stored in correlations.channel_days(store, set_id, days.start, days.stop):
                self._stored[set_id, stored.day, stored.channel] = stored

    def bands_by_fate(self, channel: str, day: int) -> dict[_Fate, list[str]]:
        """Group the bands by what came of a channel's day in each. A channel in no pair has one fate, with no band."""
        unprocessed = self._unprocessed(channel, day)
        if not self._set_ids[channel]:
            return {unprocessed: []}
        is_pending = unprocessed.status in REASONS
        bands_by_fate = defaultdict(list)
        for band, set_id in self._set_ids[channel].items():
            stored = self._stored.get((set_id, day, channel))
            if stored is None or (stored.status == statuses.NO_DATA and is_pending):
                fate = unprocessed
            else:
                fate = _Fate(stored.status, stored.coverage, stored.detail)
            bands_by_fate[fate].append(band)
        return bands_by_fate

    def _unprocessed(self, channel: str, day: int) -> _Fate:
        """Return what can be said of a channel's day where no band has stored anything of it."""
        if (day, channel) in self._imported:
            return _Fate(statuses.OK, None, "imported correlations")
        recorded = self._recorded.get(day, {}).get(channel)
        if recorded is None:
            if pending_status := self._pending.status(channel, day):
                return _Fate(pending_status, 0.0, REASONS[pending_status])
            return _Fate(statuses.NO_DATA, 0.0, say("channel_no_data", channel=channel)["text"])
        coverage = round(min(recorded.seconds / times.DAY_S, 1), 6)
        if self._set_ids[channel] or self._has_bands_not_run:
            return _Fate(statuses.PENDING, coverage, "not processed yet")
        if channel[-1] in "12" and any(self._set_ids.get(sensor_of(channel) + letter) for letter in "NE"):
            return _Fate(statuses.ROTATED, coverage, "see N and E")
        if channel[-1] in "12NE" and (letters := self._path_letters(sensor_of(channel), day)):
            return _Fate(statuses.ROTATED, coverage, f"see {' and '.join(letters)}")
        return _Fate(statuses.UNUSED, coverage, "in no pair")

    def _path_letters(self, sensor: str, day: int) -> list[str]:
        """Return those of R and T that are in a pair, and that a sensor's horizontals give on this day."""
        made = [letter for letter in PATH_LETTERS if sensor + letter not in self._recorded.get(day, {})]
        return [letter for letter in made if self._set_ids.get(sensor + letter)]


def pair_rows(store: Store, selection: Sequence[Selected], period: range) -> Iterator[PairRow]:
    """Yield the windows of each pair's intervals: series by series, and each sorted by time."""
    for selected in selection:
        series = selected.series
        span = selected.span(period)
        stored = correlations.load_stacks(
            store, series.correlation_series_id, span.start, span.stop, with_samples=False
        )
        stacks_by_time = {stack.time: stack for stack in stored}
        pending = by_day(series.progress.waiting or [])
        for time in span:
            stack = stacks_by_time.get(time) or no_data(time, series.pair)
            yield _pair_row(selected, stack, pending.get(times.day_of(time)))


def _pair_row(selected: Selected, stack: Stack, pending_status: str | None) -> PairRow:
    if stack.status == statuses.NO_DATA and pending_status:
        stack = stack._replace(status=pending_status, reason=REASONS[pending_status])
    windows = unpack_windows(stack)
    return {
        "time": times.iso(stack.time),
        "volcano": selected.set.volcano,
        "band": selected.set.band,
        "pair": selected.series.pair,
        "coverage": stack.coverage,
        "windows_used": stack.windows_used,
        "status": stack.status,
        "reason": stack.reason or None,
        "window_coverage": [window.coverage for window in windows],
        "window_status": [window.status for window in windows],
    }
