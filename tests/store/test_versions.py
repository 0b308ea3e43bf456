"""The store of versioned results, and the migration that fills it."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import pytest
from alembic import command, op
from sqlalchemy import MetaData, text

from codawatch.products.images import queries as images
from codawatch.products.schema import all_tables
from codawatch.products.tensors import queries as tensors
from codawatch.store import Store, StoreError, requests
from codawatch.store.schema import alembic_config, migrate, stored_revision
from codawatch.store.versions import Family, Part, Version
from tests.releases.stored_rows import stored_rows

MAPS = Family("maps")
VERSION = Version("v", "map", "hash", {}, "inputs", 1000, "0.2", {})
UNSORTED = {"z": 1, "a": {"ñ": 0.1, "b": None}}
DAY = datetime(2020, 1, 2, tzinfo=UTC)
TRACES = 450  # more than two batches of the migration


@pytest.fixture
def store(database_url):
    with Store(database_url) as store:
        migrate(store, all_tables())
        yield store


def test_each_family_counts_by_itself_and_a_filled_slot_keeps_its_number(store):
    dated = VERSION._replace(slot=5)
    assert [MAPS.save_version(store, version, []) for version in (VERSION, VERSION, dated)] == [1, 2, 3]
    assert Family("others").save_version(store, dated, []) == 1
    assert MAPS.save_version(store, dated, [Part("a", "first", {})]) == 3
    assert MAPS.save_version(store, dated._replace(inputs="later"), [Part("a", "second", {})]) == 3
    assert MAPS.newest(store, "v") == dated._replace(inputs="later", number=3)
    assert [part.name for part in MAPS.load_parts(store, 3, "a")] == ["second"]
    changes = [{"slot": 6}, {"subject": "s"}, {"settings_hash": "h"}, {"product": "p"}, {"volcano": "w"}]
    assert [MAPS.save_version(store, dated._replace(**change), []) for change in changes] == [4, 5, 6, 7, 8]


def test_workers_that_save_at_once_share_no_number_and_fill_a_slot_once(store):
    def save(version):
        return MAPS.save_version(store, version, [Part("a", "b", {})])

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(save, [VERSION] * 40)) == list(range(1, 41))
        assert set(pool.map(save, [VERSION._replace(slot=0)] * 40)) == {41}


def test_parts_are_chosen_by_kind_and_band_and_bring_samples_only_if_asked(store):
    parts = [
        Part("Z", "A:B", UNSORTED, np.array([0.1]), "low"),
        Part("Z", "array", {}, None, "high"),
        Part("R", "A", {}),
    ]
    number = MAPS.save_version(store, VERSION, parts)
    assert [(part.name, part.samples) for part in MAPS.load_parts(store, number, "Z")] == [
        ("array", None),
        ("A:B", None),
    ]
    (part,) = MAPS.load_parts(store, number, None, band="low", samples=True)
    assert part.samples.tolist() == [np.float32(0.1)]
    assert json.dumps(part.content) == json.dumps(UNSORTED)


def test_a_version_settles_the_request_that_it_answers_and_no_later_one(store):
    requests.save_request(store, requests.Request("v", "map", "", 20, {}))
    MAPS.save_version(store, VERSION, [], answers=10)
    assert requests.requested_at(store, "v", "map") == 20
    MAPS.save_version(store, VERSION, [], answers=20)
    assert requests.requested_at(store, "v", "map") is None


def fill_schema_11(store):
    """Results in the tables that migration 0012 replaces, with gaps in their numbers."""
    with store.writing() as connection:
        command.upgrade(alembic_config(connection), "0011")
        schema = MetaData()
        schema.reflect(connection)

        def add(table, *rows):
            connection.execute(schema.tables[table].insert(), rows)

        made = {
            "volcano": "v",
            "settings_hash": "h",
            "inputs": "i",
            "program": "p",
            "made_at": DAY,
            "settings": UNSORTED,
        }
        add("image_version", made | {"id": 7, "image": "crust", "day": DAY, "method": "m"})
        trace = {"version_id": 7, "wavefield": "Z", "elevation_m": 0, "rate_hz": 10, "mae": 0.1 + 0.2, "rmse": 1e-7}
        trace |= {"events": 3, "records": 4, "peaks": [UNSORTED]}
        for value, name in enumerate(("amplitude", "linear", "error", "depth_km")):
            trace[name] = np.full(3, value, "<f4").tobytes()
        add("image_trace", *(trace | {"band": f"{n % 2}-2", "station": f"XX.S{n}"} for n in range(TRACES)))
        add("structure_version", made | {"id": 7, "product": "dispersion", "summary": UNSORTED})
        add("structure_version", made | {"id": 9, "product": "inversion", "summary": {}, "parent_id": 7})
        add("moment_tensor", made | {"event": "e", "summary": {"mw": 3.0}, "details": UNSORTED})
        asked = {"volcano": "v", "polarities": {"S1": -1, "S0": 1}, "asked_at": DAY}
        add("tensor_request", asked | {"event": "listed", "origin": None}, asked | {"event": "own", "origin": UNSORTED})


@pytest.mark.slow
def test_migrated_results_keep_their_numbers_values_and_order_of_keys(database_url):
    with Store(database_url) as store:
        fill_schema_11(store)
        migrate(store)
        day = int(DAY.timestamp())
        (image,) = images.list_versions(store, "v")
        assert repr(image) == repr(images.ImageVersion("v", "crust", "h", day, day, "m", "i", UNSORTED, "p", 7))
        assert len({trace.station for trace in images.load_traces(store, 7)}) == TRACES
        trace = images.load_traces(store, 7, "Z", "1-2")[0]
        facts = ("Z", "1-2", "XX.S1", None, None, 0.0, 10.0, 3, 4, 0.1 + 0.2, 1e-7, [UNSORTED])
        assert repr(trace[: len(facts)]) == repr(facts)
        assert np.array(trace[len(facts) :]).tolist() == [[0] * 3, [1] * 3, [2] * 3, [3] * 3]

        structure = Family("structure")
        model, curves = structure.list_versions(store, "v")
        assert (model.number, model.parent, curves.number, repr(curves.summary)) == (9, 7, 7, repr(UNSORTED))
        (solved,) = tensors.load_solved(store, "v", with_details=True)
        assert repr(solved) == repr(tensors.Solved("v", "h", "e", "i", "p", day, UNSORTED, {"mw": 3.0}, UNSORTED))
        assert repr(list(tensors.load_requests(store, "v").values())) == repr(
            [
                tensors.Requested("v", "listed", None, {"S1": -1, "S0": 1}, day),
                tensors.Requested("v", "own", UNSORTED, {"S1": -1, "S0": 1}, day),
            ]
        )

        images.save_version(store, image, [])
        images.save_version(store, image._replace(day=day + 86_400), [])
        assert [version.number for version in images.list_versions(store, "v")] == [8, 7]
        assert structure.save_version(store, model, []) == 10


@pytest.mark.slow
def test_a_migration_that_fails_at_its_end_changes_nothing(database_url, monkeypatch):
    with Store(database_url) as store:
        fill_schema_11(store)
        before = stored_rows(database_url)

        def drop_table(name):
            op.execute(f"DROP TABLE {'nowhere' if name == 'tensor_request' else name}")

        monkeypatch.setattr("alembic.op.drop_table", drop_table)
        with pytest.raises(StoreError, match="nowhere"):
            migrate(store)
        assert stored_revision(store) == "0011"
        assert stored_rows(database_url) == before


@pytest.mark.parametrize("tables", [all_tables(), None], ids=["from the tables", "by the migrations"])
def test_postgresql_does_not_try_to_compress_samples(cluster, tables):
    with Store(cluster.new_database()) as store:
        migrate(store, tables)
        query = "SELECT attstorage FROM pg_attribute WHERE attrelid = 'result_part'::regclass AND attname = 'samples'"
        with store.reading() as connection:
            assert connection.scalar(text(query)) == "e"
