"""A server is asked no more often, and by no more connections, than it allows."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

import pytest

from codawatch import files
from codawatch.sources.fdsn.hosts import Host
from tests.support.processes import eventually
from tests.support.project import A
from tests.waveforms.fetched import DATES, NAMED, run

pytestmark = pytest.mark.usefixtures("short_pauses")


@pytest.mark.slow
@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(project, server, as_date):
    def faults():
        yield None
        # The date counts from the request, however late that comes. It is rounded down to a second.
        yield "status", 429, {"Retry-After": formatdate(time.time() + 2, usegmt=True) if as_date else "1"}

    server.faults = faults()
    project.with_sources(("fdsn", server.url), **NAMED).run()
    first, second = server.asked()[:2]
    assert second.time >= first.time + 1


def test_a_long_retry_after_is_kept_across_runs_without_waiting_for_it(project, server):
    server.faults = iter([None, ("status", 503, {"Retry-After": "3000"})])
    project.with_sources(("fdsn", server.url), **NAMED)
    for _ in range(2):
        assert "wants no request until" in run(project).errors[0]
    assert len(server.asked()) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("setting", "most"), [("", 2), ("connections = 1", 1)])
def test_connections_to_a_host_are_limited(project, server, setting, most):
    server.faults = itertools.repeat(("late", 0.15))
    project.with_sources(("fdsn", server.url, setting), **NAMED | {"volcano": DATES.replace("03-03", "03-09")})
    project.run(workers=4)
    assert 1 <= server.most_active <= most


@pytest.mark.slow
def test_a_server_that_is_down_is_not_asked_for_every_day(project, server):
    server.refuses = lambda request: 503
    run(project.with_sources(("fdsn", server.url), channels=f'"{A}"', volcano="start = 2023-01-01\nend = 2023-12-31"))
    assert len(server.asked()) == 6


def test_whoever_has_waited_gets_the_next_connection(tmp_path):
    host = Host("http://127.0.0.1", 1, tmp_path)
    order = []

    def take(name):
        with host.take_connection():
            order.append(name)

    with ThreadPoolExecutor() as pool:
        with host.take_connection():
            pool.submit(take, "waiting")
            eventually(lambda: files.try_lock(next(tmp_path.glob("*.door"))) is None)
        take("again")
    assert order == ["waiting", "again"]
