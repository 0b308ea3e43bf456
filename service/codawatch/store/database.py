"""Connections, transactions and upserts, alike for PostgreSQL and SQLite."""

import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Connection, Engine, MetaData, Table, create_engine, event, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from codawatch.errors import CodawatchError, SettingsError

__all__ = [
    "MAX_ID",
    "Connection",
    "MetaData",
    "Store",
    "StoreError",
    "StoreUnavailableError",
    "insert_missing",
    "take_lock",
    "upsert",
]

MAX_ID = 2**63 - 1
LOCK_WAIT_S = 120
CONNECT_WAIT_S = 10


class StoreError(CodawatchError):
    """The database cannot be reached, or refused."""


class StoreUnavailableError(StoreError):
    """The database cannot be used now, but the same request may well work later."""


class Store:
    """A database. It connects only when first used."""

    def __init__(self, url: str) -> None:
        self._url = _parse_url(url)
        self._engine = _sqlite_engine(self._url) if self.file else _postgresql_engine(self._url)
        # Each statement sees what is committed anyway, and this saves two round trips.
        self._reader = self._engine if self.file else self._engine.execution_options(isolation_level="AUTOCOMMIT")

    @property
    def file(self) -> Path | None:
        """The SQLite file, or None for PostgreSQL."""
        return Path(self._url.database or "") if self._url.drivername == "sqlite" else None

    @property
    def name(self) -> str:
        """The database's name for messages, with no password."""
        if self.file:
            return str(self.file)
        port = f":{self._url.port}" if self._url.port else ""
        return f"postgresql://{self._url.host or ''}{port}/{self._url.database}"

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Give a connection for queries."""
        with self._explained(), self._reader.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Give a connection in a transaction. All that is written through it is stored, or none of it."""
        with self._explained(), self._engine.begin() as connection:
            if self.file:
                # A reader that turns writer fails at once if another wrote meanwhile; this one waits its turn.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            cause = " ".join(str(error.orig).split())[:400]
            if isinstance(error, OperationalError | InterfaceError) or error.connection_invalidated:
                raise StoreUnavailableError(f"database {self.name}: {cause}") from error
            raise StoreError(f"database {self.name}: {cause}") from error
        except PoolTimeoutError as error:
            raise StoreUnavailableError(f"database {self.name}: every connection is busy") from error

    def close(self) -> None:
        """Close the connections that are kept open."""
        self._engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _parse_url(address: str) -> URL:
    if address.startswith("sqlite:///") and address.removeprefix("sqlite:///") not in ("", ":memory:"):
        return URL.create("sqlite", database=address.removeprefix("sqlite:///"))  # a path may hold ? or %
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        raise SettingsError("database_url should be postgresql://USER:PASSWORD@HOST/NAME or sqlite:///FILE")
    if "@" in (url.host or ""):
        raise SettingsError("database_url: write an @ in the password as %40")
    return url.set(drivername="postgresql+psycopg")


def _postgresql_engine(url: URL) -> Engine:
    defaults = {"connect_timeout": CONNECT_WAIT_S, "client_encoding": "utf8"}
    # Without these, a server that vanishes leaves a query waiting for hours.
    defaults |= {"keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3, "tcp_user_timeout": 60_000}
    arguments = {name: value for name, value in defaults.items() if name not in url.query}
    return create_engine(url, pool_pre_ping=True, pool_size=10, connect_args=arguments, hide_parameters=True)


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(url, connect_args={"timeout": LOCK_WAIT_S, "isolation_level": None})

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: object) -> None:
        deadline = time.monotonic() + CONNECT_WAIT_S
        while True:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                # SQLite does not wait for the lock when two programs create the file at once.
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute("PRAGMA foreign_keys = ON")

    return engine


@cache
def _insert(dialect: str, table: Table, key: tuple[str, ...] = (), replaced: tuple[str, ...] = ()) -> Any:
    """An INSERT that replaces or skips twins. It is kept, since building it takes longer than running it."""
    statement = import_module(f"sqlalchemy.dialects.{dialect}").insert(table)
    if not key:
        return statement.on_conflict_do_nothing()
    return statement.on_conflict_do_update(
        index_elements=key, set_={name: statement.excluded[name] for name in replaced}
    )


def upsert(
    connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]], key: Sequence[str] | None = None
) -> None:
    """Insert rows, replacing those with the same `key` (by default the primary key)."""
    if rows:
        key = tuple(key or (column.name for column in table.primary_key))
        replaced = tuple(name for name in rows[0] if name not in key)
        connection.execute(_insert(connection.dialect.name, table, key, replaced), rows)


def take_lock(connection: Connection, key: int) -> None:
    """Keep out other writers that take the same key, until the transaction ends. In SQLite a writer is alone anyway."""
    if connection.dialect.name == "postgresql":
        connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": key})


def insert_missing(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert those rows whose key the table does not have yet."""
    if rows:
        connection.execute(_insert(connection.dialect.name, table), rows)
