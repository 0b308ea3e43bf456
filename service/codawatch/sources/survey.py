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
    days: set[int] = field(default_factory=set)
    rate_hz: float = 0.0
    longest_s: float = 0.0  # of a day; an SDS file that is not opened is taken to be whole


@dataclass
class ArchiveSurvey:
    channels: dict[str, ChannelSurvey] = field(default_factory=lambda: defaultdict(ChannelSurvey))
    other_channels: set[str] = field(default_factory=set)  # present, but not selected
    loose_files: list[Path] = field(default_factory=list)  # not part of an SDS tree
    notes: list[str] = field(default_factory=list)


def survey_archives(roots: Sequence[Path], wanted: Wanted, passing_over: Path | None = None) -> ArchiveSurvey:
    survey = ArchiveSurvey()
    for root in roots:
        listing = list_files(root, passing_over=passing_over)
        survey.notes += listing.errors
        for file in reversed(listing.files):  # the newest file of a channel gives its rate
            named = sds_name(file.path) if file.size else None
            if named and not matches(named[0], wanted.selectors):
                survey.other_channels.add(named[0])
            elif named and named[0] in survey.channels:
                survey.channels[named[0]].longest_s = DAY_S
                survey.channels[named[0]].days.update([named[1]] if wanted.has_day(named[1]) else [])
            elif not wanted.rules_out(file.path):
                _open(file.path, wanted, survey)
    return survey


def _open(path: Path, wanted: Wanted, survey: ArchiveSurvey) -> None:
    try:
        scan = scan_file(path)
    except OSError as error:
        survey.notes.append(f"{shown(path)}: cannot be read: {error.strerror}")
        return
    survey.notes += [f"{shown(path)}: {note}" for note in scan.notes]
    survey.loose_files += [] if sds_name(path) else [path]
    longest = max((extent.seconds for extent in scan.extents), default=0)
    for extent in scan.extents:
        is_tail_across_midnight = extent.seconds < longest / 50 and len({e.day for e in scan.extents}) > 1
        if not matches(extent.channel, wanted.selectors):
            survey.other_channels.add(extent.channel)
        elif wanted.has_day(extent.day) and not is_tail_across_midnight:
            channel = survey.channels[extent.channel]
            channel.days.add(extent.day)
            channel.rate_hz = channel.rate_hz or extent.rate_hz
            channel.longest_s = max(channel.longest_s, extent.seconds)
