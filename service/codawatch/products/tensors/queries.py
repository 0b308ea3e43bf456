"""Moment tensors, and the events that people have asked for."""

from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, null, select

from codawatch.products.tensors.tables import moment_tensor, tensor_request
from codawatch.store.database import Store, upsert


class Solved(NamedTuple):
    volcano: str
    settings_hash: str
    event: str
    inputs: str
    program: str
    made_at: int
    settings: dict[str, Any]
    summary: dict[str, Any]
    details: dict[str, Any]


class Requested(NamedTuple):
    volcano: str
    event: str
    origin: dict[str, Any] | None  # if it is in no catalogue
    polarities: dict[str, int]
    asked_at: int


def save_solved(store: Store, solved: Solved) -> None:
    with store.writing() as connection:
        upsert(connection, moment_tensor, [solved._asdict()])


def load_solved(store: Store, volcano: str, *, with_details: bool = False, **equal: str) -> list[Solved]:
    """The most lately made first."""
    table = moment_tensor.c
    query = select(*(table[name] for name in Solved._fields[:-1]), table.details if with_details else null())
    query = query.where(*(table[name] == value for name, value in (equal | {"volcano": volcano}).items()))
    with store.reading() as connection:
        return list(map(Solved._make, connection.execute(query.order_by(table.made_at.desc(), table.event))))


def save_request(store: Store, requested: Requested) -> None:
    with store.writing() as connection:
        upsert(connection, tensor_request, [requested._asdict()])


def load_requests(store: Store, volcano: str) -> dict[str, Requested]:
    query = select(*(tensor_request.c[name] for name in Requested._fields)).filter_by(volcano=volcano)
    with store.reading() as connection:
        return {row.event: Requested(*row) for row in connection.execute(query)}


def stored_volcanoes(store: Store) -> set[str]:
    """Return the volcanoes that have a solution."""
    with store.reading() as connection:
        return set(connection.scalars(select(moment_tensor.c.volcano).distinct()))


def join_volcanoes(connection: Connection, old: str, new: str) -> None:
    """Of two solutions of one event, keep that of the old name if it has a tensor."""
    tensors = select(moment_tensor.c.settings_hash, moment_tensor.c.event, moment_tensor.c.summary)
    for settings_hash, event, summary in connection.execute(tensors.filter_by(volcano=old)).all():
        if summary["mw"] is not None:
            connection.execute(delete(moment_tensor).filter_by(volcano=new, settings_hash=settings_hash, event=event))
