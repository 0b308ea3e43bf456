"""Do all that is due, once."""

from codawatch import times
from codawatch.config import Settings
from codawatch.planning.resources import share_out
from codawatch.products.schema import all_tables
from codawatch.runtime.executors import Executor
from codawatch.runtime.heartbeat import Heartbeat
from codawatch.runtime.passes import Pass
from codawatch.runtime.reporting import RunReport
from codawatch.runtime.stage_run import OnProgress
from codawatch.store import Store
from codawatch.store import workers as stored_workers
from codawatch.store.schema import migrate


def run(
    settings: Settings,
    *,
    workers: int = 1,
    on_progress: OnProgress | None = None,
    redo: range = range(0),
    now: int | None = None,
) -> RunReport:
    """
    Create or migrate the store and bring every volcano up to date. Failed and parked jobs are tried once more.

    `on_progress` gets a label, the jobs done and the jobs in all. Days whose first second is in `redo` are
    computed afresh. `redo` and `now` are in seconds since 1970.
    """
    with Store(settings.store_url) as store:
        migrate(store, all_tables())
        with Heartbeat(settings, store, stored_workers.RUN) as heartbeat:
            executor = Executor(store, settings, share_out(settings, workers))
            clock = times.now if now is None else lambda: now
            return Pass(
                settings,
                store,
                heartbeat,
                executor,
                "run",
                insists=True,
                redo=redo,
                clock=clock,
                on_progress=on_progress,
            ).run()
