"""A server's "no data" to a POST is believed only once it has given data to one, or GET agrees."""

import numpy as np
import pytest

from codawatch import runtime
from codawatch.config import load_settings
from tests.support import records, waves
from tests.support.fdsn_server import FdsnServer
from tests.support.project import A

pytestmark = pytest.mark.usefixtures("short_pauses")
NO_LOCATION = "XX.B..BHZ"
NAMED = f'"{A}", "{NO_LOCATION}"'
DAY = f"start = {waves.date(0)}\nend = {waves.date(0)}"


@pytest.fixture
def server(running):
    """Two channels, of which the first has nothing."""
    return running(FdsnServer(records.packed(waves.trace(NO_LOCATION, np.arange(6000) % 9, waves.FIRST_DAY + 600))))


def gets(server):
    return [request for request in server.asked() if not request.body]


@pytest.mark.slow
def test_waveforms_and_metadata_come_by_get_where_post_finds_nothing(project, server):
    server.ignores_post = True
    waves.write_inventory(project.folder / "served.xml", waves.epoch(A), waves.epoch(NO_LOCATION))
    server.stationxml = (project.folder / "served.xml").read_bytes()
    project.with_sources(("fdsn", server.url), volcano=DAY).run()  # the wildcards need the metadata
    assert records.holds_each_once(project.own_archive, server.records)
    project.command("check", "--online")


@pytest.mark.slow
def test_a_get_that_is_too_large_is_halved(project, server):
    server.ignores_post = True
    server.refuses = lambda request: 413 if request.query and request.lines[0][2] - request.lines[0][1] > 50_000 else 0
    project.with_sources(("fdsn", server.url), channels=NAMED, volcano=DAY).run()
    assert records.holds_each_once(project.own_archive, server.records)


@pytest.mark.slow
def test_a_server_that_has_given_data_to_a_post_is_believed_from_then_on(project, server):
    project.with_sources(("fdsn", server.url), channels=NAMED, volcano=DAY).run()
    server.requests.clear()
    project.with_sources(
        ("fdsn", server.url), channels=NAMED, volcano=DAY.replace("end = 2024-03-01", "end = 2024-03-02")
    )
    project.run()
    assert server.asked()
    assert gets(server) == []


@pytest.mark.parametrize("status", [None, 405])
def test_no_data_stands_if_get_agrees_or_is_not_taken(project, server, status):
    server.refuses = lambda request: None if request.body else status
    project.with_sources(("fdsn", server.url), channels=f'"{A}"', volcano=DAY).run()
    assert (len(server.asked()), len(gets(server))) == (2, 1)


@pytest.mark.slow
def test_a_get_that_cannot_be_asked_is_not_no_data(project, server):
    server.ignores_post = True
    server.refuses = lambda request: 503 if request.query and "dataselect" in request.path else None
    project.with_sources(("fdsn", server.url), channels=NAMED, volcano=DAY)
    assert "could not ask" in runtime.run(load_settings(project.file)).errors[0]
    assert set(project.statuses().values()) == {"not_fetched"}
