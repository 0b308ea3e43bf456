"""Move rows from one name to another, as part of a caller's transaction."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, FromClause, MetaData, Table, delete, exists, select, update

from codawatch.store.tables import job, pending_day, settled

# Lists of events are stored under the volcano's name, a new line and a word.
NAME_ENDINGS = ("", "\nevents", "\ntensors")


def has_twin_row(
    table: Table, column: str, value: object, same: Sequence[str], twin: FromClause, *more: ColumnElement[bool]
) -> ColumnElement[bool]:
    """Return the condition that another row has `value` in that column, and the `same` columns equal."""
    return exists().where(twin.c[column] == value, *(twin.c[name] == table.c[name] for name in same), *more)


def move_rows(
    connection: Connection,
    table: Table,
    column: str,
    source: object,
    target: object,
    *only: ColumnElement[bool],
    replaces: bool = False,
) -> None:
    """Give the rows of `source` to `target`. Of two with the same key the target's stays, unless `replaces`."""
    key = [part.name for part in table.primary_key]
    if column in key:
        winner = source if replaces else target
        loser = target if replaces else source
        has_twin = has_twin_row(table, column, winner, [name for name in key if name != column], table.alias())
        connection.execute(delete(table).where(table.c[column] == loser, has_twin, *only))
    connection.execute(update(table).where(table.c[column] == source, *only).values({column: target}))


def ids_in_both(
    connection: Connection,
    table: Table,
    column: str,
    old: str,
    new: str,
    same: Sequence[str],
    *only: ColumnElement[bool],
) -> list[int]:
    """Return the ids of the rows under the new name that have a twin under the old one."""
    has_twin = has_twin_row(table, column, old, same, table.alias())
    return list(connection.scalars(select(table.c.id).where(table.c[column] == new, has_twin, *only)))


def forget_plans(connection: Connection, volcanoes: Sequence[str]) -> None:
    """Delete the jobs of these volcanoes, and the marks of their unchanged days. Planning makes both again."""
    for table in (job, pending_day, settled):
        connection.execute(delete(table).where(table.c.volcano.in_(volcanoes)))


def forget_unchanged_days(connection: Connection, volcano: str) -> None:
    """Make the next pass look at every day of a volcano."""
    connection.execute(delete(settled).filter_by(volcano=volcano))


def move_volcano(connection: Connection, tables: MetaData, old: str, new: str) -> None:
    """Give the rows of every table that has a column `volcano` to the new name."""
    for table in tables.sorted_tables:
        if "volcano" in table.c:
            for ending in NAME_ENDINGS:
                move_rows(connection, table, "volcano", old + ending, new + ending)
