"""Which raw files dv/v still needs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from codawatch import statuses
from codawatch.config import Band, Volcano
from codawatch.config.channels import matches, sensor_of, split_pair
from codawatch.files import shown
from codawatch.planning.jobs import Context
from codawatch.products.dvv.correlating.correlation_plan import plan_correlations
from codawatch.products.dvv.current_sets import current_sets
from codawatch.products.dvv.pairing import band_pairs, limit_problems, why_no_pairs, without_limits
from codawatch.products.dvv.queries import correlations, dvv_series
from codawatch.products.dvv.queries.dvv_series import DvvSet
from codawatch.store import Store
from codawatch.waveforms import holdings
from codawatch.waveforms.metadata import Metadata
from codawatch.waveforms.paths import PATH_LETTERS, rotatable_channels
from codawatch.waveforms.queries import archive_index, surveys
from codawatch.waveforms.retention.needs import Use, planned_days
from codawatch.waveforms.stations import volcano_metadata

_MENDABLE = (statuses.NO_RESPONSE, statuses.NO_ORIENTATION)  # by better metadata
_NOT_READ = (statuses.UNREADABLE, statuses.RATE_TOO_LOW, statuses.NO_DATA)


@dataclass
class CorrelationNeeds:
    """A raw file is needed until each band that could use it has correlated its day."""

    context: Context
    volcano: Volcano

    def busy_days(self) -> set[int] | None:
        """Return the days that are due to be correlated."""
        return planned_days(plan_correlations(self.context, self.volcano))

    def first_unlisted_day(self) -> None:
        """Return None, since noise waits for no catalogue."""

    def uses(self, channel: str, day: int) -> Iterator[Use]:
        """Say what each band has made of a channel's day."""
        first_day, last_day = holdings.day_bounds(self.volcano, self.context.now)
        if not first_day <= day <= last_day:
            return
        if self._emptied_archive:  # if it is only not mounted, it may hold the other half of a pair
            yield Use(could_gain=f"{shown(self._emptied_archive)} holds none of its files any more")
        for band in self._bands:
            yield band.use_of(channel, day)

    @cached_property
    def _emptied_archive(self) -> Path | None:
        for root in self.volcano.archives:
            if archive_index.is_emptied(self.context.store, root):
                return root
        return None

    @cached_property
    def _bands(self) -> list["_BandResults"]:
        metadata = volcano_metadata(self.context.settings, self.volcano)
        sets = current_sets(self.context.store, self.volcano, self.volcano.bands)
        roots = self.context.settings.archives_of(self.volcano)
        days = holdings.day_bounds(self.volcano, self.context.now)
        indexed = archive_index.channel_days(self.context.store, roots, *days)
        rotated = rotatable_channels({channel for channel in indexed if matches(channel, self.volcano.channels)})
        return [
            _BandResults(self.context.store, self.volcano, band, sets[band.name], metadata, rotated)
            for band in self.volcano.bands
        ]


class _DayStatuses(NamedTuple):
    day: int
    by_channel: dict[str, str]
    by_series: dict[int, set[str]]  # those of its stacks, by correlation series id


class _BandResults:
    """What one band has made of the raw data."""

    def __init__(
        self, store: Store, volcano: Volcano, band: Band, dvv_set: DvvSet, metadata: Metadata, rotated: set[str]
    ) -> None:
        self._store = store
        self._name = band.name
        self._rotated = rotated
        self._set_id = dvv_set.correlation_set_id
        self._latest_day: _DayStatuses | None = None

        all_series = dvv_series.list_series(store, dvv_set.id)
        self._series_by_channel: dict[str, list[int]] = defaultdict(list)
        for series in all_series:
            for channel in set(split_pair(series.pair)):
                self._series_by_channel[channel].append(series.correlation_series_id)

        survey = surveys.load_survey(store, volcano.name)
        possible_pairs = band_pairs(without_limits(band), survey.channels if survey else [], metadata.epochs)
        self._possible_channels = {channel for pair in possible_pairs for channel in split_pair(pair)}
        pairs = [series.pair for series in all_series]
        # A sign that the band's limits leave out pairs by mistake, or empty.
        self._mistake = next(limit_problems(band, sorted(self._possible_channels), pairs, metadata.epochs), "")
        if possible_pairs and not pairs and not self._mistake:
            self._mistake = f'band "{band.name}" leaves out every pair'
        self._use_of_other_channels = Use() if possible_pairs else _use_with_no_pairs(volcano, band)

    def use_of(self, channel: str, day: int) -> Use:
        """Say what the band has made of a recorded channel's day, and whether it could make more."""
        components = _components_from(channel, self._rotated)
        series_ids = [series_id for name in components for series_id in self._series_by_channel.get(name, ())]
        if not series_ids:
            if self._possible_channels.intersection(components):
                return Use(lacks=self._mistake)
            return self._use_of_other_channels

        stored = self._statuses_of(day)
        channel_statuses = {stored.by_channel[name] for name in components if name in stored.by_channel}
        pair_statuses = {status for series_id in series_ids for status in stored.by_series.get(series_id, ())}
        mendable = (channel_statuses | pair_statuses).intersection(_MENDABLE)
        fault = f'band "{self._name}" has pairs with the status {min(mendable)}' if mendable else ""
        if statuses.OK in pair_statuses:
            return Use(has_result=True, could_gain=fault or self._mistake)
        if fault:
            return Use(lacks=fault)
        if statuses.OK in channel_statuses:
            return Use(has_result=True, could_gain=f'band "{self._name}" has no other channel to pair them with')
        if statuses.LOW_COVERAGE in channel_statuses:
            return Use(has_result=True, could_gain="no window has as much data as noise.min_window_coverage asks for")
        return Use(has_result=not channel_statuses.issubset(_NOT_READ))

    def _statuses_of(self, day: int) -> _DayStatuses:
        if self._latest_day is None or self._latest_day.day != day:
            channel_days = correlations.channel_days(self._store, self._set_id, day, day + 1)
            by_channel = {channel_day.channel: channel_day.status for channel_day in channel_days}
            by_series = {}
            for series_id, stacks in correlations.stacks_of_day(self._store, self._set_id, day).items():
                by_series[series_id] = {stack.status for stack in stacks.values()}
            self._latest_day = _DayStatuses(day, by_channel, by_series)
        return self._latest_day


def _use_with_no_pairs(volcano: Volcano, band: Band) -> Use:
    """Return the use of any channel to a band that could have no pair at all."""
    # A default band may well have none, as at a volcano with one station. One that was written out should.
    is_written_out = "bands" in volcano.model_fields_set and volcano.preset is None
    reason = why_no_pairs(band)
    return Use(lacks=reason) if is_written_out else Use(could_gain=reason)


def _components_from(channel: str, rotated: set[str]) -> set[str]:
    """Return the components that a recorded channel may enter: a horizontal enters N, E and the `rotated` R and T."""
    if channel[-1] not in "NE12":
        return {channel}
    sensor = sensor_of(channel)
    along_paths = rotated.intersection(sensor + letter for letter in PATH_LETTERS)
    return {channel, sensor + "N", sensor + "E", *along_paths}
