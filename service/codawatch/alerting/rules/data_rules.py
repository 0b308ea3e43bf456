"""A sick station is not a restless volcano: rules for data that is stale or dead, and for jobs that fail."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from codawatch import times
from codawatch.alerting.rules.episodes import Episode, Finding
from codawatch.config.channels import station_of
from codawatch.sentences import Sentence, listed, say

EVERY_STATION = "every station"
JOBS = "jobs"
BAD_DAYS = 2  # in a row
_NEARLY = 0.85
_MOMENTS_S = 300  # the channels of a station that stops end at most this far apart
_VARYING = re.compile(r"\bevent \S+|\d{4}-\d\d-\d\d\S*|(?<![A-Za-z\d])(?<!HTTP )\d+")


def channel_cause(channel: str) -> str:
    """Components 1 and 2 go stale under those names, and dead as N and E."""
    return channel[:-1] + {"1": "N", "2": "E"}.get(channel[-1], channel[-1])


def job_cause(error: str) -> str:
    """
    An error without what differs from job to job, so that one outage is one cause.

    >>> job_cause("fetching 2024-03-01 of XX.UV05..BHZ: HTTP 403 after 2 tries")
    'fetching # of XX.UV05..BHZ: HTTP 403 after # tries'
    """
    return _VARYING.sub("#", error)


def causes_in(evidence: Sequence[Mapping[str, Any]]) -> list[str]:
    """The channels or errors that the evidence of a data alert names."""
    return sorted({job_cause(row["error"]) if "error" in row else channel_cause(row["series"]) for row in evidence})


def dead_episodes(days: Sequence[tuple[int, Mapping[str, str | None]]]) -> list[Episode]:
    """
    For each day in order, each channel's fault, or None if it gave data. A channel that is left out is as it last was.

    Days on which all stations fail make one episode, and count neither for nor against each.
    """
    episodes = []
    going: dict[str, Episode] = {}
    known: dict[str, str | None] = {}
    bad_days: Counter[str] = Counter()  # in a row, of subjects and of channels
    for day, faults in days:
        known.update(faults)
        for subject, found in _by_subject(known).items():
            if not found:
                bad_days[subject] = 0
                if episode := going.pop(subject, None):
                    episode.closed = day
                    episode.resolution_said = say("data_returned")
                continue
            if any(channel in faults for channel in found):
                bad_days[subject] += 1
            if bad_days[subject] >= BAD_DAYS and subject not in going:
                going[subject] = Episode("data", subject, [_dead_finding(subject, day, found)])
                episodes.append(going[subject])
            if subject != EVERY_STATION:
                bad_days.update(channel for channel in found if channel in faults)
                dead = {channel: fault for channel, fault in found.items() if bad_days[channel] >= BAD_DAYS}
                if subject in going:
                    _note_dead(going[subject], day, dead)
        for channel in (channel for channel, fault in faults.items() if not fault):
            bad_days[channel] = 0
    return episodes


def _note_dead(episode: Episode, day: int, dead: Mapping[str, str]) -> None:
    time = day
    if episode.present and set(episode.present[0].causes).issuperset(map(channel_cause, dead)):
        time = episode.present[0].time  # no further channel has died
    episode.present = [_dead_finding(episode.subject, time, dead)] if dead else []


def _dead_finding(subject: str, day: int, faults: Mapping[str, str]) -> Finding:
    summary = say("data_dead", subject=_named(subject, faults), days=BAD_DAYS, statuses=sorted(set(faults.values())))
    evidence = [{"series": name, "time": times.iso(day), "status": fault} for name, fault in faults.items()]
    return _finding(subject, day, summary, faults, evidence)


def stale_episodes(last_samples: Mapping[str, int], stale_s: float, now: int) -> list[Episode]:
    """One for each station with a channel that has sent nothing for `stale_s`, or one for all of them."""
    episodes = []
    hours = stale_s / 3600
    for subject, found in _by_subject(_late_channels(last_samples, stale_s, now)).items():
        newest = max((last_samples[name] for name in found), default=now)
        if now - newest > stale_s:
            summary = say("data_stale", subject=_named(subject, found), hours=f"{hours:.3g}", time=times.iso(newest))
            evidence = [{"series": name, "time": times.iso(last_samples[name]), "status": "stale"} for name in found]
            finding = _finding(subject, newest + round(stale_s), summary, found, evidence)
            episodes.append(Episode("data", subject, [finding], present=[] if subject == EVERY_STATION else [finding]))
    return episodes


def _late_channels(last_samples: Mapping[str, int], stale_s: float, now: int) -> dict[str, str | None]:
    """When a feed or a station fails, its channels pass the limit moments apart. They are reported together."""
    ages_s = {name: now - time for name, time in last_samples.items()}
    if all(age_s > _NEARLY * stale_s for age_s in ages_s.values()):
        return dict.fromkeys(ages_s, "stale")
    moments_s = min(_MOMENTS_S, (1 - _NEARLY) * stale_s)
    nearly_late = {station_of(name) for name, age_s in ages_s.items() if stale_s - moments_s < age_s <= stale_s}
    late: dict[str, str | None] = {}
    for name, age_s in ages_s.items():
        limit_s = stale_s + moments_s if station_of(name) in nearly_late else stale_s
        late[name] = "stale" if age_s > limit_s else None
    return late


def jobs_episode(errors: Sequence[str], now: int) -> Episode:
    """The errors are those of the jobs that keep failing."""
    by_cause = {job_cause(error): error for error in reversed(errors)}
    count = len(errors)
    evidence = [{"error": error[:500]} for error in errors[:20]]
    opening = Finding(
        now, "advisory", say("jobs_failing", count=count, error=_brief(errors[0])), [], evidence, sorted(by_cause)
    )
    present = [
        Finding(
            now,
            "advisory",
            say("jobs_failing_further", count=count, error=_brief(error)),
            [],
            [{"error": error[:500]}],
            [cause],
        )
        for cause, error in by_cause.items()
    ]
    return Episode("data", JOBS, [opening], present=present)


def _brief(error: str) -> str:
    return error[:200].rstrip(".")


def _by_subject(faults: Mapping[str, str | None]) -> dict[str, dict[str, str]]:
    stations: dict[str, dict[str, str]] = {station_of(channel): {} for channel in faults}
    for channel, fault in faults.items():
        stations[station_of(channel)] |= {channel: fault} if fault else {}
    if len(stations) > 1 and all(faults.values()):
        return {EVERY_STATION: {channel: fault for channel, fault in faults.items() if fault}}
    return stations | ({EVERY_STATION: {}} if not all(faults.values()) else {})


def _named(subject: str, channels: Mapping[str, str]) -> str | Sentence:
    if subject == EVERY_STATION:
        return say("every_station")
    if len(channels) == 1:
        return next(iter(channels))
    codes = [channel.split(".")[-1] for channel in channels]
    return say("station_channels", station=subject, channels=listed(codes))


def _finding(
    subject: str, time: int, summary: Sentence, channels: Mapping[str, str], evidence: list[dict[str, str]]
) -> Finding:
    stations = sorted(set(map(station_of, channels)))
    if subject == EVERY_STATION:
        return Finding(time, "warning", summary, stations, evidence[:50])
    return Finding(time, "advisory", summary, stations, evidence[:50], sorted(set(map(channel_cause, channels))))
