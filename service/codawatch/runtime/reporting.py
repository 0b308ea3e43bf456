"""What a pass did, and the log of what went wrong."""

import logging
from dataclasses import dataclass, field

from codawatch.planning.jobs import Outcome
from codawatch.repeats import Repeats

log = logging.getLogger(__name__)

MAX_MESSAGES = 200  # of each kind, for each pass


@dataclass
class RunReport:
    computed: dict[str, int] = field(default_factory=dict)  # by stage name
    warnings: list[str] = field(default_factory=list)  # data that could not be used
    errors: list[str] = field(default_factory=list)  # work that is still due


class Reporter:
    def __init__(self, stages: list[str], repeats: Repeats) -> None:
        self._computed = dict.fromkeys(stages, 0)
        self._repeats = repeats
        self._warnings: dict[str, None] = {}
        self._errors: dict[tuple[str, str, str], list[str]] = {}  # by volcano, stage and job

    def note(self, volcano: str, stage: str, name: str, outcome: Outcome) -> None:
        self._computed[stage] += outcome.computed
        for message in (f"{volcano}: {text}" for text in outcome.warnings):
            self._warnings[message] = None
            if len(self._warnings) <= MAX_MESSAGES and self._repeats.is_news(message):
                log.warning("%s", message, extra={"volcano": volcano, "stage": stage})
        self._errors.pop((volcano, stage, name), None)
        if outcome.errors:
            self._errors[volcano, stage, name] = [f"{volcano}: {text}" for text in outcome.errors]
            for message in self._errors[volcano, stage, name][:MAX_MESSAGES]:
                if len(self._errors) <= MAX_MESSAGES and self._repeats.is_news(message):
                    text = "\n".join(filter(None, [message, outcome.traceback.rstrip()]))
                    log.error("%s", text, extra={"volcano": volcano, "stage": stage})

    def has_failed(self, volcano: str, stage: str, name: str) -> bool:
        return (volcano, stage, name) in self._errors

    def keep_errors_of(self, volcano: str, stage: str, due: set[str]) -> None:
        """A job that failed is no error once its work is not due, as when another source has stepped in."""
        for key in [key for key in self._errors if key[:2] == (volcano, stage) and key[2] not in due]:
            self._warnings |= dict.fromkeys(self._errors.pop(key))

    def finish(self) -> RunReport:
        if (untold := len(self._warnings) - MAX_MESSAGES) > 0:
            log.warning("%d more warnings are not shown; `codawatch status` has them all", untold)
        errors = dict.fromkeys(message for messages in self._errors.values() for message in messages)
        return RunReport(self._computed, list(self._warnings), list(errors))
