"""Read every row of a database, by whatever schema it has."""

from typing import Any, NamedTuple

from sqlalchemy import MetaData, create_engine

VERSION_TABLE = "codawatch_version"


class Rows(NamedTuple):
    """The content of a table."""

    key: list[str]
    rows: list[dict[str, Any]]

    def by_key(self, key: list[str]) -> dict[tuple, dict[str, Any]]:
        """Each row by its values in those columns."""
        return {tuple(row.get(name) for name in key): row for row in self.rows}


def stored_rows(database_url: str) -> dict[str, Rows]:
    """By table. The table of the schema's own revision is left out."""
    engine = create_engine(database_url.replace("postgresql:", "postgresql+psycopg:"))
    schema = MetaData()
    found = {}
    with engine.connect() as connection:
        schema.reflect(connection)
        for name, table in schema.tables.items():
            if name != VERSION_TABLE:
                rows = [dict(row) for row in connection.execute(table.select()).mappings()]
                found[name] = Rows([column.name for column in table.primary_key], rows)
    engine.dispose()
    return found
