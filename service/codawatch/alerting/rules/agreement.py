"""From pairs in excursion to one episode for the volcano: enough stations must agree."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from codawatch.alerting.rules.episodes import Episode, Finding
from codawatch.alerting.rules.tracker import Tracker
from codawatch.config.alerts import SEVERITIES, Kind
from codawatch.config.channels import station_of
from codawatch.sentences import say
from codawatch.times import DAY_S

NEWS_AFTER_S = 10 * DAY_S  # of quiet, before a further change is reported within an open alert
SPREAD_AFTER_S = 3 * DAY_S  # stations that join one by one are reported together
RESOLUTIONS = {"returned": say("level_returned"), "reversed": say("level_reversed"), "settled": say("level_settled")}
Describe = Callable[[list[str], list[str]], Finding]  # given the stations and the pairs


@lru_cache(maxsize=2**16)
def stations_of(series: str) -> tuple[str, ...]:
    """A series that is not a pair of channel ids stands for a station of its own."""
    channels = series.split(":")
    is_pair = len(channels) == 2 and all(channel.count(".") == 3 for channel in channels)
    return tuple(dict.fromkeys(map(station_of, channels))) if is_pair else (series,)


def agreeing_stations(moved: Collection[str], reporting: Collection[str], min_pairs: int | None) -> list[str]:
    """Those with enough moved pairs, the most affected first. By default that is a third, at least 2 and at most 3."""
    votes, totals = (Counter(s for pair in pairs for s in stations_of(pair)) for pairs in (moved, reporting))
    agree = [s for s in votes if votes[s] >= min(totals[s], min_pairs or min(max(math.ceil(totals[s] / 3), 2), 3))]
    return sorted(agree, key=lambda station: (-votes[station] / totals[station], station))


@dataclass(slots=True)
class Agreement:
    kind: Kind
    subject: str
    sign: int | None  # None for either
    episode: Episode | None = None
    members: list[str] = field(default_factory=list)
    last_news: int = 0

    def add(
        self,
        time: int,
        trackers: Mapping[str, Tracker],
        reporting: Collection[str],
        quorum: Callable[[list[str]], list[str]],
        describe: Describe,
    ) -> Episode | None:
        """`quorum` gives the stations that some pairs stand for, if enough. Returns an episode that has just closed."""
        away = {n: e for n, t in trackers.items() if (e := t.excursion) and self.sign in (None, e.sign)}
        if not away and self.episode is None:
            return None
        moved = [name for name in away if name in reporting]
        if stations := quorum(moved):
            self.members = list(dict.fromkeys([*self.members, *moved]))
            is_news = bool(quorum([name for name in moved if time - away[name].fired < NEWS_AFTER_S / 2]))
            self._note(describe(stations, moved), is_again=is_news and time - self.last_news > NEWS_AFTER_S)
            self.last_news = time if is_news else self.last_news
            return None
        # A pair leaves its excursion on good data only, so pairs that have fallen silent hold the episode open.
        released = [trackers[name].ending for name in self.members if name not in away]
        if self.episode is None or any(name in moved for name in self.members) or 2 * len(released) < len(self.members):
            return None
        closed = self.episode
        self.episode = None
        self.members = []
        closed.closed = time
        closed.resolution_said = RESOLUTIONS[max(sorted(RESOLUTIONS), key=released.count)]
        return closed

    def _note(self, finding: Finding, *, is_again: bool) -> None:
        if self.episode is None:
            self.episode = Episode(self.kind, self.subject, [finding])
            return
        before = self.episode.findings[-1].severity
        told = {station for one in self.episode.findings for station in one.stations}
        has_spread = not told.issuperset(finding.stations)
        is_again |= has_spread and finding.time - self.episode.findings[-1].time >= SPREAD_AFTER_S
        if is_again or SEVERITIES.index(finding.severity) > SEVERITIES.index(before):
            finding.severity = max(finding.severity, before, key=SEVERITIES.index)
            self.episode.findings.append(finding)
