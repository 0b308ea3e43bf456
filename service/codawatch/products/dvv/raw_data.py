"""Which raw files dv/v still needs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from codawatch import statuses
from codawatch.config import Band, Volcano
from codawatch.config.channels import sensor_of, split_pair
from codawatch.files import shown
from codawatch.planning.jobs import Context
from codawatch.products.dvv.correlating.correlation_plan import plan_correlations
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.pairing import band_pairs, limit_problems, why_no_pairs, without_limits
from codawatch.products.dvv.queries import correlations, dvv_series
from codawatch.waveforms import holdings
from codawatch.waveforms.metadata import Metadata
from codawatch.waveforms.queries import archive_index, surveys
from codawatch.waveforms.retention.needs import Use, planned_days
from codawatch.waveforms.stations import volcano_metadata

_MENDABLE = (statuses.NO_RESPONSE, statuses.NO_ORIENTATION)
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
        """Noise waits for no catalogue."""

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
        return [_BandResults(self.context, self.volcano, band, metadata) for band in self.volcano.bands]


class _DayResults(NamedTuple):
    day: int
    of_channels: dict[str, str]  # statuses
    of_series: dict[int, set[str]]


class _BandResults:
    def __init__(self, context: Context, volcano: Volcano, band: Band, metadata: Metadata) -> None:
        self._store = context.store
        self._name = band.name
        wanted = (band.name, DvvMethod.of(volcano, band).hash)
        sets = dvv_series.list_sets(context.store, volcano.name)
        current = next(stored for stored in sets if (stored.band, stored.settings_hash) == wanted)
        self._set_id = current.correlation_set_id
        self._series_of: dict[str, list[int]] = defaultdict(list)
        pairs = []
        for series in dvv_series.list_series(context.store, current.id):
            pairs.append(series.pair)
            for channel in set(split_pair(series.pair)):
                self._series_of[channel].append(series.correlation_series_id)
        survey = surveys.load_survey(context.store, volcano.name)
        channels = survey.channels if survey else []
        possible = band_pairs(without_limits(band), channels, metadata.epochs)
        self._could_use = {channel for pair in possible for channel in split_pair(pair)}
        self._slip = next(limit_problems(band, sorted(self._could_use), pairs, metadata.epochs), "")
        if possible and not pairs and not self._slip:
            self._slip = f'band "{band.name}" leaves out every pair'
        self._use_when_idle = Use()  # of any channel, while the band could have no pair at all
        if not possible:
            # A default band may well have none, as at a volcano with one station. One that was written out should.
            is_written_out = "bands" in volcano.model_fields_set and volcano.preset is None
            why = why_no_pairs(band)
            self._use_when_idle = Use(lacks=why) if is_written_out else Use(could_gain=why)
        self._last: _DayResults | None = None

    def use_of(self, channel: str, day: int) -> Use:
        components = _components_from(channel)
        series_ids = [series_id for name in components for series_id in self._series_of.get(name, ())]
        if not series_ids:
            return Use(lacks=self._slip) if self._could_use.intersection(components) else self._use_when_idle
        results = self._results_of(day)
        own = {results.of_channels[name] for name in components if name in results.of_channels}
        of_pairs = {status for series_id in series_ids for status in results.of_series.get(series_id, ())}
        mendable = sorted((own | of_pairs).intersection(_MENDABLE))
        fault = f'band "{self._name}" has pairs with the status {mendable[0]}' if mendable else ""
        if statuses.OK in of_pairs:
            return Use(has_result=True, could_gain=fault or self._slip)
        if fault:
            return Use(lacks=fault)
        if statuses.OK in own:
            return Use(has_result=True, could_gain=f'band "{self._name}" has no other channel to pair them with')
        if statuses.LOW_COVERAGE in own:
            return Use(has_result=True, could_gain="no window has as much data as noise.min_window_coverage asks for")
        return Use(has_result=not own.issubset(_NOT_READ))

    def _results_of(self, day: int) -> _DayResults:
        if self._last is None or self._last.day != day:
            channels = correlations.channel_days(self._store, self._set_id, day, day + 1)
            stacks = correlations.stacks_of_day(self._store, self._set_id, day)
            of_series = {series: {stack.status for stack in found.values()} for series, found in stacks.items()}
            self._last = _DayResults(day, {row.channel: row.status for row in channels}, of_series)
        return self._last


def _components_from(channel: str) -> set[str]:
    """Either horizontal may enter both N and E, by rotation."""
    if channel[-1] in "NE12":
        return {channel, sensor_of(channel) + "N", sensor_of(channel) + "E"}
    return {channel}
