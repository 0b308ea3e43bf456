"""
Bring a band's network series, clocks and alerts up to date with its dv/v.

Both go through the intervals in order and remember the past. Their memory is saved every few days, so new or late
data costs only the days since the last copy before it, and gives what starting afresh would.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property

from pydantic import TypeAdapter, ValidationError

from codawatch import revisions, times
from codawatch.alerting.life_cycle import LifeCycle
from codawatch.alerting.matching import Watched
from codawatch.alerting.queries import alerts
from codawatch.alerting.rules.band_watch import BandWatch, ClockLimits, State
from codawatch.alerting.rules.episodes import Episode
from codawatch.alerting.rules.readings import Timing
from codawatch.config import Band, Settings, Volcano
from codawatch.digests import digest
from codawatch.planning.jobs import CORRELATE, FETCH, INDEX, Context, Outcome, Plan, Ticket
from codawatch.planning.pending_days import BACKLOG_AGE_S
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import combined, dvv_series
from codawatch.products.dvv.queries.dvv_series import DvvSet, Series
from codawatch.products.dvv.watching import combining
from codawatch.products.dvv.watching.alert_scope import BandScope, former_band_jobs
from codawatch.products.dvv.watching.tremor import with_tremor
from codawatch.products.dvv.watching.unsettled import unsettled_pairs
from codawatch.store import Store, jobs, pending_days

CHECKPOINT_S = 8 * times.DAY_S
CHECKPOINTS_KEPT = 6
LEAST_CLOCK_S = 0.05
CLOCK_PERIODS = 0.05
DORMANT_S = 30 * times.DAY_S


@dataclass(slots=True)
class _Memory:
    means: combining.Means = field(default_factory=combining.Means)
    rules: State = field(default_factory=State)


@cache
def _memory_form() -> TypeAdapter[_Memory]:
    return TypeAdapter(_Memory)


def band_watch(volcano: Volcano, band: Band, state: State | None = None) -> BandWatch:
    rules = volcano.rules_for(band)
    # At long periods, moving noise sources alone shift the waves by more than a good clock would.
    clock_s = rules.clock_s or max(LEAST_CLOCK_S, CLOCK_PERIODS / (sum(band.frequency_hz) / 2))
    return BandWatch(rules, Timing(band.interval_s, band.stack_s), ClockLimits(clock_s, band.coda_s[1]), state)


def clock_band(volcano: Volcano) -> Band | None:
    """One band speaks for the clocks, or each fault would raise an alert for every band."""
    able = [band for band in volcano.bands if band.pairs == "cross" and "clock" in volcano.rules_for(band).kinds]
    return max(able, key=lambda band: (band.frequency_hz[1], band.interval_s), default=None)


def plan_watching(context: Context, volcano: Volcano) -> Plan:
    plan = Plan()
    store = context.store
    if not context.is_quick:
        plan.jobs += former_band_jobs(context, volcano)
    sets = {(one.band, one.settings_hash): one for one in dvv_series.list_sets(store, volcano.name)}
    is_backfilling = pending_days.has_backlog(store, volcano.name, (FETCH, CORRELATE), context.now - BACKLOG_AGE_S)
    sees_history = not context.since and not jobs.has_leftovers(store, volcano.name, INDEX, context.now)
    for band in filter(context.covers, volcano.bands):
        if (dvv_set := sets.get((band.name, DvvMethod.of(volcano, band).hash))) is None:
            continue
        series = dvv_series.list_series(store, dvv_set.id)
        done = combined.load_progress(store, dvv_set.id)
        # A pass over recent days cannot know whether older ones are still to come.
        knows_history = sees_history or (done is not None and done.knows_history)
        unsettled = unsettled_pairs(store, volcano, band, series, context.now, knows_history=knows_history)
        job = WatchBand(
            context.settings, volcano, band, dvv_set, series, unsettled, knows_history, is_backfilling, context.now
        )
        is_due = done is None or done.key != job.key or (done.was_backfilling and not is_backfilling)
        if is_due or any(one.changed_from is not None for one in series):
            plan.jobs.append(job)
    return plan


@dataclass(frozen=True)
class WatchBand:
    settings: Settings
    volcano: Volcano
    band: Band
    dvv_set: DvvSet
    series: list[Series]
    unsettled: list[str]  # pairs that raise no alert yet
    knows_history: bool
    is_backfilling: bool
    now: int
    server = None

    @cached_property
    def _rules_key(self) -> str:
        return digest(self.volcano.rules_for(self.band).model_dump_json(), self.band == clock_band(self.volcano))

    @property
    def key(self) -> str:
        pairs = [measured.pair for measured in self.series]
        return digest(self._rules_key, pairs, self.unsettled, self.knows_history, revisions.WATCH_MEMORY)

    @property
    def ticket(self) -> Ticket:
        inputs = digest(self.key, [one.changed_ns for one in self.series], self.is_backfilling)
        return Ticket(self.band.name, f"watching {self.band.name}", inputs)

    def run(self, store: Store) -> Outcome:
        done = combined.load_progress(store, self.dvv_set.id)
        spans = [one.progress for one in self.series if one.progress.end is not None]
        start = min((p.start or 0 for p in spans), default=0)
        end = max((p.end or 0 for p in spans), default=0)
        settled_end = max((p.settled_end or 0 for p in spans), default=0)
        changed = min((one.changed_from for one in self.series if one.changed_from is not None), default=end)
        goes_on = done is not None and done.key == self.key and not (done.was_backfilling and not self.is_backfilling)
        since, memory = self._memory_before(store, changed) if goes_on else (0, _Memory())
        watch = band_watch(self.volcano, self.band, memory.rules)
        checkpoints: dict[int, bytes] = {}
        period = range(max(start, since), end, self.band.interval_s)
        rows = list(self._step_through(store, period, settled_end, memory, watch, checkpoints))

        newest = settled_end - self.band.interval_s
        watching_since = self._watching_since(store, done, newest)
        episodes = [self._in_context(store, one) for one in watch.episodes]
        pairs = [measured.pair for measured in self.series]
        scope = BandScope.load(store, self.volcano, self.band, pairs, has_clocks=self.band == clock_band(self.volcano))

        def is_calm(alert: alerts.Alert) -> bool:
            names = scope.watched_series(alert)
            calm = [name for name in names if watch.is_calm(alert.kind, name, newest)]
            return newest >= alert.heard and 2 * len(calm) > len(names)

        progress = combined.Progress(self.key, self._rules_key, watching_since, self.is_backfilling, self.knows_history)
        with store.writing() as connection:
            oldest_kept = settled_end - CHECKPOINTS_KEPT * CHECKPOINT_S
            combined.save(connection, self.dvv_set.id, progress, since, rows, checkpoints, oldest_kept)
            dvv_series.mark_seen(connection, self.series)
            watched = Watched(
                self.band.name, since, newest, watching_since, self.is_backfilling, is_calm, scope.why_unwatched
            )
            return LifeCycle(connection, self.settings, self.now).reconcile(self.volcano.name, watched, episodes)

    def _watching_since(self, store: Store, done: combined.Progress | None, newest: int) -> int:
        """An edit does not mute a series that goes on. In one that stopped long ago, what it finds is no news."""
        if self.now - newest <= DORMANT_S:
            return dvv_series.watching_since(store, self.volcano.name, self.now)
        return done.watching_since if done and done.rules_key == self._rules_key else self.now

    def _memory_before(self, store: Store, changed: int) -> tuple[int, _Memory]:
        """The time of the last checkpoint before a change, and its content. One that cannot be read only costs time."""
        if saved := combined.load_checkpoint(store, self.dvv_set.id, changed):
            with suppress(ValidationError):
                return saved[0], _memory_form().validate_json(saved[1])
        return 0, _Memory()

    def _step_through(
        self, store: Store, period: range, settled_end: int, memory: _Memory, watch: BandWatch, saved: dict[int, bytes]
    ) -> Iterator[combined.Combined]:
        has_clocks = self.band == clock_band(self.volcano)
        unsettled = set(self.unsettled)
        for time, rows in combining.each_interval(store, self.series, period):
            if (
                time % CHECKPOINT_S == 0
                and 0 <= settled_end - time <= CHECKPOINTS_KEPT * CHECKPOINT_S
                and time > period.start
            ):
                saved[time] = _memory_form().dump_json(memory)
            readings = combining.readings_of(rows)
            clocks = combining.clocks_of(rows)
            yield from memory.means.add(time, period.step, rows, readings, clocks)
            if time >= settled_end:  # an interval that is not over is too thin to raise an alert
                continue
            if unsettled:
                readings = {pair: reading for pair, reading in readings.items() if pair not in unsettled}
                clocks = combining.clocks_of({pair: row for pair, row in rows.items() if pair not in unsettled})
            watch.add(time, readings, clocks if has_clocks else None)

    def _in_context(self, store: Store, episode: Episode) -> Episode:
        if episode.kind != "decorrelation":
            return episode
        findings = [with_tremor(store, self.dvv_set.correlation_set_id, self.band, one) for one in episode.findings]
        return Episode(episode.kind, episode.subject, findings, episode.closed, episode.resolution_said)
