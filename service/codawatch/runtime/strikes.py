"""Leave a server alone once it is down, or keeps refusing the same request."""

from typing import NamedTuple

from codawatch.planning.jobs import Outcome, Server
from codawatch.runtime.failures import FIRST_PAUSE_S, LONGEST_PAUSE_S

STRIKES_OUT = 5  # failures in a row, after which the other jobs of that topic are put off


class Refusal(NamedTuple):
    """Why a job is not tried, and for how long at least."""

    error: str  # of the job that did fail
    pause_s: int


class Strikes:
    """What has gone wrong at each server in one pass. Each stage is counted apart."""

    def __init__(self) -> None:
        self._outages: dict[tuple[str, str], str] = {}  # the error, by stage and server
        self._errors: dict[tuple[str, str, str], list[str]] = {}  # in a row, by stage, server and topic

    def note(self, stage: str, server: Server, outcome: Outcome) -> None:
        """Count the outcome of a job that asked this server."""
        if outcome.is_outage:
            if outcome.errors:
                self._outages[stage, server.url] = outcome.errors[0]
            else:
                self._outages.pop((stage, server.url), None)
        elif outcome.errors and not outcome.was_answered:
            self._errors.setdefault((stage, server.url, server.topic), []).append(outcome.errors[0])
        else:
            self._errors.pop((stage, server.url, server.topic), None)

    def refusal(self, stage: str, server: Server) -> Refusal | None:
        """Return why a further job should not ask this server, or None if it may."""
        if outage := self._outages.get((stage, server.url)):
            return Refusal(outage, FIRST_PAUSE_S)
        errors = self._errors.get((stage, server.url, server.topic), [])
        if len(errors) >= STRIKES_OUT:
            return Refusal(errors[-1], LONGEST_PAUSE_S)
        return None
