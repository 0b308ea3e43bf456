"""A quick look at an archive, with no database. SDS files count by their names; other files are opened."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from codawatch.config.channels import matches
from codawatch.files import shown
from codawatch.sources.archive import Wanted, list_files, scan_file, sds_name
from codawatch.times import DAY_S


@dataclass
class ChannelSurvey:
    """Which days the archives have of one channel."""

    days: set[int] = field(default_factory=set)
    rate_hz: float = 0.0
    longest_s: float = 0.0  # of a day; an SDS file that is not opened is taken to be whole


@dataclass
class ArchiveSurvey:
    """What the archives hold, by channel."""

    channels: dict[str, ChannelSurvey] = field(default_factory=lambda: defaultdict(ChannelSurvey))
    other_channels: set[str] = field(default_factory=set)  # present, but not selected
    loose_files: list[Path] = field(default_factory=list)  # not part of an SDS tree
    notes: list[str] = field(default_factory=list)


def survey_archives(roots: Sequence[Path], wanted: Wanted, passing_over: Path | None = None) -> ArchiveSurvey:
    """Look through archives for the wanted channels and days, leaving out the folder `passing_over`."""
    survey = ArchiveSurvey()
    for root in roots:
        listing = list_files(root, passing_over=passing_over)
        survey.notes += listing.errors
        for file in reversed(listing.files):  # the newest file of a channel gives its rate
            name = sds_name(file.path) if file.size else None
            if name and not matches(name.channel, wanted.selectors):
                survey.other_channels.add(name.channel)
            elif name and name.channel in survey.channels:
                channel = survey.channels[name.channel]
                channel.longest_s = DAY_S
                if wanted.has_day(name.day):
                    channel.days.add(name.day)
            elif not wanted.rules_out(file.path):
                _open(file.path, wanted, survey)
    return survey


def _open(path: Path, wanted: Wanted, survey: ArchiveSurvey) -> None:
    """Scan one file, and add what it holds to the survey."""
    try:
        scan = scan_file(path)
    except OSError as error:
        survey.notes.append(f"{shown(path)}: cannot be read: {error.strerror}")
        return
    survey.notes += [f"{shown(path)}: {note}" for note in scan.notes]
    if sds_name(path) is None:
        survey.loose_files.append(path)
    longest_s = max((extent.seconds for extent in scan.extents), default=0)
    has_several_days = len({extent.day for extent in scan.extents}) > 1
    for extent in scan.extents:
        is_tail_across_midnight = has_several_days and extent.seconds < longest_s / 50
        if not matches(extent.channel, wanted.selectors):
            survey.other_channels.add(extent.channel)
        elif wanted.has_day(extent.day) and not is_tail_across_midnight:
            channel = survey.channels[extent.channel]
            channel.days.add(extent.day)
            channel.rate_hz = channel.rate_hz or extent.rate_hz
            channel.longest_s = max(channel.longest_s, extent.seconds)
