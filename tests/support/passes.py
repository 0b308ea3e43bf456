"""A worker's passes, one at a time and at a chosen hour."""

from codawatch.config import load_settings
from codawatch.planning.resources import share_out
from codawatch.products.schema import all_tables
from codawatch.products.stages import STAGES
from codawatch.runtime.executors import Executor
from codawatch.runtime.heartbeat import Heartbeat
from codawatch.runtime.passes import Pass
from codawatch.store import Store
from codawatch.store.schema import migrate


def service_pass(project, now, since=0, last_stage=None, stop_after_days=None, is_quick=False):
    """One pass of a worker. It can be stopped between stages, or in the middle of correlating."""
    settings = load_settings(project.file)
    names = [stage.name for stage in STAGES]
    with Store(settings.store_url) as store:
        migrate(store, all_tables())
        with Heartbeat(settings, store, "service") as heartbeat:
            executor = Executor(store, settings, share_out(settings, 1))
            stages = STAGES[: names.index(last_stage) + 1] if last_stage else STAGES
            one_pass = Pass(settings, store, heartbeat, executor, "lane", since=since, stages=stages, clock=lambda: now)

            def on_progress(label, done, total):
                if label.endswith("correlate") and done == stop_after_days:
                    one_pass.stop.set()

            one_pass.is_quick = is_quick
            one_pass.on_progress = on_progress
            assert not one_pass.run().errors
