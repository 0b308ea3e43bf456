"""Whether a volcano's products are through with a raw file. Proof is a stored result, with no work due."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from codawatch import statuses, times
from codawatch.config import Band, Volcano
from codawatch.config.channels import matches, sensor_of, split_pair
from codawatch.earthquakes.queries import events
from codawatch.earthquakes.records import plan_records
from codawatch.earthquakes.sources import for_events
from codawatch.planning.jobs import Context, Plan
from codawatch.products.dvv.correlating.correlation_plan import plan_correlations
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.pairing import band_pairs, limit_problems, why_no_pairs, without_limits
from codawatch.products.dvv.queries import correlations, dvv_series
from codawatch.products.images.methods import image_methods
from codawatch.products.joint.observables import joint_methods
from codawatch.products.tensors.listing import for_tensors, list_name
from codawatch.products.tensors.service import plan_tensors, unsolved_events
from codawatch.sources.archive import shown
from codawatch.waveforms import holdings
from codawatch.waveforms.metadata import Metadata
from codawatch.waveforms.queries import archive_index, surveys
from codawatch.waveforms.stations import volcano_metadata

UNPLANNED = "what is due cannot be told while an archive, an inventory or a model cannot be read"
_MENDABLE = (statuses.NO_RESPONSE, statuses.NO_ORIENTATION)
_NOT_READ = (statuses.UNREADABLE, statuses.RATE_TOO_LOW, statuses.NO_DATA)


class Use(NamedTuple):
    """What one product has made of one channel's day."""

    has_result: bool = False
    lacks: str = ""  # why it has none, though it should
    could_gain: str = ""  # a fault, perhaps of another channel, whose mending would give more results


@dataclass
class Proof:
    context: Context
    volcano: Volcano
    can_fetch_again: bool  # then only correlations that are due hold a file back

    def why_busy(self, day: int) -> str:
        """Empty if no work on that day is due, or might be."""
        if self._busy_days is None:
            return UNPLANNED
        if day in self._busy_days:
            return "work on their days is still due; see `codawatch jobs list`"
        if day >= self._listed_until:
            return "a catalogue of earthquakes has not been read since their days"
        return ""

    def uses(self, channel: str, day: int) -> Iterator[Use]:
        first_day, last_day = holdings.day_bounds(self.volcano, self.context.now)
        if first_day <= day <= last_day:
            if self._emptied_archive:  # if it is only not mounted, it may hold the other half of a pair
                yield Use(could_gain=f"{shown(self._emptied_archive)} holds none of its files any more")
            for band in self._bands:
                yield band.use_of(channel, day)
        for viewpoint, metadata in self._event_users:
            first_day, last_day = holdings.day_bounds(viewpoint, self.context.now)
            if first_day <= day <= last_day and matches(channel, viewpoint.channels):
                is_described = any(
                    epoch.start < day + times.DAY_S and day < epoch.end for epoch in metadata.epochs.get(channel, ())
                )
                yield Use(has_result=True) if is_described else Use(lacks=f"the inventory does not have {channel}")

    @cached_property
    def _busy_days(self) -> set[int] | None:
        """None if what is due cannot be told."""
        context = replace(self.context, redo=range(0))
        if not all(root.exists() for root in self.volcano.archives):
            return None
        plans = [plan_correlations(context, self.volcano)]
        days = _days_of(plans[0])
        if not self.can_fetch_again:
            plans.append(plan_records((image_methods, joint_methods), context, self.volcano))
            plans.append(plan_tensors(context, self.volcano))
            event_days = _days_of(plans[1]) | _days_of(plans[2])
            event_days |= {times.day_of(int(event.time)) for event in unsolved_events(context.store, self.volcano)}
            # An event's window may reach across either midnight.
            days |= {day + step for day in event_days for step in (-times.DAY_S, 0, times.DAY_S)}
        if any(plan.outcome.errors or plan.is_blocked for plan in plans):
            return None
        return days

    @cached_property
    def _emptied_archive(self) -> Path | None:
        return next(
            (root for root in self.volcano.archives if archive_index.is_emptied(self.context.store, root)), None
        )

    @cached_property
    def _listed_until(self) -> int:
        """From this day on, the catalogues have not been read since the day was over."""
        names = []
        if self.volcano.uses_events and not self.can_fetch_again:
            names.append(self.volcano.name)
        if self.volcano.tensors and not self.can_fetch_again:
            names.append(list_name(self.volcano))
        lists = [events.load_list(self.context.store, name) for name in names]
        days = [times.day_of(listed.asked_at) - times.DAY_S if listed else 0 for listed in lists]
        return min(days, default=self.context.now)

    @cached_property
    def _event_users(self) -> list[tuple[Volcano, Metadata]]:
        viewpoints = []
        if self.volcano.uses_events:
            viewpoints.append(for_events(self.volcano))
        if self.volcano.tensors:
            viewpoints.append(for_tensors(self.volcano))
        return [(viewpoint, volcano_metadata(self.context.settings, viewpoint)) for viewpoint in viewpoints]

    @cached_property
    def _bands(self) -> list["_BandResults"]:
        metadata = volcano_metadata(self.context.settings, self.volcano)
        return [_BandResults(self.context, self.volcano, band, metadata) for band in self.volcano.bands]


def _days_of(plan: Plan) -> set[int]:
    return {job.ticket.day for job in plan.jobs if job.ticket.day is not None}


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
