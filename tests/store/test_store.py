from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from codawatch.errors import SettingsError
from codawatch.products.schema import all_tables
from codawatch.store import Store, StoreError
from codawatch.store.schema import VERSION_TABLE, alembic_config, migrate, stored_revision
from codawatch.store.tables import SCHEMA_REVISION
from codawatch.waveforms.queries import archive_index, surveys
from codawatch.waveforms.tables import archive_extent, archive_file
from tests.support.postgres import free_port


@pytest.mark.slow
def test_the_migrations_make_exactly_the_tables_that_the_code_uses(database_url):
    with Store(database_url) as store:
        with store.writing() as connection:
            command.upgrade(alembic_config(connection), "head")
            context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
            assert compare_metadata(context, all_tables()) == []
        assert stored_revision(store) == SCHEMA_REVISION


@pytest.mark.slow
@pytest.mark.parametrize("tables", [all_tables(), None], ids=["from the tables", "by the migrations"])
def test_several_programs_may_create_the_store_at_once(database_url, tables):
    def create(_):
        with Store(database_url) as store:
            migrate(store, tables)
            return stored_revision(store)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(create, range(4))) == [SCHEMA_REVISION] * 4


def test_a_store_from_a_newer_version_is_left_alone(database_url):
    with Store(database_url) as store:
        migrate(store)
        with store.writing() as connection:
            connection.execute(text(f"UPDATE {VERSION_TABLE} SET version_num = '9999'"))
        with pytest.raises(StoreError, match="newer codawatch"):
            migrate(store)


def test_times_and_text_come_back_unchanged(database_url):
    survey = surveys.Survey("Ñ'; DROP TABLE dvv; --", 1_712_458_800, 0, 4_102_444_800, ["a"], ["ü"])
    with Store(database_url) as store:
        migrate(store)
        surveys.save_survey(store, survey)
        assert surveys.load_survey(store, survey.volcano) == survey


def test_a_failed_transaction_stores_nothing(database_url):
    with Store(database_url) as store:
        migrate(store)
        with pytest.raises(StoreError), store.writing() as connection:
            connection.execute(text(f"DELETE FROM {VERSION_TABLE}"))
            connection.execute(text("SELECT * FROM nowhere"))
        assert stored_revision(store) == SCHEMA_REVISION


def test_errors_name_the_database_but_not_its_password():
    with pytest.raises(StoreError, match="/results") as refusal:
        migrate(Store(f"postgresql://user:hunter2@127.0.0.1:{free_port()}/results"))
    assert "hunter2" not in str(refusal.value)
    with pytest.raises(SettingsError, match="database_url"):
        Store("mysql://127.0.0.1/results")


def test_a_store_of_the_first_schema_is_migrated_with_its_rows(database_url):
    with Store(database_url) as store:
        with store.writing() as connection:
            command.upgrade(alembic_config(connection), "0001")
            file = {"id": 1, "root": "/r", "path": b"f", "size": 9, "modified_ns": 5, "format": "sac", "notes": ""}
            connection.execute(archive_file.insert().values(gone=True, **file))
            extent = {"channel": "A.B..Z", "day": 0, "rate_hz": 1, "seconds": 60, "first_byte": 0, "last_byte": 9}
            connection.execute(archive_extent.insert().values(file_id=1, checksum="c", **extent))
        migrate(store)
        assert stored_revision(store) == SCHEMA_REVISION
        (found,) = archive_index.extents(store, Path("/r"), 0, 0)
        assert (found.path, found.gone, found.checksum, found.held) == (Path("/r/f"), True, "c", [[0, 60]])
