"""
The days on which planning has found work due, and the channels whose results wait for it.

Later stages read this to tell "not processed yet" from "no data", and to know that a backfill is under way.

Several workers may plan at once. So a row changes only in the transaction that changes its job's lease, and only if
that change took effect. Functions that take a connection are parts of such a transaction.
"""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, and_, bindparam, delete, exists, or_, select, true, update

from codawatch.store.database import Store, insert_missing
from codawatch.store.jobs import FAILED, PARKED, RUNNING, DueAgain, JobKey, Ticket
from codawatch.store.tables import job, pending_day


class PendingDay(NamedTuple):
    """One job's work on one day."""

    volcano: str
    stage: str
    job: str  # its name
    day: int
    channels: list[str]  # that have no result of this day until it is done
    done_at: int | None


_ROWS = select(*(pending_day.c[name] for name in PendingDay._fields))
_IS_THE_JOB = and_(*(pending_day.c[name] == bindparam(f"its_{name}") for name in ("volcano", "stage", "job")))
_MARK_DONE = update(pending_day).where(_IS_THE_JOB)
_JOB_WAITS = job.c.state.in_((FAILED, PARKED))


def add(connection: Connection, volcano: str, stage: str, new: Sequence[Ticket]) -> None:
    """Store the days of new jobs. One that another worker has stored meanwhile stays as it is."""
    rows = [
        PendingDay(volcano, stage, ticket.name, ticket.day, list(ticket.channels), None)._asdict()
        for ticket in new
        if ticket.day is not None
    ]
    insert_missing(connection, pending_day, rows)


def renew(connection: Connection, due_again: Sequence[DueAgain]) -> None:
    """Make the days of these jobs pending again, unless a worker has taken or ended the job since it was read."""
    changes = [
        _its(JobKey(row.volcano, row.stage, row.name))
        | {"seen": row.runs, "day": ticket.day, "channels": list(ticket.channels), "done_at": None}
        for ticket, row in due_again
        if ticket.day is not None
    ]
    if changes:
        is_unchanged = _has_job_that(and_(job.c.runs == bindparam("seen"), job.c.state != RUNNING))
        connection.execute(update(pending_day).where(_IS_THE_JOB, is_unchanged), changes)


def mark_done(connection: Connection, key: JobKey, now: int) -> None:
    """Note that a job has stored its work."""
    connection.execute(_MARK_DONE, _its(key) | {"done_at": now})


def forget_dropped(connection: Connection, volcano: str, stage: str) -> None:
    """Delete the days of a stage's jobs that have been dropped."""
    connection.execute(delete(pending_day).filter_by(volcano=volcano, stage=stage).where(~_has_job_that(true())))


def finished(store: Store, volcano: str, stage: str) -> list[PendingDay]:
    """Return the work that a stage has done lately, and that some channel still waits for."""
    query = _ROWS.filter_by(volcano=volcano, stage=stage).where(pending_day.c.done_at.is_not(None))
    with store.reading() as connection:
        return [PendingDay(*row) for row in connection.execute(query) if row.channels]


def stop_awaiting(store: Store, done: Sequence[PendingDay]) -> None:
    """Let no channel wait for this finished work any more. Its rows stay, so that a stale plan cannot add them anew."""
    changes = [
        _its(JobKey(row.volcano, row.stage, row.job)) | {"seen": row.done_at, "channels": []} for row in sorted(done)
    ]
    if changes:
        statement = update(pending_day).where(_IS_THE_JOB, pending_day.c.done_at == bindparam("seen"))
        with store.writing() as connection:
            connection.execute(statement, changes)


def _its(key: JobKey) -> dict[str, object]:
    return {"its_volcano": key.volcano, "its_stage": key.stage, "its_job": key.name}


def awaited(store: Store, volcano: str, also_done: str) -> list[PendingDay]:
    """Return the unfinished work that some channel waits for, and the finished work of the stage `also_done`."""
    is_awaited = or_(pending_day.c.done_at.is_(None), pending_day.c.stage == also_done)
    with store.reading() as connection:
        rows = connection.execute(_ROWS.filter_by(volcano=volcano).where(is_awaited))
        return [PendingDay(*row) for row in rows if row.channels]


def days_under_way(store: Store, volcanoes: Sequence[str], stage: str) -> set[int]:
    """Return the days of a stage that are being worked on or are next, leaving out those that wait after a failure."""
    query = _unfinished_days(volcanoes, [stage]).where(~_has_job_that(_JOB_WAITS))
    with store.reading() as connection:
        return set(connection.scalars(query.distinct()))


def has_backlog(store: Store, volcano: str, stages: Sequence[str], before: int) -> bool:
    """Tell whether a day before that time is still waiting for its first try."""
    has_failed = _has_job_that(or_(_JOB_WAITS, job.c.attempts > 0))
    query = _unfinished_days([volcano], stages).where(pending_day.c.day < before, ~has_failed)
    with store.reading() as connection:
        return connection.scalar(query.limit(1)) is not None


def _unfinished_days(volcanoes: Sequence[str], stages: Sequence[str]) -> Select[tuple[int]]:
    table = pending_day.c
    return select(table.day).where(table.volcano.in_(volcanoes), table.stage.in_(stages), table.done_at.is_(None))


def _has_job_that(condition: ColumnElement[bool]) -> ColumnElement[bool]:
    table = pending_day.c
    return exists().where(
        job.c.volcano == table.volcano, job.c.stage == table.stage, job.c.name == table.job, condition
    )
