"""Alerts for channels that are stale, dead or reversed, and for jobs that keep failing."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from codawatch import times
from codawatch.alerting.life_cycle import UNWATCHED, LifeCycle
from codawatch.alerting.matching import Watched, changes_needed, told_causes
from codawatch.alerting.queries import alerts
from codawatch.alerting.rules import data_rules
from codawatch.alerting.rules.episodes import Episode
from codawatch.alerting.rules.polarity import POLARITY, PolarityDay, PolarityWatch
from codawatch.config import Settings, Volcano
from codawatch.config.channels import matches, station_of
from codawatch.digests import digest
from codawatch.planning.jobs import CORRELATE, FETCH, NOTIFY, Context, Outcome, Plan, Ticket
from codawatch.planning.pending_days import BACKLOG_AGE_S
from codawatch.planning.unchanged_days import UnchangedDays
from codawatch.store import Store, jobs, pending_days
from codawatch.store.marks import Marks
from codawatch.waveforms import holdings
from codawatch.waveforms.freshness import last_samples
from codawatch.waveforms.queries import surveys

LIVE_STALE_S = 3600
DAILY_STALE_S = 2 * times.DAY_S + 3600
FAILURES = 4  # in a row: a few minutes of an outage, or a fault that is about to be parked
STALE_INTERVALS = 3
_RECENT_S = 10 * times.DAY_S  # before the first changed day, so that a run of bad days is seen whole
_MOST_JOBS = 100_000
Faults = dict[str, str | None]  # the status of each faulty channel, and None for each that works


class ChannelReports(Protocol):
    """What the product that reads the continuous data knows of each channel."""

    def daily_faults(
        self, store: Store, volcano: Volcano, survey: surveys.Survey, since: int, now: int
    ) -> Iterator[tuple[int, Faults]]:
        """Yield each day from `since` on, with the faults of its channels."""

    def daily_polarities(self, store: Store, volcano: Volcano, since: int, now: int) -> list[PolarityDay]:
        """Return what each day from `since` on says of the channels' polarities."""

    def marks(self, store: Store, volcano: str) -> Marks:
        """Return summaries of the days, which change whenever their faults might."""

    def leaves_out(self, volcano: Volcano, channel: str, channels: Collection[str]) -> bool:
        """Tell whether the settings keep this one of the volcano's channels out of every result."""

    def watching_since(self, store: Store, volcano: str, now: int) -> int:
        """Return when the volcano was first run."""


def stale_after_s(volcano: Volcano) -> float:
    """
    Return the age at which a channel's newest sample is stale.

    By default it follows how often data should come. An archive under a band of short intervals is a live one.
    """
    if volcano.alerts.stale_s:
        return volcano.alerts.stale_s
    if volcano.seedlink_sources:
        return LIVE_STALE_S
    shortest_s = min((band.interval_s for band in volcano.bands), default=times.DAY_S)
    if volcano.archives and shortest_s < times.DAY_S:
        return max(STALE_INTERVALS * shortest_s, LIVE_STALE_S)
    return DAILY_STALE_S


class _ChannelStates(NamedTuple):
    """What is known of the channels that the settings use."""

    channels: set[str]
    days: list[tuple[int, Faults]]
    last_samples: dict[str, float]  # empty where no more data is expected


def plan_data_watch(reports: ChannelReports, context: Context, volcano: Volcano) -> Plan:
    """Run the rules for data and jobs, and plan a job if the stored alerts do not agree with what they find."""
    store = context.store
    now = context.now
    if "data" not in volcano.alerts.kinds:
        return _plan_of(store, WatchData(reports, context.settings, volcano.name, now))
    survey = surveys.load_survey(store, volcano.name)
    unchanged = UnchangedDays(
        context, volcano, "data watch", lambda: (volcano.alerts.kinds, [reports.marks(store, volcano.name)])
    )
    since = unchanged.since - _RECENT_S if unchanged.since else 0
    states = _channel_states(reports, context, volcano, survey, since)
    polarities = PolarityWatch(reports.daily_polarities(store, volcano, since, now))
    stale_s = stale_after_s(volcano)
    unfinished = jobs.list_jobs(store, [volcano.name], jobs.UNFINISHED_STATES, _MOST_JOBS)
    failing = [job for job in unfinished if job.attempts and job.stage != NOTIFY]
    lasting_errors = [job.error for job in failing if job.attempts >= FAILURES or job.state == jobs.PARKED]

    is_well = _channel_health(states, stale_s, now)
    unmended = {data_rules.channel_cause(channel) for channel, well in is_well.items() if not well}
    unmended.update(data_rules.job_cause(job.error) for job in failing)
    is_backfilling = pending_days.has_backlog(store, volcano.name, (FETCH, CORRELATE), now - BACKLOG_AGE_S)
    watching = WatchData(
        reports,
        context.settings,
        volcano.name,
        now,
        episodes=[*_episodes(states, stale_s, lasting_errors, now), *polarities.episodes],
        subjects=_watched_subjects(volcano, states.channels),
        calm=_calm_subjects(is_well, has_failing_jobs=bool(failing)),
        unmended=unmended,
        of_sound_polarity=polarities.sound_causes,
        since=since,
        is_backfilling=is_backfilling,
    )
    plan = _plan_of(store, watching)
    if not (plan.jobs or is_backfilling or failing):
        unchanged.settle(())
    plan.wants_another_look = bool(plan.jobs) and not unchanged.since
    return plan


def _channel_states(
    reports: ChannelReports, context: Context, volcano: Volcano, survey: surveys.Survey | None, since: int
) -> _ChannelStates:
    days = list(reports.daily_faults(context.store, volcano, survey, since, context.now)) if survey else []
    expects_data = bool(volcano.bands) and not volcano.end
    newest = last_samples(context.store, context.settings, volcano, context.now) if expects_data else {}
    known = {*newest, *_selected_channels(volcano, survey)}
    for _, faults in days:
        known.update(faults)
    used = {channel for channel in known if not reports.leaves_out(volcano, channel, known)}
    return _ChannelStates(
        channels=used,
        days=[(day, _only(used, faults)) for day, faults in days],
        last_samples={channel: sample.time for channel, sample in newest.items() if channel in used},
    )


def _only(channels: Collection[str], faults: Faults) -> Faults:
    return {channel: fault for channel, fault in faults.items() if channel in channels}


def _episodes(states: _ChannelStates, stale_s: float, job_errors: list[str], now: int) -> list[Episode]:
    whole_seconds = {channel: int(time) for channel, time in states.last_samples.items()}
    episodes = _merged(data_rules.dead_episodes(states.days), data_rules.stale_episodes(whole_seconds, stale_s, now))
    if job_errors:
        episodes.append(data_rules.jobs_episode(job_errors, now))
    return episodes


def _channel_health(states: _ChannelStates, stale_s: float, now: int) -> dict[str, bool]:
    """Tell for each channel of which anything is known whether its last known day was good, and its data is fresh."""
    last_faults: Faults = {}
    for _, faults in states.days:
        last_faults.update(faults)
    is_well = {channel: not fault for channel, fault in last_faults.items()}
    for channel, time in states.last_samples.items():
        is_well[channel] = now - time <= stale_s and not last_faults.get(channel)
    return is_well


def _calm_subjects(is_well: Mapping[str, bool], *, has_failing_jobs: bool) -> set[str]:
    """Return the subjects that have recovered. A station has, once all its channels are well."""
    ill_stations = {station_of(channel) for channel, well in is_well.items() if not well}
    calm = set(map(station_of, is_well)) - ill_stations
    if any(is_well.values()):
        calm.add(data_rules.EVERY_STATION)
    if not has_failing_jobs:
        calm.add(data_rules.JOBS)
    return calm


def _watched_subjects(volcano: Volcano, channels: Collection[str]) -> set[str]:
    subjects = {data_rules.JOBS}
    if volcano.bands and channels:
        subjects.add(data_rules.EVERY_STATION)
        subjects.update(map(station_of, channels))
    return subjects


def _plan_of(store: Store, job: "WatchData") -> Plan:
    watched = job.watched(store)
    with store.reading() as connection:
        stored = alerts.touching(connection, job.volcano, "", job.since)
    return Plan([job] if changes_needed(stored, watched, job.episodes, job.now) else [])


def _selected_channels(volcano: Volcano, survey: surveys.Survey | None) -> set[str]:
    with_data = survey.channels if survey else []
    return {channel for channel in with_data if matches(channel, volcano.channels)} | holdings.named_channels(volcano)


def _merged(dead: list[Episode], stale: list[Episode]) -> list[Episode]:
    """
    Join the episodes of one silence, which is first stale and then dead.

    While it is stale, a good day has not ended it.
    """
    merged = list(dead)
    for episode in stale:
        of_subject = [other for other in merged if other.subject == episode.subject]
        overlapping = [other for other in of_subject if (other.closed or math.inf) > episode.opened]
        parts = [episode, *overlapping]
        present = []
        for part in parts:
            if part.closed is None:
                present += part.present
        earliest = min(parts, key=lambda part: part.opened)
        merged = [other for other in merged if other not in overlapping]
        merged.append(replace(earliest, closed=None, resolution_said=None, present=present))
    return merged


@dataclass(frozen=True)
class WatchData:
    """Makes the stored data alerts agree with these episodes. With the defaults it closes them all, as unwatched."""

    reports: ChannelReports
    settings: Settings
    volcano: str
    now: int
    episodes: Sequence[Episode] = ()
    subjects: Collection[str] = ()  # that the settings watch
    calm: Collection[str] = ()  # subjects that are known to be well
    unmended: Collection[str] = ()  # causes that still hold
    of_sound_polarity: Collection[str] = ()  # channels that are known to have their reference's
    since: int = 0
    is_backfilling: bool = False
    server = None

    @property
    def ticket(self) -> Ticket:
        spans = [(episode.subject, episode.opened, episode.closed) for episode in self.episodes]
        causes = [finding.causes for episode in self.episodes for finding in episode.present]
        known = [sorted(names) for names in (self.subjects, self.calm, self.unmended, self.of_sound_polarity)]
        inputs = digest(spans, causes, *known)
        return Ticket("data", "watching the data", inputs)

    def watched(self, store: Store) -> Watched:
        """Say what this look at the data has covered."""
        return Watched(
            kinds=("data",),
            band="",
            since=self.since,
            newest=self.now,
            watching_since=self.reports.watching_since(store, self.volcano, self.now),
            is_backfilling=self.is_backfilling,
            is_calm=self._is_calm,
            why_unwatched=lambda alert: None if self._watched_subjects(alert) else UNWATCHED,
            is_mended=lambda cause: cause not in self.unmended,
        )

    def _watched_subjects(self, alert: alerts.Alert) -> list[str]:
        """Return what the settings still watch of an alert: its subject, or the stations of its reversed channels."""
        subjects = map(station_of, told_causes(alert)) if alert.subject == POLARITY else [alert.subject]
        return [subject for subject in subjects if subject in self.subjects]

    def _is_calm(self, alert: alerts.Alert) -> bool:
        if alert.subject != POLARITY:
            return alert.subject in self.calm
        watched = [cause for cause in told_causes(alert) if station_of(cause) in self.subjects]
        return all(cause in self.of_sound_polarity for cause in watched)

    def run(self, store: Store) -> Outcome:
        watched = self.watched(store)
        with store.writing() as connection:
            return LifeCycle(connection, self.settings, self.now).reconcile(self.volcano, watched, self.episodes)
