"""The processes that do jobs, and their heartbeats."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import delete, select, update

from codawatch.store.database import Store, upsert
from codawatch.store.tables import worker

SERVICE = "service"
RUN = "run"


class WorkerRow(NamedTuple):
    """A process that does jobs, as of its last heartbeat."""

    id: str
    kind: str
    host: str
    pid: int
    started_at: int
    heartbeat_at: int
    stopped: bool
    details: dict[str, Any]


def save_worker(store: Store, row: WorkerRow) -> None:
    """Store a heartbeat."""
    with store.writing() as connection:
        upsert(connection, worker, [row._asdict()])


def list_workers(store: Store) -> list[WorkerRow]:
    """Return all workers, with the newest heartbeat first."""
    with store.reading() as connection:
        rows = connection.execute(select(worker).order_by(worker.c.heartbeat_at.desc(), worker.c.stopped, worker.c.id))
        return [WorkerRow(*row) for row in rows]


def mark_stopped(store: Store, row: WorkerRow) -> None:
    """Mark a worker as stopped, unless it has been heard from since `row` was read."""
    with store.writing() as connection:
        connection.execute(update(worker).filter_by(id=row.id, heartbeat_at=row.heartbeat_at).values(stopped=True))


def forget(store: Store, ids: Sequence[str]) -> None:
    """Delete those of these workers that have stopped."""
    if ids:
        with store.writing() as connection:
            connection.execute(delete(worker).where(worker.c.id.in_(ids), worker.c.stopped))
