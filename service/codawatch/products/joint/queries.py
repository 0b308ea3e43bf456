"""The chains of an inversion that is under way, so that it can go on after any stop."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, null, select, update

from codawatch.products.joint.tables import structure_chain
from codawatch.science.joint.sampling import ChainState
from codawatch.store.database import Store, insert_missing


class ChainRow(NamedTuple):
    """One stored chain, and how far it has come."""

    volcano: str
    number: int  # among the volcano's chains, from 0
    run: str  # a digest of the settings and the observables
    observables_id: int  # the number of the version that it fits
    done: int  # the steps taken so far
    steps: int  # in all
    state: ChainState | None  # None if it was not loaded


def load_chains(store: Store, volcano: str, number: int | None = None, *, with_state: bool = False) -> list[ChainRow]:
    """Return a volcano's chains in order, or only the one of that number. Their states are large, and read if asked."""
    table = structure_chain.c
    state = table.state if with_state else null()
    query = select(table.volcano, table.number, table.run, table.observables_id, table.done, table.steps, state)
    query = query.where(table.volcano == volcano).order_by(table.number)
    if number is not None:
        query = query.where(table.number == number)
    with store.reading() as connection:
        return [ChainRow._make(row) for row in connection.execute(query)]


def begin_run(store: Store, volcano: str, rows: Sequence[ChainRow]) -> None:
    """Store the chains of a run, and drop those of any other. A chain that is stored already keeps its progress."""
    table = structure_chain.c
    runs = {row.run for row in rows}
    with store.writing() as connection:
        connection.execute(delete(structure_chain).where(table.volcano == volcano, table.run.not_in(runs)))
        insert_missing(connection, structure_chain, [row._asdict() for row in rows])


def drop_chains(store: Store, volcano: str) -> None:
    """Delete all chains of a volcano, finished or not."""
    with store.writing() as connection:
        connection.execute(delete(structure_chain).filter_by(volcano=volcano))


def save_progress(store: Store, before: ChainRow, done: int, state: ChainState) -> None:
    """Store the new state of a chain, unless the stored one has moved on from `before` or been replaced."""
    key = {"volcano": before.volcano, "number": before.number, "run": before.run, "done": before.done}
    with store.writing() as connection:
        connection.execute(update(structure_chain).filter_by(**key).values(done=done, state=state))


def join_volcanoes(connection: Connection, old: str, new: str) -> None:
    """Drop the old name's chains if sampling has begun again under the new one."""
    if connection.scalar(select(structure_chain.c.number).filter_by(volcano=new).limit(1)) is not None:
        connection.execute(delete(structure_chain).filter_by(volcano=old))
