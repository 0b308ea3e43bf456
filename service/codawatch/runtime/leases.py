"""What the store knows of one stage's jobs at one volcano: their leases, their failures, and their days."""

from collections.abc import Collection, Sequence

from codawatch import __version__
from codawatch.digests import digest
from codawatch.planning.jobs import Context, Outcome, Stage, Ticket
from codawatch.runtime.failures import ending_of
from codawatch.store import Store, jobs, pending_days
from codawatch.store.jobs import DueAgain, Holder, JobKey, JobRow

_ALL_JOBS = 100_000  # a limit that no stage reaches


class Leases:
    """Serves one plan. It is made before planning, so that it can tell what other workers have done meanwhile."""

    def __init__(self, store: Store, holder: Holder, volcano: str, stage: Stage) -> None:
        self._store = store
        self._holder = holder
        self._volcano = volcano
        self._stage = stage.name
        self._rows = jobs.stage_jobs(store, volcano, stage.name)
        self._input_days = pending_days.finished(store, volcano, stage.reads_output_of) if stage.reads_output_of else []
        self._tried_before: dict[str, JobRow] = {}  # the due jobs that have a row for the very same inputs

    def record_due(self, due: Sequence[Ticket], now: int) -> None:
        """Store what the plan has found due."""
        new = []
        due_again = []
        for planned in sorted(due):  # every worker locks the rows in this order
            # A new version may have mended what made a job fail.
            ticket = planned._replace(inputs=digest(planned.inputs, __version__))
            row = self._rows.get(ticket.name)
            if row is None:
                new.append(ticket)
                continue
            if row.inputs == ticket.inputs:
                self._tried_before[ticket.name] = row
            if row.inputs != ticket.inputs or row.state == jobs.DONE:
                due_again.append(DueAgain(ticket, row))
        if new or due_again:
            with self._store.writing() as connection:
                jobs.add(connection, self._volcano, self._stage, new, now)
                jobs.renew(connection, due_again, now)
                pending_days.add(connection, self._volcano, self._stage, new)
                pending_days.renew(connection, due_again)

    def forget_others(self, due: Collection[str], context: Context) -> None:
        """Delete the jobs that are no longer due, as far as this pass can tell, and those that ended long ago."""

        def is_over(row: JobRow) -> bool:
            if row.state == jobs.DONE:
                return row.updated_at < context.now - jobs.KEEP_DONE_S
            return context.plans_all_of(row.day)

        over = [row for name, row in sorted(self._rows.items()) if name not in due and is_over(row)]
        if over:
            with self._store.writing() as connection:
                jobs.drop(connection, over)
                pending_days.forget_dropped(connection, self._volcano, self._stage)

    def take_over_input_days(self, context: Context) -> None:
        """Stop waiting for the finished days of the stage whose output this one reads. This plan now covers them."""
        pending_days.stop_awaiting(self._store, [row for row in self._input_days if context.plans_all_of(row.day)])

    def unfinished(self) -> list[str]:
        """Return the names of the jobs that were not done when planning began."""
        return [name for name, row in self._rows.items() if row.state != jobs.DONE]

    def failures(self, name: str) -> int:
        """Return how often in a row a job has failed with its present inputs."""
        row = self._tried_before.get(name)
        return row.attempts if row else 0

    def is_paused(self, name: str, now: int) -> bool:
        """Tell whether a job is still waiting after a failure."""
        row = self._tried_before.get(name)
        return row is not None and row.not_before > now

    def claim(self, name: str, now: int) -> bool:
        """Take a job's lease. Returns False if another worker holds it, or has ended the job since planning began."""
        row = self._rows.get(name)
        return jobs.claim(self._store, self._key(name), row.runs if row else 0, self._holder, now)

    def finish(self, ticket: Ticket, outcome: Outcome, max_attempts: int, now: int) -> None:
        """Give a job's lease back, with how it went."""
        key = self._key(ticket.name)
        ending = ending_of(outcome, self.failures(ticket.name), max_attempts, now)
        with self._store.writing() as connection:
            had_lease = jobs.finish(connection, key, self._holder, ending, now)
            if had_lease and ending.state == jobs.DONE and ticket.day is not None:
                pending_days.mark_done(connection, key, now)

    def put_off(self, names: Sequence[str], reason: str, pause_s: int, now: int) -> None:
        """Make jobs wait untried, for at least `pause_s`."""
        # They wait as long as the job that did fail, or they would wake the worker every half minute.
        failed = jobs.list_jobs(self._store, [self._volcano], [jobs.FAILED], _ALL_JOBS)
        not_before = max([now + pause_s, *(row.not_before for row in failed if row.attempts)])
        jobs.put_off(self._store, self._volcano, self._stage, names, reason, not_before, now)

    def is_any_running(self, names: Collection[str]) -> bool:
        """Tell whether some worker holds the lease of one of these jobs now."""
        running = jobs.list_jobs(self._store, [self._volcano], [jobs.RUNNING], _ALL_JOBS)
        return any(row.stage == self._stage and row.name in names for row in running)

    def _key(self, name: str) -> JobKey:
        return JobKey(self._volcano, self._stage, name)
