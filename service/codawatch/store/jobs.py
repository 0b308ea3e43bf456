"""
The jobs that planning found due, who holds each, and how its last try went.

This is no queue to work from: planning alone says what is due. It keeps workers apart and failures visible.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, and_, bindparam, case, delete, func, or_, select, update

from codawatch.store.database import Store, insert_missing
from codawatch.store.tables import job, job_total, worker

QUEUED, RUNNING, FAILED, PARKED, DONE = STATES = ("queued", "running", "failed", "parked", "done")
KEEP_DONE_S = 3600
_LEFT_BEHIND_S = 60


class Ticket(NamedTuple):
    """What the store needs to know of a job."""

    name: str  # the same whenever, and by whomever, this work is planned
    label: str
    inputs: str = ""  # when they change, earlier failures no longer count
    day: int | None = None
    awaited: Sequence[str] = ()  # channels whose results of that day wait for it


class JobRow(NamedTuple):
    id: int
    volcano: str
    stage: str
    name: str
    label: str
    inputs: str
    day: int | None
    state: str
    runs: int  # counts endings, so that a plan made before one is known to be stale
    attempts: int  # failures in a row
    error: str
    not_before: int
    updated_at: int
    worker: str | None


class Awaited(NamedTuple):
    stage: str
    day: int
    channels: list[str]
    state: str
    error: str


class Holder(NamedTuple):
    worker: str
    lane: str


class Ending(NamedTuple):
    state: str
    attempts: int = 0
    error: str = ""
    not_before: int = 0


_ROWS = select(*(job.c[name] for name in JobRow._fields))


def stage_jobs(store: Store, volcano: str, stage: str) -> dict[str, JobRow]:
    with store.reading() as connection:
        return {row.name: JobRow(*row) for row in connection.execute(_ROWS.filter_by(volcano=volcano, stage=stage))}


def enqueue(
    store: Store, volcano: str, stage: str, due: Sequence[Ticket], before: Mapping[str, JobRow], now: int
) -> None:
    """`before` is the stage as it was when planning began. Rows that have changed since are left alone."""
    fresh = {"state": QUEUED, "attempts": 0, "error": "", "not_before": 0, "updated_at": now}
    new = []
    again = []
    for ticket in sorted(due):
        row = before.get(ticket.name)
        if row is None:
            new.append(ticket._asdict() | fresh | {"volcano": volcano, "stage": stage, "runs": 0})
        elif row.state == DONE or row.inputs != ticket.inputs:
            again.append(ticket._asdict() | fresh | {"row": row.id, "seen": row.runs})
    if new or again:
        with store.writing() as connection:
            insert_missing(connection, job, new)
            if again:
                connection.execute(update(job).where(_is_unchanged()), again)


def _is_unchanged() -> ColumnElement[bool]:
    return and_(job.c.id == bindparam("row"), job.c.runs == bindparam("seen"), job.c.state != RUNNING)


def drop(store: Store, rows: Sequence[JobRow]) -> None:
    if rows:
        with store.writing() as connection:
            in_order = sorted(rows, key=lambda row: row.name)  # as `enqueue` locks them
            connection.execute(delete(job).where(_is_unchanged()), [{"row": r.id, "seen": r.runs} for r in in_order])


_THE_JOB = update(job).where(*(job.c[name] == bindparam(f"its_{name}") for name in ("volcano", "stage", "name")))
_CLAIM = _THE_JOB.where(job.c.runs == bindparam("seen"), job.c.state != RUNNING).values(state=RUNNING)
_FINISH = _THE_JOB.where(
    job.c.state == RUNNING, *(job.c[name] == bindparam(f"its_{name}") for name in Holder._fields)
).values(runs=job.c.runs + 1)
_COUNT = (
    update(job_total)
    .filter_by(stage=bindparam("its_stage"), outcome=bindparam("its_outcome"))
    .values(total=job_total.c.total + 1)
)


def _its(key: Mapping[str, object]) -> dict[str, object]:
    return {f"its_{name}": value for name, value in key.items()}


def claim(store: Store, key: Mapping[str, str], runs: int, holder: Holder, now: int) -> bool:
    """False if another has it, or has finished it since `runs` was read."""
    with store.writing() as connection:
        return bool(
            connection.execute(_CLAIM, _its(key) | holder._asdict() | {"seen": runs, "updated_at": now}).rowcount
        )


def finish(store: Store, key: Mapping[str, str], holder: Holder, ending: Ending, now: int) -> None:
    with store.writing() as connection:
        connection.execute(_FINISH, _its({**key, **holder._asdict()}) | ending._asdict() | {"updated_at": now})
        _count(connection, key["stage"], DONE if ending.state == DONE else FAILED)


def _count(connection: Connection, stage: str, outcome: str) -> None:
    key = {"stage": stage, "outcome": outcome}
    if not connection.execute(_COUNT, _its(key)).rowcount:
        insert_missing(connection, job_total, [key | {"total": 0}])
        connection.execute(_COUNT, _its(key))


def put_off(
    store: Store, volcano: str, stage: str, names: Sequence[str], error: str, not_before: int, now: int
) -> None:
    """Make jobs wait without having been tried."""
    statement = update(job).filter_by(volcano=volcano, stage=stage, name=bindparam("job")).where(job.c.state != RUNNING)
    with store.writing() as connection:
        state = case((job.c.state == PARKED, PARKED), else_=FAILED)
        own_error = case((job.c.attempts > 0, job.c.error), else_=error)
        change = statement.values(state=state, error=own_error, not_before=not_before, updated_at=now)
        connection.execute(change, [{"job": name} for name in sorted(names)])


def release(store: Store, holder: Holder) -> None:
    """Give back what was claimed but not finished. That is no failure."""
    with store.writing() as connection:
        connection.execute(update(job).filter_by(state=RUNNING, **holder._asdict()).values(state=QUEUED))


def free_orphans(store: Store, max_attempts: int, now: int, parked_until: int) -> int:
    """Take back the jobs of workers that have stopped. Dying counts as a failure, since the job may be the cause."""
    is_orphan = and_(job.c.state == RUNNING, job.c.worker.not_in(select(worker.c.id).where(~worker.c.stopped)))
    with store.reading() as connection:
        if not connection.scalar(select(func.count()).where(is_orphan)):
            return 0
    died = {"attempts": job.c.attempts + 1, "error": "its worker stopped without finishing it", "updated_at": now}
    with store.writing() as connection:
        hopeless = update(job).where(is_orphan, job.c.attempts + 1 >= max_attempts)
        count = connection.execute(hopeless.values(state=PARKED, not_before=parked_until, **died)).rowcount
        rest = update(job).where(is_orphan).values(state=FAILED, not_before=0, **died)
        return count + connection.execute(rest).rowcount


def any_ready(store: Store, volcanoes: Sequence[str], now: int) -> bool:
    """Whether a failed job's pause is over, or a queued one has been waiting for a worker."""
    is_ready = or_(
        and_(job.c.state.in_((FAILED, PARKED)), job.c.not_before <= now),
        and_(job.c.state == QUEUED, job.c.updated_at < now - _LEFT_BEHIND_S),
    )
    with store.reading() as connection:
        return connection.scalar(select(job.c.id).where(is_ready, job.c.volcano.in_(volcanoes)).limit(1)) is not None


def retry(store: Store, volcanoes: Sequence[str], ids: Sequence[int] | None) -> int:
    """Let failed and parked jobs be tried at once. Returns how many there were."""
    statement = update(job).where(job.c.state.in_((FAILED, PARKED)), job.c.volcano.in_(volcanoes))
    statement = statement if ids is None else statement.where(job.c.id.in_(ids))
    with store.writing() as connection:
        return connection.execute(statement.values(state=QUEUED, attempts=0, not_before=0, updated_at=0)).rowcount


def list_jobs(
    store: Store, volcanoes: Sequence[str], states: Sequence[str], limit: int, job_id: int | None = None
) -> list[JobRow]:
    """What needs attention comes first."""
    urgency = case(
        {state: rank for rank, state in enumerate((PARKED, FAILED, RUNNING, QUEUED, DONE))}, value=job.c.state
    )
    query = _ROWS.where(job.c.volcano.in_(volcanoes), job.c.state.in_(states))
    query = query if job_id is None else query.filter_by(id=job_id)
    with store.reading() as connection:
        rows = connection.execute(query.order_by(urgency, job.c.updated_at.desc(), job.c.id).limit(limit))
        return [JobRow(*row) for row in rows]


def counts(store: Store) -> dict[tuple[str, str, str], tuple[int, int]]:
    """How many jobs there are, and since when the oldest, by volcano, stage and state."""
    key = (job.c.volcano, job.c.stage, job.c.state)
    with store.reading() as connection:
        rows = connection.execute(select(*key, func.count(), func.min(job.c.updated_at)).group_by(*key))
        return {(volcano, stage, state): (count, since) for volcano, stage, state, count, since in rows}


def totals(store: Store) -> dict[tuple[str, str], int]:
    with store.reading() as connection:
        return {(row.stage, row.outcome): row.total for row in connection.execute(select(job_total))}


def awaited(store: Store, volcano: str, also_done: str) -> list[Awaited]:
    """Unfinished jobs that results wait for, and finished ones of the stage `also_done`."""
    query = select(job.c.stage, job.c.day, job.c.awaited, job.c.state, job.c.error).where(
        job.c.volcano == volcano, job.c.day.is_not(None), or_(job.c.state != DONE, job.c.stage == also_done)
    )
    with store.reading() as connection:
        return [Awaited(*row) for row in connection.execute(query) if row.awaited]


def stop_awaiting(store: Store, rows: Sequence[JobRow]) -> None:
    if rows:
        changes: list[dict[str, Any]] = [
            {"row": row.id, "seen": row.runs, "awaited": []} for row in sorted(rows, key=lambda row: row.name)
        ]
        with store.writing() as connection:
            connection.execute(update(job).where(_is_unchanged()), changes)


def days_of(store: Store, volcanoes: Sequence[str], stage: str, states: Sequence[str]) -> set[int | None]:
    """None stands for work that is not of one day."""
    query = select(job.c.day).where(job.c.volcano.in_(volcanoes), job.c.stage == stage, job.c.state.in_(states))
    with store.reading() as connection:
        return set(connection.scalars(query.distinct()))


def has_backlog(store: Store, volcano: str, stages: Sequence[str], before: int) -> bool:
    """Whether days before that time are still waiting for their first try."""
    query = select(job.c.id).where(job.c.volcano == volcano, job.c.stage.in_(stages), job.c.day < before)
    with store.reading() as connection:
        return (
            connection.scalar(query.where(job.c.state.in_((QUEUED, RUNNING)), job.c.attempts == 0).limit(1)) is not None
        )


def failing_days(store: Store, volcano: str, stages: Sequence[str]) -> set[int]:
    """Days with an unfinished job that has failed, or was put off."""
    is_failing = or_(job.c.state.in_((FAILED, PARKED)), and_(job.c.state != DONE, job.c.attempts > 0))
    query = select(job.c.day).where(job.c.volcano == volcano, job.c.stage.in_(stages), job.c.day.is_not(None))
    with store.reading() as connection:
        return set(connection.scalars(query.where(is_failing).distinct()))


def has_leftovers(store: Store, volcano: str, stage: str, now: int) -> bool:
    """Whether the stage's turn ended before all of its jobs had been tried."""
    query = select(job.c.id).filter_by(volcano=volcano, stage=stage, state=QUEUED, attempts=0)
    with store.reading() as connection:
        return connection.scalar(query.where(job.c.updated_at < now - _LEFT_BEHIND_S).limit(1)) is not None
