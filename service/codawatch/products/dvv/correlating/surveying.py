"""What data a volcano has and what is wrong with it. Planning stores this as its survey, for `status` and the API."""

from dataclasses import dataclass
from functools import cached_property

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import station_of
from codawatch.files import shown
from codawatch.planning.jobs import FETCH, Context
from codawatch.products.dvv.correlating.imported import ImportHoldings
from codawatch.products.dvv.measuring.references import reference_problems
from codawatch.products.dvv.unclaimed import Unclaimed, unclaimed_bands, unclaimed_volcanoes
from codawatch.sentences import Sentence, free_text, say, texts
from codawatch.store import jobs
from codawatch.waveforms.holdings import Holdings, idle_selector_problems
from codawatch.waveforms.metadata import Metadata
from codawatch.waveforms.paths import rotatable_channels
from codawatch.waveforms.queries import surveys

_CLOCK_SLACK_S = 600  # by which data may be stamped later than now


@dataclass(frozen=True)
class VolcanoData:
    """All that a volcano's correlations can be made from."""

    waveforms: Holdings
    imports: ImportHoldings
    metadata: Metadata

    @property
    def channels(self) -> set[str]:
        """The channels that have waveforms or imports."""
        return self.waveforms.recorded_channels | self.imports.channels

    @cached_property
    def rotated(self) -> set[str]:
        """The R and T channels that can be made from horizontals, and that were never recorded."""
        return rotatable_channels(self.waveforms.recorded_channels)

    @property
    def emptied_archives(self) -> list[Sentence]:
        """A sentence for each archive of which every file has vanished."""
        return [say("archive_emptied", folder=shown(root)) for root in self.waveforms.emptied]


def data_problems(context: Context, volcano: Volcano, data: VolcanoData) -> list[Sentence]:
    """Return what is wrong with a volcano's data and dates, whatever pairs its bands have."""
    problems: list[Sentence] = []
    if not _may_still_get_data(context, volcano):
        problems += idle_selector_problems(volcano, data.channels)
    today = times.day_of(context.now)
    for channel, recorded in data.waveforms.recorded.get(today, {}).items():
        if any(today + start_s > context.now + _CLOCK_SLACK_S for start_s, _ in recorded.held):
            problems.append(say("channel_ahead_of_now", channel=channel))
    problems += data.emptied_archives
    problems += map(free_text, reference_problems(volcano))
    if data.waveforms.future_day is not None:
        problems.append(say("data_in_future", day=times.iso_day(data.waveforms.future_day)))
    return problems


def save_survey(context: Context, volcano: Volcano, data: VolcanoData, problems: list[Sentence]) -> list[str]:
    """Store a volcano's days, channels and sites, with these problems and those of its names. Return the warnings."""
    unclaimed = _unclaimed(context, volcano)
    likely_renames = [results.said for results in unclaimed if results.successor == volcano.name]
    problems = [*problems, *likely_renames, *map(free_text, data.metadata.notes)]

    days = _days_with_data(volcano, data)
    if context.since and (old := surveys.load_survey(context.store, volcano.name)):
        # This pass has not looked at earlier days.
        days += [day for day in (old.first_day, old.last_day) if day is not None and day < context.since]
    last_day = max(days, default=None)
    survey = surveys.Survey(
        volcano=volcano.name,
        surveyed_at=context.now,
        first_day=min(days, default=None),
        last_day=last_day,
        channels=sorted(data.channels),
        problems=texts(problems),
        sites=newest_sites(data.metadata),
        problems_said=problems,
    )
    surveys.save_survey(context.store, survey)

    # Results with no successor may have been left on purpose, so they are no problem of this volcano's.
    warnings = [results.sentence for results in unclaimed if results.successor is None]
    warnings += texts(problems)
    is_monitored = bool(volcano.bands) and volcano.end is None
    yesterday = times.day_of(context.now) - times.DAY_S
    if is_monitored and last_day is not None and last_day < yesterday:
        warnings.append(f"the newest data is of {times.iso_day(last_day)}")
    return warnings


def extend_survey(context: Context, volcano: Volcano, data: VolcanoData) -> None:
    """Move the stored survey's last day on. An archive's series end with it, so it cannot wait for a full survey."""
    survey = surveys.load_survey(context.store, volcano.name)
    days = _days_with_data(volcano, data)
    if survey and survey.last_day is not None and days and days[-1] > survey.last_day:
        surveys.save_survey(context.store, survey._replace(last_day=days[-1]))


def _may_still_get_data(context: Context, volcano: Volcano) -> bool:
    """Tell whether an FDSN source has yet to be asked for some days, so that "no data" is not known."""
    if not volcano.fdsn_sources:
        return False
    if not volcano.bands:
        return True
    return jobs.has_unfinished(context.store, volcano.name, FETCH)


def _unclaimed(context: Context, volcano: Volcano) -> list[Unclaimed]:
    """Return the unclaimed results that this volcano speaks for. The first one does so for those that are nobody's."""
    unclaimed = list(unclaimed_volcanoes(context.store, context.settings))
    if volcano.name != context.settings.volcanoes[0].name:
        unclaimed = [results for results in unclaimed if results.successor]
    return [*unclaimed, *unclaimed_bands(context.store, volcano)]


def _days_with_data(volcano: Volcano, data: VolcanoData) -> list[int]:
    """Return the days that have an import, or enough waveforms to fill a window, in order."""
    least_s = volcano.noise.window_s * volcano.noise.min_window_coverage
    return data.waveforms.days(least_s, data.imports.days)


def newest_sites(metadata: Metadata) -> dict[str, list[float]]:
    """Return each station's latitude, longitude and elevation in its newest epoch."""
    epochs = [epoch for channel_epochs in metadata.epochs.values() for epoch in channel_epochs]
    epochs.sort(key=lambda epoch: epoch.start)
    return {station_of(epoch.channel): [epoch.latitude, epoch.longitude, epoch.elevation_m] for epoch in epochs}
