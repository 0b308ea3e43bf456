"""One pass over the stages: plan each, and run its jobs under leases until nothing is due."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from codawatch import times
from codawatch.config import Settings
from codawatch.planning.jobs import Context, Stage
from codawatch.products.stages import STAGES
from codawatch.repeats import Repeats
from codawatch.runtime.executors import Executor
from codawatch.runtime.heartbeat import Heartbeat
from codawatch.runtime.reporting import Reporter, RunReport
from codawatch.runtime.stage_run import OnProgress, Shared, StageRun
from codawatch.store import Store, StoreError, StoreUnavailableError, jobs
from codawatch.store.schema import stored_revision

log = logging.getLogger(__name__)

STORE_WAIT_S = 60
MOST_STORE_OUTAGES = 5


@dataclass
class Pass:
    """All stages at all volcanoes, round after round, until nothing is due."""

    settings: Settings
    store: Store
    heartbeat: Heartbeat
    executor: Executor
    lane: str  # which of the worker's threads holds the leases
    since: int = 0  # earlier days are left to another pass
    is_quick: bool = False  # only the quick stages, for intervals shorter than a day
    stages: Sequence[Stage] = STAGES
    insists: bool = False  # failed and parked jobs do not wait for their time
    redo: range = range(0)
    clock: Callable[[], int] = times.now
    on_progress: OnProgress | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    repeats: Repeats = field(default_factory=Repeats)

    def run(self) -> RunReport:
        """Make the pass. A short outage of the database is waited out."""
        reporter = Reporter([stage.name for stage in STAGES], self.repeats)
        holder = jobs.Holder(self.heartbeat.id, self.lane)
        shared = Shared(self._context, self.heartbeat, holder, self.executor, reporter, self.stop, self.on_progress)
        outages = 0
        try:
            while not self.stop.is_set():
                try:
                    if not self._round(shared):
                        break
                except StoreUnavailableError as error:
                    outages += 1
                    self.executor.close()
                    if outages > MOST_STORE_OUTAGES or not self._store_came_back(error):
                        raise
        except BaseException:
            self.executor.abandon()
            raise
        finally:
            self.executor.close()
            with suppress(StoreError):
                jobs.release(self.store, holder)
        return reporter.finish()

    def _context(self) -> Context:
        return Context(self.settings, self.store, self.clock(), self.redo, self.since, self.is_quick, self.insists)

    def _round(self, shared: Shared) -> bool:
        """Run each stage at each volcano. Returns whether another round is needed."""
        self.heartbeat.beat()
        self.heartbeat.reap()
        jobs.release(self.store, shared.holder)
        stages = self.stages
        volcanoes = list(self.settings.volcanoes)
        if self.is_quick:
            context = self._context()
            stages = [stage for stage in stages if stage.is_quick]
            volcanoes = [volcano for volcano in volcanoes if any(context.covers(band) for band in volcano.bands)]
        needs_another = False
        for stage in stages:
            for volcano in volcanoes:
                if not self.stop.is_set() and StageRun(shared, stage, volcano).run():
                    needs_another = True
        return needs_another

    def _store_came_back(self, error: StoreError) -> bool:
        if self.repeats.is_news(str(error)):
            log.warning("%s; waiting for it", error)
        deadline = time.monotonic() + STORE_WAIT_S
        while time.monotonic() < deadline and not self.stop.wait(0.5):
            with suppress(StoreUnavailableError):
                stored_revision(self.store)
                return True
        return False
