"""Plan one stage for one volcano, and run the jobs that are due."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

from codawatch.config import Volcano
from codawatch.planning.jobs import Context, Job, Outcome, Plan, Server, Stage, Ticket
from codawatch.runtime.executors import Executor
from codawatch.runtime.failures import FIRST_PAUSE_S
from codawatch.runtime.heartbeat import Heartbeat
from codawatch.runtime.leases import Leases
from codawatch.runtime.reporting import Reporter
from codawatch.runtime.running import outcome_of
from codawatch.runtime.strikes import Refusal, Strikes
from codawatch.store import StoreError, StoreUnavailableError
from codawatch.store.jobs import Holder, JobKey

OnProgress = Callable[[str, int, int], None]

# A long backfill goes round the stages in slices, so that results appear and raw data can be deleted on the way.
SLICE_S = 600
QUICK_SLICE_S = 30
PLANNING = "planning"  # a job's name for the failure of planning itself
_BLOCKED = "not tried, since an archive or the station metadata cannot be read"


@dataclass
class Shared:
    """What the stage runs of one pass have in common."""

    context: Callable[[], Context]  # each call reads the clock
    heartbeat: Heartbeat
    holder: Holder
    executor: Executor
    reporter: Reporter
    stop: threading.Event
    on_progress: OnProgress | None
    done: set[tuple[JobKey, str]] = field(default_factory=set)  # with their inputs; no job runs twice in a pass
    strikes: Strikes = field(default_factory=Strikes)


class StageRun:
    """One stage at one volcano, for at most one slice of time."""

    def __init__(self, shared: Shared, stage: Stage, volcano: Volcano) -> None:
        self._shared = shared
        self._stage = stage
        self._volcano = volcano
        self._deadline: float | None = None  # on the monotonic clock, from the end of the first plan
        self._taken_by_others: set[str] = set()  # the names of jobs whose lease another worker got first
        self._finished_jobs = 0
        self._due_jobs = 0
        self._needs_another_round = False

    def run(self) -> bool:
        """Plan and run until nothing is left to try. Returns whether the pass should go round the stages again."""
        wants_another_look = False
        while not self._shared.stop.is_set():
            context = self._shared.context()
            leases = Leases(context.store, self._shared.holder, self._volcano.name, self._stage)
            plan = self._plan(context)
            ready = self._record(plan, leases, context)
            if self._deadline is None:
                self._deadline = time.monotonic() + (QUICK_SLICE_S if context.is_quick else SLICE_S)
            self._run_by_server(ready, leases, is_heavy=self._stage.heavy or plan.is_heavy)

            wants_another_look = plan.wants_another_look and not wants_another_look  # once, not for ever
            if any(self._has_failed(job.ticket.name) for job in ready):
                # Another server may have supplied what the failed jobs were after.
                plans_again = len({_server_of(job) for job in ready}) > 1
            else:
                plans_again = wants_another_look
            if self._is_over() or not (plans_again or self._taken_by_others):
                break
        return self._needs_another_round or bool(self._taken_by_others)

    def _plan(self, context: Context) -> Plan:
        try:
            return self._stage.plan(context, self._volcano)
        except StoreError:
            raise
        except Exception as error:  # one volcano's trouble must not stop the others
            return Plan(outcome=outcome_of(error, f"planning {self._stage.name}"))

    def _record(self, plan: Plan, leases: Leases, context: Context) -> list[Job]:
        """Store all that the plan has found, and return the jobs to try now, in order."""
        due = [job for job in plan.jobs if (self._key(job.ticket.name), job.ticket.inputs) not in self._shared.done]
        tickets = [job.ticket for job in due]
        planning = Ticket(PLANNING, f"planning {self._stage.name}")
        if plan.outcome.errors:
            tickets.append(planning)
        leases.record_due(tickets, context.now)
        self._shared.reporter.note(self._key(PLANNING), plan.outcome)
        if plan.outcome.errors and leases.claim(PLANNING, self._now()):
            self._finish(leases, planning, Outcome(errors=plan.outcome.errors, is_outage=True))

        if plan.is_blocked:
            self._put_off(leases, leases.unfinished(), _BLOCKED, FIRST_PAUSE_S)
        else:
            due_names = {ticket.name for ticket in tickets}
            leases.forget_others(due_names, context)
            if not plan.outcome.errors:
                leases.take_over_input_days(context)
            self._shared.reporter.keep_errors_of(self._volcano.name, self._stage.name, due_names)

        ready = [job for job in due if not self._has_failed(job.ticket.name)]
        if not context.insists:
            ready = [job for job in ready if not leases.is_paused(job.ticket.name, context.now)]
        servers = list(dict.fromkeys(map(_server_of, ready)))
        return sorted(ready, key=lambda job: (servers.index(_server_of(job)), leases.failures(job.ticket.name)))

    def _run_by_server(self, ready: list[Job], leases: Leases, *, is_heavy: bool) -> None:
        """Each server's jobs end before the next one's begin, so that a later source is asked only for what is left."""
        self._taken_by_others = set()
        self._finished_jobs = 0
        self._due_jobs = len(ready)
        self._show_progress()
        stage = self._stage._replace(heavy=is_heavy)
        for server, group in groupby(ready, key=_server_of):
            of_server = list(group)
            at_once = server.connections if server else None
            claimed = self._claimed(of_server, leases)
            for job, outcome in self._shared.executor.outcomes(claimed, len(of_server), stage, at_once):
                self._take_outcome(leases, job, outcome)
            self._wait_for_others(leases)

    def _claimed(self, ready: list[Job], leases: Leases) -> Iterator[Job]:
        """Yield each job once its lease is taken. That happens only when the executor has room for it."""
        refused: dict[Refusal, list[str]] = defaultdict(list)
        for number, job in enumerate(ready):
            if self._shared.stop.is_set() or (number > 0 and self._is_over()):
                self._needs_another_round = True
                break
            refusal = self._shared.strikes.refusal(self._stage.name, job.server) if job.server else None
            if refusal:
                refused[refusal].append(job.ticket.name)
            elif leases.claim(job.ticket.name, self._now()):
                yield job
            else:
                self._taken_by_others.add(job.ticket.name)
        for refusal, names in refused.items():
            self._put_off(leases, names, f"not tried, after {refusal.error}", refusal.pause_s)

    def _take_outcome(self, leases: Leases, job: Job, outcome: Outcome) -> None:
        if outcome.lost_store:
            raise StoreUnavailableError(outcome.errors[0])
        if outcome.errors and self._shared.stop.is_set():
            return  # it was most likely cut off, and its lease is given back
        ticket = job.ticket
        self._finish(leases, ticket, outcome)
        self._shared.reporter.note(self._key(ticket.name), outcome)
        if outcome.makes_work:
            self._needs_another_round = True
        if not outcome.errors:
            self._shared.done.add((self._key(ticket.name), ticket.inputs))
        if job.server:
            self._shared.strikes.note(self._stage.name, job.server, outcome)
        self._finished_jobs += 1
        self._show_progress()

    def _finish(self, leases: Leases, ticket: Ticket, outcome: Outcome) -> None:
        context = self._shared.context()
        leases.finish(ticket, outcome, context.settings.schedule.max_attempts, context.now)

    def _put_off(self, leases: Leases, names: list[str], reason: str, pause_s: int) -> None:
        if names:
            leases.put_off(names, reason, pause_s, self._now())
        for name in names:
            self._shared.reporter.note(self._key(name), Outcome(errors=[reason]))

    def _wait_for_others(self, leases: Leases) -> None:
        """What comes next is planned from their results too."""
        while self._taken_by_others and not self._is_over():
            self._shared.heartbeat.reap()
            if not leases.is_any_running(self._taken_by_others):
                return
            self._shared.stop.wait(0.2)

    def _show_progress(self) -> None:
        if self._shared.on_progress and self._due_jobs:
            self._shared.on_progress(f"{self._volcano.name}: {self._stage.name}", self._finished_jobs, self._due_jobs)

    def _is_over(self) -> bool:
        return self._shared.stop.is_set() or (self._deadline is not None and time.monotonic() > self._deadline)

    def _has_failed(self, name: str) -> bool:
        return self._shared.reporter.has_failed(self._key(name))

    def _key(self, name: str) -> JobKey:
        return JobKey(self._volcano.name, self._stage.name, name)

    def _now(self) -> int:
        return self._shared.context().now


def _server_of(job: Job) -> Server | None:
    """A job's server, whatever is asked of it."""
    return job.server._replace(topic="") if job.server else None
