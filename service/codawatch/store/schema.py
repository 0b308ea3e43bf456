"""Create the store, or bring it to this version's schema."""

from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, MetaData, inspect, text

from codawatch.store.database import Store, StoreError, take_lock
from codawatch.store.tables import SCHEMA_REVISION as SCHEMA_REVISION

if TYPE_CHECKING:
    from alembic.config import Config

VERSION_TABLE = "codawatch_version"
_MIGRATION_LOCK = 0x636F6461


def stored_revision(store: Store) -> str | None:
    """Return the revision of the store's schema, or None if the store has not been created."""
    if store.file and not store.file.exists():
        return None
    with store.reading() as connection:
        return _revision(connection)


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    revision: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    return revision


def migrate(store: Store, tables: MetaData | None = None) -> None:
    """
    Create the store, or bring it up to date. Several programs may do so at once, and a failure changes nothing.

    Given all `tables`, a new store is made straight from them, which is quicker than running every migration.
    """
    revision = stored_revision(store)
    if revision == SCHEMA_REVISION:
        return
    if revision is not None and revision > SCHEMA_REVISION:
        raise StoreError(
            f"database {store.name} has schema {revision}, from a newer codawatch; this one knows {SCHEMA_REVISION}"
        )
    if store.file:
        try:
            store.file.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(f"cannot make the folder {store.file.parent}: {error.strerror}") from None
    with store.writing() as connection:
        take_lock(connection, _MIGRATION_LOCK)
        if tables is not None and _revision(connection) is None:
            _create(connection, tables)
        else:
            from alembic import command

            command.upgrade(alembic_config(connection), "head")


def _create(connection: Connection, tables: MetaData) -> None:
    """What the migrations would make (a test holds that), without the time that importing Alembic takes."""
    tables.create_all(connection, checkfirst=False)
    connection.execute(text(f"CREATE TABLE {VERSION_TABLE} (version_num VARCHAR(32) NOT NULL PRIMARY KEY)"))
    connection.execute(text(f"INSERT INTO {VERSION_TABLE} VALUES (:revision)"), {"revision": SCHEMA_REVISION})
    if connection.dialect.name == "postgresql":
        # Noise does not compress, so trying only costs time.
        for table in (table for table in tables.tables.values() if "samples" in table.c):
            connection.execute(text(f"ALTER TABLE {table.name} ALTER COLUMN samples SET STORAGE EXTERNAL"))


def alembic_config(connection: Connection) -> "Config":
    """Return what Alembic needs to migrate through this connection, from a wheel or from a checkout."""
    from alembic.config import Config

    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "migrations"
    in_checkout = package.parents[1] / "migrations"
    config = Config(attributes={"connection": connection})
    folder = in_wheel if in_wheel.is_dir() else in_checkout
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config
