"""
Leases and failures: who holds each job, and how its last try went.

No work is taken from this table, since planning alone says what is due. It keeps workers apart and failures visible.
Functions that take a connection are parts of a caller's transaction.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, and_, bindparam, case, delete, func, or_, select, update

from codawatch.store.database import Store, insert_missing
from codawatch.store.tables import job, job_total, worker

QUEUED = "queued"  # due, and leased to nobody
RUNNING = "running"
FAILED = "failed"  # it is tried again after a pause
PARKED = "parked"  # it has failed too often, and is tried only daily
DONE = "done"
UNFINISHED_STATES = (PARKED, FAILED, RUNNING, QUEUED)  # those that need attention most come first
STATES = (*UNFINISHED_STATES, DONE)
KEEP_DONE_S = 3600
_LEFT_BEHIND_S = 60  # a queued job that no worker has taken in this time is not about to be taken


class Ticket(NamedTuple):
    """What the store needs to know of a job."""

    name: str  # the same whenever, and by whomever, this work is planned
    label: str  # for people
    inputs: str = ""  # a fingerprint; when it changes, earlier failures no longer count
    day: int | None = None  # of the data, if the job is about one day
    channels: Sequence[str] = ()  # that have no result of that day until the job is done


class JobKey(NamedTuple):
    """What tells one job from all others."""

    volcano: str
    stage: str
    name: str


class JobRow(NamedTuple):
    """A job's lease, and its last failure."""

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
    not_before: int  # the end of its pause
    updated_at: int
    worker: str | None


class DueAgain(NamedTuple):
    """A job that was done, or has other inputs, with its row as it was when planning began."""

    ticket: Ticket
    row: JobRow


class Holder(NamedTuple):
    """Who has a lease: a worker's id, and which of its threads."""

    worker: str
    lane: str


class Ending(NamedTuple):
    """How a try went."""

    state: str
    attempts: int = 0
    error: str = ""
    not_before: int = 0


class JobCount(NamedTuple):
    """The jobs of one volcano, stage and state."""

    jobs: int
    oldest: int  # when the one that has been in this state longest entered it


# These statements are built once, since building one takes longer than running it.
_ROWS = select(*(job.c[name] for name in JobRow._fields))
_IS_UNCHANGED = and_(job.c.id == bindparam("row"), job.c.runs == bindparam("seen"), job.c.state != RUNNING)
_THE_JOB = update(job).where(*(job.c[name] == bindparam(f"its_{name}") for name in JobKey._fields))
_CLAIM = _THE_JOB.where(job.c.runs == bindparam("seen"), job.c.state != RUNNING).values(state=RUNNING)
_FINISH = _THE_JOB.where(
    job.c.state == RUNNING, job.c.worker == bindparam("its_worker"), job.c.lane == bindparam("its_lane")
).values(runs=job.c.runs + 1)
_COUNT = (
    update(job_total)
    .filter_by(stage=bindparam("its_stage"), outcome=bindparam("its_outcome"))
    .values(total=job_total.c.total + 1)
)


def _its(values: Mapping[str, object]) -> dict[str, object]:
    """Parameters of a WHERE clause. Under a column's own name, SQLAlchemy would take them as values to set."""
    return {f"its_{name}": value for name, value in values.items()}


def stage_jobs(store: Store, volcano: str, stage: str) -> dict[str, JobRow]:
    """Return a stage's jobs by name."""
    with store.reading() as connection:
        return {row.name: JobRow(*row) for row in connection.execute(_ROWS.filter_by(volcano=volcano, stage=stage))}


def add(connection: Connection, volcano: str, stage: str, new: Sequence[Ticket], now: int) -> None:
    """Give each new job a row that can be leased. One that another worker has stored meanwhile stays as it is."""
    key = {"volcano": volcano, "stage": stage, "runs": 0}
    insert_missing(connection, job, [_queued(ticket, now) | key | {"name": ticket.name} for ticket in new])


def renew(connection: Connection, due_again: Sequence[DueAgain], now: int) -> None:
    """Queue jobs again, with no failures. One that a worker has taken or ended since it was read is left alone."""
    changes = [_queued(ticket, now) | {"row": row.id, "seen": row.runs} for ticket, row in due_again]
    if changes:
        connection.execute(update(job).where(_IS_UNCHANGED), changes)


def _queued(ticket: Ticket, now: int) -> dict[str, object]:
    return {
        "label": ticket.label,
        "inputs": ticket.inputs,
        "day": ticket.day,
        "state": QUEUED,
        "attempts": 0,
        "error": "",
        "not_before": 0,
        "updated_at": now,
    }


def drop(connection: Connection, rows: Sequence[JobRow]) -> None:
    """Delete those of these jobs that nobody has taken or ended since they were read."""
    connection.execute(delete(job).where(_IS_UNCHANGED), [{"row": row.id, "seen": row.runs} for row in rows])


def claim(store: Store, key: JobKey, runs: int, holder: Holder, now: int) -> bool:
    """Take a job's lease. Returns False if another holds it, or has ended the job since `runs` was read."""
    values = _its(key._asdict()) | holder._asdict() | {"seen": runs, "updated_at": now}
    with store.writing() as connection:
        return connection.execute(_CLAIM, values).rowcount > 0


def finish(connection: Connection, key: JobKey, holder: Holder, ending: Ending, now: int) -> bool:
    """Give a lease back with the result of the try, and count the try. Returns False if the lease had been lost."""
    values = _its(key._asdict() | holder._asdict()) | ending._asdict() | {"updated_at": now}
    had_lease = connection.execute(_FINISH, values).rowcount > 0
    _count(connection, key.stage, DONE if ending.state == DONE else FAILED)
    return had_lease


def _count(connection: Connection, stage: str, outcome: str) -> None:
    key = {"stage": stage, "outcome": outcome}
    if not connection.execute(_COUNT, _its(key)).rowcount:
        insert_missing(connection, job_total, [key | {"total": 0}])
        connection.execute(_COUNT, _its(key))


def put_off(
    store: Store, volcano: str, stage: str, names: Sequence[str], error: str, not_before: int, now: int
) -> None:
    """Make jobs wait without having been tried. One that has failed before keeps its own error."""
    statement = (
        update(job)
        .filter_by(volcano=volcano, stage=stage, name=bindparam("job"))
        .where(job.c.state != RUNNING)
        .values(
            state=case((job.c.state == PARKED, PARKED), else_=FAILED),
            error=case((job.c.attempts > 0, job.c.error), else_=error),
            not_before=not_before,
            updated_at=now,
        )
    )
    with store.writing() as connection:
        connection.execute(statement, [{"job": name} for name in sorted(names)])


def release(store: Store, holder: Holder) -> None:
    """Give back what was claimed but not finished. That is no failure."""
    with store.writing() as connection:
        connection.execute(update(job).filter_by(state=RUNNING, **holder._asdict()).values(state=QUEUED))


def free_orphans(store: Store, max_attempts: int, now: int, parked_until: int) -> int:
    """
    Take back the jobs of workers that have stopped, and return how many there were.

    Dying counts as a failure, since the job may be the cause.
    """
    living_workers = select(worker.c.id).where(~worker.c.stopped)
    is_orphan = and_(job.c.state == RUNNING, job.c.worker.not_in(living_workers))
    with store.reading() as connection:
        if not connection.scalar(select(func.count()).where(is_orphan)):
            return 0
    died = {"attempts": job.c.attempts + 1, "error": "its worker stopped without finishing it", "updated_at": now}
    hopeless = update(job).where(is_orphan, job.c.attempts + 1 >= max_attempts)
    with store.writing() as connection:
        parked = connection.execute(hopeless.values(state=PARKED, not_before=parked_until, **died))
        failed = connection.execute(update(job).where(is_orphan).values(state=FAILED, not_before=0, **died))
        return parked.rowcount + failed.rowcount


def any_ready(store: Store, volcanoes: Sequence[str], now: int) -> bool:
    """Tell whether a failed job's pause is over, or a queued one has been waiting for a worker."""
    is_ready = or_(
        and_(job.c.state.in_((FAILED, PARKED)), job.c.not_before <= now),
        and_(job.c.state == QUEUED, job.c.updated_at < now - _LEFT_BEHIND_S),
    )
    with store.reading() as connection:
        return connection.scalar(select(job.c.id).where(is_ready, job.c.volcano.in_(volcanoes)).limit(1)) is not None


def has_unfinished(store: Store, volcano: str, stage: str) -> bool:
    """Tell whether any job of the stage is leased, waits for a lease, or has failed."""
    query = select(job.c.id).filter_by(volcano=volcano, stage=stage).where(job.c.state != DONE)
    with store.reading() as connection:
        return connection.scalar(query.limit(1)) is not None


def has_leftovers(store: Store, volcano: str, stage: str, now: int) -> bool:
    """Tell whether the stage's last run ended before all of its jobs had been leased."""
    query = select(job.c.id).filter_by(volcano=volcano, stage=stage, state=QUEUED, attempts=0)
    with store.reading() as connection:
        return connection.scalar(query.where(job.c.updated_at < now - _LEFT_BEHIND_S).limit(1)) is not None


def retry(store: Store, volcanoes: Sequence[str], ids: Sequence[int] | None) -> int:
    """Let failed and parked jobs be tried at once, and return how many there were. With no `ids`, that is all."""
    statement = update(job).where(job.c.state.in_((FAILED, PARKED)), job.c.volcano.in_(volcanoes))
    if ids is not None:
        statement = statement.where(job.c.id.in_(ids))
    with store.writing() as connection:
        return connection.execute(statement.values(state=QUEUED, attempts=0, not_before=0, updated_at=0)).rowcount


def list_jobs(
    store: Store, volcanoes: Sequence[str], states: Sequence[str], limit: int, job_id: int | None = None
) -> list[JobRow]:
    """Return the jobs in these states. Those that need attention come first, and then the most recent."""
    ranks = {state: rank for rank, state in enumerate(STATES)}
    query = _ROWS.where(job.c.volcano.in_(volcanoes), job.c.state.in_(states))
    if job_id is not None:
        query = query.filter_by(id=job_id)
    query = query.order_by(case(ranks, value=job.c.state), job.c.updated_at.desc(), job.c.id).limit(limit)
    with store.reading() as connection:
        return [JobRow(*row) for row in connection.execute(query)]


def counts(store: Store) -> dict[tuple[str, str, str], JobCount]:
    """Count the jobs by volcano, stage and state."""
    key = (job.c.volcano, job.c.stage, job.c.state)
    with store.reading() as connection:
        rows = connection.execute(select(*key, func.count(), func.min(job.c.updated_at)).group_by(*key))
        return {(volcano, stage, state): JobCount(count, oldest) for volcano, stage, state, count, oldest in rows}


def totals(store: Store) -> dict[tuple[str, str], int]:
    """Count all tries that there have ever been, by stage and by whether they ended as `DONE` or `FAILED`."""
    with store.reading() as connection:
        return {(row.stage, row.outcome): row.total for row in connection.execute(select(job_total))}


def paused_days(store: Store, volcanoes: Sequence[str], stage: str) -> set[int | None]:
    """Return the days of the jobs that wait after a failure. None stands for work that is not of one day."""
    query = select(job.c.day).where(job.c.volcano.in_(volcanoes), job.c.stage == stage)
    with store.reading() as connection:
        return set(connection.scalars(query.where(job.c.state.in_((FAILED, PARKED))).distinct()))


def failing_days(store: Store, volcano: str, stages: Sequence[str]) -> set[int]:
    """Return the days with an unfinished job that has failed or was put off, even if it is being tried again."""
    is_failing = or_(job.c.state.in_((FAILED, PARKED)), and_(job.c.state != DONE, job.c.attempts > 0))
    query = select(job.c.day).where(job.c.volcano == volcano, job.c.stage.in_(stages), job.c.day.is_not(None))
    with store.reading() as connection:
        return set(connection.scalars(query.where(is_failing).distinct()))
