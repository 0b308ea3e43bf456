"""From pairs in excursion to one episode for the volcano: enough stations must agree."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from codawatch.alert_kinds import Kind
from codawatch.alerting.rules.episodes import Episode, Finding
from codawatch.alerting.rules.tracker import Excursion, Tracker
from codawatch.config.alerts import SEVERITIES
from codawatch.config.channels import pair_id, split_pair, station_of
from codawatch.sentences import say
from codawatch.times import DAY_S

NEWS_AFTER_S = 10 * DAY_S  # of quiet, before a further change is reported within an open alert
SPREAD_AFTER_S = 3 * DAY_S  # stations that join one by one are reported together
RESOLUTIONS = {"returned": say("level_returned"), "reversed": say("level_reversed"), "settled": say("level_settled")}
_STATION_PAIR = re.compile(":".join([r"[A-Z0-9_-]{0,8}\.[A-Z0-9_-]{1,8}\.\*\.\*"] * 2))
Quorum = Callable[[list[str]], list[str]]  # gives the stations that some pairs stand for, or none if too few
Describe = Callable[[list[str], list[str]], Finding]  # given the stations and the pairs


@lru_cache(maxsize=2**16)
def stations_of(series: str) -> tuple[str, ...]:
    """Return a pair's one or two stations. A series that is not a pair of channel ids is a station of its own."""
    channels = series.split(":")
    is_pair = len(channels) == 2 and all(channel.count(".") == 3 for channel in channels)
    return tuple(dict.fromkeys(map(station_of, channels))) if is_pair else (series,)


@lru_cache(maxsize=2**16)
def station_pair_of(pair: str) -> str:
    """
    Name all the pairs of the same two stations, or of the same one. The name is also a selector of those pairs.

    >>> station_pair_of("XX.A..HHN:XX.B.00.BHZ")
    'XX.A.*.*:XX.B.*.*'
    """
    return ":".join(f"{station_of(channel)}.*.*" for channel in split_pair(pair))


def is_station_pair(series: str) -> bool:
    """Tell whether a name is of the form that `station_pair_of` gives."""
    return _STATION_PAIR.fullmatch(series) is not None


def parse_station_pair(text: str) -> str | None:
    """Read such a name as a user typed it, in either order. Returns None for any other text."""
    name = text.strip().upper()
    return pair_id(*split_pair(name)) if is_station_pair(name) else None


def agreeing_stations(moved: Collection[str], reporting: Collection[str], min_pairs: int | None) -> list[str]:
    """
    Return the stations of which enough pairs have moved, the most affected first.

    Without `min_pairs`, enough is a third of the station's reporting pairs, at least 2 and at most 3. A station that
    has fewer needs them all.
    """
    votes = _pairs_by_station(moved)
    totals = _pairs_by_station(reporting)
    agreeing = []
    for station, vote_count in votes.items():
        a_third = math.ceil(totals[station] / 3)
        needed = min_pairs or min(max(a_third, 2), 3)
        if vote_count >= min(needed, totals[station]):
            agreeing.append(station)
    return sorted(agreeing, key=lambda station: (-votes[station] / totals[station], station))


def _pairs_by_station(pairs: Collection[str]) -> Counter[str]:
    return Counter(station for pair in pairs for station in stations_of(pair))


@dataclass(slots=True)
class Agreement:
    """Opens an episode when enough stations show one kind of change, and closes it when their pairs have let go."""

    kind: Kind
    subject: str
    sign: int | None  # of the change; None for either
    episode: Episode | None = None  # the one that is open
    members: list[str] = field(default_factory=list)  # every pair that has been part of it
    last_news: int = 0  # when enough stations last had a fresh change

    def add(
        self, time: int, trackers: Mapping[str, Tracker], reporting: Collection[str], quorum: Quorum, describe: Describe
    ) -> Episode | None:
        """Take in the state of the pairs at one interval. Return the episode if it has just closed."""
        excursions = self._excursions_in(trackers)
        if not excursions and self.episode is None:
            return None
        moved = [pair for pair in excursions if pair in reporting]
        stations = quorum(moved)
        if not stations:
            return self._close_if_over(time, trackers, excursions, moved)
        self.members = list(dict.fromkeys([*self.members, *moved]))
        freshly_moved = [pair for pair in moved if time - excursions[pair].reported_at < NEWS_AFTER_S / 2]
        is_news = bool(quorum(freshly_moved))
        self._note(describe(stations, moved), is_further_change=is_news and time - self.last_news > NEWS_AFTER_S)
        if is_news:
            self.last_news = time
        return None

    def _excursions_in(self, trackers: Mapping[str, Tracker]) -> dict[str, Excursion]:
        excursions = {}
        for pair, tracker in trackers.items():
            if tracker.excursion and self.sign in (None, tracker.excursion.sign):
                excursions[pair] = tracker.excursion
        return excursions

    def _note(self, finding: Finding, *, is_further_change: bool) -> None:
        """Open an episode with the finding, or add it to the open one if it says something new."""
        if self.episode is None:
            self.episode = Episode(self.kind, self.subject, [finding])
            return
        last = self.episode.findings[-1]
        told_stations = {station for earlier in self.episode.findings for station in earlier.stations}
        has_spread = not told_stations.issuperset(finding.stations) and finding.time - last.time >= SPREAD_AFTER_S
        is_worse = SEVERITIES.index(finding.severity) > SEVERITIES.index(last.severity)
        if is_further_change or has_spread or is_worse:
            finding.severity = max(finding.severity, last.severity, key=SEVERITIES.index)
            self.episode.findings.append(finding)

    def _close_if_over(
        self, time: int, trackers: Mapping[str, Tracker], excursions: Mapping[str, Excursion], moved: list[str]
    ) -> Episode | None:
        """Close the episode once no member shows the change, and at least half have left their excursions."""
        if self.episode is None or any(pair in moved for pair in self.members):
            return None
        # A pair leaves its excursion on good data only, so pairs that have fallen silent hold the episode open.
        endings = [trackers[pair].ending for pair in self.members if pair not in excursions]
        if 2 * len(endings) < len(self.members):
            return None
        commonest_ending = max(sorted(RESOLUTIONS), key=endings.count)
        episode = self.episode
        episode.closed = time
        episode.resolution_said = RESOLUTIONS[commonest_ending]
        self.episode = None
        self.members = []
        return episode
