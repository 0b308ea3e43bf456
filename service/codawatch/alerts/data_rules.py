"""A sick station is not a restless volcano: rules for data that is stale or dead, and for jobs that fail."""

from collections.abc import Mapping, Sequence

from codawatch import times
from codawatch.alerts.episodes import Episode, Finding, listed
from codawatch.config.channels import station_of

EVERY_STATION, JOBS = "every station", "jobs"
BAD_DAYS = 2  # in a row
_NEARLY = 0.85
_BACK = "usable data has returned"


def dead_episodes(days: Sequence[tuple[int, Mapping[str, str | None]]]) -> list[Episode]:
    """
    For each day in order, each channel's fault, or None if it gave data. A channel that is left out is not known yet.

    Days on which all stations fail make one episode, and count neither for nor against each.
    """
    episodes, going, counts = [], dict[str, Episode](), dict[str, int]()
    for day, faults in days:
        for subject, found in _by_subject(faults).items():
            counts[subject] = counts.get(subject, 0) + 1 if found else 0
            if not found and (episode := going.pop(subject, None)):
                episode.closed, episode.resolution = day, _BACK
            elif counts[subject] == BAD_DAYS:
                causes = ", ".join(sorted(set(found.values())))
                summary = f"{_named(subject, found)} has given no usable data for {BAD_DAYS} days or more ({causes})"
                evidence = [{"series": name, "time": times.iso(day), "status": fault} for name, fault in found.items()]
                episodes.append(going.setdefault(subject, _episode(subject, day, summary, found, evidence)))
    return episodes


def stale_episodes(last_samples: Mapping[str, int], stale_s: float, now: int) -> list[Episode]:
    # When a feed fails, its channels pass the limit moments apart.
    is_all = all(now - time > _NEARLY * stale_s for time in last_samples.values())
    late = {name: "stale" if now - time > stale_s * (not is_all) else None for name, time in last_samples.items()}
    episodes, hours = [], stale_s / 3600
    for subject, found in _by_subject(late).items():
        newest = max((last_samples[name] for name in found), default=now)
        if now - newest > stale_s:
            summary = f"{_named(subject, found)} has sent no data for over {hours:.3g} h, since {times.iso(newest)}"
            evidence = [{"series": name, "time": times.iso(last_samples[name]), "status": "stale"} for name in found]
            episodes.append(_episode(subject, newest + round(stale_s), summary, found, evidence))
    return episodes


def jobs_episode(errors: Sequence[str], now: int) -> Episode:
    summary = f"{len(errors)} job(s) keep failing; the first says: {errors[0][:200].rstrip('.')}"
    return Episode(
        "data", JOBS, [Finding(now, "advisory", summary, [], [{"error": text[:500]} for text in errors[:20]])]
    )


def _by_subject(faults: Mapping[str, str | None]) -> dict[str, dict[str, str]]:
    stations: dict[str, dict[str, str]] = {station_of(channel): {} for channel in faults}
    for channel, fault in faults.items():
        stations[station_of(channel)] |= {channel: fault} if fault else {}
    if len(stations) > 1 and all(faults.values()):
        return {EVERY_STATION: {channel: fault for channel, fault in faults.items() if fault}}
    return stations | ({EVERY_STATION: {}} if not all(faults.values()) else {})


def _named(subject: str, channels: Mapping[str, str]) -> str:
    if subject == EVERY_STATION:
        return subject
    return next(iter(channels)) if len(channels) == 1 else f"{subject} ({listed([c.split('.')[-1] for c in channels])})"


def _episode(
    subject: str, time: int, summary: str, channels: Mapping[str, str], evidence: list[dict[str, str]]
) -> Episode:
    stations = sorted(set(map(station_of, channels)))
    finding = Finding(time, "warning" if subject == EVERY_STATION else "advisory", summary, stations, evidence[:50])
    return Episode("data", subject, [finding])
