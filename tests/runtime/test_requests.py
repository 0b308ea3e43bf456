"""A request wakes a running service once, and leaves the job table alone."""

from unittest import mock

import pytest

from codawatch.config import load_settings
from codawatch.products.schema import all_tables
from codawatch.runtime.worker import HISTORY, Worker
from codawatch.store import Store
from codawatch.store.requests import Request, requested_at, save_request
from codawatch.store.schema import migrate
from tests.support.processes import eventually

NOW = 1_600_000_000


@pytest.fixture
def store(stored_project):
    stored_project.configure(volcano="structure = {}", top="schedule.poll_s = 0.05")
    with Store(load_settings(stored_project.file).store_url) as store:
        migrate(store, all_tables())
        yield store


@pytest.fixture
def worker(stored_project, store):
    """One whose threads are not started, so that the test says when it looks at the store."""
    worker = Worker(load_settings(stored_project.file))
    with worker._store:
        yield worker


def wakes(worker, now=NOW):
    with mock.patch.object(worker.lanes[HISTORY], "wake") as wake, mock.patch("codawatch.times.now", return_value=now):
        worker._wake_for_stored_work()
    return wake.called


def ask(store, asked_at, subject="", volcano="v"):
    save_request(store, Request(volcano, "map", subject, asked_at, {}))


def test_each_request_wakes_once_however_long_it_stays(worker, store):
    assert not wakes(worker)
    ask(store, NOW)
    assert [wakes(worker), wakes(worker), wakes(worker, NOW + 3600)] == [True, False, False]
    ask(store, NOW - 5, subject="from a host whose clock is behind")
    assert [wakes(worker), wakes(worker)] == [True, False]
    ask(store, NOW, volcano="of other settings")
    assert not wakes(worker)
    ask(store, NOW + 300)
    assert [wakes(worker, NOW + seconds) for seconds in (299, 300, 301)] == [False, True, False]


def test_a_request_makes_no_job(stored_project, store):
    stored_project.command("request", "dispersion")
    assert requested_at(store, "v", "dispersion") is not None
    assert stored_project.table("jobs", "list", "--format", "csv") == []


def test_a_pass_covers_earlier_requests_and_one_made_during_it_wakes_again(worker, store):
    ask(store, NOW)
    worker._make_pass(HISTORY)
    assert not wakes(worker)
    worker.lanes[HISTORY].is_busy = True
    ask(store, NOW + 1)
    assert wakes(worker, NOW + 1)


@pytest.mark.slow
def test_a_running_service_makes_a_pass_for_a_request_that_it_cannot_meet(stored_project, store):
    with Worker(load_settings(stored_project.file)) as worker:
        history = worker.lanes[HISTORY]
        eventually(lambda: history.passes)
        passes = history.passes
        stored_project.command("request", "dispersion")
        eventually(lambda: history.passes > passes)
    assert requested_at(store, "v", "dispersion") is not None
