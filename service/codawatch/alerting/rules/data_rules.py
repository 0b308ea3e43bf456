"""A sick station is not a restless volcano: rules for data that is stale or dead, and for jobs that fail."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from codawatch import times
from codawatch.alerting.rules.episodes import Episode, Evidence, Finding
from codawatch.config.channels import station_of
from codawatch.sentences import Sentence, listed, say

EVERY_STATION = "every station"
JOBS = "jobs"
BAD_DAYS = 2  # in a row
MOST_EVIDENCE = 50  # rows in one finding
_MOST_ERRORS = 20
_LONGEST_ERROR = 500
_LONGEST_QUOTED_ERROR = 200
_NEARLY = 0.85  # of the limit: if all channels are so late, all are called stale
_MOMENTS_S = 300  # the channels of a station that stops end at most this far apart
_VARYING = re.compile(r"\bevent \S+|\d{4}-\d\d-\d\d\S*|(?<![A-Za-z\d])(?<!HTTP )\d+")


def channel_cause(channel: str) -> str:
    """Name a channel as the cause of an alert. Components 1 and 2 go stale under those names, and dead as N and E."""
    return channel[:-1] + {"1": "N", "2": "E"}.get(channel[-1], channel[-1])


def job_cause(error: str) -> str:
    """
    Return an error without what differs from job to job, so that one outage is one cause.

    >>> job_cause("fetching 2024-03-01 of XX.UV05..BHZ: HTTP 403 after 2 tries")
    'fetching # of XX.UV05..BHZ: HTTP 403 after # tries'
    """
    return _VARYING.sub("#", error)


def causes_in(evidence: Sequence[Evidence]) -> list[str]:
    """Return the channels or errors that the evidence of a data alert names."""
    return sorted({job_cause(row["error"]) if "error" in row else channel_cause(row["series"]) for row in evidence})


def dead_episodes(days: Sequence[tuple[int, Mapping[str, str | None]]]) -> list[Episode]:
    """
    Find the episodes in which a station has had a faulty channel for `BAD_DAYS` in a row.

    `days` holds for each day, in order, each channel's fault, or None if it gave data. A channel that is left out is
    as it last was. Days on which all stations fail make one episode, and count neither for nor against each.
    """
    watch = _DeadWatch()
    for day, faults in days:
        watch.add(day, faults)
    return watch.episodes


class _DeadWatch:
    """Counts bad days, a day at a time. A subject is a station, or `EVERY_STATION`."""

    def __init__(self) -> None:
        self.episodes: list[Episode] = []
        self._open: dict[str, Episode] = {}  # by subject
        self._last_faults: dict[str, str | None] = {}  # by channel
        self._bad_days: Counter[str] = Counter()  # in a row, of subjects and of channels

    def add(self, day: int, faults: Mapping[str, str | None]) -> None:
        self._last_faults.update(faults)
        for subject, standing_faults in _by_subject(self._last_faults).items():
            if standing_faults:
                seen_today = [channel for channel in standing_faults if channel in faults]
                self._note_bad_day(subject, day, standing_faults, seen_today)
            else:
                self._note_good_day(subject, day)
        for channel, fault in faults.items():
            if not fault:
                self._bad_days[channel] = 0

    def _note_good_day(self, subject: str, day: int) -> None:
        self._bad_days[subject] = 0
        if episode := self._open.pop(subject, None):
            episode.closed = day
            episode.resolution_said = say("data_returned")

    def _note_bad_day(self, subject: str, day: int, faults: Mapping[str, str], seen_today: list[str]) -> None:
        if seen_today:
            self._bad_days[subject] += 1
        if self._bad_days[subject] >= BAD_DAYS and subject not in self._open:
            self._open[subject] = Episode("data", subject, [_dead_finding(subject, day, faults)])
            self.episodes.append(self._open[subject])
        if subject == EVERY_STATION:
            return
        self._bad_days.update(seen_today)
        if subject in self._open:
            dead = {channel: fault for channel, fault in faults.items() if self._bad_days[channel] >= BAD_DAYS}
            _note_dead_channels(self._open[subject], day, dead)


def _note_dead_channels(episode: Episode, day: int, dead: Mapping[str, str]) -> None:
    """Make the episode say which of its channels are dead now."""
    if not dead:
        episode.present = []
        return
    time = day
    if episode.present and set(episode.present[0].causes).issuperset(map(channel_cause, dead)):
        time = episode.present[0].time  # no further channel has died
    episode.present = [_dead_finding(episode.subject, time, dead)]


def _dead_finding(subject: str, day: int, faults: Mapping[str, str]) -> Finding:
    said = say("data_dead", subject=_named(subject, faults), days=BAD_DAYS, statuses=sorted(set(faults.values())))
    evidence = [Evidence(series=channel, time=times.iso(day), status=fault) for channel, fault in faults.items()]
    return _finding(subject, day, said, faults, evidence)


def stale_episodes(last_samples: Mapping[str, int], stale_s: float, now: int) -> list[Episode]:
    """Find an episode for each station with a channel that has sent nothing for `stale_s`, or one for all of them."""
    episodes = []
    hours = f"{stale_s / 3600:.3g}"
    for subject, late in _by_subject(_late_channels(last_samples, stale_s, now)).items():
        newest = max((last_samples[channel] for channel in late), default=now)
        if now - newest <= stale_s:
            continue
        said = say("data_stale", subject=_named(subject, late), hours=hours, time=times.iso(newest))
        evidence = [Evidence(series=channel, time=times.iso(last_samples[channel]), status="stale") for channel in late]
        finding = _finding(subject, newest + round(stale_s), said, late, evidence)
        present = [] if subject == EVERY_STATION else [finding]
        episodes.append(Episode("data", subject, [finding], present=present))
    return episodes


def _late_channels(last_samples: Mapping[str, int], stale_s: float, now: int) -> dict[str, str | None]:
    """
    Give each channel the fault "stale", or None.

    When a feed or a station fails, its channels pass the limit moments apart. They are reported together.
    """
    ages_s = {channel: now - time for channel, time in last_samples.items()}
    if all(age_s > _NEARLY * stale_s for age_s in ages_s.values()):
        return dict.fromkeys(ages_s, "stale")
    moments_s = min(_MOMENTS_S, (1 - _NEARLY) * stale_s)
    nearly_late = {station_of(channel) for channel, age_s in ages_s.items() if stale_s - moments_s < age_s <= stale_s}
    faults: dict[str, str | None] = {}
    for channel, age_s in ages_s.items():
        limit_s = stale_s + moments_s if station_of(channel) in nearly_late else stale_s
        faults[channel] = "stale" if age_s > limit_s else None
    return faults


def jobs_episode(errors: Sequence[str], now: int) -> Episode:
    """Make one episode of the errors of all jobs that keep failing, with a present finding for each cause."""
    first_error_by_cause = {job_cause(error): error for error in reversed(errors)}
    said = say("jobs_failing", count=len(errors), error=_quoted(errors[0]))
    evidence = [Evidence(error=error[:_LONGEST_ERROR]) for error in errors[:_MOST_ERRORS]]
    opening = Finding(now, "advisory", said, [], evidence, causes=sorted(first_error_by_cause))
    present = []
    for cause, error in first_error_by_cause.items():
        said = say("jobs_failing_further", count=len(errors), error=_quoted(error))
        present.append(Finding(now, "advisory", said, [], [Evidence(error=error[:_LONGEST_ERROR])], causes=[cause]))
    return Episode("data", JOBS, [opening], present=present)


def _quoted(error: str) -> str:
    return error[:_LONGEST_QUOTED_ERROR].rstrip(".")


def _by_subject(faults: Mapping[str, str | None]) -> dict[str, dict[str, str]]:
    """
    Group the faulty channels by station, or under `EVERY_STATION` alone if all channels of several stations fail.

    A subject that is well has an empty group. One of which nothing can be said is left out.
    """
    faulty = {channel: fault for channel, fault in faults.items() if fault}
    are_all_faulty = len(faulty) == len(faults)
    subjects: dict[str, dict[str, str]] = {station_of(channel): {} for channel in faults}
    if are_all_faulty and len(subjects) > 1:
        return {EVERY_STATION: faulty}
    for channel, fault in faulty.items():
        subjects[station_of(channel)][channel] = fault
    if not are_all_faulty:
        subjects[EVERY_STATION] = {}
    return subjects


def _named(subject: str, channels: Mapping[str, str]) -> str | Sentence:
    if subject == EVERY_STATION:
        return say("every_station")
    if len(channels) == 1:
        return next(iter(channels))
    codes = [channel.split(".")[-1] for channel in channels]
    return say("station_channels", station=subject, channels=listed(codes))


def _finding(subject: str, time: int, said: Sentence, channels: Mapping[str, str], evidence: list[Evidence]) -> Finding:
    stations = sorted(set(map(station_of, channels)))
    if subject == EVERY_STATION:
        return Finding(time, "warning", said, stations, evidence[:MOST_EVIDENCE])
    causes = sorted(set(map(channel_cause, channels)))
    return Finding(time, "advisory", said, stations, evidence[:MOST_EVIDENCE], causes)
