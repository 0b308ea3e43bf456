"""Alerts for channels that are stale or dead, and for jobs that keep failing."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from codawatch import times
from codawatch.alerting.life_cycle import UNWATCHED, LifeCycle
from codawatch.alerting.matching import Watched, changes_needed
from codawatch.alerting.queries import alerts
from codawatch.alerting.rules import data_rules
from codawatch.alerting.rules.episodes import Episode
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
_RECENT_S = 10 * times.DAY_S
_MOST_JOBS = 100_000


class ChannelReports(Protocol):
    """What the product that reads the continuous data knows of each channel."""

    def daily_faults(
        self, store: Store, volcano: Volcano, survey: surveys.Survey, since: int, now: int
    ) -> Iterator[tuple[int, dict[str, str | None]]]:
        """Yield each day from `since` on, with the status of each faulty channel, and None for each that works."""

    def marks(self, store: Store, volcano: str) -> Marks:
        """Return summaries of the days, which change whenever their faults might."""

    def leaves_out(self, volcano: Volcano, channel: str, channels: Collection[str]) -> bool:
        """Tell whether the settings keep this one of the volcano's channels out of every result."""

    def watching_since(self, store: Store, volcano: str, now: int) -> int:
        """Return when the volcano was first run."""


def stale_after_s(volcano: Volcano) -> float:
    """By default it follows how often data should come. An archive under a band of short intervals is a live one."""
    if volcano.alerts.stale_s:
        return volcano.alerts.stale_s
    if volcano.seedlink_sources:
        return LIVE_STALE_S
    shortest_s = min((band.interval_s for band in volcano.bands), default=times.DAY_S)
    if volcano.archives and shortest_s < times.DAY_S:
        return max(STALE_INTERVALS * shortest_s, LIVE_STALE_S)
    return DAILY_STALE_S


def plan_data_watch(reports: ChannelReports, context: Context, volcano: Volcano) -> Plan:
    store = context.store
    now = context.now
    if "data" not in volcano.alerts.kinds:
        return _plan_of(store, WatchData(reports, context.settings, volcano.name, now))
    survey = surveys.load_survey(store, volcano.name)
    unchanged = UnchangedDays(
        context, volcano, "data watch", lambda: (volcano.alerts.kinds, [reports.marks(store, volcano.name)])
    )
    since = unchanged.since and unchanged.since - _RECENT_S
    days = list(reports.daily_faults(store, volcano, survey, since, now)) if survey else []
    newest = {} if volcano.end or not volcano.bands else last_samples(store, context.settings, volcano, now)
    known = {*newest, *(name for _, faults in days for name in faults), *_selected_channels(volcano, survey)}
    shunned = {name for name in known if reports.leaves_out(volcano, name, known)}
    newest = {name: one for name, one in newest.items() if name not in shunned}
    days = [(day, {name: fault for name, fault in faults.items() if name not in shunned}) for day, faults in days]
    episodes = data_rules.dead_episodes(days)
    stale_s = stale_after_s(volcano)
    stale = data_rules.stale_episodes({name: int(one.time) for name, one in newest.items()}, stale_s, now)
    failing = [
        row
        for row in jobs.list_jobs(store, [volcano.name], jobs.UNFINISHED_STATES, _MOST_JOBS)
        if row.attempts and row.stage != NOTIFY
    ]
    errors = [row.error for row in failing if row.attempts >= FAILURES or row.state == jobs.PARKED]
    episodes = _merged(episodes, stale) + ([data_rules.jobs_episode(errors, now)] if errors else [])

    # A station has recovered if its last known day was good, and its data is fresh.
    last_faults = {name: fault for _, faults in days for name, fault in faults.items()}
    is_well = {name: not last_faults.get(name) for name in {*last_faults, *newest}}
    is_well |= {name: False for name, one in newest.items() if now - one.time > stale_s}
    ill = [name for name, well in is_well.items() if not well]
    calm = set(map(station_of, is_well)).difference(map(station_of, ill))
    calm |= {data_rules.EVERY_STATION} if any(is_well.values()) else set()
    calm |= set() if failing else {data_rules.JOBS}
    subjects = {data_rules.JOBS}
    if volcano.bands and (watched := known - shunned):
        subjects |= {data_rules.EVERY_STATION, *map(station_of, watched)}
    unmended = {*map(data_rules.channel_cause, ill), *(data_rules.job_cause(row.error) for row in failing)}
    is_backfilling = pending_days.has_backlog(store, volcano.name, (FETCH, CORRELATE), now - BACKLOG_AGE_S)
    job = WatchData(
        reports, context.settings, volcano.name, now, episodes, subjects, calm, unmended, since, is_backfilling
    )
    plan = _plan_of(store, job)
    if not (plan.jobs or is_backfilling or failing):
        unchanged.settle(())
    plan.wants_another_look = bool(plan.jobs) and not unchanged.since
    return plan


def _plan_of(store: Store, job: "WatchData") -> Plan:
    watched = job.watched(store)
    with store.reading() as connection:
        stored = alerts.touching(connection, job.volcano, "", job.since)
    return Plan([job] if changes_needed(stored, watched, job.episodes, job.now) else [])


def _selected_channels(volcano: Volcano, survey: surveys.Survey | None) -> set[str]:
    found = {name for name in survey.channels if matches(name, volcano.channels)} if survey else set()
    return found | holdings.named_channels(volcano)


def _merged(dead: list[Episode], stale: list[Episode]) -> list[Episode]:
    """A silence is first stale and then dead, and is one episode. While it is stale, a good day has not ended it."""
    merged = list(dead)
    for episode in stale:
        same = [one for one in merged if one.subject == episode.subject and (one.closed or math.inf) > episode.opened]
        merged = [one for one in merged if one not in same]
        earliest = min([episode, *same], key=lambda part: part.opened)
        present = [finding for part in (episode, *same) if part.closed is None for finding in part.present]
        merged.append(replace(earliest, closed=None, resolution_said=None, present=present))
    return merged


@dataclass(frozen=True)
class WatchData:
    """With the defaults nothing is watched, so it closes every data alert."""

    reports: ChannelReports
    settings: Settings
    volcano: str
    now: int
    episodes: Sequence[Episode] = ()
    subjects: Collection[str] = ()  # that the settings watch
    calm: Collection[str] = ()  # subjects
    unmended: Collection[str] = ()  # causes
    since: int = 0
    is_backfilling: bool = False
    server = None

    @property
    def ticket(self) -> Ticket:
        spans = [(episode.subject, episode.opened, episode.closed) for episode in self.episodes]
        causes = [finding.causes for episode in self.episodes for finding in episode.present]
        inputs = digest(spans, causes, sorted(self.subjects), sorted(self.calm), sorted(self.unmended))
        return Ticket("data", "watching the data", inputs)

    def watched(self, store: Store) -> Watched:
        return Watched(
            band="",
            since=self.since,
            newest=self.now,
            watching_since=self.reports.watching_since(store, self.volcano, self.now),
            is_backfilling=self.is_backfilling,
            is_calm=lambda alert: alert.subject in self.calm,
            why_unwatched=lambda alert: None if alert.subject in self.subjects else UNWATCHED,
            is_mended=lambda cause: cause not in self.unmended,
        )

    def run(self, store: Store) -> Outcome:
        watched = self.watched(store)
        with store.writing() as connection:
            return LifeCycle(connection, self.settings, self.now).reconcile(self.volcano, watched, self.episodes)
