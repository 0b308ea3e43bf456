"""
The long-lived worker: SeedLink collectors, and the lanes that the scheduler wakes.

The lanes run side by side, so that new data never waits behind a backfill, nor a short interval behind a server.
"""

import logging
import threading
import time
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any, Self

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from codawatch import files, times
from codawatch.config import Settings
from codawatch.errors import OutageError
from codawatch.planning.resources import share_out
from codawatch.products.schema import all_tables
from codawatch.products.stages import STAGES
from codawatch.repeats import Repeats
from codawatch.runtime.executors import Executor
from codawatch.runtime.heartbeat import Heartbeat
from codawatch.runtime.lanes import Lane
from codawatch.runtime.passes import Pass
from codawatch.runtime.reporting import RunReport
from codawatch.runtime.status.health import disk_problem
from codawatch.store import Store, StoreError, StoreUnavailableError, jobs
from codawatch.store import workers as stored_workers
from codawatch.store.requests import RequestWatch
from codawatch.store.schema import migrate
from codawatch.waveforms.archive_format import rewrite_version_3_files
from codawatch.waveforms.collecting import make_collectors

log = logging.getLogger(__name__)

QUICK = "quick"  # intervals shorter than a day, as they end
RECENT = "recent"  # yesterday and today
HISTORY = "history"  # all days, and the products that are not of one day
STOP_WAIT_S = 3.0
# A lane that is woken for one of these reasons first rests so many times as long as its last pass took.
_BACKLOG_REST = 5
_RETRY_REST = 1
_POLL_REST = 1
_LONGEST_WATCH_PAUSE_S = 10


class Worker:
    """Collects live data and does all that falls due, in threads of its own, for as long as it is open."""

    def __init__(self, settings: Settings, workers: int = 1) -> None:
        self._settings = settings
        self._store = Store(settings.store_url)
        self._stop = threading.Event()
        self._heartbeat = Heartbeat(settings, self._store, stored_workers.SERVICE, self._details)
        self._collectors = make_collectors(settings, self._on_backlog)
        has_short_intervals = _has_short_intervals(settings)
        names = [HISTORY, RECENT]
        if has_short_intervals:
            names.append(QUICK)
        names += [stage.name for stage in STAGES if stage.every_polls]
        self.lanes = {name: Lane(name, partial(self._make_pass, name), self._stop) for name in names}
        self._threads = [
            threading.Thread(target=collector.run, name="seedlink", daemon=True) for collector in self._collectors
        ]
        self._threads += [lane.thread for lane in self.lanes.values()]
        share = share_out(settings, workers, beside=2 if has_short_intervals else 1)
        # New data is worked on here, so that alerts never depend on a cluster.
        self._executors = {
            name: Executor(self._store, settings, share._replace(workers=1), uses_cluster=False) for name in names
        }
        self._executors[HISTORY] = Executor(self._store, settings, share)
        self._repeats = Repeats()
        self._volcano_names = [volcano.name for volcano in settings.volcanoes]
        self._requests = RequestWatch(self._store, self._volcano_names)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(self._store)
            with suppress(StoreUnavailableError):  # then the lanes wait for it, and collecting starts all the same
                migrate(self._store, all_tables())
            stack.enter_context(self._heartbeat)
            stack.callback(self._wind_down)
            with suppress(StoreUnavailableError):
                self._heartbeat.beat()
            for thread in self._threads:
                thread.start()
            for lane in self.lanes.values():
                lane.wake()
            stack.callback(self._start_scheduler().shutdown, wait=False)
            self._close = stack.pop_all().close
        return self

    def __exit__(self, *exception: object) -> None:
        self._close()

    def _start_scheduler(self) -> Any:
        """
        Start the scheduler, and the thread that watches the store.

        The scheduler's jobs live in memory and only wake a lane, so a missed tick or a lost database costs it nothing.
        """
        schedule = self._settings.schedule
        scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": DebugExecutor()},  # in the scheduler's own thread
            job_defaults={"coalesce": True, "misfire_grace_time": None},
        )
        first = datetime.combine(times.EPOCH.date(), schedule.daily_at, UTC)
        scheduler.add_job(self.lanes[HISTORY].wake, "interval", days=1, start_date=first)
        scheduler.add_job(self.lanes[RECENT].wake, "interval", seconds=schedule.refresh_s, start_date=first)
        if QUICK in self.lanes:
            scheduler.add_job(self.lanes[QUICK].wake, "interval", seconds=schedule.poll_s, kwargs={"rest": _POLL_REST})
        for stage in STAGES:
            if stage.every_polls:
                seconds = schedule.poll_s * stage.every_polls
                scheduler.add_job(self.lanes[stage.name].wake, "interval", seconds=seconds, kwargs={"rest": _POLL_REST})
        scheduler.start()
        threading.Thread(target=self._keep_watch, name="watch", daemon=True).start()
        return scheduler

    def _keep_watch(self) -> None:
        """Look at the store every few seconds. That may block, so it is not a job of the scheduler."""
        while not self._stop.wait(min(self._settings.schedule.poll_s, _LONGEST_WATCH_PAUSE_S)):
            with suppress(StoreError, OSError):
                self._wake_for_stored_work()

    def _wake_for_stored_work(self) -> None:
        """Wake the history lane for a new request, and for jobs that can be tried again or that a dead worker left."""
        history = self.lanes[HISTORY]
        if self._requests.look(times.now()):
            history.wake()  # also during a pass, which may be past the stage that was asked for
        self._heartbeat.reap()
        if not history.is_busy and jobs.any_ready(self._store, self._volcano_names, times.now()):
            history.wake(_RETRY_REST)

    def _on_backlog(self, oldest: int) -> None:
        """Wake the lane that covers the oldest of the late data that a collector has received."""
        lane = RECENT if oldest >= _recent_since() else HISTORY
        self.lanes[lane].wake(_BACKLOG_REST)

    def _make_pass(self, lane: str) -> RunReport:
        migrate(self._store, all_tables())
        problem = disk_problem(self._settings, files.free_bytes(self._settings.data_dir))
        if problem and self._repeats.is_news("disk"):
            log.warning("%s", problem)
        if lane == HISTORY and not self.lanes[lane].passes:
            self._rewrite_old_files()
        if lane == HISTORY:
            self._requests.look(times.now())  # this pass plans for all that has been asked so far
        alone = [stage for stage in STAGES if stage.name == lane]  # a stage that has this lane to itself
        report = Pass(
            self._settings,
            self._store,
            self._heartbeat,
            self._executors[lane],
            lane,
            since=0 if lane == HISTORY else _recent_since(),
            is_quick=lane == QUICK,
            stages=alone or STAGES,
            stop=self._stop,
            repeats=self._repeats,
        ).run()
        if any(report.computed.values()) and lane != QUICK:
            done = [f"{report.computed[stage.name]} {stage.counts}" for stage in STAGES if report.computed[stage.name]]
            log.info("%s pass: %s", lane, ", ".join(done))
        return report

    def _rewrite_old_files(self) -> None:
        """Rewrite miniSEED 3 in the own archive. The history pass that follows indexes what has changed."""
        try:
            if count := rewrite_version_3_files(self._settings, self._stop.is_set):
                log.info("rewrote %d file(s) of the service's own archive as miniSEED 2", count)
        except OutageError as error:
            if self._repeats.is_news(str(error)):
                log.warning("%s; `codawatch migrate` tries again", error)

    def _details(self) -> dict[str, Any]:
        """What is stored with each heartbeat, for the health check and the metrics."""
        return {
            "free_bytes": files.free_bytes(self._settings.data_dir),
            "lanes": {name: [lane.passes, lane.finished_at, lane.problem] for name, lane in self.lanes.items()},
            "feeds": [collector.status() for collector in self._collectors],
        }

    def _wind_down(self) -> None:
        """Stop all threads. Jobs that do not end in a moment are given back, which loses only their own work."""
        self._stop.set()
        for collector in self._collectors:
            collector.stop()
        for lane in self.lanes.values():
            lane.wake()
        deadline = time.monotonic() + STOP_WAIT_S
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(deadline - time.monotonic(), 0))
        for lane_name, executor in self._executors.items():
            executor.abandon()
            with suppress(StoreError):
                jobs.release(self._store, jobs.Holder(self._heartbeat.id, lane_name))


def _has_short_intervals(settings: Settings) -> bool:
    return any(band.interval_s < times.DAY_S for volcano in settings.volcanoes for band in volcano.bands)


def _recent_since() -> int:
    return times.day_of(times.now()) - times.DAY_S
