"""One stage's turn at one volcano."""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

from codawatch import __version__
from codawatch.config import Volcano
from codawatch.digests import digest
from codawatch.planning.jobs import Context, Job, Outcome, Plan, Server, Stage, Ticket
from codawatch.runtime.executors import Executor
from codawatch.runtime.failures import FIRST_PAUSE_S, LONGEST_PAUSE_S, ending_of
from codawatch.runtime.heartbeat import Presence
from codawatch.runtime.reporting import Reporter
from codawatch.runtime.running import outcome_of
from codawatch.store import StoreError, StoreUnavailableError, jobs
from codawatch.store.jobs import JobRow

OnProgress = Callable[[str, int, int], None]

# A long backfill goes round the stages in slices, so that results appear and raw data can be deleted on the way.
SLICE_S = 600
QUICK_SLICE_S = 30
PLANNING = "planning"  # a job's name for the failure of planning itself
_BLOCKED = "not tried, since an archive or the station metadata cannot be read"
STRIKES_OUT = 5  # failures in a row, after which a server's other jobs are put off


@dataclass
class Shared:
    """What the turns of one pass have in common."""

    context: Callable[[], Context]
    presence: Presence
    holder: jobs.Holder
    executor: Executor
    reporter: Reporter
    insists: bool
    stop: threading.Event
    on_progress: OnProgress | None
    done: set[tuple[str, str, str, str]] = field(default_factory=set)  # volcano, stage, name and inputs
    strikes: dict[tuple[str, ...], list[str]] = field(
        default_factory=dict
    )  # errors in a row, by stage, server and topic


class Turn:
    def __init__(self, shared: Shared, stage: Stage, volcano: Volcano) -> None:
        self._shared = shared
        self._stage = stage
        self._volcano = volcano
        self._context = shared.context()
        self._store = self._context.store
        self._deadline = 0.0
        self._rows: dict[str, JobRow] = {}  # as they were before planning
        self._lost: set[str] = set()  # to other workers
        self._failures: dict[str, int] = {}
        self._finished = self._total = 0
        self._needs_round = self._is_heavy = self._wants_another_look = False

    def take(self) -> bool:
        """Returns whether the pass should go round again."""
        while not self._shared.stop.is_set():
            due = self._plan()
            self._deadline = self._deadline or time.monotonic() + (QUICK_SLICE_S if self._context.is_quick else SLICE_S)
            waves = [(server, list(wave)) for server, wave in groupby(due, key=_server_of)]
            self._lost = set()
            self._finished = 0
            self._total = len(due)
            self._show_progress()
            for server, wave in waves:
                self._run(server, wave)
                self._wait_for_others()
            has_failed = any(self._has_failed(job.ticket.name) for job in due)
            if self._is_over() or not (self._lost or (len(waves) > 1 if has_failed else self._wants_another_look)):
                break
        return self._needs_round or bool(self._lost)

    def _is_over(self) -> bool:
        return self._shared.stop.is_set() or time.monotonic() > self._deadline

    def _key(self, name: str) -> dict[str, str]:
        return {"volcano": self._volcano.name, "stage": self._stage.name, "name": name}

    def _has_failed(self, name: str) -> bool:
        return self._shared.reporter.has_failed(self._volcano.name, self._stage.name, name)

    def _mark(self, ticket: Ticket) -> tuple[str, str, str, str]:
        return self._volcano.name, self._stage.name, ticket.name, ticket.inputs

    def _plan(self) -> list[Job]:
        """The jobs to try now. All that are due are recorded."""
        volcano = self._volcano.name
        stage = self._stage
        shared = self._shared
        context = self._context = shared.context()
        self._rows = jobs.stage_jobs(self._store, volcano, stage.name)
        followed = jobs.stage_jobs(self._store, volcano, stage.follows) if stage.follows else {}
        plan = self._planned()
        self._is_heavy = stage.heavy or plan.is_heavy
        self._wants_another_look = plan.wants_another_look and not self._wants_another_look
        due = [job for job in plan.jobs if self._mark(job.ticket) not in shared.done]
        # A new version may have mended what made a job fail.
        tickets = [job.ticket._replace(inputs=digest(job.ticket.inputs, __version__)) for job in due]
        tickets += [Ticket(PLANNING, f"planning {stage.name}")] if plan.outcome.errors else []
        jobs.enqueue(self._store, volcano, stage.name, tickets, self._rows, context.now)
        same = {t.name: row for t in tickets if (row := self._rows.get(t.name)) and row.inputs == t.inputs}
        self._failures = {name: row.attempts for name, row in same.items()}
        shared.reporter.note(volcano, stage.name, PLANNING, plan.outcome)
        if plan.outcome.errors and self._claim(PLANNING):
            self._end(PLANNING, Outcome(errors=plan.outcome.errors, is_outage=True))
        if plan.is_blocked:
            self._put_off([row.name for row in self._rows.values() if row.state != jobs.DONE], _BLOCKED)
        else:
            self._tidy({ticket.name for ticket in tickets}, followed if not plan.outcome.errors else {})
        paused = {name for name, row in same.items() if row.not_before > context.now and not shared.insists}
        ready = [job for job in due if job.ticket.name not in paused and not self._has_failed(job.ticket.name)]
        order = list(dict.fromkeys(map(_server_of, ready)))
        return sorted(ready, key=lambda job: (order.index(_server_of(job)), self._failures.get(job.ticket.name, 0)))

    def _planned(self) -> Plan:
        try:
            return self._stage.plan(self._context, self._volcano)
        except StoreError:
            raise
        except Exception as error:  # one volcano's trouble must not stop the others
            return Plan(outcome=outcome_of(error, f"planning {self._stage.name}"))

    def _tidy(self, due: set[str], followed: dict[str, JobRow]) -> None:
        """Forget jobs that are no longer due, as far as this pass can tell."""
        context = self._context

        def is_seen(row: JobRow) -> bool:
            return not context.is_quick and (row.day or 0) >= context.since

        old = context.now - jobs.KEEP_DONE_S
        others = [row for name, row in self._rows.items() if name not in due]
        jobs.drop(self._store, [r for r in others if (r.updated_at < old if r.state == jobs.DONE else is_seen(r))])
        jobs.stop_awaiting(self._store, [row for row in followed.values() if row.state == jobs.DONE and is_seen(row)])
        self._shared.reporter.keep_errors_of(self._volcano.name, self._stage.name, due)

    def _run(self, server: Server | None, wave: list[Job]) -> None:
        shared = self._shared
        at_once = server.connections if server else None
        claimed = self._claimed(wave)
        for job, outcome in shared.executor.outcomes(
            claimed, len(wave), self._stage._replace(heavy=self._is_heavy), at_once
        ):
            if outcome.lost_store:
                raise StoreUnavailableError(outcome.errors[0])
            if outcome.errors and shared.stop.is_set():
                continue  # most likely cut off; its lease is given back
            self._end(job.ticket.name, outcome)
            shared.reporter.note(self._volcano.name, self._stage.name, job.ticket.name, outcome)
            self._needs_round |= outcome.makes_work
            if not outcome.errors:
                shared.done.add(self._mark(job.ticket))
            if job.server and outcome.is_outage:
                shared.strikes[self._stage.name, job.server.url] = outcome.errors[:1] * STRIKES_OUT
            elif job.server:
                key = self._stage.name, job.server.url, job.server.topic
                is_strike = outcome.errors and not outcome.was_answered
                shared.strikes[key] = [*shared.strikes.get(key, ()), outcome.errors[0]] if is_strike else []
            self._finished += 1
            self._show_progress()

    def _claimed(self, wave: list[Job]) -> Iterator[Job]:
        skipped: dict[tuple[str, ...], list[str]] = {}
        for number, job in enumerate(wave):
            if self._shared.stop.is_set() or (number and self._is_over()):
                self._needs_round = True
                break
            if key := self._struck_out(job.server):
                skipped.setdefault(key, []).append(job.ticket.name)
            elif self._claim(job.ticket.name):
                yield job
            else:
                self._lost.add(job.ticket.name)
        for key, names in skipped.items():
            cause = (self._shared.strikes[key] or ["an error"])[-1]
            is_outage = len(key) == 2
            self._put_off(names, f"not tried, after {cause}", FIRST_PAUSE_S if is_outage else LONGEST_PAUSE_S)

    def _struck_out(self, server: Server | None) -> tuple[str, ...] | None:
        keys = [(self._stage.name, server.url), (self._stage.name, server.url, server.topic)] if server else []
        return next((key for key in keys if len(self._shared.strikes.get(key, ())) >= STRIKES_OUT), None)

    def _put_off(self, names: list[str], reason: str, least_s: int = FIRST_PAUSE_S) -> None:
        if not names:
            return
        volcano = self._volcano.name
        now = self._shared.context().now
        # They wait as long as the job that did fail, or they would wake the worker every half minute.
        failed = jobs.list_jobs(self._store, [volcano], [jobs.FAILED], 100_000)
        not_before = max([now + least_s, *(row.not_before for row in failed if row.attempts)])
        jobs.put_off(self._store, volcano, self._stage.name, names, reason, not_before, now)
        for name in names:
            self._shared.reporter.note(volcano, self._stage.name, name, Outcome(errors=[reason]))

    def _claim(self, name: str) -> bool:
        runs = row.runs if (row := self._rows.get(name)) else 0
        return jobs.claim(self._store, self._key(name), runs, self._shared.holder, self._shared.context().now)

    def _end(self, name: str, outcome: Outcome) -> None:
        now = self._shared.context().now
        most = self._context.settings.schedule.max_attempts
        ending = ending_of(outcome, self._failures.get(name, 0), most, now)
        jobs.finish(self._store, self._key(name), self._shared.holder, ending, now)

    def _wait_for_others(self) -> None:
        """What comes next is planned from their results too."""
        while self._lost and not self._is_over():
            self._shared.presence.reap()
            running = jobs.list_jobs(self._store, [self._volcano.name], [jobs.RUNNING], 100_000)
            if not any(row.stage == self._stage.name and row.name in self._lost for row in running):
                return
            self._shared.stop.wait(0.2)

    def _show_progress(self) -> None:
        if self._shared.on_progress and self._total:
            self._shared.on_progress(f"{self._volcano.name}: {self._stage.name}", self._finished, self._total)


def _server_of(job: Job) -> Server | None:
    return job.server and job.server._replace(topic="")
