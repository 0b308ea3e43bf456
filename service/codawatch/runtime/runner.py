"""Do all that is due, stage by stage."""

import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field

from codawatch import times
from codawatch.config import Settings
from codawatch.errors import CodawatchError
from codawatch.pipelines import STAGES
from codawatch.pipelines.jobs import Context, Outcome, Plan
from codawatch.runtime.executors import Executor
from codawatch.store import Store, StoreError
from codawatch.store.schema import migrate

log = logging.getLogger(__name__)

MAX_WARNINGS = 200
OnProgress = Callable[[str, int, int], None]


@dataclass
class RunReport:
    computed: dict[str, int] = field(default_factory=dict)  # by stage name
    warnings: list[str] = field(default_factory=list)  # data that could not be used
    errors: list[str] = field(default_factory=list)  # work that is still due


def run(
    settings: Settings,
    *,
    workers: int = 1,
    on_progress: OnProgress | None = None,
    redo: range = range(0),
    now: int | None = None,
) -> RunReport:
    """
    Create or migrate the store and bring every volcano up to date.

    `on_progress` gets a label, the jobs done and the jobs in all. Days whose first second is in `redo` are
    computed afresh. `redo` and `now` are in seconds since 1970.
    """
    report = RunReport({stage.name: 0 for stage in STAGES})
    told: set[str] = set()

    def note(volcano: str, stage: str, outcome: Outcome) -> None:
        report.computed[stage] += outcome.computed
        for kept, level, texts in (
            (report.warnings, logging.WARNING, outcome.warnings),
            (report.errors, logging.ERROR, outcome.errors),
        ):
            for message in (f"{volcano}: {text}" for text in texts):
                if message not in told:
                    told.add(message)
                    kept.append(message)
                    if len(kept) <= MAX_WARNINGS:
                        log.log(level, "%s", message)

    with (
        Store(settings.store_url) as store,
        closing(Executor(store, settings.store_url, workers)) as executor,
    ):
        migrate(store)
        context = Context(settings, store, times.now() if now is None else now, redo)
        for volcano in settings.volcanoes:
            for stage in STAGES:
                try:
                    plan = stage.plan(context, volcano)
                except StoreError:
                    raise
                except Exception as error:  # one volcano's trouble must not stop the others
                    if not isinstance(error, CodawatchError):
                        log.exception("planning failed")
                    plan = Plan(outcome=Outcome(errors=[f"planning {stage.name}: {error}"]))
                note(volcano.name, stage.name, plan.outcome)
                label = f"{volcano.name}: {stage.name}"
                if on_progress and plan.jobs:
                    on_progress(label, 0, len(plan.jobs))
                for done, outcome in enumerate(executor.outcomes(plan.jobs, heavy=stage.heavy), 1):
                    note(volcano.name, stage.name, outcome)
                    if on_progress:
                        on_progress(label, done, len(plan.jobs))
    if (untold := len(report.warnings) - MAX_WARNINGS) > 0:
        log.warning("%d more warnings are not shown; `codawatch status` has them all", untold)
    return report
