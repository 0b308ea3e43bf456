"""
Bring a band's network series, clocks and alerts up to date with its dv/v.

Both go through the intervals in order and remember the past. Their memory is saved every few days, so new or late
data costs only the days since the last copy before it, and gives what starting afresh would.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from codawatch import revisions, times
from codawatch.alerting.life_cycle import LifeCycle
from codawatch.alerting.matching import Watched
from codawatch.alerting.queries import alerts
from codawatch.alerting.rules.band_watch import BandWatch, ClockLimits, State
from codawatch.alerting.rules.episodes import Episode
from codawatch.alerting.rules.readings import Timing
from codawatch.config import Band, Settings, Volcano
from codawatch.config.alerts import Rules
from codawatch.digests import digest
from codawatch.planning.jobs import CORRELATE, FETCH, INDEX, Context, Outcome, Plan, Ticket
from codawatch.planning.pending_days import BACKLOG_AGE_S
from codawatch.products.dvv.current_sets import current_sets
from codawatch.products.dvv.queries import combined, dvv_series
from codawatch.products.dvv.queries.dvv_series import DvvSet, Series
from codawatch.products.dvv.watching import combining, dead_sensors
from codawatch.products.dvv.watching.alert_scope import BandScope, former_band_jobs
from codawatch.products.dvv.watching.feeding import Feeder
from codawatch.products.dvv.watching.grouping import Grouping
from codawatch.products.dvv.watching.tremor import with_tremor
from codawatch.products.dvv.watching.unsettled import unsettled_pairs
from codawatch.store import Store, jobs, pending_days

CHECKPOINT_S = 8 * times.DAY_S
CHECKPOINTS_KEPT = 6
# By default a clock error raises an alert from so many seconds, or so many of the band's mean periods if that is more.
LEAST_CLOCK_S = 0.05
CLOCK_PERIODS = 0.05
DORMANT_S = 30 * times.DAY_S  # a series with no newer value has stopped


@dataclass(slots=True)
class _Memory:
    """All that the means and the rules remember of the past. A change of its form needs a new `WATCH_MEMORY`."""

    components: combining.Components = field(default_factory=combining.Components)
    means: combining.Means = field(default_factory=combining.Means)
    rules: State = field(default_factory=State)


class _Stepped(NamedTuple):
    """What came of going through some intervals."""

    rows: list[combined.Combined]
    checkpoints: dict[int, bytes]  # the memory as it was before the interval at each of these times


@cache
def _memory_form() -> TypeAdapter[_Memory]:
    return TypeAdapter(_Memory)


def band_watch(volcano: Volcano, band: Band, state: State | None = None, rules: Rules | None = None) -> BandWatch:
    """Return a band's alert rules, ready to take values. They go on from `state`, or else start afresh."""
    rules = rules or volcano.rules_for(band)
    # At long periods, moving noise sources alone shift the waves by more than a good clock would.
    middle_hz = sum(band.frequency_hz) / 2
    clock_limit_s = rules.clock_s or max(LEAST_CLOCK_S, CLOCK_PERIODS / middle_hz)
    _, coda_end_s = volcano.usable_coda_s(band)
    return BandWatch(rules, Timing(band.interval_s, band.stack_s), ClockLimits(clock_limit_s, coda_end_s), state)


def speaks_for_clocks(volcano: Volcano, band: Band) -> bool:
    """Tell whether this is the one band that raises clock alerts. Else each fault would raise one in every band."""
    able = [other for other in volcano.bands if other.pairs == "cross" and "clock" in volcano.rules_for(other).kinds]
    sharpest = max(able, key=lambda other: (max(other.frequency_hz), other.interval_s), default=None)
    return sharpest is not None and sharpest.name == band.name


def plan_watching(context: Context, volcano: Volcano) -> Plan:
    """Return a job for each of a volcano's bands whose values, pairs or rules have changed since it was watched."""
    plan = Plan()
    store = context.store
    if not context.is_quick:
        plan.jobs += former_band_jobs(context, volcano)
    bands = [band for band in volcano.bands if context.covers(band)]
    sets = current_sets(store, volcano, bands)
    is_backfilling = pending_days.has_backlog(store, volcano.name, (FETCH, CORRELATE), context.now - BACKLOG_AGE_S)
    sees_history = not context.since and not jobs.has_leftovers(store, volcano.name, INDEX, context.now)
    for band in bands:
        dvv_set = sets.get(band.name)
        if dvv_set is None:
            continue
        all_series = dvv_series.list_series(store, dvv_set.id)
        done = combined.load_progress(store, dvv_set.id)
        # A pass over recent days cannot know whether older ones are still to come.
        knows_history = sees_history or (done is not None and done.knows_history)
        job = WatchBand(
            settings=context.settings,
            volcano=volcano,
            band=band,
            dvv_set=dvv_set,
            all_series=all_series,
            unsettled=unsettled_pairs(store, volcano, band, all_series, context.now, knows_history=knows_history),
            knows_history=knows_history,
            is_backfilling=is_backfilling,
            now=context.now,
        )
        if job.starts_afresh(done) or any(series.changed_from is not None for series in all_series):
            plan.jobs.append(job)
    return plan


@dataclass(frozen=True)
class WatchBand:
    """The job that takes one band's new values into its means and its alert rules."""

    settings: Settings
    volcano: Volcano
    band: Band
    dvv_set: DvvSet
    all_series: list[Series]
    unsettled: list[str]  # pairs that raise no alert yet
    knows_history: bool  # a pass over all days has planned their work
    is_backfilling: bool  # old days are still to be fetched or correlated
    now: int
    server = None

    @property
    def ticket(self) -> Ticket:
        inputs = digest(self._key, [series.changed_ns for series in self.all_series], self.is_backfilling)
        return Ticket(self.band.name, f"watching {self.band.name}", inputs)

    def starts_afresh(self, done: combined.Progress | None) -> bool:
        """Tell whether all intervals must be gone through: at first, after a change, and once a backfill has ended."""
        if done is None or done.key != self._key:
            return True
        return done.was_backfilling and not self.is_backfilling

    def run(self, store: Store) -> Outcome:
        """Go through the intervals since the last usable checkpoint, and store the means and the alerts together."""
        done = combined.load_progress(store, self.dvv_set.id)
        measured = [series.progress for series in self.all_series if series.progress.end is not None]
        start = min((progress.start or 0 for progress in measured), default=0)
        end = max((progress.end or 0 for progress in measured), default=0)
        settled_end = max((progress.settled_end or 0 for progress in measured), default=0)

        since, memory = self._resume(store, done, end)
        watch = band_watch(self.volcano, self.band, memory.rules, self._grouping.rules)
        period = range(max(start, since), end, self.band.interval_s)
        stepped = self._step_through(store, period, settled_end, memory, watch)
        episodes = [self._with_tremor(store, episode) for episode in watch.episodes]

        newest = settled_end - self.band.interval_s
        scope = BandScope.load(store, self.volcano, self.band, self._pairs, has_clocks=self._has_clocks)
        watched = Watched(
            kinds=("velocity", "decorrelation", "clock"),
            band=self.band.name,
            since=since,
            newest=newest,
            watching_since=self._watching_since(store, done, newest),
            is_backfilling=self.is_backfilling,
            is_calm=partial(_is_calm, watch, scope, newest),
            why_unwatched=scope.why_unwatched,
        )
        progress = combined.Progress(
            self._key, self._rules_key, watched.watching_since, self.is_backfilling, self.knows_history
        )
        oldest_kept = settled_end - CHECKPOINTS_KEPT * CHECKPOINT_S
        with store.writing() as connection:
            combined.save(connection, self.dvv_set.id, progress, since, stepped.rows, stepped.checkpoints, oldest_kept)
            dvv_series.mark_seen(connection, self.all_series)
            return LifeCycle(connection, self.settings, self.now).reconcile(self.volcano.name, watched, episodes)

    @property
    def _pairs(self) -> list[str]:
        return [series.pair for series in self.all_series]

    @cached_property
    def _grouping(self) -> Grouping:
        return Grouping(self.volcano, self.band, self._pairs)

    @cached_property
    def _has_clocks(self) -> bool:
        return speaks_for_clocks(self.volcano, self.band)

    @cached_property
    def _rules_key(self) -> str:
        return digest(self.volcano.rules_for(self.band).model_dump_json(), self._has_clocks)

    @property
    def _key(self) -> str:
        """A digest of all that the memory depends on but the values."""
        judged = (self._pairs, self._grouping.names, self.band.max_error_percent)
        return digest(self._rules_key, judged, self.unsettled, self.knows_history, revisions.WATCH_MEMORY)

    def _watching_since(self, store: Store, done: combined.Progress | None, newest: int) -> int:
        """
        Return the time from which findings are news.

        An edit does not mute a series that goes on. In one that stopped long ago, what it finds is no news.
        """
        if self.now - newest <= DORMANT_S:
            return dvv_series.watching_since(store, self.volcano.name, self.now)
        if done and done.rules_key == self._rules_key:
            return done.watching_since
        return self.now

    def _resume(self, store: Store, done: combined.Progress | None, end: int) -> tuple[int, _Memory]:
        """Return the time and the memory of the last checkpoint before any change, or else 0 and an empty memory."""
        if self.starts_afresh(done):
            return 0, _Memory()
        changes = [series.changed_from for series in self.all_series if series.changed_from is not None]
        if checkpoint := combined.load_checkpoint(store, self.dvv_set.id, min(changes, default=end)):
            time, saved_memory = checkpoint
            with suppress(ValidationError):  # one that cannot be read only costs time
                return time, _memory_form().validate_json(saved_memory)
        return 0, _Memory()

    def _step_through(
        self, store: Store, period: range, settled_end: int, memory: _Memory, watch: BandWatch
    ) -> _Stepped:
        """Give each interval's values to the means and to the rules, in order."""
        stepped = _Stepped(rows=[], checkpoints={})
        unsettled = self._grouping.with_combinations(self.unsettled)
        first_time = period.start - self.band.stack_s
        collapsed = dead_sensors.collapsed_days(store, self.dvv_set.correlation_set_id, first_time)
        feeder = Feeder(watch, self.band, self._has_clocks, collapsed, unsettled)
        for time, rows in combining.each_interval(store, self.all_series, period):
            is_recent = 0 <= settled_end - time <= CHECKPOINTS_KEPT * CHECKPOINT_S
            if time % CHECKPOINT_S == 0 and is_recent and time > period.start:
                stepped.checkpoints[time] = _memory_form().dump_json(memory)
            interval = memory.components.add(time, period.step, rows, self._grouping)
            clocks = feeder.clocks_of(rows)
            stepped.rows.extend(memory.means.add(interval, period.step, clocks, self.band.max_error_percent))
            if time < settled_end:  # an interval that is not over is too thin to raise an alert
                feeder.feed(interval, rows, clocks)
        return stepped

    def _with_tremor(self, store: Store, episode: Episode) -> Episode:
        """Say in each finding of a loss of coherence whether RSAM had risen."""
        if episode.kind != "decorrelation":
            return episode
        set_id = self.dvv_set.correlation_set_id
        findings = [with_tremor(store, set_id, self.band, finding) for finding in episode.findings]
        return Episode(episode.kind, episode.subject, findings, episode.closed, episode.resolution_said)


def _is_calm(watch: BandWatch, scope: BandScope, newest: int, alert: alerts.Alert) -> bool:
    """Tell whether most of the series that raised an alert are calm in the newest interval."""
    names = scope.watched_series(alert)
    calm = [name for name in names if watch.is_calm(alert.kind, name, newest)]
    return newest >= alert.heard and 2 * len(calm) > len(names)
