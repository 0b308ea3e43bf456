"""What the station and event services are asked for."""

import obspy
import pytest
from typer.testing import CliRunner

from codawatch.cli.app import app
from codawatch.config import load_settings
from tests.support import waves
from tests.support.project import AB, A, B
from tests.waveforms.fetched import DATES, DAY_S, START, WITH_RESPONSES, run, serve_stations

pytestmark = pytest.mark.usefixtures("short_pauses")


@pytest.mark.slow
def test_metadata_is_refreshed_and_a_changed_response_reprocesses_its_days(project, server):
    serve_stations(server, project.folder, waves.epoch(A), waves.epoch(B))
    server.faults = iter([("cut", 1)])
    now = START + 100 * DAY_S
    project.with_sources(("fdsn", server.url), **WITH_RESPONSES).run(now=now)
    before = project.correlation(day=2)[1]
    change = waves.FIRST_DAY + 2 * DAY_S
    serve_stations(
        server, project.folder, waves.epoch(A), waves.epoch(B, end=change), waves.epoch(B, start=change, dip=90)
    )
    assert project.run(now=now + 3600).computed["correlate"] == 0
    assert project.run(now=now + DAY_S).computed["correlate"] == 1
    assert project.correlation(day=2)[1] == pytest.approx(-before, abs=1e-6)

    rows = project.rows()
    serve_stations(server, project.folder, waves.epoch(A))  # a reply that has lost a channel
    project.run(now=now + 2 * DAY_S)
    server.stationxml = b"<html>" + b"Back soon. " * 30
    assert "not StationXML" in run(project, now + 3 * DAY_S).errors[0]
    assert project.rows() == rows


@pytest.mark.slow
def test_metadata_that_cannot_be_asked_for_marks_no_channel_as_having_none(project, server):
    server.refuses = lambda request: 503
    assert run(project.with_sources(("fdsn", server.url), channels=f'"{A}", "{B}"', **WITH_RESPONSES)).errors
    with project.api() as api:
        assert api.get("/api/v1/volcanoes/v").json()["status"] == "pending"


@pytest.mark.slow
def test_wildcards_with_no_metadata_are_an_error_that_says_what_to_do(project, server):
    assert "name each channel in full" in run(project.with_sources(("fdsn", server.url), volcano=DATES)).errors[0]


@pytest.mark.slow
def test_init_finds_the_stations_near_a_volcano(project, server):
    rows = [
        ("A", "00", "BHZ", 0.05, ""),
        ("B", "00", "BHZ", -0.1, ""),
        ("B", "00", "BHN", -0.1, ""),
        ("A", "", "LOG", 0, ""),
    ]
    rows += [("FAR", "00", "BHZ", 0.5, ""), ("OLD", "00", "BHZ", 0, "2020-01-01T00:00:00")]
    server.station_text = (
        b"#Network | Station | Location\n"
        + "".join(
            f"XX|{station}|{location}|{code}|{-21 + north}|55.7|0|0|0|-90|Sensor|1|1|m/s|"
            f"{20 * (code != 'LOG')}|2001-01-01T00:00:00|{end}\n"
            for station, location, code, north, end in rows
        ).encode()
    )
    serve_stations(server, project.folder, waves.epoch(A), waves.epoch(B))
    place = "--fdsn", server.url, "--near", "-21,55.7", "--force"
    project.command("init", *place, "--radius-km", 15, "--start", waves.date(0), "--end", waves.date(2))
    assert load_settings(project.file).volcanoes[0].channels == (A, B)
    assert "11.1 km away" in project.file.read_text()
    assert float(server.requests[0].query["maxradius"]) == pytest.approx(15 / 111.195, rel=1e-3)
    assert AB in project.command("check", "--online").stdout
    project.run()
    assert project.statuses("--band", "cross") == {AB: "ok"}
    assert "larger --radius-km" in project.command("init", *place, "--radius-km", 1, status=2).stderr
    assert "--near" in project.command("init", "--fdsn", server.url, "--near", "95,10", "--force", status=2).stderr


@pytest.mark.parametrize("refusal", [400, 413])
def test_a_long_list_of_events_is_asked_for_in_slices(server, refusal):
    def answer(query):
        start, end = (obspy.UTCDateTime(query[name]) for name in ("starttime", "endtime"))
        hours = [hour for hour in range(100) if start <= waves.FIRST_DAY + 3600 * hour <= end]
        lines = (f"ev{n}|{waves.FIRST_DAY + 3600 * n}|-21|55|{n or ''}|a|b|c|d|Mw|6.1|e|=Far|quake\n" for n in hours)
        if len(hours) > 30:
            return refusal, b"exceeds search limit", {}
        return 200, ("#Id\n" + "".join(lines)).encode(), {}

    server.events = answer
    line = ["events", "--fdsn", server.url, "--start", waves.date(0), "--end", waves.date(3), "--min-magnitude", "6"]
    rows = CliRunner().invoke(app, line).stdout.splitlines()
    assert [row.split(",")[0] for row in rows] == ["id", *(f"ev{number}" for number in range(96))]
    assert rows[1] == "ev0,2024-03-01T00:00:00Z,-21.0,55.0,,6.1,Mw,'=Far"
    server.refuses = lambda request: 410
    assert "retired" in CliRunner().invoke(app, line).stderr
