"""Alerts for channels that are stale or dead, and for jobs that keep failing."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from codawatch import times
from codawatch.alerts import data_rules
from codawatch.alerts.episodes import Episode
from codawatch.config import Settings, Volcano
from codawatch.config.channels import split_pair, station_of
from codawatch.digests import digest
from codawatch.pipelines import holdings, statuses
from codawatch.pipelines.freshness import last_samples
from codawatch.pipelines.jobs import CORRELATE, FETCH, NOTIFY, Context, Outcome, Plan, Ticket
from codawatch.pipelines.ledger import Ledger
from codawatch.pipelines.methods import DvvMethod
from codawatch.pipelines.pairing import is_shunned
from codawatch.pipelines.recording import Recorder, Watched, changes_needed
from codawatch.pipelines.waiting import Waiting
from codawatch.store import Store, alerts, correlations, dvv_series, imports, jobs, marks, surveys

LIVE_STALE_S, DAILY_STALE_S = 3600, 2 * times.DAY_S + 3600
FAILURES = 4  # in a row: a few minutes of an outage, or a fault that is about to be parked
_RECENT_S = 10 * times.DAY_S


def stale_after_s(volcano: Volcano) -> float:
    return volcano.alerts.stale_s or (LIVE_STALE_S if volcano.seedlink_sources else DAILY_STALE_S)


def plan_data_watch(context: Context, volcano: Volcano) -> Plan:
    store, now = context.store, context.now
    survey = surveys.load_survey(store, volcano.name)
    if "data" not in volcano.alerts.kinds:
        return Plan()
    ledger = Ledger(
        context, volcano, "data watch", lambda: (volcano.alerts.kinds, [marks.of_correlations(store, volcano.name)])
    )
    since = ledger.since and ledger.since - _RECENT_S
    days = list(_daily_faults(store, volcano, survey, since, now)) if survey else []
    newest = {} if volcano.end or not volcano.bands else last_samples(store, context.settings, volcano, now)
    known = {*newest, *(name for _, faults in days for name in faults)}
    shunned = {name for name in known if is_shunned(volcano, name, known)}
    newest = {name: one for name, one in newest.items() if name not in shunned}
    days = [(day, {name: fault for name, fault in faults.items() if name not in shunned}) for day, faults in days]
    episodes, stale_s = data_rules.dead_episodes(days), stale_after_s(volcano)
    stale = data_rules.stale_episodes({name: int(one.time) for name, one in newest.items()}, stale_s, now)
    failing = [
        row
        for row in jobs.list_jobs(store, [volcano.name], jobs.STATES[:-1], 1000)
        if row.attempts and row.stage != NOTIFY
    ]
    errors = [row.error for row in failing if row.attempts >= FAILURES or row.state == jobs.PARKED]
    episodes = _merged(episodes, stale) + ([data_rules.jobs_episode(errors, now)] if errors else [])

    # A station has recovered if its last known day was good, and its data is fresh.
    last_faults = {name: fault for _, faults in days for name, fault in faults.items()}
    is_well = {name: not last_faults.get(name) for name in {*last_faults, *newest}}
    is_well |= {name: False for name, one in newest.items() if now - one.time > stale_s}
    ill = {station_of(name) for name, well in is_well.items() if not well}
    calm = {station_of(name) for name in (*is_well, *shunned)} - ill
    calm |= {data_rules.EVERY_STATION} if any(is_well.values()) else set()
    calm |= set() if failing else {data_rules.JOBS}
    is_backfilling = jobs.has_backlog(store, volcano.name, (FETCH, CORRELATE), now - 2 * times.DAY_S)
    job = WatchData(context.settings, volcano.name, episodes, calm, since, is_backfilling, now)
    with store.reading() as connection:
        is_due = changes_needed(alerts.touching(connection, volcano.name, "", since), job.watched(store), episodes, now)
    if not (is_due or is_backfilling or failing):
        ledger.settle(())
    return Plan([job] if is_due else [], wants_another_look=bool(is_due) and not ledger.since)


def _merged(dead: list[Episode], stale: list[Episode]) -> list[Episode]:
    """A silence is first stale and then dead, and is one episode. While it is stale, a good day has not ended it."""
    merged = list(dead)
    for episode in stale:
        same = [one for one in merged if one.subject == episode.subject and (one.closed or math.inf) > episode.opened]
        merged = [one for one in merged if one not in same]
        merged.append(replace(min([episode, *same], key=lambda one: one.opened), closed=None, resolution=""))
    return merged


def _daily_faults(
    store: Store, volcano: Volcano, survey: surveys.Survey, since: int, now: int
) -> Iterator[tuple[int, dict[str, str | None]]]:
    """From each channel's first day on. The running day can only show that a channel works."""
    wanted = {(band.name, DvvMethod.of(volcano, band).hash) for band in volcano.bands}
    sets = [one for one in dvv_series.list_sets(store, volcano.name) if (one.band, one.settings_hash) in wanted]
    last_day = holdings.last_series_day(volcano, survey.last_day, now)
    if last_day is None or survey.first_day is None:
        return
    found: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for set_id in {one.correlation_set_id for one in sets}:
        for row in correlations.channel_days(store, set_id, since, last_day + 1):
            found[row.day][row.channel].append(row.status)
    used = {
        name for one in sets for series in dvv_series.list_series(store, one.id) for name in split_pair(series.pair)
    }
    begun, waiting = (
        used & holdings.named_channels(volcano) if volcano.has_waveforms else set(),
        Waiting(store, volcano.name),
    )
    imported = imports.imported_days(store, volcano.name, since)
    for day in range(max(survey.first_day, since), last_day + 1, times.DAY_S):
        begun |= {name for name, seen in found[day].items() if name in used and set(seen) != {statuses.NO_DATA}}
        faults: dict[str, str | None] = {}
        for name in sorted(begun):
            seen = found[day].get(name, [statuses.NO_DATA])
            is_unknown = waiting.status(name, day) or statuses.FILES_GONE in seen or day in imported
            if statuses.OK in seen:
                faults[name] = None
            elif day + times.DAY_S <= now and not is_unknown:
                faults[name] = min(seen)
        yield day, faults


@dataclass(frozen=True)
class WatchData:
    settings: Settings
    volcano: str
    episodes: list[Episode]
    calm: set[str]  # subjects
    since: int
    is_backfilling: bool
    now: int
    server = None

    @property
    def ticket(self) -> Ticket:
        inputs = digest([(one.subject, one.opened, one.closed) for one in self.episodes], sorted(self.calm))
        return Ticket("data", "watching the data", inputs)

    def watched(self, store: Store) -> Watched:
        watching_since = min((one.created_at for one in dvv_series.list_sets(store, self.volcano)), default=self.now)
        return Watched(
            "", self.since, self.now, watching_since, self.is_backfilling, lambda alert: alert.subject in self.calm
        )

    def run(self, store: Store) -> Outcome:
        watched = self.watched(store)
        with store.writing() as connection:
            return Recorder(connection, self.settings, self.now).reconcile(self.volcano, watched, self.episodes)
