"""What a pass did, and the log of what went wrong."""

import logging
from dataclasses import dataclass, field

from codawatch.planning.jobs import Outcome
from codawatch.repeats import Repeats
from codawatch.store.jobs import JobKey

log = logging.getLogger(__name__)

MAX_MESSAGES = 200  # of each kind, for each pass


@dataclass
class RunReport:
    """What one pass over the stages has done, and what it could not."""

    computed: dict[str, int] = field(default_factory=dict)  # by stage name
    warnings: list[str] = field(default_factory=list)  # data that could not be used
    errors: list[str] = field(default_factory=list)  # work that is still due


class Reporter:
    """Gathers the outcomes of a pass, and logs those that are news."""

    def __init__(self, stages: list[str], repeats: Repeats) -> None:
        self._computed = dict.fromkeys(stages, 0)
        self._repeats = repeats
        self._warnings: dict[str, None] = {}  # a set that keeps its order
        self._errors: dict[JobKey, list[str]] = {}

    def note(self, job: JobKey, outcome: Outcome) -> None:
        """Take in a job's outcome. It replaces the errors of an earlier try."""
        place = {"volcano": job.volcano, "stage": job.stage}
        self._computed[job.stage] += outcome.computed
        for text in outcome.warnings:
            message = f"{job.volcano}: {text}"
            self._warnings[message] = None
            if len(self._warnings) <= MAX_MESSAGES and self._repeats.is_news(message):
                log.warning("%s", message, extra=place)
        self._errors.pop(job, None)
        if not outcome.errors:
            return
        self._errors[job] = [f"{job.volcano}: {text}" for text in outcome.errors]
        traceback = f"\n{outcome.traceback.rstrip()}" if outcome.traceback else ""
        for message in self._errors[job][:MAX_MESSAGES]:
            if len(self._errors) <= MAX_MESSAGES and self._repeats.is_news(message):
                log.error("%s%s", message, traceback, extra=place)

    def has_failed(self, job: JobKey) -> bool:
        """Tell whether a job's last try in this pass has failed."""
        return job in self._errors

    def keep_errors_of(self, volcano: str, stage: str, due: set[str]) -> None:
        """Turn the errors of a stage's jobs that are no longer due into warnings, as when another source stepped in."""
        for job in list(self._errors):
            if job.volcano == volcano and job.stage == stage and job.name not in due:
                self._warnings |= dict.fromkeys(self._errors.pop(job))

    def finish(self) -> RunReport:
        """Return the report of the pass, with each message once."""
        untold = len(self._warnings) - MAX_MESSAGES
        if untold > 0:
            log.warning("%d more warnings are not shown; `codawatch status` has them all", untold)
        errors = dict.fromkeys(message for messages in self._errors.values() for message in messages)
        return RunReport(self._computed, list(self._warnings), list(errors))
