import os
from contextlib import ExitStack

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from codawatch.terminal.logs import start_logging
from tests.support import postgres
from tests.support.project import Project
from tests.support.receivers import WebhookReceiver
from validation.figures import DATA_VARIABLE, data_folder

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
start_logging()


@pytest.fixture(autouse=True, scope="session")
def _no_real_database():
    os.environ.pop("CODAWATCH_DATABASE_URL", None)


@pytest.fixture(scope="session")
def cluster():
    if postgres.server_folder() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL's server programs are not installed")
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
