"""The rule for channels whose polarity is reversed. All of a volcano's share one data alert."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from codawatch import times
from codawatch.alerting.rules.data_rules import MOST_EVIDENCE, channel_cause
from codawatch.alerting.rules.episodes import Episode, Evidence, Finding
from codawatch.config.channels import station_of
from codawatch.science.instruments.polarities import Blame
from codawatch.sentences import clauses, listed, say

POLARITY = "polarity"  # the alert's subject
REVERSED_POLARITY = "reversed_polarity"  # the flag of a value, and the status of a channel in the alert's evidence
VALUES_TO_OPEN = 2
DAYS_TO_CLOSE = 2
LONE_VALUE_S = 5 * times.DAY_S  # a value that no other bears out within this time was chance


class PolarityDay(NamedTuple):
    """What one day's values say of the channels' polarities."""

    day: int
    channels: Collection[str]  # of which they say anything
    blames: Sequence[Blame]
    values: int  # the most that show a reversal in any one series


@dataclass
class _Suspect:
    """A channel that has been blamed, and not cleared since."""

    first_day: int
    values: int = 0  # that have shown it
    sound_days: int = 0  # in a row since then
    doubt: Blame | None = None  # while it cannot be told from its rivals


class PolarityWatch:
    """Follows the channels' polarities through the days, which must be in order."""

    def __init__(self, days: Sequence[PolarityDay]) -> None:
        self.episodes: list[Episode] = []
        self._open: Episode | None = None
        self._suspects: dict[str, _Suspect] = {}
        self._judged: set[str] = set()
        for day in days:
            self._judge_channels(day)
            self._follow_episode(day.day)

    @property
    def sound_causes(self) -> set[str]:
        """The channels whose last values had the reference's polarity, as an alert names its causes."""
        return {channel_cause(channel) for channel in self._judged.difference(self._suspects)}

    def _judge_channels(self, day: PolarityDay) -> None:
        self._judged.update(day.channels)
        for channel, suspect in list(self._suspects.items()):
            if suspect.values < VALUES_TO_OPEN and day.day - suspect.first_day > LONE_VALUE_S:
                del self._suspects[channel]
        blamed = set()
        for blame in map(self._as_known, day.blames):
            for channel in (*blame.channels, *blame.rivals):
                blamed.add(channel)
                suspect = self._suspects.setdefault(channel, _Suspect(day.day))
                suspect.values += day.values
                suspect.sound_days = 0
                suspect.doubt = blame if blame.rivals else None
        for channel in sorted(set(day.channels).intersection(self._suspects) - blamed):
            suspect = self._suspects[channel]
            suspect.sound_days += 1
            is_explained = suspect.doubt and not blamed.isdisjoint([*suspect.doubt.channels, *suspect.doubt.rivals])
            if is_explained or suspect.values < VALUES_TO_OPEN or suspect.sound_days >= DAYS_TO_CLOSE:
                del self._suspects[channel]

    def _as_known(self, blame: Blame) -> Blame:
        """Settle a doubt by what was known while more stations reported."""
        known = {channel for channel, suspect in self._suspects.items() if suspect.doubt is None}
        for side in (blame.channels, blame.rivals):
            if side and known.issuperset(side):
                return Blame(side)
        return blame

    def _follow_episode(self, day: int) -> None:
        shown = {channel: suspect for channel, suspect in self._suspects.items() if suspect.values >= VALUES_TO_OPEN}
        if not shown:
            if self._open:
                self._open.closed = day
                self._open.resolution_said = say("polarity_returned")
                self._open.present = []
            self._open = None
            return
        finding = _finding(day, shown)
        if self._open is None:
            self._open = Episode("data", POLARITY, [finding])
            self.episodes.append(self._open)
        elif set(self._open.present[0].causes).issuperset(finding.causes):
            finding = _finding(self._open.present[0].time, shown)  # no further channel has turned
        self._open.present = [finding]


def _finding(day: int, suspects: dict[str, _Suspect]) -> Finding:
    channels = sorted(suspects)
    parts = []
    if certain := [channel for channel in channels if suspects[channel].doubt is None]:
        parts.append(say("polarity_reversed", channels=listed(certain)))
    for doubt in sorted({suspect.doubt for suspect in suspects.values() if suspect.doubt}):
        parts.append(say("polarity_of_either", first=listed(doubt.channels), second=listed(doubt.rivals)))
    parts.append(say("polarity_advice"))
    evidence = [Evidence(series=channel, time=times.iso(day), status=REVERSED_POLARITY) for channel in channels]
    stations = sorted(set(map(station_of, channels)))
    causes = sorted(set(map(channel_cause, channels)))
    return Finding(day, "advisory", clauses(parts), stations, evidence[:MOST_EVIDENCE], causes)
