"""
The days on which planning has found work due, and the channels whose results wait for it.

Later stages read this to tell "not processed yet" from "no data", and to know that a backfill is under way. Several
workers may plan at once, so a row is changed only if it is still as it was when the plan began.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Select, and_, bindparam, delete, exists, or_, select, update

from codawatch.store.database import Store, insert_missing
from codawatch.store.jobs import FAILED, PARKED, Ticket
from codawatch.store.tables import job, pending_day


class PendingDay(NamedTuple):
    """One job's work on one day."""

    volcano: str
    stage: str
    job: str  # its name
    day: int
    channels: list[str]  # that have no result of this day until it is done
    inputs: str
    done_at: int | None


_ROWS = select(*(pending_day.c[name] for name in PendingDay._fields))
_IS_THE_JOB = and_(*(pending_day.c[name] == bindparam(f"its_{name}") for name in ("volcano", "stage", "job")))
_IS_UNCHANGED = and_(
    _IS_THE_JOB,
    pending_day.c.inputs == bindparam("its_inputs"),
    pending_day.c.done_at.is_not_distinct_from(bindparam("its_done_at")),
)
_MARK_DONE = update(pending_day).where(_IS_THE_JOB)
_JOB_WAITS = job.c.state.in_((FAILED, PARKED))


def of_stage(store: Store, volcano: str, stage: str) -> dict[str, PendingDay]:
    """Return a stage's rows by the name of their job, with those that were done lately."""
    with store.reading() as connection:
        rows = connection.execute(_ROWS.filter_by(volcano=volcano, stage=stage))
        return {row.job: PendingDay(*row) for row in rows}


def record(store: Store, volcano: str, stage: str, due: Sequence[Ticket], before: Mapping[str, PendingDay]) -> None:
    """Store the days of a plan's jobs. `before` is the stage as it was when planning began."""
    new = []
    due_again = []
    for ticket in sorted(due):  # every worker locks the rows in this order
        if ticket.day is None:
            continue
        row = PendingDay(volcano, stage, ticket.name, ticket.day, list(ticket.channels), ticket.inputs, None)
        known = before.get(ticket.name)
        if known is None:
            new.append(row._asdict())
        elif known.done_at is not None or known.inputs != ticket.inputs:
            due_again.append(row._asdict() | _as_it_was(known))
    if new or due_again:
        with store.writing() as connection:
            insert_missing(connection, pending_day, new)
            if due_again:
                connection.execute(update(pending_day).where(_IS_UNCHANGED), due_again)


def mark_done(store: Store, volcano: str, stage: str, job_name: str, now: int) -> None:
    """Note that a job has stored its work."""
    with store.writing() as connection:
        connection.execute(
            _MARK_DONE, {"its_volcano": volcano, "its_stage": stage, "its_job": job_name, "done_at": now}
        )


def forget(store: Store, rows: Sequence[PendingDay]) -> None:
    """Delete those of these rows that have not changed since they were read."""
    if rows:
        with store.writing() as connection:
            connection.execute(delete(pending_day).where(_IS_UNCHANGED), [_as_it_was(row) for row in sorted(rows)])


def _as_it_was(row: PendingDay) -> dict[str, object]:
    return {f"its_{name}": getattr(row, name) for name in ("volcano", "stage", "job", "inputs", "done_at")}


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
