"""Select a table's columns in the order of a record's fields."""

from collections.abc import Collection, Iterable
from typing import Any

from sqlalchemy import Table

from codawatch.store.columns import as_seconds


def columns_of(table: Table, names: Iterable[str], in_seconds: Collection[str] = ()) -> list[Any]:
    """Return the named columns. The database itself turns the times of `in_seconds` into seconds, which is quicker."""
    return [as_seconds(table.c[name]) if name in in_seconds else table.c[name] for name in names]
