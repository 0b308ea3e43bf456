"""What a collector reports of its server: whether new data is coming, and from which stations it is not."""

import time
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import TypedDict

from codawatch.config.channels import station_of
from codawatch.config.sources import Source
from codawatch.sentences import Sentence, clauses, free_text, say
from codawatch.sources.seedlink.subscription import Subscription, has_wildcard

CONNECTING = "connecting"
STREAMING = "streaming"
DOWN = "down"
STANDBY = "standby"

FIRST_DATA_WAIT_S = 10.0  # a first connection brings the backlog, so a working station shows at once
STATION_SILENCE_S = 3600.0  # a slow channel takes many minutes to fill a record
_LONGEST_PROBLEM = 1000

Arrivals = dict[str, dict[str, float]]  # when each station last sent, by server and station, on the monotonic clock


class FeedReport(TypedDict):
    """A feed's state, as the worker stores it with its heartbeat."""

    url: str
    state: str
    problem: str | None
    problem_said: Sentence | None
    records_left_out: int  # as damaged, or stamped by a wrong clock
    refused_stations: list[str]
    silent_stations: list[str]
    last_samples: dict[str, float]  # the time of each channel's newest


class FeedState:
    """
    Keeps track of what one server is sending. The collector's thread changes it, and any thread may read it.

    Feeds that share `arrivals` do not miss a station that another of them brings.
    """

    def __init__(self, source: Source, subscriptions: Sequence[Subscription], arrivals: Arrivals | None = None) -> None:
        self.state = CONNECTING
        self.problem: Sentence | None = None
        self.refused: dict[str, Sentence] = {}  # why, by station
        self.unwritten: dict[str, str] = {}  # why, by channel
        self.last_samples: dict[str, float] = {}
        self.records_left_out = 0
        self._source = source
        self._expected = sorted({station_of(subscription.selector) for subscription in subscriptions})
        self._arrivals = {} if arrivals is None else arrivals
        self._own_arrivals = self._arrivals.setdefault(source.url, {})
        self._asked_at: float | None = None
        self._data_at = 0.0

    def note_asked(self, earlier_stations: Iterable[str]) -> None:
        """Note that the server has taken the request. `earlier_stations` have sent data at some time in the past."""
        if self._asked_at is None:
            self._asked_at = time.monotonic()
            for station in earlier_stations:
                self._own_arrivals.setdefault(station, self._asked_at)

    def note_data(self, station: str) -> None:
        """Note that a record has come that the server had not sent before."""
        self._data_at = time.monotonic()
        self._own_arrivals[station] = self._data_at
        self.state = STREAMING
        self.problem = None

    def note_failure(self, problem: Sentence) -> None:
        """Mark the feed as down. It stays so until new data comes."""
        self.problem = problem
        self.state = DOWN

    def report(self) -> FeedReport:
        """Sum up the feed as it is at this moment."""
        state = self.state
        problem = self.problem
        # Reconnecting starts the connection's own wait afresh, so the age of the data decides.
        if state == STREAMING and time.monotonic() - self._data_at > self._source.silence_s:
            state = DOWN
            problem = say("feed_silent", seconds=f"{self._source.silence_s:g}")
        elsewhere = self._sending(url for url in self._arrivals if url != self._source.url)
        refused = {station: reason for station, reason in self.refused.items() if not _is_among(station, elsewhere)}
        silent = [station for station in self._silent_stations() if station not in self.refused]
        problems = []
        if problem and problem["text"]:
            problems.append(problem)
        problems += [free_text(reason) for reason in self.unwritten.values()]
        problems += [say("station_refused", station=station, reason=reason) for station, reason in refused.items()]
        # That a whole pattern is silent is no news while the feed is down.
        if named := [station for station in silent if state != DOWN or not has_wildcard(station)]:
            problems.append(say("stations_silent", stations=named))
        said = _joined(problems) if problems else None
        return {
            "url": self._source.url,
            "state": state,
            "problem": said["text"] if said else None,
            "problem_said": said,
            "records_left_out": self.records_left_out,
            "refused_stations": sorted(refused),
            "silent_stations": silent,
            "last_samples": self.last_samples,
        }

    def _silent_stations(self) -> list[str]:
        """List the stations and patterns that no server has sent lately, once they have had time to."""
        wait_s = min(FIRST_DATA_WAIT_S, self._source.silence_s)
        if self._asked_at is None or time.monotonic() - self._asked_at < wait_s:
            return []
        sending = self._sending(self._arrivals)
        return [station for station in self._expected if not _is_among(station, sending)]

    def _sending(self, urls: Iterable[str]) -> set[str]:
        """Return the stations that these servers have sent lately."""
        since = time.monotonic() - max(STATION_SILENCE_S, self._source.silence_s)
        stations: set[str] = set()
        for url in urls:
            arrivals = self._arrivals[url].copy()  # its collector may be adding to it
            stations.update(station for station, arrived_at in arrivals.items() if arrived_at > since)
        return stations


def _joined(problems: list[Sentence]) -> Sentence:
    """Make one sentence of the problems. Its English is cut at the limit, and those that begin after it are dropped."""
    kept = []
    length = 0
    for problem in problems:
        kept.append(problem)
        length += len(problem["text"])
        if length >= _LONGEST_PROBLEM:
            break
        length += len("; ")
    said = clauses(kept)
    return {**said, "text": said["text"][:_LONGEST_PROBLEM]}


def _is_among(pattern: str, stations: set[str]) -> bool:
    return pattern in stations or any(fnmatchcase(station, pattern) for station in stations)
