"""`check --online` fails where a run would not get what the settings name, and only there."""

import numpy as np
import pytest

from tests.support import records, waves
from tests.support.fdsn_server import FdsnServer
from tests.support.project import A, B, C
from tests.support.seedlink_server import SeedLinkServer

pytestmark = pytest.mark.usefixtures("short_pauses")
DATES = f"start = {waves.date(0)}\nend = {waves.date(9)}\n"
NAMED = {"channels": f'"{A}", "{B}"', "volcano": DATES}
SIGN_IN = 'user = "ada"', 'password_env = "THE_SECRET"'
SERVERS = pytest.mark.parametrize("kind", ["ringserver-3", "ringserver-4", "seiscomp-3", "seiscomp-4"])


def recorded(*channels):
    """A minute early in the period, so that the first windows that are tried hold nothing."""
    return records.packed(*(waves.trace(name, np.arange(1200) % 9, waves.FIRST_DAY + 90_000) for name in channels))


@pytest.fixture
def seedlink(running, monkeypatch):
    monkeypatch.setattr("codawatch.sources.seedlink.probing.FIRST_PACKET_WAIT_S", 30)

    def start(kind, *channels):
        mode, version = kind.split("-")
        server = running(SeedLinkServer(int(version), mode=mode))
        server.feed(recorded(*channels))
        return server

    return start


@pytest.fixture
def centre(running):
    """It has no station service."""
    return running(FdsnServer(recorded(A, B)))


def describe(server, folder, *channels):
    waves.write_inventory(folder / "stations.xml", *map(waves.epoch, channels))
    server.stationxml = (folder / "stations.xml").read_bytes()


def failure(project):
    return " ".join(project.command("check", "--online", status=1).stderr.split())


def success(project):
    return " ".join(project.command("check", "--online").stdout.split())


@SERVERS
def test_a_station_or_channel_that_a_seedlink_server_lacks(project, seedlink, kind):
    source = "seedlink", seedlink(kind, A, B).address
    success(project.with_sources(source, channels=f'"{A}", "XX.[B-C].*.B*"'))
    said = failure(project.with_sources(source, channels=f'"{A}", "{C}", "YY.*.*.*", "XX.B.00.HHZ"'))
    assert "has no station XX.C" in said
    assert "has no station YY.*" in said
    assert f"has no such channel; it has {B}" in said
    assert A not in said
    assert not (project.folder / "state").exists()


@pytest.mark.parametrize("lack", ["lists_streams", "lists_stations"])
@pytest.mark.parametrize("version", [3, 4])
def test_a_seiscomp_server_that_tells_less(project, seedlink, lack, version):
    server = seedlink(f"seiscomp-{version}", A, B)
    setattr(server, lack, False)
    success(project.with_sources(("seedlink", server.address), **NAMED))
    assert "XX.C" in failure(project.with_sources(("seedlink", server.address), channels=f'"{A}", "{C}"'))


@pytest.mark.parametrize(
    ("kind", "word"), [("ringserver-3", "credentials"), ("ringserver-4", "credentials"), ("seiscomp-4", "sign in")]
)
def test_a_seedlink_server_that_needs_credentials(project, seedlink, kind, word):
    server = seedlink(kind, A, B)
    server.login = ("USERPASS", "ada", "right-horse")
    assert word in failure(project.with_sources(("seedlink", server.address), **NAMED))


def test_seedlink_credentials_are_tried_and_never_shown(project, seedlink, monkeypatch):
    server = seedlink("ringserver-4", A, B)
    server.login = ("USERPASS", "ada", "right-horse")
    project.with_sources(("seedlink", server.address, *SIGN_IN), **NAMED)
    monkeypatch.setenv("THE_SECRET", "wrong-horse")
    assert "*** is wrong" in failure(project)
    monkeypatch.setenv("THE_SECRET", "right-horse")
    success(project)


def test_a_seedlink_server_that_hangs_up(project, seedlink):
    server = seedlink("ringserver-4", A)
    with server.outage():
        assert f"SeedLink {server.address}" in failure(project.with_sources(("seedlink", server.address)))


@pytest.mark.slow
def test_a_dataselect_service_alone_is_enough_where_no_metadata_is_needed(project, centre):
    source = "fdsn", centre.url
    success(project.with_sources(source, **NAMED))
    assert centre.asked()
    waves.write_inventory(project.folder / "stations.xml", waves.epoch(A), waves.epoch(B))
    success(project.with_sources(source, volcano=f'{DATES}inventory = "stations.xml"', noise="remove_response = true"))
    assert "HTTP 404" in failure(project.with_sources(source, noise="remove_response = true", **NAMED))
    assert "name each in full" in failure(project.with_sources(source, volcano=DATES))


def test_an_fdsn_url_that_gives_404(project, centre):
    assert "HTTP 404" in failure(project.with_sources(("fdsn", f"{centre.url}/wrong"), **NAMED))


@pytest.mark.parametrize("status", [404, 410, 503])
def test_a_station_service_does_not_vouch_for_dataselect(project, centre, status):
    describe(centre, project.folder, A, B)
    centre.refuses = lambda request: status if "dataselect" in request.path else None
    assert f"HTTP {status}" in failure(project.with_sources(("fdsn", centre.url), **NAMED))


def test_a_web_page_is_not_waveforms(project, centre):
    centre.faults = iter(lambda: ("status", 200, None, b"<html>" + b"Please sign in. " * 30), None)
    waves.write_inventory(project.folder / "stations.xml", waves.epoch(A))
    project.with_sources(("fdsn", centre.url), volcano=f'{DATES}inventory = "stations.xml"')
    assert "not miniSEED" in failure(project)


@pytest.mark.slow
def test_fdsn_credentials_that_are_missing_or_refused(project, centre, monkeypatch):
    centre.credentials = ("ada", "right-horse")
    assert "HTTP 403" in failure(project.with_sources(("fdsn", centre.url), **NAMED))
    project.with_sources(("fdsn", centre.url, *SIGN_IN), **NAMED)
    monkeypatch.setenv("THE_SECRET", "wrong-horse")
    assert "needs credentials, or refused them" in failure(project)
    monkeypatch.setenv("THE_SECRET", "right-horse")
    success(project)


@pytest.mark.slow
def test_a_station_that_a_data_centre_lacks_or_has_no_data_of(project, centre):
    project.with_sources(("fdsn", centre.url), channels=f'"{A}", "{C}"', volcano=DATES)
    assert f'no source has channels "{C}"' in failure(project)
    describe(centre, project.folder, A, B)
    assert f'no source has channels "{C}"' in failure(project)
    describe(centre, project.folder, A, B, C)
    assert f'describes "{C}", but has no data' in success(project)


def test_a_limit_on_the_length_of_a_request_is_no_failure(project, centre):
    centre.refuses = lambda request: 413 if request.lines[0][2] - request.lines[0][1] == 10 * 86_400 else None
    waves.write_inventory(project.folder / "stations.xml", waves.epoch(A))
    project.with_sources(("fdsn", centre.url), volcano=f'{DATES}inventory = "stations.xml"')
    assert "will not say" in success(project)


@pytest.mark.slow
def test_sources_may_each_hold_some_of_the_stations(project, seedlink, running):
    archived = "XX.D.00.BHZ"
    project.write(archived, np.arange(1200))
    feeds = [("seedlink", seedlink("ringserver-4", A).address), ("seedlink", seedlink("seiscomp-3", B).address)]
    sources = ("archive", "sds"), *feeds, ("fdsn", running(FdsnServer(recorded(C))).url)
    channels = f'"{A}", "{B}", "{C}", "{archived}"'
    assert "must come from another source" in success(project.with_sources(*sources, channels=channels, volcano=DATES))
    said = failure(project.with_sources(*sources, channels=f'{channels}, "XX.E.00.BHZ"', volcano=DATES))
    assert said.count("no source has") == 1


@pytest.mark.slow
def test_an_event_service_that_gives_404(project, centre):
    events = f'{DATES}events.catalog = {{ url = "{centre.url}" }}\nimage = [{{ name = "deep" }}]'
    project.with_sources(("fdsn", centre.url), channels=f'"{A}"', volcano=events)
    assert f"earthquake catalogue {centre.url}: HTTP 404" in failure(project)
    centre.events = lambda query: (204, b"", {})
    success(project)
