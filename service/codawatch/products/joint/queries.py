"""The chains of an inversion that is under way, so that it can go on after any stop."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, null, select, update

from codawatch.products.joint.tables import structure_chain
from codawatch.store.database import Store, insert_missing


class ChainRow(NamedTuple):
    volcano: str
    number: int
    run: str  # a digest of the settings and the observables
    observables_id: int
    done: int
    steps: int
    state: dict[str, Any] | None


def load_chains(store: Store, volcano: str, number: int | None = None, *, with_state: bool = False) -> list[ChainRow]:
    table = structure_chain.c
    query = select(*(table[name] for name in ChainRow._fields[:-1]), table.state if with_state else null())
    query = query.where(table.volcano == volcano, *([] if number is None else [table.number == number]))
    with store.reading() as connection:
        return [ChainRow._make(row) for row in connection.execute(query.order_by(table.number))]


def begin(store: Store, volcano: str, rows: Sequence[ChainRow]) -> None:
    """It drops any other run's."""
    table = structure_chain.c
    with store.writing() as connection:
        connection.execute(
            delete(structure_chain).where(table.volcano == volcano, table.run.not_in({one.run for one in rows}))
        )
        insert_missing(connection, structure_chain, [one._asdict() for one in rows])


def save_progress(store: Store, before: ChainRow, done: int, state: dict[str, Any]) -> None:
    key = {"volcano": before.volcano, "number": before.number, "run": before.run, "done": before.done}
    with store.writing() as connection:
        connection.execute(update(structure_chain).filter_by(**key).values(done=done, state=state))


def join_volcanoes(connection: Connection, old: str, new: str) -> None:
    """Drop the old name's chains if sampling has begun again under the new one."""
    if connection.scalar(select(structure_chain.c.number).filter_by(volcano=new).limit(1)) is not None:
        connection.execute(delete(structure_chain).filter_by(volcano=old))
