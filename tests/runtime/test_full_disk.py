"""A full disk is named as such, though it keeps the worker from storing its heartbeat."""

import pytest

from codawatch import times
from codawatch.config import load_settings
from codawatch.runtime.heartbeat import Heartbeat
from codawatch.store import Store, StoreError, StoreUnavailableError, workers

DETAILS = {"free_bytes": 10**12, "lanes": {}, "feeds": []}


@pytest.fixture
def heartbeat(project, running):
    """Of a worker whose last stored heartbeat is an hour old."""
    project.configure(top="[schedule]\nlease_s = 1800").command("migrate")
    settings = load_settings(project.file)
    store = running(Store(settings.store_url))
    made = running(Heartbeat(settings, store, workers.SERVICE, lambda: DETAILS))
    long_ago = times.now() - 3600
    workers.save_worker(
        store, workers.WorkerRow(made.id, workers.SERVICE, "here", 1, long_ago, long_ago, False, DETAILS)
    )
    return made


def failures(project):
    """As /healthz and the command give them."""
    with project.api() as api:
        reply = api.get("/healthz")
    assert reply.status_code == 503
    return [reply.json()["detail"], project.command("health", "--here", status=1).stderr]


def assert_blames_the_disk(project):
    for text in failures(project):
        assert "the disk of the database is full" in text
        assert "no worker" not in text
        assert str(project.folder) not in text


def raising(message):
    def fail(*_arguments):
        raise StoreUnavailableError(message)

    return fail


@pytest.mark.slow
def test_a_disk_that_is_seen_to_be_full(project, heartbeat, monkeypatch):
    assert all("no worker is running" in text for text in failures(project))
    monkeypatch.setattr("codawatch.files.free_bytes", lambda path: 0)
    assert_blames_the_disk(project)
    with project.api() as api:
        assert "codawatch_database_disk_full 1" in api.get("/metrics").text


def test_a_disk_so_full_that_the_database_cannot_be_opened(project, heartbeat, monkeypatch):
    with project.api() as api:
        monkeypatch.setattr("codawatch.files.free_bytes", lambda path: 0)
        monkeypatch.setattr(Store, "reading", raising("disk I/O error"))
        assert "the disk of the database is full" in api.get("/healthz").json()["detail"]
    assert "the disk of the database is full" in project.command("health", status=1).stderr


@pytest.mark.slow
@pytest.mark.parametrize("message", ["database or disk is full", "could not extend file: No space left on device"])
def test_a_disk_that_only_the_worker_finds_full_until_it_has_room_again(project, heartbeat, monkeypatch, message):
    with monkeypatch.context() as patch, pytest.raises(StoreError):
        patch.setattr(workers, "save_worker", raising(message))
        heartbeat.beat()
    assert_blames_the_disk(project)
    heartbeat.beat()
    assert project.command("health", "--here").stdout.startswith("ok")
