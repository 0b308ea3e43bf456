import os
import time
from contextlib import ExitStack

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from codawatch.terminal.logs import start_logging
from tests.support import postgres
from tests.support.project import Project
from tests.support.receivers import WebhookReceiver
from tests.support.skipping import lacking, pytest_make_collect_report, pytest_runtest_makereport  # noqa: F401
from validation.figures import DATA_VARIABLE, data_folder

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
start_logging()


@pytest.hookimpl(tryfirst=True)  # before `-m` reads the marks
def pytest_collection_modifyitems(items):
    for test in items:
        fixtures = getattr(test, "fixturenames", ())
        parameters = test.callspec.params.values() if hasattr(test, "callspec") else ()
        if "cluster" in fixtures or any(isinstance(value, str) and value == "postgresql" for value in parameters):
            test.add_marker(pytest.mark.postgres)
        if "browser" in fixtures:
            test.add_marker(pytest.mark.browser)


@pytest.fixture(autouse=True, scope="session")
def _no_real_database():
    os.environ.pop("CODAWATCH_DATABASE_URL", None)


@pytest.fixture(autouse=True)
def _one_day():
    """Many tests end their data at the real today, so one that might run across midnight waits for it instead."""
    seconds_left = -time.time() % 86_400
    if seconds_left < 120:
        time.sleep(seconds_left + 1)


@pytest.fixture(scope="session")
def cluster():
    if postgres.server_folder() is None:
        lacking("PostgreSQL's server programs are not installed")
    running = postgres.Cluster()
    yield running
    running.remove()


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/results.sqlite"
    return request.getfixturevalue("cluster").new_database()


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def stored_project(tmp_path, database_url):
    """Runs the test on both databases."""
    return Project(tmp_path, database_url)


@pytest.fixture
def public_data():
    def folder(name):
        if not (data_folder() / name).is_dir():
            pytest.skip(f"the public data set {name} is not in {data_folder()}; set {DATA_VARIABLE}")
        return data_folder() / name

    return folder


@pytest.fixture
def short_pauses(monkeypatch):
    monkeypatch.setattr("codawatch.sources.fdsn.session.FIRST_PAUSE_S", 0.002)


@pytest.fixture
def running():
    """Starts servers and processes, and ends them after the test."""
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def hook(running):
    return running(WebhookReceiver())
