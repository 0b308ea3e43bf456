"""A store that a release wrote, with rows in every table, opens whole on SQLite and on PostgreSQL."""

from pathlib import Path
from typing import NamedTuple

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from codawatch import runtime
from codawatch.config import load_settings
from codawatch.products.schema import all_tables
from codawatch.store import Store
from codawatch.store.schema import VERSION_TABLE, stored_revision
from codawatch.store.tables import SCHEMA_REVISION
from tests import releases
from tests.releases import saved_store
from tests.releases.answers import answers_to, command, differences
from tests.releases.history import clock_at
from tests.releases.moved_rows import in_present_layout
from tests.releases.stored_rows import Rows, stored_rows
from tests.support.fdsn_server import FdsnServer
from tests.support.receivers import WebhookReceiver

# A run may rewrite or delete these rows, which only say what is due or under way. The outbox has checks of its own.
WORKING_TABLES = {
    "job",
    "job_total",
    "outbox",
    "pending_day",
    "settled",
    "structure_chain",
    "volcano_survey",
    "watch",
    "watch_checkpoint",
    "worker",
}
# It settles the requests for these products. Those for a tensor stay.
SETTLED_PRODUCTS = {"dispersion", "joint"}
# In the other tables it may note that it has looked again.
WORKING_COLUMNS = {
    "correlation_day": {"input_digest"},
    "dvv_series": {"changed_ns", "changed_from"},
    "event_list": {"request", "asked_at"},
    "local_event": {"source"},  # a digest of the catalogue's path, which is another here
}


class Upgraded(NamedTuple):
    settings_file: Path
    database_url: str
    record: dict  # the release's time, its API token, and its answers
    released_rows: dict[str, Rows]
    hook: WebhookReceiver


@pytest.fixture(params=releases.RELEASES)
def upgraded(request, tmp_path, database_url, running, hook):
    """The release's folder and store after `codawatch migrate`, at the moment when the release stopped."""
    fdsn = running(FdsnServer())  # it has no data any more, so what is lost cannot be fetched again
    folder = tmp_path.resolve() / "observatory"
    places = {"DATABASE": database_url, "FOLDER": str(folder), "FDSN": fdsn.url, "WEBHOOK": hook.url}
    record = saved_store.unpack(releases.FOLDER / request.param / releases.STORE_FILE, folder, database_url, places)
    as_released = stored_rows(database_url)
    assert [name for name, table in as_released.items() if not table.rows] == []
    released_rows = in_present_layout(as_released)
    running(clock_at(record["now"]))
    command(folder / saved_store.SETTINGS_FILE, "migrate")
    return Upgraded(folder / saved_store.SETTINGS_FILE, database_url, record, released_rows, hook)


def losses(old: dict[str, Rows], new: dict[str, Rows], *, after_run: bool = False) -> list[str]:
    """The rows and values that are gone or changed. Added tables, columns and rows are no loss."""
    found = []
    for name, table in old.items():
        if after_run and name in WORKING_TABLES:
            continue
        free = WORKING_COLUMNS.get(name, set()) if after_run else set()
        key_columns = [column for column in table.key if column not in free]
        kept = new[name].by_key(key_columns) if name in new else {}
        for key, row in table.by_key(key_columns).items():
            if after_run and name == "result_request" and row["product"] in SETTLED_PRODUCTS:
                continue
            if key not in kept:
                found.append(f"{name} {key}: is gone")
            elif after_run:
                # Means are worked out again, and their last digits vary by machine.
                lasting = {column: row[column] for column in row.keys() - free}
                found += differences(lasting, kept[key], f"{name} {key}")
            else:
                found += [f"{name} {key} {column}" for column in row if kept[key].get(column, ...) != row[column]]
    return found


def assert_none(faults: list[str]) -> None:
    """Unlike pytest's own account of a list, it shows each fault whole."""
    if faults:
        pytest.fail("\n".join([f"{len(faults)} in all:", *faults[:40]]))


def settings_hashes(tables: dict[str, Rows]) -> set[tuple[str, str | None, str]]:
    hashes = set()
    for name, table in tables.items():
        hashes |= {(name, row.get("family"), row["settings_hash"]) for row in table.rows if "settings_hash" in row}
    return hashes


@pytest.mark.slow
def test_migrating_keeps_every_row_and_every_answer(upgraded):
    assert [name for name, table in upgraded.released_rows.items() if not table.rows] == []
    assert_none(losses(upgraded.released_rows, stored_rows(upgraded.database_url)))
    with Store(upgraded.database_url) as store, store.reading() as connection:
        assert stored_revision(store) == SCHEMA_REVISION
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, all_tables()) == []
    recorded = upgraded.record["answers"]
    answers = answers_to(list(recorded), upgraded.settings_file, upgraded.record["token"])
    assert_none(list(differences(recorded, answers)))


@pytest.mark.slow
def test_a_run_loses_nothing_finishes_what_was_begun_and_sends_nothing_again(upgraded):
    old = upgraded.released_rows
    raw_files = {path: path.read_bytes() for path in upgraded.settings_file.parent.rglob("*.D.*")}
    report = runtime.run(load_settings(upgraded.settings_file))
    new = stored_rows(upgraded.database_url)
    assert report.errors == []
    assert_none(losses(old, new, after_run=True))
    assert [path for path, content in raw_files.items() if path.read_bytes() != content] == []
    # Another hash for the same settings would start every series afresh, beside the old one.
    assert settings_hashes({name: new[name] for name in old}) == settings_hashes(old)
    for name in ("alert", "alert_event", "local_event"):
        assert len(new[name].rows) == len(old[name].rows), f"{name} has gained rows, though no data has come"

    waiting = [row["message_id"] for row in old["outbox"].rows if row["state"] == "pending"]
    assert 0 < len(waiting) < len(old["outbox"].rows)
    assert [identity for identity, _ in upgraded.hook.tries] == waiting
    states = {row["message_id"]: row["state"] for row in new["outbox"].rows}
    assert states == {row["message_id"]: "sent" for row in old["outbox"].rows}

    # The joint inversion that was asked for, and stopped halfway.
    assert report.computed["joint"] == 1
    assert new["structure_chain"].rows == []
    assert {row["product"] for row in new["result_request"].rows} == {"tensor"}
    # Its model takes the next number of its own family, and no other result is made again.
    added = new["result_version"].by_key(["family", "number"]).keys() - old["result_version"].by_key(
        ["family", "number"]
    )
    highest = max(row["number"] for row in old["result_version"].rows if row["family"] == "structure")
    assert added == {("structure", highest + 1)}


def test_losses_are_noticed_and_additions_are_not():
    old = {"dvv": Rows(["time"], [{"time": 1, "cc": 0.5, "reason": None}])}
    grown = Rows(["time"], [{"time": 1, "cc": 0.5, "reason": None, "added": 1}, {"time": 2}])
    shrunk = [[], [{"time": 1, "cc": 0.5}], [{"time": 1, "cc": 0.6, "reason": None}]]
    for after_run in (False, True):
        assert losses(old, {"dvv": grown, "added": grown}, after_run=after_run) == []
        assert losses(old, {}, after_run=after_run)
        for rows in shrunk:
            assert losses(old, {"dvv": Rows(["time"], rows)}, after_run=after_run)


def test_changed_answers_are_noticed_and_added_fields_are_not():
    old = [{"time": 1_577_836_800.5, "dvv_percent": 0.25}]
    assert list(differences(old, [old[0] | {"added": 1}])) == []
    for changed in ([], [{"time": 1_577_836_800.5}], [old[0] | {"dvv_percent": 0.251}], [old[0] | {"time": 1.5778e9}]):
        assert list(differences(old, changed))
